//! Real time: the federation follows the wall clock, and lines from standard input become events.

use std::io::BufRead;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError, channel};
use std::time::{Duration, Instant};

use devsbridge_engine::cdpp::{ScriptedEvent, read_events};
use devsbridge_rti::{Stamp, Time};
use devsbridge_text::{Fault, Source};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Lateness {
    pub events: u64,
    pub total_seconds: f64,
    pub most_seconds: f64,
}

/// Every deadline is counted from one start, so lateness does not add up to drift.
pub struct Pace {
    /// Simulated seconds in a second of the wall clock.
    scale: f64,
    start: Option<Instant>,
    /// The time up to which the federation has been let go.
    allowed: Time,
    last_measured: Option<Time>,
    pub lateness: Lateness,
}

impl Pace {
    pub fn new(scale: f64) -> Self {
        Self { scale, start: None, allowed: Time::ZERO, last_measured: None, lateness: Lateness::default() }
    }

    /// The first stamp that has to wait. `frontier` is the federation's earliest work.
    pub fn limit(&mut self, now: Instant, frontier: Stamp) -> Stamp {
        let elapsed = now.saturating_duration_since(*self.start.get_or_insert(now)).as_secs_f64();
        self.allowed = Time::new(elapsed * self.scale).unwrap_or(self.allowed);
        if frontier.time <= self.allowed && self.last_measured < Some(frontier.time) {
            self.last_measured = Some(frontier.time);
            let (late, Lateness { events, total_seconds, most_seconds }) =
                (elapsed - frontier.time.seconds() / self.scale, self.lateness);
            self.lateness = Lateness {
                events: events + 1,
                total_seconds: total_seconds + late,
                most_seconds: most_seconds.max(late),
            };
        }
        Stamp::beyond(self.allowed)
    }

    /// When work that has to wait falls due.
    pub fn due(&self, frontier: Stamp) -> Option<Instant> {
        let wait = Duration::try_from_secs_f64(frontier.time.seconds() / self.scale)
            .ok()
            .filter(|_| frontier.time > self.allowed)?;
        self.start?.checked_add(wait)
    }

    pub fn allowed(&self) -> Time {
        self.allowed
    }
}

/// Lines of `port value` from standard input.
pub struct LiveInput {
    lines: Receiver<String>,
    pub has_ended: bool,
}

impl LiveInput {
    /// A thread reads, because a terminal or a file cannot be polled like a pipe.
    pub fn start(wake: Arc<dyn Fn() + Send + Sync>) -> Self {
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            for line in std::io::stdin().lock().split(b'\n').map_while(Result::ok) {
                let _ = sender
                    .send(String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').trim().to_string());
                wake();
            }
            drop(sender);
            wake();
        });
        Self { lines, has_ended: false }
    }

    /// The next line as an event at the first whole millisecond after `after`, with its line for an event file.
    pub fn next(&mut self, after: Time) -> Option<Result<(Vec<ScriptedEvent>, String), Fault>> {
        let line = self
            .lines
            .try_recv()
            .inspect_err(|error| self.has_ended = *error == TryRecvError::Disconnected)
            .ok()?;
        if line.is_empty() || line.starts_with(['#', '%']) {
            return Some(Ok(Default::default()));
        }
        let time =
            devsbridge_engine::Time::from_seconds(((after.seconds() * 1000.0).floor() + 2.0) / 1000.0)?;
        let (text, name) = (format!("{time} {line}\n"), "standard input".as_ref());
        let events = read_events(&Source::new(name, &text)).ok().filter(|events| events.len() == 1);
        let unreadable = || {
            devsbridge_text::Place::whole(name)
                .fault(format!("`{}` is passed over", devsbridge_text::excerpt(&line)))
                .remedy("type a port and a number, as in `coin 0.25`")
        };
        Some(events.map(|events| (events, text)).ok_or_else(unreadable))
    }
}
