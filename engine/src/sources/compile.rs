//! Builds a model's sources into one library in the user's cache, under a key that every edit changes.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use devsbridge_text::{Fault, Place, excerpt};
use regex_lite::Regex;

use super::Compiled;
use super::gather::{Gathered, LeftOut, copy_name, gather, stock_headers};
use super::mends::{self, Mends};
use super::toolchain::{Dialect, Toolchain, digest, run_all};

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
    let toolchain = Toolchain::find().map_err(|(cause, remedy)| {
        place.fault(format!("these sources cannot be compiled: {cause}")).remedy(remedy)
    })?;
    let key = digest(gathered.files.iter().flat_map(|file| [&file.name, &file.text]));
    let library = toolchain.folder.join(format!("model-{key}.so"));
    let compiled = Compiled { register: register.into(), runtime: toolchain.runtime(), library };
    if compiled.library.exists() && compiled.runtime.exists() {
        return Ok((compiled, gathered.left_out));
    }
    show(Progress { folder: &gathered.folder, done: 0, total: gathered.needed.len() });
    let built = toolchain.workshop().and_then(|workshop| {
        let (toolchain, gathered, folder) = (&toolchain, &gathered, workshop.path());
        Build { toolchain, gathered, folder, show, mends: Mends::default() }.run(&compiled.library)
    });
    show(Progress { folder: &gathered.folder, done: gathered.needed.len(), total: gathered.needed.len() });
    match built {
        Ok(Ok(())) => Ok((compiled, gathered.left_out)),
        Ok(Err(messages)) => Err(first_error(&gathered, &place, &messages.replace(mends::ENDING, ""))),
        Err(error) => Err(place
            .fault(format!("these sources cannot be compiled into {}: {error}", toolchain.folder.display()))
            .remedy("set XDG_CACHE_HOME to a folder that you can write to, and check that the compiler and `ar` run")),
    }
}

struct Build<'a> {
    toolchain: &'a Toolchain,
    gathered: &'a Gathered,
    folder: &'a Path,
    show: &'a mut dyn FnMut(Progress),
    mends: Mends,
}

/// The outer error is the system's. The inner one holds the compiler's messages.
type Outcome<T = ()> = io::Result<Result<T, String>>;

impl Build<'_> {
    fn run(&mut self, library: &Path) -> Outcome {
        if let Err(messages) = self.toolchain.prepare()? {
            return Ok(Err(messages));
        }
        stock_headers().try_for_each(|(name, text)| std::fs::write(self.folder.join(name), text))?;
        let built = self.folder.join("model.so");
        loop {
            self.write_copies()?;
            let Err(messages) = self.compile_and_link(&built)? else {
                return std::fs::rename(built, library).map(Ok);
            };
            if !self.mends.learn(&self.gathered.files, &messages) {
                return Ok(Err(messages));
            }
        }
    }

    fn write_copies(&self) -> io::Result<()> {
        const MENDS_HEADER: &str = "devsbridge_mends.h";
        std::fs::write(
            self.folder.join(MENDS_HEADER),
            format!(
                "#if defined __cplusplus && !defined DEVSBRIDGE_MENDS\n#define DEVSBRIDGE_MENDS\n{}#endif\n",
                self.mends.declarations()
            ),
        )?;
        for (number, file) in self.gathered.files.iter().enumerate() {
            let name = file.name.replace('\\', "\\\\").replace('"', "\\\"");
            let text =
                format!("#include \"{MENDS_HEADER}\"\n#line 1 \"{name}\"\n{}\n", self.mends.apply(file));
            std::fs::write(self.folder.join(copy_name(number)), text)?;
        }
        Ok(())
    }

    fn compile_and_link(&mut self, library: &Path) -> Outcome {
        let mut objects = Vec::new();
        while objects.len() < self.gathered.needed.len() {
            let units = &self.gathered.needed[objects.len()..];
            for outcome in self.compile(units, objects.len(), true)? {
                match outcome {
                    Ok(object) => objects.push(object),
                    Err(messages) => return Ok(Err(messages)),
                }
            }
        }
        let Err(unlinked) = self.run_one(self.toolchain.link(&objects, library))? else { return Ok(Ok(())) };
        // From an archive the linker takes only the files that define what is missing.
        let spare = self.compile(&self.gathered.spare, objects.len(), false)?;
        let (archive, mut archiver) = (self.folder.join("spare.a"), Command::new("ar"));
        let _ = std::fs::remove_file(&archive);
        archiver.arg("rcs").arg(&archive).args(spare.iter().flatten());
        if spare.iter().any(Result::is_ok) && self.run_one(archiver)?.is_ok() {
            objects.push(archive);
        }
        let linked = self.run_one(self.toolchain.link(&objects, library))?;
        // What is missing may be in a file that does not compile, and then that is the first thing to mend.
        let is_to_blame =
            |(unit, _): &(&usize, _)| defines_one_of(&self.gathered.files[**unit].text, &unlinked);
        let broken =
            self.gathered.spare.iter().zip(spare).filter(is_to_blame).find_map(|(_, outcome)| outcome.err());
        Ok(linked.map_err(|messages| broken.unwrap_or(messages)))
    }

    /// Gives the object file or the messages of each unit. If it `stops`, none is started after one has failed.
    fn compile(
        &mut self,
        units: &[usize],
        mut done: usize,
        stops: bool,
    ) -> io::Result<Vec<Result<PathBuf, String>>> {
        let (sources, total) = (&self.gathered.folder, self.gathered.needed.len().max(done + units.len()));
        let copies: Vec<_> = units.iter().map(|&unit| self.folder.join(copy_name(unit))).collect();
        let commands = copies.iter().map(|copy| self.toolchain.compile(copy, Dialect::Usual, sources));
        let outcomes = run_all(commands.collect::<io::Result<_>>()?, self.folder, |has_succeeded| {
            done += 1;
            (self.show)(Progress { folder: sources, done, total });
            has_succeeded || !stops
        })?;
        let settle = |((&unit, copy), mut outcome): ((&usize, PathBuf), Result<(), String>)| {
            let is_c = self.gathered.files[unit].name.ends_with(".c");
            for dialect in [Dialect::Of1998].into_iter().chain(is_c.then_some(Dialect::C)) {
                if outcome.is_err() && self.run_one(self.toolchain.compile(&copy, dialect, sources)?)?.is_ok()
                {
                    outcome = Ok(());
                }
            }
            Ok(outcome.map(|()| copy.with_extension("o")))
        };
        units.iter().zip(copies).zip(outcomes).map(settle).collect()
    }

    fn run_one(&self, command: Command) -> Outcome {
        Ok(run_all(vec![command], self.folder, |_| true)?.swap_remove(0))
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
