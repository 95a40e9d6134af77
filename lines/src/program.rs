//! A program on a pseudo-terminal. On a pipe most programs would keep their output back, and some read ahead.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use devsbridge_process::Child;
use nix::fcntl::{FcntlArg, FdFlag, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{self, LocalFlags, OutputFlags, SetArg};

use crate::Settings;

/// Ctrl-D. A terminal hands over what it has of the line, and at the start of a line that is the end of the input.
const END_OF_TEXT: u8 = 4;
/// A terminal cuts a line off at 4096 bytes, so a longer one is handed over in parts.
const PART_BYTES: usize = 2048;
const MAX_LINE_BYTES: usize = 16 << 20;

pub enum Received {
    Line(String),
    Silence,
    End,
}

pub struct Program {
    child: Child,
    terminal: BufReader<File>,
    /// The path of the program's end of the terminal.
    device: Option<PathBuf>,
    /// The input for which the terminal has had no room yet.
    unsent: Vec<u8>,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    /// The number of the line that was received last, from 1.
    pub line_number: usize,
}

impl Program {
    pub fn start(settings: &Settings) -> io::Result<Self> {
        let ends = nix::pty::openpty(None, None)?;
        let mut modes = termios::tcgetattr(&ends.slave)?;
        modes.local_flags.remove(LocalFlags::ECHO | LocalFlags::ISIG);
        modes.output_flags.remove(OutputFlags::OPOST);
        termios::tcsetattr(&ends.slave, SetArg::TCSANOW, &modes)?;
        for end in [&ends.master, &ends.slave] {
            fcntl(end, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC))?;
        }
        // A program that waits for room to print takes no input, so a write must not wait for it in turn.
        fcntl(&ends.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        let device = nix::unistd::ttyname(&ends.slave).ok();
        let mut command = Command::new(&settings.program);
        command
            .args(&settings.arguments)
            .envs([("TERM", "dumb"), ("NO_COLOR", "1")])
            .stdin(ends.slave.try_clone()?)
            .stdout(ends.slave);
        let child = Child::spawn_in_our_group(&mut command)?;
        Ok(Self {
            child,
            terminal: BufReader::new(ends.master.into()),
            device,
            unsent: Vec::new(),
            partial: Vec::new(),
            line_number: 0,
        })
    }

    pub fn send(&mut self, row: &str) {
        let line = format!("{row}\n");
        let parts: Vec<_> = line.as_bytes().chunks(PART_BYTES).collect();
        self.unsent.extend(parts.join(&END_OF_TEXT));
        self.write_what_fits();
    }

    pub fn end_input(&mut self) {
        self.unsent.push(END_OF_TEXT);
        self.write_what_fits();
    }

    pub fn unsent_bytes(&self) -> usize {
        self.unsent.len()
    }

    fn write_what_fits(&mut self) {
        match self.terminal.get_mut().write(&self.unsent) {
            Ok(count) => _ = self.unsent.drain(..count),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
            // A program that has gone takes nothing. That shows when its answer is awaited.
            Err(_) => self.unsent.clear(),
        }
    }

    /// Whether the program is in a read of its input. One that waits in `select` or `poll` never shows as that.
    ///
    /// Linux lets one process at a time read a terminal, and refuses another that will not wait, even a read of no bytes.
    pub fn is_reading(&self) -> bool {
        let flags = (OFlag::O_NONBLOCK | OFlag::O_NOCTTY).bits();
        let device = self
            .device
            .as_ref()
            .and_then(|path| OpenOptions::new().read(true).custom_flags(flags).open(path).ok());
        device.is_some_and(|device| nix::unistd::read(&device, &mut []) == Err(nix::Error::EAGAIN))
    }

    /// Whether its first thread is at work, or waits for a processor or a disk.
    pub fn is_busy(&self) -> bool {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap_or_default();
        stat.rsplit_once(") ").is_some_and(|(_, fields)| fields.starts_with(['R', 'D']))
    }

    pub fn receive(&mut self, patience: Duration) -> io::Result<Received> {
        loop {
            if self.terminal.buffer().is_empty() && !self.has_printed_within(patience)? {
                // A child of the program may hold the terminal open after the program has gone.
                let has_gone =
                    self.child.try_wait()?.is_some() && !self.has_printed_within(Duration::ZERO)?;
                return Ok(if has_gone { self.last_line() } else { Received::Silence });
            }
            let bytes = match self.terminal.fill_buf() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => continue,
                // A terminal whose other end is closed gives an error, where a pipe gives nothing.
                bytes => bytes.unwrap_or_default(),
            };
            if bytes.is_empty() {
                return Ok(self.last_line());
            }
            let end = bytes.iter().position(|&byte| byte == b'\n');
            let count = end.map_or(bytes.len(), |end| end + 1);
            self.partial.extend_from_slice(&bytes[..count]);
            self.terminal.consume(count);
            if end.is_some() {
                return Ok(self.take_line());
            }
            if self.partial.len() > MAX_LINE_BYTES {
                let (line, most) = (self.line_number + 1, MAX_LINE_BYTES >> 20);
                return Err(io::Error::other(format!(
                    "line {line} of its output passes the limit of {most} MB"
                )));
            }
        }
    }

    /// Meanwhile it writes the unsent input.
    fn has_printed_within(&mut self, patience: Duration) -> io::Result<bool> {
        loop {
            let room = if self.unsent.is_empty() { PollFlags::empty() } else { PollFlags::POLLOUT };
            let mut waited = [PollFd::new(self.terminal.get_ref().as_fd(), PollFlags::POLLIN | room)];
            match poll(&mut waited, PollTimeout::try_from(patience).unwrap_or(PollTimeout::MAX)) {
                Ok(0) | Err(nix::Error::EINTR) => return Ok(false),
                ready => ready?,
            };
            let events = waited[0].revents().unwrap_or(PollFlags::POLLIN);
            if events.contains(PollFlags::POLLOUT) {
                self.write_what_fits();
            }
            if events != PollFlags::POLLOUT {
                return Ok(true);
            }
        }
    }

    fn last_line(&mut self) -> Received {
        if self.partial.is_empty() { Received::End } else { self.take_line() }
    }

    fn take_line(&mut self) -> Received {
        self.line_number += 1;
        let line = String::from_utf8_lossy(&self.partial).trim_end().into();
        self.partial.clear();
        Received::Line(line)
    }

    pub fn unfinished_line(&self) -> String {
        String::from_utf8_lossy(&self.partial).into()
    }

    pub fn status_within(&mut self, patience: Duration) -> Option<ExitStatus> {
        const GLANCE: Duration = Duration::from_millis(1);
        let deadline = Instant::now() + patience;
        loop {
            match self.child.try_wait() {
                Ok(None) if Instant::now() < deadline => std::thread::sleep(GLANCE),
                status => return status.ok().flatten(),
            }
        }
    }
}

/// How a program ended, as in "it exited with status 3".
pub fn ending(status: Option<ExitStatus>) -> String {
    status.map_or("closed its output".into(), devsbridge_process::ending)
}
