//! One engine's process, its two named pipes, and its standard streams.

use std::ffi::OsString;
use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use devsbridge_process::{Child, processor};
use devsbridge_shim::protocol::{INPUT_VARIABLE, OUTPUT_VARIABLE, RESULTS_VARIABLE};
use interprocess::os::unix::fifo_file::create_fifo;
use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};
use nix::fcntl::{FcntlArg, OFlag, fcntl};

use super::log_file::LogFile;
use super::print_batching::PrintBatching;
use crate::plan::Launch;

const MAX_LINE_BYTES: usize = 64 << 20;
const ONLY_FOR_THE_USER: nix::libc::mode_t = 0o600;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Replies,
    Output,
    Error,
    /// The same pipe as `Replies`, through a descriptor that waits for bytes. It is never polled.
    BlockingReplies,
    Orders,
}

impl Stream {
    const ALL: [Self; 5] = [Self::Replies, Self::Output, Self::Error, Self::BlockingReplies, Self::Orders];

    fn token(self, engine: usize) -> Token {
        Token(engine * Self::ALL.len() + self as usize)
    }

    pub fn of(Token(token): Token) -> (usize, Self) {
        (token / Self::ALL.len(), Self::ALL[token % Self::ALL.len()])
    }
}

pub struct EngineProcess {
    pub process: Child,
    pub name: String,
    index: usize,
    orders: Option<File>,
    /// The orders for which its pipe has had no room yet.
    unsent: Vec<u8>,
    /// The streams that are read, in the order of [`Stream`].
    streams: [File; 4],
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    pub log: LogFile,
    batching: PrintBatching,
    pub has_spoken: bool,
    /// When the engine last said or was asked anything.
    pub last_contact: Instant,
    /// The time for which it has owed answers that it has now given, and since when it owes the present one.
    owed: (Duration, Option<Instant>),
    /// When its end of the pipe was found closed.
    closed_at: Option<Instant>,
    /// Whether it has opened its pipe again, as a shell script does for each message.
    reopens: bool,
}

impl EngineProcess {
    pub fn spawn(
        (index, name): (usize, &str),
        (launch, mut command): (&Launch, Command),
        (log, own_results): (Option<File>, Option<PathBuf>),
        pipes: &Path,
        registry: &Registry,
    ) -> io::Result<Self> {
        let [input, output] = ["in", "out"].map(|end| pipes.join(format!("{index}.{end}")));
        [&input, &output].into_iter().try_for_each(|path| create_fifo(path, ONLY_FOR_THE_USER))?;
        // No open blocks, and each gives the engine a peer, so it may open its ends in any order.
        let open = |path: &Path, write| {
            OpenOptions::new().read(true).write(write).custom_flags(OFlag::O_NONBLOCK.bits()).open(path)
        };
        let (orders, replies, blocking_replies) =
            (open(&input, true)?, open(&output, false)?, open(&output, false)?);
        fcntl(&blocking_replies, FcntlArg::F_SETFL(OFlag::empty()))?;
        let fill_in = |argument: &OsString| match argument.to_str().filter(|_| launch.shim.is_none()) {
            Some(text) => text
                .replace("{in}", &input.to_string_lossy())
                .replace("{out}", &output.to_string_lossy())
                .into(),
            None => argument.clone(),
        };
        command.args(launch.arguments.iter().map(fill_in));
        command.env(INPUT_VARIABLE, &input).env(OUTPUT_VARIABLE, &output);
        command.env(RESULTS_VARIABLE, own_results.unwrap_or_default());
        if launch.runs_our_code_alone {
            processor::share_address_layout(&mut command);
        }
        let mut process = match launch.has_the_terminal {
            true => Child::spawn_in_our_group(&mut command)?,
            false => Child::spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped()))?,
        };
        let standard = |stream: Option<OwnedFd>| {
            // Under a debugger it prints to the terminal, and an empty pipe stands in.
            let stream = File::from(stream.map_or_else(|| io::pipe().map(|(reader, _)| reader.into()), Ok)?);
            fcntl(&stream, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            io::Result::Ok(stream)
        };
        let streams = [
            replies,
            standard(process.stdout.take().map(Into::into))?,
            standard(process.stderr.take().map(Into::into))?,
            blocking_replies,
        ];
        for (file, stream) in streams.iter().zip([Stream::Replies, Stream::Output, Stream::Error]) {
            registry.register(&mut SourceFd(&file.as_raw_fd()), stream.token(index), Interest::READABLE)?;
        }
        Ok(Self {
            process,
            name: name.into(),
            index,
            orders: Some(orders),
            unsent: Vec::new(),
            streams,
            partial: Vec::new(),
            log: LogFile::new(log),
            batching: PrintBatching::default(),
            has_spoken: false,
            last_contact: Instant::now(),
            owed: (Duration::ZERO, Some(Instant::now())),
            closed_at: None,
            reopens: false,
        })
    }

    /// Writes as much of the unsent orders and of `lines` as the pipe takes, and keeps the rest for when it has room.
    #[inline]
    pub fn send(&mut self, lines: &[u8], now: Instant, registry: &Registry) -> io::Result<()> {
        let Some(orders) = &self.orders else { return Ok(()) };
        if log::log_enabled!(log::Level::Debug) {
            String::from_utf8_lossy(lines).lines().for_each(|line| log::debug!("{} < {line}", self.name));
        }
        (self.last_contact, self.owed.1) = (now, self.owed.1.or(Some(now)));
        let source = &mut SourceFd(&orders.as_raw_fd());
        if self.unsent.is_empty() {
            let rest = &lines[write_what_fits(orders, lines)?..];
            if !rest.is_empty() {
                self.unsent.extend_from_slice(rest);
                registry.register(source, Stream::Orders.token(self.index), Interest::WRITABLE)?;
            }
            return Ok(());
        }
        self.unsent.extend_from_slice(lines);
        self.unsent.drain(..write_what_fits(orders, &self.unsent)?);
        if self.unsent.is_empty() { registry.deregister(source) } else { Ok(()) }
    }

    /// Notes that it has printed, and lets that stream pause if it does so often.
    pub fn note_print(
        &mut self,
        stream: Stream,
        bytes: usize,
        now: Instant,
        registry: &Registry,
    ) -> io::Result<()> {
        if !self.batching.note(stream, bytes, now) {
            return Ok(());
        }
        registry.deregister(&mut SourceFd(&self.streams[stream as usize].as_raw_fd()))
    }

    /// The stream that pauses, and until when.
    pub fn pause(&self) -> Option<(Stream, Instant)> {
        self.batching.pause
    }

    /// The next poll reports what has gathered meanwhile.
    pub fn end_pause(&mut self, registry: &Registry) -> io::Result<()> {
        let Some((stream, _)) = self.batching.pause.take() else { return Ok(()) };
        let source = &mut SourceFd(&self.streams[stream as usize].as_raw_fd());
        registry.register(source, stream.token(self.index), Interest::READABLE)
    }

    pub fn has_stopped_reading(&self) -> bool {
        !self.unsent.is_empty()
    }

    pub fn close_input(&mut self) {
        self.orders = None;
    }

    /// Notes that it owes no answer any more.
    #[inline]
    pub fn note_answer(&mut self, now: Instant) {
        // Most answers come before the clock is read again.
        self.owed = (if self.owed.1 == Some(now) { self.owed.0 } else { self.time_owed(now) }, None);
    }

    /// The wall time for which it has owed answers so far.
    pub fn time_owed(&self, now: Instant) -> Duration {
        self.owed.0 + now.saturating_duration_since(self.owed.1.unwrap_or(now))
    }

    /// Reads a stream once and gives the number of bytes. Prints go to the log, and each whole reply goes to `handle`.
    #[inline]
    pub fn read(
        &mut self,
        stream: Stream,
        buffer: &mut [u8],
        now: Instant,
        handle: impl FnMut(&[u8]),
    ) -> Result<usize, String> {
        let count = nix::unistd::read(&self.streams[stream as usize], buffer);
        match (stream, count) {
            (Stream::Output | Stream::Error, _) => {
                self.log.append(&buffer[..count.unwrap_or(0)], stream == Stream::Error)
            }
            (_, Ok(0)) if self.has_spoken || stream == Stream::Replies => {
                _ = self.closed_at.get_or_insert(now)
            }
            (_, Ok(0)) => {}
            // Bytes, or a wait for them, show that the pipe has a writer.
            (_, count) => {
                self.reopens |= self.closed_at.take().is_some();
                count.map_or(Ok(()), |count| self.split_into_lines(&buffer[..count], now, handle))?;
            }
        }
        Ok(count.unwrap_or(0))
    }

    #[inline]
    fn split_into_lines(
        &mut self,
        bytes: &[u8],
        now: Instant,
        mut handle: impl FnMut(&[u8]),
    ) -> Result<(), String> {
        self.has_spoken = true;
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', bytes) {
            let mut line = &bytes[start..end];
            if !self.partial.is_empty() {
                self.partial.extend_from_slice(line);
                line = &self.partial;
            }
            log::debug!(
                "{} > {}",
                self.name,
                String::from_utf8_lossy(line).escape_debug().to_string().replace("\\\"", "\"")
            );
            handle(line);
            self.partial.clear();
            (self.last_contact, start) = (now, end + 1);
        }
        if self.partial.len() > MAX_LINE_BYTES {
            let most = MAX_LINE_BYTES >> 20;
            return Err(format!(
                "it wrote a line longer than the limit of {most} MB; end each message with a newline"
            ));
        }
        self.partial.extend_from_slice(&bytes[start..]);
        Ok(())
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

/// Gives the number of bytes that the pipe had room for.
#[inline]
fn write_what_fits(pipe: &File, bytes: &[u8]) -> io::Result<usize> {
    let mut sent = 0;
    while sent < bytes.len() {
        match nix::unistd::write(pipe, &bytes[sent..]) {
            Ok(count) => sent += count,
            Err(nix::Error::EAGAIN) => break,
            Err(nix::Error::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(sent)
}
