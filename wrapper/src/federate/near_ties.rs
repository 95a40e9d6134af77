//! Events that were meant to be simultaneous, and that rounding has parted.

use devsbridge_rti::{FederateId, Time};

/// Two times at one federate that differ only by rounding. One is that of an input from `sender`.
#[derive(Clone, Copy, Debug)]
pub struct NearTie {
    pub sender: FederateId,
    pub input: Time,
    pub other: Time,
}

/// Watches the inputs of one federate, and keeps the first near tie.
#[derive(Debug, Default)]
pub struct NearTies {
    pub first: Option<NearTie>,
    latest_input: Option<(FederateId, Time)>,
}

/// A clock that adds 0.1 at each step is off by less than this for thousands of steps. Engines that count in whole
/// nanoseconds are never so close.
#[inline]
fn differ_by_rounding(one: Time, other: Time) -> bool {
    const RELATIVE: f64 = 1e-11;
    const ABSOLUTE: f64 = 5e-10;
    let (time, gap) = (one.seconds(), (one.seconds() - other.seconds()).abs());
    gap > 0.0 && gap <= (time * RELATIVE).min(ABSOLUTE).max(time * 2.0 * f64::EPSILON)
}

impl NearTies {
    /// `around` has the times of the receiver's latest turn and of its next event.
    #[inline]
    pub fn note(&mut self, sender: FederateId, input: Time, [latest, next]: [Time; 2]) {
        // Two outputs of one model are as close as that model has made them.
        let is_its_own = self.latest_input.replace((sender, input)) == Some((sender, latest));
        let near = [next, latest]
            .into_iter()
            .take(2 - usize::from(is_its_own))
            .find(|&other| differ_by_rounding(input, other));
        if let (None, Some(other)) = (self.first, near) {
            self.first = Some(NearTie { sender, input, other });
        }
    }
}
