//! Builds a model's sources into one library in the user's cache.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use devsbridge_cache::{Draft, Failure};
use devsbridge_text::{Fault, Place, excerpt};
use regex_lite::Regex;

use super::Compiled;
use super::gather::{Gathered, LeftOut, copy_name, gather, stock_headers};
use super::mends::{self, Mends};
use super::toolchain::{Dialect, Headers, Toolchain};

const LIBRARY: &str = "model-atomics.so";
const SHOWN_LINES: usize = 16;

/// A line of a compiler's or linker's messages that names a place.
static PLACED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"^(?:\S*ld: )?(.+?):(\d+):(?:\d+: (?:fatal )?error:|(?:\([^)]*\):)?) (undefined reference.*|.*)$",
    )
    .expect("the pattern is valid")
});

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
            Build { toolchain, headers, runtime, gathered, draft, progress, mends: Mends::default() }.run()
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
}

impl Build<'_, '_> {
    fn run(&mut self) -> Result<(), Failure> {
        stock_headers().try_for_each(|(name, text)| std::fs::write(self.draft.work().join(name), text))?;
        loop {
            self.write_copies()?;
            match self.compile_and_link() {
                Ok(()) => return self.toolchain.note_headers(self.draft, &self.headers),
                Err(Failure::Compiler(messages)) if self.mends.learn(&self.gathered.files, &messages) => {}
                Err(failure) => return Err(failure),
            }
        }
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

    fn compile_and_link(&mut self) -> Result<(), Failure> {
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
        let is_to_blame = |(unit, _): &(&usize, _)| defines_one_of(&gathered.files[**unit].text, &unlinked);
        let broken =
            gathered.spare.iter().zip(spare).filter(is_to_blame).find_map(|(_, outcome)| outcome.err());
        self.link(&objects).map_err(|failure| broken.map_or(failure, Failure::Compiler))
    }

    fn link(&mut self, objects: &[PathBuf]) -> Result<(), Failure> {
        let (library, files) =
            (self.draft.products().join(LIBRARY), [objects, &[self.runtime.into()]].concat());
        self.toolchain.link_model(self.draft, &library, &files).map(drop)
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
        let commands = units.iter().map(|&unit| command(unit, Dialect::Usual)).collect();
        let outcomes = self.draft.run_all(commands, |has_succeeded| {
            done += 1;
            self.progress.reach(done);
            has_succeeded || !stops
        })?;
        let settle = |(&unit, outcome): (&usize, Result<String, String>)| {
            let is_c = self.gathered.files[unit].name.ends_with(".c");
            let mut dialects = [Dialect::Of1998].into_iter().chain(is_c.then_some(Dialect::C));
            if let Err(messages) = outcome {
                dialects.find(|&dialect| self.draft.run(command(unit, dialect)).is_ok()).ok_or(messages)?;
            }
            Ok(copy(unit).with_extension("o"))
        };
        Ok(units.iter().zip(outcomes).map(settle).collect())
    }
}

/// Whether a text names the class or function of one of the linker's undefined references.
fn defines_one_of(text: &str, unlinked: &str) -> bool {
    let missing = unlinked
        .lines()
        .filter_map(|line| line.split_once("undefined reference to `")?.1.split(['(', '\'', '[']).next());
    missing.into_iter().any(|name| text.contains(name.trim_start_matches("vtable for ")))
}

/// What the linker misses, without the place, which is often in a temporary file or in a header of ours.
fn undefined_reference(line: &str) -> Option<&str> {
    line.find("undefined reference").map(|start| &line[start..])
}

/// A fault at the first place in the user's own files that the messages name, with the start of the messages.
fn first_error(gathered: &Gathered, register: &Place, messages: &str) -> Fault {
    let own_file = |named: &str| {
        gathered
            .files
            .iter()
            .filter(|file| named == file.name || named.ends_with(&format!("/{}", file.name)))
            .max_by_key(|file| file.name.len())
    };
    let errors =
        messages.lines().filter(|line| line.contains("error") || line.contains("undefined reference"));
    let placed = errors.filter_map(|line| PLACED.captures(line));
    let first = placed
        .filter_map(|found| Some((own_file(&found[1])?, found[2].parse().ok()?, found[3].to_string())))
        .next();
    let is_telling = |line: &&str| !line.contains("devsbridge_") || line.contains("error");
    let shown: String = messages
        .lines()
        .map(|line| undefined_reference(line).unwrap_or(line))
        .filter(is_telling)
        .take(SHOWN_LINES)
        .map(|line| format!("\n  | {}", excerpt(line)))
        .collect();
    let remedy = match messages {
        _ if messages.contains("undefined reference") => {
            "define each function that its class declares, or put the file that does beside register.cpp"
        }
        _ if messages.contains("No such file") || messages.contains("file not found") => {
            "put that file beside the one that includes it"
        }
        _ if first.is_none() => "check the compiler in CXX and the flags in CXXFLAGS",
        _ => "mend that line; docs/cdpp.md lists the API that devsbridge offers",
    };
    let (place, cause) = match first {
        Some((file, line, cause)) => {
            (Place { file: gathered.folder.join(&file.name).into(), line }, excerpt(&cause))
        }
        None => (
            register.clone(),
            excerpt(messages.lines().find_map(undefined_reference).unwrap_or("these sources do not compile")),
        ),
    };
    place.fault(cause).remedy(format!("{remedy}\n  the compiler said:{shown}"))
}
