//! Reads `.ev` files: a stream of `time port value`.

use std::iter::Peekable;

use devsbridge_text::{Fault, Place, Source, excerpt};
use serde_json::Value as Json;

use crate::Time;

#[derive(Clone, Debug, PartialEq)]
pub struct ScriptedEvent {
    pub time: Time,
    /// As written. Ports in an event file are not case-sensitive.
    pub port: String,
    pub value: Json,
    pub line: usize,
}

/// The events in order of time, and of the file within one time.
pub fn read_events(source: &Source) -> Result<Vec<ScriptedEvent>, Fault> {
    let is_remark = |word: &str| word.starts_with(['#', '%']) || word.starts_with("//");
    let lines = source.text().lines().zip(1..);
    let mut words = lines
        .flat_map(|(text, line)| {
            text.split_whitespace().take_while(|word| !is_remark(word)).map(move |word| (word, line))
        })
        .peekable();
    let (mut events, mut warned_of_deadlines) = (Vec::new(), false);
    let is_time = |&(word, _): &(&str, usize)| word.matches(':').count() >= 2;
    while let Some((time, line)) = words.next() {
        let place = source.line(line);
        let time = time.parse().map_err(|cause: String| place.fault(cause))?;
        let incomplete = || {
            place
                .fault("this event is incomplete")
                .remedy("write `time port value`, as in `00:00:10:000 in 1.5`")
        };
        let mut has_deadline = words.next_if(|word| word.1 == line && is_time(word)).is_some();
        let (port, _) = words.next_if(|word| !is_time(word)).ok_or_else(incomplete)?;
        if has_deadline {
            words.next_if(|word| !is_time(word)).ok_or_else(incomplete)?;
            has_deadline = !std::mem::replace(&mut warned_of_deadlines, true);
        }
        if has_deadline {
            place.fault("events of real-time CD++: their deadlines and output ports are not used").warn();
        }
        let (first, value_line) = words.next_if(|word| !is_time(word)).ok_or_else(incomplete)?;
        let value = value(first, value_line, &mut words, &source.line(value_line))?;
        events.push(ScriptedEvent { time, port: port.into(), value, line });
    }
    events.sort_by_key(|event| event.time);
    Ok(events)
}

fn value<'a>(
    first: &str,
    line: usize,
    words: &mut Peekable<impl Iterator<Item = (&'a str, usize)>>,
    place: &Place,
) -> Result<Json, Fault> {
    let Some(opened) = first.strip_prefix('[') else { return number(first, place) };
    // CD++ writes tuples with spaces, so its outputs can be read back.
    let mut tuple = opened.to_string();
    while !tuple.ends_with(']') {
        let (word, _) = words
            .next_if(|word| word.1 == line)
            .ok_or_else(|| place.fault("this tuple has no closing `]`"))?;
        tuple.extend([" ", word]);
    }
    tuple.pop();
    tuple.split(',').filter(|_| !tuple.is_empty()).map(|item| number(item.trim(), place)).collect()
}

fn number(text: &str, place: &Place) -> Result<Json, Fault> {
    let finite = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
    if let Some(number) = finite(text) {
        return Ok(number.into());
    }
    let (digits, junk) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !"+-.".contains(c)).unwrap_or(0));
    let fault = place.fault(format!("`{}` is not a number", excerpt(text)));
    match finite(digits) {
        _ if text == "?" => Ok(Json::Null),
        // CD++ drops what follows a number. Where that holds digits, as in 1,5 or 0x10, it misreads the value.
        Some(_) if junk.contains(|c: char| c.is_ascii_digit()) => {
            Err(fault.remedy("write it with a decimal point and no separators, as in 1234.5"))
        }
        Some(number) => {
            fault.remedy(format!("it is read as {number}, as in CD++")).warn();
            Ok(number.into())
        }
        None => Err(fault.remedy("a value is a number such as 1.5, or a tuple such as [1,2]")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn read(text: &str) -> Result<Vec<(f64, String, Json)>, Fault> {
        let events = read_events(&Source::new("e.ev".as_ref(), text))?;
        Ok(events.into_iter().map(|event| (event.time.seconds(), event.port, event.value)).collect())
    }

    #[test]
    fn events_are_a_stream_sorted_stably() {
        let events =
            read("# note\n0:0:2:0 b 0135 0:0:1:0\na +.5 % why\n0:0:2:0 a [1, 2]\n0:0:3:0 0:0:4:0 in out 7;")
                .unwrap();
        let expected = [
            (1.0, "a", json!(0.5)),
            (2.0, "b", json!(135.0)),
            (2.0, "a", json!([1.0, 2.0])),
            (3.0, "in", json!(7.0)),
        ];
        assert_eq!(events, expected.map(|(time, port, value)| (time, port.to_string(), value)));
    }

    #[test]
    fn a_broken_event_gets_its_line_and_cause() {
        let cases = [
            ("0:0:1:0 a 1,5", "not a number"),
            ("0:0:1 a 1", "four fields"),
            ("0:0:1:0 a\n0:0:2:0 a 1", "incomplete"),
        ];
        for (text, cause) in
            cases.into_iter().chain([("0:0:1:0 a inf", "not a number"), ("0:0:1:0 a [1,2", "closing")])
        {
            let fault = read(&format!("0:0:0:0 a 1\n{text}")).unwrap_err();
            assert!(fault.place.line == 2 && fault.cause.contains(cause), "{fault}");
        }
    }
}
