//! Where two runs part.

use std::fmt;
use std::path::Path;

use devsbridge_fom::canonical;
use devsbridge_text::excerpt;

use crate::error::Error;
use crate::results::trace::{self, TraceEvent};

pub struct Difference {
    /// The number of events that the runs share before it.
    pub shared: usize,
    /// The next event of each run, if it has one.
    pub events: [Option<TraceEvent>; 2],
}

impl Difference {
    /// Values are compared whole, where 1 equals 1.0 and the order of keys does not count.
    pub fn between(first: &Path, second: &Path) -> Result<Option<Self>, Error> {
        let (mut first, mut second, mut shared) = (trace::events(first)?, trace::events(second)?, 0);
        let are_alike = |a: &TraceEvent, b: &TraceEvent| {
            (a.time, a.step, &a.federate, &a.port) == (b.time, b.step, &b.federate, &b.port)
                && (a.value.get() == b.value.get() || canonical(&a.value) == canonical(&b.value))
        };
        loop {
            match [first.next().transpose()?, second.next().transpose()?] {
                [None, None] => return Ok(None),
                [Some(a), Some(b)] if are_alike(&a, &b) => shared += 1,
                events => return Ok(Some(Self { shared, events })),
            }
        }
    }

    pub fn time(&self) -> f64 {
        self.events.iter().flatten().map(|event| event.time).fold(f64::INFINITY, f64::min)
    }

    pub fn texts(&self) -> [String; 2] {
        self.events
            .each_ref()
            .map(|event| event.as_ref().map_or("(no more events)".into(), |e| excerpt(&e.to_string())))
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the runs first differ at event {}, at time {}", self.shared + 1, self.time())
    }
}
