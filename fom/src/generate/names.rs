//! Names: how alike two are, and how one is written in generated text.

use std::collections::HashSet;

use crate::encoding::counts::{singular, words};

/// Words that only tell a port's direction, or that every other name has.
const EMPTY_WORDS: [&str; 10] =
    ["in", "out", "i", "o", "input", "output", "port", "struct", "msg", "message"];

/// Words of models, each with the words that FOMs have for the same.
const SYNONYMS: [(&str, &str); 7] = [
    ("altitude", "position z"),
    ("height", "position z"),
    ("speed", "velocity"),
    ("location", "position"),
    ("place", "position"),
    ("phase", "status"),
    ("mode", "status"),
];

/// A name as the words that it is made of.
#[derive(Clone, Debug, Default)]
pub(super) struct Name {
    words: Vec<String>,
    /// Its letters and digits in lower case: all of them, and then without a word for its direction.
    spellings: Vec<String>,
}

impl Name {
    pub fn new(name: &str) -> Self {
        let lower = name.to_lowercase();
        let without_start =
            ["in_", "out_", "i_", "o_"].into_iter().filter_map(|word| lower.strip_prefix(word));
        let without_end = ["in", "out"].into_iter().filter_map(|word| lower.strip_suffix(word));
        let spellings = [lower.as_str()].into_iter().chain(without_start).chain(without_end);
        let words = words(name).into_iter().filter(|word| !EMPTY_WORDS.contains(&word.as_str()));
        let usual = |word: String| match SYNONYMS.iter().find(|(known, _)| *known == word) {
            Some((_, usual)) => usual.split(' ').map(Into::into).collect(),
            None if word.len() > 3 => vec![singular(&word)],
            None => vec![word],
        };
        Self {
            words: words.flat_map(usual).collect(),
            spellings: spellings.map(plain).filter(|spelling| !spelling.is_empty()).collect(),
        }
    }

    /// What follows `start` in this name, which is nothing where the two are the same.
    pub fn after<'a>(&'a self, start: &'a Self) -> impl Iterator<Item = &'a str> {
        self.spellings.iter().filter_map(|spelling| spelling.strip_prefix(start.spellings.first()?))
    }

    /// From 0 for no word in common to 1 for the same name.
    pub fn likeness(&self, other: &Self) -> f64 {
        const ALL_WORDS_ALIKE: f64 = 0.9;
        const SHORTEST_STEM: usize = 3;
        if self.after(other).any(str::is_empty) {
            return 1.0;
        }
        let begins =
            |word: &str, stem: &str| word == stem || (stem.len() >= SHORTEST_STEM && word.starts_with(stem));
        let shared = |own: &Self, other: &Self| {
            own.words.iter().filter(|a| other.words.iter().any(|b| begins(a, b) || begins(b, a))).count()
        };
        let count = (self.words.len() + other.words.len()).max(1);
        ALL_WORDS_ALIKE * (shared(self, other) + shared(other, self)) as f64 / count as f64
    }
}

/// Letters and digits alone, in lower case.
pub(super) fn plain(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// A name that is fit for any language.
pub fn identifier(name: &str) -> String {
    let plain = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if plain.starts_with(|c: char| c.is_ascii_alphabetic()) { plain } else { format!("x{plain}") }
}

pub(super) fn unique(taken: &mut HashSet<String>, mut name: String) -> String {
    // Names in other scripts all come out alike, so a second clash is settled by a number.
    let stem = name.len();
    while !taken.insert(name.to_lowercase()) {
        name += &if name.len() == stem { "2".into() } else { taken.len().to_string() };
    }
    name
}

/// A FOM's text as one line of plain ASCII, which can end no comment and continue none in any of our languages.
pub(super) fn comment(text: &str) -> String {
    const LENGTH: usize = 300;
    let words = text.split(|c: char| !c.is_ascii_graphic() || "\\?".contains(c));
    let line = Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ");
    if line.len() > LENGTH { format!("{}...", &line[..LENGTH]) } else { line }
}

/// A string literal, all in ASCII. `escape` writes a character by its number.
pub(super) fn literal(text: &str, escape: impl Fn(char) -> String) -> String {
    let written = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' if c != '?' => c.into(),
        _ => escape(c),
    };
    format!("\"{}\"", text.chars().map(written).collect::<String>())
}

/// A string as both Python and TOML read it.
pub(super) fn quoted(text: &str) -> String {
    literal(text, |c| format!("\\U{:08x}", u32::from(c)))
}

/// Items with a space between them, in lines of a readable length.
pub(super) fn wrapped(items: impl IntoIterator<Item = String>) -> Vec<String> {
    const WIDTH: usize = 100;
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut().filter(|line| line.len() + item.len() < WIDTH && !line.contains('\n')) {
            Some(line) if !item.contains('\n') => *line += &format!(" {item}"),
            _ => lines.push(item),
        }
    }
    lines
}
