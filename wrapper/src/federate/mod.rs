//! The wrapper federates of a run, with no I/O and no clock.
//!
//! [`Coordinator`] is the door. Lines from the engines go in, and lines for them and [`Records`] come out. Everything
//! behind it is private, so a test can drive any interleaving of a whole run from a seed.

mod coordinator;
mod failure;
mod inputs;
mod near_ties;
mod outputs;
mod owners;
mod quantizer;
mod sequencer;
mod session;
mod sharing;
mod status;
mod wrapper;

pub use coordinator::{Coordinator, Incoming};
pub use quantizer::Traffic;
pub use sequencer::{OutputPort, Record, Records, Sequencer, Totals};
pub use status::{Finished, Status};
