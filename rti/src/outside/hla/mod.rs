//! A gateway's link to an IEEE 1516-2010 RTI. Only `setup.rs`, `build.rs` and the connector know a real one.

pub(super) mod ambassador;
mod build;
mod connector;
mod exchange;
mod foreigners;
mod latecomers;
mod membership;
mod notices;
mod objects;
pub(super) mod setup;
mod time;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ambassador::{Ambassador, Callback};
use devsbridge_fom::{ClassId, Row, Slot};
use foreigners::Foreigners;
use notices::{MessageCount, NOTICE_KEY, Notice};
use objects::Object;
use setup::Rti;
use time::Clock;

use super::execution::Group;
use super::link::{Arrival, Departure, Goal, Link, Reporter};
use super::packing::{Moment, Packing, Units};
use super::{Connection, Execution, Stop};
use crate::{Error, FederateId};

/// The longest that one wait for a callback keeps a link from seeing that the run was stopped.
const EVOKE: Duration = Duration::from_millis(50);

/// What the links of one process share.
struct Shared {
    execution: Arc<Execution>,
    rti: Rti,
    is_openrti: bool,
    packing: Packing,
    stop: Stop,
    /// The names of objects that have been removed, where foreign federates take part.
    removed: Mutex<HashSet<String>>,
}

struct Hla {
    shared: Arc<Shared>,
    group: Arc<Group>,
    report: Reporter,
    rti: Option<Box<dyn Ambassador>>,

    is_joined: bool,
    /// Whether the RTI can tell if a federate of some name is a member.
    finds_members: bool,
    /// The time at which it began to regulate, after it had published and subscribed.
    entered_at: Option<Units>,
    is_running: bool,
    /// The synchronization points that wait for this gateway, and those that all have achieved.
    announced: BTreeSet<String>,
    synchronized: BTreeSet<String>,

    /// Our other gateways, with their members, until they say that they resign. Then they are `finished`.
    peers: BTreeMap<String, Vec<usize>>,
    finished: BTreeMap<String, (Vec<usize>, u64)>,
    /// A count for each federate of the file.
    counts: Vec<MessageCount>,
    /// Late joiners that wait to be let in, and whether this one has been.
    knocking: BTreeSet<String>,
    is_invited: bool,
    foreigners: Foreigners,

    clock: Clock,
    arrivals: Vec<Arrival>,
    read: BTreeMap<ClassId, Vec<Slot>>,
    objects: BTreeMap<String, Object>,
    /// The answer to the latest request for an object's name.
    is_reserved: Option<bool>,
}

pub(super) fn connect(execution: &Arc<Execution>, stop: &Stop) -> Result<Connection, Error> {
    connect_to(execution, stop, Rti::installed)
}

pub(super) fn connect_to(
    execution: &Arc<Execution>,
    stop: &Stop,
    find: impl FnOnce(&Execution) -> Result<Rti, Error>,
) -> Result<Connection, Error> {
    let unit = execution.settings.integer_unit;
    let (packing, rti) = (Packing::of(execution, unit.unwrap_or(1e-9), 1, unit.is_none())?, find(execution)?);
    let shared = Arc::new(Shared {
        execution: execution.clone(),
        is_openrti: rti.is_openrti,
        rti,
        packing,
        stop: stop.clone(),
        removed: Mutex::default(),
    });
    let link = move |group: Arc<Group>, report| -> Box<dyn Link> {
        let slots = |(_, row): &(FederateId, Row)| {
            (row.class, group.slots_read(&shared.execution.catalog, row.class))
        };
        Box::new(Hla {
            rti: None,
            is_joined: false,
            finds_members: false,
            entered_at: None,
            is_running: false,
            announced: BTreeSet::new(),
            synchronized: BTreeSet::new(),
            peers: BTreeMap::new(),
            finished: BTreeMap::new(),
            counts: vec![MessageCount::default(); shared.execution.federates.len()],
            knocking: BTreeSet::new(),
            is_invited: false,
            foreigners: Foreigners::default(),
            clock: Clock::new(&shared),
            arrivals: Vec::new(),
            read: group.subscriptions.iter().map(slots).collect(),
            objects: BTreeMap::new(),
            is_reserved: None,
            shared: shared.clone(),
            group,
            report,
        })
    };
    Ok(Connection { packing, link: Box::new(link), interrupt: Box::new(|_| {}) })
}

impl Hla {
    fn timed<W: AsRef<[u8]>>(&mut self, words: &[W], time: Moment) -> Result<Option<Callback>, Error> {
        let words: Vec<_> = words.iter().map(AsRef::as_ref).collect();
        self.rti.as_mut().ok_or_else(|| Error("the RTI is not connected".into()))?.call(&words, time)
    }

    fn call<W: AsRef<[u8]>>(&mut self, words: &[W]) -> Result<Option<Callback>, Error> {
        self.timed(words, Moment::NONE)
    }

    /// Waits a little for callbacks and takes them. Gives whether there were any.
    fn evoke(&mut self, patience: Duration) -> Result<bool, Error> {
        if let Some(cause) = self.shared.stop.get() {
            return Err(Error(cause.clone()));
        }
        self.timed(&["evoke"], Moment { real: patience.as_secs_f64(), whole: 0 })?;
        let mut had_any = false;
        while let Some(callback) = self.rti.as_mut().and_then(|rti| rti.callback()) {
            self.take(&callback)?;
            had_any = true;
        }
        Ok(had_any)
    }

    fn take(&mut self, callback: &Callback) -> Result<(), Error> {
        match callback.text(0).as_str() {
            "granted" => self.clock.grant = self.moment_of(callback),
            "interaction" if callback.text(1) == NOTICE_KEY => self.hear(callback)?,
            "interaction" | "update" | "removal" => self.arrive(callback)?,
            "provide" => self.provide(&callback.text(1))?,
            "announced" => {
                self.announced.insert(callback.text(1));
                self.achieve_points()?;
            }
            "synchronized" => _ = self.synchronized.insert(callback.text(1)),
            "lost" => return Err(Error(format!("the connection to the RTI is lost: {}", callback.text(1)))),
            answer => self.is_reserved = Some(answer == "reserved"),
        }
        Ok(())
    }

    /// Gives whether `holds` came true before the deadline.
    fn wait(
        &mut self,
        deadline: Option<Instant>,
        holds: impl FnMut(&mut Self) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        self.watch(deadline, EVOKE, holds)
    }

    /// Waits for what no callback tells, and so looks after each `pause` too.
    fn watch(
        &mut self,
        deadline: Option<Instant>,
        pause: Duration,
        mut holds: impl FnMut(&mut Self) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        while !holds(self)? {
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Ok(false);
            }
            if !self.evoke(pause)? && self.is_running {
                self.count_members()?;
            }
        }
        Ok(true)
    }
}

impl Link for Hla {
    fn start(&mut self) -> Result<Units, Error> {
        self.enter()
    }

    fn send(&mut self, departure: &Departure) -> Result<(), Error> {
        self.transmit(departure)
    }

    fn advance(&mut self, goal: Goal, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        self.advance_to(goal)?;
        arrivals.append(&mut self.arrivals);
        Ok(self.clock.closed)
    }

    fn attend(&mut self, arrivals: &mut Vec<Arrival>) -> Result<(), Error> {
        while self.evoke(Duration::ZERO)? {}
        self.admit_late_joiners()?;
        // A message must be here to cut the next advance short, since the order for a far one may be on its way. Only
        // one with no stamp is passed on, and only where the gateway makes no stops to look for such.
        if !self.expects_regulation() {
            arrivals.extend(self.arrivals.extract_if(.., |arrival| arrival.time.is_none()));
        }
        self.count_members()
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.foreigners.may_leave = true;
        self.delete_objects()?;
        self.announce_end()?;
        self.warn_of_non_regulating()?;
        self.resign();
        Ok(())
    }

    fn abandon(&mut self, cause: &str) {
        let notice = if self.can_withdraw() { Notice::Withdrawn } else { Notice::Failed(cause.into()) };
        if self.is_joined && self.announce(notice).is_ok() {
            // Resigning at once can lose the last message.
            std::thread::sleep(Duration::from_millis(100));
        }
        self.resign();
    }
}
