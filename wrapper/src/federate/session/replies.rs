//! Reads an engine's lines, and refuses those that break the protocol.

use std::fmt::Display;

use devsbridge_rti::{Stamp, Step, Time};
use devsbridge_shim::floats;
use devsbridge_shim::protocol::{self, Reply, ReplyKind, fast_path};
use devsbridge_shim::stepped::Moved;
use devsbridge_text::excerpt;
use serde_json::value::RawValue;

use super::{EngineError, Features, Report, Resignation, Session, Turn, When};
use crate::plan::Ties;

/// An engine that never ends its turn must not fill the memory. Each output counts its line and its record.
const MAX_TURN_BYTES: usize = 256 << 20;
const RECORD_BYTES: usize = 200;
/// An engine's remarks of each kind are kept up to this many.
const MOST_REMARKS: usize = 1000;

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
        let plain = (!self.features.spells_floats).then(|| str::from_utf8(line).ok()).flatten();
        let respelt = plain.map(floats::from_plain_json);
        let json = respelt.as_deref().map_or(line, str::as_bytes);
        let reply = match (fast_path::read_reply(json), line.trim_ascii_start().first()) {
            (Some(reply), _) => reply,
            (None, None) => return Ok(()),
            (None, Some(b'{')) => serde_json::from_slice(json).map_err(|error| garbage(line, error))?,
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
            (ReplyKind::Hello, Turn::Greeting) => {
                self.handle_hello(reply, json).map_err(|cause| garbage(line, cause))?
            }
            (ReplyKind::Resign, _) if turn != Turn::None => self.handle_resignation(&reply),
            (ReplyKind::Warning | ReplyKind::Sharing | ReplyKind::Moved, _) => {
                self.turn = turn;
                self.handle_remark(json).map_err(|cause| garbage(line, cause))?
            }
            (ReplyKind::Error, _) => match serde_json::from_slice(json) {
                Ok(fault) => self.reports.push_back(Report::KeyFault(Box::new(fault))),
                Err(_) => return Err(self.handle_error(reply)),
            },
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

    /// Takes a `Warning`, a `Sharing` or a `Moved`, and passes over any other line. They may come after the end of the run.
    #[cold]
    pub fn handle_remark(&mut self, line: &[u8]) -> serde_json::Result<()> {
        let (reply, remarks) = (serde_json::from_slice::<Reply>(line)?, &mut self.remarks);
        match reply.kind {
            ReplyKind::Warning if remarks.warnings.len() < MOST_REMARKS => {
                let Some(message) = reply.message else {
                    return Err(serde::de::Error::missing_field("message"));
                };
                remarks.warnings.insert(message);
            }
            ReplyKind::Moved => {
                let count = reply.count.ok_or_else(|| serde::de::Error::missing_field("count"))?;
                remarks.moved =
                    Moved { count, most: self.clock.unit.to_seconds(reply.most.unwrap_or_default()) };
            }
            ReplyKind::Sharing if remarks.sharing.len() < MOST_REMARKS => {
                remarks.sharing.push(serde_json::from_slice(line)?)
            }
            _ => {}
        }
        Ok(())
    }

    #[cold]
    fn handle_resignation(&mut self, reply: &Reply) {
        reply.time.zip(reply.step).into_iter().for_each(|stamp| self.catch_up(stamp));
        let missed = self.waiting_inputs.drain(..).count() as u64;
        self.resignation =
            Some(Resignation { at: self.granted(), ends_all: reply.ends_all == Some(true), missed });
        (self.next, self.next_own_time) = (Stamp::NEVER, Time::NEVER);
        match self.turn {
            Turn::Collect | Turn::Grant { has_whole_bag: false } => self.end_collecting(),
            _ => self.end_turn(),
        }
    }

    #[cold]
    fn handle_hello(&mut self, hello: Reply, line: &[u8]) -> serde_json::Result<()> {
        let offers = |feature| hello.features.iter().flatten().any(|offered| offered == feature);
        let hands_over = offers(protocol::CLASSIC) && self.ties == Ties::Classic;
        self.features = Features {
            takes_bags: hands_over || offers(protocol::BAGS),
            runs_ahead: offers(protocol::RUN_AHEAD),
            counts_granules: offers(protocol::GRANULES),
            allows_units: offers(protocol::UNITS),
            hands_over,
            spells_floats: offers(protocol::FLOATS),
            has_closing_code: offers(protocol::CLOSING_CODE),
        };
        let ports = devsbridge_shim::Ports { inputs: hello.inputs, outputs: hello.outputs };
        self.reports.push_back(Report::Hello(Box::new((ports.into(), serde_json::from_slice(line)?))));
        Ok(())
    }

    #[cold]
    fn handle_error(&mut self, Reply { message, time, step, .. }: Reply) -> EngineError {
        let when = match time.zip(step) {
            Some(stamp) => {
                self.catch_up(stamp);
                When::Granted
            }
            None => time
                .and_then(Time::new)
                .map_or(When::Unknown, |own| When::Named(self.clock.in_federation(own))),
        };
        EngineError { cause: message.unwrap_or_else(|| "its model failed".into()), when }
    }

    /// Learns that the engine has run ahead to this stamp without a word.
    #[cold]
    fn catch_up(&mut self, stamp: (f64, u32)) {
        if let (Turn::Advance(bound), Some((at, own))) = (self.turn, self.claimed(stamp))
            && (self.granted().next_step()..bound).contains(&at)
        {
            (self.at, self.clock.now) = (Some(at), own);
        }
    }

    fn note_quiet(&mut self, reply: &Reply) {
        if let Some(time) = reply.quiet_until.and_then(Time::new) {
            self.reports.push_back(Report::Quiet(self.snap(self.clock.in_federation(time))));
        }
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
        let types = reply.types.map(devsbridge_fom::one_line);
        match self.turn {
            Turn::Advance(bound) => {
                // An engine that runs ahead stamps its outputs itself.
                let claimed = reply.time.zip(reply.step).and_then(|stamp| self.claimed(stamp));
                let (at, own_time) = claimed.unwrap_or((granted, self.clock.now));
                let has_grant = (granted..bound).contains(&at) && !(at == granted && self.is_collected);
                if !has_grant {
                    return refuse(&format_args!("for {at}, for which it has no grant"));
                }
                if at > granted {
                    (self.at, self.clock.now, self.is_collected) = (Some(at), own_time, false);
                }
            }
            Turn::Collect | Turn::Grant { .. } => {}
            Turn::Input if self.ties == Ties::Classic => {}
            _ if self.features.takes_bags => return refuse(&"before any grant"),
            _ => {
                self.held_outputs.push((port, value, types));
                return Ok(());
            }
        }
        self.note_quiet(reply);
        self.report_output(port, value, types);
        Ok(())
    }

    fn handle_request(&mut self, reply: &Reply, seconds: f64) -> Result<(), EngineError> {
        reply.reached.into_iter().for_each(|stamp| self.catch_up(stamp));
        self.next_own_time = Time::new(seconds).filter(|&time| time >= self.clock.now).ok_or_else(|| EngineError {
            cause: format!("it asked for time {seconds}, which is in the past; a request gives the time of the next event, not the delay to it"),
            when: if self.features.takes_bags { When::AfterOutputs } else { When::Granted },
        })?;
        self.next = self.stamp_of(self.next_own_time);
        // An engine that ran on by itself knows how many steps it took.
        if self.features.takes_bags && self.next != Stamp::NEVER {
            self.next.step = self.next.step.max(Step(reply.step.unwrap_or(0)));
        }
        self.lookahead = reply.lookahead.unwrap_or(0.0).max(0.0) * self.clock.unit.seconds();
        // A promise that an engine makes between the inputs of one bag is void with the next of them.
        if self.waiting_inputs.is_empty() && self.turn != (Turn::Grant { has_whole_bag: false }) {
            self.note_quiet(reply);
        }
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
