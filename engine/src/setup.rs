//! Decides how a model file runs: with which atomics, and in which order of simultaneous events.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use devsbridge_text::{Fault, Place, WARNINGS_SHOWN};
use serde::{Deserialize, Serialize};

use crate::cdpp::{Kind, Linkable, ModelFile};
pub use crate::mend::Mend;
pub use crate::sources::{Compiled, Progress, mark_scratch};
use crate::{ClassicEngine, Engine, Library, Observer, sources};

/// The order of simultaneous events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ties {
    /// All imminent atomics give their outputs, and then each atomic makes one transition with its whole bag.
    Parallel,
    /// One atomic at a time, and one message at a time.
    Classic,
}

/// A loaded model.
pub enum Kernel {
    Parallel(Box<Engine>),
    Classic(Box<ClassicEngine>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    pub ties: Ties,
    /// The model's own C++ atomics, if it runs on them.
    pub compiled: Option<Compiled>,
    /// Whether it has sources that cannot be compiled, and runs on the library's atomics instead.
    pub library_stands_in: bool,
}

/// Compiles each folder of sources once, however many models use it.
pub struct Compiler<'a> {
    show: Box<dyn FnMut(Progress) + 'a>,
    outcomes: HashMap<PathBuf, Result<(Compiled, sources::LeftOut), Fault>>,
    warnings: HashSet<String>,
}

/// The `register.cpp` in the folder `sources`, which must have one, or else the one beside the model.
pub fn register_for(file: &ModelFile, sources: Option<&Path>) -> Result<Option<PathBuf>, Fault> {
    let Some(folder) = sources else { return Ok(sources::register_in(file.folder())) };
    let lack = if folder.is_dir() { "this folder has no register.cpp" } else { "there is no such folder" };
    let remedy = "as the sources, name the folder that holds the model's register.cpp";
    sources::register_in(folder).map(Some).ok_or_else(|| Place::whole(folder).fault(lack).remedy(remedy))
}

impl<'a> Compiler<'a> {
    pub fn new(show: impl FnMut(Progress) + 'a) -> Self {
        Self { show: Box::new(show), outcomes: HashMap::new(), warnings: HashSet::new() }
    }

    /// A model with sources of its own runs on them, and in classic order unless `ties` says otherwise.
    pub fn set_up(
        &mut self,
        file: &ModelFile,
        sources: Option<&Path>,
        ties: Option<Ties>,
    ) -> Result<Setup, Fault> {
        let (register, library) = (register_for(file, sources)?, Library::standard());
        let mut library_has_all = true;
        for component in file.top.leaves() {
            let type_name = match &component.kind {
                Kind::Atomic(type_name) => type_name,
                // Compiling would be in vain. With nothing to compile, loading finds the faults in their order.
                Kind::Coupled(_) if register.is_some() => return Err(file.refuse_cellular(component)),
                Kind::Coupled(_) => continue,
            };
            let is_in_library = library.has(type_name, file);
            library_has_all &= is_in_library;
            let words = file.sections.entry(&component.name, "source").map_or(&[][..], |entry| &entry.words);
            if let Some(graph) = words.iter().find(|word| !is_in_library && word.text.ends_with(".cdd")) {
                let cause = format!(
                    "`{}` is the DEVS graph {}, and devsbridge does not run .cdd files",
                    component.name, graph.text
                );
                return Err(file.place(graph.line).fault(cause).remedy(crate::cdpp::REWRITE_GRAPH));
            }
        }
        let Some(register) = register else {
            return Ok(Setup {
                ties: ties.unwrap_or(Ties::Parallel),
                compiled: None,
                library_stands_in: false,
            });
        };
        let outcome = self
            .outcomes
            .entry(register)
            .or_insert_with_key(|register| sources::compile(register, &mut self.show));
        let outcome = outcome.clone().and_then(|(compiled, left_out)| {
            let is_used = |name: &String| {
                file.top.leaves().any(|leaf| matches!(&leaf.kind, Kind::Atomic(used) if used == name))
            };
            left_out.into_iter().find(|(name, _)| is_used(name)).map_or(Ok(compiled), |(_, fault)| Err(fault))
        });
        let compiled = match outcome {
            Err(fault) if library_has_all => {
                if self.warnings.insert(fault.to_string()) {
                    log::warn!(
                        "the model runs on the library's atomics in place of its own, which cannot be compiled:\n  {fault}"
                    );
                }
                None
            }
            outcome => Some(outcome?),
        };
        let usual = if compiled.is_some() { Ties::Classic } else { Ties::Parallel };
        let setup = Setup { ties: ties.unwrap_or(usual), library_stands_in: compiled.is_none(), compiled };
        setup.note_mends(file);
        Ok(setup)
    }
}

impl Setup {
    /// Builds and starts the model. If it has C++ atomics, their code runs in this process from here on.
    pub fn load(&self, file: &ModelFile, seed: u64, observer: Option<Observer>) -> Result<Kernel, Fault> {
        let mut library = Library::standard();
        library.observer = observer;
        self.load_from(library, file, seed)
    }

    /// Loads the model only to find its faults, and gives the ports that a federation can link.
    pub fn try_loading(&self, file: &ModelFile, seed: u64) -> Result<Vec<Linkable>, Fault> {
        let mut library = Library::standard();
        library.notes_ports = true;
        self.load_from(library, file, seed).map(|_| file.linkable_ports())
    }

    fn load_from(&self, mut library: Library, file: &ModelFile, seed: u64) -> Result<Kernel, Fault> {
        if let Some(compiled) = &self.compiled {
            library = compiled.register(library, file, self.ties)?;
        }
        let kernel = match self.ties {
            Ties::Parallel => Kernel::Parallel(Engine::new(file, &library, seed)?.into()),
            Ties::Classic => Kernel::Classic(ClassicEngine::new(file, &library, seed)?.into()),
        };
        file.note_turned_ports(&file.top);
        Ok(kernel)
    }

    /// Adds the mends of the model's sources to those of its file.
    pub fn note_mends(&self, file: &ModelFile) {
        self.compiled.iter().flat_map(Compiled::mends).for_each(|mend| file.mends.note(mend));
        if self.library_stands_in {
            file.mends.note(Mend::at(&file.place(0), "the library's atomics stand in for the model's own"));
        }
    }

    /// Moves this process into `folder` if the model has C++ atomics, so that the files which they write go there.
    pub fn work_in(&mut self, folder: &Path, file: &mut ModelFile) -> std::io::Result<()> {
        let Some(compiled) = &mut self.compiled else { return Ok(()) };
        file.anchor()?;
        compiled.register = std::path::absolute(&compiled.register)?;
        std::env::set_current_dir(folder)
    }

    /// After [`Self::load`], what the file says to no effect.
    pub fn unread(&self, file: &ModelFile) -> Vec<Fault> {
        // C++ atomics may ask for a key at any moment. Its name is then among the texts of their library.
        let library = self.compiled.as_ref().and_then(|compiled| std::fs::read(&compiled.library).ok());
        let texts = library.map(|bytes| bytes.to_ascii_lowercase()).unwrap_or_default();
        let may_be_read = |key: &str| {
            // A key such as `rate1` may be put together from a stem and a number.
            let stem = key.trim_end_matches(|c: char| c.is_ascii_digit());
            [key, stem]
                .iter()
                .any(|name| memchr::memmem::find(&texts, format!("{name}\0").as_bytes()).is_some())
        };
        file.unread(&may_be_read).take(WARNINGS_SHOWN + 1).collect()
    }
}

/// An event's value as classic CD++ reads it from a `.ev` file, which is in single precision.
pub fn in_single_precision(value: &serde_json::Value) -> serde_json::Value {
    let narrowed = value.as_f64().map(|number| f64::from(number as f32)).filter(|number| number.is_finite());
    narrowed.map_or_else(|| value.clone(), Into::into)
}
