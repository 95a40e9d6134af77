//! Writes a `.log` file in the form of classic CD++.
//!
//! That file lists every message between CD++'s coordinators and simulators, which the bundled engine does not have.
//! So this plays their protocol out, and takes what each atomic answers from the transitions that were observed.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{self, Write};
use std::rc::Rc;

use devsbridge_shim::Event;
use devsbridge_text::Fault;
use serde_json::Value as Json;

use super::output::value_text;
use super::{ModelFile, NumberStyle, Side};
use crate::hierarchy::{Hierarchy, TOP};
use crate::{Next, Time, Transition};

/// A message, which either comes to a model from its parent or goes from it to its parent.
enum Message {
    Init,
    Internal,
    Input(Rc<str>, Json),
    Output(Rc<str>, Json),
    /// The model has done its work. This carries the time of its next event.
    Done(Option<Time>),
}

#[derive(Clone, Default)]
struct Processor {
    next: Option<Time>,
    /// The answers that a coordinator awaits from its children, and those that it owes its parent after them.
    awaited: usize,
    owed: usize,
}

pub struct Log {
    hierarchy: Hierarchy,
    node_of_atomic: Vec<usize>,
    processors: Vec<Processor>,
    queue: VecDeque<(usize, Message)>,
    now: Time,
    /// The models that are imminent in this step, or hold an atomic that is.
    imminent: HashSet<usize>,
    /// For each atomic's node, its transitions of this step that no message has come to yet.
    transitions: HashMap<usize, VecDeque<Transition>>,
}

impl Log {
    pub fn new(file: &ModelFile) -> Result<Self, Fault> {
        let hierarchy = Hierarchy::new(file)?;
        let nodes = &hierarchy.nodes;
        Ok(Self {
            node_of_atomic: (0..nodes.len()).filter(|&node| nodes[node].atomic.is_some()).collect(),
            processors: vec![Processor::default(); nodes.len()],
            hierarchy,
            queue: VecDeque::new(),
            now: Time::ZERO,
            imminent: HashSet::new(),
            transitions: HashMap::new(),
        })
    }

    pub fn write_start(&mut self, starts: Vec<Transition>, out: &mut impl Write) -> io::Result<()> {
        self.queue.push_back((TOP, Message::Init));
        self.write_step(0.0, &[], starts, out)
    }

    pub fn write_step(
        &mut self,
        seconds: f64,
        inputs: &[Event],
        transitions: Vec<Transition>,
        out: &mut impl Write,
    ) -> io::Result<()> {
        self.now = Time::from_seconds(seconds).unwrap_or(Time::MAX);
        self.imminent.clear();
        self.transitions.clear();
        for transition in transitions {
            let mut node = self.node_of_atomic[transition.atomic];
            let was_imminent = transition.was_imminent;
            self.transitions.entry(node).or_default().push_back(transition);
            while was_imminent && self.imminent.insert(node) {
                node = self.hierarchy.nodes[node].parent;
            }
        }
        self.queue.extend(self.imminent.contains(&TOP).then_some((TOP, Message::Internal)));
        let input = |event: &Event| (TOP, Message::Input(event.port.as_str().into(), event.value.clone()));
        self.queue.extend(inputs.iter().map(input));
        while let Some((node, message)) = self.queue.pop_front() {
            self.write_line(node, &message, out)?;
            self.handle(node, message);
        }
        Ok(())
    }

    fn write_line(&self, node: usize, message: &Message, out: &mut impl Write) -> io::Result<()> {
        let named = |node: usize| format!("{}({:02})", self.hierarchy.nodes[node].name, node + 1);
        let parent = if node == TOP { "Root(00)".into() } else { named(self.hierarchy.nodes[node].parent) };
        let carried = |port: &str, value: &Json| match value.as_f64() {
            Some(number) => format!(" / {port} / {number:12.5}"),
            None => format!(" / {port} / {:>12}", value_text(value, NumberStyle::FiveDecimals)),
        };
        let (kind, payload, from, to) = match message {
            Message::Init => ('I', String::new(), parent, named(node)),
            Message::Internal => ('*', String::new(), parent, named(node)),
            Message::Input(port, value) => ('X', carried(port, value), parent, named(node)),
            Message::Output(port, value) => ('Y', carried(port, value), named(node), parent),
            Message::Done(None) => ('D', " / ...".into(), named(node), parent),
            Message::Done(Some(next)) => ('D', format!(" / {}", next.minus(self.now)), named(node), parent),
        };
        writeln!(out, "Mensaje {kind} / {} / {from}{payload} para {to}", self.now)
    }

    fn handle(&mut self, node: usize, message: Message) {
        let (parent, is_atomic) =
            (self.hierarchy.nodes[node].parent, self.hierarchy.nodes[node].atomic.is_some());
        match message {
            Message::Output(..) | Message::Done(_) if node == TOP => {}
            Message::Output(port, value) => self.pass_on(parent, (node, Side::Output, &port), &value),
            Message::Done(_) => {
                self.processors[parent].awaited -= 1;
                self.answer_when_all_have(parent);
            }
            _ if is_atomic => self.simulate(node, matches!(message, Message::Internal)),
            Message::Input(port, value) => {
                self.processors[node].owed += 1;
                self.pass_on(node, (node, Side::Input, &port), &value);
                self.answer_when_all_have(node);
            }
            Message::Init | Message::Internal => {
                let is_init = matches!(message, Message::Init);
                self.processors[node].owed += 1;
                for &child in &self.hierarchy.nodes[node].children {
                    if is_init || self.imminent.contains(&child) {
                        self.processors[node].awaited += 1;
                        self.queue
                            .push_back((child, if is_init { Message::Init } else { Message::Internal }));
                    }
                }
            }
        }
    }

    /// In parallel order a whole bag is one transition, so the later messages of a bag find none left.
    fn simulate(&mut self, node: usize, is_internal: bool) {
        let is_next = |waiting: &&mut VecDeque<Transition>| {
            waiting.front().is_some_and(|next| next.was_imminent == is_internal)
        };
        if let Some(transition) =
            self.transitions.get_mut(&node).filter(is_next).and_then(VecDeque::pop_front)
        {
            let outputs = transition.outputs.into_iter();
            self.queue.extend(outputs.map(|(port, value)| (node, Message::Output(port, value.into()))));
            match transition.next {
                Some(Next::After(delay)) => self.processors[node].next = self.now.plus(delay),
                Some(Next::Never) => self.processors[node].next = None,
                Some(Next::Unchanged) => {}
                // The log ends with the message on which the atomic failed.
                None => return self.queue.clear(),
            }
        }
        self.queue.push_back((node, Message::Done(self.processors[node].next)));
    }

    fn pass_on(&mut self, coordinator: usize, (node, side, port): (usize, Side, &str), value: &Json) {
        let Some(terminal) = self.hierarchy.terminal(node, side, port) else { return };
        for &next in &self.hierarchy.terminals[terminal].influences {
            let next = &self.hierarchy.terminals[next];
            let message = if next.side == Side::Input { Message::Input } else { Message::Output };
            self.processors[coordinator].awaited += usize::from(next.side == Side::Input);
            self.queue.push_back((next.node, message(next.port.as_str().into(), value.clone())));
        }
    }

    fn answer_when_all_have(&mut self, coordinator: usize) {
        if self.processors[coordinator].awaited == 0 {
            let children = self.hierarchy.nodes[coordinator].children.iter();
            let next = children.filter_map(|&child| self.processors[child].next).min();
            let answers = std::mem::replace(
                &mut self.processors[coordinator],
                Processor { next, ..Processor::default() },
            )
            .owed;
            self.queue.extend((0..answers).map(|_| (coordinator, Message::Done(next))));
        }
    }
}
