//! `--set KEY=VALUE`. Settings change the TOML document before it is read, so they reach every key that it can have.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use devsbridge_text::{Fault, Place, Source, excerpt};
use serde::{Deserialize, Serialize};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::file::FederationFile;

/// The user chooses the names in these tables, and they may hold dots.
const OPEN_TABLES: [&str; 5] = ["arguments", "constants", "parameters", "env", "types"];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Setting {
    /// A dotted path into the federation file.
    pub key: String,
    /// A TOML value, or else text that needs no quotes.
    pub value: String,
}

impl std::str::FromStr for Setting {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, value) = split_outside_quotes(text, '=')
            .first()
            .and_then(|key| Some((key.trim(), text.get(key.len() + 1..)?)))
            .ok_or("write KEY=VALUE, as in federates.shop.arguments.rate=2.5")?;
        let setting = Self::new(key, value);
        if setting.path().contains(&"") {
            return Err(format!("`{key}` is not a key; write its names with one dot between them"));
        }
        Ok(setting)
    }
}

impl TryFrom<String> for Setting {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Setting> for String {
    fn from(setting: Setting) -> Self {
        setting.to_string()
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.key, self.value)
    }
}

impl Setting {
    pub fn new(key: &str, value: impl ToString) -> Self {
        Self { key: key.into(), value: value.to_string().trim().into() }
    }

    /// The names in its key.
    pub fn path(&self) -> Vec<&str> {
        let names = split_outside_quotes(&self.key, '.');
        names.into_iter().map(|name| name.trim().trim_matches(['"', '\''])).collect()
    }

    /// What a fault names in place of a file and a line.
    pub fn place(&self) -> Place {
        Place::whole(format!("--set {}", excerpt(&self.to_string())).as_ref())
    }

    /// The value as a table shows it, with no quotes around a text.
    pub fn shown(&self) -> String {
        let parsed = DeValue::parse(&self.value).ok();
        parsed.as_ref().and_then(|value| value.get_ref().as_str()).unwrap_or(&self.value).into()
    }

    fn toml(&self, as_text: bool) -> Result<DeValue<'_>, Fault> {
        match DeValue::parse(&self.value) {
            Ok(value) if !as_text || value.get_ref().is_str() => Ok(value.into_inner()),
            Err(error) if self.value.starts_with(['[', '{', '"', '\'']) => Err(self
                .place()
                .fault(format!("this value is not TOML: {}", error.message().trim()))
                .remedy("write [1, \"two\"] or { size = 40 }, within single quotes for the shell")),
            _ => Ok(DeValue::String(Cow::Borrowed(&self.value))),
        }
    }
}

/// Splits at each `separator` that stands outside quotes and brackets.
pub fn split_outside_quotes(text: &str, separator: char) -> Vec<&str> {
    let (mut quote, mut depth, mut previous, mut is_escaped) = (None, 0usize, ' ', false);
    let separates = |c: char| {
        let separates = c == separator && quote.is_none() && depth == 0;
        match (quote, c) {
            (Some(opening), _) => quote = quote.filter(|_| c != opening || is_escaped),
            // The apostrophe of a bare word opens nothing.
            (None, '"' | '\'') if !previous.is_alphanumeric() => quote = Some(c),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth = depth.saturating_sub(1),
            _ => {}
        }
        (previous, is_escaped) = (c, quote == Some('"') && c == '\\' && !is_escaped);
        separates
    };
    text.split(separates).collect()
}

/// Reads a federation file with its settings. From here on `source` also knows the places of those.
pub(super) fn read(source: &mut Source, settings: &[Setting]) -> Result<FederationFile, Fault> {
    let first = source.add_places(settings.iter().map(Setting::place));
    let (mut as_text, mut first_error) = (vec![false; settings.len()], None);
    let fault = |error| FederationFile::fault(source, &error);
    loop {
        let mut document = DeTable::parse(source.text()).map_err(fault)?;
        for (index, setting) in settings.iter().enumerate() {
            let span = first + index..first + index;
            let value = respanned(setting.toml(as_text[index])?, &span);
            set_in_table(document.get_mut(), (&setting.path(), 0), value, &setting.place())?;
        }
        let error = match FederationFile::of(document, source) {
            Ok(file) => return Ok(file),
            Err(error) => error,
        };
        // `name=2024` looks like a number, where the key takes only text.
        match error.span().and_then(|span| span.start.checked_sub(first)) {
            Some(index) if !as_text[index] => (as_text[index], first_error) = (true, Some((index, error))),
            index => {
                let as_typed = first_error.filter(|(retried, _)| Some(*retried) == index);
                return Err(fault(as_typed.map_or(error, |(_, error)| error)));
            }
        }
    }
}

type Node<'a> = Spanned<DeValue<'a>>;

fn respanned<'a>(value: DeValue<'a>, span: &Range<usize>) -> Node<'a> {
    let inner = |node: Node<'a>| respanned(node.into_inner(), span);
    let value = match value {
        DeValue::Array(items) => DeValue::Array(items.into_iter().map(inner).collect()),
        DeValue::Table(fields) => DeValue::Table(
            fields
                .into_iter()
                .map(|(name, field)| (Spanned::new(span.clone(), name.into_inner()), inner(field)))
                .collect(),
        ),
        plain => plain,
    };
    Spanned::new(span.clone(), value)
}

/// A key's names, and how many of them have been followed.
type Path<'a> = (&'a [&'a str], usize);

fn set_in_table<'a>(
    table: &mut DeTable<'a>,
    (names, depth): Path,
    value: Node<'a>,
    place: &Place,
) -> Result<(), Fault> {
    let (above, rest) = names.split_at(depth);
    if above == ["federates"] && rest[0] == "*" {
        let mut federates = table.iter_mut();
        return federates
            .try_for_each(|(_, federate)| set(federate, (names, depth + 1), value.clone(), place));
    }
    let is_open = match above {
        ["federates", _, inside @ ..] => inside.first().is_some_and(|name| OPEN_TABLES.contains(name)),
        _ => above.first().is_some_and(|name| OPEN_TABLES.contains(name)),
    };
    let present = (1..=rest.len()).rev().find(|&count| table.contains_key(rest[..count].join(".").as_str()));
    if present.is_none() && above == ["federates"] {
        let fault = place.fault(format!("there is no federate `{}`", rest[0]));
        return Err(fault.suggest(rest[0], table.keys().map(|name| name.get_ref())));
    }
    let count = present.unwrap_or(if is_open { rest.len() } else { 1 });
    let empty = Spanned::new(value.span(), DeValue::Table(DeTable::new()));
    let name = Spanned::new(value.span(), Cow::Owned(rest[..count].join(".")));
    set(table.entry(name).or_insert(empty), (names, depth + count), value, place)
}

fn name_of<'a>(item: &'a Node) -> Option<&'a str> {
    item.get_ref().get("name")?.get_ref().as_str()
}

/// An item of a list goes by its key `name`, or by its number.
fn place_in(items: &[Node], name: &str) -> Option<usize> {
    let named = items.iter().position(|item| name_of(item) == Some(name));
    named.or(name.parse().ok().filter(|&index| index < items.len()))
}

fn set<'a>(node: &mut Node<'a>, (names, depth): Path, value: Node<'a>, place: &Place) -> Result<(), Fault> {
    let Some(name) = names.get(depth) else {
        *node = value;
        return Ok(());
    };
    let above = names[..depth].join(".");
    match node.get_mut() {
        DeValue::Table(table) => set_in_table(table, (names, depth), value, place),
        DeValue::Array(items) => match place_in(items, name) {
            Some(index) => set(&mut items.as_mut()[index], (names, depth + 1), value, place),
            None if above == "links" && name.parse::<usize>().is_err() => {
                let fault = place.fault(format!("no link is named `{name}`"));
                match Vec::from_iter(items.iter().filter_map(name_of)) {
                    known if known.is_empty() => {
                        Err(fault.remedy(format!("write it as a table, with name = \"{name}\"")))
                    }
                    known => Err(fault.suggest(name, known)),
                }
            }
            None => Err(place
                .fault(format!("`{above}` is a list of {} items, and has no `{name}`", items.len()))
                .remedy("name an item by its number, from 0, or set the whole list")),
        },
        _ => Err(place
            .fault(format!("`{above}` is a single value, and has no `{name}`"))
            .remedy(format!("set `{above}` itself"))),
    }
}
