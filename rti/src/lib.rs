//! Federation time, one interface to a federation, and its back ends.
//!
//! Internal to devsbridge: nothing here is a stable interface.

mod embedded;
mod federation;
mod time;

pub use embedded::Embedded;
pub use federation::{
    Ahead, Delivery, Error, FederateId, Federation, Gate, Grant, Interests, Promise, Request,
};
pub use time::{Granule, Stamp, Time};
