//! A child process that leads its own group and does not outlive the wrapper.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use super::Workspace;

pub struct Process {
    pub child: Child,
    pub status: Option<ExitStatus>,
}

impl Process {
    /// In its own group it is spared the terminal's Ctrl-C, and its children can be ended with it.
    /// A debugger stays in ours, since only that may read the terminal.
    pub fn spawn(
        command: &mut Command,
        has_the_terminal: bool,
        workspace: &mut Workspace,
    ) -> io::Result<Self> {
        if !has_the_terminal {
            command.process_group(0).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        }
        #[cfg(target_os = "linux")]
        // SAFETY: between fork and exec the closure makes one system call, and allocates nothing.
        unsafe {
            command.pre_exec(|| Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?));
        }
        let child = command.spawn()?;
        workspace.guard(child.id());
        Ok(Self { child, status: None })
    }

    pub fn has_exited(&mut self) -> bool {
        if self.status.is_none() {
            self.status = self.child.try_wait().ok().flatten();
        }
        self.status.is_some()
    }

    pub fn signal(&self, signal: Signal) {
        let _ = killpg(Pid::from_raw(self.child.id() as i32), signal);
    }

    /// How it ended, as in "it exited with status 3".
    pub fn ending(&self) -> String {
        match self.status.map(|status| (status.code(), status.signal().map(Signal::try_from))) {
            Some((Some(code), _)) => format!("exited with status {code}"),
            Some((_, Some(Ok(signal)))) => format!("was killed by the signal {signal}"),
            _ => "ended".into(),
        }
    }
}

/// Starts a program without address randomisation, where the system allows that.
///
/// The processor's branch predictors go by address. Engines of one program that have one layout keep them warm for each
/// other, which takes a fifth off a hop among 64. It is for our own engines only, whose parsers are in safe Rust.
pub fn share_address_layout(command: &mut Command) {
    #[cfg(target_os = "linux")]
    // SAFETY: between fork and exec the closure makes two system calls, and allocates nothing.
    unsafe {
        use nix::sys::personality::{self, Persona};
        command.pre_exec(|| {
            let _ = personality::get().and_then(|usual| personality::set(usual | Persona::ADDR_NO_RANDOMIZE));
            Ok(())
        });
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.signal(Signal::SIGKILL);
        // The process may have left its group, so it is also killed by itself.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// While this lives, orphans among the engines' descendants become our children. Dropping it ends them, which
/// reaches those that have left their engine's group. Drop it after every child that we started ourselves.
pub struct Orphans {
    earlier: Vec<Pid>,
}

fn children() -> Vec<Pid> {
    children_of(std::process::id())
}

pub fn children_of(process: u32) -> Vec<Pid> {
    let listed =
        std::fs::read_to_string(format!("/proc/{process}/task/{process}/children")).unwrap_or_default();
    listed.split_whitespace().filter_map(|pid| pid.parse().ok()).map(Pid::from_raw).collect()
}

impl Orphans {
    pub fn adopt() -> Self {
        #[cfg(target_os = "linux")]
        let _ = nix::sys::prctl::set_child_subreaper(true);
        // A shell that replaced itself with us may have left children that are not ours to end.
        Self { earlier: children() }
    }
}

impl Drop for Orphans {
    fn drop(&mut self) {
        const GENERATIONS: usize = 100;
        for _ in 0..GENERATIONS {
            let orphans: Vec<_> = children().into_iter().filter(|pid| !self.earlier.contains(pid)).collect();
            if orphans.is_empty() {
                break;
            }
            for pid in orphans {
                let _ = nix::sys::signal::kill(pid, Signal::SIGKILL);
                let _ = nix::sys::wait::waitpid(pid, None);
            }
        }
    }
}
