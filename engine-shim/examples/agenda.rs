//! The model of the protocol transcripts, on the Rust shim. docs/protocol.md describes it.

use std::collections::VecDeque;

use devsbridge_shim::{Error, Event, ModelError, Ports, Promise, Simulator, Value};

#[derive(serde::Deserialize)]
struct Entry {
    delay: f64,
    count: u64,
    value: Value,
    quiet_until: Option<f64>,
}

#[derive(Default)]
struct Agenda {
    entries: VecDeque<Entry>,
    next: Option<f64>,
    promise: Promise,
}

impl Simulator for Agenda {
    fn ports(&self) -> Ports {
        Ports::new(&["in"], &["out"])
    }

    fn next_event(&self) -> Option<f64> {
        self.next
    }

    fn output(&mut self, _: f64) -> Result<Vec<Event>, ModelError> {
        match &self.entries[0].value {
            Value::Null => Ok(Vec::new()),
            value if value == "fail" => Err("it was told to fail".into()),
            value => Ok(vec![Event::new("out", value.clone())]),
        }
    }

    fn transition(&mut self, time: f64, due: bool, bag: Vec<Event>) -> Result<(), ModelError> {
        if due {
            self.entries[0].count -= 1;
            self.entries.retain(|entry| entry.count > 0);
            self.next = None;
        }
        for input in bag {
            let entry: Entry = serde_json::from_value(input.value)?;
            self.promise.quiet_until = entry.quiet_until.or(self.promise.quiet_until);
            self.entries.push_back(entry);
        }
        self.next = self.next.or(self.entries.front().map(|entry| time + entry.delay));
        Ok(())
    }

    fn promise(&self) -> Promise {
        self.promise
    }
}

fn main() -> Result<(), Error> {
    devsbridge_shim::serve(Agenda::default())
}
