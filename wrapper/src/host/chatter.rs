//! Notices an engine that prints line after line, so that its lines can gather in their pipe.
//!
//! Each print would otherwise wake the wrapper, which can cost as much as the model's own work. So such a stream *rests*:
//! it is left out of the poll for a moment. Only one of an engine's two streams rests, and a print on the other ends
//! that, which keeps the log in order.

use std::time::{Duration, Instant};

use super::engine::Stream;

const REST: Duration = Duration::from_millis(5);
const READS_BEFORE_A_REST: u32 = 16;
/// An engine that prints more than this between two reads might soon wait for room in its pipe.
const MOST_BYTES: usize = 32 << 10;

#[derive(Default)]
pub struct Chatter {
    /// The stream that was read last, when that was, and how often it was read in quick succession.
    streak: Option<(Stream, Instant, u32)>,
    /// The stream that rests, and the end of its rest.
    pub rest: Option<(Stream, Instant)>,
}

impl Chatter {
    /// Notes a read, and says whether that stream now begins to rest.
    pub fn note(&mut self, stream: Stream, bytes: usize, now: Instant) -> bool {
        let reads = match self.streak {
            Some((last, at, reads)) if last == stream && now < at + 2 * REST => reads.saturating_add(1),
            _ => 1,
        };
        self.streak = Some((stream, now, reads));
        let begins = self.rest.is_none() && reads >= READS_BEFORE_A_REST && bytes <= MOST_BYTES;
        if begins {
            self.rest = Some((stream, now + REST));
        }
        begins
    }
}
