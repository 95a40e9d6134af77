//! Notices an RTI that grants nothing although every federate of the federation is waiting for it.

use std::time::{Duration, Instant};

use crate::Error;

const PATIENCE: Duration = Duration::from_secs(20);
/// A longer gap between two looks means that this process was suspended, which is no fault of the RTI.
const LONGEST_GAP: Duration = Duration::from_secs(1);

pub struct Deadlock {
    last_look: Instant,
    waited: Duration,
}

impl Deadlock {
    pub fn new(now: Instant) -> Self {
        Self { last_look: now, waited: Duration::ZERO }
    }

    pub fn look(&mut self, now: Instant, all_wait: bool) -> Result<(), Error> {
        let gap = now.saturating_duration_since(std::mem::replace(&mut self.last_look, now));
        self.waited = if all_wait { self.waited + gap.min(LONGEST_GAP) } else { Duration::ZERO };
        if self.waited < PATIENCE {
            return Ok(());
        }
        Err(Error(format!(
            "the RTI has stalled: every federate has waited {} s for a grant; run it again, or use the embedded federation",
            PATIENCE.as_secs()
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unbroken_wait_counts_and_a_suspension_does_not() {
        let start = Instant::now();
        let mut deadlock = Deadlock::new(start);
        let mut fails =
            |second, all_wait| deadlock.look(start + Duration::from_secs(second), all_wait).is_err();
        assert!(!fails(1000, true) && !fails(1001, false));
        assert_eq!((1002..1100).find(|&second| fails(second, true)), Some(1021));
    }
}
