//! Moves bytes between the engines' pipes and the run, without ever blocking on one.

use std::io;
use std::time::{Duration, Instant};

use super::engine::{MAX_LINE_BYTES, Stream};
use super::{Host, SIGNALS, WAKE, broken};
use crate::error::Error;

impl Host<'_> {
    pub(super) fn send(&mut self, index: usize) -> Result<(), Error> {
        let federate = &mut self.run.federates[index];
        let (engine, lines) = (&mut self.engines[index], &mut federate.session.outgoing);
        if log::log_enabled!(log::Level::Debug) && !engine.has_stopped_reading() {
            String::from_utf8_lossy(lines)
                .lines()
                .for_each(|line| log::debug!("{} < {line}", federate.plan.name));
        }
        engine.last_contact = self.now;
        engine.send(lines, self.poll.registry()).map_err(broken)
    }

    /// Sleeps until something happens or until `deadline`, and handles what did.
    pub(super) fn wait(&mut self, deadline: Instant) -> Result<(), Error> {
        let deadline = if self.readable.is_empty() { deadline } else { self.now };
        let patience = self.alarm.set(deadline, self.now).map_err(broken)?;
        match self.poll.poll(&mut self.events, patience) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(broken(error)),
            _ => self.now = Instant::now(),
        }
        for event in &self.events {
            self.readable.retain(|&(token, _)| token != event.token());
            self.readable.push((event.token(), event.is_read_closed()));
        }
        let mut position = 0;
        while let Some(&(token, is_closed)) = self.readable.get(position) {
            let has_more = match Stream::of(token) {
                _ if token == SIGNALS => self.take_signals(),
                _ if token == WAKE => false,
                (index, Stream::Orders) => self.send(index).map(|()| false)?,
                // Events come only with new bytes, so a stream stays listed until it is known to be empty.
                (index, stream) => {
                    let count = self.read(index, stream);
                    count == self.buffer.len() || (is_closed && count > 0)
                }
            };
            if has_more { position += 1 } else { _ = self.readable.swap_remove(position) }
        }
        Ok(())
    }

    fn read(&mut self, index: usize, stream: Stream) -> usize {
        let (run, is_ending) = (&mut self.run, self.is_ending);
        let count = self.engines[index].read(stream, &mut self.buffer, self.now, |line| {
            log::debug!(
                "{} > {}",
                run.federates[index].plan.name,
                String::from_utf8_lossy(line).escape_debug().to_string().replace("\\\"", "\"")
            );
            if !is_ending {
                run.hear(index, line);
            }
        });
        if self.engines[index].line_is_too_long() && !is_ending {
            run.blame(
                index,
                &format!(
                    "it wrote a line longer than the limit of {} MB; end each message with a newline",
                    MAX_LINE_BYTES >> 20
                ),
                None,
            );
        }
        if let (total, since @ Some(_)) = &mut self.engine_times[index]
            && !run.awaits(index)
        {
            *total += since.take().map_or(Duration::ZERO, |since| self.now.saturating_duration_since(since));
        }
        count
    }

    /// Takes what a pipe can hold. A child of the engine may still be writing, so this is bounded.
    pub(super) fn drain(&mut self, index: usize) {
        for stream in [Stream::Replies, Stream::Output, Stream::Error] {
            let _ = (0..20).any(|_| self.read(index, stream) == 0);
        }
    }
}
