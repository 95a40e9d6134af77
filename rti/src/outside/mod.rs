//! Federations on other people's infrastructure: an IEEE 1516-2010 RTI, or HELICS.

mod deadlock;
mod driver;
mod helics;
mod hla;
mod packing;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, unbounded};
use deadlock::Deadlock;
use devsbridge_fom::{Catalog, ClassId, ObjectModel, Slot};
use driver::{Driver, Link, Report, Turn};
use packing::Packing;

use crate::{
    Delivery, Error, FederateId, Federation, Grant, GrantLimit, Granule, Interests, Request, Shifts, Stamp,
    Time,
};

/// The longest wait for the RTI at shutdown.
const LEAVING: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Hla,
    Helics,
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub address: Option<String>,
    /// Foreign federates that must have joined before time starts.
    pub wait_for: Vec<String>,
    pub sync_point: String,
    /// The longest wait for the RTI and the other federates at the start.
    pub join_timeout: Duration,
    /// The seconds in one count of `HLAinteger64Time`. `None` for `HLAfloat64Time`.
    pub integer_unit: Option<f64>,
    pub fixed_step: Option<f64>,
    pub receive_order_step: f64,
    pub helics_library: Option<PathBuf>,
    pub helics_core: Option<String>,
    /// The interpreter that has the `helics` package.
    pub python: PathBuf,
}

/// One federation execution, as HLA calls a run: all that a back end needs to know of it.
pub struct Execution {
    pub name: String,
    pub settings: Settings,
    pub granule: Granule,
    pub until: Time,
    pub catalog: Arc<Catalog>,
    /// The classes that were made for links.
    pub derived: ObjectModel,
    pub federates: Vec<Interests>,
    /// The federates that run in this process.
    pub local: Vec<FederateId>,
}

/// Why the run is being stopped. Links look at it while they wait.
type Stop = Arc<OnceLock<String>>;

type Interrupt = Box<dyn FnOnce(&str) + Send>;

/// The links of a back end, and what ends their waits from another thread.
struct Connection {
    packing: Packing,
    links: Vec<Box<dyn Link>>,
    interrupt: Interrupt,
}

impl Execution {
    /// The federates that must be there before time starts, as seen by one of them.
    fn awaited(&self, me: FederateId) -> Vec<&str> {
        let is_awaited = |&(index, federate): &(usize, &Interests)| {
            index != me.0 && (!federate.is_late || self.local.len() == self.federates.len())
        };
        let ours =
            self.federates.iter().enumerate().filter(is_awaited).map(|(_, federate)| federate.name.as_str());
        ours.chain(self.settings.wait_for.iter().map(String::as_str)).collect()
    }

    /// Whether every federate runs in this process.
    fn is_whole(&self) -> bool {
        self.local.len() == self.federates.len() && self.settings.wait_for.is_empty()
    }

    fn is_late(&self, me: FederateId) -> bool {
        self.federates[me.0].is_late && self.local.len() < self.federates.len()
    }

    fn absent(&self, missing: &[&str]) -> Error {
        let seconds = self.settings.join_timeout.as_secs_f64();
        Error(format!(
            "`{}` did not join `{}` within {seconds} s; start it, or raise --join-timeout",
            missing.join("`, `"),
            self.name
        ))
    }

    /// The members that a federate reads in a message of this class.
    fn slots_read(&self, me: FederateId, class: ClassId) -> Vec<&Slot> {
        let rows = self.federates[me.0]
            .subscriptions
            .iter()
            .filter(|row| self.catalog.family(row.class).contains(&class));
        let mut slots: Vec<_> = rows.flat_map(|row| row.slots()).collect();
        slots.sort_by_key(|slot| slot.position);
        slots.dedup_by_key(|slot| slot.position);
        slots
    }

    fn slot_sent(&self, me: FederateId, class: ClassId, position: usize) -> Result<&Slot, Error> {
        let rows = self.federates[me.0].publications.iter().filter(|row| row.class == class);
        rows.flat_map(|row| row.slots())
            .find(|slot| slot.position == position)
            .ok_or_else(|| Error("a member that is not published was sent".into()))
    }
}

/// A federate of this process.
struct Local {
    id: FederateId,
    driver: Sender<Turn>,
    /// Its outputs so far in this turn. They go to the driver together with its request.
    outputs: Vec<(Stamp, Delivery)>,
}

/// A federation on an outside RTI. Each federate of this process has a [`Driver`] in a thread of its own.
///
/// A federate's outputs and its request go to its driver as one turn. The drivers' reports come back over one channel,
/// and each wakes the host, whose poll then finds the grant.
pub struct Outside {
    local: Vec<Local>,
    reports: Receiver<(FederateId, Report)>,
    /// Grants that the RTI has given, and that lie at or past the wrapper's [`GrantLimit`].
    held: Vec<(FederateId, Grant, Stamp)>,
    settled: Stamp,
    present: usize,
    finished: usize,
    shifts: Shifts,
    /// The federates that have a grant to act on.
    working: BTreeSet<FederateId>,
    /// Finds a run that cannot go on. It is `None` where a federate of another process may be what holds time.
    deadlock: Option<Deadlock>,
    stop: Stop,
    interrupt: Option<Interrupt>,
}

impl Outside {
    /// Loads the back end's library. Each federate joins when it makes its first request. `wake` is called, from
    /// another thread, whenever [`Federation::poll`] has news.
    pub fn new(
        backend: Backend,
        execution: Execution,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Result<Self, Error> {
        if execution.settings.fixed_step.is_some() && execution.until == Time::NEVER {
            return Err(Error("a fixed step never finds the federation idle; set `until`".into()));
        }
        let (execution, stop) = (Arc::new(execution), Stop::default());
        let connection = match backend {
            Backend::Hla => hla::connect(&execution, &stop)?,
            Backend::Helics => helics::connect(&execution, &stop)?,
        };
        Ok(Self::over(connection, &execution, stop, wake))
    }

    fn over(
        Connection { packing, links, interrupt }: Connection,
        execution: &Execution,
        stop: Stop,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Self {
        let (to_run, reports) = unbounded();
        let spawn = |(&id, link): (&FederateId, Box<dyn Link>)| {
            let ((to_driver, turns), federate) = (unbounded(), &execution.federates[id.0]);
            let (to_run, wake, stop, name) =
                (to_run.clone(), wake.clone(), stop.clone(), federate.name.clone());
            let report = Box::new(move |report| {
                let _ = to_run.send((id, report));
                wake();
            });
            let is_unordered = |&class: &ClassId| execution.catalog.class(class).has_receive_order();
            let listens = execution.until != Time::NEVER
                && !execution.settings.wait_for.is_empty()
                && federate.receives.iter().any(is_unordered);
            let stride = listens.then(|| packing.units(execution.settings.receive_order_step).max(1));
            let mut driver = Driver {
                link,
                packing,
                until: execution.granule.snap(execution.until),
                stride,
                turns,
                report,
            };
            std::thread::spawn(move || {
                let outcome = driver.run().map_err(|error| format!("federate `{name}`: {error}"));
                if let Err(cause) = &outcome {
                    (driver.report)(Report::Failed(Error(cause.clone())));
                    driver.link.abandon(stop.get().unwrap_or(cause));
                }
                let Driver { link, report, .. } = driver;
                drop(link);
                report(Report::Left(outcome.is_ok()));
            });
            Local { id, driver: to_driver, outputs: Vec::new() }
        };
        let local: Vec<_> = execution.local.iter().zip(links).map(spawn).collect();
        let (held, shifts) = (Vec::new(), Shifts::default());
        Self {
            working: execution.local.iter().copied().collect(),
            deadlock: (execution.is_whole() && packing.grid.is_none()).then(|| Deadlock::new(Instant::now())),
            present: local.len(),
            local,
            reports,
            held,
            settled: Stamp::START,
            finished: 0,
            shifts,
            stop,
            interrupt: Some(interrupt),
        }
    }

    fn local(&mut self, federate: FederateId) -> Option<&mut Local> {
        let index = self.local.binary_search_by_key(&federate, |local| local.id).ok()?;
        self.local.get_mut(index)
    }

    fn end_turn(&mut self, federate: FederateId, next: Stamp) -> Result<(), Error> {
        self.working.remove(&federate);
        if let Some(Local { driver, outputs, .. }) = self.local(federate) {
            // A driver that has gone has said why in a report.
            let _ = driver.send(Turn { outputs: std::mem::take(outputs), next });
        }
        Ok(())
    }
}

impl Federation for Outside {
    /// Promises go unused: neither OpenRTI nor HELICS grants correctly with a positive lookahead.
    fn request(&mut self, federate: FederateId, request: Request) -> Result<(), Error> {
        self.end_turn(federate, request.next)
    }

    fn send(&mut self, at: Stamp, delivery: Delivery) -> Result<(), Error> {
        if let Some(local) = self.local(delivery.sender) {
            local.outputs.push((at, delivery));
        }
        Ok(())
    }

    fn collected(&mut self, federate: FederateId) -> Result<(), Error> {
        self.end_turn(federate, Stamp::NEVER)
    }

    fn poll(&mut self, limit: GrantLimit) -> Result<Option<(FederateId, Grant)>, Error> {
        while let Ok((id, report)) = self.reports.try_recv() {
            match report {
                Report::Grant(grant, settled) => {
                    self.working.insert(id);
                    self.held.push((id, grant, settled));
                }
                Report::Shifted(seconds) => {
                    self.shifts = Shifts { count: self.shifts.count + 1, most: self.shifts.most.max(seconds) }
                }
                Report::Failed(error) => return Err(error),
                Report::Left(has_finished) => {
                    (self.present, self.finished) =
                        (self.present - 1, self.finished + usize::from(has_finished))
                }
            }
        }
        // The waits at the start and at the end have their own bounds.
        let all_wait = self.working.is_empty() && self.settled > Stamp::START && self.finished == 0;
        self.deadlock.iter_mut().try_for_each(|deadlock| deadlock.look(Instant::now(), all_wait))?;
        if self.finished == self.local.len() {
            self.settled = Stamp::NEVER;
        }
        let open = self.held.iter().position(|(_, grant, _)| grant.stamp() < limit.before);
        Ok(open.map(|index| {
            let (id, grant, settled) = self.held.remove(index);
            self.settled = self.settled.max(settled);
            (id, grant)
        }))
    }

    fn settled(&self) -> (Stamp, FederateId) {
        (self.settled, FederateId(0))
    }

    fn frontier(&self) -> Stamp {
        let idle = if self.settled == Stamp::NEVER { Stamp::NEVER } else { Stamp::START };
        self.held.iter().map(|(_, grant, _)| grant.stamp()).min().unwrap_or(idle)
    }

    fn shifts(&self) -> Shifts {
        self.shifts
    }

    fn leave(&mut self, failure: Option<&str>) {
        let cause = self.stop.get_or_init(|| failure.unwrap_or("the run was stopped").into()).clone();
        self.local.clear();
        if let Some(interrupt) = self.interrupt.take().filter(|_| failure.is_some()) {
            std::thread::spawn(move || interrupt(&cause));
        }
        let deadline = Instant::now() + LEAVING;
        while self.present > 0 {
            match self.reports.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok((_, report)) => self.present -= usize::from(matches!(report, Report::Left(_))),
                Err(_) => {
                    return log::warn!(
                        "the RTI did not confirm within {} s that we have left",
                        LEAVING.as_secs()
                    );
                }
            }
        }
    }
}

/// Runs a call that an RTI may never answer. `None` if it has not returned in time; it is then left behind.
fn bounded<T: Send + 'static>(patience: Duration, call: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    let (done, outcome) = unbounded();
    std::thread::spawn(move || done.send(call()));
    outcome.recv_timeout(patience).ok()
}
