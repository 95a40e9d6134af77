//! Risk-free optimism, after Nutaro: run on to the next output in a copy, and ask only for that.
//!
//! If it is granted, no input came first and the copy is the truth. If an input does come first, the copy is
//! dropped and the true state catches up with the input. Nothing leaves the engine before it is certain.

use std::time::{Duration, Instant};

use crate::{Connection, Cycle, Error, Event, ModelError, Promise, Simulator};

/// The longest guess, so that the engine is not taken for silent, nor runs far past the end.
const GUESS_TIME: Duration = Duration::from_millis(250);
/// A long zero-delay cascade may be an endless loop that an input would have prevented.
const GUESS_STEPS: u32 = 16;
const FIRST_GUESS_EVENTS: u64 = 64;
const MOST_GUESS_EVENTS: u64 = 1 << 22;

/// A copy that has run on to `next`, and has given that event's outputs.
struct Guess<S> {
    simulator: S,
    next: Option<Cycle>,
    outputs: Vec<Event>,
}

/// The guess, or else the event at which the model failed. No event after `max_step` of its time is passed over.
fn guess<S: Simulator>(
    mut simulator: S,
    mut last: Option<Cycle>,
    most_events: u64,
    max_step: u32,
) -> Result<Guess<S>, Cycle> {
    let deadline = Instant::now() + GUESS_TIME;
    for count in 1u64.. {
        let Some(next) = simulator.next_event().map(|time| Cycle::following(last, time)) else { break };
        if let Some(last) = last.filter(|last| next.time < last.time) {
            return Err(if count == 1 { next } else { last });
        }
        let outputs = simulator.output(next.time).map_err(|_| next)?;
        if !outputs.is_empty()
            || next.step >= GUESS_STEPS
            || next.step > max_step
            || count >= most_events
            || (count % 16 == 0 && Instant::now() > deadline)
        {
            return Ok(Guess { simulator, next: Some(next), outputs });
        }
        simulator.transition(next.time, true, Vec::new()).map_err(|_| next)?;
        last = Some(next);
    }
    Ok(Guess { simulator, next: None, outputs: Vec::new() })
}

/// Makes the silent events before `cycle`. Gives that cycle's outputs if the simulator is due in it.
fn catch_up(
    simulator: &mut impl Simulator,
    mut last: Option<Cycle>,
    cycle: Cycle,
) -> Result<Option<Vec<Event>>, ModelError> {
    while let Some(next) = simulator
        .next_event()
        .map(|time| Cycle::following(last, time))
        .filter(|next| (next.time, next.step) <= (cycle.time, cycle.step))
    {
        let outputs = simulator.output(next.time)?;
        if (next.time, next.step) == (cycle.time, cycle.step) {
            return Ok(Some(outputs));
        }
        simulator.transition(next.time, true, Vec::new())?;
        last = Some(next);
    }
    Ok(None)
}

impl Connection {
    /// Like [`Self::serve`], for a deterministic simulator with no side effects, whose state `save` can copy.
    /// It needs a federation with no granule.
    pub fn serve_optimistically<S: Simulator>(
        mut self,
        mut simulator: S,
        save: impl Fn(&S) -> Result<S, ModelError>,
    ) -> Result<(), Error> {
        // Guesses grow while they come true and shrink when they do not, which bounds the work that is thrown away.
        let (mut last, mut most_events) = (None, FIRST_GUESS_EVENTS);
        loop {
            let copy = save(&simulator).map_err(|error| self.fail(error))?;
            let guessed = guess(copy, last, most_events, self.turn.max_step.unwrap_or(0));
            let next = guessed.as_ref().map_or_else(|&failed| Some(failed), |guess| guess.next);
            let lookahead = simulator
                .promise()
                .lookahead
                .filter(|_| simulator.next_event() == next.map(|next| next.time));
            let Some(cycle) = self.start_cycle_at(next, || Promise { lookahead, quiet_until: None })? else {
                return Ok(());
            };
            most_events = if cycle.due {
                (most_events * 2).min(MOST_GUESS_EVENTS)
            } else {
                (most_events / 4).max(FIRST_GUESS_EVENTS)
            };
            let outputs = match guessed {
                Ok(guess) if cycle.due => {
                    simulator = guess.simulator;
                    Some(guess.outputs)
                }
                _ => catch_up(&mut simulator, last, cycle).map_err(|error| self.fail(error))?,
            };
            let due = outputs.is_some();
            self.generate_events(outputs.unwrap_or_default())?;
            let bag = self.receive_events()?;
            simulator.transition(cycle.time, due, bag).map_err(|error| self.fail(error))?;
            self.end_cycle()?;
            last = Some(cycle);
        }
    }
}
