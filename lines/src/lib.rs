//! Runs a plain program as an engine. At each step it reads a row of inputs, and prints a row of outputs.
//!
//! Internal to devsbridge: nothing here is a stable interface.

mod program;
mod row;
mod simulator;

use std::path::PathBuf;

pub use row::cell;
use serde::{Deserialize, Serialize};

/// The input columns that hold the time at which a step starts, and its length.
pub const TIME_COLUMN: &str = "{time}";
pub const STEP_COLUMN: &str = "{step}";
/// An output column that is passed over, whatever it holds.
pub const UNUSED_COLUMN: &str = "_";

/// All that the engine's process is told.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Settings {
    pub program: PathBuf,
    pub arguments: Vec<String>,
    pub step: f64,
    /// The input columns, each with the text that it holds until its first input.
    pub inputs: Vec<(String, String)>,
    pub outputs: Vec<String>,
    /// What stands between the cells of a row of inputs.
    pub separator: String,
    /// The number of lines that the program prints before its first row.
    pub header: usize,
}

impl Settings {
    pub fn ports(&self) -> devsbridge_shim::Ports {
        let inputs = self.inputs.iter().map(|(name, _)| name.clone());
        devsbridge_shim::Ports {
            inputs: Some(inputs.filter(|name| name != TIME_COLUMN && name != STEP_COLUMN).collect()),
            outputs: Some(self.outputs.iter().filter(|&name| name != UNUSED_COLUMN).cloned().collect()),
        }
    }
}

/// Runs the program until the federation ends.
pub fn serve(settings: Settings) -> Result<(), devsbridge_shim::Error> {
    devsbridge_shim::stepped::serve_stepped(
        simulator::LinesSimulator::start(settings),
        devsbridge_shim::Connection::open,
    )
}
