//! Writes the lines for an engine. Each call that takes a bag leaves it empty.

use std::borrow::Cow;

use devsbridge_rti::{Ahead, Stamp, Time};
use devsbridge_shim::protocol::{self, Order, OrderKind, fast_path};

use super::{Input, Report, Session, Turn};

/// What an engine is to do in one turn with classic ties.
pub enum Task {
    Fire,
    /// It takes the inputs of the bag one at a time. They carry this time.
    Take(Time),
    Resume(usize),
}

/// The bound of an engine that has no leave to run ahead.
const NO_LEAVE: protocol::Ahead = protocol::Ahead { time: Some(0.0), step: 0, feedback: None };

fn on_the_pipe(Ahead { before, feedback }: Ahead) -> protocol::Ahead {
    protocol::Ahead {
        time: (before != Stamp::NEVER).then(|| before.time.seconds()),
        step: before.step.0,
        feedback,
    }
}

impl Session {
    /// Asks for the outputs of the event at `at`, which must be [`Self::next`].
    pub fn collect(&mut self, at: Stamp) {
        self.ahead = NO_LEAVE;
        if self.features.takes_bags {
            (self.at, self.clock.now, self.is_collected) = (Some(at), self.next_own_time, true);
            self.write(Turn::Collect, Order { step: Some(at.step.0), ..self.order(OrderKind::Collect) });
        } else if !self.grant(at, false) {
            self.reports.push_back(Report::Collected);
        }
    }

    /// Asks for the transition at `at`. `exact` is the time that the inputs carry.
    pub fn advance(&mut self, at: Stamp, exact: Time, bag: &mut Vec<Input>, ahead: Option<Ahead>) {
        if self.resignation.is_some() {
            return self.pass_over(at, bag);
        }
        let is_imminent = self.is_imminent(at);
        self.ahead = ahead.map_or(NO_LEAVE, on_the_pipe);
        if !is_imminent {
            self.clock.take_input(exact, self.next_own_time);
        }
        if !self.features.takes_bags {
            self.waiting_inputs.extend(bag.drain(..));
            if !(self.needs_collecting(at) && self.grant(at, true)) {
                self.at = Some(at);
                self.give_next_input();
            }
            return;
        }
        (self.at, self.clock.now) = (Some(at), if is_imminent { self.next_own_time } else { self.clock.now });
        let can_run_ahead = self.features.runs_ahead && ahead.is_some() && self.knows_its_stamps();
        let bound = ahead.map(|ahead| ahead.before).filter(|&bound| can_run_ahead && bound > at.next_step());
        let (stamp, inputs) = ((self.clock.now.seconds(), at.step.0), bag.iter().map(Input::texts));
        fast_path::write_advance(
            &mut self.lines,
            stamp,
            is_imminent,
            inputs,
            bound.map(|_| self.clock.leave(self.ahead)),
        );
        if let Some(max_step) = self.untold_max_step.take_if(|_| bound.is_some()) {
            protocol::add_field(&mut self.lines, "max_step", max_step);
            if let Some(granules) = self.granules() {
                protocol::add_field(&mut self.lines, "granules", granules);
            }
        }
        bag.clear();
        self.is_collected |= !is_imminent;
        self.begin_turn(Turn::Advance(bound.unwrap_or(at.next_step())));
    }

    /// Asks for one turn with classic ties. `alone_before` is set when no message waits anywhere, and no other event
    /// comes before that stamp. An engine that does not hand over gets the turn in the messages that it knows.
    pub fn proceed(&mut self, at: Stamp, task: Task, bag: &mut Vec<Input>, alone_before: Option<Stamp>) {
        if self.resignation.is_some() {
            return self.pass_over(at, bag);
        }
        let (is_imminent, mut count) = (matches!(task, Task::Fire), None);
        match task {
            Task::Fire if self.next.time == at.time => (self.next, self.clock.now) = (at, self.next_own_time),
            // It has only the outputs of its first turn to release.
            Task::Fire => {}
            // A granule must not carry an input past the event that it goes before.
            Task::Take(exact) => {
                self.clock.take_input(exact, self.next_own_time);
                self.clock.now = self.clock.now.min(self.next_own_time);
            }
            Task::Resume(messages) => count = Some(messages),
        }
        self.at = Some(at);
        if self.features.hands_over {
            // Under a granule it may handle its inner messages, but make no further event.
            let may_go_on = self.granule.is_none() && self.knows_its_stamps();
            let bound = alone_before.map(|bound| if may_go_on { bound } else { Stamp::START });
            let inputs = bag
                .iter()
                .map(|Input { port, value, .. }| protocol::Input { port: Cow::Borrowed(port), value });
            let order = Order {
                step: Some(at.step.0),
                due: is_imminent.then_some(true),
                inputs: (!bag.is_empty()).then(|| inputs.collect()),
                count,
                max_step: self.untold_max_step.take().map(|step| step.0),
                ahead: bound.map(|before| self.clock.leave(on_the_pipe(Ahead { before, feedback: None }))),
                ..self.order(OrderKind::Proceed)
            };
            self.write(Turn::Advance(bound.unwrap_or_default().max(at.next_step())), order);
            bag.clear();
        } else if is_imminent && self.features.takes_bags {
            self.advance(at, Time::ZERO, bag, None);
        } else if !(is_imminent && self.grant(at, true)) {
            self.waiting_inputs.extend(bag.drain(..));
            self.give_next_input();
        }
    }

    /// `until` is the time up to which the run was to go, if it has ended well.
    pub fn dismiss(&mut self, until: Option<Time>) {
        let own_time = |until: Time| self.clock.own(until).seconds().min(f64::MAX);
        let time = until.filter(|_| self.features.has_closing_code).map(own_time);
        protocol::write_line(&mut self.lines, &Order { time, ..Order::default() });
    }

    /// Answers for an engine that has resigned.
    #[cold]
    fn pass_over(&mut self, at: Stamp, bag: &mut Vec<Input>) {
        self.resignation.iter_mut().for_each(|resignation| resignation.missed += bag.len() as u64);
        self.at = Some(at);
        bag.clear();
        self.end_turn();
    }

    /// Releases a basic engine's held outputs. If its request is for `at` too, grants that and says so.
    fn grant(&mut self, at: Stamp, has_whole_bag: bool) -> bool {
        (self.at, self.is_collected) = (Some(at), true);
        std::mem::take(&mut self.held_outputs)
            .into_iter()
            .for_each(|(port, value, types)| self.report_output(port, value, types));
        if self.next == at {
            self.clock.now = self.next_own_time;
            self.write(Turn::Grant { has_whole_bag }, self.order(OrderKind::TimeAdvanceGrant));
        }
        self.next == at
    }

    /// Gives the engine the next of the inputs that it takes singly. The turn ends when none is left.
    pub(super) fn give_next_input(&mut self) {
        let Some(input) = self.waiting_inputs.pop_front() else { return self.end_turn() };
        if self.features.takes_bags {
            let stamp = (self.clock.now.seconds(), self.granted().step.0);
            fast_path::write_advance(&mut self.lines, stamp, false, [input.texts()].into_iter(), None);
        } else {
            let order = Order {
                port: Some(Cow::Borrowed(&input.port)),
                value: Some(&input.value),
                ..self.order(OrderKind::NewEventArrived)
            };
            protocol::write_line(&mut self.lines, &order);
        }
        // The outputs of all these inputs are held together, so their bytes go on adding up.
        (self.turn, self.exchanges) = (Turn::Input, self.exchanges + 1);
        if self.held_outputs.is_empty() {
            self.turn_bytes = 0;
        }
    }

    fn order<'a>(&self, kind: OrderKind) -> Order<'a> {
        Order { kind, time: Some(self.clock.now.seconds()), ..Order::default() }
    }

    fn write(&mut self, turn: Turn, order: Order) {
        protocol::write_line(&mut self.lines, &order);
        self.begin_turn(turn);
    }

    fn begin_turn(&mut self, turn: Turn) {
        (self.turn, self.turn_bytes, self.exchanges) = (turn, 0, self.exchanges + 1);
    }
}
