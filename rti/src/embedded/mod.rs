//! The federation for one machine. It has no I/O and no clock.

mod classic;
mod delays;
mod parallel;
mod ranking;
mod routing;

pub use classic::Classic;
pub use parallel::Embedded;
