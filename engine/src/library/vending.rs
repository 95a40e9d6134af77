//! The atomics of the published CD++ vending machine.
//!
//! The originals send some outputs from inside an external transition. Parallel DEVS has no such thing, so these
//! hold them for one zero-delay round and then start their delay.

use devsbridge_text::Fault;

use super::Library;
use super::standard::{Queue, whole};
use crate::atomic::savable;
use crate::{Atomic, Input, ModelError, Next, Outputs, Parameters, Port, Time};

const CHANGE_REQUEST: f64 = -1.0;

pub(super) fn register(library: Library) -> Library {
    let delay = |store: fn(f64) -> f64| {
        move |parameters: &Parameters| {
            Ok(Delay { preparation: parameters.time("preparation")?, store, value: 0.0 })
        }
    };
    let queue_inputs = ["done", "coin_controller_in", "item_selector_in", "change_request_in"];
    let control_outputs = ["balance_out", "control_change_out", "control_item_out", "queue_out"];
    library
        .with("CoinCollector", &["coin_in"], &["out"], delay(single))
        .with("ItemSelector", &["item_in"], &["out"], delay(whole))
        .with("BalanceDisplay", &["in"], &["out"], delay(single))
        .with("ItemProcessor", &["control_item_in"], &["item_out"], delay(whole))
        .with("ServicePanel", &["service_in"], &["service_message_out"], delay(whole))
        .with("MessageQueue", &queue_inputs, &["message_out"], Queue::new)
        .with(
            "ChangeMaker",
            &["request_in", "central_control_in"],
            &["request_out", "change_out"],
            ChangeMaker::new,
        )
        .with("CentralControl", &["message_in", "service_panel_in"], &control_outputs, CentralControl::new)
}

fn single(number: f64) -> f64 {
    f64::from(number as f32)
}

/// Holds one value for `preparation`. An input while busy replaces it and starts the delay again.
#[derive(Clone)]
struct Delay {
    preparation: Time,
    store: fn(f64) -> f64,
    value: f64,
}

impl Atomic for Delay {
    savable!();

    fn lookahead(&self) -> Time {
        self.preparation
    }

    fn is_numeric(&self) -> (bool, bool) {
        (true, true)
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        outputs.send(Port(0), self.value);
    }

    fn external(&mut self, _now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        for input in bag {
            self.value = (self.store)(input.number()?);
        }
        Ok(Next::After(self.preparation))
    }
}

/// Outputs that go at once, ahead of a delayed one.
#[derive(Clone)]
struct Prompt {
    preparation: Time,
    held: Vec<(Port, f64)>,
}

impl Prompt {
    fn new(parameters: &Parameters) -> Result<Self, Fault> {
        Ok(Self { preparation: parameters.time("preparation")?, held: Vec::new() })
    }

    fn output(&self, delayed: (Port, f64), outputs: &mut Outputs) {
        let due = if self.held.is_empty() { &[delayed][..] } else { &self.held };
        due.iter().for_each(|&(port, value)| outputs.send(port, value));
    }

    fn after_output(&mut self) -> Next {
        if self.held.drain(..).len() == 0 { Next::Never } else { Next::After(self.preparation) }
    }

    fn after_input(&self) -> Next {
        if self.held.is_empty() { Next::After(self.preparation) } else { Next::AT_ONCE }
    }
}

#[derive(Clone)]
struct ChangeMaker {
    prompt: Prompt,
    /// The thesis's variant: a request waits for `preparation` like an answer, and the later of the two wins.
    delays_requests: bool,
    delayed: (Port, f64),
}

impl ChangeMaker {
    const REQUEST: Port = Port(0);
    const CHANGE: Port = Port(1);

    fn new(parameters: &Parameters) -> Result<Self, Fault> {
        let delays_requests =
            match parameters.has("request").then(|| parameters.word("request")).transpose()? {
                None | Some("immediate") => false,
                Some("delayed") => true,
                Some(other) => {
                    return Err(parameters
                        .fault("request", &format!("`{other}` is unknown"))
                        .suggest(other, ["immediate", "delayed"]));
                }
            };
        Ok(Self { prompt: Prompt::new(parameters)?, delays_requests, delayed: (Self::CHANGE, 0.0) })
    }
}

impl Atomic for ChangeMaker {
    savable!();

    fn is_numeric(&self) -> (bool, bool) {
        (false, true)
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        self.prompt.output(self.delayed, outputs);
    }

    fn internal(&mut self, _now: Time) -> Result<Next, ModelError> {
        Ok(self.prompt.after_output())
    }

    fn external(&mut self, _now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        for input in bag {
            match input.port {
                Self::REQUEST if self.delays_requests => self.delayed = (Self::REQUEST, CHANGE_REQUEST),
                Self::REQUEST => self.prompt.held.push((Self::REQUEST, CHANGE_REQUEST)),
                _ => self.delayed = (Self::CHANGE, single(input.number()?)),
            }
        }
        Ok(self.prompt.after_input())
    }
}

#[derive(Clone, Copy)]
struct Item {
    price: f64,
    stock: f64,
}

#[derive(Clone)]
struct CentralControl {
    prompt: Prompt,
    balance: f64,
    items: [Item; 2],
    /// Where replies go. An invalid message leaves it as it was, as in the original.
    route: Option<Port>,
}

impl CentralControl {
    const MESSAGE_IN: Port = Port(0);
    const BALANCE: Port = Port(0);
    const CHANGE: Port = Port(1);
    const ITEM: Port = Port(2);
    const QUEUE: Port = Port(3);

    fn new(parameters: &Parameters) -> Result<Self, Fault> {
        let items = [Item { price: 1.0, stock: 10.0 }, Item { price: 1.25, stock: 15.0 }];
        Ok(Self { prompt: Prompt::new(parameters)?, balance: 0.0, items, route: None })
    }

    fn answer(&mut self, message: f64) {
        let mut reply = 0.0;
        if message == CHANGE_REQUEST {
            (reply, self.route) = (std::mem::take(&mut self.balance), Some(Self::CHANGE));
        } else if message > 0.0 && message < 5.0 {
            (self.balance, self.route) = (self.balance + message, None);
        } else if message > 100.0 && message <= 102.0 {
            let index = u8::from(message != 101.0);
            let item = &mut self.items[usize::from(index)];
            self.route = None;
            if self.balance >= item.price && item.stock > 0.0 {
                self.balance -= item.price;
                item.stock -= 1.0;
                (reply, self.route) = (f64::from(index + 1), Some(Self::ITEM));
            }
        }
        self.prompt.held.extend(self.route.map(|port| (port, reply)));
        self.prompt.held.push((Self::QUEUE, 1.0));
    }

    /// `code` is decimal IIQQPPP: item, stock and price in cents. The original takes IEEE remainders of it.
    fn service(&mut self, code: f64) {
        let remainder = |a: f64, b: f64| a - b * (a / b).round_ties_even();
        if let number @ 1..=2 = (code / 100_000.0) as usize {
            let stock = remainder(code / 1000.0, 100.0).trunc();
            self.items[number - 1] = Item { stock, price: remainder(code, 1000.0) / 100.0 };
        }
    }
}

impl Atomic for CentralControl {
    savable!();

    fn is_numeric(&self) -> (bool, bool) {
        (true, true)
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        self.prompt.output((Self::BALANCE, self.balance), outputs);
    }

    fn internal(&mut self, _now: Time) -> Result<Next, ModelError> {
        Ok(self.prompt.after_output())
    }

    fn external(&mut self, _now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        for input in bag {
            if input.port == Self::MESSAGE_IN {
                self.answer(input.number()?)
            } else {
                self.service(input.number()?)
            }
        }
        Ok(self.prompt.after_input())
    }
}
