//! Tells the user how a run is going, and who holds time when it is not.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use devsbridge_rti::{Stamp, Time};
use indicatif::ProgressBar;

use crate::run::Run;
use crate::terminal;

const BAR_AFTER: Duration = Duration::from_millis(500);
const PLAIN_LINE_EVERY: Duration = Duration::from_secs(10);
const FIRST_STALL_REPORT: Duration = Duration::from_secs(3);
const BAR_LENGTH: u64 = 1000;
const LISTED_FEDERATES: usize = 30;

pub struct Watch {
    until: Time,
    is_on_an_rti: bool,
    started: Instant,
    bar: Option<ProgressBar>,
    last_line: Instant,
    /// The last stamp that was seen to be settled, and when it was first seen.
    last_progress: (Stamp, Instant),
    next_stall_report: Duration,
}

impl Watch {
    pub fn new(until: Time, is_on_an_rti: bool) -> Self {
        let started = Instant::now();
        Self {
            until,
            is_on_an_rti,
            started,
            bar: None,
            last_line: started,
            last_progress: (Stamp::START, started),
            next_stall_report: FIRST_STALL_REPORT,
        }
    }

    /// Keeps other text from mixing with the bar.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    /// `is_pacing` holds while a run in real time waits for the clock, which is no stall.
    pub fn tick(&mut self, run: &Run, now: Instant, is_pacing: bool) {
        let settled = run.shared.federation.settled().0;
        if settled != self.last_progress.0 || is_pacing {
            (self.last_progress, self.next_stall_report) = ((settled, now), FIRST_STALL_REPORT);
        }
        let stalled = now.saturating_duration_since(self.last_progress.1);
        if stalled >= self.next_stall_report {
            self.next_stall_report *= 3;
            self.aside(|| {
                terminal::note(format_args!("no progress for {} s; {}", stalled.as_secs(), self.status(run)))
            });
        }
        if is_pacing || settled == Stamp::NEVER {
            return;
        }
        let (elapsed, done) =
            (now.saturating_duration_since(self.started), settled.time.seconds() / self.until.seconds());
        let line = || {
            let rate = run.shared.recorder.events as f64 / elapsed.as_secs_f64();
            let left = if done > 0.0 {
                format!(
                    " of {}, {:.0} s left",
                    self.until,
                    elapsed.as_secs_f64() * (1.0 / done - 1.0).max(0.0)
                )
            } else {
                String::new()
            };
            format!("time {:.3}{left}, {rate:.0} events a second", settled.time.seconds())
        };
        if std::io::stderr().is_terminal() && !log::log_enabled!(log::Level::Debug) && elapsed > BAR_AFTER {
            let template =
                if self.until == Time::NEVER { "{spinner} {wide_msg}" } else { "[{bar:24}] {wide_msg}" };
            let bar = self.bar.get_or_insert_with(|| terminal::progress_bar(BAR_LENGTH, template));
            bar.set_position((done * BAR_LENGTH as f64) as u64);
            bar.set_message(line());
        } else if now >= self.last_line + PLAIN_LINE_EVERY && stalled < FIRST_STALL_REPORT {
            self.last_line = now;
            terminal::note(line());
        }
    }

    /// Who holds time, and where each federate stands.
    pub fn status(&self, run: &Run) -> String {
        let working = (0..run.federates.len()).filter(|&index| run.awaits(index));
        let holder =
            working.map(|index| &run.federates[index]).min_by_key(|federate| federate.session.granted());
        let head = match holder {
            Some(federate) => format!("time is held by `{}`: waiting for its engine", federate.plan.name),
            None if self.is_on_an_rti => {
                "waiting for the RTI: a federate elsewhere holds time, or has not joined".into()
            }
            None => "waiting for the clock or for input".into(),
        };
        let mut rows = vec![["federate", "granted", "requested", "waiting for"].map(String::from).to_vec()];
        let mut order: Vec<usize> = (0..run.federates.len()).collect();
        order.sort_by_key(|&index| !run.awaits(index));
        for (federate, is_working) in
            order.iter().take(LISTED_FEDERATES).map(|&index| (&run.federates[index], run.awaits(index)))
        {
            let waiting = match (is_working, federate.session.has_started()) {
                (true, true) => "its engine",
                (true, false) => "its engine to start",
                _ if self.is_on_an_rti => "the RTI",
                _ => "the other federates",
            };
            rows.push(vec![
                federate.plan.name.clone(),
                federate.session.granted().to_string(),
                federate.requested().to_string(),
                waiting.into(),
            ]);
        }
        format!("{head}\n{}", terminal::table(&rows).trim_end())
    }

    pub fn finish(&mut self) {
        self.bar.take().iter().for_each(ProgressBar::finish_and_clear);
    }
}
