use devsbridge_text::{Fault, excerpt, near_name};
use rand::SeedableRng;

use crate::Time;
use crate::cdpp::{Component, ModelFile, Word};

/// The section of a model file that is named after an atomic. Keys are in lower case.
pub struct Parameters<'a> {
    pub(crate) file: &'a ModelFile,
    pub(crate) component: &'a Component,
    /// The names from the top model down to the atomic.
    pub(crate) path: &'a str,
    pub(crate) seed: u64,
}

impl Parameters<'_> {
    pub fn has(&self, key: &str) -> bool {
        self.file.sections.read(&self.component.name, key, 1).is_some()
    }

    /// The first word of a key's value, which is the one that CD++ reads.
    pub fn word(&self, key: &str) -> Result<&str, Fault> {
        self.words(key, 1).map(|words| words[0].text.as_str())
    }

    pub fn number(&self, key: &str) -> Result<f64, Fault> {
        self.numbers_in(key, &self.words(key, 1)?[..1]).map(|numbers| numbers[0])
    }

    pub fn number_or(&self, key: &str, default: f64) -> Result<f64, Fault> {
        if self.has(key) { self.number(key) } else { Ok(default) }
    }

    /// A time in CD++'s form, `h:m:s:ms`.
    pub fn time(&self, key: &str) -> Result<Time, Fault> {
        self.word(key)?.parse().map_err(|cause: String| self.fault(key, &cause))
    }

    /// A seed that depends only on the run's seed and on where this instance is in the model. Splitting the
    /// model, or adding to it, does not change it.
    pub fn seed(&self) -> Result<u64, Fault> {
        let seed = self.number_or("seed", 0.0)?.to_bits() ^ self.seed;
        // FNV-1a: its values are fixed for good, unlike those of the standard library's hasher.
        let bytes = seed.to_le_bytes().into_iter().chain(self.path.bytes());
        Ok(bytes
            .fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)))
    }

    /// A fault at the line of `key`.
    pub fn fault(&self, key: &str, cause: &str) -> Fault {
        let line = self
            .file
            .sections
            .entry(&self.component.name, key)
            .map_or(self.component.line, |entry| entry.line);
        self.file.place(line).fault(format!("`{key}` of `{}`: {cause}", self.component.name))
    }

    pub(crate) fn random(&self) -> Result<rand_pcg::Pcg64, Fault> {
        self.seed().map(rand_pcg::Pcg64::seed_from_u64)
    }

    pub(crate) fn numbers(&self, key: &str) -> Result<Vec<f64>, Fault> {
        self.numbers_in(key, self.words(key, usize::MAX)?)
    }

    pub(crate) fn texts(&self, key: &str) -> Result<Vec<String>, Fault> {
        self.words(key, usize::MAX).map(|words| words.iter().map(|word| word.text.clone()).collect())
    }

    /// The comment on the last line of a key's value.
    pub(crate) fn comment_after(&self, key: &str) -> Option<&str> {
        let last = self.file.sections.entry(&self.component.name, key)?.words.last()?;
        self.file.sections.comments.get(&last.line).map(String::as_str)
    }

    /// All of a key's words, of which the caller reads `count`.
    fn words(&self, key: &str, count: usize) -> Result<&[Word], Fault> {
        let name = &self.component.name;
        match self.file.sections.read(name, key, count) {
            Some(entry) if !entry.words.is_empty() => Ok(&entry.words),
            Some(_) => Err(self.fault(key, "it has no value").remedy("write one after the colon")),
            None => {
                let sections = &self.file.sections;
                let present = sections.index(name).into_iter().flat_map(|index| &sections.all[index].entries);
                let slip = present
                    .filter(|entry| entry.words_read.get().is_none())
                    .find(|entry| near_name(&entry.key, [key]).is_some());
                if let Some((slip, place)) =
                    slip.and_then(|slip| Some((slip, self.file.override_at(slip.line)?)))
                {
                    let cause = format!("`{name}` has no parameter `{}`", excerpt(&slip.key));
                    return Err(place.fault(cause).suggest(&slip.key, [key]));
                }
                let remedy = slip.map_or(format!("add `{key} : ...` to the section [{name}]"), |slip| {
                    format!("line {} has `{}`; did you mean `{key}`?", slip.line, excerpt(&slip.key))
                });
                Err(self.fault(key, "it is missing").remedy(remedy))
            }
        }
    }

    fn numbers_in(&self, key: &str, words: &[Word]) -> Result<Vec<f64>, Fault> {
        let number = |word: &Word| {
            word.text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(|| {
                let cause = format!("`{}` is not a number", excerpt(&word.text));
                self.fault(key, &cause).remedy("write digits with a decimal point, as in 1.5")
            })
        };
        words.iter().map(number).collect()
    }
}
