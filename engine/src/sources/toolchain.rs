//! The user's C++ compiler, and what is built with it once for all models: our headers and the runtime library.

use std::ffi::OsString;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::process::Command;

use devsbridge_cache::{Cache, Cxx, Draft, Entry, Failure, Key};

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../cpp/", $name)))),*] };
}
const FILES: [(&str, &str); 7] =
    files!("classic.h", "distri.h", "mathincl.h", "randlib.h", "realfunc.h", "stock.h", "runtime.cpp");
/// The code that chooses our flags and mends. It is part of each key, so a devsbridge that builds otherwise builds anew.
const RULES: [&str; 4] = [
    include_str!("toolchain.rs"),
    include_str!("compile.rs"),
    include_str!("mends.rs"),
    include_str!("messages.rs"),
];
const RUNTIME: &str = "libdevsbridge-classic.so";

/// Old models leave out `return` and overflow their integers, which only code that is not optimised survives.
const FLAGS: [&str; 7] =
    ["-O0", "-g", "-fPIC", "-fpermissive", "-fwrapv", "-Wno-narrowing", "-fdiagnostics-color=never"];
/// Each of these is used if the compiler knows it. The first gives unset variables one value in every process. The
/// others keep a missing `return`, and other old habits, from being traps or errors.
const FLAGS_IF_KNOWN: [&str; 4] =
    ["-ftrivial-auto-var-init=zero", "-fno-unreachable-traps", "-fms-extensions", ONLY_CLANG_KNOWS];
const ONLY_CLANG_KNOWS: &str = "-fno-strict-return";
/// The file beside our headers that has the flags which this compiler takes.
const KNOWN_FLAGS: &str = "flags";
/// The functions whose calls from a model go to `runtime.cpp`.
const WRAPPED: &str = "exit _exit _Exit rand random drand48 lrand48 srand srandom srand48 malloc _Znwm _Znam";
/// So do these, unless the model has something of its own by that name.
const WRAPPED_FOR_FILES: &str =
    "fopen fopen64 freopen open open64 creat access stat stat64 lstat remove unlink rename truncate";
/// The last standard that has `register` and exception lists.
const STANDARD: &str = "-std=gnu++14";
/// An `#include` that has been left to the compiler may mean a file among the sources.
const AMONG_SOURCES: [&str; 2] = ["-iquote", "."];

/// How a file is compiled. A file that fails in one of these is tried in the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Usual,
    Of1998,
    /// Plain C, which is tried only for a file whose name ends in `.c`.
    C,
}

/// Its compilers run among the user's files, to quote their lines and to follow the relative paths in `CXXFLAGS`.
pub(super) struct Toolchain {
    pub cache: Cache,
    compiler: Cxx,
    user_flags: Vec<String>,
    sources: PathBuf,
}

impl Toolchain {
    /// The error is the cause and the remedy.
    pub fn find(sources: &Path) -> Result<Self, (String, &'static str)> {
        let flags = std::env::var("CXXFLAGS").unwrap_or_default();
        Ok(Self {
            compiler: Cxx::find().map_err(|cause| (cause, Cxx::REMEDY))?,
            cache: Cache::of_user()
                .ok_or(("there is no folder for compiled code".into(), "set XDG_CACHE_HOME to one"))?,
            user_flags: flags.split_whitespace().map(String::from).collect(),
            sources: sources.into(),
        })
    }

    pub fn key(&self, kind: &str, texts: impl Hash) -> Key {
        Key::new(kind, (texts, FILES, RULES, &self.compiler, &self.user_flags)).compiled_in(&self.sources)
    }

    /// The runtime library. `announce` is called if it has to be built.
    pub fn runtime(&self, announce: impl FnOnce()) -> Result<PathBuf, Failure> {
        let entry = self.cache.entry(&self.key("runtime", ()), |draft| {
            announce();
            let (work, library) = (draft.work(), draft.products().join(RUNTIME));
            write_our_files(&work)?;
            let object = work.join("runtime.o");
            let mut command = self.compiler.compile(draft, &object);
            command.args([STANDARD, "-O1", "-w", "-fPIC"]).args(&self.user_flags);
            command.arg("-c").arg(work.join("runtime.cpp"));
            draft.run(command)?;
            self.compiler.note_headers(draft, &self.user_flags)?;
            self.link(draft, &library, &[object], ["-ldl".into(), format!("-Wl,-soname,{RUNTIME}")]).map(drop)
        })?;
        Ok(entry.folder.join(RUNTIME))
    }

    /// Our headers, with a precompiled `classic.h`. That is large, so it is an entry that only a build looks at.
    pub fn headers(&self) -> Result<Headers, Failure> {
        let entry = self.cache.entry(&self.key("headers", ()), |draft| {
            let folder = draft.products();
            write_our_files(&folder)?;
            let trials = FLAGS_IF_KNOWN.map(|flag| {
                let mut command = self.compiler.command(draft);
                command.args(["-Werror", flag, "-fsyntax-only", "-xc++", "/dev/null"]);
                command
            });
            let trials = FLAGS_IF_KNOWN.into_iter().zip(draft.run_all(trials.into(), |_| true)?);
            let known = trials.filter(|(_, outcome)| outcome.is_ok()).map(|(flag, _)| flag);
            let flags: Vec<&str> = FLAGS.into_iter().chain(known).collect();
            std::fs::write(folder.join(KNOWN_FLAGS), flags.join(" "))?;
            // Only GCC can use a precompiled header that has moved. Any compiler works without one, more slowly.
            let place = if flags.contains(&ONLY_CLANG_KNOWS) { draft.work() } else { draft.products() };
            let mut command = self.compiler.compile(draft, &place.join("classic.h.gch"));
            command.args(flags).args([STANDARD, "-w"]).args(&self.user_flags);
            command.args(["-c", "-xc++-header"]).arg(folder.join("classic.h"));
            draft.run(command)?;
            self.compiler.note_headers(draft, &self.user_flags)
        })?;
        Ok(Headers { flags: std::fs::read_to_string(entry.folder.join(KNOWN_FLAGS))?, entry })
    }

    /// The command that compiles one of a model's files into the object file beside it.
    pub fn compile(&self, draft: &Draft, headers: &Headers, unit: &Path, dialect: Dialect) -> Command {
        let (ours, mut command) =
            (&headers.entry.folder, self.compiler.compile(draft, &unit.with_extension("o")));
        command.args(headers.flags.split(' '));
        match dialect {
            Dialect::C => command.args(["-xc", "-std=gnu89"]),
            Dialect::Of1998 => command.args(["-std=gnu++98", "-include"]).arg(ours.join("classic.h")),
            Dialect::Usual => command.args([STANDARD, "-include"]).arg(ours.join("classic.h")),
        };
        command.args(&self.user_flags).arg("-I").arg(ours).args(AMONG_SOURCES).arg("-c").arg(unit);
        command
    }

    /// Call this once a model's files are compiled. The compiler does not list what a precompiled header has read.
    pub fn note_headers(&self, draft: &mut Draft, headers: &Headers) -> Result<(), Failure> {
        draft.note_entry(&headers.entry);
        let flags: Vec<_> = self.user_flags.iter().map(String::as_str).chain(AMONG_SOURCES).collect();
        self.compiler.note_headers(draft, &flags)
    }

    /// Links a model's library, and gives the linker's list of what it took.
    pub fn link_model(
        &self,
        draft: &mut Draft,
        library: &Path,
        files: &[PathBuf],
        own_names: &[&str],
        allows_duplicates: bool,
    ) -> Result<String, Failure> {
        // The model's own functions win over those of the same name in this process.
        let flags = ["-Wl,-Bsymbolic", "-Wl,-z,defs"]
            .into_iter()
            .chain(allows_duplicates.then_some("-Wl,-z,muldefs"));
        let for_files = WRAPPED_FOR_FILES.split(' ').filter(|function| !own_names.contains(function));
        let wraps = WRAPPED.split(' ').chain(for_files).map(|function| format!("-Wl,--wrap={function}"));
        self.link(draft, library, files, flags.map(String::from).chain(wraps))
    }

    fn link(
        &self,
        draft: &mut Draft,
        library: &Path,
        files: &[PathBuf],
        flags: impl IntoIterator<Item = String>,
    ) -> Result<String, Failure> {
        let flags = self.user_flags.iter().cloned().chain(flags).chain(["-shared".into()]);
        let arguments: Vec<_> = files.iter().map(OsString::from).chain(flags.map(OsString::from)).collect();
        self.compiler.link(draft, library, &arguments)
    }
}

pub(super) struct Headers {
    entry: Entry,
    flags: String,
}

fn write_our_files(folder: &Path) -> std::io::Result<()> {
    FILES.iter().try_for_each(|(name, text)| std::fs::write(folder.join(name), text))
}
