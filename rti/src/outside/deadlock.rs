//! Notices an RTI that grants nothing although every federate of the federation is waiting for it.

use std::time::{Duration, Instant};

use crate::Error;

const PATIENCE: Duration = Duration::from_secs(20);
/// A longer gap between two looks means that this process was suspended, which is no fault of the RTI.
const LONGEST_GAP: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Deadlock {
    last_look: Option<Instant>,
    waited: Duration,
}

impl Deadlock {
    /// Notes that all are still waiting. A new wait has a new `Deadlock`.
    pub fn check(&mut self, now: Instant) -> Result<(), Error> {
        let gap = now.saturating_duration_since(self.last_look.replace(now).unwrap_or(now));
        self.waited += gap.min(LONGEST_GAP);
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
    fn a_suspension_does_not_count() {
        let (start, mut deadlock) = (Instant::now(), Deadlock::default());
        let mut fails = |second| deadlock.check(start + Duration::from_secs(second)).is_err();
        assert!(!fails(0) && !fails(1000));
        assert_eq!((1001..1100).find(|&second| fails(second)), Some(1019));
    }
}
