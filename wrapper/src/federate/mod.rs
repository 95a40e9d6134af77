//! The wrapper federate: it stands between one engine's session and the federation, with no I/O of its own.

mod outputs;
mod session;

use std::collections::BTreeMap;
use std::sync::Arc;

use devsbridge_fom::Message;
use devsbridge_rti::{
    Ahead, Delivery, FederateId, Federation, Grant, Granule, Promise, Request, Stamp, Time, Work,
};
use devsbridge_text::Fault;
pub use session::{Breach, Heard, Session};
use session::{Input, Task};

use crate::plan::{FederatePlan, Ports, Scripted, Ties, unknown_ports};
use crate::quantize::Quantizer;
use crate::recorder::{RecordedPort, Recorder};

/// Why a federate cannot go on.
#[derive(Debug)]
pub enum Trouble {
    Breach(Breach),
    /// The federation file does not fit the engine's ports.
    Ports(Vec<Fault>),
    /// It came to this stamp, which is past the limit of zero-delay steps.
    EndlessLoop(Stamp),
}

impl<B: Into<Breach>> From<B> for Trouble {
    fn from(breach: B) -> Self {
        Self::Breach(breach.into())
    }
}

/// What all the federates of a run share.
pub struct Shared {
    pub federation: Box<dyn Federation>,
    pub recorder: Recorder,
    pub max_steps: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub inputs: u64,
    /// Messages that arrived and became no input.
    pub filtered: u64,
}

pub struct Federate {
    pub id: FederateId,
    pub plan: FederatePlan,
    pub session: Session,
    pub counts: Counts,
    pub quantizers: BTreeMap<String, Quantizer>,
    /// The compact port whose crossings are being gathered, with their stamp and exact time.
    packing: Option<(Arc<RecordedPort>, Stamp, Time)>,
    granule: Option<Granule>,
    ties: Ties,
    promise: Promise,
    ports: foldhash::HashMap<String, Arc<RecordedPort>>,
    looped_back: Vec<Delivery>,
    /// A bag that waits for this federate's own outputs, because some may come back to it.
    deferred: Option<(Stamp, Vec<Delivery>)>,
    messages: Vec<Message>,
}

fn refused(error: devsbridge_rti::Error) -> Trouble {
    error.0.into()
}

impl Federate {
    pub fn new(id: FederateId, plan: FederatePlan, granule: Option<Granule>, ties: Ties) -> Self {
        Self {
            id,
            quantizers: plan
                .quanta
                .iter()
                .map(|(port, rule)| (port.clone(), Quantizer::new(rule.clone(), plan.has_late_receivers)))
                .collect(),
            packing: None,
            plan,
            session: Session::new(granule, ties),
            ties,
            counts: Counts::default(),
            granule,
            promise: Promise::default(),
            ports: Default::default(),
            looped_back: Vec::new(),
            deferred: None,
            messages: Vec::new(),
        }
    }

    /// The stamp that this federate is waiting for.
    pub fn requested(&self) -> Stamp {
        self.session.next().min(self.next_scripted())
    }

    fn next_scripted(&self) -> Stamp {
        self.plan.script.front().map_or(Stamp::NEVER, |event| Stamp::at(self.session.snap(event.time)))
    }

    pub fn hear(&mut self, line: &[u8], shared: &mut Shared) -> Result<(), Trouble> {
        self.session.hear(line)?;
        self.react(shared)
    }

    pub fn grant(&mut self, grant: Grant, shared: &mut Shared) -> Result<(), Trouble> {
        match grant {
            Grant::Begin(origin) => {
                self.session.begin_at(origin);
                let missed = self
                    .plan
                    .script
                    .drain(..self.plan.script.partition_point(|event| event.time < origin))
                    .len();
                log::warn!(
                    "`{}` joins late: its clock starts at time {origin}, and it misses {missed} scripted events",
                    self.plan.name
                );
                self.request(shared)?;
            }
            Grant::Collect(at) if self.session.needs_collecting(at) => self.session.collect(at),
            Grant::Collect(_) => shared.federation.collected(self.id).map_err(refused)?,
            Grant::Advance { at, bag, .. }
                if !self.plan.loopback.is_empty() && self.session.needs_collecting(at) =>
            {
                self.deferred = Some((at, bag));
                self.session.collect(at);
            }
            Grant::Advance { at, bag, ahead } => {
                self.advance(at, bag, ahead.filter(|_| self.plan.loopback.is_empty()), shared)?
            }
            Grant::Proceed { at, work, alone_before } => self.proceed(at, work, alone_before, shared)?,
        }
        self.react(shared)
    }

    fn react(&mut self, shared: &mut Shared) -> Result<(), Trouble> {
        while let Some(heard) = self.session.heard.pop_front() {
            if !matches!(heard, Heard::Output(_)) {
                self.send_packets(shared)?;
            }
            match heard {
                Heard::Hello(ports) => self.learn(*ports)?,
                Heard::Output(output) => self.output(output, shared)?,
                Heard::Collected => match self.deferred.take() {
                    Some((at, bag)) => self.advance(at, bag, None, shared)?,
                    None => shared.federation.collected(self.id).map_err(refused)?,
                },
                Heard::Queued(count) => shared.federation.queue_inner(self.id, count),
                Heard::Requested => self.request(shared)?,
            }
        }
        Ok(())
    }

    fn learn(&mut self, ports: Ports) -> Result<(), Trouble> {
        let faults = unknown_ports(&self.plan.name, &ports, &self.plan.uses);
        let is_offered =
            |cells: &&String| ports.outputs.as_ref().is_some_and(|outputs| outputs.contains(*cells));
        if let Some(cells) = self.plan.launch.cells.iter().find(|cells| !is_offered(cells)) {
            log::warn!(
                "`{}` does not give the cells of `{cells}`; build CD++ with this release's adapter",
                self.plan.name
            );
        }
        self.plan.ports = ports;
        if faults.is_empty() { Ok(()) } else { Err(Trouble::Ports(faults)) }
    }

    fn request(&mut self, shared: &mut Shared) -> Result<(), Trouble> {
        if self.plan.is_classic_inside
            && self.ties == Ties::Parallel
            && self.is_scripted_at(self.session.next())
        {
            self.session.give_way();
        }
        let next = self.requested();
        if next.step > shared.max_steps {
            return Err(Trouble::EndlessLoop(Stamp { step: shared.max_steps.saturating_add(1), ..next }));
        }
        if self.ties == Ties::Parallel {
            self.renew_promise();
        }
        let scripted = self.plan.script.front().map(|event| (self.session.snap(event.time), event.number));
        shared.federation.request(self.id, Request { next, scripted, promise: self.promise }).map_err(refused)
    }

    fn is_scripted_at(&self, at: Stamp) -> bool {
        self.plan.script.binary_search_by_key(&at, |event| Stamp::at(self.session.snap(event.time))).is_ok()
    }

    fn renew_promise(&mut self) {
        // Rounding can bring an input and its answer up to a granule closer.
        let lookahead = (self.plan.lookahead.max(self.session.lookahead)
            - self.granule.map_or(0.0, Granule::seconds))
        .max(0.0);
        let quiet = self.session.next().max(Stamp::at(self.session.quiet_until));
        self.promise = Promise {
            floor: self.promise.floor,
            quiet: quiet.min(self.next_scripted().after(lookahead)),
            lookahead,
        };
    }

    /// One turn with classic ties.
    fn proceed(
        &mut self,
        at: Stamp,
        work: Work,
        alone_before: Option<Stamp>,
        shared: &mut Shared,
    ) -> Result<(), Trouble> {
        let mut inputs = Vec::new();
        let task = match work {
            Work::Fire => Task::Fire,
            Work::Resume(count) => Task::Resume(count),
            Work::Deliver(delivery) => Task::Take(self.take(&delivery, at, &mut inputs)?, inputs),
            Work::Scripted => {
                let (time, number) =
                    self.plan.script.front().map(|event| (event.time, event.number)).unwrap_or_default();
                let count = self.plan.script.iter().take_while(|event| event.number == number).count();
                Task::Take(
                    time,
                    self.plan.script.drain(..count).map(|event| (event.port, event.value)).collect(),
                )
            }
        };
        match &task {
            Task::Take(_, inputs) if inputs.is_empty() => return self.request(shared),
            Task::Take(_, inputs) => self.counts.inputs += inputs.len() as u64,
            _ => {}
        }
        self.session.proceed(at, task, alone_before.map(|bound| bound.min(self.next_scripted())));
        Ok(())
    }

    /// Appends the inputs that a delivery becomes, and gives the time that they carry.
    #[inline]
    fn take(&mut self, delivery: &Delivery, at: Stamp, inputs: &mut Vec<Input>) -> Result<Time, Trouble> {
        let before = inputs.len();
        self.receive(&delivery.message, inputs)
            .map_err(|cause| format!("it cannot receive at {at}: {cause}"))?;
        let is_filtered = inputs.len() == before;
        self.counts.filtered += u64::from(is_filtered);
        Ok(if is_filtered { Time::ZERO } else { delivery.exact })
    }

    fn advance(
        &mut self,
        at: Stamp,
        mut bag: Vec<Delivery>,
        ahead: Option<Ahead>,
        shared: &mut Shared,
    ) -> Result<(), Trouble> {
        if !self.looped_back.is_empty() {
            bag.append(&mut self.looped_back);
            bag.sort_by_key(|delivery| delivery.sender);
        }
        let (mut inputs, mut exact): (Vec<Input>, _) = (Vec::new(), Time::ZERO);
        while self.next_scripted() <= at
            && let Some(Scripted { time, port, value, .. }) = self.plan.script.pop_front()
        {
            exact = exact.max(time);
            inputs.push((port, value));
        }
        for delivery in bag {
            exact = exact.max(self.take(&delivery, at, &mut inputs)?);
        }
        if inputs.is_empty() && !self.session.is_due(at) {
            return self.request(shared);
        }
        if !inputs.is_empty() {
            self.counts.inputs += inputs.len() as u64;
            self.promise = Promise { floor: self.promise.earliest_output(at), quiet: at, ..self.promise };
        }
        let ahead = ahead.map(|ahead| Ahead { before: ahead.before.min(self.next_scripted()), ..ahead });
        self.session.advance(at, exact, inputs, ahead);
        Ok(())
    }

    /// Takes a live input, which is later than all that has been granted.
    pub fn inject(&mut self, event: Scripted, shared: &mut Shared) -> Result<(), Trouble> {
        self.plan
            .script
            .insert(self.plan.script.partition_point(|earlier| earlier.time <= event.time), event);
        if self.session.is_between_steps() { self.request(shared) } else { Ok(()) }
    }

    /// Appends the inputs that a message becomes, or that the packet in it stands for.
    fn receive(&mut self, message: &Message, inputs: &mut Vec<Input>) -> Result<(), String> {
        let before = inputs.len();
        self.plan.table.receive(message, inputs)?;
        let Some(source) = inputs
            .get(before)
            .filter(|_| !self.plan.packed.is_empty())
            .and_then(|(port, _)| self.plan.packed.get_mut(&**port))
        else {
            return Ok(());
        };
        let packet = inputs
            .drain(before..)
            .next()
            .and_then(|(_, packet)| serde_json::from_str::<Vec<u8>>(packet.get()).ok());
        for value in packet
            .and_then(|packet| source.unpacker.unpack(&packet))
            .ok_or("a packet of crossings is damaged; do all hosts have the same file?")?
        {
            source.table.send(&source.port, &value, &mut self.messages)?;
        }
        self.messages.drain(..).try_for_each(|message| self.plan.table.receive(&message, inputs))
    }
}
