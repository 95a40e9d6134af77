//! The host's loop: read, grant, write.

use std::time::Duration;

use devsbridge_process::signals::is_interrupted;

use super::catch_up::CatchUp;
use super::{Host, system_error, terminal};
use crate::error::Error;

/// How often results are flushed, progress is shown and silent engines are checked.
pub const TICK: Duration = Duration::from_millis(100);

impl Host<'_> {
    pub(super) fn run(&mut self) -> Result<(), Error> {
        while !self.is_over() {
            let has_read_the_clock = self.read()?;
            if has_read_the_clock {
                self.follow_the_clock()?;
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
            if let Some((debugger, engine)) = self.debugger.as_mut().zip(self.engines.get(index)) {
                debugger.interrupt_if_due(lines, engine.process.id());
            }
            self.engines
                .get_mut(index)
                .map_or(Ok(()), |engine| engine.send(lines, self.now, self.poll.registry()))
        });
        sent.map_err(system_error)?;
        if self.results.is_batch_full() || self.real_time.is_some() { self.flush() } else { Ok(()) }
    }

    pub(super) fn flush(&mut self) -> Result<(), Error> {
        let (written, screen) = (self.results.flush(), self.results.take_screen());
        if screen.is_empty() {
            return written;
        }
        let printed = self.progress.aside(|| terminal::print_while_read(&screen));
        if let Ok(false) = printed {
            self.results.close_screen();
            let is_ending = self.is_ending || self.coordinator.status().has_failed() || is_interrupted();
            if !is_ending && !self.results.are_kept() {
                self.is_unread = true;
                return Err(Error::Failed("nobody reads the outputs".into()));
            }
        }
        written.and(printed.map(drop))
    }

    fn is_over(&self) -> bool {
        let status = self.coordinator.status();
        // An outside RTI may still have a grant on its way for a federate that would fail sooner.
        let awaits_the_rti = self.options.backend.is_some()
            && (status.behind_the_failure().is_some() || status.is_short_of_the_failure());
        (status.is_over() && !self.awaits_live_input() && !awaits_the_rti)
            || self.catch_up.as_ref().is_some_and(|catch_up| catch_up.is_given_up)
            || (self.options.only_greet && status.has_started())
    }

    fn awaits_live_input(&self) -> bool {
        let may_come = self.real_time.as_ref().is_some_and(|real_time| real_time.is_live());
        may_come && self.limit.time <= self.plan.until && !self.coordinator.status().has_failed()
    }

    /// All that depends on the wall clock. A hop does none of it.
    fn follow_the_clock(&mut self) -> Result<(), Error> {
        if self.coordinator.status().has_failed() {
            self.catch_up.get_or_insert(CatchUp::new(self.now)).update(self.coordinator.status(), self.now);
        }
        if let Some((real_time, origin)) = self.real_time.as_mut().zip(self.coordinator.status().origin()) {
            self.limit = real_time.follow(
                (self.now + self.suspended, origin),
                &mut self.coordinator,
                self.plan,
                &mut self.results,
            );
        }
        self.placement.update(self.now, &self.engines, &self.subreaper);
        if self.now < self.next_tick {
            return Ok(());
        }
        self.next_tick = self.now + TICK;
        // An engine under a debugger may stand still for any time.
        if self.debugger.is_none() {
            self.check_silent_engines();
            self.flush()?;
            let status = self.coordinator.status();
            let is_pacing = self.paced_deadline().is_some() || (self.awaits_live_input() && status.is_over());
            self.progress.tick(status, self.now, is_pacing);
        }
        Ok(())
    }
}
