//! What devsbridge changes or guesses to make a model run. The user's own files stay as they are.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};

use devsbridge_text::{Fault, Place};
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Mend {
    #[serde(with = "devsbridge_text::any_path")]
    pub file: PathBuf,
    /// Line 0 stands for the file as a whole.
    pub line: usize,
    change: String,
    /// Only a mend that could change the model's meaning has a remedy, and it is a warning.
    remedy: Option<String>,
}

impl Mend {
    pub(crate) fn at(place: &Place, change: impl Into<String>) -> Self {
        Self { file: place.file.to_path_buf(), line: place.line, change: change.into(), remedy: None }
    }

    /// Says that it could change the model's meaning.
    pub(crate) fn doubtful(self, remedy: impl Into<String>) -> Self {
        Self { remedy: Some(remedy.into()), ..self }
    }

    fn place(&self) -> Place {
        Place { file: self.file.as_path().into(), line: self.line }
    }

    fn warning(&self) -> Option<Fault> {
        Some(self.place().fault(&self.change).remedy(self.remedy.as_ref()?))
    }

    fn show(&self) {
        if self.remedy.is_none() {
            log::info!("mended {self}");
        }
    }
}

impl fmt::Display for Mend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place(), self.change)
    }
}

/// The mends of one model, each once. Its copies share them, since C++ atomics add some while they run.
#[derive(Clone, Debug, Default)]
pub struct MendLog(Arc<Mutex<Noted>>);

#[derive(Debug, Default)]
struct Noted {
    mends: IndexSet<Mend>,
    is_shown: bool,
}

impl MendLog {
    fn noted(&self) -> MutexGuard<'_, Noted> {
        self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// One that could change the model's meaning is warned of at once.
    pub fn note(&self, mend: Mend) {
        let mut noted = self.noted();
        if noted.mends.insert(mend.clone()) {
            mend.warning().inspect(Fault::warn);
            if noted.is_shown {
                mend.show();
            }
        }
    }

    /// Prints the other mends too: those so far, and each later one as it is made.
    pub fn show(&self) {
        let mut noted = self.noted();
        if !std::mem::replace(&mut noted.is_shown, true) {
            noted.mends.iter().for_each(Mend::show);
        }
    }

    pub fn all(&self) -> Vec<Mend> {
        self.noted().mends.iter().cloned().collect()
    }
}
