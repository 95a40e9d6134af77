use std::fmt;
use std::path::Path;

use devsbridge_text::Fault;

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

/// A fault with the line of the file that it points to.
pub fn quoted(fault: &Fault) -> Fault {
    let source =
        (fault.place.line > 0).then(|| devsbridge_text::Source::read(&fault.place.file).ok()).flatten();
    let line = source.as_ref().and_then(|source| source.text().lines().nth(fault.place.line - 1));
    let quoted =
        line.map(|line| format!("\n  {} | {}", fault.place.line, devsbridge_text::excerpt(line.trim())));
    Fault { cause: format!("{}{}", fault.cause, quoted.unwrap_or_default()), ..fault.clone() }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Input(quoted(&fault).to_string())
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
