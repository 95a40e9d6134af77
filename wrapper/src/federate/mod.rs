//! The wrapper federate: it stands between one engine's session and the federation, with no I/O of its own.

mod session;

use std::collections::HashMap;
use std::sync::Arc;

use devsbridge_fom::Message;
use devsbridge_rti::{
    Ahead, Delivery, FederateId, Federation, Grant, Granule, Promise, Request, Stamp, Time,
};
use devsbridge_text::{Fault, excerpt, suggestion};
pub use session::{Breach, Heard, Session};
use session::{Input, Output};

use crate::plan::{FederatePlan, Ports, Scripted, unknown_ports};
use crate::recorder::{Record, RecordedPort, Recorder};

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
    granule: Option<Granule>,
    promise: Promise,
    ports: HashMap<String, Arc<RecordedPort>>,
    looped_back: Vec<Delivery>,
    /// A bag that waits for this federate's own outputs, because some may come back to it.
    deferred: Option<(Stamp, Vec<Delivery>)>,
    messages: Vec<Message>,
}

fn refused(error: devsbridge_rti::Error) -> Trouble {
    error.0.into()
}

impl Federate {
    pub fn new(id: FederateId, plan: FederatePlan, granule: Option<Granule>) -> Self {
        Self {
            id,
            plan,
            session: Session::new(granule),
            counts: Counts::default(),
            granule,
            promise: Promise::default(),
            ports: HashMap::new(),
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
        }
        self.react(shared)
    }

    fn react(&mut self, shared: &mut Shared) -> Result<(), Trouble> {
        while let Some(heard) = self.session.heard.pop_front() {
            match heard {
                Heard::Hello(ports) => self.learn(ports)?,
                Heard::Output(output) => self.output(output, shared)?,
                Heard::Collected => match self.deferred.take() {
                    Some((at, bag)) => self.advance(at, bag, None, shared)?,
                    None => shared.federation.collected(self.id).map_err(refused)?,
                },
                Heard::Requested => self.request(shared)?,
            }
        }
        Ok(())
    }

    fn learn(&mut self, ports: Ports) -> Result<(), Trouble> {
        let faults = unknown_ports(&self.plan.name, &ports, &self.plan.uses);
        self.plan.ports = ports;
        if faults.is_empty() { Ok(()) } else { Err(Trouble::Ports(faults)) }
    }

    fn request(&mut self, shared: &mut Shared) -> Result<(), Trouble> {
        let next = self.requested();
        if next.step > shared.max_steps {
            return Err(Trouble::EndlessLoop(Stamp { step: shared.max_steps.saturating_add(1), ..next }));
        }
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
        shared.federation.request(self.id, Request { next, promise: self.promise }).map_err(refused)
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
            && let Some(Scripted { time, port, value }) = self.plan.script.pop_front()
        {
            exact = exact.max(time);
            inputs.push((port, value));
        }
        for delivery in bag {
            let before = inputs.len();
            self.plan
                .table
                .receive(&delivery.message, &mut inputs)
                .map_err(|cause| format!("it cannot receive at {at}: {cause}"))?;
            if inputs.len() == before {
                self.counts.filtered += 1;
            } else {
                exact = exact.max(delivery.exact);
            }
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

    fn port(&mut self, name: String, recorder: &mut Recorder) -> Result<Arc<RecordedPort>, Trouble> {
        if let Some(port) = self.ports.get(&name) {
            return Ok(port.clone());
        }
        if let Some(known) = self.plan.ports.outputs.as_ref().filter(|known| !known.contains(&name)) {
            return Err(format!(
                "it gave an output on `{}`, which is not among its ports; {}",
                excerpt(&name),
                suggestion(&name, known)
            )
            .into());
        }
        let port = recorder.add_port(
            self.id,
            &self.plan.name,
            &name,
            self.plan.exits.get(&name).cloned().unwrap_or_default(),
        );
        self.ports.insert(name, port.clone());
        Ok(port)
    }

    fn output(
        &mut self,
        Output { at, exact, port, value }: Output,
        shared: &mut Shared,
    ) -> Result<(), Trouble> {
        let port = self.port(port, &mut shared.recorder)?;
        if at.step > shared.max_steps {
            return Err(Trouble::EndlessLoop(at));
        }
        let promised = self.promise.earliest_output(Stamp::NEVER);
        if at < promised {
            let (port, promised) = (&port.name, (promised.time.seconds() * 1e6).round() / 1e6);
            return Err(format!("its output on port `{port}` breaks its promise of lookahead: none was to come before time {promised}; lower its `lookahead`").into());
        }
        shared.federation.reached(self.id, at);
        let unsendable =
            |cause| Trouble::from(format!("its output on port `{}` cannot be sent: {cause}", port.name));
        self.plan.table.send(&port.name, &value, &mut self.messages).map_err(unsendable)?;
        for message in self.messages.drain(..) {
            let delivery = Delivery { sender: self.id, exact, message: Arc::new(message) };
            if !self.plan.loopback.is_empty() && self.plan.loopback.contains(&delivery.message.class) {
                self.looped_back.push(delivery.clone());
            }
            shared.federation.send(at, delivery).map_err(|error| unsendable(error.0))?;
        }
        shared.recorder.record(Record { at, exact, port, value });
        Ok(())
    }
}
