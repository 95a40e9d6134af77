//! How an engine's process is started.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use indexmap::IndexMap;

pub const CLASS_PATH: &str = "CLASSPATH";

/// A shim that travels inside this program, and that the host must put within an engine's reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shim {
    Python,
    Java,
}

#[derive(Clone, Debug, Default)]
pub struct Launch {
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
    pub environment: IndexMap<String, String>,
    /// Where it starts, if not in the folder of the federation file.
    pub folder: Option<PathBuf>,
    /// The file that is its standard input. Without one, that is empty.
    pub stdin: Option<PathBuf>,
    /// The shim that `program` is to run. Without one, `{in}` and `{out}` in the arguments stand for the pipes.
    pub shim: Option<Shim>,
    /// What to do if the program does not start.
    pub remedy: &'static str,
    /// Whether it runs under a debugger, which reads and writes the terminal.
    pub has_the_terminal: bool,
    /// Whether it is one of the engines inside this program, with no compiled atomics.
    pub runs_our_code_alone: bool,
}

impl Launch {
    pub(super) fn new(program: PathBuf, arguments: impl IntoIterator<Item = OsString>) -> Self {
        let remedy = match program.is_absolute() {
            true => {
                "check the path, which is relative to the federation file, and that the file is executable"
            }
            false => {
                "a bare name is looked for on PATH; write \"./name\" for a program beside the federation file. No shell is used"
            }
        };
        Self { program, arguments: arguments.into_iter().collect(), remedy, ..Self::default() }
    }

    /// A copy of this program.
    pub fn own(arguments: impl IntoIterator<Item = OsString>) -> Self {
        Self::new(std::env::current_exe().unwrap_or_else(|_| "devsbridge".into()), arguments)
    }

    pub fn open_stdin(&self) -> io::Result<Stdio> {
        let Some(path) = &self.stdin else { return Ok(Stdio::null()) };
        let unreadable =
            |error| io::Error::other(format!("its `stdin`, {}, cannot be read: {error}", path.display()));
        File::open(path).map(Stdio::from).map_err(unreadable)
    }

    /// Where `program` would be found by a process of this launch, which may have a `PATH` of its own.
    pub(super) fn find(&self, program: &Path, usual_folder: &Path) -> Option<PathBuf> {
        let folder = self.folder.as_deref().unwrap_or(usual_folder);
        let search_path = self.environment.get("PATH").map(Into::into).or(std::env::var_os("PATH"));
        let folders = search_path.iter().flat_map(std::env::split_paths).map(|entry| folder.join(entry));
        which::which_in(program, std::env::join_paths(folders).ok(), folder).ok()
    }
}

pub(super) fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.into())
}
