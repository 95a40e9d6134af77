//! Removes `%` comments and expands `#macro(name)` from the files that `#include(file)` names.

use std::collections::HashMap;
use std::path::Path;

use devsbridge_text::{Fault, Place, Source, excerpt, find_file};

use crate::mend::{Mend, MendLog};

const MAX_EXPANSION_BYTES: usize = 64 << 20;

/// A line of the expanded text, with the number of the line that it came from.
pub(super) struct Line {
    pub text: String,
    pub number: usize,
}

#[derive(Default)]
struct Macros {
    bodies: HashMap<String, String>,
    /// CD++ opens an included file only when it needs a macro, so a missing one is no fault until then.
    missing: Option<Fault>,
}

pub(super) fn expand(source: &Source, mends: &MendLog) -> Result<Vec<Line>, Fault> {
    let (mut macros, mut lines, mut expansion) = (Macros::default(), Vec::new(), 0);
    for (index, line) in source.text().lines().enumerate() {
        let place = source.line(index + 1);
        let mut rest = uncommented(line);
        if let Some((file, after)) = directive(rest.trim_start(), "#include", &place)? {
            if !after.trim().is_empty() {
                let cause = format!("`{}` has no effect after `#include`", excerpt(after.trim()));
                place.fault(cause).remedy("give it a line of its own").warn();
            }
            macros.include(file, source.path(), &place, mends)?;
            continue;
        }
        let mut text = String::new();
        while let Some(at) = rest.find('#') {
            text.push_str(&rest[..at]);
            let (body, after) = match directive(&rest[at..], "#macro", &place)? {
                Some((name, after)) => (macros.body(name, &place)?, after),
                None => ("#", &rest[at + 1..]),
            };
            expansion += body.len();
            if expansion > MAX_EXPANSION_BYTES {
                let cause =
                    format!("macros expand to more than the limit of {} MB", MAX_EXPANSION_BYTES >> 20);
                return Err(place.fault(cause).remedy("use the large ones less often"));
            }
            text.push_str(body);
            rest = after;
        }
        text.push_str(rest);
        lines.extend(text.split('\n').map(|text| Line { text: text.into(), number: index + 1 }));
    }
    Ok(lines)
}

fn uncommented(line: &str) -> &str {
    line.split_once('%').map_or(line, |(code, _)| code)
}

fn starts_with(text: &str, keyword: &str) -> bool {
    text.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword))
}

/// The argument of `keyword(argument)` at the start of `text`, and what follows it.
fn directive<'a>(text: &'a str, keyword: &str, place: &Place) -> Result<Option<(&'a str, &'a str)>, Fault> {
    if !starts_with(text, keyword) {
        return Ok(None);
    }
    match text.split_once('(').and_then(|(_, rest)| rest.split_once(')')) {
        Some((argument, after)) => Ok(Some((argument.trim(), after))),
        None => Err(place
            .fault(format!("`{keyword}` has no name in brackets"))
            .remedy(format!("write {keyword}(name)"))),
    }
}

impl Macros {
    fn include(&mut self, name: &str, model: &Path, place: &Place, mends: &MendLog) -> Result<(), Fault> {
        let folder = model.parent().unwrap_or(Path::new(""));
        let Some(path) = find_file(folder, name).or_else(|| find_file(Path::new(""), name)) else {
            let fault =
                place.fault(format!("the macro file `{name}` is missing")).remedy("put it beside the model");
            self.missing.get_or_insert(fault);
            return Ok(());
        };
        if !path.ends_with(name.trim_start_matches("./")) {
            let found = path.strip_prefix(folder).unwrap_or(&path);
            mends.note(Mend::at(place, format!("`{name}` is taken to be the file {}", found.display())));
        }
        let source = Source::read(&path)?;
        let mut lines = source.text().lines().map(uncommented).enumerate();
        while let Some((index, line)) = lines.next() {
            let Ok(Some((name, _))) = directive(line.trim_start(), "#beginmacro", place) else { continue };
            let mut body = String::new();
            let ended = lines.by_ref().any(|(_, line)| {
                starts_with(line.trim_start(), "#endmacro") || {
                    body.extend([line, "\n"]);
                    false
                }
            });
            if ended {
                self.bodies.entry(name.to_lowercase()).or_insert(body);
            } else {
                let fault = source.line(index + 1).fault(format!("the macro `{name}` has no end"));
                self.missing.get_or_insert(fault.remedy("add a line #EndMacro"));
            }
        }
        Ok(())
    }

    fn body(&self, name: &str, place: &Place) -> Result<&str, Fault> {
        self.bodies.get(&name.to_lowercase()).map(String::as_str).ok_or_else(|| {
            let mut known: Vec<_> = self.bodies.keys().collect();
            known.sort();
            let unknown =
                || place.fault(format!("no included file defines the macro `{name}`")).suggest(name, known);
            self.missing.clone().unwrap_or_else(unknown)
        })
    }
}
