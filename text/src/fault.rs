//! A mistake in a user's file, with its place and its remedy.
//!
//! `miette` would draw these more richly. But [`Fault`] is part of the bundled engine's public API, and its first line,
//! `file:line: cause`, is what editors jump to and what also crosses a pipe as text. Near names come from `strsim`.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

/// This many warnings of one kind are shown.
pub const WARNINGS_SHOWN: usize = 20;

/// A line of a file. Line 0 stands for the file as a whole.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    #[serde(with = "crate::any_path")]
    pub file: Arc<Path>,
    pub line: usize,
}

impl Place {
    pub fn whole(file: &Path) -> Self {
        Self { file: file.into(), line: 0 }
    }

    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault { place: self.clone(), cause: cause.into(), remedy: None }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(f, "{}", self.file.display()),
            line => write!(f, "{}:{line}", self.file.display()),
        }
    }
}

/// A mistake in a user's file: where it is, what is wrong, and what to do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fault {
    pub place: Place,
    pub cause: String,
    pub remedy: Option<String>,
}

impl Fault {
    pub fn remedy(mut self, remedy: impl Into<String>) -> Self {
        self.remedy = Some(remedy.into());
        self
    }

    /// Sets the remedy to the known name that is nearest to a wrong one.
    pub fn suggest<S: AsRef<str>>(self, wrong: &str, known: impl IntoIterator<Item = S>) -> Self {
        self.remedy(suggestion(wrong, known))
    }

    /// Reports a fault that does not stop the work. A file may be read several times, and each fault is shown once.
    pub fn warn(&self) {
        static SHOWN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
        if SHOWN.lock().is_ok_and(|mut shown| shown.insert(self.to_string())) {
            log::warn!("{self}");
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.cause)?;
        self.remedy.iter().try_for_each(|remedy| write!(f, "\n  help: {remedy}"))
    }
}

impl std::error::Error for Fault {}

/// Warns of the first faults, and says whether there are more. The rest are not worked out, so they cost nothing.
pub fn warn_of(faults: impl IntoIterator<Item = Fault>) {
    let mut faults = faults.into_iter();
    faults.by_ref().take(WARNINGS_SHOWN).for_each(|fault| fault.warn());
    if let Some(next) = faults.next() {
        next.place.fault("more warnings of this kind are not shown").warn();
    }
}

/// The known name that a wrong one is likely a slip for, as a question.
pub fn near_name<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> Option<String> {
    Some(suggestion(wrong, known)).filter(|remedy| remedy.ends_with('?'))
}

/// Names the nearest known name, or lists the first few where none is near.
pub fn suggestion<S: AsRef<str>>(wrong: &str, known: impl IntoIterator<Item = S>) -> String {
    const LISTED: usize = 12;
    let wrong = excerpt(wrong).to_lowercase();
    let mut known: Vec<(f64, S)> = known
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&wrong, &name.as_ref().to_lowercase()), name))
        .collect();
    known.sort_by(|a, b| b.0.total_cmp(&a.0));
    match known.first() {
        None => "there are none to choose from".into(),
        Some((likeness, name)) if *likeness >= 0.8 => format!("did you mean `{}`?", name.as_ref()),
        Some(_) => {
            let names: Vec<_> =
                known.iter().take(LISTED).map(|(_, name)| format!("`{}`", name.as_ref())).collect();
            format!("choose from {}{}", names.join(", "), if known.len() > LISTED { " and more" } else { "" })
        }
    }
}

/// The start of a foreign text, made safe to quote on a terminal.
pub fn excerpt(text: &str) -> String {
    const LENGTH: usize = 200;
    let mut chars = text.chars();
    let mut shown = String::new();
    for c in chars.by_ref().take(LENGTH) {
        if c.is_control() && c != '\t' { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    if chars.next().is_some() {
        shown.push_str("...");
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_a_near_name_and_lists_far_ones() {
        assert_eq!(suggestion("pannel", ["control", "panel"]), "did you mean `panel`?");
        assert_eq!(suggestion("zzz", ["a", "b"]), "choose from `a`, `b`");
    }

    #[test]
    fn an_excerpt_is_short_and_has_no_control_characters() {
        assert_eq!(excerpt("a\x1b[2J"), "a\\u{1b}[2J");
        assert_eq!(excerpt(&"x".repeat(999)).len(), 203);
    }
}
