//! Tells the user how a run is going, and who holds time when it is not.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use devsbridge_rti::{Stamp, Time};
use devsbridge_text::table;
use indicatif::{ProgressBar, ProgressStyle};

use super::terminal;
use crate::federate::Status;

const BAR_AFTER: Duration = Duration::from_millis(500);
pub const PLAIN_LINE_EVERY: Duration = Duration::from_secs(10);
const FIRST_STALL_REPORT: Duration = Duration::from_secs(3);
const STALL_REPORT_BACKOFF: u32 = 3;
const BAR_LENGTH: u64 = 1000;
const LISTED_FEDERATES: usize = 30;

pub struct Progress {
    until: Time,
    is_on_an_rti: bool,
    started: Instant,
    bar: Option<ProgressBar>,
    last_line: Instant,
    /// The last stamp that was seen to be settled, and when it was first seen.
    last_progress: (Stamp, Instant),
    next_stall_report: Duration,
}

impl Progress {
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
    pub fn tick(&mut self, status: Status, now: Instant, is_pacing: bool) {
        if !log::log_enabled!(log::Level::Info) {
            return;
        }
        let settled = status.settled();
        if settled != self.last_progress.0 || is_pacing {
            (self.last_progress, self.next_stall_report) = ((settled, now), FIRST_STALL_REPORT);
        }
        let stalled = now.saturating_duration_since(self.last_progress.1);
        if stalled >= self.next_stall_report {
            self.next_stall_report *= STALL_REPORT_BACKOFF;
            self.aside(|| {
                terminal::note(format_args!(
                    "no progress for {} s; {}",
                    stalled.as_secs(),
                    self.who_holds_time(status)
                ))
            });
        }
        if is_pacing || settled == Stamp::NEVER {
            return;
        }
        let (elapsed, done) =
            (now.saturating_duration_since(self.started), settled.time.seconds() / self.until.seconds());
        let line = || {
            let rate = status.totals().events as f64 / elapsed.as_secs_f64();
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
            let style =
                ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = self
                .bar
                .get_or_insert_with(|| ProgressBar::new(BAR_LENGTH).with_style(style.progress_chars("=> ")));
            bar.set_position((done * BAR_LENGTH as f64) as u64);
            bar.set_message(line());
        } else if now >= self.last_line + PLAIN_LINE_EVERY && stalled < FIRST_STALL_REPORT {
            self.last_line = now;
            terminal::note(line());
        }
    }

    /// Who holds time, and where each federate stands.
    pub fn who_holds_time(&self, status: Status) -> String {
        let mut federates: Vec<_> = status.federates().collect();
        let head = match federates
            .iter()
            .filter(|federate| federate.is_awaited)
            .min_by_key(|federate| federate.granted)
        {
            Some(federate) => format!("time is held by `{}`: waiting for its engine", federate.name),
            None if self.is_on_an_rti => {
                format!(
                    "waiting for the RTI: {}",
                    status.awaited_elsewhere().unwrap_or("it has not answered".into())
                )
            }
            None => "waiting for the clock or for input".into(),
        };
        let mut rows = vec![["federate", "granted", "requested", "waiting for"].map(String::from).to_vec()];
        federates.sort_by_key(|federate| !federate.is_awaited);
        for federate in federates.iter().take(LISTED_FEDERATES) {
            let waiting = match (federate.is_awaited, federate.has_started) {
                (true, true) => "its engine",
                (true, false) => "its engine to start",
                _ if self.is_on_an_rti => "the RTI",
                _ => "the other federates",
            };
            rows.push(vec![
                federate.name.into(),
                federate.granted.to_string(),
                federate.requested.to_string(),
                waiting.into(),
            ]);
        }
        format!("{head}\n{}", table(&rows).trim_end())
    }

    pub fn finish(&mut self) {
        self.bar.take().iter().for_each(ProgressBar::finish_and_clear);
    }
}
