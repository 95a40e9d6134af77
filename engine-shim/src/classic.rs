//! Classic order across federates, for an engine that holds several atomics.
//!
//! In classic order all messages of a step wait in one queue, and a chain of messages inside this engine can race one
//! outside it. So the wrapper keeps that queue. The engine keeps its inner messages to itself, but tells the wrapper
//! the place that each takes in the queue, and handles it when that place comes up.

use std::collections::VecDeque;

use crate::pipes::Pipes;
use crate::protocol::{self, Order, OrderKind, Reply, ReplyKind, fast_path};
use crate::run_ahead::Turn;
use crate::{Cycle, Error, Event, ModelError, Ports, Promise};

/// What an engine adds to the end of the queue.
#[derive(Clone, Debug, PartialEq)]
pub enum Queued {
    Output(Event),
    /// A message that stays inside the engine.
    Inner,
}

/// A classic DEVS simulator that can be stopped after any message. Each call appends what it sends to `queue`.
pub trait ClassicSimulator {
    fn ports(&self) -> Ports;

    fn next_event(&self) -> Option<f64>;

    /// Makes the internal event of the first imminent atomic.
    fn fire(&mut self, queue: &mut VecDeque<Queued>) -> Result<(), ModelError>;

    fn take(&mut self, time: f64, input: Event, queue: &mut VecDeque<Queued>) -> Result<(), ModelError>;

    /// Handles the oldest of its inner messages.
    fn resume(&mut self, queue: &mut VecDeque<Queued>) -> Result<(), ModelError>;
}

/// Runs a simulator as an engine of a federation whose ties are classic, until that ends.
pub fn serve_classic(mut simulator: impl ClassicSimulator) -> Result<(), Error> {
    let (mut pipes, mut lines) = (Pipes::open()?, Vec::new());
    protocol::write_hello(&mut lines, &simulator.ports(), &[protocol::CLASSIC, protocol::UNITS]);
    let (mut now, mut queue, mut turn) = (None, VecDeque::new(), Turn::default());
    loop {
        let next = simulator.next_event().map(|time| Cycle::following(now, time));
        protocol::write_request(&mut lines, now, next, Promise::default());
        turn.end(false);
        pipes.write(&lines)?;
        lines.clear();
        let line = pipes.read_line()?;
        let order = protocol::read_order(&line)?;
        match order.kind {
            OrderKind::Proceed => {}
            OrderKind::Done => return Ok(()),
            other => return Err(Error::Protocol(format!("the wrapper sent {other:?} to a classic engine"))),
        }
        let (time, step) = (order.time.unwrap_or_default(), order.step.unwrap_or_default());
        let cycle = now.insert(Cycle { time, step, due: order.due == Some(true) });
        turn.allow(order.ahead, order.max_step);
        let outcome = proceed(&mut simulator, order, &mut turn, cycle, &mut queue);
        report(&mut lines, *cycle, &mut queue);
        if let Err(error) = outcome {
            protocol::write_failure(&mut lines, &error, Some(*cycle));
            // The model's error says more than a broken pipe would.
            let _ = pipes.write(&lines);
            return Err(Error::Model(error));
        }
    }
}

fn proceed(
    simulator: &mut impl ClassicSimulator,
    order: Order,
    turn: &mut Turn,
    now: &mut Cycle,
    queue: &mut VecDeque<Queued>,
) -> Result<(), ModelError> {
    if now.due {
        simulator.fire(queue)?;
    }
    for input in order.inputs.iter().flatten() {
        simulator.take(now.time, input.event()?, queue)?;
    }
    (0..order.count.unwrap_or(0)).try_for_each(|_| simulator.resume(queue))?;
    order.ahead.map_or(Ok(()), |_| run_ahead(simulator, turn, now, queue))
}

/// The wrapper gives `ahead` only when its queue is empty, so `queue` is the whole queue. The engine then needs no
/// word with the wrapper until an output comes to the head of it.
fn run_ahead(
    simulator: &mut impl ClassicSimulator,
    turn: &mut Turn,
    now: &mut Cycle,
    queue: &mut VecDeque<Queued>,
) -> Result<(), ModelError> {
    loop {
        match queue.front() {
            Some(Queued::Output(_)) => return Ok(()),
            Some(Queued::Inner) => {
                queue.pop_front();
                simulator.resume(queue)?;
            }
            None => match simulator.next_event().map(|time| Cycle::following(Some(*now), time)) {
                Some(next) if turn.runs_ahead(Some(*now), next) => {
                    *now = next;
                    simulator.fire(queue)?;
                }
                _ => return Ok(()),
            },
        }
    }
}

fn report(lines: &mut Vec<u8>, now: Cycle, queue: &mut VecDeque<Queued>) {
    for entries in queue.make_contiguous().chunk_by(|a, b| (a, b) == (&Queued::Inner, &Queued::Inner)) {
        match &entries[0] {
            Queued::Output(event) => fast_path::write_output(lines, (now.time, now.step), event),
            Queued::Inner => {
                let reply = Reply { kind: ReplyKind::Queued, count: Some(entries.len()), ..Reply::default() };
                protocol::write_line(lines, &reply);
            }
        }
    }
    queue.clear();
}
