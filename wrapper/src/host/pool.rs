//! Runs many commands, a few at a time, for a sweep. One thread waits for signals, so it costs no processor.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, SeekFrom};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::{broken, placement, terminal};
use crate::error::Error;

const PLAIN_LINE_EVERY: Duration = Duration::from_secs(10);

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

/// Dropping it stops the commands that still run, and waits for them.
pub struct Pool<T> {
    running: Vec<Running<T>>,
    size: usize,
    /// The cores that no command has, if each command gets one.
    free_cores: Vec<usize>,
    signals: Signals,
    /// The signal that has asked us to stop.
    pub interruption: Option<Signal>,
}

impl<T> Pool<T> {
    /// Where the `commands` keep every core busy, each stays on one. A hop between cores can cost five times as much.
    pub fn new(size: usize, commands: usize) -> Result<Self, Error> {
        let mut free_cores = placement::allowed_cores();
        if free_cores.len() != size || commands < 2 * size {
            free_cores.clear();
        }
        let hang_up = (!is_under_nohup()).then_some(SIGHUP);
        let signals =
            Signals::new([SIGCHLD, SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(hang_up)).map_err(broken)?;
        Ok(Self { running: Vec::new(), size, free_cores, signals, interruption: None })
    }

    pub fn has_room(&self) -> bool {
        self.running.len() < self.size && self.interruption.is_none()
    }

    /// In its own group the command is spared the terminal's Ctrl-C, so we know of that before it ends.
    pub fn start(&mut self, job: T, mut command: Command) -> Result<(), Error> {
        let said = tempfile::tempfile().map_err(broken)?;
        command.process_group(0).stdout(Stdio::null()).stderr(said.try_clone().map_err(broken)?);
        let core = self.free_cores.pop();
        #[cfg(target_os = "linux")]
        // SAFETY: between fork and exec the closure makes two system calls, and allocates nothing.
        unsafe {
            command.pre_exec(move || {
                core.into_iter().for_each(|core| placement::pin(Pid::this(), core));
                Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?)
            });
        }
        self.running.push(Running { job, child: command.spawn().map_err(broken)?, said, core });
        Ok(())
    }

    /// Waits until a command ends. `None` where none is left.
    pub fn wait(&mut self) -> Result<Option<Ended<T>>, Error> {
        let mut signals = self.signals.pending();
        while !self.running.is_empty() {
            for signal in signals.filter(|signal| ![SIGCHLD, SIGXFSZ].contains(signal)) {
                self.interruption = Signal::try_from(signal).ok();
                self.stop();
            }
            for index in 0..self.running.len() {
                if let Some(status) = self.running[index].child.try_wait().map_err(broken)? {
                    let Running { job, said, core, .. } = self.running.swap_remove(index);
                    self.free_cores.extend(core);
                    return Ok(Some(Ended { job, status, said: last_words(said).map_err(broken)? }));
                }
            }
            signals = self.signals.wait();
        }
        Ok(None)
    }

    fn stop(&self) {
        let processes = self.running.iter().map(|running| Pid::from_raw(running.child.id() as i32));
        processes.for_each(|process| _ = kill(process, Signal::SIGTERM));
    }
}

impl<T> Drop for Pool<T> {
    fn drop(&mut self) {
        self.stop();
        self.running.iter_mut().for_each(|running| _ = running.child.wait());
    }
}

/// Whether SIGHUP is ignored, as it is for a sweep that is to outlast its terminal.
fn is_under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (SIGHUP - 1) & 1 == 1)
}

fn last_words(mut file: File) -> io::Result<String> {
    const LAST_BYTES: i64 = 64 << 10;
    let mut bytes = Vec::new();
    file.seek(SeekFrom::End(-LAST_BYTES)).or_else(|_| file.seek(SeekFrom::Start(0)))?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// One bar for all the runs. Where there is no terminal, it is a plain line now and then.
pub struct Tally {
    bar: ProgressBar,
    failed: usize,
    /// When the next plain line is due, if those are wanted.
    next_line: Option<Instant>,
}

impl Tally {
    pub fn new(runs: usize) -> Self {
        let (is_wanted, is_terminal) = (log::log_enabled!(log::Level::Info), io::stderr().is_terminal());
        let bar = if is_wanted && runs > 0 { ProgressBar::no_length() } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template("[{bar:24}] {pos} of {len} runs{msg}, {eta} left");
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "));
        bar.set_length(runs as u64);
        Self {
            bar,
            failed: 0,
            next_line: (is_wanted && !is_terminal).then(|| Instant::now() + PLAIN_LINE_EVERY),
        }
    }

    pub fn count(&mut self, has_failed: bool) {
        self.failed += usize::from(has_failed);
        let failed = if self.failed > 0 { format!(", {} failed", self.failed) } else { String::new() };
        self.bar.inc(1);
        if self.next_line.is_some_and(|due| Instant::now() >= due) {
            self.next_line = Some(Instant::now() + PLAIN_LINE_EVERY);
            terminal::note(format_args!(
                "{} of {} runs{failed}",
                self.bar.position(),
                self.bar.length().unwrap_or(0)
            ));
        }
        self.bar.set_message(failed);
    }

    pub fn warn(&self, warning: &str) {
        self.bar.suspend(|| log::warn!("{warning}"));
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
