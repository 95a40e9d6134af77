//! Signals, engines that die or fall silent, and the end of a run.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGXFSZ};

use super::Host;
use super::engine::Engine;
use crate::error::Error;

/// Catching SIGXFSZ turns a file that outgrows its limit into an ordinary failed write.
pub const CAUGHT: [i32; 7] = [SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGXFSZ];
const EXIT_PATIENCE: Duration = Duration::from_secs(5);
const MOMENT: Duration = Duration::from_millis(400);

impl Host<'_> {
    pub(super) fn take_signals(&mut self) -> bool {
        for signal in self.signals.pending() {
            match signal {
                SIGCHLD => (0..self.engines.len()).for_each(|index| self.notice_exit(index)),
                SIGXFSZ => {}
                SIGUSR1 | SIGQUIT => self.watch.aside(|| crate::terminal::note(self.watch.status(&self.run))),
                _ => {
                    self.is_interrupted = true;
                    let (name, at) = (
                        Signal::try_from(signal).map_or("a signal", Signal::as_str),
                        self.run.shared.recorder.last_time,
                    );
                    self.run.abort(Error::Failed(format!(
                        "interrupted by {name} after time {at}; the results so far are kept"
                    )));
                }
            }
        }
        false
    }

    fn notice_exit(&mut self, index: usize) {
        let process = &mut self.engines[index].process;
        if process.status.is_some() || !process.has_exited() {
            return;
        }
        self.drain(index);
        if !self.is_ending {
            let engine = &self.engines[index];
            let circumstance = match engine.unfinished_line() {
                Some(line) => format!("in the middle of the line `{line}`"),
                None if engine.has_spoken => "before the wrapper sent Done".into(),
                None => "without a word on its pipe".into(),
            };
            self.run.blame(index, &format!("its engine {} {circumstance}", engine.process.ending()), None);
        }
    }

    pub(super) fn look_at_silent_engines(&mut self) {
        for (index, engine) in self.engines.iter().enumerate() {
            let timeout = self
                .options
                .timeout
                .filter(|&timeout| self.now.saturating_duration_since(engine.last_contact) > timeout);
            if !self.run.awaits(index) || (timeout.is_none() && !engine.has_hung_up(self.now)) {
                continue;
            }
            let cause = match timeout {
                None => "its engine closed its pipe and did not answer; keep both pipes open until the wrapper sends Done".into(),
                Some(timeout) => format!("its engine was silent for longer than the timeout of {} s: {}", timeout.as_secs_f64(), silence(engine)),
            };
            self.run.blame(index, &cause, None);
        }
    }

    /// Keeps the results, dismisses the engines, and ends those that stay.
    pub(super) fn end(&mut self) {
        self.is_ending = true;
        self.watch.finish();
        self.run.finish();
        if let Err(error) = self.results.write(&mut self.run.shared.recorder.lines) {
            self.run.abort(error);
        }
        for index in 0..self.engines.len() {
            self.run.federates[index].session.dismiss();
            let _ = self.send(index);
        }
        self.await_exits(MOMENT);
        self.engines.iter_mut().for_each(Engine::close_input);
        if self.run.failure.is_none() {
            self.await_exits(self.options.timeout.unwrap_or(EXIT_PATIENCE));
        }
        for (index, engine) in self.engines.iter().enumerate() {
            match engine.process.status {
                _ if self.run.failure.is_some() => {}
                Some(status) if status.success() => {}
                Some(_) => self.run.blame(
                    index,
                    &format!("its engine {} after the last event", engine.process.ending()),
                    None,
                ),
                None => log::warn!(
                    "the engine of `{}` did not exit after Done and is ended",
                    self.run.federates[index].plan.name
                ),
            }
            engine.process.signal(Signal::SIGTERM);
        }
        self.await_exits(MOMENT);
        if let Some(failure) = &mut self.run.failure
            && let (Error::Failed(message), Some(engine)) =
                (&mut failure.error, failure.engine.and_then(|index| self.engines.get(index)))
        {
            message.push_str(&engine.log.last_words());
        }
        self.run
            .shared
            .federation
            .leave(self.run.failure.as_ref().map(|failure| failure.error.to_string()).as_deref());
    }

    fn await_exits(&mut self, patience: Duration) {
        let deadline = Instant::now() + patience;
        self.is_interrupted = false;
        while self.now < deadline
            && !self.is_interrupted
            && self.engines.iter().any(|engine| engine.process.status.is_none())
        {
            if self.wait(deadline).is_err() {
                return;
            }
        }
    }
}

/// The likeliest reason why an engine says nothing.
fn silence(engine: &Engine) -> String {
    match engine.unfinished_line() {
        Some(line) => format!("its line `{line}` has no end; write a newline after each message"),
        None if engine.has_stopped_reading() => "it has stopped reading its pipe".into(),
        None if !engine.has_spoken => {
            "it has never written to its pipe; it must open DEVSBRIDGE_OUT, speak first, and flush".into()
        }
        None => "it may be busy or stuck, or it did not flush its answer".into(),
    }
}
