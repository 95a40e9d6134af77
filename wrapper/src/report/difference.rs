//! Where two runs part.

use std::collections::VecDeque;
use std::fmt;
use std::path::Path;

use devsbridge_fom::canonical;
use devsbridge_text::excerpt;

use crate::error::Error;
use crate::results::trace::{self, TraceEvent};

/// A difference is shown with this many lines before it and from it on.
const CONTEXT_LINES: usize = 3;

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

/// Counts the lines of two runs that are the same, or shows the first that differ.
pub fn compare<L: Iterator<Item = Result<String, Error>>>(
    (first_name, mut first): (&str, L),
    (second_name, mut second): (&str, L),
) -> Result<usize, Error> {
    let (mut same, mut context) = (0, VecDeque::new());
    loop {
        match (first.next().transpose()?, second.next().transpose()?) {
            (None, None) => return Ok(same),
            (Some(a), Some(b)) if a == b => {
                same += 1;
                context.push_back(a);
                context.drain(..context.len().saturating_sub(CONTEXT_LINES));
            }
            (a, b) => {
                let mut rows: Vec<_> = context.into_iter().map(|line| vec!["both".into(), line]).collect();
                for (name, line, rest) in [(first_name, a, first), (second_name, b, second)] {
                    rows.push(vec![name.into(), line.unwrap_or_else(|| "(no more events)".into())]);
                    rows.extend(rest.take(CONTEXT_LINES - 1).flatten().map(|line| vec![String::new(), line]));
                }
                return Err(Error::Failed(format!(
                    "the runs differ at event {}\n{}",
                    same + 1,
                    devsbridge_text::table(&rows).trim_end()
                )));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_is_shown_in_context() {
        let lines = |text: &'static str| text.split(' ').map(|line| Ok(line.to_string()));
        assert_eq!(compare(("whole", lines("a b")), ("split", lines("a b"))).unwrap(), 2);
        let message =
            compare(("whole", lines("a b c d e f")), ("split", lines("a b c d"))).unwrap_err().to_string();
        assert_eq!(
            message,
            "the runs differ at event 5\n  both   b\n  both   c\n  both   d\n  whole  e\n         f\n  split  (no more events)"
        );
    }
}
