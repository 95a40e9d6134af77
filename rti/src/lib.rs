//! Federation time, one interface to a federation, and its back ends.
//!
//! Internal to devsbridge: nothing here is a stable interface.

mod embedded;
mod federation;
mod outside;
mod time;

pub use embedded::{Arrival, Classic, Embedded, Replay, Routing};
pub use federation::{
    Ahead, Delivery, Error, FederateId, Federation, Grant, GrantLimit, Interests, Promise, Request, Shifts,
    Work,
};
pub use outside::{
    Awaited, Backend, Crossing, Execution, HelicsConfig, Interface, InterfaceKind, Outside, Settings, StandIn,
};
pub use time::{Granule, Stamp, Step, Time, TimeUnit};
