//! Real time: the federation follows the wall clock, and lines from standard input become events.

use std::io::BufRead;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, TryRecvError, unbounded};
use devsbridge_engine::cdpp::read_events;
use devsbridge_rti::{Stamp, Time};
use devsbridge_text::{Fault, Place, Source, excerpt};

use super::Wake;
use crate::federate::{Coordinator, Incoming};
use crate::plan::Plan;
use crate::results::Results;
use crate::results::summary::Lateness;

/// Every deadline is counted from one start, so lateness does not add up to drift.
pub struct RealTime {
    /// The simulated seconds in a second of the wall clock.
    scale: f64,
    /// When the federates started, and the time at which they did.
    start: Option<(Instant, Time)>,
    /// The time up to which the federation has been let go.
    allowed: Time,
    last_measured: Option<Time>,
    pub lateness: Lateness,
    /// The lines of standard input, for as long as more may come.
    live_lines: Option<Receiver<String>>,
}

impl RealTime {
    /// If `wake` is given, this reads lines of `port value` from standard input, and calls it for each.
    pub fn new(scale: f64, wake: Option<Wake>) -> Self {
        let (lateness, live_lines) = (Lateness::default(), wake.map(read_standard_input));
        Self { scale, start: None, allowed: Time::ZERO, last_measured: None, lateness, live_lines }
    }

    pub fn is_live(&self) -> bool {
        self.live_lines.is_some()
    }

    /// Moves on to `now`, and gives the coordinator the live input so far. Gives the first stamp that has to wait.
    pub fn follow(
        &mut self,
        (now, origin): (Instant, Time),
        coordinator: &mut Coordinator,
        plan: &mut Plan,
        results: &mut Results,
    ) -> Stamp {
        let (start, _) = *self.start.get_or_insert((now, origin));
        let elapsed = now.saturating_duration_since(start).as_secs_f64() + origin.seconds() / self.scale;
        self.allowed = Time::new(elapsed * self.scale).unwrap_or(self.allowed);
        let earliest_work = coordinator.status().frontier().time;
        if earliest_work <= self.allowed && self.last_measured < Some(earliest_work) {
            self.last_measured = Some(earliest_work);
            let (late, lateness) = (elapsed - earliest_work.seconds() / self.scale, &mut self.lateness);
            (lateness.events, lateness.total_seconds) = (lateness.events + 1, lateness.total_seconds + late);
            lateness.most_seconds = lateness.most_seconds.max(late);
        }
        while let Some(lines) = &self.live_lines {
            match lines.try_recv() {
                Ok(line) if line.is_empty() || line.starts_with(['#', '%']) => {}
                Ok(line) => {
                    self.take_line(&line, coordinator, plan, results).unwrap_or_else(|fault| fault.warn())
                }
                Err(TryRecvError::Disconnected) => self.live_lines = None,
                Err(TryRecvError::Empty) => break,
            }
        }
        Stamp::beyond(self.allowed)
    }

    /// When work at `frontier` falls due, if it has to wait.
    pub fn due(&self, frontier: Stamp) -> Option<Instant> {
        let (start, origin) = self.start?;
        let wait =
            Duration::try_from_secs_f64((frontier.time.seconds() - origin.seconds()) / self.scale).ok();
        start.checked_add(wait.filter(|_| frontier.time > self.allowed)?)
    }

    /// The event gets a whole millisecond that is safely later than all that has been granted.
    fn take_line(
        &self,
        line: &str,
        coordinator: &mut Coordinator,
        plan: &mut Plan,
        results: &mut Results,
    ) -> Result<(), Fault> {
        const MILLIS_IN_SECOND: f64 = 1000.0;
        const MARGIN_MILLIS: f64 = 2.0;
        let granted = self.allowed.seconds() + plan.granule.map_or(0.0, |granule| granule.seconds());
        let seconds = ((granted * MILLIS_IN_SECOND).floor() + MARGIN_MILLIS) / MILLIS_IN_SECOND;
        let time = devsbridge_engine::Time::from_seconds(seconds).unwrap_or(devsbridge_engine::Time::MAX);
        let (text, name) = (format!("{time} {line}\n"), "standard input".as_ref());
        let events = read_events(&Source::new(name, &text)).unwrap_or_default();
        let Ok([event]) = <[_; 1]>::try_from(plan.fit(events, name)?) else {
            let fault = Place::whole(name).fault(format!("`{}` is passed over", excerpt(line)));
            return Err(fault.remedy("type a port and a value, as in `coin 0.25`"));
        };
        for (federate, input) in plan.inputs_of(&event, name)? {
            coordinator.handle(Incoming::Input(federate, input));
        }
        results.add_live_input(&text);
        Ok(())
    }
}

/// A thread reads, because a terminal or a file cannot be polled like a pipe.
fn read_standard_input(wake: Wake) -> Receiver<String> {
    let (sender, lines) = unbounded();
    std::thread::spawn(move || {
        for line in std::io::stdin().lock().split(b'\n').map_while(Result::ok) {
            let _ =
                sender.send(String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').trim().to_string());
            wake();
        }
        drop(sender);
        wake();
    });
    lines
}
