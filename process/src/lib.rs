//! The one way in which devsbridge starts and ends a child process: an engine, a compiler, or a run of a sweep.
//!
//! A [`Child`] leads a process group of its own, and dropping it kills that group. Dropping a [`TempDir`] removes it.
//! If the caller dies first, even of SIGKILL, a janitor process does both. None of this needs a signal handler, so it
//! also holds in a program that uses our crates as libraries. Our own command adds [`signals`].

mod child;
mod janitor;
mod orphans;
mod pool;
pub mod processor;
pub mod signals;
mod temporary;

pub use child::{Child, ending, output, output_given, status, tail};
pub use nix::sys::signal::Signal;
pub use orphans::{Subreaper, children_of};
pub use pool::{Ended, Pool};
pub use temporary::{RemovedAtDeath, TempDir};
