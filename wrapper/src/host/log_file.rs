//! What an engine writes to its standard output and error.

use std::fs::File;
use std::io::Write;

use devsbridge_text::excerpt;

/// A flood must not fill the disk that holds the results.
const MAX_LOG_BYTES: usize = 64 << 20;
/// A longer line is written before its end has come.
const MAX_HELD_BYTES: usize = 64 << 10;
const TAIL_BYTES: usize = 8 << 10;
const TAIL_LINES: usize = 30;

pub struct LogFile {
    file: Option<File>,
    written: usize,
    /// The unfinished line of each stream. It is held back so that no line of the other stream lands inside it.
    unfinished: [Vec<u8>; 2],
    error_tail: Vec<u8>,
    /// Why the file takes no more, until the host has ended the run for it.
    pub failure: Option<std::io::Error>,
}

impl LogFile {
    pub fn new(file: Option<File>) -> Self {
        Self { file, written: 0, unfinished: Default::default(), error_tail: Vec::new(), failure: None }
    }

    pub fn append(&mut self, bytes: &[u8], is_error: bool) {
        if is_error {
            self.error_tail.extend_from_slice(bytes);
            self.error_tail.drain(..self.error_tail.len().saturating_sub(TAIL_BYTES));
        }
        let mut held = std::mem::take(&mut self.unfinished[usize::from(is_error)]);
        held.extend_from_slice(bytes);
        let whole = memchr::memrchr(b'\n', bytes).map_or(0, |end| held.len() - bytes.len() + end + 1);
        let ready = if held.len() - whole > MAX_HELD_BYTES { held.len() } else { whole };
        self.write(held.drain(..ready).as_slice());
        self.unfinished[usize::from(is_error)] = held;
    }

    fn write(&mut self, bytes: &[u8]) {
        let Some(file) = &mut self.file else { return };
        self.written += bytes.len();
        if self.written > MAX_LOG_BYTES {
            log::warn!(
                "an engine's log has come to its limit of {} MB, and the rest is dropped",
                MAX_LOG_BYTES >> 20
            );
            let _ = writeln!(
                file,
                "\n[devsbridge: the log ends here, at its limit of {} MB]",
                MAX_LOG_BYTES >> 20
            );
            self.file = None;
        } else if let Err(error) = file.write_all(bytes) {
            (self.file, self.failure) = (None, Some(error));
        }
    }

    /// The last lines of standard error, to follow an error message. Empty if there are none.
    pub fn last_words(&self) -> String {
        let text = String::from_utf8_lossy(&self.error_tail);
        // A carriage return starts a line over, as on a terminal.
        let shown = text.lines().filter_map(|line| line.rsplit('\r').find(|part| !part.trim().is_empty()));
        let lines: Vec<_> = shown.map(|line| format!("\n  | {}", excerpt(line.trim_end()))).collect();
        match &lines[lines.len().saturating_sub(TAIL_LINES)..] {
            [] => String::new(),
            last => format!("\n  its last lines of standard error:{}", last.concat()),
        }
    }
}

impl Drop for LogFile {
    fn drop(&mut self) {
        self.write(&self.unfinished.concat());
    }
}
