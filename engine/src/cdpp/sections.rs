//! Reads the sections, keys and words of a `.ma` file by CD++'s rules: line breaks mean nothing, everything is
//! lower case, and repeated sections and keys append.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap};

use devsbridge_text::{Fault, Source, excerpt};

use super::preprocess::{Line, expand};
use crate::mend::{Mend, MendLog};

#[derive(Clone, Debug)]
pub(crate) struct Word {
    pub text: String,
    pub line: usize,
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub key: String,
    pub line: usize,
    pub words: Vec<Word>,
    /// How many of its words have been read. `None` while nothing has asked for the key.
    pub words_read: Cell<Option<usize>>,
}

#[derive(Debug, Default)]
pub(crate) struct Section {
    pub name: String,
    pub line: usize,
    pub entries: Vec<Entry>,
    /// The body as written, less comments and with macros expanded, so that a split can pass it on untouched.
    pub text: String,
    keys: HashMap<String, usize>,
    /// The keys that something has asked for, whether or not they are there.
    pub asked_for: RefCell<BTreeSet<String>>,
}

#[derive(Debug, Default)]
pub(crate) struct Sections {
    pub all: Vec<Section>,
    by_name: HashMap<String, usize>,
    /// The text that belongs to no key, a line at a time.
    pub strays: Vec<Word>,
    /// The comments that follow other text, by their lines.
    pub comments: HashMap<usize, String>,
}

#[derive(Clone, Copy)]
struct Token<'a> {
    text: &'a str,
    /// The index of its expanded line, and its offset there.
    at: (usize, usize),
}

impl Sections {
    pub fn parse(source: &Source, mends: &MendLog) -> Result<Self, Fault> {
        let lines = expand(source, mends)?;
        let mut tokens =
            lines.iter().enumerate().flat_map(|(index, line)| tokenize(&line.text, index)).peekable();
        let commented =
            source.text().lines().zip(1..).filter_map(|(text, line)| Some((line, text.split_once('%')?)));
        let comments = commented
            .filter(|(_, (code, _))| !code.trim().is_empty())
            .map(|(line, (_, comment))| (line, comment.into()));
        let mut sections = Self { comments: comments.collect(), ..Self::default() };
        let (mut section, mut entry): (Option<usize>, Option<usize>) = (None, None);
        let (mut body_start, mut in_braces, mut after_initial_value) = ((0, 0), false, false);
        // CD++ knows no such comments and takes their words for values. Leaving the words out is what was meant.
        let mut remark: Option<Token> = None;
        while let Some(token) = tokens.next() {
            let line = lines[token.at.0].number;
            let mut word = token.text.to_lowercase();
            remark = remark.filter(|marker| marker.at.0 == token.at.0);
            if word.starts_with('[') && !in_braces && !after_initial_value {
                if let Some(section) = section {
                    append_text(&mut sections.all[section].text, &lines, body_start, token.at);
                }
                word.pop();
                section = Some(sections.open(word.get(1..).unwrap_or_default(), line));
                (entry, body_start) = (None, (token.at.0, token.at.1 + token.text.len()));
                continue;
            }
            after_initial_value = word == "initialvalue";
            in_braces = word == "{" || (in_braces && word != "}");
            let text = lines[token.at.0].text.trim();
            let is_stray = entry.is_none()
                && !text.starts_with(['#', '/'])
                && sections.strays.last().is_none_or(|last| last.line != line);
            let stray =
                is_stray.then(|| Word { text: lines[token.at.0].text[token.at.1..].trim().into(), line });
            let Some(section) = section.map(|section| &mut sections.all[section]) else {
                sections.strays.extend(stray);
                continue;
            };
            let mut colon = || tokens.next_if(|next| next.text == ":").is_some();
            if !word.starts_with(|c: char| c.is_ascii_digit()) && word != ":"
                || word.contains(char::is_alphabetic)
            {
                if colon() {
                    if remark.is_some_and(|marker| {
                        lines[marker.at.0].text[marker.at.1..token.at.1].trim().len() <= 2
                    }) {
                        let cause = format!("CD++ reads `{word}` here: only `%` starts a comment");
                        source.line(line).fault(cause).remedy("write % to turn the line off").warn();
                        remark = None;
                    }
                    entry = Some(section.open(word, line));
                    continue;
                }
            } else {
                while tokens.next_if(|next| next.text == ":").is_some() {
                    word.push(':');
                    let field = tokens
                        .next_if(|next| next.text.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
                    word.push_str(field.map_or("", |field| field.text));
                }
            }
            if !in_braces && (word.starts_with('#') || word.starts_with("//")) {
                remark = remark.or(Some(token));
            }
            match (remark, entry.map(|entry| &mut section.entries[entry])) {
                (None, Some(entry)) => entry.words.push(Word { text: word, line }),
                (Some(marker), Some(entry)) if marker.at == token.at => {
                    let (marker, key) = (excerpt(marker.text), excerpt(&entry.key));
                    let change = format!(
                        "`{marker}` is taken to start a comment, where CD++ reads more words of `{key}`"
                    );
                    mends.note(Mend::at(&source.line(line), change));
                }
                _ => {}
            }
            sections.strays.extend(stray.filter(|_| remark.is_none()));
        }
        if let Some(section) = section {
            append_text(&mut sections.all[section].text, &lines, body_start, (lines.len(), 0));
        }
        Ok(sections)
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    pub fn entry(&self, section: &str, key: &str) -> Option<&Entry> {
        let section = &self.all[self.index(section)?];
        section.keys.get(key).map(|&entry| &section.entries[entry])
    }

    /// Notes that `count` of a key's words are taken, so that the rest can be reported.
    pub fn read(&self, section: &str, key: &str, count: usize) -> Option<&Entry> {
        let mut asked_for = self.all[self.index(section)?].asked_for.borrow_mut();
        if !asked_for.contains(key) {
            asked_for.insert(key.into());
        }
        self.entry(section, key)
            .inspect(|entry| entry.words_read.set(entry.words_read.get().max(Some(count))))
    }

    pub fn words(&self, section: &str, key: &str) -> &[Word] {
        self.read(section, key, usize::MAX).map_or(&[], |entry| &entry.words)
    }

    /// Gives a key the words of `value`, as if they stood on `line` and nowhere else.
    pub fn replace(&mut self, section: &str, key: &str, value: &str, line: usize) {
        let section = self.open(section, line);
        let section = &mut self.all[section];
        let entry = section.open(key.into(), line);
        let words = value.split_whitespace().map(|text| Word { text: text.into(), line }).collect();
        (section.entries[entry].words, section.entries[entry].line) = (words, line);
    }

    fn open(&mut self, name: &str, line: usize) -> usize {
        *self.by_name.entry(name.into()).or_insert_with(|| {
            self.all.push(Section { name: name.into(), line, ..Section::default() });
            self.all.len() - 1
        })
    }
}

impl Section {
    fn open(&mut self, key: String, line: usize) -> usize {
        *self.keys.entry(key).or_insert_with_key(|key| {
            self.entries.push(Entry {
                key: key.clone(),
                line,
                words: Vec::new(),
                words_read: Cell::new(None),
            });
            self.entries.len() - 1
        })
    }
}

/// Splits at white space. `:` and `:=` are tokens by themselves.
fn tokenize(line: &str, index: usize) -> impl Iterator<Item = Token<'_>> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        let length = match rest.find(|c: char| c == ':' || c.is_whitespace()) {
            Some(0) if rest.starts_with(":=") => 2,
            Some(0) => 1,
            end => end.unwrap_or(rest.len()),
        };
        let token = Token { text: &rest[..length], at: (index, line.len() - rest.len()) };
        rest = &rest[length..];
        (length > 0).then_some(token)
    })
}

fn append_text(text: &mut String, lines: &[Line], from: (usize, usize), to: (usize, usize)) {
    for (index, line) in lines.iter().enumerate().take(to.0 + 1).skip(from.0) {
        let start = if index == from.0 { from.1 } else { 0 };
        let part = line.text[start..if index == to.0 { to.1 } else { line.text.len() }].trim_end();
        if !part.is_empty() {
            text.extend([part, "\n"]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str, section: &str, key: &str) -> Vec<String> {
        let sections = Sections::parse(&Source::new("m.ma".as_ref(), text), &MendLog::default()).unwrap();
        sections.words(section, key).iter().map(|word| word.text.clone()).collect()
    }

    #[test]
    fn line_breaks_and_case_mean_nothing_and_repeats_append() {
        assert_eq!(words("[Top] IN:a B\rc [x] in : no [TOP] In\n: d", "top", "in"), ["a", "b", "c", "d"]);
    }

    #[test]
    fn a_time_is_one_word() {
        assert_eq!(words("[q] t : 0 : 0 : 1 : 5 u : 0:0:1.5:0", "q", "t"), ["0:0:1:5"]);
        assert_eq!(words("[q] t : 0 : 0 : 1 : 5 u : 0:0:1.5:0", "q", "u"), ["0:0:1.5:0"]);
    }

    #[test]
    fn remarks_add_no_words() {
        let text = "[top]\nlink : a b % c\n# some words\n//link : x y\nlink : c d // more";
        assert_eq!(words(text, "top", "link"), ["a", "b", "c", "d"]);
    }

    #[test]
    fn a_tuple_opens_no_section() {
        assert_eq!(words("[c] initialvalue : [1,2] rule : { [3] } k : v", "c", "k"), ["v"]);
    }
}
