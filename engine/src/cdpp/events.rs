//! Reads `.ev` files: a stream of `time port value`.

use devsbridge_text::{Fault, Place, Source, excerpt};
use serde_json::Value as Json;

use super::event_values::{self, Notation, is_tuple, number, starts_json};
use super::sheet::Header;
use crate::Time;

/// The names of each unit of time, and its seconds.
const UNITS: [(&str, f64); 7] = [
    ("ns nanosecond nanoseconds", 1e-9),
    ("us µs μs microsecond microseconds", 1e-6),
    ("ms msec millisecond milliseconds", 1e-3),
    ("s sec secs second seconds", 1.0),
    ("min mins minute minutes", 60.0),
    ("h hr hour hours", 3600.0),
    ("d day days", 86400.0),
];

#[derive(Clone, Debug, PartialEq)]
pub struct ScriptedEvent {
    pub time: Time,
    /// Whether the file names the unit of its time. If not, `time` counts in the receiver's own unit.
    pub has_unit: bool,
    /// As written. Ports in an event file are not case-sensitive.
    pub port: String,
    pub value: Json,
    pub line: usize,
    /// The dotted path of `value` in a record, until the record is built.
    pub(super) field: Option<String>,
    pub(super) notation: Notation,
}

/// The events of a `.ev` or CSV file, in order of time, and of the file within one time.
///
/// They are as written, and [`super::fit_to_ports`] makes them ready to send.
pub fn read_events(source: &Source) -> Result<Vec<ScriptedEvent>, Fault> {
    let mut events =
        Header::find(source).map_or_else(|| read_stream(source), |header| header.read_events(source))?;
    events.sort_by_key(|event| event.time);
    Ok(events)
}

/// The words of a line, up to its remark. A value in JSON is one word, whatever blanks it has.
fn words_of(line: &str) -> impl Iterator<Item = &str> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        if rest.is_empty() || rest.starts_with(['#', '%']) || rest.starts_with("//") {
            return None;
        }
        let start = if starts_json(rest) { json_length(rest) } else { 0 };
        let end = rest[start..].find(char::is_whitespace).map_or(rest.len(), |blank| start + blank);
        let word;
        (word, rest) = rest.split_at(end);
        Some(word)
    })
}

/// Up to the quote or the bracket that closes the first. With none, it is the whole text.
fn json_length(text: &str) -> usize {
    let (mut depth, mut is_quoted, mut is_escaped) = (0, false, false);
    let last = text.bytes().position(|byte| {
        match byte {
            _ if std::mem::take(&mut is_escaped) => {}
            b'\\' if is_quoted => is_escaped = true,
            b'"' => is_quoted = !is_quoted,
            b'[' | b'{' if !is_quoted => depth += 1,
            b']' | b'}' if !is_quoted => depth -= 1,
            _ => {}
        }
        depth == 0 && !is_quoted
    });
    last.map_or(text.trim_end().len(), |last| last + 1)
}

fn read_stream(source: &Source) -> Result<Vec<ScriptedEvent>, Fault> {
    let is_header =
        |text: &str| text.len() < 100 && text.to_lowercase().split_whitespace().eq(["time", "port", "value"]);
    let lines = source.text().lines().zip(1..).filter(|(text, _)| !is_header(text));
    let mut words = lines.flat_map(|(text, line)| words_of(text).map(move |word| (word, line))).peekable();
    let (mut events, mut warned_of_deadlines, mut last_line) = (Vec::new(), false, 0);
    let is_time = |&(word, _): &(&str, usize)| !starts_json(word) && word.matches(':').count() >= 2;
    while let Some((time, line)) = words.next() {
        let place = source.line(line);
        if time.contains([',', ';']) {
            let remedy = "write a time with a decimal point. CSV needs a header: `time,port,value`, or `time` and the ports";
            return Err(place.fault(format!("`{}` is not a time", excerpt(time))).remedy(remedy));
        }
        // Plain seconds look like a value, so such an event must have a line to itself.
        let is_in_seconds = !time.contains(':');
        if is_in_seconds && line == last_line {
            let fault = place.fault(format!("`{}` follows a whole event", excerpt(time)));
            return Err(fault.remedy(
                "write `time port value`; text with blanks needs double quotes, and a comment starts with %",
            ));
        }
        let (count, unit) = split_unit(time);
        let time = if is_in_seconds {
            seconds(count, unit.unwrap_or(1.0), &place)?
        } else {
            time.parse().map_err(|cause: String| place.fault(cause))?
        };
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
        let is_value = |word: &(&str, usize)| !is_time(word) && (word.1 == line || !is_in_seconds);
        let (text, value_line) = words.next_if(is_value).ok_or_else(incomplete)?;
        last_line = value_line;
        let ((value, notation), has_unit) = (value(text, &source.line(value_line))?, unit.is_some());
        events.push(ScriptedEvent { time, has_unit, port: port.into(), value, line, field: None, notation });
    }
    Ok(events)
}

pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    UNITS.iter().find(|(names, _)| names.split(' ').any(|name| name == unit)).map(|&(_, seconds)| seconds)
}

/// Takes the unit off a time such as `90 min`, and gives its seconds.
pub(super) fn split_unit(time: &str) -> (&str, Option<f64>) {
    let count = time.trim_end_matches(char::is_alphabetic);
    let unit = seconds_in(&time[count.len()..]).filter(|_| !count.is_empty());
    (if unit.is_some() { count.trim_end() } else { time }, unit)
}

/// A time that is a number of units of `scale` seconds.
pub(super) fn seconds(text: &str, scale: f64, place: &Place) -> Result<Time, Fault> {
    text.parse().ok().and_then(|count: f64| Time::from_seconds(count * scale)).ok_or_else(|| {
        let fault = place.fault(format!("`{}` is not a time", excerpt(text)));
        fault.remedy("write seconds from 0 to 1e10, as in 90.5, or a number with its unit, as in 1.5h, or h:m:s:ms, as in 00:01:30:500")
    })
}

fn value(text: &str, place: &Place) -> Result<(Json, Notation), Fault> {
    if is_tuple(text) {
        let items =
            text[1..].strip_suffix(']').ok_or_else(|| place.fault("this tuple has no closing `]`"))?;
        let numbers =
            items.split(',').filter(|_| !items.is_empty()).map(|item| leading_number(item.trim(), place));
        return Ok((numbers.collect::<Result<_, _>>()?, Notation::Explicit));
    }
    match event_values::word(text) {
        Some(word) => Ok((word, Notation::Word)),
        None if starts_json(text) => Ok((event_values::json(text, place)?, Notation::Explicit)),
        None => Ok((leading_number(text, place)?, Notation::of_number(text))),
    }
}

fn leading_number(text: &str, place: &Place) -> Result<Json, Fault> {
    let finite = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
    if let Some(number) = number(text) {
        return Ok(number);
    }
    let (digits, junk) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !"+-.".contains(c)).unwrap_or(0));
    let fault = place.fault(format!("`{}` is not a number", excerpt(text)));
    match finite(digits) {
        // CD++ drops what follows a number. Where that holds digits, as in 1,5 or 0x10, it misreads the value.
        Some(_) if junk.contains(|c: char| c.is_ascii_digit()) => {
            Err(fault.remedy("write it with a decimal point and no separators, as in 1234.5"))
        }
        Some(number) => {
            fault.remedy(format!("it is read as {number}, as in CD++")).warn();
            Ok(number.into())
        }
        None => {
            Err(fault.remedy("write a number such as 1.5, a tuple such as [1,2], or text in double quotes"))
        }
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
            cases.into_iter().chain([("0:0:1:0 a 1e999", "not a number"), ("0:0:1:0 a [1,2", "closing")])
        {
            let fault = read(&format!("0:0:0:0 a 1\n{text}")).unwrap_err();
            assert!(fault.place.line == 2 && fault.cause.contains(cause), "{fault}");
        }
    }
}
