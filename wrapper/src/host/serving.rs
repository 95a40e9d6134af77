//! The main loop: grant, speak, write results, wait.

use std::fs::File;
use std::io::Write;
use std::time::Duration;

use devsbridge_engine::cdpp::ScriptedEvent;
use devsbridge_rti::{Stamp, Time};
use devsbridge_text::Fault;

use super::Host;
use super::pace::LiveInput;
use super::results::{self, Results};
use super::spread::Spread;
use crate::error::Error;
use crate::plan::Plan;

/// How often results are flushed and silent engines are looked at.
const TICK: Duration = Duration::from_millis(100);
/// After a failure, how long the other federates get to catch up with it.
const CATCH_UP: Duration = Duration::from_secs(2);

impl Host<'_> {
    pub(super) fn serve(&mut self, plan: &mut Plan, mut live: Option<LiveInput>) -> Result<(), Error> {
        let (mut next_tick, mut give_up, mut spread) = (self.now + TICK, None, Spread::new(self.now));
        let mut recording = live.as_ref().map(|_| self.results.create(results::LIVE)).transpose()?.flatten();
        loop {
            let mut limit = if self.options.only_greet { Stamp::START } else { Stamp::NEVER };
            if let Some(pace) = self.pace.as_mut().filter(|_| self.run.has_started()) {
                limit = pace.limit(self.now, self.run.shared.federation.frontier());
                let granule = plan.granule.map_or(0.0, |granule| granule.seconds());
                let after = Time::new(pace.allowed().seconds() + granule).unwrap_or_default();
                if let Some(live) = &mut live {
                    self.take_live_input(plan, live, after, recording.as_mut())?;
                }
            }
            self.run.grant(limit);
            while let Some(index) = self.run.speaking.pop() {
                self.engine_times[index].1.get_or_insert(self.now);
                self.send(index)?;
            }
            let awaits_input = live.as_ref().is_some_and(|live| !live.has_ended)
                && limit.time <= plan.until
                && self.run.failure.is_none();
            if (self.run.is_over() && !awaits_input) || (self.options.only_greet && self.run.has_started()) {
                return Ok(());
            }
            if self.run.failure.is_some() && self.now > *give_up.get_or_insert(self.now + CATCH_UP) {
                return Ok(());
            }
            let due = self.pace.as_ref().and_then(|pace| pace.due(self.run.shared.federation.frontier()));
            if self.now >= next_tick
                || self.pace.is_some()
                || Results::is_batch_full(&self.run.shared.recorder.lines)
            {
                self.watch.aside(|| self.results.write(&mut self.run.shared.recorder.lines))?;
            }
            if self.now >= next_tick {
                next_tick = self.now + TICK;
                self.watch.tick(&self.run, self.now, due.is_some() || (awaits_input && self.run.is_over()));
            }
            spread.look(self.now, self.engines_at_work());
            self.wait(due.map_or(next_tick, |due| due.min(next_tick)))?;
            if self.now >= next_tick {
                self.look_at_silent_engines();
            }
        }
    }

    /// Each engine's process, with the time for which it has owed answers so far.
    fn engines_at_work(&self) -> impl ExactSizeIterator<Item = (u32, Duration)> {
        self.engines.iter().zip(&self.engine_times).map(|(engine, &(total, since))| {
            (engine.process.child.id(), total + self.now.saturating_duration_since(since.unwrap_or(self.now)))
        })
    }

    /// A line that cannot be used is passed over with a warning, and the others are recorded.
    fn take_live_input(
        &mut self,
        plan: &mut Plan,
        live: &mut LiveInput,
        after: Time,
        mut recording: Option<&mut File>,
    ) -> Result<(), Error> {
        while let Some(line) = live.next(after) {
            let taken = line.and_then(|(events, text)| {
                events.iter().try_for_each(|event| self.inject(plan, event)).map(|()| text)
            });
            match (taken, &mut recording) {
                (Err(fault), _) => fault.warn(),
                (Ok(text), Some(file)) => file
                    .write_all(text.as_bytes())
                    .map_err(|error| Error::cannot_write(results::LIVE.as_ref(), &error))?,
                (Ok(_), None) => {}
            }
        }
        Ok(())
    }

    fn inject(&mut self, plan: &mut Plan, event: &ScriptedEvent) -> Result<(), Fault> {
        for (federate, input) in plan.inputs_of(event, "standard input".as_ref())? {
            self.run.inject(federate, input);
        }
        Ok(())
    }
}
