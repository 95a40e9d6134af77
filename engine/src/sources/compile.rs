//! Builds a model's sources into one library in the user's cache.

use std::io;
use std::path::{Path, PathBuf};

use devsbridge_cache::{Draft, Failure};
use devsbridge_text::{Fault, Place};

use super::Compiled;
use super::gather::{Gathered, LeftOut, copies_named_in, copy_name, gather, stock_headers};
use super::mends::{self, Mends};
use super::messages::{defines_one_of, duplicates, first_error};
use super::toolchain::{Dialect, Headers, Toolchain};
use crate::mend::Mend;

const LIBRARY: &str = "model-atomics.so";
/// The file beside the library that lists its mends.
const MENDS: &str = "mends.json";

/// How far a build has come, in files.
#[derive(Clone, Copy, Debug)]
pub struct Progress<'a> {
    pub folder: &'a Path,
    pub done: usize,
    pub total: usize,
}

/// Compiles the sources that `register` belongs to, unless the cache has them. `show` is called only during a build.
pub fn compile(register: &Path, show: &mut dyn FnMut(Progress)) -> Result<(Compiled, LeftOut), Fault> {
    let (gathered, place) = (gather(register)?, Place::whole(register));
    if gathered.is_for_parallel_kernel {
        let cause = "these sources are written for a parallel kernel of CD++, and devsbridge has the API of the classic one";
        return Err(place.fault(cause).remedy(crate::library::USE_REAL_CDPP));
    }
    let toolchain = Toolchain::find(&gathered.folder).map_err(|(cause, remedy)| {
        place.fault(format!("these sources cannot be compiled: {cause}")).remedy(remedy)
    })?;
    let mut progress =
        Meter { show, folder: &gathered.folder, total: gathered.needed.len(), has_started: false };
    let built = toolchain.runtime(|| progress.start()).and_then(|runtime| {
        let entry = toolchain.cache.entry(&toolchain.key("model", &gathered.files), |draft| {
            progress.start();
            let (toolchain, gathered, headers) = (&toolchain, &gathered, toolchain.headers()?);
            let (runtime, progress) = (&runtime, &mut progress);
            Build {
                toolchain,
                headers,
                runtime,
                gathered,
                draft,
                progress,
                mends: Mends::default(),
                choices: Vec::new(),
            }
            .run()
        })?;
        Ok((runtime, entry))
    });
    progress.finish();
    let (runtime, entry) = built.map_err(|failure| match failure {
        Failure::Compiler(messages) => first_error(&gathered, &place, &messages.replace(mends::ENDING, "")),
        Failure::System(error) => place
            .fault(format!("these sources cannot be compiled into {}: {error}", toolchain.cache.folder.display()))
            .remedy("set XDG_CACHE_HOME to a folder that you can write to, and check that the compiler and `ar` run"),
    })?;
    let names = gathered.files.iter().map(|file| Path::new(&file.name)).chain(entry.users_files());
    let files = names.map(|name| gathered.folder.join(name)).collect();
    let compiled =
        Compiled { register: register.into(), runtime, library: entry.folder.join(LIBRARY), files };
    Ok((compiled, gathered.left_out))
}

impl Compiled {
    /// What was changed in the copies of the sources.
    pub(crate) fn mends(&self) -> Vec<Mend> {
        let listed = std::fs::read(self.library.with_file_name(MENDS)).unwrap_or_default();
        let mut mends: Vec<Mend> = serde_json::from_slice(&listed).unwrap_or_default();
        mends.iter_mut().for_each(|mend| mend.file = self.register.with_file_name("").join(&mend.file));
        mends
    }
}

/// Shows the progress of a build, and nothing where there is none.
struct Meter<'a> {
    show: &'a mut dyn FnMut(Progress),
    folder: &'a Path,
    total: usize,
    has_started: bool,
}

impl Meter<'_> {
    fn start(&mut self) {
        if !std::mem::replace(&mut self.has_started, true) {
            self.reach(0);
        }
    }

    fn reach(&mut self, done: usize) {
        (self.show)(Progress { folder: self.folder, done, total: self.total });
    }

    fn finish(mut self) {
        if self.has_started {
            self.reach(self.total);
        }
    }
}

struct Build<'a, 'b> {
    toolchain: &'a Toolchain,
    headers: Headers,
    runtime: &'a Path,
    gathered: &'a Gathered,
    draft: &'a mut Draft,
    progress: &'a mut Meter<'b>,
    mends: Mends,
    /// What the latest attempt has chosen for a file: its dialect, that it is linked, or one of its definitions.
    choices: Vec<Mend>,
}

impl Build<'_, '_> {
    fn run(&mut self) -> Result<(), Failure> {
        stock_headers().try_for_each(|(name, text)| std::fs::write(self.draft.work().join(name), text))?;
        let spare = loop {
            self.write_copies()?;
            self.choices.clear();
            let applied = self.mends.clone();
            match self.compile_and_link() {
                Ok(_) if self.mends != applied => {}
                Ok(spare) => break spare,
                Err(Failure::Compiler(messages)) if self.mends.learn(&self.gathered.files, &messages) => {}
                Err(failure) => return Err(failure),
            }
        };
        let used = self.gathered.reached_from([&self.gathered.needed[..], &spare].concat());
        let mut mends = self.mends.list(&used);
        mends.extend(
            used.iter().flat_map(|file| file.mends.iter().cloned().chain(mends::altered_calls(file))),
        );
        mends.extend(
            self.choices.drain(..).filter(|mend| used.iter().any(|file| mend.file == Path::new(&file.name))),
        );
        mends.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
        std::fs::write(
            self.draft.products().join(MENDS),
            serde_json::to_vec(&mends).map_err(io::Error::from)?,
        )?;
        self.toolchain.note_headers(self.draft, &self.headers)
    }

    fn write_copies(&self) -> io::Result<()> {
        const MENDS_HEADER: &str = "devsbridge_mends.h";
        std::fs::write(
            self.draft.work().join(MENDS_HEADER),
            format!(
                "#if defined __cplusplus && !defined DEVSBRIDGE_MENDS\n#define DEVSBRIDGE_MENDS\n{}#endif\n",
                self.mends.declarations()
            ),
        )?;
        for (number, file) in self.gathered.files.iter().enumerate() {
            let name = file.name.replace('\\', "\\\\").replace('"', "\\\"");
            let text =
                format!("#include \"{MENDS_HEADER}\"\n#line 1 \"{name}\"\n{}\n", self.mends.apply(file));
            std::fs::write(self.draft.work().join(copy_name(number)), text)?;
        }
        Ok(())
    }

    /// Gives the spare files that have been linked.
    fn compile_and_link(&mut self) -> Result<Vec<usize>, Failure> {
        let mut objects = Vec::new();
        while objects.len() < self.gathered.needed.len() {
            let units = &self.gathered.needed[objects.len()..];
            for outcome in self.compile(units, objects.len(), true)? {
                objects.push(outcome.map_err(Failure::Compiler)?);
            }
        }
        let unlinked = match self.link(&objects) {
            Err(Failure::Compiler(messages)) => messages,
            linked => return linked,
        };
        // From an archive the linker takes only the files that define what is missing.
        let spare = self.compile(&self.gathered.spare, objects.len(), false)?;
        let (archive, mut archiver) = (self.draft.work().join("spare.a"), self.draft.command("ar".as_ref()));
        let _ = std::fs::remove_file(&archive);
        archiver.arg("rcs").arg(&archive).args(spare.iter().flatten());
        if spare.iter().any(Result::is_ok) {
            self.draft.run(archiver)?;
            objects.push(archive);
        }
        // What is missing may be in a file that does not compile, and then that is the first thing to mend.
        let gathered = self.gathered;
        let candidates = gathered.spare.iter().zip(spare);
        let candidates: Vec<_> =
            candidates.filter(|(unit, _)| defines_one_of(&gathered.files[**unit].text, &unlinked)).collect();
        let broken = candidates.iter().find_map(|(_, outcome)| outcome.clone().err());
        let linked = self.link(&objects).map_err(|failure| broken.map_or(failure, Failure::Compiler))?;
        let rival = candidates.iter().find(|(unit, outcome)| outcome.is_ok() && !linked.contains(unit));
        let remedy = rival.map(|(unit, _)| {
            format!("{} may define it too; remove the one that is not meant", gathered.files[**unit].name)
        });
        for &unit in &linked {
            let mend = Mend::at(
                &gathered.files[unit].place(0),
                "it is linked, since it defines what the other files lack",
            );
            self.choices.push(remedy.iter().fold(mend, Mend::doubtful));
        }
        Ok(linked)
    }

    /// Gives the spare files that the linker has taken.
    fn link(&mut self, objects: &[PathBuf]) -> Result<Vec<usize>, Failure> {
        let (library, files) =
            (self.draft.products().join(LIBRARY), [objects, &[self.runtime.into()]].concat());
        let own_names: Vec<_> = self.gathered.files.iter().flat_map(mends::plain_symbols).collect();
        let mut link = |allows_duplicates| {
            self.toolchain.link_model(self.draft, &library, &files, &own_names, allows_duplicates)
        };
        let mut outcome = link(false);
        if let Err(Failure::Compiler(messages)) = &outcome
            && let duplicates @ [_, ..] = &duplicates(self.gathered, &messages.replace(mends::ENDING, ""))[..]
        {
            self.choices.extend_from_slice(duplicates);
            outcome = link(true);
        }
        let taken: Vec<_> = copies_named_in(&outcome?).collect();
        Ok(self.gathered.spare.iter().copied().filter(|unit| taken.contains(unit)).collect())
    }

    /// Gives the object file or the messages of each unit. If it `stops`, none is started after one has failed.
    fn compile(
        &mut self,
        units: &[usize],
        mut done: usize,
        stops: bool,
    ) -> io::Result<Vec<Result<PathBuf, String>>> {
        self.progress.total = self.gathered.needed.len().max(done + units.len());
        let copy = |unit: usize| self.draft.work().join(copy_name(unit));
        let command = |unit, dialect| self.toolchain.compile(self.draft, &self.headers, &copy(unit), dialect);
        // Warnings would bury the errors.
        let retry = |unit, dialect| {
            let mut quiet = command(unit, dialect);
            quiet.arg("-w");
            self.draft.run_all(vec![quiet], |_| true).map(|mut outcomes| outcomes.swap_remove(0))
        };
        let commands = units.iter().map(|&unit| command(unit, Dialect::Usual)).collect();
        let outcomes = self.draft.run_all(commands, |has_succeeded| {
            done += 1;
            self.progress.reach(done);
            has_succeeded || !stops
        })?;
        let mut objects = Vec::new();
        for (&unit, outcome) in units.iter().zip(outcomes) {
            let (Ok(said) | Err(said)) = &outcome;
            self.mends.learn_from_warnings(said);
            let mut outcome = if outcome.is_ok() { outcome } else { retry(unit, Dialect::Usual)? };
            let file = &self.gathered.files[unit];
            let plain_c = file.name.ends_with(".c").then_some((Dialect::C, "C"));
            for (dialect, language) in [(Dialect::Of1998, "C++98")].into_iter().chain(plain_c) {
                if outcome.is_err() && retry(unit, dialect)?.is_ok() {
                    self.choices.push(Mend::at(
                        &file.place(0),
                        format!("it is not C++14, and is compiled as {language}"),
                    ));
                    outcome = Ok(String::new());
                }
            }
            objects.push(outcome.map(|_| copy(unit).with_extension("o")));
        }
        Ok(objects)
    }
}
