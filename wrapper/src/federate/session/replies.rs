//! Reads an engine's lines, and refuses those that break the protocol.

use devsbridge_rti::{Stamp, Time};
use devsbridge_shim::protocol::{self, Reply, ReplyKind, usual};
use devsbridge_text::excerpt;
use serde_json::value::RawValue;

use super::{Breach, Heard, Output, Session, Turn};
use crate::plan::Ties;

/// An engine that never ends its turn must not fill the memory. Each output counts its line and its record.
const MAX_TURN_BYTES: usize = 256 << 20;
const RECORD_BYTES: usize = 200;

impl Session {
    /// Takes one line from the engine.
    pub fn hear(&mut self, line: &[u8]) -> Result<(), Breach> {
        let shown = || excerpt(String::from_utf8_lossy(&line[..line.len().min(1000)]).trim());
        let garbage = |cause: &dyn std::fmt::Display| {
            Breach::from(format!(
                "it wrote `{}`, which is not a message of the pipe protocol: {}",
                shown(),
                excerpt(&cause.to_string())
            ))
        };
        match line.trim_ascii_start().first() {
            None => return Ok(()),
            Some(b'{') => {}
            Some(_) => return Err(garbage(&"each line is one JSON object")),
        }
        let reply = usual::read_reply(line)
            .map_or_else(|| serde_json::from_slice(line), Ok)
            .map_err(|error| garbage(&error))?;
        let is_first = self.turn == Turn::Greeting;
        if is_first {
            self.turn = Turn::First;
        }
        match (reply.kind, self.turn) {
            (ReplyKind::Error, _) => Err(Breach {
                cause: reply.message.unwrap_or_else(|| "its model failed".into()),
                time: reply.time.and_then(Time::new),
            }),
            (ReplyKind::Hello, _) if is_first => {
                let offers = |feature| reply.features.iter().flatten().any(|offered| offered == feature);
                (self.takes_bags, self.runs_ahead) = (offers(protocol::BAGS), offers(protocol::RUN_AHEAD));
                self.hands_over = offers(protocol::CLASSIC) && self.ties == Ties::Classic;
                self.takes_bags |= self.hands_over;
                self.heard.push_back(Heard::Hello(Box::new(
                    devsbridge_shim::Ports { inputs: reply.inputs, outputs: reply.outputs }.into(),
                )));
                Ok(())
            }
            (ReplyKind::Collected, Turn::Collect) => {
                self.turn = Turn::None;
                self.heard.push_back(Heard::Collected);
                Ok(())
            }
            (ReplyKind::Queued, Turn::Advance(_)) if self.hands_over => {
                self.heard.extend(reply.count.or(Some(1)).filter(|&count| count > 0).map(Heard::Queued));
                Ok(())
            }
            (ReplyKind::OutputAvailable, turn) if turn != Turn::None => {
                let (port, value) = reply
                    .port
                    .clone()
                    .zip(reply.value)
                    .ok_or_else(|| garbage(&"an output needs a \"port\" and a \"value\""))?;
                self.turn_bytes += line.len() + RECORD_BYTES;
                self.output(&reply, port.into_owned(), value)
            }
            (ReplyKind::TimeAdvanceRequest | ReplyKind::Done, turn)
                if turn != Turn::None && turn != Turn::Collect =>
            {
                let time = if reply.kind == ReplyKind::Done { Some(f64::INFINITY) } else { reply.time };
                self.request(
                    &reply,
                    time.ok_or_else(|| {
                        garbage(&"a request needs a \"time\"; with no next event, send Done")
                    })?,
                )
            }
            _ => {
                Err(format!("it wrote `{}` out of turn; see docs/protocol.md for whose turn it is", shown())
                    .into())
            }
        }
    }

    fn output(&mut self, reply: &Reply, port: String, value: &RawValue) -> Result<(), Breach> {
        if self.turn_bytes > MAX_TURN_BYTES {
            return Err(format!(
                "its outputs in one turn, last on port `{}`, pass the limit of {} MB",
                excerpt(&port),
                MAX_TURN_BYTES >> 20
            )
            .into());
        }
        let (value, granted) = (devsbridge_fom::one_line(value), self.granted());
        match self.turn {
            Turn::Advance(bound) => {
                let claimed =
                    reply.time.and_then(Time::new).zip(reply.step).filter(|_| self.granule.is_none());
                let at = claimed.map_or(granted, |(time, step)| Stamp { time, step });
                if at < granted || at >= bound || (at == granted && self.collected) {
                    return Err(format!(
                        "it gave an output on port `{}` for {at}, for which it has no grant",
                        excerpt(&port)
                    )
                    .into());
                }
                if at > granted {
                    (self.at, self.now, self.collected) = (Some(at), at.time, false);
                }
            }
            Turn::Collect | Turn::Grant { .. } => {}
            Turn::Input if self.ties == Ties::Classic => {}
            _ if self.takes_bags => {
                return Err(format!("it gave an output on port `{}` before any grant", excerpt(&port)).into());
            }
            _ => {
                self.held.push((port, value));
                return Ok(());
            }
        }
        self.heard.push_back(Heard::Output(Output {
            at: self.granted(),
            exact: self.federation_time(self.now),
            port,
            value,
        }));
        Ok(())
    }

    fn request(&mut self, reply: &Reply, seconds: f64) -> Result<(), Breach> {
        let time = Time::new(seconds).filter(|&time| time >= self.now).ok_or_else(|| {
            format!("it asked for time {seconds}, which is in the past; a request gives the time of the next event, not the delay to it")
        })?;
        let mut stamp = self.stamp_of(time);
        // An engine that ran on by itself knows how many steps it took.
        if self.takes_bags && stamp != Stamp::NEVER {
            stamp.step = stamp.step.max(reply.step.unwrap_or(0));
        }
        self.requested = (stamp, time);
        self.lookahead = reply.lookahead.unwrap_or(0.0).max(0.0);
        self.quiet_until = reply
            .quiet_until
            .and_then(Time::new)
            .map_or(Time::ZERO, |time| self.snap(self.federation_time(time)));
        match self.turn {
            Turn::Grant { then_advance: false } => {
                self.turn = Turn::None;
                self.heard.push_back(Heard::Collected);
            }
            Turn::Grant { .. } | Turn::Input => self.feed(),
            _ => self.end_turn(),
        }
        Ok(())
    }
}
