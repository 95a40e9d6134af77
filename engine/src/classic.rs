//! The bundled engine in the order of classic CD++.

use std::collections::{BTreeSet, VecDeque};

use devsbridge_shim::classic::{ClassicSimulator, Queued};
use devsbridge_shim::{Event, Ports, Simulator};
use devsbridge_text::Fault;

use crate::cdpp::{Kind, ModelFile, Names, Side, find_port};
use crate::flatten::Built;
use crate::hierarchy::{Hierarchy, TOP};
use crate::kernel::{PAST_THE_LIMIT, failed_to_start, input_number, input_time};
use crate::{Atomic, Input, Library, ModelError, Next, Outputs, Parameters, Port, Time, Value};

/// Atomics that answer each other from their external transitions can keep one step going for ever.
const MAX_MESSAGES_IN_STEP: usize = 5_000_000;
/// Ports that pass on one of this many messages before the limit are taken to be in the endless loop.
const LOOP_MESSAGES: usize = 1000;

struct Slot {
    model: Box<dyn Atomic>,
    node: usize,
    /// The terminal of each output port that has a link.
    outlets: Vec<Option<usize>>,
    next: Option<Time>,
}

/// A loaded model that runs in classic order.
///
/// A step begins with one input, or with the internal event of one atomic: the first declared of those that are
/// imminent. What that sends joins a queue. Each message in the queue is at a port. At a port of a coupled model, or at
/// an atomic's output, it makes a new message for each link from there. At an atomic's input it is an external
/// transition, whose outputs join the queue too. The step ends when the queue is empty.
///
/// The top model's own ports take no place in the queue. So the top model of a part adds no hop to a split model, and
/// the federation stands where the whole model's top model stood.
pub struct ClassicEngine {
    hierarchy: Hierarchy,
    inputs: Names,
    outputs: Names,
    /// The outputs that only read an inner port.
    inner_outputs: Names,
    /// The terminal of each input that has a link.
    entrances: Vec<Option<usize>>,
    /// For each terminal that is an atomic's input, the atomic and its port.
    receivers: Vec<Option<(usize, Port)>>,
    slots: Vec<Slot>,
    schedule: BTreeSet<(Time, usize)>,
    messages: VecDeque<(usize, Value)>,
    scratch: Outputs,
    now: Time,
    /// `now` as the federation gave it, which may lie between two nanoseconds.
    now_seconds: f64,
    messages_in_step: usize,
    /// The terminals that have passed on a message since a loop was suspected.
    watched: Option<BTreeSet<usize>>,
    /// As a [`Simulator`], the outputs that inputs have caused. They leave in the next step.
    leaving: Vec<Event>,
}

impl ClassicEngine {
    pub fn new(file: &ModelFile, library: &Library, seed: u64) -> Result<Self, Fault> {
        let hierarchy = Hierarchy::new(file)?;
        file.warn_of_direct_links();
        let (mut slots, mut ports) = (Vec::new(), Vec::new());
        let atomic_nodes = hierarchy.nodes.iter().zip(0..).filter(|(node, _)| node.atomic.is_some());
        for ((described, node), component) in atomic_nodes.zip(file.top.leaves()) {
            let Kind::Atomic(type_name) = &component.kind else { continue };
            let parameters = Parameters { file, component, path: &described.path, seed };
            let Built { model, inputs, outputs } = library.build(type_name, &parameters)?;
            let outlets = outputs.iter().map(|port| hierarchy.terminal(node, Side::Output, port)).collect();
            slots.push(Slot { model, node, outlets, next: None });
            ports.push((Names::from_iter(inputs), Names::from_iter(outputs)));
        }
        let mut receivers = vec![None; hierarchy.terminals.len()];
        for (terminal, receiver) in hierarchy.terminals.iter().zip(&mut receivers) {
            let node = &hierarchy.nodes[terminal.node];
            let Some(atomic) = node.atomic else { continue };
            let ((inputs, outputs), is_input) = (&ports[atomic], terminal.side == Side::Input);
            let (right, wrong) = if is_input { (inputs, outputs) } else { (outputs, inputs) };
            let port =
                find_port(&file.mends, &file.place(terminal.line), &node.name, &terminal.port, right, wrong)?;
            *receiver = port.filter(|_| is_input).map(|port| (atomic, Port(port as u32)));
        }
        let mut engine = Self {
            entrances: file
                .top
                .inputs
                .iter()
                .map(|port| hierarchy.terminal(TOP, Side::Input, port))
                .collect(),
            inputs: file.top.inputs.clone(),
            outputs: file.top.outputs.clone(),
            inner_outputs: file.watched.clone(),
            hierarchy,
            receivers,
            slots,
            schedule: BTreeSet::new(),
            messages: VecDeque::new(),
            scratch: Outputs::default(),
            now: Time::ZERO,
            now_seconds: 0.0,
            messages_in_step: 0,
            watched: None,
            leaving: Vec::new(),
        };
        engine.start().map_err(|error| failed_to_start(file, &error))?;
        Ok(engine)
    }

    /// CD++ starts the atomics level by level, which shows where they share a variable.
    fn start(&mut self) -> Result<(), ModelError> {
        let mut nodes = VecDeque::from([TOP]);
        while let Some(node) = nodes.pop_front() {
            nodes.extend(&self.hierarchy.nodes[node].children);
            if let Some(atomic) = self.hierarchy.nodes[node].atomic {
                let next = self.slots[atomic].model.start();
                self.reschedule(atomic, next)?;
            }
        }
        Ok(())
    }

    /// One whole step: `input` at `time`, or without one the next internal event. The outputs that were made before a
    /// failure are given too.
    pub fn step(
        &mut self,
        time: f64,
        input: Option<Event>,
        outputs: &mut Vec<Event>,
    ) -> Result<(), ModelError> {
        let mut queue = VecDeque::new();
        let mut outcome = match input {
            Some(input) => self.take(time, input, &mut queue),
            None => self.fire(&mut queue),
        };
        while let Some(entry) = queue.pop_front() {
            match entry {
                Queued::Output(event) => outputs.push(event),
                Queued::Inner => outcome = outcome.and_then(|()| self.resume(&mut queue)),
            }
        }
        outcome
    }

    /// Starts noting which ports speak, to name those of an endless loop, and gives those that have so far.
    pub fn watch_ports(&mut self) -> Vec<String> {
        let Hierarchy { nodes, terminals, .. } = &self.hierarchy;
        let watched = self.watched.get_or_insert_default().iter().map(|&terminal| &terminals[terminal]);
        watched.map(|terminal| format!("{}.{}", nodes[terminal.node].path, terminal.port)).collect()
    }

    /// The atomic whose event is next, by its path.
    pub fn imminent(&self) -> Option<&str> {
        self.schedule.first().map(|&(_, atomic)| self.path_of(atomic))
    }

    fn path_of(&self, atomic: usize) -> &str {
        &self.hierarchy.nodes[self.slots[atomic].node].path
    }

    #[cold]
    fn blame(&self, atomic: usize, error: &dyn std::fmt::Display) -> ModelError {
        format!("atomic `{}`: {error}", self.path_of(atomic)).into()
    }

    fn reschedule(&mut self, atomic: usize, next: Result<Next, ModelError>) -> Result<(), ModelError> {
        let next = match next.map_err(|error| self.blame(atomic, &error))? {
            Next::Unchanged => return Ok(()),
            Next::Never => None,
            Next::After(delay) => {
                Some(self.now.plus(delay).ok_or_else(|| self.blame(atomic, &PAST_THE_LIMIT))?)
            }
        };
        if let Some(before) = std::mem::replace(&mut self.slots[atomic].next, next) {
            self.schedule.remove(&(before, atomic));
        }
        self.schedule.extend(next.map(|time| (time, atomic)));
        Ok(())
    }

    /// Sends what an atomic has put out around a transition, and schedules it anew.
    fn follow_up(
        &mut self,
        atomic: usize,
        next: Result<Next, ModelError>,
        queue: &mut VecDeque<Queued>,
    ) -> Result<(), ModelError> {
        let mut outputs = std::mem::take(&mut self.scratch);
        self.slots[atomic].model.sent_in_transition(&mut outputs);
        for (Port(port), value) in outputs.0.drain(..) {
            let outlet = self.slots[atomic].outlets.get(port as usize);
            let outlet =
                *outlet.ok_or_else(|| self.blame(atomic, &format!("it has no output number {port}")))?;
            if let Some(terminal) = outlet {
                self.watched.iter_mut().for_each(|watched| _ = watched.insert(terminal));
                self.enqueue(terminal, value, queue);
            }
        }
        self.scratch = outputs;
        self.reschedule(atomic, next)
    }

    /// What a top-level component sends to the model's outputs leaves as soon as it joins the queue.
    fn enqueue(&mut self, terminal: usize, value: Value, queue: &mut VecDeque<Queued>) {
        let terminals = &self.hierarchy.terminals;
        let influences = terminals[terminal].influences.iter().map(|&next| &terminals[next]);
        let mut exits = 0;
        for exit in influences.take_while(|next| next.node == TOP) {
            queue.push_back(Queued::Output(Event::new(&exit.port, value.clone())));
            exits += 1;
        }
        if exits < terminals[terminal].influences.len() || self.receivers[terminal].is_some() {
            self.messages.push_back((terminal, value));
            queue.push_back(Queued::Inner);
        }
    }

    fn handle(
        &mut self,
        terminal: usize,
        value: Value,
        queue: &mut VecDeque<Queued>,
    ) -> Result<(), ModelError> {
        if let Some((atomic, port)) = self.receivers[terminal] {
            let next = self.slots[atomic].model.external(self.now, &[Input::alone(port, value)]);
            return self.follow_up(atomic, next, queue);
        }
        for place in 0..self.hierarchy.terminals[terminal].influences.len() {
            let next = self.hierarchy.terminals[terminal].influences[place];
            if self.hierarchy.terminals[next].node != TOP {
                self.enqueue(next, value.clone(), queue);
            }
        }
        Ok(())
    }

    fn endless_step(&mut self) -> ModelError {
        let ports = self.watch_ports().join("`, `");
        format!(
            "one step did not end within {MAX_MESSAGES_IN_STEP} messages. The ports in the loop: `{ports}`\n  \
             help: let an atomic of the loop answer from its output function, after a delay"
        )
        .into()
    }
}

impl ClassicSimulator for ClassicEngine {
    fn ports(&self) -> Ports {
        let listed = |names: &Names| Some(names.iter().cloned().collect());
        Ports { inputs: listed(&self.inputs), outputs: listed(&self.outputs) }
    }

    fn next_event(&self) -> Option<f64> {
        self.schedule
            .first()
            .map(|&(time, _)| if time == self.now { self.now_seconds } else { time.seconds() })
    }

    fn fire(&mut self, queue: &mut VecDeque<Queued>) -> Result<(), ModelError> {
        self.now_seconds = ClassicSimulator::next_event(self).unwrap_or(self.now_seconds);
        let (time, atomic) = self.schedule.pop_first().ok_or("it was granted an event while it had none")?;
        (self.now, self.messages_in_step) = (time, 0);
        let slot = &mut self.slots[atomic];
        slot.next = None;
        slot.model.output(time, &mut self.scratch);
        let next = slot.model.internal(time);
        self.follow_up(atomic, next, queue)
    }

    fn take(&mut self, time: f64, input: Event, queue: &mut VecDeque<Queued>) -> Result<(), ModelError> {
        (self.now, self.now_seconds) = (input_time(time)?, time);
        if self.messages.is_empty() {
            self.messages_in_step = 0;
        }
        let Some(entrance) = self.entrances[input_number(&self.inputs, &input.port)?] else { return Ok(()) };
        let value = Value::from(input.value);
        for place in 0..self.hierarchy.terminals[entrance].influences.len() {
            self.handle(self.hierarchy.terminals[entrance].influences[place], value.clone(), queue)?;
        }
        Ok(())
    }

    fn resume(&mut self, queue: &mut VecDeque<Queued>) -> Result<(), ModelError> {
        let (terminal, value) =
            self.messages.pop_front().ok_or("it was told to resume while it had no message")?;
        self.messages_in_step += 1;
        if self.messages_in_step > MAX_MESSAGES_IN_STEP - LOOP_MESSAGES {
            self.watch_ports();
        }
        if self.messages_in_step > MAX_MESSAGES_IN_STEP || self.messages.len() > MAX_MESSAGES_IN_STEP {
            return Err(self.endless_step());
        }
        self.handle(terminal, value, queue)
    }
}

/// In a federation with parallel ties, the order is classic only inside the model. Each event of the federation is one
/// whole step of the model, and so is each input of a bag.
impl Simulator for ClassicEngine {
    fn ports(&self) -> Ports {
        ClassicSimulator::ports(self)
    }

    fn next_event(&self) -> Option<f64> {
        if self.leaving.is_empty() { ClassicSimulator::next_event(self) } else { Some(self.now_seconds) }
    }

    fn output(&mut self, time: f64) -> Result<Vec<Event>, ModelError> {
        let mut outputs = std::mem::take(&mut self.leaving);
        // Reading an inner port must not put off the model's own event by a step.
        let is_due = ClassicSimulator::next_event(self) == Some(self.now_seconds);
        if outputs.is_empty()
            || is_due && outputs.iter().all(|output| self.inner_outputs.contains(&*output.port))
        {
            self.step(time, None, &mut outputs)?;
        }
        Ok(outputs)
    }

    fn transition(&mut self, time: f64, _due: bool, bag: Vec<Event>) -> Result<(), ModelError> {
        let mut leaving = std::mem::take(&mut self.leaving);
        bag.into_iter().try_for_each(|input| self.step(time, Some(input), &mut leaving))?;
        self.leaving = leaving;
        Ok(())
    }
}
