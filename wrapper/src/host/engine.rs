//! One engine's process, its two named pipes, and its standard streams.

use std::ffi::OsString;
use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use devsbridge_shim::protocol::{CELLS_VARIABLE, INPUT_VARIABLE, OUTPUT_VARIABLE, RESULTS_VARIABLE};
use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::stat::Mode;

use super::log_file::LogFile;
use super::process::Process;
use super::workspace::Workspace;
use crate::plan::Launch;

pub const MAX_LINE_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Replies,
    Output,
    Error,
    Orders,
}

impl Stream {
    const ALL: [Self; 4] = [Self::Replies, Self::Output, Self::Error, Self::Orders];

    pub fn token(self, engine: usize) -> Token {
        Token(engine * Self::ALL.len() + self as usize)
    }

    pub fn of(Token(token): Token) -> (usize, Self) {
        (token / Self::ALL.len(), Self::ALL[token % Self::ALL.len()])
    }
}

pub struct Engine {
    pub process: Process,
    index: usize,
    orders: Option<File>,
    waits_for_room: bool,
    /// In the order of [`Stream`].
    streams: [File; 3],
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    pub log: LogFile,
    pub has_spoken: bool,
    /// When the engine last said or was asked anything.
    pub last_contact: Instant,
    /// When its end of the pipe was found closed.
    closed_at: Option<Instant>,
    /// A shell script may open the pipe anew for each message.
    reopens: bool,
}

impl Engine {
    pub fn spawn(
        index: usize,
        launch: &Launch,
        folder: &Path,
        (log, own_results): (Option<File>, Option<PathBuf>),
        workspace: &mut Workspace,
        registry: &Registry,
    ) -> io::Result<Self> {
        let [input, output] = ["in", "out"].map(|end| workspace.path().join(format!("{index}.{end}")));
        // Neither open blocks, and each gives the engine a peer, so it may open its ends in any order.
        let open = |path: &Path, write| {
            nix::unistd::mkfifo(path, Mode::S_IRUSR | Mode::S_IWUSR)?;
            OpenOptions::new().read(true).write(write).custom_flags(OFlag::O_NONBLOCK.bits()).open(path)
        };
        let (orders, replies) = (open(&input, true)?, open(&output, false)?);
        let fill_in = |argument: &OsString| match argument.to_str() {
            Some(text) => text
                .replace("{in}", &input.to_string_lossy())
                .replace("{out}", &output.to_string_lossy())
                .into(),
            None => argument.clone(),
        };
        let mut command = Command::new(&launch.program);
        command
            .args(launch.arguments.iter().map(fill_in))
            .current_dir(folder)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command.env(INPUT_VARIABLE, &input).env(OUTPUT_VARIABLE, &output);
        command
            .env(RESULTS_VARIABLE, own_results.unwrap_or_default())
            .env(CELLS_VARIABLE, launch.cells.join(" "));
        workspace.offer_python_shim(&mut command, launch.is_adapter);
        let mut process = Process::spawn(&mut command, workspace)?;
        let standard = |stream: Option<OwnedFd>| {
            let stream = File::from(stream.ok_or(ErrorKind::BrokenPipe)?);
            fcntl(&stream, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            io::Result::Ok(stream)
        };
        let streams = [
            replies,
            standard(process.child.stdout.take().map(Into::into))?,
            standard(process.child.stderr.take().map(Into::into))?,
        ];
        for (file, stream) in streams.iter().zip(Stream::ALL) {
            registry.register(&mut SourceFd(&file.as_raw_fd()), stream.token(index), Interest::READABLE)?;
        }
        Ok(Self {
            process,
            index,
            orders: Some(orders),
            waits_for_room: false,
            streams,
            partial: Vec::new(),
            log: LogFile::new(log),
            has_spoken: false,
            last_contact: Instant::now(),
            closed_at: None,
            reopens: false,
        })
    }

    /// Writes as much of `lines` as the pipe takes, and leaves the rest for when it has room.
    pub fn send(&mut self, lines: &mut Vec<u8>, registry: &Registry) -> io::Result<()> {
        let Some(orders) = &mut self.orders else { return Ok(()) };
        let mut sent = 0;
        while sent < lines.len() {
            match orders.write(&lines[sent..]) {
                Ok(count) => sent += count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        lines.drain(..sent);
        let source = &mut SourceFd(&orders.as_raw_fd());
        match (std::mem::replace(&mut self.waits_for_room, !lines.is_empty()), lines.is_empty()) {
            (false, false) => registry.register(source, Stream::Orders.token(self.index), Interest::WRITABLE),
            (true, true) => registry.deregister(source),
            _ => Ok(()),
        }
    }

    pub fn has_stopped_reading(&self) -> bool {
        self.waits_for_room
    }

    pub fn close_input(&mut self) {
        self.orders = None;
    }

    /// Reads a stream once, so that no engine can starve the others, and gives the number of bytes.
    pub fn read(
        &mut self,
        stream: Stream,
        buffer: &mut [u8],
        now: Instant,
        mut hear: impl FnMut(&[u8]),
    ) -> usize {
        let count = match self.streams[stream as usize].read(buffer) {
            Ok(count) => count,
            Err(_) if stream == Stream::Replies => {
                self.reopens |= self.closed_at.take().is_some();
                return 0;
            }
            Err(_) => return 0,
        };
        if stream != Stream::Replies {
            self.log.append(&buffer[..count], stream == Stream::Error);
        } else if count == 0 {
            self.closed_at.get_or_insert(now);
        } else {
            self.reopens |= self.closed_at.take().is_some();
            self.has_spoken = true;
            let mut start = 0;
            for end in memchr::memchr_iter(b'\n', &buffer[..count]) {
                self.last_contact = now;
                if self.partial.is_empty() {
                    hear(&buffer[start..end]);
                } else {
                    self.partial.extend_from_slice(&buffer[start..end]);
                    hear(&std::mem::take(&mut self.partial));
                }
                start = end + 1;
            }
            if !self.line_is_too_long() {
                self.partial.extend_from_slice(&buffer[start..count]);
            }
        }
        count
    }

    pub fn line_is_too_long(&self) -> bool {
        self.partial.len() > MAX_LINE_BYTES
    }

    pub fn unfinished_line(&self) -> Option<String> {
        let start = String::from_utf8_lossy(&self.partial[..self.partial.len().min(80)]);
        (!start.trim().is_empty()).then(|| devsbridge_text::excerpt(&start))
    }

    /// Whether it has closed its pipe and can be taken not to open it again.
    pub fn has_hung_up(&self, now: Instant) -> bool {
        const PATIENCE: Duration = Duration::from_secs(3);
        !self.reopens && self.closed_at.is_some_and(|closed| now > closed.max(self.last_contact) + PATIENCE)
    }
}
