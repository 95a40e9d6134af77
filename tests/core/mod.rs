//! Tests that drive the command's core in memory, with no process and no named pipe.

mod exactness;
mod fuzz;
mod guards;
mod interleaving;
mod layout;

use std::path::Path;

use devsbridge_engine::Fault;
use devsbridge_engine::cdpp::ModelFile;
use devsbridge_engine::setup::{Setup, Ties};
use devsbridge_engine::standalone::{Script, Standalone};

/// A model of library atomics in parallel order, with no federation.
fn library_model(model: &Path, events: Option<&Path>, max_steps: u32) -> Result<Standalone, Fault> {
    let (file, ties) = (ModelFile::read(model)?, Ties::Parallel);
    let setup = Setup { ties, compiled: None, library_stands_in: false };
    Standalone::load((&file, &setup), Script::read(events, &file, ties)?, 0, max_steps, None)
}
