//! A group on the embedded federation, joined to an RTI as one federate. There is no I/O and no clock here.

mod arrivals;
mod departures;
mod inbox;
mod within_grants;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use devsbridge_fom::ClassId;
use inbox::Inbox;

use super::execution::{Execution, Group};
use super::link::{Arrival, Order};
use super::packing::{Layout, Moment, Packing, Units};
use crate::embedded::Scheduler;
use crate::{
    Classic, Delivery, Embedded, Error, FederateId, Grant, GrantLimit, Interests, Promise, Request, Shifts,
    Stamp, Time,
};

/// While more messages than this wait to leave, the group goes no further than the first of them.
const OUTBOX_MESSAGES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Unjoined,
    Joining,
    /// It has a grant, and holds the federation's time.
    Holding,
    /// It has asked to close this time.
    Advancing(Units),
    Leaving,
}

/// The embedded federation schedules the group, and to it the gateway is one more federate.
///
/// 1. The scheduler tells the earliest stamp at which an output could leave the group. The gateway asks the RTI for the
///    time just below that, or for an earlier message (`departures.rs`).
/// 2. The grant closes a time. The messages up to it go into the members' bags, and the scheduler learns the first stamp
///    at which another could come (`arrivals.rs`). Members that no such message can reach never wait for it.
/// 3. An output that crosses waits in the outbox until the RTI's time has come to it, and leaves with the next request.
///
/// Where two groups are the whole federation, each tells the other in its messages how long it will be quiet. The other
/// then runs on up to there with no grant, so that only the hops between them cost anything.
///
/// A group that takes the place of a HELICS federate keeps that federate's pace instead (`within_grants.rs`).
pub(super) struct Gateway {
    execution: Arc<Execution>,
    pub group: Arc<Group>,
    packing: Packing,
    pub scheduler: Box<dyn Scheduler>,
    phase: Phase,
    /// Whether the link has come to the end of the run, and has resigned.
    pub has_left: bool,
    /// The time at which the group starts, once that is known, and the members that have still to be told it.
    pub origin: Option<Time>,
    unbegun: Vec<FederateId>,
    /// The run holds the stamps before `end`, and all its input has come once `last` is closed. The gateway then
    /// asks for the `horizon`.
    end: Stamp,
    last: Units,
    horizon: Units,

    /// Every message up to this time has arrived, and so has every input before the stamp `open`.
    closed: Units,
    open: Stamp,
    inbox: Inbox,
    /// Messages in receive order that have no stamp yet.
    unstamped: Vec<Arrival>,
    /// Where one other group is the only sender, it sends nothing before this.
    partner_quiet: Option<Stamp>,
    /// For a stand-in, the time of its latest grant.
    grant: Option<Time>,

    outbound: HashSet<ClassId>,
    /// By stamp, sender and number, which is the order of the trace.
    outbox: BTreeMap<(Stamp, FederateId, u64), (Moment, Delivery)>,
    outputs: u64,
    departed: u64,
    latest_output: Option<Stamp>,
    pub shifts: Shifts,
    pub warnings: Vec<String>,
}

impl Gateway {
    pub fn new(execution: Arc<Execution>, group: Arc<Group>, packing: Packing) -> Result<Self, Error> {
        let end = Stamp::last_at(execution.granule.snap(execution.until));
        let (last, horizon) = closing_times(&execution, &packing, execution.until);
        Ok(Self {
            scheduler: scheduler(&execution, &group)?,
            phase: Phase::Unjoined,
            has_left: false,
            origin: None,
            unbegun: Vec::new(),
            end,
            last,
            horizon,
            closed: packing.due(Stamp::START),
            open: Stamp::START,
            inbox: Inbox::default(),
            unstamped: Vec::new(),
            partner_quiet: None,
            grant: None,
            outbound: group.publications.iter().map(|(_, row)| row.class).collect(),
            outbox: BTreeMap::new(),
            outputs: 0,
            departed: 0,
            latest_output: None,
            shifts: Shifts::default(),
            warnings: Vec::new(),
            execution,
            group,
            packing,
        })
    }

    /// The next grant for a member. Other gateways may have learnt that all input before `known` has come.
    pub fn poll(
        &mut self,
        mut limit: GrantLimit,
        known: Stamp,
    ) -> Result<Option<(FederateId, Grant)>, Error> {
        let Some(origin) = self.origin else { return Ok(None) };
        if let Some(member) = self.unbegun.pop() {
            return Ok(Some((member, Grant::Begin(origin))));
        }
        if self.is_a_stand_in() {
            return self.poll_within_the_grant(limit);
        }
        if self.has_entrances() {
            self.open = self.open.max(known);
            self.deliver_arrivals(limit)?;
            self.scheduler.expect_input_from(self.first_input());
        }
        if limit.is_congested && self.execution.local_groups() > 1 {
            // The results wait for another group here, and the RTI keeps this one beside it.
            limit.before = limit.before.min(self.open.next_step());
        }
        if self.outbox.len() > OUTBOX_MESSAGES {
            limit.before = limit.before.min(self.first_departure().next_step());
        }
        self.scheduler.poll(limit)
    }

    /// What the link is to do next. Call it when no member can be granted anything.
    pub fn poll_order(&mut self, limit: GrantLimit) -> Option<Order> {
        match self.phase {
            Phase::Unjoined => {
                self.phase = Phase::Joining;
                Some(Order::Start)
            }
            Phase::Holding if self.is_a_stand_in() => self.end_the_grant(),
            Phase::Holding if self.closed >= self.last && self.has_done_all() => {
                self.phase = Phase::Leaving;
                Some(Order::Finish(Vec::new(), self.horizon))
            }
            Phase::Holding => self.proceed(limit),
            _ => None,
        }
    }

    /// Where there are several groups, one may have asked for the old end already. So all still go there, with no work.
    pub fn end_early(&mut self, end: Stamp) {
        self.end = self.end.min(end);
        if self.execution.is_one_group() {
            (self.last, self.horizon) = closing_times(&self.execution, &self.packing, self.end.time);
        }
    }

    /// What lies past the end of the run is never done.
    #[inline]
    fn within_the_run(&self, at: Stamp) -> Stamp {
        if at < self.end { at } else { Stamp::NEVER }
    }

    fn has_done_all(&self) -> bool {
        let has_work = self.scheduler.is_working() || self.scheduler.frontier() < self.end;
        !has_work && self.first_departure() == Stamp::NEVER && self.inbox.first() >= self.end
    }

    #[inline]
    fn is_a_stand_in(&self) -> bool {
        self.execution.settings.stand_in.is_some()
    }

    #[inline]
    fn has_entrances(&self) -> bool {
        !self.group.subscriptions.is_empty()
    }

    /// The first stamp at which an input could still come, other than in answer to outputs not yet given.
    #[inline]
    fn first_input(&self) -> Stamp {
        if !self.has_entrances() {
            return Stamp::NEVER;
        }
        self.open.max(self.partner_quiet.unwrap_or_default()).min(self.inbox.first())
    }

    /// Whether the RTI's time follows the wall clock, so that foreign messages can come at the paced time.
    #[inline]
    fn is_paced(&self) -> bool {
        self.execution.settings.realtime.is_some() && self.group.hears_foreigners
    }

    /// All input before this stamp has reached every gateway of ours: one that had a message waiting would hold time.
    pub fn known_to_all(&self) -> Stamp {
        match self.packing.layout {
            Layout::Steps if !self.group.hears_foreigners && self.closed > 0 => {
                self.packing.latest_closed(self.closed)
            }
            _ => Stamp::START,
        }
    }

    pub fn is_advancing(&self) -> bool {
        matches!(self.phase, Phase::Advancing(_)) && !self.scheduler.is_working()
    }

    #[inline]
    pub fn settled(&self) -> (Stamp, FederateId) {
        let answer = match self.execution.has_classic_ties {
            _ if self.origin.is_none() => Stamp::START,
            true => self.first_input(),
            false => self.first_input().next_step(),
        };
        self.scheduler.settled().min((answer, FederateId(0)))
    }

    /// It lies before the end of the run until the link has left.
    #[inline]
    pub fn frontier(&self) -> Stamp {
        let work = self.scheduler.frontier().min(self.inbox.first());
        let frontier = match self.execution.settings.realtime {
            _ if self.has_left => return Stamp::NEVER,
            _ if self.origin.is_none() => Stamp::START,
            Some(_) => work,
            None => work.min(self.first_input()).min(self.first_departure()),
        };
        if frontier < self.end { frontier } else { Stamp::at(self.end.time.min(Time::LAST)) }
    }
}

/// The `last` and the `horizon` of a run. A stand-in leaves in the grant of `until` itself, as HELICS's federates do.
/// One more request could stall beside peers that are winding up.
fn closing_times(execution: &Execution, packing: &Packing, until: Time) -> (Units, Units) {
    match packing.base(until).filter(|_| execution.settings.stand_in.is_some()) {
        Some(until) => (until, until),
        None => (packing.last(until), packing.horizon(until)),
    }
}

/// The scheduler has a place for every federate of the file, so that a sender has one number everywhere. Those of
/// other groups are idle in it.
fn scheduler(execution: &Execution, group: &Group) -> Result<Box<dyn Scheduler>, Error> {
    if execution.has_classic_ties {
        return Ok(Box::new(Classic::new(
            &execution.federates,
            Some(execution.granule),
            execution.max_steps,
        )));
    }
    let places = || (0..execution.federates.len()).map(FederateId);
    let interests = |id| if group.has(id) { execution.federates[id.0].clone() } else { Interests::default() };
    let [entrances, exits] = [&group.subscriptions, &group.publications].map(|rows| {
        let mut members: Vec<_> = rows.iter().map(|(member, _)| member.0).collect();
        members.dedup();
        members
    });
    let mut scheduler: Box<dyn Scheduler> = Box::new(Embedded::with_gateway(
        &places().map(interests).collect::<Vec<_>>(),
        Some(execution.granule),
        &entrances,
        &exits,
    ));
    let idle = Request { next: Stamp::NEVER, scripted: None, promise: Promise::default() };
    places().filter(|&id| !group.has(id)).try_for_each(|id| scheduler.request(id, idle))?;
    Ok(scheduler)
}
