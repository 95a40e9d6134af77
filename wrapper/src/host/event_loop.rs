//! The host's loop: read, grant, write.

use std::time::Duration;

use super::{Host, broken, terminal};
use crate::error::Error;

/// How often results are flushed, progress is shown and silent engines are looked at.
pub const TICK: Duration = Duration::from_millis(100);
/// After a failure, how long the other federates get to catch up with it.
const CATCH_UP: Duration = Duration::from_secs(2);

impl Host<'_> {
    pub(super) fn run(&mut self) -> Result<(), Error> {
        while !self.is_over() {
            let has_read_the_clock = self.read()?;
            if has_read_the_clock {
                self.attend()?;
            }
            self.coordinator.grant(self.limit, &mut self.results);
            self.write()?;
        }
        Ok(())
    }

    /// Gives the engines their lines, and writes the results once there are enough or someone is watching.
    pub(super) fn write(&mut self) -> Result<(), Error> {
        let sent = self.coordinator.drain_lines(|index, lines| {
            self.last_asked = index;
            self.engines
                .get_mut(index)
                .map_or(Ok(()), |engine| engine.send(lines, self.now, self.poll.registry()))
        });
        sent.map_err(broken)?;
        if self.results.is_batch_full() || self.real_time.is_some() { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush(&mut self) -> Result<(), Error> {
        let (written, screen) = (self.results.flush(), self.results.take_screen());
        if screen.is_empty() { written } else { written.and(self.progress.aside(|| terminal::print(screen))) }
    }

    fn is_over(&self) -> bool {
        let status = self.coordinator.status();
        let has_given_up = self.give_up.is_some_and(|give_up| self.now > give_up);
        (status.is_over() && !self.awaits_live_input())
            || has_given_up
            || (self.options.only_greet && status.has_started())
    }

    fn awaits_live_input(&self) -> bool {
        let may_come = self.real_time.as_ref().is_some_and(|real_time| real_time.is_live());
        may_come && self.limit.time <= self.plan.until && !self.coordinator.status().has_failed()
    }

    /// All that depends on the wall clock. A hop does none of it.
    fn attend(&mut self) -> Result<(), Error> {
        if self.coordinator.status().has_failed() {
            self.give_up.get_or_insert(self.now + CATCH_UP);
        }
        if let Some(real_time) = self.real_time.as_mut().filter(|_| self.coordinator.status().has_started()) {
            self.limit = real_time.follow(self.now, &mut self.coordinator, self.plan, &mut self.results);
        }
        self.placement.look(self.now, &self.engines);
        if self.now >= self.next_tick {
            self.next_tick = self.now + TICK;
            self.look_at_silent_engines();
            self.flush()?;
            let status = self.coordinator.status();
            let is_pacing = self.paced_deadline().is_some() || (self.awaits_live_input() && status.is_over());
            self.progress.tick(status, self.now, is_pacing);
        }
        Ok(())
    }
}
