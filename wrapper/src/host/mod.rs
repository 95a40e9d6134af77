//! The one layer that owns processes, pipes, signals and the clock. One thread serves all the engines.
//!
//! `event_loop.rs` is the loop, and `reading.rs` its wait. The other files stand beside it, each with one job.

mod alarm;
mod catch_up;
pub mod debugger;
mod engine_process;
mod event_loop;
mod federation;
mod greeting;
mod heartbeat;
mod log_file;
mod placement;
mod print_batching;
mod progress;
mod reading;
mod real_time;
mod replay;
mod shims;
mod supervision;
mod sweep_progress;
pub mod terminal;
mod workspace;

use std::io;
use std::ops::Range;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alarm::Alarm;
use catch_up::CatchUp;
use devsbridge_process::Subreaper;
use devsbridge_process::signals::{Deferral, interruptions, is_interrupted};
use devsbridge_rti::{Backend, FederateId, Stamp, Time};
use devsbridge_text::warn_of;
use engine_process::EngineProcess;
pub use federation::has_loaded_an_rti;
pub use greeting::ask_for_ports;
use heartbeat::Heartbeat;
use mio::{Events, Interest, Poll, Token, Waker};
use nix::libc::{EAGAIN, EMFILE, ENFILE, ENOMEM};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use placement::Placement;
use progress::Progress;
use real_time::RealTime;
use signal_hook::consts::{SIGCHLD, SIGQUIT, SIGUSR1};
use signal_hook_mio::v1_0::Signals;
pub use sweep_progress::SweepProgress;
use workspace::Workspace;
pub use workspace::run_alone;

use crate::error::Error;
use crate::federate::{Coordinator, Incoming};
use crate::plan::{Launch, Plan};
use crate::results::Results;
use crate::results::summary::Summary;

const SIGNALS: Token = Token(usize::MAX);
/// The alarm has rung, or another thread has news: an RTI's, or the one that reads live input.
const WAKE: Token = Token(usize::MAX - 1);
const READ_BYTES: usize = 64 << 10;
const EVENTS_IN_POLL: usize = 256;

/// Lets another thread end the host's wait.
type Wake = Arc<dyn Fn() + Send + Sync>;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub debugger: Option<debugger::Debugger>,
    /// The longest that an engine may stay silent when it owes an answer.
    pub timeout: Option<Duration>,
    /// Start the engines, learn their ports and stop.
    pub only_greet: bool,
    /// The outside RTI to run on. Without one the federation is the embedded one.
    pub backend: Option<Backend>,
    /// The federates to run here, where the others run elsewhere. If there are none, all run here.
    pub only: Vec<FederateId>,
    /// Simulated seconds in a second of the wall clock.
    pub realtime: Option<f64>,
    pub is_live: bool,
    /// The results that stand in for all federates but `only`.
    pub recording: Option<std::path::PathBuf>,
}

impl Options {
    pub fn runs(&self, federate: FederateId) -> bool {
        self.only.is_empty() || self.only.contains(&federate)
    }
}

/// How a run ended. The federates are back in the plan, with what their engines said of their ports.
pub struct Outcome {
    pub summary: Summary,
    pub error: Option<Error>,
    /// If only `until` kept the engines from going on, the time that they had reached, and the last that one had asked for.
    pub cut: Option<Range<Time>>,
}

/// Fields drop in order: engines and their orphans end before their folder goes.
struct Host<'a> {
    coordinator: Coordinator,
    /// Nothing at or after this stamp is granted just now.
    limit: Stamp,
    results: Results,
    plan: &'a mut Plan,
    options: &'a Options,

    poll: Poll,
    events: Events,
    /// Streams that may have more to read, each with whether its writer has gone.
    readable: Vec<(Token, bool)>,
    buffer: Vec<u8>,
    /// The engine that was given lines last.
    last_asked: usize,
    last_print: Option<Instant>,
    has_printed_lately: bool,
    /// When the first of the streams that pause is to be polled again.
    end_of_pause: Option<Instant>,

    /// The clock at the latest poll. It stands still while the run is suspended, so that no timeout counts that.
    now: Instant,
    /// How far the wall clock is ahead of `now`.
    suspended: Duration,
    next_tick: Instant,
    catch_up: Option<CatchUp>,
    alarm: Alarm,
    heartbeat: Option<Heartbeat>,
    real_time: Option<RealTime>,
    progress: Progress,
    placement: Placement,
    debugger: Option<debugger::Debugger>,

    signals: Signals,
    is_ending: bool,
    is_interrupted: bool,
    /// Whether the run was ended because nobody reads its outputs and nothing keeps them.
    is_unread: bool,
    engines: Vec<EngineProcess>,
    subreaper: Subreaper,
    workspace: Workspace,
    _deferral: Deferral,
}

pub fn system_error(error: io::Error) -> Error {
    Error::Failed(format!(
        "the system refused a pipe, a process or a temporary folder: {error}\n  help: check TMPDIR, free space and `ulimit`"
    ))
}

/// The usual soft limit of open files is too low for a large federation.
fn allow_descriptors(engines: usize) {
    const OF_OUR_OWN: u64 = 64;
    const FOR_EACH_ENGINE: u64 = 8;
    if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        let _ = setrlimit(
            Resource::RLIMIT_NOFILE,
            soft.max(hard.min(OF_OUR_OWN + FOR_EACH_ENGINE * engines as u64)),
            hard,
        );
    }
}

/// Runs a federation. The results are opened only when all else is ready, so that a faulty set-up leaves none behind.
pub fn execute(
    plan: &mut Plan,
    open_results: impl FnOnce() -> Result<Results, Error>,
    options: &Options,
) -> Result<Outcome, Error> {
    let started = Instant::now();
    allow_descriptors(plan.federates.len());
    let poll = Poll::new().map_err(system_error)?;
    let waker = Waker::new(poll.registry(), WAKE).map_err(system_error)?;
    let wake: Wake = Arc::new(move || _ = waker.wake());
    let federation = federation::choose(plan, options, wake.clone())?;
    let here = plan.federates.iter().enumerate().filter(|&(index, _)| options.runs(FederateId(index)));
    let launches: Vec<_> = here
        .map(|(_, federate)| (federate.name.clone(), federate.launch_in(plan, options.only_greet)))
        .collect();
    // This may compile a shim, and a signal must be able to end that at once. So it comes before the host takes signals.
    let workspace = Workspace::new().map_err(system_error)?;
    let commands = launches.iter().map(|(_, launch)| workspace.command(launch, &plan.folder)).collect();
    let (mut summary, mut results) = (Summary::of(plan), open_results()?);
    if federation.has_inputs_from_elsewhere() {
        results.keep_received(plan.catalog.clone())?;
    }
    let coordinator = Coordinator::new(plan, federation, |id| options.runs(id));
    let mut host = Host::new(coordinator, results, plan, options, poll, workspace).map_err(system_error)?;
    if let Err(error) = host.start(&launches, commands, wake).and_then(|()| host.run()) {
        host.coordinator.handle(Incoming::Abort(error));
    }
    let ended = host.now;
    host.placement.release();
    host.end();

    let run = host
        .coordinator
        .finish(|index| host.engines.get(index).map(|engine| engine.log.last_words()).unwrap_or_default());
    let engine_times = host.engines.iter().map(|engine| engine.time_owed(ended));
    summary.complete(&run, engine_times.chain(std::iter::repeat(Duration::ZERO)));
    (summary.wall_seconds, summary.live) = (started.elapsed().as_secs_f64(), options.is_live);
    summary.lateness = host.real_time.map(|real_time| real_time.lateness);
    let written = host.results.finish(&summary);
    warn_of(run.warnings());
    let cut = run.cut();
    host.plan.federates.extend(run.federates.into_iter().map(|federate| federate.plan));
    let failure = run.failure.filter(|_| !host.is_unread);
    Ok(Outcome { summary, cut, error: failure.map(|failure| failure.error).or(written.err()) })
}

impl<'a> Host<'a> {
    fn new(
        coordinator: Coordinator,
        results: Results,
        plan: &'a mut Plan,
        options: &'a Options,
        poll: Poll,
        workspace: Workspace,
    ) -> io::Result<Self> {
        let now = Instant::now();
        let mut signals = Signals::new(interruptions().chain([SIGCHLD, SIGQUIT, SIGUSR1]))?;
        poll.registry().register(&mut signals, SIGNALS, Interest::READABLE)?;
        Ok(Self {
            coordinator,
            limit: if options.only_greet || options.realtime.is_some() { Stamp::START } else { Stamp::NEVER },
            results,
            progress: Progress::new(plan.until, options.backend.is_some()),
            plan,
            options,
            alarm: Alarm::new(poll.registry(), WAKE)?,
            poll,
            events: Events::with_capacity(EVENTS_IN_POLL),
            readable: Vec::new(),
            buffer: vec![0; READ_BYTES],
            last_asked: 0,
            last_print: None,
            has_printed_lately: false,
            end_of_pause: None,
            now,
            suspended: Duration::ZERO,
            next_tick: now + event_loop::TICK,
            catch_up: None,
            heartbeat: None,
            real_time: None,
            placement: Placement::new(now),
            debugger: options.debugger,
            signals,
            is_ending: false,
            is_interrupted: false,
            engines: Vec::new(),
            is_unread: false,
            subreaper: Subreaper::start(),
            workspace,
            _deferral: Deferral::start().and_of_quit(),
        })
    }

    fn start(
        &mut self,
        launches: &[(String, Launch)],
        commands: Vec<io::Result<Command>>,
        wake: Wake,
    ) -> Result<(), Error> {
        for (index, ((name, launch), command)) in launches.iter().zip(commands).enumerate() {
            if is_interrupted() {
                self.take_signals();
                return Ok(());
            }
            let files = (self.results.create(&format!("{name}.log"))?, self.results.start_of_own_files(name));
            let (pipes, registry) = (self.workspace.path(), self.poll.registry());
            match command.and_then(|command| {
                EngineProcess::spawn((index, name), (launch, command), files, pipes, registry)
            }) {
                Ok(engine) => self.engines.push(engine),
                Err(error) if matches!(error.raw_os_error(), Some(EMFILE | ENFILE | EAGAIN | ENOMEM)) => {
                    return Err(system_error(error));
                }
                Err(error) => {
                    let cause = format!(
                        "`{}` cannot be started: {error}\n  help: {}",
                        launch.program.display(),
                        launch.remedy
                    );
                    self.coordinator.handle(Incoming::EngineFailed(index, cause));
                    return Ok(());
                }
            }
        }
        self.now = Instant::now();
        if self.options.is_live {
            self.results.keep_live_input()?;
        }
        self.real_time =
            self.options.realtime.map(|scale| RealTime::new(scale, self.options.is_live.then_some(wake)));
        self.heartbeat = self.real_time.is_none().then(Heartbeat::start).transpose().map_err(system_error)?;
        Ok(())
    }
}
