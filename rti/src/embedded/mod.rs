//! The federation for one machine. It has no I/O and no clock.

mod classic;
mod delays;
mod parallel;
mod ranking;
mod replay;
mod routing;

pub use classic::Classic;
pub use parallel::Embedded;
pub use replay::{Arrival, Replay};
pub use routing::Routing;

use crate::{Delivery, Error, FederateId, Federation, Stamp};

/// What a gateway needs of the embedded federation that runs its group.
pub(crate) trait Scheduler: Federation {
    /// No input comes from outside before this stamp, other than answers to outputs that are still to be given.
    fn expect_input_from(&mut self, first: Stamp);

    /// Takes a message from outside, for every subscriber or `only` for one.
    fn deliver(&mut self, at: Stamp, delivery: Delivery, only: Option<FederateId>) -> Result<(), Error>;

    /// The first stamp at which an output could still leave the group, unless more input comes from outside.
    fn earliest_exit(&mut self) -> Stamp;

    /// Whether some federate is in a turn.
    fn is_working(&self) -> bool;
}
