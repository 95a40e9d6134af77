//! Runs an FMI 2 or FMI 3 co-simulation FMU as an engine.
//!
//! [`inspect`] reads an FMU and runs none of its code, so the wrapper may call it. [`serve`] is the engine's process.
//! Internal to devsbridge: nothing here is a stable interface.

mod archive;
mod binary;
mod description;
mod instance;
mod log;
mod outbox;
mod simulator;
mod stepper;
mod variable;

use std::path::{Path, PathBuf};

pub use archive::inspect;
pub use description::Description;
use serde::{Deserialize, Serialize};
use serde_json::Value;
pub use variable::{Causality, Variable};

/// All that the engine's process is told.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Settings {
    /// The archive, or a folder that holds its files.
    pub model: PathBuf,
    /// The name of the instance.
    pub name: String,
    pub step: f64,
    pub until: Option<f64>,
    /// Start values, by variable. Of two for one variable the later counts.
    pub start_values: Vec<(String, Value)>,
    /// The variables that are ports.
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    /// Whether any input can come.
    pub is_fed: bool,
    pub may_use_event_mode: bool,
    pub has_debug_logging: bool,
    /// The interpreter whose library an FMU gets if it was made from Python.
    pub python: PathBuf,
}

/// Runs the FMU until the federation ends. An archive is unpacked into `scratch`, which the caller removes.
pub fn serve(settings: &Settings, scratch: &Path) -> Result<(), devsbridge_shim::Error> {
    outbox::prepare_for_a_crash();
    devsbridge_shim::stepped::serve_stepped(
        simulator::FmuSimulator::start(settings, scratch),
        outbox::connect,
    )?;
    outbox::ignore_crashes_at_exit();
    Ok(())
}
