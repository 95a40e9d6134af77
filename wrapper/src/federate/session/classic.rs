//! The turns of a federation with classic ties.
//!
//! An engine that offers `classic` gets each turn as one `Proceed`. For any other the session plays the turn out in the
//! messages that it knows: a grant, or the inputs one at a time.

use std::borrow::Cow;

use devsbridge_rti::{Stamp, Time};
use devsbridge_shim::protocol::{self, Order, OrderKind, usual};

use super::{Input, Session, Turn};

/// What an engine is to do in one turn.
pub enum Task {
    Fire,
    /// With the time that the inputs carried.
    Take(Time, Vec<Input>),
    Resume(usize),
}

impl Session {
    /// `alone_before` is set when no message waits anywhere, and no other event comes before that stamp.
    pub fn proceed(&mut self, at: Stamp, task: Task, alone_before: Option<Stamp>) {
        let (is_due, mut inputs, mut count) = (matches!(task, Task::Fire), Vec::new(), None);
        match task {
            Task::Fire if self.requested.0.time == at.time => {
                (self.requested.0, self.now) = (at, self.requested.1)
            }
            // It has only outputs from its first turn to release.
            Task::Fire => {}
            Task::Take(exact, taken) => {
                // A granule must not carry an input past the event that it goes before.
                (self.now, inputs) = (self.now.max(exact).min(self.requested.1), taken);
            }
            Task::Resume(messages) => count = Some(messages),
        }
        self.at = Some(at);
        let time = self.now.seconds();
        if self.hands_over {
            // Engines count steps by their own times, which under a granule are not the federation's.
            let bound = alone_before.map(|bound| if self.granule.is_some() { Stamp::START } else { bound });
            let named =
                inputs.iter().map(|(port, value)| protocol::Input { port: Cow::Borrowed(port), value });
            let order = Order {
                kind: OrderKind::Proceed,
                time: Some(time),
                step: Some(at.step),
                due: is_due.then_some(true),
                inputs: (!inputs.is_empty()).then(|| named.collect()),
                count,
                ahead: bound.map(|before| super::leave(devsbridge_rti::Ahead { before, feedback: None })),
                ..Order::default()
            };
            self.order(Turn::Advance(bound.unwrap_or_default().max(at.next_step())), &order);
        } else if is_due && self.takes_bags {
            usual::write_advance(&mut self.outgoing, (time, at.step), true, std::iter::empty(), None);
            self.begin(Turn::Advance(at.next_step()));
        } else if !(is_due && self.grant(at, true)) {
            self.unfed = inputs.into();
            self.feed();
        }
    }
}
