//! The private folder of a run, and the command that starts an engine with the shims at hand.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use devsbridge_process::{Subreaper, TempDir};

use super::{shims, system_error};
use crate::error::Error;
use crate::plan::{CLASS_PATH, Launch, Shim};

const PYTHON_PATH: &str = "PYTHONPATH";

pub struct Workspace {
    folder: TempDir,
    python_shim: PathBuf,
}

impl Workspace {
    pub fn new() -> io::Result<Self> {
        let folder = TempDir::new()?;
        let python_shim = shims::python(folder.path())?;
        Ok(Self { folder, python_shim })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The program of an engine, with its folder and environment but without its arguments. Any Python engine can then
    /// import the shim with nothing installed.
    pub fn command(&self, launch: &Launch, folder: &Path) -> io::Result<Command> {
        let mut command = Command::new(&launch.program);
        command.current_dir(launch.folder.as_deref().unwrap_or(folder));
        if !launch.has_the_terminal {
            command.stdin(launch.open_stdin()?);
        }
        // Prints reach the log before a crash, and sets of strings keep their order from run to run.
        let defaults =
            [("PYTHONUNBUFFERED", "1"), ("PYTHONHASHSEED", "0"), ("PYTHONIOENCODING", "utf-8:replace")];
        let is_open = |(name, _): &(&str, _)| launch.shim.is_some() && std::env::var_os(name).is_none();
        command.envs(defaults.into_iter().filter(is_open)).envs(&launch.environment);
        let users = launch.environment.get(PYTHON_PATH).map(Into::into).or(std::env::var_os(PYTHON_PATH));
        let mut paths: Vec<_> = users.iter().flat_map(std::env::split_paths).collect();
        // An adapter must match this program. A user's own command may prefer its own copy.
        paths.insert(if launch.shim.is_some() { 0 } else { paths.len() }, self.python_shim.clone());
        command.env(PYTHON_PATH, std::env::join_paths(paths).map_err(io::Error::other)?);
        if launch.shim == Some(Shim::Java) {
            let users = launch.environment.get(CLASS_PATH).map(Into::into).or(std::env::var_os(CLASS_PATH));
            let shim = shims::java(&launch.program, self.path())?;
            let users = users.unwrap_or(".".into());
            let paths = [shim].into_iter().chain(std::env::split_paths(&users));
            command.env(CLASS_PATH, std::env::join_paths(paths).map_err(io::Error::other)?);
        }
        Ok(command)
    }
}

/// Runs an engine outside any federation, in the user's folder. What it prints goes to two new files.
pub fn run_alone(launch: &Launch, stdout: &Path, stderr: &Path) -> Result<ExitStatus, Error> {
    let create = |path| File::create(path).map_err(|error| Error::cannot_write(path, &error));
    let (stdout, stderr) = (create(stdout)?, create(stderr)?);
    let (workspace, _subreaper) = (Workspace::new().map_err(system_error)?, Subreaper::start());
    let status = workspace.command(launch, ".".as_ref()).and_then(|mut command| {
        devsbridge_process::status(command.args(&launch.arguments).stdout(stdout).stderr(stderr))
    });
    status.map_err(|error| {
        Error::usage(format!("cannot start {}: {error}", launch.program.display()), launch.remedy)
    })
}
