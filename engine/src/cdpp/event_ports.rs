//! Fits the events of a file to the ports that they are for.
//!
//! The file alone does not show whether a heading `job.id` is a port or a field, whether a column of words holds values or
//! notes, or whether a word is text or a slip for a number. The receiver's ports settle all three.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use devsbridge_text::{Fault, Place, excerpt, warn_of};
use serde_json::{Map, Value as Json};

use super::event_values::{MOST_DEPTH, Notation, depth};
use super::events::ScriptedEvent;

/// What a port takes from an event file. Each is stricter than those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Takes {
    Anything,
    /// It passes any value on, but among models of numbers, where a word with no quotes is most likely a slip.
    NoBareWords,
    Numbers,
}

impl ScriptedEvent {
    /// The ports that this event may be for, the longest name first. What follows the name is a field.
    pub fn possible_ports(&self) -> impl Iterator<Item = &str> {
        let dots = self.port.match_indices('.').take(MOST_DEPTH).filter(|_| self.field.is_none());
        let prefixes: Vec<_> = dots.map(|(dot, _)| &self.port[..dot]).collect();
        [self.port.as_str()].into_iter().chain(prefixes.into_iter().rev())
    }

    /// Whether it takes the receiver's ports to know which port this is for, if any.
    pub fn is_in_doubt(&self) -> bool {
        self.notation == Notation::Note || self.possible_ports().count() > 1
    }

    fn is_bare_word(&self) -> bool {
        matches!(self.notation, Notation::Word | Notation::Note)
    }

    fn name(&self) -> String {
        self.field.as_ref().map_or(self.port.clone(), |field| format!("{}.{field}", self.port))
    }
}

/// `takes` knows the ports by their names as written. An event for no known port is left to the caller, unless it is a note.
pub fn fit_to_ports(
    events: Vec<ScriptedEvent>,
    file: &Path,
    takes: impl Fn(&str) -> Option<Takes>,
) -> Result<Vec<ScriptedEvent>, Fault> {
    let place = |line| Place { file: file.into(), line };
    let (mut found, mut notes, mut fitted) = (HashMap::new(), Vec::new(), Vec::new());
    for mut event in events {
        let find = || event.possible_ports().find_map(|port| Some((port.len(), takes(port)?)));
        let port = *found.entry((event.port.clone(), event.field.is_some())).or_insert_with(find);
        if event.notation == Notation::Note && port.is_none_or(|(_, takes)| takes != Takes::Anything) {
            notes.push(event);
            continue;
        }
        if let Some((length, takes)) = port {
            if length < event.port.len() {
                event.field = Some(event.port.split_off(length)[1..].into());
            }
            check(&event, takes).map_err(|(cause, remedy)| place(event.line).fault(cause).remedy(remedy))?;
        }
        fitted.push(event);
    }
    warn_of(first_of_each(notes.iter()).map(|note| {
        let cause = format!("the column `{}` has no effect, since it holds no number", excerpt(&note.port));
        place(note.line)
            .fault(cause)
            .remedy("if it is no mere note, it needs a port of that name which takes text")
    }));
    warn_of(words_among_numbers(&fitted).map(|word| {
        let (text, name) = (word.value.as_str().unwrap_or_default(), word.name());
        let cause =
            format!("`{}` is taken as text, while other values of `{name}` are numbers", excerpt(text));
        place(word.line).fault(cause).remedy("correct it, or write it as JSON text to show that it is meant")
    }));
    build_records(fitted).map_err(|event| {
        let fault =
            place(event.line).fault(format!("`{}` cannot be a field of this record", excerpt(&event.name())));
        fault.remedy("a record has each field once, either whole or by its own fields")
    })
}

pub fn has_text_or_record(value: &Json) -> bool {
    let is_one = || (value.is_string() || value.is_object()) && devsbridge_shim::as_float(value).is_none();
    value.as_array().map_or_else(is_one, |items| items.iter().any(has_text_or_record))
}

fn check(event: &ScriptedEvent, takes: Takes) -> Result<(), (String, String)> {
    let shown = || excerpt(&event.value.as_str().map_or_else(|| event.value.to_string(), Into::into));
    let only_numbers = || format!("`{}` takes only numbers, such as 1.5", event.port);
    match takes {
        Takes::Numbers if event.field.is_some() => {
            Err((format!("`{}` is no port", event.name()), only_numbers()))
        }
        Takes::Numbers if event.is_bare_word() || has_text_or_record(&event.value) => {
            Err((format!("`{}` is not a number", shown()), only_numbers()))
        }
        Takes::NoBareWords if event.is_bare_word() && event.field.is_none() => {
            let remedy = r#"write a number such as 1.5. Text for the bundled engine needs quotes: "a", or """a""" in CSV"#;
            Err((format!("`{}` is not a number", shown()), remedy.into()))
        }
        _ => Ok(()),
    }
}

/// The first event of each port or field.
fn first_of_each<'a>(
    events: impl Iterator<Item = &'a ScriptedEvent>,
) -> impl Iterator<Item = &'a ScriptedEvent> {
    let mut seen = HashSet::new();
    events.filter(move |event| seen.insert((&event.port, &event.field)))
}

fn words_among_numbers(events: &[ScriptedEvent]) -> impl Iterator<Item = &ScriptedEvent> {
    let numbers = events.iter().filter(|event| event.value.is_number());
    let with_numbers: HashSet<_> = numbers.map(|event| (&event.port, &event.field)).collect();
    let words = events.iter().filter(|event| event.is_bare_word() && event.value.is_string());
    first_of_each(words.filter(move |word| with_numbers.contains(&(&word.port, &word.field))))
}

/// The fields of one port on one line become one event, in the place of the first. The error is a field that has no room.
fn build_records(events: Vec<ScriptedEvent>) -> Result<Vec<ScriptedEvent>, Box<ScriptedEvent>> {
    let (mut built, mut records) = (Vec::new(), HashMap::new());
    for event in events {
        let Some(field) = &event.field else {
            built.push(event);
            continue;
        };
        let index =
            *records.entry((event.line, event.time, event.port.to_lowercase())).or_insert_with(|| {
                built.push(ScriptedEvent { value: Map::new().into(), field: None, ..event.clone() });
                built.len() - 1
            });
        let value = match event.value.as_f64() {
            Some(whole) if event.notation == Notation::Integer && event.value.is_f64() => {
                (whole as i64).into()
            }
            _ => event.value.clone(),
        };
        let path: Vec<_> = field.split('.').collect();
        let fits = path.len() + depth(&value) <= MOST_DEPTH && !path.contains(&"");
        if !fits || !insert(&mut built[index].value, &path, value) {
            return Err(event.into());
        }
    }
    Ok(built)
}

fn insert(record: &mut Json, path: &[&str], value: Json) -> bool {
    match (record.as_object_mut(), path) {
        (Some(fields), [name]) => fields.insert((*name).into(), value).is_none(),
        (Some(fields), [name, rest @ ..]) => {
            insert(fields.entry(*name).or_insert(Map::new().into()), rest, value)
        }
        _ => false,
    }
}
