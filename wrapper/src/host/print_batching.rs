//! Notices an engine that prints line after line, so that its lines can gather in their pipe.
//!
//! Each print would otherwise wake the wrapper, which can cost as much as the model's own work. So such a stream *pauses*:
//! it is left out of the poll for a moment. Only one of an engine's two streams pauses, and a print on the other ends
//! that, which keeps the log in order.

use std::time::{Duration, Instant};

use super::engine_process::Stream;

const PAUSE: Duration = Duration::from_millis(5);
const READS_BEFORE_A_PAUSE: u32 = 16;
/// An engine that prints more than this between two reads might soon wait for room in its pipe.
const MOST_BYTES: usize = 32 << 10;

#[derive(Default)]
pub struct PrintBatching {
    /// The stream that was read last, when that was, and how often it was read in quick succession.
    streak: Option<(Stream, Instant, u32)>,
    /// The stream that pauses, and the end of its pause.
    pub pause: Option<(Stream, Instant)>,
}

impl PrintBatching {
    /// Notes a read, and says whether that stream now begins to pause.
    pub fn note(&mut self, stream: Stream, bytes: usize, now: Instant) -> bool {
        let reads = match self.streak {
            Some((last, at, reads)) if last == stream && now < at + 2 * PAUSE => reads.saturating_add(1),
            _ => 1,
        };
        self.streak = Some((stream, now, reads));
        let begins = self.pause.is_none() && reads >= READS_BEFORE_A_PAUSE && bytes <= MOST_BYTES;
        if begins {
            self.pause = Some((stream, now + PAUSE));
        }
        begins
    }
}
