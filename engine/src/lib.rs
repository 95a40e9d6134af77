//! The bundled engine. It runs CD++ model files, as Parallel DEVS or in the order of classic CD++.
//!
//! To add atomics of your own, implement [`Atomic`], register it in a [`Library`], and name the resulting
//! program as a federate's `command`:
//!
//! ```no_run
//! use devsbridge_engine::{Atomic, Engine, Input, Library, ModelError, Next, Outputs, Port, Time};
//!
//! /// Sends twice what it last received, after `preparation`.
//! struct Doubler { preparation: Time, value: f64 }
//!
//! impl Atomic for Doubler {
//!     fn output(&mut self, _now: Time, outputs: &mut Outputs) {
//!         outputs.send(Port(0), 2.0 * self.value);
//!     }
//!     fn external(&mut self, _now: Time, bag: &[Input]) -> Result<Next, ModelError> {
//!         for input in bag {
//!             self.value = input.number()?;
//!         }
//!         Ok(Next::After(self.preparation))
//!     }
//! }
//!
//! let library = Library::standard().with("Doubler", &["in"], &["out"], |parameters| {
//!     Ok(Doubler { preparation: parameters.time("preparation")?, value: 0.0 })
//! });
//! devsbridge_shim::serve(Engine::load("model.ma".as_ref(), &library, 0)?)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod atomic;
#[doc(hidden)]
pub mod cdpp;
mod classic;
mod expression;
mod flatten;
mod hierarchy;
mod kernel;
mod library;
mod mend;
mod observer;
mod parameters;
#[doc(hidden)]
pub mod phases;
#[doc(hidden)]
pub mod process;
mod promise;
mod schedule;
#[doc(hidden)]
pub mod setup;
mod sources;
#[doc(hidden)]
pub mod split;
#[doc(hidden)]
pub mod standalone;
mod time;
mod value;

pub use atomic::{Atomic, Input, Next, Outputs, Port};
#[doc(hidden)]
pub use classic::ClassicEngine;
pub use devsbridge_shim::ModelError;
pub use devsbridge_text::Fault;
pub use kernel::Engine;
#[doc(hidden)]
pub use library::Grid;
pub use library::Library;
#[doc(hidden)]
pub use observer::{Observer, Transition};
pub use parameters::Parameters;
pub use time::Time;
pub use value::Value;
