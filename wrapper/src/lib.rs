//! The `devsbridge` command: it joins unchanged simulations into one exact federation.
//!
//! The stable interfaces are the command line, the files and the pipe protocol. To write an engine in Rust use
//! `devsbridge-shim`, and to add atomics to the bundled one use `devsbridge-engine`.

mod commands;
mod error;
mod federate;
mod generate;
mod host;
mod partition;
mod plan;
mod report;
mod results;
mod study;
/// These drive the private core, so they are compiled as a part of it.
#[cfg(test)]
#[path = "../../tests/core/mod.rs"]
mod tests;

use std::io::Write;
use std::process::ExitCode;

/// Runs the command that the process's arguments name.
///
/// The bundled engine is started as a copy of the running program, so call this from `main` and nowhere else.
pub fn main() -> ExitCode {
    let arguments = commands::Arguments::read();
    env_logger::Builder::new()
        .filter_level(log::LevelFilter::Warn)
        .filter_module("devsbridge", arguments.log_level())
        .format(|out, record| match record.level() {
            log::Level::Warn => writeln!(out, "warning: {}", record.args()),
            _ => writeln!(out, "{}", record.args()),
        })
        .init();
    let status = arguments.execute().map_or_else(
        |error| {
            host::terminal::note(format_args!("error: {error}"));
            error.status()
        },
        |()| 0,
    );
    if host::has_loaded_an_rti() {
        // SAFETY: all that we write is flushed. An RTI's own exit handlers wait without bound for a dead server.
        unsafe { nix::libc::_exit(status.into()) }
    }
    status.into()
}
