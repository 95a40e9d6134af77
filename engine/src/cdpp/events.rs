//! Reads `.ev` files: a stream of `time port value`.

use std::iter::Peekable;

use devsbridge_text::{Fault, Place, Source, excerpt};
use serde_json::Value as Json;

use super::sheet::Header;
use crate::Time;

#[derive(Clone, Debug, PartialEq)]
pub struct ScriptedEvent {
    pub time: Time,
    /// As written. Ports in an event file are not case-sensitive.
    pub port: String,
    pub value: Json,
    pub line: usize,
}

/// The events of a `.ev` or CSV file, in order of time, and of the file within one time.
pub fn read_events(source: &Source) -> Result<Vec<ScriptedEvent>, Fault> {
    let mut events =
        Header::find(source).map_or_else(|| read_stream(source), |header| header.read_events(source))?;
    events.sort_by_key(|event| event.time);
    Ok(events)
}

fn read_stream(source: &Source) -> Result<Vec<ScriptedEvent>, Fault> {
    let is_remark = |word: &str| word.starts_with(['#', '%']) || word.starts_with("//");
    let is_header =
        |text: &str| text.len() < 100 && text.to_lowercase().split_whitespace().eq(["time", "port", "value"]);
    let lines = source.text().lines().zip(1..).filter(|(text, _)| !is_header(text));
    let mut words = lines
        .flat_map(|(text, line)| {
            text.split_whitespace().take_while(|word| !is_remark(word)).map(move |word| (word, line))
        })
        .peekable();
    let (mut events, mut warned_of_deadlines, mut last_line) = (Vec::new(), false, 0);
    let is_time = |&(word, _): &(&str, usize)| word.matches(':').count() >= 2;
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
            return Err(fault.remedy("write `time port value`; a comment starts with %"));
        }
        let time = if is_in_seconds {
            seconds(time, 1.0, &place)?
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
        let (first, value_line) = words.next_if(is_value).ok_or_else(incomplete)?;
        last_line = value_line;
        let value = value(first, value_line, &mut words, &source.line(value_line))?;
        events.push(ScriptedEvent { time, port: port.into(), value, line });
    }
    Ok(events)
}

/// A time that is a number of units of `scale` seconds.
pub(super) fn seconds(text: &str, scale: f64, place: &Place) -> Result<Time, Fault> {
    text.parse().ok().and_then(|count: f64| Time::from_seconds(count * scale)).ok_or_else(|| {
        let fault = place.fault(format!("`{}` is not a time", excerpt(text)));
        fault.remedy("write seconds from 0 to 1e10, as in 90.5, or h:m:s:ms, as in 00:01:30:500")
    })
}

/// A float, as CD++ has them, unless that would lose digits of an integer. `?` is CD++'s undefined value.
pub(super) fn number(text: &str) -> Option<Json> {
    let integer = text.parse::<i128>().ok().filter(|whole| whole.unsigned_abs() >= 1 << f64::MANTISSA_DIGITS);
    // A number with digits that is too large for a double is a mistake, and does not mean infinity.
    let is_meant = |number: &f64| number.is_finite() || !text.contains(|c: char| c.is_ascii_digit());
    let float = || text.parse().ok().filter(is_meant).map(devsbridge_shim::float);
    integer
        .and_then(serde_json::Number::from_i128)
        .map(Json::Number)
        .or_else(float)
        .or((text == "?").then_some(Json::Null))
}

fn value<'a>(
    first: &str,
    line: usize,
    words: &mut Peekable<impl Iterator<Item = (&'a str, usize)>>,
    place: &Place,
) -> Result<Json, Fault> {
    let Some(opened) = first.strip_prefix('[') else { return leading_number(first, place) };
    // CD++ writes tuples with spaces, so its outputs can be read back.
    let mut tuple = opened.to_string();
    while !tuple.ends_with(']') {
        let (word, _) = words
            .next_if(|word| word.1 == line)
            .ok_or_else(|| place.fault("this tuple has no closing `]`"))?;
        tuple.extend([" ", word]);
    }
    tuple.pop();
    tuple.split(',').filter(|_| !tuple.is_empty()).map(|item| leading_number(item.trim(), place)).collect()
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
            cases.into_iter().chain([("0:0:1:0 a 1e999", "not a number"), ("0:0:1:0 a [1,2", "closing")])
        {
            let fault = read(&format!("0:0:0:0 a 1\n{text}")).unwrap_err();
            assert!(fault.place.line == 2 && fault.cause.contains(cause), "{fault}");
        }
    }
}
