//! After a failure, how long the other federates get to catch up with it.

use std::time::{Duration, Instant};

use devsbridge_rti::Stamp;

use super::terminal;
use crate::federate::Status;

/// This long serves only to complete the results.
const MOMENT: Duration = Duration::from_secs(2);
/// A federate that could fail sooner is waited for as long as time moves, and for this long while it stands still.
const STANDSTILL: Duration = Duration::from_secs(10);

pub struct CatchUp {
    began: Instant,
    /// Where time stands, and since when.
    standing: (Stamp, Instant),
    has_explained: bool,
    pub is_given_up: bool,
}

impl CatchUp {
    pub fn new(now: Instant) -> Self {
        Self { began: now, standing: (Stamp::NEVER, now), has_explained: false, is_given_up: false }
    }

    pub fn update(&mut self, status: Status, now: Instant) {
        if status.settled() != self.standing.0 {
            self.standing = (status.settled(), now);
        }
        if now < self.began + MOMENT || self.is_given_up {
            return;
        }
        match status.behind_the_failure().filter(|_| status.awaits_any()) {
            None => self.is_given_up = true,
            Some(name) if now > self.standing.1 + STANDSTILL => {
                log::warn!("`{name}` did not come to the time of the failure, so it may hide an earlier one");
                self.is_given_up = true;
            }
            Some(name) if !std::mem::replace(&mut self.has_explained, true) => terminal::note(format_args!(
                "the run has failed, and `{name}` goes on up to that time; Ctrl-C shows the error at once"
            )),
            Some(_) => {}
        }
    }
}
