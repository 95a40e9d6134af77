//! The one layer that owns pipes, processes, signals, files and the clock. One thread polls everything.

mod engine;
mod log_file;
mod pace;
mod process;
pub mod results;
mod watch;
mod workspace;

use std::io;
use std::time::{Duration, Instant};

use devsbridge_engine::cdpp::ScriptedEvent;
use devsbridge_rti::{Backend, Embedded, FederateId, Federation, Outside, Stamp, Time};
use devsbridge_text::Fault;
use engine::{Engine, MAX_LINE_BYTES, Stream};
use mio::{Events, Interest, Poll, Token, Waker};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::Signal;
pub use pace::Lateness;
use pace::{LiveInput, Pace};
use process::Orphans;
use results::Results;
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook_mio::v1_0::Signals;
use std::io::Write;
use std::sync::Arc;
use watch::Watch;
pub use workspace::{Workspace, janitor};

use crate::error::Error;
use crate::plan::{Plan, scripted};
use crate::recording::Recording;
use crate::run::Run;
use crate::summary::Summary;

const SIGNALS: Token = Token(usize::MAX);
/// Another thread has news: an RTI's, or the one that reads live input.
const WAKE: Token = Token(usize::MAX - 1);
/// How often results are flushed and silent engines are looked at.
const TICK: Duration = Duration::from_millis(100);
/// After a failure, how long the other federates get to catch up with it.
const CATCH_UP: Duration = Duration::from_secs(2);
const EXIT_PATIENCE: Duration = Duration::from_secs(5);
const MOMENT: Duration = Duration::from_millis(400);

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The longest that an engine may stay silent when it owes an answer.
    pub timeout: Option<Duration>,
    /// Start the engines, learn their ports and stop.
    pub only_greet: bool,
    /// `None` for the embedded federation.
    pub backend: Option<Backend>,
    /// The one federate to run here, where the others run elsewhere.
    pub only: Option<FederateId>,
    /// Simulated seconds in a second of the wall clock.
    pub realtime: Option<f64>,
    pub is_live: bool,
    /// The results whose trace stands in for all federates but `only`.
    pub recording: Option<std::path::PathBuf>,
}

/// How a run ended. The federates are back in the plan, with what their engines said of their ports.
pub struct Outcome {
    pub summary: Summary,
    pub error: Option<Error>,
}

/// Fields drop in order: engines end before their folder goes, and orphans are swept last.
struct Host<'a> {
    run: Run,
    options: &'a Options,
    results: Results,
    watch: Watch,
    pace: Option<Pace>,
    poll: Poll,
    events: Events,
    signals: Signals,
    buffer: Vec<u8>,
    /// Streams that may have more to read, each with whether its writer has gone.
    readable: Vec<(Token, bool)>,
    now: Instant,
    is_ending: bool,
    is_interrupted: bool,
    /// For each engine, the time that it has owed answers, and since when it owes this one.
    engine_times: Vec<(Duration, Option<Instant>)>,
    engines: Vec<Engine>,
    workspace: Workspace,
    _orphans: Orphans,
}

fn broken(error: io::Error) -> Error {
    Error::Failed(format!(
        "the system refused a pipe, a process or a temporary folder: {error}\n  help: check TMPDIR, free space and `ulimit`"
    ))
}

fn federation(
    plan: &mut Plan,
    options: &Options,
    wake: Arc<dyn Fn() + Send + Sync>,
) -> Result<Box<dyn Federation>, Error> {
    if let Some((results, only)) = options.recording.as_ref().zip(options.only) {
        return Ok(Box::new(Recording::new(plan, only, results)?));
    }
    let local =
        options.only.map_or_else(|| (0..plan.federates.len()).map(FederateId).collect(), |only| vec![only]);
    let Some((backend, venue)) = options.backend.and_then(|backend| Some(backend).zip(plan.venue(local)))
    else {
        return Ok(Box::new(Embedded::new(&plan.interests())));
    };
    let outside = Outside::new(backend, venue, wake);
    Ok(Box::new(outside.map_err(|error| Error::Input(error.0))?))
}

/// The results are opened only when all else is ready, so that a faulty set-up leaves none behind.
pub fn execute(
    plan: &mut Plan,
    open_results: impl FnOnce() -> Result<Results, Error>,
    options: &Options,
) -> Result<Outcome, Error> {
    let started = Instant::now();
    // Each engine takes five descriptors, and the usual soft limit is low.
    if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        let _ = setrlimit(
            Resource::RLIMIT_NOFILE,
            soft.max(hard.min(64 + 8 * plan.federates.len() as u64)),
            hard,
        );
    }
    let poll = Poll::new().map_err(broken)?;
    let waker = Waker::new(poll.registry(), WAKE).map_err(broken)?;
    let wake = Arc::new(move || _ = waker.wake());
    let federation = federation(plan, options, wake.clone())?;
    // An optimistic engine counts its own steps, which under a granule are not the federation's.
    for federate in plan.federates.iter_mut().filter(|federate| federate.is_optimistic) {
        match plan.granule {
            None => federate.launch.arguments.push("--optimistic".into()),
            Some(_) => log::warn!("`{}` is not optimistic here, because a granule applies", federate.name),
        }
    }
    let (mut summary, results) = (Summary::of(plan), open_results()?);
    let run = Run::new(plan, federation, results.wanted_lines(), options.only);
    let mut host = Host::new(run, options, results, poll, Watch::new(plan.until, options.backend.is_some()))
        .map_err(broken)?;
    if let Err(error) =
        host.start(plan).and_then(|()| host.serve(plan, options.is_live.then(|| LiveInput::start(wake))))
    {
        host.run.abort(error);
    }
    host.end();
    summary.complete(
        &host.run,
        started.elapsed(),
        &host.engine_times.iter().map(|times| times.0).collect::<Vec<_>>(),
    );
    summary.lateness = host.pace.as_ref().map(|pace| pace.lateness);
    let written = host.results.write_summary(&summary);
    plan.federates.extend(host.run.federates.drain(..).map(|federate| federate.plan));
    Ok(Outcome { summary, error: host.run.failure.take().map(|failure| failure.error).or(written.err()) })
}

impl<'a> Host<'a> {
    fn new(run: Run, options: &'a Options, results: Results, poll: Poll, watch: Watch) -> io::Result<Self> {
        let orphans = Orphans::adopt();
        // Catching SIGXFSZ turns a file that outgrows its limit into an ordinary failed write.
        let mut signals = Signals::new([SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGXFSZ])?;
        poll.registry().register(&mut signals, SIGNALS, Interest::READABLE)?;
        Ok(Self {
            engine_times: vec![(Duration::ZERO, Some(Instant::now())); run.federates.len()],
            run,
            options,
            results,
            watch,
            pace: options.realtime.map(Pace::new),
            poll,
            events: Events::with_capacity(256),
            signals,
            buffer: vec![0; 64 << 10],
            readable: Vec::new(),
            now: Instant::now(),
            is_ending: false,
            is_interrupted: false,
            engines: Vec::new(),
            workspace: Workspace::new()?,
            _orphans: orphans,
        })
    }

    fn start(&mut self, plan: &Plan) -> Result<(), Error> {
        for index in 0..self.run.federates.len() {
            let federate = &self.run.federates[index].plan;
            let log = self.results.create(&format!("{}.log", federate.name))?;
            match Engine::spawn(
                index,
                &federate.launch,
                &plan.folder,
                log,
                &mut self.workspace,
                self.poll.registry(),
            ) {
                Ok(engine) => self.engines.push(engine),
                Err(error) => {
                    let cause = format!(
                        "`{}` cannot be started: {error}\n  help: {}",
                        federate.launch.program.display(),
                        federate.launch.remedy()
                    );
                    self.run.blame(index, &cause, None);
                    break;
                }
            }
        }
        Ok(())
    }

    fn serve(&mut self, plan: &Plan, mut live: Option<LiveInput>) -> Result<(), Error> {
        let (mut next_tick, mut give_up) = (self.now + TICK, None);
        let mut recording = live.as_ref().map(|_| self.results.create(results::LIVE)).transpose()?.flatten();
        loop {
            let mut limit = if self.options.only_greet { Stamp::START } else { Stamp::NEVER };
            if let Some(pace) = self.pace.as_mut().filter(|_| self.run.has_started()) {
                limit = pace.limit(self.now, self.run.shared.federation.frontier());
                let after = Time::new(
                    pace.allowed().seconds() + plan.granule.map_or(0.0, |granule| granule.seconds()),
                )
                .unwrap_or_default();
                while let Some(line) = live.as_mut().and_then(|live| live.next(after)) {
                    let text = line.and_then(|(events, text)| {
                        events.iter().try_for_each(|event| self.inject(plan, event)).map(|()| text)
                    });
                    let text = text.unwrap_or_else(|fault| {
                        fault.warn();
                        String::new()
                    });
                    recording
                        .iter_mut()
                        .try_for_each(|file| file.write_all(text.as_bytes()))
                        .map_err(|error| Error::cannot_write(results::LIVE.as_ref(), &error))?;
                }
            }
            self.run.grant(limit);
            while let Some(index) = self.run.speaking.pop() {
                self.engine_times[index].1.get_or_insert(self.now);
                self.send(index)?;
            }
            let awaits_input = live.as_ref().is_some_and(|live| !live.has_ended)
                && limit.time <= plan.until
                && self.run.failure.is_none();
            if (self.run.is_over() && !awaits_input) || (self.options.only_greet && self.run.has_started()) {
                return Ok(());
            }
            if self.run.failure.is_some() && self.now > *give_up.get_or_insert(self.now + CATCH_UP) {
                return Ok(());
            }
            let due = self.pace.as_ref().and_then(|pace| pace.due(self.run.shared.federation.frontier()));
            if self.now >= next_tick
                || self.pace.is_some()
                || Results::is_batch_full(&self.run.shared.recorder.lines)
            {
                self.watch.aside(|| self.results.write(&mut self.run.shared.recorder.lines))?;
            }
            if self.now >= next_tick {
                next_tick = self.now + TICK;
                self.watch.tick(&self.run, self.now, due.is_some() || (awaits_input && self.run.is_over()));
            }
            self.wait(due.map_or(next_tick, |due| due.min(next_tick)))?;
            if self.now >= next_tick {
                self.look_at_silent_engines();
            }
        }
    }

    fn inject(&mut self, plan: &Plan, event: &ScriptedEvent) -> Result<(), Fault> {
        for (federate, port) in &plan.entrance(event, "standard input".as_ref())?.targets {
            self.run.inject(*federate, scripted(event, port.clone()));
        }
        Ok(())
    }

    fn send(&mut self, index: usize) -> Result<(), Error> {
        let federate = &mut self.run.federates[index];
        let (engine, lines) = (&mut self.engines[index], &mut federate.session.outgoing);
        if log::log_enabled!(log::Level::Debug) && !engine.has_stopped_reading() {
            String::from_utf8_lossy(lines)
                .lines()
                .for_each(|line| log::debug!("{} < {line}", federate.plan.name));
        }
        engine.last_contact = self.now;
        engine.send(lines, self.poll.registry()).map_err(broken)
    }

    /// Sleeps until something happens or until `deadline`, and handles what did.
    fn wait(&mut self, deadline: Instant) -> Result<(), Error> {
        let patience = if self.readable.is_empty() {
            deadline.saturating_duration_since(self.now)
        } else {
            Duration::ZERO
        };
        match self.poll.poll(&mut self.events, Some(patience)) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(broken(error)),
            _ => self.now = Instant::now(),
        }
        for event in &self.events {
            self.readable.retain(|&(token, _)| token != event.token());
            self.readable.push((event.token(), event.is_read_closed()));
        }
        let mut position = 0;
        while let Some(&(token, is_closed)) = self.readable.get(position) {
            let has_more = match Stream::of(token) {
                _ if token == SIGNALS => self.take_signals(),
                _ if token == WAKE => false,
                (index, Stream::Orders) => self.send(index).map(|()| false)?,
                // Events come only with new bytes, so a stream stays listed until it is known to be empty.
                (index, stream) => {
                    let count = self.read(index, stream);
                    count == self.buffer.len() || (is_closed && count > 0)
                }
            };
            if has_more { position += 1 } else { _ = self.readable.swap_remove(position) }
        }
        Ok(())
    }

    fn read(&mut self, index: usize, stream: Stream) -> usize {
        let (run, is_ending) = (&mut self.run, self.is_ending);
        let count = self.engines[index].read(stream, &mut self.buffer, self.now, |line| {
            log::debug!(
                "{} > {}",
                run.federates[index].plan.name,
                String::from_utf8_lossy(line).escape_debug().to_string().replace("\\\"", "\"")
            );
            if !is_ending {
                run.hear(index, line);
            }
        });
        if self.engines[index].line_is_too_long() && !is_ending {
            run.blame(
                index,
                &format!(
                    "it wrote a line longer than the limit of {} MB; end each message with a newline",
                    MAX_LINE_BYTES >> 20
                ),
                None,
            );
        }
        if let (total, since @ Some(_)) = &mut self.engine_times[index]
            && !run.awaits(index)
        {
            *total += since.take().map_or(Duration::ZERO, |since| self.now.saturating_duration_since(since));
        }
        count
    }

    fn take_signals(&mut self) -> bool {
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

    /// Takes what a pipe can hold. A child of the engine may still be writing, so this is bounded.
    fn drain(&mut self, index: usize) {
        for stream in [Stream::Replies, Stream::Output, Stream::Error] {
            let _ = (0..20).any(|_| self.read(index, stream) == 0);
        }
    }

    fn look_at_silent_engines(&mut self) {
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
    fn end(&mut self) {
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
