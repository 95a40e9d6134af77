//! Signals, engines that die or fall silent, and the end of a run.

use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use devsbridge_process::{Signal, ending};
use signal_hook::consts::{SIGCHLD, SIGINT, SIGQUIT, SIGUSR1};

use super::engine_process::EngineProcess;
use super::event_loop::TICK;
use super::{Host, terminal};
use crate::error::Error;
use crate::federate::{Incoming, Status};

/// How long an engine gets to exit after `Done`, unless the run has a timeout.
const EXIT_PATIENCE: Duration = Duration::from_secs(5);
/// A script's closing code may take any time.
const NO_LIMIT: Duration = Duration::from_secs(u32::MAX as u64);
/// How long it gets before its input is closed, and again after it has been told to terminate.
const MOMENT: Duration = Duration::from_millis(400);

impl Host<'_> {
    pub(super) fn take_signals(&mut self) {
        for signal in self.signals.pending() {
            let status = self.coordinator.status();
            match signal {
                SIGCHLD => {
                    (0..self.engines.len()).for_each(|index| self.notice_exit(index));
                    self.subreaper.reap();
                }
                SIGINT if self.debugger.is_some() => {}
                SIGUSR1 | SIGQUIT => {
                    self.progress.aside(|| terminal::note(self.progress.who_holds_time(status)))
                }
                _ => {
                    self.is_interrupted = true;
                    let (name, at) = (
                        Signal::try_from(signal).map_or("a signal", Signal::as_str),
                        status.totals().last_time,
                    );
                    let kept = if self.results.are_kept() { "; the results so far are kept" } else { "" };
                    let error = Error::Failed(format!("interrupted by {name} after time {at}{kept}"));
                    self.coordinator.handle(Incoming::Abort(error));
                }
            }
        }
    }

    fn notice_exit(&mut self, index: usize) {
        let process = &mut self.engines[index].process;
        let (None, Ok(Some(status))) = (process.status(), process.try_wait()) else { return };
        self.drain(index);
        let (engine, has_resigned) = (&self.engines[index], self.coordinator.status().has_resigned(index));
        // A crash in closing code is told at the end, so that it does not cut the other federates short.
        let has_left =
            has_resigned && (status.success() || self.coordinator.status().has_closing_code(index));
        if !self.is_ending && !has_left {
            let circumstance = match engine.unfinished_line() {
                _ if has_resigned => "after its last event".into(),
                Some(line) => format!("in the middle of the line `{line}`"),
                None if engine.has_spoken => "before the wrapper sent Done".into(),
                None => "without a word on its pipe".into(),
            };
            let cause = match self.debugger {
                Some(_) => "its debugger was left before the replay was over".into(),
                None if status.stopped_signal().is_some() => format!(
                    "its engine {}, as a prompt for a password does\n  help: an engine has no terminal; give it the answer through `env` or a file",
                    ending(status)
                ),
                None => format!("its engine {} {circumstance}", ending(status)),
            };
            self.coordinator.handle(Incoming::EngineFailed(index, cause));
        }
    }

    pub(super) fn check_silent_engines(&mut self) {
        for (index, engine) in self.engines.iter().enumerate() {
            let timeout = self
                .options
                .timeout
                .filter(|&timeout| self.now.saturating_duration_since(engine.last_contact) > timeout);
            if !self.coordinator.status().awaits(index)
                || (timeout.is_none() && !engine.has_hung_up(self.now))
            {
                continue;
            }
            let cause = match timeout {
                None => "its engine closed its pipe and did not answer; keep both pipes open until the wrapper sends Done".into(),
                Some(timeout) => format!("its engine was silent for longer than the timeout of {} s: {}", timeout.as_secs_f64(), silence(engine)),
            };
            self.coordinator.handle(Incoming::EngineFailed(index, cause));
        }
    }

    /// Keeps the results, dismisses the engines, and ends those that stay.
    pub(super) fn end(&mut self) {
        (self.is_ending, self.heartbeat) = (true, None);
        self.progress.finish();
        self.coordinator.handle(Incoming::End { is_whole_run: !self.options.only_greet });
        self.coordinator.grant(self.limit, &mut self.results);
        if let Err(error) = self.flush().and(self.write()) {
            self.coordinator.handle(Incoming::Abort(error));
        }
        self.await_exits(MOMENT, |_, _| true);
        self.engines.iter_mut().for_each(EngineProcess::close_input);
        if self.debugger.is_some() && !self.is_interrupted {
            self.await_exits(NO_LIMIT, |_, _| true);
        } else if !self.coordinator.status().has_failed() {
            self.await_exits(self.options.timeout.unwrap_or(EXIT_PATIENCE), |_, _| true);
            if self.options.timeout.is_none() && !self.is_interrupted {
                self.await_exits(NO_LIMIT, |status, index| status.has_closing_code(index));
            }
        }
        for (index, engine) in self.engines.iter().enumerate() {
            match engine.process.status() {
                _ if self.coordinator.status().has_failed() => {}
                Some(status) if status.success() => {}
                Some(status) => {
                    let cause = format!("its engine {} after the last event", ending(status));
                    self.coordinator.handle(Incoming::EngineFailed(index, cause));
                }
                None => log::warn!("the engine of `{}` did not exit after Done and is ended", engine.name),
            }
            engine.process.terminate();
        }
        self.await_exits(MOMENT, |_, _| true);
    }

    fn await_exits(&mut self, patience: Duration, is_awaited: impl Fn(Status, usize) -> bool) {
        self.read_clock();
        let deadline = self.now + patience;
        self.is_interrupted = false;
        while self.now < deadline
            && !self.is_interrupted
            && self.engines.iter().enumerate().any(|(index, engine)| {
                engine.process.status().is_none() && is_awaited(self.coordinator.status(), index)
            })
        {
            if self.poll_until(deadline.min(self.now + TICK)).is_err() {
                return;
            }
        }
    }
}

/// The likeliest reason why an engine says nothing.
fn silence(engine: &EngineProcess) -> String {
    match engine.unfinished_line() {
        Some(line) => format!("its line `{line}` has no end; write a newline after each message"),
        None if engine.has_stopped_reading() => "it has stopped reading its pipe".into(),
        None if !engine.has_spoken => {
            "it has never written to its pipe; it must open DEVSBRIDGE_OUT, speak first, and flush".into()
        }
        None => "it may be busy or stuck, or it did not flush its answer".into(),
    }
}
