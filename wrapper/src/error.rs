use std::fmt;
use std::path::Path;
use std::sync::OnceLock;

use devsbridge_engine::standalone::Failure;
use devsbridge_text::{Fault, Source};

/// The search for faults ends after this many, since each may cost a search for the near name.
pub const MOST_FAULTS: usize = 100;

/// Why a command did not succeed. The kind gives the exit status.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The run failed, or results differ.
    #[error("{0}")]
    Failed(String),
    /// Bad input or usage.
    #[error("{0}")]
    Input(String),
}

impl Error {
    pub fn status(&self) -> u8 {
        match self {
            Self::Failed(_) => 1,
            Self::Input(_) => 2,
        }
    }

    pub fn usage(cause: impl fmt::Display, remedy: &str) -> Self {
        Self::Input(format!("{cause}\n  help: {remedy}"))
    }

    /// A comparison found no difference, but has not seen enough to show that there is none.
    pub fn no_proof(cause: impl fmt::Display, remedy: &str) -> Self {
        Self::usage(format!("no proof: {cause}"), remedy)
    }

    pub fn cannot_write(path: &Path, error: &std::io::Error) -> Self {
        Self::Failed(format!(
            "cannot write {}: {error}\n  help: make room there, or choose another place",
            path.display()
        ))
    }

    pub fn would_overwrite(path: &Path) -> Self {
        Self::usage(
            format!("{} exists already", path.display()),
            "choose another --out, or add --force to replace it",
        )
    }
}

/// Does work whose warnings the user gets from elsewhere.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    let level = log::max_level();
    log::set_max_level(log::LevelFilter::Error);
    let outcome = work();
    log::set_max_level(level);
    outcome
}

/// What follows each `label` that starts a line.
fn after<'a>(label: &'a str, said: &'a str) -> impl Iterator<Item = &'a str> {
    let starts = said.match_indices(label).filter(|&(at, _)| at == 0 || said[..at].ends_with('\n'));
    starts.map(|(at, _)| &said[at + label.len()..])
}

/// The error in the standard error of another copy of this program.
pub fn error_in(said: &str) -> Option<&str> {
    after("error: ", said).next().map(str::trim_end)
}

/// The warnings there, each with the indented lines below it.
pub fn warnings_in(said: &str) -> impl Iterator<Item = &str> {
    after("warning: ", said).map(|text| {
        let end = text.match_indices('\n').find(|&(at, _)| !text[at + 1..].starts_with(' '));
        end.map_or(text, |(at, _)| &text[..at])
    })
}

/// The federation file, where its text has come from elsewhere than its path.
static STAND_IN: OnceLock<Source> = OnceLock::new();

/// Has faults quote this text, whatever is at its path now.
pub fn quote_from(source: &Source) {
    let _ = STAND_IN.set(Source::new(source.path(), source.text()));
}

/// A fault with the line of the file that it points to.
pub fn quoted(fault: &Fault) -> Fault {
    let Some(index) = fault.place.line.checked_sub(1) else { return fault.clone() };
    let stand_in = STAND_IN.get().filter(|source| source.path() == &*fault.place.file);
    let stored = stand_in.is_none().then(|| Source::read(&fault.place.file).ok()).flatten();
    let line = stand_in.or(stored.as_ref()).and_then(|source| source.text().lines().nth(index));
    let quoted =
        line.map(|line| format!("\n  {} | {}", fault.place.line, devsbridge_text::excerpt(line.trim())));
    Fault { cause: format!("{}{}", fault.cause, quoted.unwrap_or_default()), ..fault.clone() }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Input(quoted(&fault).to_string())
    }
}

impl From<Failure> for Error {
    fn from(Failure(cause): Failure) -> Self {
        Self::Failed(cause)
    }
}

impl From<Vec<Fault>> for Error {
    fn from(faults: Vec<Fault>) -> Self {
        const SHOWN: usize = 20;
        let mut texts: Vec<_> = faults.iter().take(SHOWN).map(|fault| quoted(fault).to_string()).collect();
        let least = if faults.len() >= MOST_FAULTS { "at least " } else { "" };
        texts.extend((faults.len() > SHOWN).then(|| format!("and {least}{} more", faults.len() - SHOWN)));
        Self::Input(texts.join("\nerror: "))
    }
}
