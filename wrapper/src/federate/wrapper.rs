use std::collections::{BTreeMap, HashMap};

use devsbridge_fom::Message;
use devsbridge_rti::{Delivery, FederateId, Federation, Grant, Granule, Promise, Request, Stamp, Step, Time};
use devsbridge_text::Fault;

use super::near_ties::NearTies;
use super::owners::{Owners, OwnershipConflict};
use super::quantizer::{Quantizer, Unpacker};
use super::sequencer::Sequencer;
use super::session::{EngineError, Input, Report, Session};
use crate::error::MOST_FAULTS;
use crate::plan::{Description, FederatePlan, Ports, Scripted, Ties};

/// Why a federate cannot go on.
#[derive(Debug)]
pub enum FederateError {
    Engine(EngineError),
    /// The federation file does not fit the engine's ports, or its model.
    Ports(Vec<Fault>),
    /// It came to this stamp, which is past the limit of zero-delay steps.
    EndlessLoop(Stamp),
    /// What arrived at this stamp cannot be made an input, for this cause.
    Unreceivable(Stamp, String),
    Conflict(OwnershipConflict),
}

impl<Cause: Into<EngineError>> From<Cause> for FederateError {
    fn from(cause: Cause) -> Self {
        Self::Engine(cause.into())
    }
}

pub type Outcome<T = ()> = Result<T, FederateError>;

/// What all the federates of a run act on.
pub struct Context {
    pub federation: Box<dyn Federation>,
    pub sequencer: Sequencer,
    pub max_steps: Step,
    /// Where other federates run elsewhere, the owners of objects as far as what arrives here shows them.
    pub owners_elsewhere: Option<Owners>,
}

/// A wrapper federate, which stands between one engine's session and the federation.
///
/// It requests the earlier of the engine's next event and its own next scripted input, and promises what lookahead it
/// can. A grant becomes an order for the engine, with the bag that the interaction-port table lets through
/// (`inputs.rs`). Each output of the engine is checked, quantized, recorded and sent as interactions (`outputs.rs`).
pub struct Federate {
    pub id: FederateId,
    pub plan: FederatePlan,
    pub session: Session,
    pub ties: Ties,
    pub has_failed: bool,
    /// What the federation may rely on.
    pub promise: Promise,
    /// By all that the engine has said, it gives no output before this unless another input comes.
    pub quiet: Stamp,
    granule: Option<Granule>,
    /// The sequencer's number for each output port, in the order in which the engine first used them.
    pub ports: Vec<usize>,
    pub quantizers: BTreeMap<String, Quantizer>,
    /// The compact port whose crossings are being gathered, by its number, with their stamp and their exact time.
    pub open_packet: Option<(usize, Stamp, Time)>,
    /// An unpacker for each compact port that it receives, by the name under which the packets arrive.
    pub unpackers: HashMap<String, Unpacker>,
    /// Its own interactions of this step that a link leads back to it. No RTI would deliver those.
    pub looped_back: Vec<Delivery>,
    /// A bag that waits for this federate's own outputs, because some of them may join it.
    pub deferred: Option<(Stamp, Vec<Delivery>)>,
    /// The inputs that it has given its engine, and the interactions that arrived and became none.
    pub inputs: u64,
    pub filtered: u64,
    /// Under a granule there are none to watch for.
    pub near_ties: Option<NearTies>,
    /// These two are empty between calls. They are kept so that a hop does not allocate them.
    pub messages: Vec<Message>,
    pub bag: Vec<Input>,
}

fn refused(error: devsbridge_rti::Error) -> FederateError {
    error.0.into()
}

impl Federate {
    pub fn new(
        id: FederateId,
        plan: FederatePlan,
        granule: Option<Granule>,
        ties: Ties,
        max_steps: Step,
    ) -> Self {
        let quantizers = plan
            .quanta
            .iter()
            .map(|(port, rule)| (port.clone(), Quantizer::new(rule.clone(), plan.has_late_receivers)));
        Self {
            id,
            session: Session::new(plan.time_unit, granule, ties, max_steps),
            ties,
            has_failed: false,
            promise: Promise::default(),
            quiet: Stamp::START,
            granule,
            ports: Vec::new(),
            quantizers: quantizers.collect(),
            open_packet: None,
            unpackers: plan
                .packed
                .iter()
                .map(|(name, source)| (name.clone(), Unpacker::new(source.rule.clone())))
                .collect(),
            looped_back: Vec::new(),
            deferred: None,
            inputs: 0,
            filtered: 0,
            near_ties: granule.is_none().then(NearTies::default),
            messages: Vec::new(),
            bag: Vec::new(),
            plan,
        }
    }

    pub fn is_awaited(&self) -> bool {
        !self.has_failed && self.session.owes_answer()
    }

    /// The stamp that this federate is waiting for.
    pub fn requested(&self) -> Stamp {
        self.session.next().min(self.next_scripted())
    }

    pub fn next_scripted(&self) -> Stamp {
        self.plan.script.front().map_or(Stamp::NEVER, |event| self.stamp_of(event))
    }

    fn stamp_of(&self, event: &Scripted) -> Stamp {
        Stamp::at(self.session.snap(event.time))
    }

    pub fn handle_line(&mut self, line: &[u8], context: &mut Context) -> Outcome {
        self.session.handle_line(line)?;
        self.handle_reports(context)
    }

    /// Takes a live input, which is later than all that has been granted.
    pub fn handle_input(&mut self, event: Scripted, context: &mut Context) -> Outcome {
        let script = &mut self.plan.script;
        script.insert(script.partition_point(|earlier| earlier.time <= event.time), event);
        if self.session.is_between_steps() { self.request(context) } else { Ok(()) }
    }

    pub fn handle_grant(&mut self, grant: Grant, context: &mut Context) -> Outcome {
        let sends_to_itself = !self.plan.loopback.is_empty();
        match grant {
            Grant::Begin(origin) => self.begin_late(origin, context)?,
            Grant::Collect(at) if self.session.needs_collecting(at) => self.session.collect(at),
            Grant::Collect(_) => context.federation.collected(self.id).map_err(refused)?,
            Grant::Advance { at, bag, .. } if sends_to_itself && self.session.needs_collecting(at) => {
                self.deferred = Some((at, bag));
                self.session.collect(at);
            }
            Grant::Advance { at, bag, ahead } => {
                self.advance(at, bag, ahead.filter(|_| !sends_to_itself), context)?
            }
            Grant::Proceed { at, work, alone_before } => self.proceed(at, work, alone_before, context)?,
        }
        self.handle_reports(context)
    }

    /// Acts on what the session has learnt from the engine, in order.
    fn handle_reports(&mut self, context: &mut Context) -> Outcome {
        while let Some(report) = self.session.poll_report() {
            if !matches!(report, Report::Output(_) | Report::Quiet(_)) {
                self.send_packets(context)?;
            }
            match report {
                Report::Hello(hello) => self.learn_ports(hello.0, hello.1)?,
                Report::KeyFault(fault) => {
                    return Err(FederateError::Ports(vec![self.plan.key_fault(*fault)]));
                }
                Report::Output(output) => self.output(output, context)?,
                Report::Quiet(_) if self.ties == Ties::Classic => {}
                Report::Quiet(until) => self.quiet = self.quiet.max(Stamp::at(until)),
                Report::Collected => match self.deferred.take() {
                    Some((at, bag)) => self.advance(at, bag, None, context)?,
                    None => context.federation.collected(self.id).map_err(refused)?,
                },
                Report::Queued(count) => context.federation.queue_inner(self.id, count),
                Report::Requested => self.request(context)?,
            }
        }
        Ok(())
    }

    #[cold]
    fn learn_ports(&mut self, ports: Ports, description: Description) -> Outcome {
        self.plan.greeted(ports, description).map_err(|fault| FederateError::Ports(vec![fault]))?;
        let faults: Vec<_> = self.plan.unknown_ports().take(MOST_FAULTS).collect();
        if faults.is_empty() { Ok(()) } else { Err(FederateError::Ports(faults)) }
    }

    #[cold]
    fn begin_late(&mut self, origin: Time, context: &mut Context) -> Outcome {
        self.session.begin_at(origin);
        let (name, script) = (&self.plan.name, &mut self.plan.script);
        let missed = script.drain(..script.partition_point(|event| event.time < origin)).len();
        log::warn!(
            "`{name}` joins late: its clock starts at time {origin}, and it misses {missed} scripted events"
        );
        self.request(context)
    }

    /// Ends this federate's turn.
    pub fn request(&mut self, context: &mut Context) -> Outcome {
        if self.ties == Ties::Parallel {
            // A model in classic order takes its scripted inputs first, also where the federation's ties are parallel.
            let meets_a_scripted_input =
                |own| self.plan.script.binary_search_by_key(&own, |event| self.stamp_of(event)).is_ok();
            if self.plan.takes_events_first && meets_a_scripted_input(self.session.next()) {
                self.session.give_way();
            }
            self.renew_promise();
        }
        let next = self.requested();
        if next.step > context.max_steps {
            return Err(FederateError::EndlessLoop(Stamp { step: context.max_steps.next(), ..next }));
        }
        let scripted = self.plan.script.front().map(|event| (self.stamp_of(event).time, event.number));
        context
            .federation
            .request(self.id, Request { next, scripted, promise: self.promise })
            .map_err(refused)
    }

    /// Others may rely only on a lookahead that holds for every input to come. The one in an engine's request speaks of
    /// the next input alone, and a second could follow that at once.
    fn renew_promise(&mut self) {
        let lasting = if self.plan.has_lasting_promises { self.session.lookahead() } else { 0.0 };
        let lookahead = self.lookahead_with(lasting);
        self.quiet = self.quiet.max(self.session.next());
        let quiet = self.quiet.min(self.next_scripted().after(lookahead));
        self.promise = Promise { quiet, lookahead, ..self.promise };
    }

    /// Notes that the engine is given the bag at `at`, which it may answer once its lookahead has passed.
    pub fn end_quiet(&mut self, at: Stamp) {
        self.promise.take_input(at);
        let of_the_next_input = if self.bag.len() == 1 { self.session.lookahead() } else { 0.0 };
        self.quiet = self.quiet.min(at.after(self.lookahead_with(of_the_next_input)));
    }

    fn lookahead_with(&self, promised: f64) -> f64 {
        // Rounding can bring an input and its answer up to a granule closer, or a tick of an engine that counts in a
        // larger unit. A stamp allows for the tick of one that counts seconds.
        const TICK: f64 = 1e-9;
        let tick = (self.plan.time_unit.seconds() - 1.0).max(0.0) * TICK;
        let rounding = self.granule.map_or(0.0, Granule::seconds) + tick;
        (self.plan.lookahead.max(promised) - rounding).max(0.0)
    }
}
