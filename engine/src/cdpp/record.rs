//! Reads what a run of real CD++ recorded: a `.out` or a `.log` file, of the classic kernel or of a parallel one.

use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::path::Path;

use devsbridge_text::{Fault, Place, Source, excerpt, find_file};
use serde_json::Value as Json;

use crate::Time;

/// One output in a record.
#[derive(Clone, Debug)]
pub struct Recorded {
    pub place: Place,
    pub time: Time,
    pub port: String,
    /// The value as it is printed: a number, `?`, or a tuple of those.
    text: String,
    /// Whether the time has a fifth field, for fractions of a millisecond.
    is_fine: bool,
    /// The decimals of every number in the file, where it prints a fixed count. Otherwise it prints six digits.
    decimals: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Record {
    /// The outputs of the top model.
    pub outputs: VecDeque<Recorded>,
    /// For a log, the outputs of each other model that it names.
    pub components: HashMap<String, VecDeque<Recorded>>,
    /// `None` for a record with no lines.
    pub last_time: Option<Time>,
    /// Whether the run was stopped in the middle of `last_time`, so that the record lacks the rest of it.
    pub is_cut_short: bool,
}

impl Recorded {
    /// Whether an output is this one, within the precision to which this was printed.
    pub fn matches(&self, seconds: f64, port: &str, value: &Json) -> bool {
        // The fifth field shows the rounding noise of the single precision in which CD++ draws its delays.
        let noise = (self.time.seconds() * 2e-7).clamp(1e-6, 4e-4);
        let late = seconds - self.time.seconds();
        let is_on_time =
            if self.is_fine { late.abs() <= noise } else { (-1e-7..0.000_999_9).contains(&late) };
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        is_on_time
            && port.eq_ignore_ascii_case(&self.port)
            && items(&self.text).count() == values.len()
            && items(&self.text).zip(values).all(|(text, value)| self.number_matches(text, value))
    }

    fn number_matches(&self, text: &str, value: &Json) -> bool {
        let Some(printed) = number(text) else { return false };
        let value =
            devsbridge_shim::as_float(value).or_else(|| value.as_str()?.parse().ok()).unwrap_or(f64::NAN);
        if !printed.is_finite() || !value.is_finite() {
            // CD++ keeps an infinite value as the largest finite one.
            return printed.is_nan() && value.is_nan()
                || printed.abs() > 1e308 && (printed * value) == f64::INFINITY;
        }
        let last_digit = match self.decimals {
            Some(decimals) if !self.text.starts_with('[') => 10f64.powi(-(decimals as i32)),
            _ => 10f64.powf(printed.abs().max(1e-300).log10().floor() - 5.0),
        };
        (value - printed).abs() <= 0.5 * last_digit + printed.abs() * 1e-12
    }
}

impl fmt::Display for Recorded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.time, excerpt(&self.port), excerpt(&self.text))
    }
}

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.trim_matches(['[', ']']).split(',').map(str::trim).filter(|item| !item.is_empty())
}

fn number(text: &str) -> Option<f64> {
    if text == "?" { Some(f64::NAN) } else { text.parse().ok() }
}

/// `queue(04)` is `queue`, and `life(0,1)(05)` is `life(0,1)`.
fn model_name(text: &str) -> String {
    text.trim().rsplit_once('(').map_or(text, |(name, _)| name).to_lowercase()
}

/// One line of any dialect.
struct Line<'a> {
    time: &'a str,
    /// A line of a `.out` file has none.
    sender: Option<&'a str>,
    /// The port, and the value with the spaces before it.
    output: Option<(&'a str, &'a str)>,
    /// Whether a step is over with this line, as far as its dialect shows.
    ends_step: bool,
}

impl<'a> Line<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let fields: Vec<&str> = text.split(" /").collect();
        if let [_] = fields[..] {
            let (time, rest) = text.trim_start().split_once([' ', '\t'])?;
            let output = rest.trim_start().split_once([' ', '\t'])?;
            return Some(Self { time, sender: None, output: Some(output), ends_step: true });
        }
        // A classic line ends with the receiver after a word. A parallel one has a field for it, and starts with two more.
        let (kind, fields, ends_step) = match fields[0].trim().split_once(' ') {
            Some(("Mensaje" | "Message", kind)) => {
                let (last, receiver) =
                    fields.last()?.rsplit_once(" para ").or(fields.last()?.rsplit_once(" to "))?;
                let ends_step = kind == "D" && receiver.starts_with("Root");
                (kind, [&fields[1..fields.len() - 1], &[last]].concat(), ends_step)
            }
            _ => (fields.get(2)?.trim(), fields.get(3..fields.len() - 1)?.to_vec(), true),
        };
        let output = match (kind, &fields[..]) {
            ("Y", &[_, _, port, value]) => Some((port.trim(), value.strip_prefix(' ')?)),
            ("Y", _) => return None,
            _ => None,
        };
        Some(Self { time: fields.first()?.trim(), sender: Some(fields.get(1)?), output, ends_step })
    }
}

impl Record {
    pub fn read(path: &Path) -> Result<Self, Fault> {
        let (source, mut record) = (Source::read(path)?, Self::default());
        let mut lines = source.text().lines().zip(1..).filter(|(text, _)| !text.trim().is_empty());
        if lines.next().is_none_or(|(first, _)| !first.trim().eq_ignore_ascii_case("[logfiles]")) {
            record.add(&source)?;
            return Ok(record);
        }
        // A parallel kernel writes an index, and a file for each model. They may have moved since.
        for (text, line) in lines {
            let name = text.split_once(" : ").and_then(|(_, name)| name.trim().rsplit(['/', '\\']).next());
            let part = name
                .and_then(|name| find_file(path.parent().unwrap_or(Path::new("")), name))
                .ok_or_else(|| {
                    let cause = format!("the file of `{}` is not beside this index", excerpt(text.trim()));
                    source.line(line).fault(cause).remedy("keep all the files of the log together")
                })?;
            record.add(&Source::read(&part)?)?;
        }
        Ok(record)
    }

    fn add(&mut self, source: &Source) -> Result<(), Fault> {
        let mut found: Vec<(Option<String>, Recorded)> = Vec::new();
        let mut is_padded = false;
        // A parallel kernel can also log each message as it is sent, after `<<`.
        let lines = source.text().split_inclusive('\n').zip(1..);
        for (whole, line) in
            lines.filter(|(text, _)| !text.trim().is_empty() && !text.trim_start().starts_with("<<"))
        {
            let (text, place) = (whole.trim_end(), source.line(line));
            let is_value = |text: &str| items(text.trim()).all(|item| number(item).is_some());
            let parsed =
                Line::parse(text).filter(|line| line.output.is_none_or(|(_, value)| is_value(value)));
            let Some((time, parsed)) =
                parsed.and_then(|parsed| Some((parsed.time.parse::<Time>().ok()?, parsed)))
            else {
                let fault = place.fault("this is not a line of a .out or .log file of CD++");
                if whole.ends_with('\n') || self.last_time.is_none() {
                    return Err(fault.remedy("give the file that CD++ wrote with -o or -l"));
                }
                fault.remedy("the record is taken to be cut off here").warn();
                self.is_cut_short = true;
                break;
            };
            (self.last_time, self.is_cut_short) = (self.last_time.max(Some(time)), !parsed.ends_step);
            let sender = parsed.sender.map(model_name).filter(|name| name != "top");
            if let Some(name) = &sender {
                self.components.entry(name.clone()).or_default();
            }
            if let Some((port, value)) = parsed.output {
                is_padded |= value.starts_with(' ');
                let (port, text, is_fine) =
                    (port.into(), value.trim().into(), parsed.time.matches(':').count() > 3);
                found.push((sender, Recorded { place, time, port, text, is_fine, decimals: None }));
            }
        }
        let decimals = fixed_decimals(found.iter().map(|(_, output)| output.text.as_str()), is_padded);
        for (sender, output) in found {
            let outputs = sender.map_or(&mut self.outputs, |name| self.components.entry(name).or_default());
            outputs.push_back(Recorded { decimals, ..output });
        }
        Ok(())
    }
}

/// The count of decimals, if the numbers are printed with a fixed one and not as C's `%g` prints them.
fn fixed_decimals<'a>(values: impl Iterator<Item = &'a str>, is_padded: bool) -> Option<usize> {
    let numbers = values.filter(|text| text.ends_with(|last: char| last.is_ascii_digit()));
    let fractions: Vec<_> =
        numbers.map(|text| text.split_once('.').map_or("", |(_, fraction)| fraction)).collect();
    let count = fractions.first()?.len();
    let is_uniform = fractions.iter().all(|fraction| fraction.len() == count && !fraction.contains('e'));
    (is_uniform && (is_padded || count == 5 || fractions.iter().any(|fraction| fraction.ends_with('0'))))
        .then_some(count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn read(text: &str) -> Result<Record, Fault> {
        let mut record = Record::default();
        record.add(&Source::new("r".as_ref(), text)).map(|()| record)
    }

    #[test]
    fn each_dialect_is_compared_within_its_own_precision() {
        let cases = [
            ("00:00:12:000 out 0.25\n", 0.250_000_4, 0.250_000_6),
            ("00:00:12:000 out 1.23457e+06\n", 1_234_567.0, 1_234_560.0),
            ("00:00:12:000 out 1\n", 1.000_004, 1.000_01),
            ("00:00:12:000 out      0.25000\n", 0.250_004, 0.250_006),
            ("00:00:12:000:1.19209e-05 out 1234567.25000\n", 1_234_567.25, 1_234_567.3),
            ("Mensaje Y / 00:00:12:000 / top(01) / out /            3 para Root(00)\n", 3.4, 3.6),
            ("0 / L / Y / 00:00:12:000:0 / top(11) / out /     -1.00000 / ParallelRoot(00)\n", -1.0, 1.0),
        ];
        for (line, near, far) in cases {
            let output = &read(line).unwrap().outputs[0];
            assert!(output.matches(12.0, "out", &json!(near)), "{line}");
            assert!(!output.matches(12.0, "out", &json!(far)), "{line}");
            assert!(
                !output.matches(12.001, "out", &json!(near)) && !output.matches(11.999, "out", &json!(near))
            );
            assert!(!output.matches(12.0, "other", &json!(near)), "{line}");
        }
        let tuple = &read("00:00:01:000:0 out [1, ?]").unwrap().outputs[0];
        assert!(
            tuple.matches(1.0, "out", &json!([1.0, null])) && !tuple.matches(1.0, "out", &json!([1.0, 0.0]))
        );
    }

    #[test]
    fn a_log_names_its_senders_and_shows_where_it_was_cut() {
        let log = "Mensaje D / 00:00:00:000 / idle(02) / ... para top(01)\n\
                   Mensaje Y / 00:00:01:000 / busy(03) / out /      2.00000 para top(01)\n";
        let record = read(log).unwrap();
        assert_eq!((record.components["idle"].len(), record.components["busy"].len()), (0, 1));
        assert!(record.is_cut_short && record.outputs.is_empty());
        assert!(
            !read(&format!("{log}Mensaje D / 00:00:01:000 / top(01) / ... para Root(00)\n"))
                .unwrap()
                .is_cut_short
        );
        assert!(read(&format!("{log}Mensaje Y / 00:0")).unwrap().is_cut_short);
        assert_eq!(read(&format!("{log}Mensaje Y / 00:0\n")).unwrap_err().place.line, 3);
    }
}
