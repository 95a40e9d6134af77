//! The user's C++ compiler, and what is built with it once for all models: our headers and the runtime library.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, SystemTime};

use sha2::{Digest, Sha256};

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../cpp/", $name)))),*] };
}
const FILES: [(&str, &str); 7] =
    files!("classic.h", "distri.h", "mathincl.h", "randlib.h", "realfunc.h", "stock.h", "runtime.cpp");
const RUNTIME: &str = "libdevsbridge-classic.so";

/// Old models leave out `return` and overflow their integers, which only code that is not optimised survives.
const FLAGS: [&str; 8] =
    ["-O0", "-g", "-fPIC", "-w", "-fpermissive", "-fwrapv", "-Wno-narrowing", "-fdiagnostics-color=never"];
/// Each of these is used if the compiler knows it. The first gives unset variables one value in every process. The
/// others keep a missing `return`, and other old habits, from being traps or errors.
const FLAGS_IF_KNOWN: [&str; 4] =
    ["-ftrivial-auto-var-init=zero", "-fno-unreachable-traps", "-fms-extensions", ONLY_CLANG_KNOWS];
const ONLY_CLANG_KNOWS: &str = "-fno-strict-return";
/// The functions whose calls from a model go to `runtime.cpp`.
const WRAPPED: [&str; 14] = [
    "exit", "_exit", "_Exit", "rand", "random", "drand48", "lrand48", "srand", "srandom", "srand48", "fopen",
    "malloc", "_Znwm", "_Znam",
];
/// The last standard that has `register` and exception lists.
const STANDARD: &str = "-std=gnu++14";

/// How a file is compiled. A file that fails in one of these is tried in the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Usual,
    Of1998,
    /// Plain C, which is tried only for a file whose name ends in `.c`.
    C,
}

pub(super) struct Toolchain {
    /// The words of `CXX`, with the program's full path first, and then those of `CXXFLAGS`.
    command: Vec<OsString>,
    user_flags: Vec<String>,
    /// Its own folder in the cache, whose name changes with the compiler and with our files.
    pub folder: PathBuf,
}

/// A name for all of `parts` together.
pub(super) fn digest<Part: AsRef<[u8]>>(parts: impl IntoIterator<Item = Part>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update(part.as_ref().len().to_le_bytes());
        hash.update(part);
    }
    hash.finalize()[..12].iter().map(|byte| format!("{byte:02x}")).collect()
}

fn find_program(name: &str) -> Option<PathBuf> {
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    let folders =
        if name.contains('/') { vec![PathBuf::new()] } else { std::env::split_paths(&search_path).collect() };
    std::path::absolute(folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file())?).ok()
}

impl Toolchain {
    /// The error is the cause and the remedy.
    pub fn find() -> Result<Self, (String, &'static str)> {
        let words = |variable| {
            std::env::var(variable).unwrap_or_default().split_whitespace().map(String::from).collect()
        };
        let (mut chosen, user_flags): (Vec<String>, Vec<String>) = (words("CXX"), words("CXXFLAGS"));
        if let Some(whole) = std::env::var("CXX").ok().filter(|whole| Path::new(whole).is_file()) {
            chosen = vec![whole];
        }
        let program = match chosen.first() {
            Some(name) => {
                find_program(name).ok_or(format!("the C++ compiler `{name}`, which CXX names, is not there"))
            }
            None => ["g++", "c++", "clang++"]
                .into_iter()
                .find_map(find_program)
                .ok_or("there is no C++ compiler on PATH".into()),
        };
        let program = program.map_err(|cause| (cause, "install g++, or set CXX to a C++ compiler"))?;
        let cache = devsbridge_text::cache_folder()
            .ok_or(("there is no folder for compiled code".into(), "set XDG_CACHE_HOME to one"))?;
        let version = program.metadata().map(|file| (file.len(), file.modified().ok())).ok();
        let identity = format!(
            "{program:?} {version:?} {chosen:?} {user_flags:?} {FLAGS:?} {FLAGS_IF_KNOWN:?} {WRAPPED:?}"
        );
        let key =
            digest(FILES.iter().map(|(_, text)| *text).chain([identity.as_str(), env!("CARGO_PKG_VERSION")]));
        let command =
            [program.into()].into_iter().chain(chosen.into_iter().skip(1).map(Into::into)).collect();
        Ok(Self { command, user_flags, folder: cache.join(format!("classic-{key}")) })
    }

    pub fn runtime(&self) -> PathBuf {
        self.folder.join("kit").join(RUNTIME)
    }

    /// A folder to build in. What is built there is renamed into place, so another run sees it whole or not at all.
    pub fn workshop(&self) -> io::Result<tempfile::TempDir> {
        const PREFIX: &str = "building-";
        const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);
        std::fs::create_dir_all(&self.folder)?;
        for entry in self
            .folder
            .read_dir()?
            .flatten()
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX))
        {
            if entry.metadata()?.modified().is_ok_and(|changed| changed + ABANDONED_AFTER < SystemTime::now())
            {
                let _ = std::fs::remove_dir_all(entry.path());
            }
        }
        tempfile::Builder::new().prefix(PREFIX).tempdir_in(&self.folder)
    }

    fn bare_command(&self) -> Command {
        let mut command = Command::new(&self.command[0]);
        // Its messages are read, so they must be in English.
        command.args(&self.command[1..]).env("LC_ALL", "C");
        command
    }

    /// Builds the runtime library and a precompiled `classic.h`, unless they are there. The inner error holds the
    /// compiler's messages.
    pub fn prepare(&self) -> io::Result<Result<(), String>> {
        if self.runtime().exists() {
            return Ok(Ok(()));
        }
        let workshop = self.workshop()?;
        let kit = workshop.path().join("kit");
        std::fs::create_dir(&kit)?;
        FILES.iter().try_for_each(|(name, text)| std::fs::write(kit.join(name), text))?;
        let command = |arguments: &[&str]| {
            let mut command = self.bare_command();
            command.current_dir(&kit).args(arguments);
            command
        };
        let trials =
            FLAGS_IF_KNOWN.map(|flag| command(&["-Werror", flag, "-fsyntax-only", "-xc++", "/dev/null"]));
        let trials = run_all(trials.into(), workshop.path(), |_| true)?;
        let known =
            FLAGS_IF_KNOWN.iter().zip(trials).filter(|(_, outcome)| outcome.is_ok()).map(|(flag, _)| *flag);
        let flags: Vec<&str> = FLAGS.into_iter().chain(known).collect();
        std::fs::write(kit.join("flags"), flags.join(" "))?;
        let soname = format!("-Wl,-soname,{RUNTIME}");
        let mut builds = [
            command(&[
                STANDARD,
                "-O1",
                "-w",
                "-fPIC",
                "-shared",
                &soname,
                "runtime.cpp",
                "-o",
                RUNTIME,
                "-ldl",
            ]),
            command(&[&flags[..], &[STANDARD, "-xc++-header", "classic.h", "-o", "classic.h.gch"]].concat()),
        ];
        builds.iter_mut().for_each(|build| _ = build.args(&self.user_flags));
        if let Err(messages) = run_all(builds.into(), workshop.path(), |_| true)?.swap_remove(0) {
            return Ok(Err(messages));
        }
        // Only GCC can use a precompiled header that has moved. Any compiler works without one, more slowly.
        if flags.contains(&ONLY_CLANG_KNOWS) {
            let _ = std::fs::remove_file(kit.join("classic.h.gch"));
        }
        // Another run may have been quicker, and its kit is as good. A kit that has lost its library is replaced.
        if !self.runtime().exists()
            && std::fs::rename(&kit, self.folder.join("kit")).is_err()
            && !self.runtime().exists()
        {
            std::fs::rename(self.folder.join("kit"), workshop.path().join("damaged"))?;
            std::fs::rename(&kit, self.folder.join("kit"))?;
        }
        Ok(Ok(()))
    }

    /// The command that compiles one of a model's files. It runs among the user's files, to quote their lines.
    pub fn compile(&self, unit: &Path, dialect: Dialect, sources: &Path) -> io::Result<Command> {
        let (kit, mut command) = (self.folder.join("kit"), self.bare_command());
        command.current_dir(sources.join(".")).args(std::fs::read_to_string(kit.join("flags"))?.split(' '));
        match dialect {
            Dialect::C => command.args(["-xc", "-std=gnu89"]),
            Dialect::Of1998 => command.args(["-std=gnu++98", "-include"]).arg(kit.join("classic.h")),
            Dialect::Usual => command.args([STANDARD, "-include"]).arg(kit.join("classic.h")),
        };
        command.args(&self.user_flags).arg("-I").arg(&kit);
        command.args(["-iquote", ".", "-c"]).arg(unit).arg("-o").arg(unit.with_extension("o"));
        Ok(command)
    }

    pub fn link(&self, objects: &[PathBuf], library: &Path) -> Command {
        let mut command = self.bare_command();
        command
            .arg("-shared")
            .args(objects)
            .arg(self.runtime())
            .arg("-o")
            .arg(library)
            .args(&self.user_flags);
        // The model's own functions win over those of the same name in this process. Old headers define variables.
        command.args(["-Wl,-Bsymbolic", "-Wl,-z,defs", "-Wl,-z,muldefs"]);
        command.args(WRAPPED.map(|function| format!("-Wl,--wrap={function}")));
        command
    }
}

/// Runs commands on all cores, and gives the messages of each that fails. `goes_on` hears whether each succeeded; once
/// it says no, the commands that have not started are left out of the result.
///
/// It starts no thread: in a process that has had threads, an atomic that crashes inside `malloc` would leave its lock
/// held, and the report of the crash would wait for that lock for ever.
pub(super) fn run_all(
    commands: Vec<Command>,
    folder: &Path,
    mut goes_on: impl FnMut(bool) -> bool,
) -> io::Result<Vec<Result<(), String>>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let (mut waiting, mut running, mut outcomes) =
        (commands.into_iter(), Vec::<(usize, Child)>::new(), Vec::new());
    let messages = |number: usize| folder.join(format!("messages-{number}"));
    loop {
        while running.len() < cores
            && let Some(mut command) = waiting.next()
        {
            let file = File::create(messages(outcomes.len()))?;
            running.push((
                outcomes.len(),
                command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file).spawn()?,
            ));
            outcomes.push(Ok(()));
        }
        if running.is_empty() {
            return Ok(outcomes);
        }
        std::thread::sleep(Duration::from_millis(2));
        for place in (0..running.len()).rev() {
            let Some(status) = running[place].1.try_wait()? else { continue };
            let (number, _) = running.swap_remove(place);
            if !status.success() {
                let text = String::from_utf8_lossy(&std::fs::read(messages(number))?).into_owned();
                outcomes[number] = Err(if text.trim().is_empty() {
                    format!("the compiler ended with {status}")
                } else {
                    text
                });
            }
            if !goes_on(status.success()) {
                waiting = Vec::new().into_iter();
            }
        }
    }
}
