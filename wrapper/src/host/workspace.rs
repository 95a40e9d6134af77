//! The private folder of a run, and the janitor that cleans up if the run is killed outright.

use std::io::{self, BufRead, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

const PREFIX: &str = "devsbridge-";

pub struct Workspace {
    folder: tempfile::TempDir,
    janitor: Child,
}

impl Workspace {
    pub fn new() -> io::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix(PREFIX)
            .permissions(std::fs::Permissions::from_mode(0o700))
            .tempdir()?;
        let mut janitor = Command::new(std::env::current_exe()?);
        janitor
            .arg("janitor")
            .arg(folder.path())
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        Ok(Self { janitor: janitor.spawn()?, folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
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

/// The janitor's whole life. Its standard input ends only if the wrapper has died, which otherwise ends it first.
pub fn janitor(folder: &Path) {
    let groups: Vec<i32> = io::stdin().lock().lines().map_while(|line| line.ok()?.parse().ok()).collect();
    for group in groups.into_iter().filter(|&group| group > 1) {
        let _ = killpg(Pid::from_raw(group), Signal::SIGKILL);
    }
    if folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PREFIX)) {
        let _ = std::fs::remove_dir_all(folder);
    }
}
