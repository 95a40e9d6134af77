//! The private folder of a run, and the janitor that cleans up if the run is killed outright.

use std::io::{self, BufRead, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use devsbridge_shim::protocol::INPUT_VARIABLE;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use super::shims;
use crate::error::Error;
use crate::plan::{CLASS_PATH, Launch, Shim};

const PREFIX: &str = "devsbridge-";
const PYTHON_PATH: &str = "PYTHONPATH";

pub struct Workspace {
    folder: tempfile::TempDir,
    janitor: Child,
    python_shim: PathBuf,
}

impl Workspace {
    pub fn new() -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix(PREFIX)
            .permissions(std::fs::Permissions::from_mode(0o700))
            .tempdir()?;
        let python_shim = shims::python(folder.path())?;
        let mut janitor = Command::new(std::env::current_exe()?);
        janitor
            .arg("janitor")
            .arg(folder.path())
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        Ok(Self { janitor: janitor.spawn()?, folder, python_shim })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The program of an engine, with its folder and environment but without its arguments. Any Python engine can then
    /// import the shim with nothing installed.
    pub fn command(&self, launch: &Launch, folder: &Path) -> io::Result<Command> {
        let mut command = Command::new(&launch.program);
        command.current_dir(launch.folder.as_deref().unwrap_or(folder));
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

    /// Has the janitor end this process group if we cannot.
    pub fn guard(&mut self, group: u32) {
        if let Some(pipe) = &mut self.janitor.stdin {
            let _ = pipe.write_all(format!("{group}\n").as_bytes());
        }
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        let _ = self.janitor.kill();
        let _ = self.janitor.wait();
    }
}

/// Runs an engine outside any federation, in the user's folder. What it prints goes into the two files.
pub fn run_alone(launch: &Launch, stdout: &Path, stderr: &Path) -> Result<ExitStatus, Error> {
    let create = |path| std::fs::File::create(path).map_err(|error| Error::cannot_write(path, &error));
    let (stdout, stderr, workspace) =
        (create(stdout)?, create(stderr)?, Workspace::new().map_err(super::broken)?);
    let status = workspace.command(launch, ".".as_ref()).and_then(|mut command| {
        command.args(&launch.arguments).stdin(Stdio::null()).stdout(stdout).stderr(stderr).status()
    });
    status.map_err(|error| {
        Error::usage(format!("cannot start {}: {error}", launch.program.display()), launch.remedy)
    })
}

/// The janitor's whole life. Its standard input ends only if the wrapper has died, which otherwise ends it first.
pub fn janitor(folder: &Path) {
    let groups: Vec<i32> = io::stdin().lock().lines().map_while(|line| line.ok()?.parse().ok()).collect();
    for group in groups.into_iter().filter(|&group| group > 1) {
        let _ = killpg(Pid::from_raw(group), Signal::SIGKILL);
    }
    if folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PREFIX)) {
        strays(folder).for_each(|stray| _ = kill(stray, Signal::SIGKILL));
        let _ = std::fs::remove_dir_all(folder);
    }
}

/// The engines' descendants that have left their groups. Their environment still names a pipe of this run.
fn strays(folder: &Path) -> impl Iterator<Item = Pid> {
    let mark = format!("{INPUT_VARIABLE}={}/", folder.display());
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(move |process| {
        let id = process.file_name().to_str()?.parse().ok()?;
        let environment = std::fs::read(process.path().join("environ")).ok()?;
        environment
            .split(|&byte| byte == 0)
            .any(|entry| entry.starts_with(mark.as_bytes()))
            .then(|| Pid::from_raw(id))
    })
}
