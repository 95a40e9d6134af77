//! An entry while it is built: its folder, the compilers that run for it, and the notes of what they read.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use devsbridge_process::{Child, TempDir, ending};
use nix::fcntl::{Flock, FlockArg};

use crate::inputs::{Inputs, Reading, changed_at};
use crate::{Entry, Failure, lock};

const PREFIX: &str = "building-";

/// What a command has printed, as the error if it has failed.
pub type Said = Result<String, String>;

pub struct Draft {
    folder: TempDir,
    /// Tells other runs that the folder is in use.
    _lock: Option<Flock<File>>,
    cache: PathBuf,
    pub(crate) base: PathBuf,
    start: SystemTime,
    pub(crate) reading: Reading,
}

impl Draft {
    /// The caller holds the lock of the cache, so no other draft lies between its creation and its own lock.
    pub(crate) fn new(cache: &Path, base: &Path) -> io::Result<Self> {
        // Only a power cut, or the like, leaves a draft behind.
        for found in cache.read_dir()?.flatten() {
            if found.file_name().to_string_lossy().starts_with(PREFIX)
                && lock(&found.path(), FlockArg::LockExclusiveNonblock).is_some()
            {
                let _ = std::fs::remove_dir_all(found.path());
            }
        }
        let folder = TempDir::new_in(cache, PREFIX)?;
        let draft = Self {
            _lock: lock(folder.path(), FlockArg::LockExclusiveNonblock),
            start: changed_at(&folder.path().metadata()?),
            folder,
            cache: cache.into(),
            base: base.into(),
            reading: Reading::default(),
        };
        [draft.products(), draft.work()].iter().try_for_each(std::fs::create_dir)?;
        Ok(draft)
    }

    /// The folder whose files become the entry.
    pub fn products(&self) -> PathBuf {
        self.folder.path().join("products")
    }

    /// A folder for all that is not kept.
    pub fn work(&self) -> PathBuf {
        self.folder.path().join("work")
    }

    /// A command whose temporary files go with the draft.
    pub fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.base).env("TMPDIR", self.work());
        command
    }

    /// Notes a program or a library that the result depends on.
    pub fn note_tool(&mut self, path: &Path) {
        self.note(path, path.is_relative());
    }

    /// Notes all that another entry was made from, since this build uses it.
    pub fn note_entry(&mut self, entry: &Entry) {
        entry.inputs.files().for_each(|(path, is_users)| self.note(path, is_users));
    }

    pub(crate) fn note(&mut self, path: &Path, is_users: bool) {
        // The texts that are written into the cache belong to the key.
        if !path.starts_with(&self.cache) {
            self.reading.files.insert(path.into(), is_users);
        }
    }

    pub(crate) fn inputs(&self) -> Inputs {
        Inputs::of(&self.reading, &self.base, self.start)
    }

    /// Gives what the command has printed.
    pub fn run(&self, command: Command) -> Result<String, Failure> {
        self.run_all(vec![command], |_| true)?.swap_remove(0).map_err(Failure::Compiler)
    }

    /// Runs commands on all cores. `goes_on` hears whether each has succeeded. Once it says no, the commands that have
    /// not started are left out of the result.
    ///
    /// It starts no thread: in a process that has had threads, an atomic that crashes inside `malloc` would leave its
    /// lock held, and the report of the crash would wait for that lock for ever.
    pub fn run_all(
        &self,
        commands: Vec<Command>,
        mut goes_on: impl FnMut(bool) -> bool,
    ) -> io::Result<Vec<Said>> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let (mut waiting, mut running, mut outcomes) = (commands.into_iter(), Vec::new(), Vec::new());
        let messages = |number: usize| self.work().join(format!("messages-{number}"));
        loop {
            while running.len() < cores
                && let Some(mut command) = waiting.next()
            {
                let file = File::create(messages(outcomes.len()))?;
                command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file);
                let child = Child::spawn(&mut command).map_err(|error| {
                    io::Error::other(format!("`{}` does not start: {error}", command.get_program().display()))
                })?;
                running.push((outcomes.len(), child));
                outcomes.push(Ok(String::new()));
            }
            if running.is_empty() {
                return Ok(outcomes);
            }
            std::thread::sleep(Duration::from_millis(2));
            for place in (0..running.len()).rev() {
                let Some(status) = running[place].1.try_wait()? else { continue };
                let (number, _) = running.swap_remove(place);
                let text = String::from_utf8_lossy(&std::fs::read(messages(number))?).into_owned();
                outcomes[number] = match status.success() {
                    true => Ok(text),
                    false if text.trim().is_empty() => Err(format!("the compiler {}", ending(status))),
                    false => Err(text),
                };
                if !goes_on(status.success()) {
                    waiting = Vec::new().into_iter();
                }
            }
        }
    }
}
