//! Runs one engine under a debugger, which then has the terminal.

use std::ffi::OsString;

use devsbridge_process::children_of;
use devsbridge_rti::Time;
use devsbridge_shim::protocol::Order;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::terminal;
use crate::error::Error;
use crate::plan::{Launch, Shim};

const PDB_START: &str =
    "import sys; sys.path[:] = filter(None, sys.path); from devsbridge._debugger import main; main()";
/// A debugger reads the terminal, so it gives its engine the file of `stdin` itself. This names that file.
const STDIN_VARIABLE: &str = "DEVSBRIDGE_STDIN";
const GDB_STDIN: &str = r#"set exec-wrapper /bin/sh -c 'exec "$0" "$@" < "$DEVSBRIDGE_STDIN"'"#;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Kind {
    /// For a Python engine
    Pdb,
    /// For a compiled one
    Gdb,
}

#[derive(Clone, Copy, Debug)]
pub struct Debugger {
    pub kind: Kind,
    /// The engine is interrupted before its first step at or after this time.
    pub stop_at: Option<Time>,
}

impl Debugger {
    pub fn wrap(&self, launch: &mut Launch) -> Result<(), Error> {
        let is_python =
            launch.program.file_name().is_some_and(|name| name.to_string_lossy().starts_with("python"));
        let first: Vec<OsString> = match self.kind {
            Kind::Pdb
                if !launch.shim.map_or(is_python, |shim| shim == Shim::Python)
                    || launch.arguments.is_empty() =>
            {
                return Err(Error::usage(
                    format!("pdb cannot run `{}`", launch.program.display()),
                    "use --debugger gdb, or for a script write command = [\"python3\", \"FILE.py\"]",
                ));
            }
            Kind::Pdb => {
                ["-c", PDB_START, if self.stop_at.is_some() { "later" } else { "now" }].map(Into::into).into()
            }
            Kind::Gdb if launch.shim == Some(Shim::Java) => {
                return Err(Error::usage("gdb cannot show a Java model", "remove --debugger"));
            }
            Kind::Gdb => {
                let stdin = launch.stdin.iter().flat_map(|_| ["-ex", GDB_STDIN]);
                let start = self.stop_at.iter().flat_map(|_| ["-ex", "run"]);
                let flags = ["-q"].into_iter().chain(stdin).chain(start).chain(["--args"]).map(Into::into);
                flags.chain([std::mem::replace(&mut launch.program, "gdb".into()).into()]).collect()
            }
        };
        launch.arguments.splice(0..0, first);
        launch
            .environment
            .extend(launch.stdin.take().map(|path| (STDIN_VARIABLE.into(), path.display().to_string())));
        launch.has_the_terminal = true;
        Ok(())
    }

    /// Interrupts the engine, which is waiting for these lines, if they take it to the chosen time.
    #[cold]
    pub fn interrupt_if_due(&mut self, lines: &[u8], process: Pid) {
        let orders = serde_json::Deserializer::from_slice(lines).into_iter::<Order>();
        let is_reached = |time: &f64| self.stop_at.is_some_and(|stop| *time >= stop.seconds());
        let steps = orders.flatten().filter(|order| order.kind != devsbridge_shim::protocol::OrderKind::Done);
        if let Some(time) = steps.filter_map(|order| order.time).find(is_reached) {
            self.stop_at = None;
            terminal::note(format_args!("stopped before the step at time {time}"));
            let engines = match self.kind {
                Kind::Pdb => vec![process],
                Kind::Gdb => children_of(process),
            };
            engines.into_iter().for_each(|engine| _ = kill(engine, Signal::SIGINT));
        }
    }
}
