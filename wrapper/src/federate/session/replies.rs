//! Reads an engine's lines, and refuses those that break the protocol.

use std::fmt::Display;

use devsbridge_rti::{Stamp, Step, Time};
use devsbridge_shim::protocol::{self, Reply, ReplyKind, fast_path};
use devsbridge_text::excerpt;
use serde_json::value::RawValue;

use super::{EngineError, Features, Report, Session, Turn};
use crate::plan::Ties;

/// An engine that never ends its turn must not fill the memory. Each output counts its line and its record.
const MAX_TURN_BYTES: usize = 256 << 20;
const RECORD_BYTES: usize = 200;

#[cold]
fn shown(line: &[u8]) -> String {
    const ENOUGH_BYTES: usize = 1000;
    excerpt(String::from_utf8_lossy(&line[..line.len().min(ENOUGH_BYTES)]).trim())
}

#[cold]
fn garbage(line: &[u8], cause: impl Display) -> EngineError {
    let (line, cause) = (shown(line), excerpt(&cause.to_string()));
    format!("it wrote `{line}`, which is not a message of the pipe protocol: {cause}").into()
}

impl Session {
    pub fn handle_line(&mut self, line: &[u8]) -> Result<(), EngineError> {
        let reply = match (fast_path::read_reply(line), line.trim_ascii_start().first()) {
            (Some(reply), _) => reply,
            (None, None) => return Ok(()),
            (None, Some(b'{')) => serde_json::from_slice(line).map_err(|error| garbage(line, error))?,
            (None, Some(_)) => return Err(garbage(line, "each line is one JSON object")),
        };
        let turn = self.turn;
        if turn == Turn::Greeting {
            self.turn = Turn::First;
        }
        let may_request = !matches!(turn, Turn::None | Turn::Collect);
        match (reply.kind, turn) {
            (ReplyKind::OutputAvailable, _) if turn != Turn::None => {
                let (Some(port), Some(value)) = (&reply.port, reply.value) else {
                    return Err(garbage(line, "an output needs a \"port\" and a \"value\""));
                };
                self.turn_bytes += line.len() + RECORD_BYTES;
                self.handle_output(&reply, port, value)?;
            }
            (ReplyKind::Done, _) if may_request => self.handle_request(&reply, f64::INFINITY)?,
            (ReplyKind::TimeAdvanceRequest, _) if may_request => {
                let lacks_time =
                    || garbage(line, "a request needs a \"time\"; with no next event, send Done");
                self.handle_request(&reply, reply.time.ok_or_else(lacks_time)?)?;
            }
            (ReplyKind::Collected, Turn::Collect) => self.end_collecting(),
            (ReplyKind::Queued, Turn::Advance(_)) if self.features.hands_over => {
                self.reports.extend(reply.count.or(Some(1)).filter(|&count| count > 0).map(Report::Queued))
            }
            (ReplyKind::Hello, Turn::Greeting) => self.handle_hello(reply),
            (ReplyKind::Error, _) => {
                let cause = reply.message.unwrap_or_else(|| "its model failed".into());
                return Err(EngineError { cause, time: reply.time.and_then(Time::new) });
            }
            _ => {
                return Err(format!(
                    "it wrote `{}` out of turn; see docs/protocol.md for whose turn it is",
                    shown(line)
                )
                .into());
            }
        }
        Ok(())
    }

    #[cold]
    fn handle_hello(&mut self, hello: Reply) {
        let offers = |feature| hello.features.iter().flatten().any(|offered| offered == feature);
        let hands_over = offers(protocol::CLASSIC) && self.ties == Ties::Classic;
        self.features = Features {
            takes_bags: hands_over || offers(protocol::BAGS),
            runs_ahead: offers(protocol::RUN_AHEAD),
            hands_over,
        };
        let ports = devsbridge_shim::Ports { inputs: hello.inputs, outputs: hello.outputs };
        self.reports.push_back(Report::Hello(Box::new(ports.into())));
    }

    fn handle_output(&mut self, reply: &Reply, name: &str, value: &RawValue) -> Result<(), EngineError> {
        let refuse =
            |what: &dyn Display| Err(format!("it gave an output on port `{}` {what}", excerpt(name)).into());
        if self.turn_bytes > MAX_TURN_BYTES {
            let (name, most) = (excerpt(name), MAX_TURN_BYTES >> 20);
            return Err(format!(
                "its outputs in one turn, last on port `{name}`, pass the limit of {most} MB"
            )
            .into());
        }
        let port = self.ports.get_index_of(name).unwrap_or_else(|| self.ports.insert_full(name.into()).0);
        let (value, granted) = (devsbridge_fom::one_line(value), self.granted());
        match self.turn {
            Turn::Advance(bound) => {
                // An engine that runs ahead stamps its outputs itself.
                let claimed =
                    reply.time.and_then(Time::new).zip(reply.step).filter(|_| self.granule.is_none());
                let at = claimed.map_or(granted, |(time, step)| Stamp { time, step: Step(step) });
                let has_grant = (granted..bound).contains(&at) && !(at == granted && self.is_collected);
                if !has_grant {
                    return refuse(&format_args!("for {at}, for which it has no grant"));
                }
                if at > granted {
                    (self.at, self.now, self.is_collected) = (Some(at), at.time, false);
                }
            }
            Turn::Collect | Turn::Grant { .. } => {}
            Turn::Input if self.ties == Ties::Classic => {}
            _ if self.features.takes_bags => return refuse(&"before any grant"),
            _ => {
                self.held_outputs.push((port, value));
                return Ok(());
            }
        }
        self.report_output(port, value);
        Ok(())
    }

    fn handle_request(&mut self, reply: &Reply, seconds: f64) -> Result<(), EngineError> {
        self.next_own_time = Time::new(seconds).filter(|&time| time >= self.now).ok_or_else(|| {
            format!("it asked for time {seconds}, which is in the past; a request gives the time of the next event, not the delay to it")
        })?;
        self.next = self.stamp_of(self.next_own_time);
        // An engine that ran on by itself knows how many steps it took.
        if self.features.takes_bags && self.next != Stamp::NEVER {
            self.next.step = self.next.step.max(Step(reply.step.unwrap_or(0)));
        }
        let quiet_until =
            reply.quiet_until.and_then(Time::new).map(|time| self.snap(self.federation_time(time)));
        self.promises = (reply.lookahead.unwrap_or(0.0).max(0.0), quiet_until.unwrap_or(Time::ZERO));
        match self.turn {
            Turn::Grant { has_whole_bag: false } => self.end_collecting(),
            Turn::Grant { has_whole_bag: true } | Turn::Input => self.give_next_input(),
            _ => self.end_turn(),
        }
        Ok(())
    }

    fn end_collecting(&mut self) {
        self.turn = Turn::None;
        self.reports.push_back(Report::Collected);
    }
}
