//! What the coordinator shows of a run, while it is under way and when it is over.

use std::ops::Range;

use devsbridge_fom::Port;
use devsbridge_rti::{FederateId, Shifts, Stamp, Time};
use devsbridge_text::{Fault, suggestion};

use super::coordinator::Coordinator;
use super::failure::Failure;
use super::near_ties::NearTie;
use super::session::{Remarks, Resignation};
use super::wrapper::Federate;
use super::{Totals, Traffic};
use crate::plan::FederatePlan;

#[derive(Clone, Copy)]
pub struct Status<'a>(pub(super) &'a Coordinator);

pub struct FederateStatus<'a> {
    pub name: &'a str,
    pub granted: Stamp,
    pub requested: Stamp,
    pub has_started: bool,
    pub is_awaited: bool,
}

impl<'a> Status<'a> {
    /// Whether every engine has made its first request.
    pub fn has_started(self) -> bool {
        self.0.starting == 0
    }

    pub fn has_failed(self) -> bool {
        self.0.failure.is_some()
    }

    /// Whether nothing is left to do. This is true only after a grant has been tried.
    pub fn is_over(self) -> bool {
        match self.has_started() {
            true => self.0.awaited == 0 && (self.has_failed() || self.frontier() >= self.0.end),
            false => self.has_failed(),
        }
    }

    /// After a guard's verdict, the first federate that could still fail sooner, and would then be the one to blame.
    pub fn behind_the_failure(self) -> Option<&'a str> {
        let failure = self.0.failure.as_ref().filter(|failure| failure.is_repeatable)?;
        let is_behind = |federate: &&Federate| {
            let coming =
                if federate.is_awaited() { federate.session.granted() } else { federate.requested() };
            !federate.has_failed && (coming, federate.id) < (failure.at, failure.federate)
        };
        self.0.federates.iter().find(is_behind).map(|federate| federate.plan.name.as_str())
    }

    /// Whether outputs from before a failure may still be on their way to the federates here.
    pub fn is_short_of_the_failure(self) -> bool {
        self.0.failure.as_ref().is_some_and(|failure| self.settled() < failure.at)
    }

    /// The time at which the federates here start, once their engines and the other federates are ready.
    pub fn origin(self) -> Option<Time> {
        self.0.context.federation.origin().filter(|_| self.has_started())
    }

    /// Whom the federates here are waiting for on an RTI, as a clause for the user.
    pub fn awaited_elsewhere(self) -> Option<String> {
        self.0.context.federation.awaited_elsewhere()
    }

    /// Whether the run is waiting for this engine.
    pub fn awaits(self, index: usize) -> bool {
        self.0.federates[index].is_awaited()
    }

    pub fn has_resigned(self, index: usize) -> bool {
        self.0.federates[index].session.resignation().is_some()
    }

    pub fn has_closing_code(self, index: usize) -> bool {
        self.0.federates[index].session.has_closing_code()
    }

    pub fn awaits_any(self) -> bool {
        self.0.awaited > 0
    }

    /// Whether it is waiting for that engine and for no other.
    pub fn awaits_only(self, index: usize) -> bool {
        self.0.awaited == 1 && self.awaits(index)
    }

    /// All outputs before this stamp have been given.
    pub fn settled(self) -> Stamp {
        self.0.context.federation.settled().0
    }

    /// The earliest stamp at which some federate here still has work.
    pub fn frontier(self) -> Stamp {
        self.0.context.federation.frontier()
    }

    pub fn totals(self) -> Totals {
        self.0.context.sequencer.totals()
    }

    pub fn federates(self) -> impl Iterator<Item = FederateStatus<'a>> {
        self.0.federates.iter().map(|federate| FederateStatus {
            name: &federate.plan.name,
            granted: federate.session.granted(),
            requested: federate.requested(),
            has_started: federate.session.has_started(),
            is_awaited: federate.is_awaited(),
        })
    }
}

/// A run that is over.
pub struct Finished {
    pub federates: Vec<FinishedFederate>,
    pub totals: Totals,
    /// The latest time to which an engine is known to have come, and the latest event that one had left.
    pub reached: Time,
    pub latest_request: Option<Time>,
    pub shifts: Shifts,
    pub failure: Option<Failure>,
}

pub struct FinishedFederate {
    pub id: FederateId,
    /// Its plan, which now holds the ports that its engine named.
    pub plan: FederatePlan,
    pub inputs: u64,
    /// The interactions that arrived and became no input.
    pub filtered: u64,
    pub exchanges: u64,
    /// Each port that has given outputs, with their number.
    pub sent: Vec<(Port, u64)>,
    /// Each quantized port, with what the engine gave on it and what was sent of that.
    pub quantized: Vec<(String, Traffic, Traffic)>,
    /// Each field of a `quantum` that no value had, with its port and the near name.
    absent_fields: Vec<(String, String, String)>,
    resignation: Option<Resignation>,
    near_tie: Option<NearTie>,
    pub(super) remarks: Remarks,
}

impl FinishedFederate {
    /// The events that its engine has moved to a step.
    pub fn moved(&self) -> devsbridge_shim::stepped::Moved {
        self.remarks.moved
    }

    /// What the run has shown the federation file to say in vain.
    fn doubts(&self) -> impl Iterator<Item = Fault> {
        let sent: Vec<_> = self.sent.iter().map(|(port, _)| &**port).collect();
        let absent = self.absent_fields.iter().map(|(port, field, nearest)| {
            let cause =
                format!("no value on `{}.{port}` had the field `{field}` of its `quantum`", self.plan.name);
            self.plan.place.fault(cause).remedy(nearest)
        });
        let unheard = self.resignation.filter(|resignation| resignation.missed > 0 && !resignation.ends_all);
        let unheard = unheard.map(|Resignation { at, missed, .. }| {
            let cause = format!(
                "`{}` ended its own run at time {}, and {missed} later inputs did not reach it",
                self.plan.name, at.time
            );
            self.plan.place.fault(cause).remedy("give its model a later end, or set `until` to end all there")
        });
        self.plan.silent_ports(&sent).chain(absent).chain(unheard)
    }
}

impl Finished {
    /// If only `until` kept the engines from going on, the span from the time that they had reached to the last that one
    /// had asked for.
    pub fn cut(&self) -> Option<Range<Time>> {
        let mut resignations = self.federates.iter().filter_map(|federate| federate.resignation);
        let request =
            self.latest_request.filter(|_| !resignations.any(|resignation| resignation.ends_all))?;
        Some(self.reached..request)
    }

    /// What the engines have warned of, and what the run has shown about the federation.
    pub fn warnings(&self) -> impl Iterator<Item = Fault> {
        let of_engines = self.federates.iter().flat_map(|FinishedFederate { plan, remarks, .. }| {
            remarks.warnings.iter().map(|warning| plan.place.fault(format!("`{}`: {warning}", plan.name)))
        });
        let has_ended_well = self.federates.iter().filter(|_| self.failure.is_none());
        of_engines
            .chain(super::sharing::warnings(&self.federates))
            .chain(has_ended_well.flat_map(FinishedFederate::doubts))
            .chain(self.near_tie())
    }

    /// The first is enough, since one remedy serves all. The parts of a split model round as the whole model does.
    fn near_tie(&self) -> Option<Fault> {
        let found = self.federates.iter().filter_map(|receiver| {
            let tie = receiver.near_tie?;
            let sender = &self.federates.iter().find(|sender| sender.id == tie.sender)?.plan;
            (!sender.is_part || !receiver.plan.is_part).then_some((&receiver.plan, sender, tie))
        });
        let (receiver, sender, NearTie { input, other, .. }) = found.min_by_key(|(.., tie)| tie.input)?;
        let cause = format!(
            "`{}` has an event at time {other}, and an input from `{}` at time {input}. These differ only by rounding, so they are not simultaneous",
            receiver.name, sender.name
        );
        Some(
            receiver
                .place
                .fault(cause)
                .remedy("if they are meant to be, put granule = 1e-6 at the top of the file"),
        )
    }

    pub(super) fn of(Coordinator { federates, context, failure, .. }: Coordinator) -> Self {
        let finished = |mut federate: Federate| FinishedFederate {
            resignation: federate.session.resignation(),
            remarks: federate.session.take_remarks(),
            near_tie: federate.near_ties.and_then(|near_ties| near_ties.first),
            id: federate.id,
            inputs: federate.inputs,
            filtered: federate.filtered,
            exchanges: federate.session.exchanges(),
            sent: federate
                .ports
                .iter()
                .map(|&number| context.sequencer.port(number))
                .map(|port| (port.name.clone(), port.sent))
                .collect(),
            absent_fields: federate
                .quantizers
                .iter()
                .flat_map(|(port, quantizer)| {
                    let absent = quantizer.absent_fields();
                    absent.map(|(field, seen)| (port.clone(), field.clone(), suggestion(field, seen)))
                })
                .collect(),
            quantized: federate
                .quantizers
                .into_iter()
                .map(|(port, quantizer)| (port, quantizer.offered, quantizer.sent))
                .collect(),
            plan: federate.plan,
        };
        let (totals, shifts) = (context.sequencer.totals(), context.federation.shifts());
        let reached =
            federates.iter().map(|federate| federate.session.granted().time).max().unwrap_or_default();
        let requests = federates.iter().map(Federate::requested).filter(|&request| request != Stamp::NEVER);
        let latest_request = requests.max().map(|request| request.time);
        let federates = federates.into_iter().map(finished).collect();
        Self { federates, totals, reached, latest_request, shifts, failure }
    }
}
