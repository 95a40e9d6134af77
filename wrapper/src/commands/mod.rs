//! The command line. Each command has a file of its own.

mod check;
mod choices;
mod examples;
mod fom;
mod generate;
mod merge;
mod new;
mod replay;
mod report;
mod run;
mod simulate;
mod split;
mod sweep;
mod verify;

use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::error::Error;
use crate::host::terminal;
use crate::results::write_files;

/// Joins unchanged DEVS simulations into one exact federation
#[derive(Debug, Parser)]
#[command(
    name = "devsbridge",
    version,
    after_help = "Exit status: 0 done, 1 the run failed or results differ, 2 bad input or usage."
)]
pub struct Arguments {
    /// Show each pipe message on standard error
    #[arg(short, long, global = true)]
    verbose: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Write a starter federation
    New(new::New),
    /// Run every federate of a federation file
    Run(run::Run),
    /// Run a federation with every combination of some values and seeds, and compare the outputs
    Sweep(sweep::Sweep),
    /// Run some federates of a federation file on an RTI; the others run elsewhere
    Join(run::Join),
    /// Merge the results of `join` on several hosts, or the shards of a sweep
    Merge(merge::Merge),
    /// Find faults without running, and list what can be linked
    Check(check::Check),
    /// Write DIR/report.html for a finished run or sweep
    Report(report::Report),
    /// Run one federate alone against its recorded inputs, and compare its outputs
    Replay(replay::Replay),
    /// Run a CD++ model on the bundled engine alone
    Simulate(simulate::Simulate),
    /// Divide a CD++, Python, Java or C++ model into a federation, one federate for each top-level component
    Split(split::Split),
    /// Run a CD++, Python, Java or C++ model whole and split, and show the first difference
    Verify(verify::Verify),
    /// Write a wrapper from a FOM: a federation file and a starter engine
    Generate(generate::Generate),
    /// Print each phase's lookahead and the path that sets it
    Lookahead {
        /// A phase model, or a .ma file that uses some
        model: PathBuf,
    },
    /// Read and write object models
    #[command(subcommand)]
    Fom(fom::Fom),
    /// Write the C++ shim's headers into DIR/devsbridge
    Headers {
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Write the Java shim's sources instead
        #[arg(long)]
        java: bool,
        /// Replace headers of another version
        #[arg(long)]
        force: bool,
    },
    /// Print the federation file's JSON Schema, for editors
    Schema,
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Runs one of the engines inside this program. Its settings are JSON, in one part or several
    #[command(hide = true)]
    Engine { scratch: PathBuf, settings: Vec<String> },
    /// Runs the bundled engine with no federation, for `verify`
    #[command(hide = true)]
    Alone(crate::partition::BundledAlone),
}

impl Arguments {
    /// Reads the process's command line, or ends the process with help or an error.
    pub fn read() -> Self {
        let matches = examples::add_to(Self::command()).get_matches();
        Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }

    /// Progress is shown from the level `Info` on, and `--quiet` goes below that.
    pub fn log_level(&self) -> log::LevelFilter {
        if self.verbose { log::LevelFilter::Debug } else { log::LevelFilter::Info }
    }

    pub fn execute(self) -> Result<(), Error> {
        // An engine's signals are the wrapper's to send and the model's to handle.
        if !matches!(self.command, Command::Engine { .. } | Command::Alone(_)) {
            devsbridge_process::signals::install().map_err(crate::host::system_error)?;
        }
        match self.command {
            Command::Run(command) => command.execute(None),
            Command::Join(command) => command.execute(),
            Command::New(command) => command.execute(),
            Command::Replay(command) => command.execute(),
            Command::Report(command) => command.execute(),
            Command::Sweep(command) => command.execute(),
            Command::Schema => terminal::print(format!("{:#}\n", crate::plan::schema())),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "devsbridge", &mut script);
                terminal::print(script)
            }
            Command::Merge(command) => command.execute(),
            Command::Check(command) => command.execute(),
            Command::Simulate(command) => command.execute(),
            Command::Split(command) => command.execute(),
            Command::Verify(command) => command.execute(),
            Command::Generate(command) => command.execute(),
            Command::Lookahead { model } => terminal::print(devsbridge_engine::phases::report(&model)?),
            Command::Fom(command) => command.execute(),
            Command::Headers { out, java, force } => {
                use devsbridge_shim::sources::{CPP, JAVA};
                write_files(&out, &owned(if java { JAVA } else { CPP }), force)
            }
            Command::Engine { scratch, settings } => crate::plan::OwnEngine::serve(&scratch, &settings),
            Command::Alone(alone) => alone.run(),
        }
    }
}

fn owned(files: &[(&str, &str)]) -> Vec<(String, Vec<u8>)> {
    files.iter().map(|&(name, text)| (name.into(), text.into())).collect()
}
