//! Notices a loop with no delay that passes through a foreign federate.
//!
//! HELICS moves time on by a nanosecond for each answer, so such a loop never reaches the limit of steps at one time.

use crate::Error;
use crate::outside::packing::{Packing, Units};

/// An answer within this many nanoseconds had no delay.
const AT_ONCE: Units = 4;
/// A turn through HELICS costs about as much as this many steps of the embedded federation.
const STEPS_IN_A_TURN: u32 = 20;

#[derive(Default)]
pub struct ZeroDelayGuard {
    /// The latest input, and the time at which the group answered it, if it did so with no delay.
    input: Option<Units>,
    answer: Option<Units>,
    turns: u32,
}

fn follows_at_once(packing: &Packing, cause: Units, effect: Units) -> bool {
    effect <= packing.cell(cause + AT_ONCE).1
}

impl ZeroDelayGuard {
    /// Notes an output that the group made at `made` and that left at `sent`.
    pub fn note_output(&mut self, packing: &Packing, made: Units, sent: Units) {
        if self.input.is_some_and(|input| follows_at_once(packing, input, made)) {
            self.answer = Some(sent);
        }
    }

    pub fn note_input(
        &mut self,
        packing: &Packing,
        at: Units,
        source: &str,
        max_steps: u32,
    ) -> Result<(), Error> {
        match self.answer.take() {
            Some(answer) if follows_at_once(packing, answer, at) => self.turns += 1,
            None if self.input.is_some_and(|input| follows_at_once(packing, input, at)) => {}
            _ => self.turns = 0,
        }
        self.input = Some(at);
        if self.turns <= max_steps / STEPS_IN_A_TURN {
            return Ok(());
        }
        Err(Error(format!(
            "time does not advance at {:.6}: it is in a loop with no delay through `{source}`, and they have answered each other {} times\n  help: give the loop a delay, or raise `max_steps`",
            at as f64 / 1e9,
            self.turns
        )))
    }
}
