//! Notes what each atomic does, for a log or for a comparison with one.
//!
//! It stands between a kernel and its atomics, so neither kernel knows of it, and a run without it pays nothing.

use std::cell::RefCell;
use std::rc::Rc;

use crate::flatten::Built;
use crate::{Atomic, Input, ModelError, Next, Outputs, Time, Value};

/// One transition of an atomic, or its start.
#[derive(Debug)]
pub struct Transition {
    pub name: Rc<str>,
    /// What it sent, in the transition or in the output function before it, by the ports' names.
    pub outputs: Vec<(Rc<str>, Value)>,
    /// The atomic's number in order of declaration.
    pub(crate) atomic: usize,
    pub(crate) was_imminent: bool,
    /// `None` if the transition failed.
    pub(crate) next: Option<Next>,
}

#[derive(Default)]
struct Notes {
    atomics: usize,
    transitions: Vec<Transition>,
}

#[derive(Clone, Default)]
pub struct Observer(Rc<RefCell<Notes>>);

impl Observer {
    /// The transitions since the last call, in order.
    pub fn take(&self) -> Vec<Transition> {
        std::mem::take(&mut self.0.borrow_mut().transitions)
    }

    pub(crate) fn watch(&self, built: Built, name: &str) -> Built {
        let mut notes = self.0.borrow_mut();
        let watched = Watched {
            model: built.model,
            observer: self.clone(),
            atomic: notes.atomics,
            name: name.into(),
            ports: built.outputs.iter().map(|port| port.as_str().into()).collect(),
            sent: Vec::new(),
        };
        notes.atomics += 1;
        Built { model: Box::new(watched), ..built }
    }
}

struct Watched {
    model: Box<dyn Atomic>,
    observer: Observer,
    atomic: usize,
    name: Rc<str>,
    ports: Vec<Rc<str>>,
    /// What the output function has sent for the coming transition.
    sent: Vec<(Rc<str>, Value)>,
}

impl Watched {
    /// Runs `send`, and gives what that adds to `outputs`.
    fn copy_of_sent(
        &mut self,
        outputs: &mut Outputs,
        send: impl FnOnce(&mut dyn Atomic, &mut Outputs),
    ) -> Vec<(Rc<str>, Value)> {
        let before = outputs.0.len();
        send(&mut *self.model, outputs);
        let named = |(port, value): &(crate::Port, Value)| {
            Some((self.ports.get(port.0 as usize)?.clone(), value.clone()))
        };
        outputs.0[before..].iter().filter_map(named).collect()
    }

    fn note(&mut self, was_imminent: bool, outcome: Result<Next, ModelError>) -> Result<Next, ModelError> {
        let next = outcome.as_ref().ok().copied();
        self.observer.0.borrow_mut().transitions.push(Transition {
            name: self.name.clone(),
            outputs: std::mem::take(&mut self.sent),
            atomic: self.atomic,
            was_imminent,
            next: next.map(|next| if was_imminent { Next::Never.then(next) } else { next }),
        });
        outcome
    }
}

impl Atomic for Watched {
    fn start(&mut self) -> Result<Next, ModelError> {
        let outcome = self.model.start();
        self.note(false, outcome)
    }

    fn output(&mut self, now: Time, outputs: &mut Outputs) {
        self.sent = self.copy_of_sent(outputs, |model, outputs| model.output(now, outputs));
    }

    fn internal(&mut self, now: Time) -> Result<Next, ModelError> {
        let outcome = self.model.internal(now);
        self.note(true, outcome)
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        let outcome = self.model.external(now, bag);
        self.note(false, outcome)
    }

    fn confluent(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        let outcome = self.model.confluent(now, bag);
        self.note(true, outcome)
    }

    fn sent_in_transition(&mut self, outputs: &mut Outputs) {
        let sent = self.copy_of_sent(outputs, |model, outputs| model.sent_in_transition(outputs));
        if let Some(transition) = self.observer.0.borrow_mut().transitions.last_mut() {
            transition.outputs.extend(sent);
        }
    }
}
