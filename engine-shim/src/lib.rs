//! The engine's side of the devsbridge pipe protocol.
//!
//! Implement [`Simulator`] and call [`serve`]:
//!
//! ```no_run
//! use devsbridge_shim::{Event, ModelError, Ports, Simulator};
//!
//! /// Ticks once a second.
//! struct Clock(f64);
//!
//! impl Simulator for Clock {
//!     fn ports(&self) -> Ports {
//!         Ports::new(&[], &["tick"])
//!     }
//!     fn next_event(&self) -> Option<f64> {
//!         Some(self.0)
//!     }
//!     fn output(&mut self, time: f64) -> Result<Vec<Event>, ModelError> {
//!         Ok(vec![Event::new("tick", time)])
//!     }
//!     fn transition(&mut self, _time: f64, _due: bool, _bag: Vec<Event>) -> Result<(), ModelError> {
//!         self.0 += 1.0;
//!         Ok(())
//!     }
//! }
//!
//! devsbridge_shim::serve(Clock(0.0)).unwrap();
//! ```
//!
//! A program that keeps its own main loop uses [`Connection`], and a fixed-step one [`serve_fixed_step`].

#[doc(hidden)]
pub mod classic;
mod connection;
mod fixed_step;
#[doc(hidden)]
pub mod floats;
mod optimism;
mod pipes;
#[doc(hidden)]
pub mod protocol;
mod run_ahead;
mod simulator;
#[doc(hidden)]
pub mod sources;
#[doc(hidden)]
pub mod stepped;

pub use connection::{Connection, Cycle};
pub use fixed_step::serve_fixed_step;
pub use floats::{as_float, float};
pub use serde_json::{Value, json};
pub use simulator::{Event, ModelError, Ports, Promise, Simulator, serve};

/// Why an engine stopped before the wrapper told it to.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(
        "{0} is not set: name this program as a `command` in a federation file, and use `devsbridge run`"
    )]
    NotStartedByWrapper(&'static str),
    #[error("the pipe to the wrapper failed: {0}")]
    Pipe(#[from] std::io::Error),
    #[error("{0}")]
    Protocol(String),
    #[error("{0}")]
    Model(ModelError),
}
