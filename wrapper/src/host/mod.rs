//! The one layer that owns pipes, processes, signals, files and the clock. One thread polls everything.

mod alarm;
mod engine;
mod log_file;
mod pace;
mod process;
pub mod results;
mod serving;
mod spread;
mod supervision;
mod traffic;
mod watch;
mod workspace;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alarm::Alarm;
use devsbridge_rti::{Backend, Classic, Embedded, FederateId, Federation, Outside};
use engine::Engine;
use mio::{Events, Interest, Poll, Token, Waker};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
pub use pace::Lateness;
use pace::{LiveInput, Pace};
use process::Orphans;
use results::Results;
use signal_hook_mio::v1_0::Signals;
use watch::Watch;
pub use workspace::{Workspace, janitor};

use crate::error::Error;
use crate::plan::{Plan, Ties};
use crate::recording::Recording;
use crate::run::Run;
use crate::summary::Summary;

const SIGNALS: Token = Token(usize::MAX);
/// The alarm has rung, or another thread has news: an RTI's, or the one that reads live input.
const WAKE: Token = Token(usize::MAX - 1);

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
    /// The results that stand in for all federates but `only`.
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
    alarm: Alarm,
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

fn classic_federation(plan: &mut Plan) -> Box<dyn Federation> {
    for federate in plan.federates.iter_mut().filter(|federate| federate.is_classic_inside) {
        federate.launch.arguments.push("--hand-over".into());
    }
    Box::new(Classic::new(&plan.interests(), plan.max_steps))
}

fn federation(
    plan: &mut Plan,
    options: &Options,
    wake: Arc<dyn Fn() + Send + Sync>,
) -> Result<Box<dyn Federation>, Error> {
    if plan.ties == Ties::Classic {
        match (options.backend.is_some() || options.recording.is_some(), plan.federates.len()) {
            (false, _) => return Ok(classic_federation(plan)),
            // A federate by itself has nobody to tie with, and keeps its own order inside.
            (true, 1) if options.backend.is_some() => plan.ties = Ties::Parallel,
            (true, _) if options.backend.is_some() => {
                let cause =
                    "classic ties need one queue for all federates, which an outside RTI does not have";
                return Err(Error::usage(
                    cause,
                    "run on the embedded federation, or wrap the model whole as one federate",
                ));
            }
            (true, _) => {
                let cause = "a run with classic ties cannot be replayed, because its trace does not hold the order within a step";
                return Err(Error::usage(
                    cause,
                    "run the federation again; `-v` shows each federate's messages",
                ));
            }
        }
    }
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
    let (mut summary, mut results) = (Summary::of(plan), open_results()?);
    if options.backend.is_some() {
        results.keep_received()?;
    }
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
    summary.live = options.is_live;
    summary.lateness = host.pace.as_ref().map(|pace| pace.lateness);
    let written = host.results.write_summary(&summary);
    plan.federates.extend(host.run.federates.drain(..).map(|federate| federate.plan));
    Ok(Outcome { summary, error: host.run.failure.take().map(|failure| failure.error).or(written.err()) })
}

impl<'a> Host<'a> {
    fn new(run: Run, options: &'a Options, results: Results, poll: Poll, watch: Watch) -> io::Result<Self> {
        let orphans = Orphans::adopt();
        let mut signals = Signals::new(supervision::CAUGHT)?;
        poll.registry().register(&mut signals, SIGNALS, Interest::READABLE)?;
        Ok(Self {
            engine_times: vec![(Duration::ZERO, Some(Instant::now())); run.federates.len()],
            run,
            options,
            results,
            watch,
            pace: options.realtime.map(Pace::new),
            alarm: Alarm::new(poll.registry(), WAKE)?,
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
                (log, self.results.start_of_own_files(&federate.name)),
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
}
