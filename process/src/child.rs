//! A child process that does not outlive its caller.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{ChildStderr, ChildStdout, Command, ExitStatus, Output, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::libc;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;

use crate::janitor::{self, Entry};

/// The processes whose status a [`Child`] still waits for, and which nothing else may reap.
pub fn awaited() -> MutexGuard<'static, BTreeSet<Pid>> {
    static AWAITED: Mutex<BTreeSet<Pid>> = Mutex::new(BTreeSet::new());
    AWAITED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping it kills the process and its group. The process also dies with the thread that started it.
#[derive(Debug)]
pub struct Child {
    pub stdout: Option<ChildStdout>,
    pub stderr: Option<ChildStderr>,
    id: Pid,
    status: Option<ExitStatus>,
    /// Present while it has a group of its own that may have members.
    group: Option<Entry>,
}

impl Child {
    /// Starts it in a process group of its own. There it is spared the terminal's Ctrl-C and cannot read the terminal,
    /// and its descendants can be ended with it.
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        let group = Entry::new()?;
        let mut child = Self::spawn_in_our_group(command.process_group(0))?;
        group.set_group(child.id);
        child.group = Some(group);
        Ok(child)
    }

    /// For a debugger, which needs the terminal, and for the child of an engine, whose group is guarded already.
    pub fn spawn_in_our_group(command: &mut Command) -> io::Result<Self> {
        janitor::mark(command);
        // This covers the moment before the janitor knows of the child.
        #[cfg(target_os = "linux")]
        // SAFETY: between fork and exec the closure makes two system calls, and allocates nothing.
        unsafe {
            let caller = Pid::this();
            command.pre_exec(move || {
                nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
                if Pid::parent() == caller { Ok(()) } else { Err(nix::Error::ESRCH.into()) }
            });
        }
        let mut child = command.spawn()?;
        let id = Pid::from_raw(child.id() as i32);
        awaited().insert(id);
        Ok(Self { stdout: child.stdout.take(), stderr: child.stderr.take(), id, status: None, group: None })
    }

    pub fn id(&self) -> Pid {
        self.id
    }

    /// How it ended, if a wait has seen that.
    pub fn status(&self) -> Option<ExitStatus> {
        self.status
    }

    pub fn try_wait(&mut self) -> io::Result<Option<ExitStatus>> {
        self.wait_once(libc::WNOHANG)?;
        Ok(self.status)
    }

    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        loop {
            match self.status {
                Some(status) => return Ok(status),
                None => self.wait_once(0)?,
            }
        }
    }

    /// The system stops a background group that asks for the terminal. Nothing would ever resume it, so it is killed,
    /// and its status is that stop.
    fn wait_once(&mut self, flags: libc::c_int) -> io::Result<()> {
        if self.status.is_some() {
            return Ok(());
        }
        let mut raw = 0;
        // SAFETY: `raw` lives through the call. The status is taken raw because `ExitStatus` is made from that.
        let waited = unsafe { libc::waitpid(self.id.as_raw(), &mut raw, flags | libc::WUNTRACED) };
        if matches!(nix::Error::result(waited), Ok(0) | Err(nix::Error::EINTR)) {
            return Ok(());
        }
        nix::Error::result(waited)?;
        let status = ExitStatus::from_raw(raw);
        match status.stopped_signal() {
            None => {}
            Some(libc::SIGTTIN | libc::SIGTTOU) if self.group.is_some() => self.kill(),
            Some(_) => return Ok(()),
        }
        self.status = Some(status);
        awaited().remove(&self.id);
        // The number of an empty group may soon be another's.
        self.group.take_if(|_| killpg(self.id, None).is_err());
        Ok(())
    }

    /// Signals its group, or the process alone if it is in ours.
    pub fn signal(&self, signal: Signal) {
        match self.group {
            Some(_) => _ = killpg(self.id, signal),
            None if self.status.is_none() => _ = kill(self.id, signal),
            None => {}
        }
    }

    /// Asks it to end. A suspended process would not hear that, so it is resumed too.
    pub fn terminate(&self) {
        self.signal(Signal::SIGTERM);
        self.signal(Signal::SIGCONT);
    }

    fn kill(&mut self) {
        self.signal(Signal::SIGKILL);
        if self.status.is_none() {
            // The process may have left its group.
            let _ = kill(self.id, Signal::SIGKILL);
            while nix::sys::wait::waitpid(self.id, None) == Err(nix::Error::EINTR) {}
            awaited().remove(&self.id);
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Runs a command to its end, with the standard streams that it was given, and kills what is left of its group.
pub fn status(command: &mut Command) -> io::Result<ExitStatus> {
    Child::spawn(command)?.wait()
}

/// Runs a command to its end, with no standard input, and gives all that it printed.
pub fn output(command: &mut Command) -> io::Result<Output> {
    output_given(command, Stdio::null())
}

/// The same, with a standard input.
pub fn output_given(command: &mut Command, stdin: Stdio) -> io::Result<Output> {
    // The end of a pipe would not come while a descendant holds it open.
    let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let status = status(command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?))?;
    Ok(Output { status, stdout: last_bytes(stdout, u64::MAX)?, stderr: last_bytes(stderr, u64::MAX)? })
}

/// The end of a file to which a child has printed. A model may log without end, and its error comes last.
pub fn tail(file: File) -> io::Result<String> {
    Ok(String::from_utf8_lossy(&last_bytes(file, 64 << 10)?).into())
}

fn last_bytes(mut file: File, most: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(most)))?;
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// How a child ended, as in "it exited with status 3".
pub fn ending(status: ExitStatus) -> String {
    match (status.code(), status.signal()) {
        (Some(code), _) => format!("exited with status {code}"),
        (_, Some(number)) => match Signal::try_from(number) {
            Ok(signal) => format!("was killed by the signal {signal}"),
            Err(_) => format!("was killed by the signal {number}"),
        },
        _ => "was stopped for using the terminal".into(),
    }
}
