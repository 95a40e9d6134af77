//! The two streams to the wrapper.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Write};

use crate::{Error, protocol};

/// A named pipe is used with no call through a table or the standard library: each is one more cold page in a hop.
enum PipeEnd<Other> {
    Named(File),
    Other(Other),
}

impl Read for PipeEnd<Box<dyn Read + Send>> {
    #[inline(always)]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Named(pipe) => Ok(nix::unistd::read(pipe, buffer)?),
            Self::Other(stream) => stream.read(buffer),
        }
    }
}

pub(crate) struct Pipes {
    reader: BufReader<PipeEnd<Box<dyn Read + Send>>>,
    writer: PipeEnd<Box<dyn Write + Send>>,
}

impl Pipes {
    /// Opens the pipes that the wrapper names in the environment.
    pub fn open() -> Result<Self, Error> {
        let path = |name| std::env::var_os(name).ok_or(Error::NotStartedByWrapper(name));
        let reader = File::open(path(protocol::INPUT_VARIABLE)?)?;
        let writer = OpenOptions::new().write(true).open(path(protocol::OUTPUT_VARIABLE)?)?;
        Ok(Self { reader: BufReader::new(PipeEnd::Named(reader)), writer: PipeEnd::Named(writer) })
    }

    pub fn streams(reader: impl Read + Send + 'static, writer: impl Write + Send + 'static) -> Self {
        Self {
            reader: BufReader::new(PipeEnd::Other(Box::new(reader))),
            writer: PipeEnd::Other(Box::new(writer)),
        }
    }

    #[inline]
    pub fn write(&mut self, lines: &[u8]) -> io::Result<()> {
        match &mut self.writer {
            PipeEnd::Named(pipe) => match nix::unistd::write(&*pipe, lines).unwrap_or(0) {
                count if count == lines.len() => Ok(()),
                count => pipe.write_all(&lines[count..]),
            },
            PipeEnd::Other(stream) => stream.write_all(lines).and_then(|()| stream.flush()),
        }
    }

    /// Waits for bytes, and takes all that have come if `parse` does.
    #[inline]
    pub fn read_if<T>(&mut self, parse: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let parsed = parse(self.reader.fill_buf().ok()?)?;
        self.reader.consume(self.reader.buffer().len());
        Some(parsed)
    }

    pub fn read_line(&mut self) -> Result<Vec<u8>, Error> {
        let mut line = Vec::new();
        match self.reader.read_until(b'\n', &mut line)? {
            0 => Err(Error::Protocol("the wrapper has gone away".into())),
            _ => Ok(line),
        }
    }
}
