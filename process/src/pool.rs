//! Runs many commands, a few at a time. One thread waits for signals, so it costs no processor.

use std::fs::File;
use std::io;
use std::process::{Command, ExitStatus, Stdio};

use nix::libc::SIGCHLD;
use nix::sys::signal::Signal;

use crate::signals::{Deferral, interruptions};
use crate::{Child, processor, tail};

/// How a command ended, with the end of its standard error.
pub struct Ended<T> {
    pub job: T,
    pub status: ExitStatus,
    pub said: String,
}

struct Running<T> {
    job: T,
    child: Child,
    said: File,
    core: Option<usize>,
}

/// An interruption, or dropping it, sends SIGTERM to the commands that still run, and they are waited for.
pub struct Pool<T> {
    running: Vec<Running<T>>,
    size: usize,
    /// The cores that no command has, if each command gets one.
    free_cores: Vec<usize>,
    signals: signal_hook::iterator::Signals,
    _deferral: Deferral,
    /// The signal that has asked us to stop.
    pub interruption: Option<Signal>,
}

impl<T> Pool<T> {
    /// Where the `commands` keep every core busy, each stays on one. A hop between cores can cost five times as much.
    pub fn new(size: usize, commands: usize) -> io::Result<Self> {
        let mut free_cores = processor::allowed_cores();
        if free_cores.len() != size || commands < 2 * size {
            free_cores.clear();
        }
        let signals = signal_hook::iterator::Signals::new(interruptions().chain([SIGCHLD]))?;
        Ok(Self {
            running: Vec::new(),
            size,
            free_cores,
            signals,
            _deferral: Deferral::start(),
            interruption: None,
        })
    }

    pub fn has_room(&self) -> bool {
        self.running.len() < self.size && self.interruption.is_none()
    }

    pub fn start(&mut self, job: T, mut command: Command) -> io::Result<()> {
        let (said, core) = (tempfile::tempfile()?, self.free_cores.pop());
        command.stdout(Stdio::null()).stderr(said.try_clone()?);
        core.into_iter().for_each(|core| processor::confine(&mut command, core));
        self.running.push(Running { job, child: Child::spawn(&mut command)?, said, core });
        Ok(())
    }

    /// Waits until a command ends. `None` where none is left.
    pub fn wait(&mut self) -> io::Result<Option<Ended<T>>> {
        let mut signals = self.signals.pending();
        while !self.running.is_empty() {
            for signal in signals.filter(|&signal| signal != SIGCHLD) {
                self.interruption = Signal::try_from(signal).ok();
                self.stop();
            }
            for index in 0..self.running.len() {
                if let Some(status) = self.running[index].child.try_wait()? {
                    let Running { job, said, core, .. } = self.running.swap_remove(index);
                    self.free_cores.extend(core);
                    return Ok(Some(Ended { job, status, said: tail(said)? }));
                }
            }
            signals = self.signals.wait();
        }
        Ok(None)
    }

    fn stop(&self) {
        self.running.iter().for_each(|running| running.child.terminate());
    }
}

impl<T> Drop for Pool<T> {
    fn drop(&mut self) {
        self.stop();
        self.running.iter_mut().for_each(|running| _ = running.child.wait());
    }
}
