//! Federations on other people's infrastructure: an IEEE 1516-2010 RTI, or HELICS.

mod deadlock;
mod execution;
mod gateway;
mod helics;
mod helics_config;
mod hla;
mod link;
mod packing;
mod stand_in;
#[cfg(test)]
mod tests;

use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, unbounded};
use deadlock::Deadlock;
use execution::Group;
pub use execution::{Awaited, Execution, Settings};
use gateway::Gateway;
pub use helics_config::{HelicsConfig, Interface};
use link::{Link, Order, Report, Reporter, STOPPED};
use packing::Packing;
pub use stand_in::{Crossing, InterfaceKind, StandIn};

use crate::{Delivery, Error, FederateId, Federation, Grant, GrantLimit, Request, Shifts, Stamp, Time};

/// The longest wait for the RTI at shutdown.
const RESIGN_PATIENCE: Duration = Duration::from_secs(5);
/// While a group is at work, its RTI is attended to this often. Foreign federates may be waiting for an answer.
const BETWEEN_ATTENDING: Duration = Duration::from_millis(200);
const BETWEEN_ATTENDING_FOREIGNERS: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Hla,
    Helics,
}

/// Why the run is being stopped. Links look at it while they wait.
type Stop = Arc<OnceLock<String>>;

type Interrupt = Box<dyn FnOnce(&str) + Send>;

/// What a back end gives: its time, a link for each group, and what ends the links' waits from another thread.
struct Connection {
    packing: Packing,
    link: Box<dyn Fn(Arc<Group>, Reporter) -> Box<dyn Link>>,
    interrupt: Interrupt,
}

/// A federation on an outside RTI: a [`Gateway`] for each group of this process, and a thread for each one's [`Link`].
///
/// The links' reports come back over one channel, and each wakes the host, whose poll then passes it to its gateway.
pub struct Outside {
    execution: Arc<Execution>,
    gateways: Vec<Gateway>,
    /// For each federate of the file, the number of its gateway if it runs here.
    gateway_of: Vec<usize>,
    orders: Vec<Sender<Order>>,
    reports: Receiver<(usize, Report)>,
    /// The links whose threads have not ended.
    present: usize,
    /// All input before this stamp has reached every gateway.
    known: Stamp,
    awaited: Option<String>,
    /// What has been warned of, since several links may see the same.
    warnings: Vec<String>,
    /// Finds a run that cannot go on. It is `None` where a federate of another process may be what holds time.
    deadlock: Option<Deadlock>,
    stop: Stop,
    interrupt: Option<Interrupt>,
}

impl Outside {
    /// Loads the back end's library. The groups join at the first poll. `wake` is called, from another thread,
    /// whenever [`Federation::poll`] has news.
    pub fn new(
        backend: Backend,
        execution: Execution,
        wake: Arc<dyn Fn() + Send + Sync>,
    ) -> Result<Self, Error> {
        Self::over(execution, wake, |execution, stop| match backend {
            Backend::Hla => hla::connect(execution, stop),
            Backend::Helics => helics::connect(execution, stop),
        })
    }

    fn over(
        execution: Execution,
        wake: Arc<dyn Fn() + Send + Sync>,
        connect: impl FnOnce(&Arc<Execution>, &Stop) -> Result<Connection, Error>,
    ) -> Result<Self, Error> {
        if execution.settings.fixed_step.is_some() && execution.until == Time::NEVER {
            return Err(Error("a fixed step never finds the federation idle; set `until`".into()));
        }
        let (groups, execution, stop) = (execution.groups()?, Arc::new(execution), Stop::default());
        let Connection { packing, link, interrupt } = connect(&execution, &stop)?;
        let (to_host, reports) = unbounded();
        let (mut gateways, mut orders, mut gateway_of) = (vec![], vec![], vec![0; execution.federates.len()]);
        for (index, group) in groups.into_iter().enumerate() {
            let (to_host, wake) = (to_host.clone(), wake.clone());
            let report: Reporter = Arc::new(move |report| {
                let _ = to_host.send((index, report));
                wake();
            });
            group.members.iter().for_each(|member| gateway_of[member.0] = index);
            gateways.push(Gateway::new(execution.clone(), group.clone(), packing)?);
            orders.push(spawn(link(group.clone(), report.clone()), group, report, stop.clone()));
        }
        let can_tell = execution.is_whole() && gateways.iter().all(|gateway| !gateway.group.hears_foreigners);
        Ok(Self {
            deadlock: can_tell.then(Deadlock::default),
            present: gateways.len(),
            known: Stamp::START,
            awaited: None,
            warnings: Vec::new(),
            interrupt: Some(interrupt),
            execution,
            gateways,
            gateway_of,
            orders,
            reports,
            stop,
        })
    }

    #[inline]
    fn gateway(&mut self, federate: FederateId) -> &mut Gateway {
        &mut self.gateways[self.gateway_of[federate.0]]
    }

    fn handle(&mut self, index: usize, report: Report) -> Result<(), Error> {
        self.deadlock.iter_mut().for_each(|deadlock| *deadlock = Deadlock::default());
        let gateway = &mut self.gateways[index];
        match report {
            Report::Started(now) => {
                gateway.handle_start(now).map_err(|error| blame(&gateway.group, &error))?
            }
            Report::Arrived(arrivals, closed) => {
                gateway.handle_arrivals(arrivals, closed).map_err(|error| blame(&gateway.group, &error))?
            }
            Report::Awaits(clause) => self.awaited = Some(clause),
            Report::Warning(warning) => gateway.warnings.push(warning),
            Report::Failed(error) => return Err(error),
            Report::Left(has_finished) => {
                self.present -= 1;
                gateway.has_left = has_finished;
            }
        }
        self.known = self.known.max(gateway.known_to_all());
        Ok(())
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            log::warn!("{warning}");
            self.warnings.push(warning);
        }
    }
}

fn blame(group: &Group, error: &Error) -> Error {
    Error(format!("federate `{}`: {error}", group.name))
}

fn spawn(mut link: Box<dyn Link>, group: Arc<Group>, report: Reporter, stop: Stop) -> Sender<Order> {
    // A crossbeam channel yields the processor before it sleeps, which on a busy core costs whole time slices.
    let (to_link, orders) = channel();
    let pause = if group.hears_foreigners { BETWEEN_ATTENDING_FOREIGNERS } else { BETWEEN_ATTENDING };
    std::thread::spawn(move || {
        let outcome = link::serve(&mut *link, &orders, &report, pause).map_err(|error| blame(&group, &error));
        if let Err(Error(cause)) = &outcome {
            report(Report::Failed(Error(cause.clone())));
            link.abandon(stop.get().unwrap_or(cause));
        }
        drop(link);
        report(Report::Left(outcome.is_ok()));
    });
    to_link
}

impl Federation for Outside {
    fn request(&mut self, federate: FederateId, request: Request) -> Result<(), Error> {
        self.gateway(federate).scheduler.request(federate, request)
    }

    fn reached(&mut self, federate: FederateId, at: Stamp, bound: Stamp) {
        self.gateway(federate).scheduler.reached(federate, at, bound)
    }

    fn send(&mut self, at: Stamp, delivery: Delivery) -> Result<(), Error> {
        self.gateway(delivery.sender).send(at, delivery)
    }

    fn queue_inner(&mut self, federate: FederateId, count: usize) {
        self.gateway(federate).scheduler.queue_inner(federate, count)
    }

    fn collected(&mut self, federate: FederateId) -> Result<(), Error> {
        self.gateway(federate).scheduler.collected(federate)
    }

    fn poll(&mut self, limit: GrantLimit) -> Result<Option<(FederateId, Grant)>, Error> {
        while let Ok((index, report)) = self.reports.try_recv() {
            self.handle(index, report)?;
        }
        for index in 0..self.gateways.len() {
            let gateway = &mut self.gateways[index];
            if let Some(grant) = gateway.poll(limit, self.known)? {
                return Ok(Some(grant));
            }
            if let Some(order) = gateway.poll_order(limit) {
                // A link that has gone has said why in a report.
                let _ = self.orders[index].send(order);
            }
            std::mem::take(&mut gateway.warnings).into_iter().for_each(|warning| self.warn(warning));
        }
        if let Some(deadlock) = &mut self.deadlock
            && self.gateways.iter().all(Gateway::is_advancing)
        {
            deadlock.check(Instant::now())?;
        }
        Ok(None)
    }

    fn settled(&self) -> (Stamp, FederateId) {
        self.gateways.iter().map(Gateway::settled).min().unwrap_or((Stamp::NEVER, FederateId(0)))
    }

    fn frontier(&self) -> Stamp {
        self.gateways.iter().map(Gateway::frontier).min().unwrap_or(Stamp::NEVER)
    }

    fn shifts(&self) -> Shifts {
        self.gateways.iter().fold(Shifts::default(), |all, Gateway { shifts, .. }| Shifts {
            count: all.count + shifts.count,
            most: all.most.max(shifts.most),
        })
    }

    /// Groups elsewhere would go on, so there the run is stopped instead, and they are told.
    fn end_early(&mut self, end: Stamp) {
        if self.execution.has_all() {
            self.gateways.iter_mut().for_each(|gateway| gateway.end_early(end));
        }
    }

    fn origin(&self) -> Option<Time> {
        self.gateways.iter().map(|gateway| gateway.origin).min().flatten()
    }

    fn awaited_elsewhere(&self) -> Option<String> {
        self.awaited.clone()
    }

    fn has_inputs_from_elsewhere(&self) -> bool {
        !self.execution.is_one_group() || self.gateways.iter().any(|gateway| gateway.group.hears_foreigners)
    }

    fn leave(&mut self, failure: Option<&str>) {
        self.stop.get_or_init(|| failure.unwrap_or(STOPPED).into());
        self.orders.clear();
        if let Some((interrupt, cause)) = self.interrupt.take().zip(failure.map(String::from)) {
            std::thread::spawn(move || interrupt(&cause));
        }
        let deadline = Instant::now() + RESIGN_PATIENCE;
        while self.present > 0 {
            match self.reports.recv_deadline(deadline) {
                Ok((_, report)) => self.present -= usize::from(matches!(report, Report::Left(_))),
                Err(_) => {
                    return log::warn!(
                        "the RTI did not confirm within {} s that we have left",
                        RESIGN_PATIENCE.as_secs()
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
