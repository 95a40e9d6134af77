//! Waits for the engines, and gives their lines to the coordinator.

use std::io;
use std::time::{Duration, Instant};

use super::engine_process::Stream;
use super::event_loop::TICK;
use super::heartbeat::Heartbeat;
use super::{Host, SIGNALS, WAKE, system_error};
use crate::error::Error;
use crate::federate::Incoming;

/// After an engine has printed, its standard streams are polled for this long, so that it never waits for room in them.
const AFTER_PRINTING: Duration = Duration::from_millis(200);
/// In real time, the RTI's time is moved on this often, since foreign federates may be waiting for it.
const RTI_PACE: Duration = Duration::from_millis(10);

impl Host<'_> {
    /// Waits until something happens, and handles it. Says whether it has read the clock.
    ///
    /// In a hop the run waits for one engine alone. A blocking read of that engine's pipe then takes the place of the
    /// poll, which saves a fifth of the system calls. The heartbeat ends that read, and sends the next one the long way.
    #[inline]
    pub(super) fn read(&mut self) -> Result<bool, Error> {
        let may_block = self.heartbeat.as_mut().is_some_and(Heartbeat::lets_a_read_block)
            && !self.has_printed_lately
            && self.readable.is_empty()
            && self.coordinator.status().awaits_only(self.last_asked)
            && !self.engines[self.last_asked].has_stopped_reading();
        if may_block && self.read_stream(self.last_asked, Stream::BlockingReplies) > 0 {
            return Ok(false);
        }
        let paces_an_rti = self.real_time.is_some() && self.options.backend.is_some();
        let tick = if paces_an_rti { self.next_tick.min(self.now + RTI_PACE) } else { self.next_tick };
        self.poll_until(self.paced_deadline().map_or(tick, |due| due.min(tick)))?;
        self.has_printed_lately = self.last_print.is_some_and(|last| self.now < last + AFTER_PRINTING);
        Ok(true)
    }

    /// When work that waits for the wall clock falls due.
    pub(super) fn paced_deadline(&self) -> Option<Instant> {
        self.real_time.as_ref()?.due(self.coordinator.status().frontier())?.checked_sub(self.suspended)
    }

    /// Polls every pipe and the signals. It blocks on none of them, and returns at `deadline` at the latest, which
    /// is at most a tick away.
    pub(super) fn poll_until(&mut self, deadline: Instant) -> Result<(), Error> {
        let deadline = self.end_pauses().map_err(system_error)?.map_or(deadline, |end| end.min(deadline));
        let deadline = if self.readable.is_empty() { deadline } else { self.now };
        let patience = self.alarm.set(deadline, self.now).map_err(system_error)?;
        match self.poll.poll(&mut self.events, patience) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(system_error(error)),
            _ => self.read_clock(),
        }
        for event in &self.events {
            self.readable.retain(|&(token, _)| token != event.token());
            self.readable.push((event.token(), event.is_read_closed()));
        }
        let mut position = 0;
        while let Some(&(token, is_closed)) = self.readable.get(position) {
            let mut has_more = false;
            match Stream::of(token) {
                _ if token == SIGNALS => self.take_signals(),
                _ if token == WAKE => {}
                (index, Stream::Orders) => {
                    self.engines[index].send(&[], self.now, self.poll.registry()).map_err(system_error)?
                }
                // An event comes only with new bytes, so a stream stays listed until it is known to be empty.
                (index, stream) => {
                    let count = match stream {
                        Stream::Output | Stream::Error => {
                            self.read_prints(index, stream).map_err(system_error)?
                        }
                        _ => self.read_stream(index, stream),
                    };
                    has_more = count == self.buffer.len() || (is_closed && count > 0);
                }
            }
            if has_more { position += 1 } else { _ = self.readable.swap_remove(position) }
        }
        Ok(())
    }

    /// The host polls in every tick. After a longer gap it was suspended, or waited for the reader of its output, and
    /// the engines are not to blame for that time.
    pub(super) fn read_clock(&mut self) {
        let gap = (Instant::now() - self.suspended).saturating_duration_since(self.now);
        let counted = if gap > 3 * TICK { TICK } else { gap };
        (self.now, self.suspended) = (self.now + counted, self.suspended + (gap - counted));
    }

    /// Ends each pause that is over, and gives the end of the next.
    fn end_pauses(&mut self) -> io::Result<Option<Instant>> {
        if self.end_of_pause.is_some_and(|end| end <= self.now) {
            for engine in &mut self.engines {
                if engine.pause().is_some_and(|(_, end)| end <= self.now) {
                    engine.end_pause(self.poll.registry())?;
                }
            }
            self.end_of_pause = self.engines.iter().filter_map(|engine| Some(engine.pause()?.1)).min();
        }
        Ok(self.end_of_pause)
    }

    fn read_prints(&mut self, index: usize, stream: Stream) -> io::Result<usize> {
        if let Some((other, _)) = self.engines[index].pause().filter(|&(paused, _)| paused != stream) {
            self.read_stream(index, other);
            self.engines[index].end_pause(self.poll.registry())?;
        }
        let count = self.read_stream(index, stream);
        if count > 0 {
            self.engines[index].note_print(stream, count, self.now, self.poll.registry())?;
            self.end_of_pause = self.end_of_pause.or(self.engines[index].pause().map(|(_, end)| end));
        }
        Ok(count)
    }

    /// Reads a stream once, so that no engine can starve the others, and gives the number of bytes.
    #[inline]
    fn read_stream(&mut self, index: usize, stream: Stream) -> usize {
        let (engine, coordinator) = (&mut self.engines[index], &mut self.coordinator);
        let read = engine.read(stream, &mut self.buffer, self.now, |line| {
            self.placement.lines += 1;
            coordinator.handle(Incoming::Line(index, line))
        });
        let count = read.unwrap_or_else(|cause| {
            coordinator.handle(Incoming::EngineFailed(index, cause));
            0
        });
        if count > 0 && matches!(stream, Stream::Output | Stream::Error) {
            self.last_print = Some(self.now);
            if let Some(error) = engine.log.failure.take() {
                let log = format!("the log of `{}`", engine.name);
                coordinator.handle(Incoming::Abort(Error::cannot_write(log.as_ref(), &error)));
            }
        }
        if !coordinator.status().awaits(index) {
            engine.note_answer(self.now);
        }
        count
    }

    /// Takes what an engine that has exited left in its pipes. A child of it may still be writing, so this is bounded.
    pub(super) fn drain(&mut self, index: usize) {
        const MOST_READS: usize = 20;
        let paused = self.engines[index].pause().map(|(stream, _)| stream);
        for stream in paused.into_iter().chain([Stream::Replies, Stream::Output, Stream::Error]) {
            let _ = (0..MOST_READS).any(|_| self.read_stream(index, stream) == 0);
        }
    }
}
