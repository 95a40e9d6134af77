//! The user's C++ compiler, and what it says that it has read.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Draft, Failure};

/// These add folders in which headers are looked for.
const HEADER_PATHS: [&str; 3] = ["CPATH", "CPLUS_INCLUDE_PATH", "C_INCLUDE_PATH"];
/// The other variables by which GCC, Clang and their linkers make other code.
const STEERING: [&str; 7] = [
    "CCC_OVERRIDE_OPTIONS",
    "COMPILER_PATH",
    "GCC_EXEC_PREFIX",
    "LD_RUN_PATH",
    "LIBRARY_PATH",
    "SDKROOT",
    "SOURCE_DATE_EPOCH",
];
const DEPENDENCIES: &str = "d";

/// It belongs in the key of all that it compiles. Its version counts through the files that it is made of.
#[derive(Hash)]
pub struct Cxx {
    program: PathBuf,
    /// The other words of `CXX`.
    arguments: Vec<String>,
    /// The program, and those that it is told to start, as in `ccache g++`.
    programs: Vec<PathBuf>,
    environment: Vec<Option<OsString>>,
}

impl Cxx {
    pub const REMEDY: &str = "install g++, or set CXX to a C++ compiler";

    /// The one that `CXX` names, or else the one on `PATH`.
    pub fn find() -> Result<Self, String> {
        let find = |name: &str| std::path::absolute(which::which(name).ok()?).ok();
        let chosen = std::env::var("CXX").unwrap_or_default();
        let words: Vec<_> =
            if Path::new(&chosen).is_file() { vec![&*chosen] } else { chosen.split_whitespace().collect() };
        let program = match words.first() {
            Some(name) => {
                find(name).ok_or(format!("the C++ compiler `{name}`, which CXX names, is not there"))?
            }
            None => ["g++", "c++", "clang++"]
                .into_iter()
                .find_map(find)
                .ok_or("there is no C++ compiler on PATH")?,
        };
        let arguments: Vec<String> = words.iter().skip(1).map(|&word| word.into()).collect();
        Ok(Self {
            programs: arguments.iter().filter_map(|word| find(word)).chain([program.clone()]).collect(),
            environment: HEADER_PATHS.iter().chain(&STEERING).map(std::env::var_os).collect(),
            program,
            arguments,
        })
    }

    /// A command whose reading is not noted, as for a trial of a flag.
    pub fn command(&self, draft: &Draft) -> Command {
        let mut command = draft.command(&self.program);
        // Its messages are read, so they must be in English.
        command.args(&self.arguments).env("LC_ALL", "C");
        command
    }

    /// A command that makes `output` of one source file, and lists the headers that it reads for [`Self::note_headers`].
    pub fn compile(&self, draft: &Draft, output: &Path) -> Command {
        let list = draft.work().join(output.file_name().unwrap_or_default()).with_extension(DEPENDENCIES);
        let mut command = self.command(draft);
        command.arg("-o").arg(output).args(["-MD", "-MF"]).arg(list);
        command
    }

    /// Links `output`, and notes the libraries. It gives the linker's list of what it took, members of archives too.
    pub fn link<S: AsRef<OsStr>>(
        &self,
        draft: &mut Draft,
        output: &Path,
        arguments: &[S],
    ) -> Result<String, Failure> {
        let link = |trace: Option<&str>| {
            let mut command = self.command(draft);
            command.arg("-o").arg(output).args(arguments).args(trace);
            draft.run(command)
        };
        // The list would bury the messages of a failure.
        let taken = link(Some("-Wl,-t,-t")).or_else(|_| link(None))?;
        note_files_among(draft, taken.split(['\n', '(', ')']));
        Ok(taken)
    }

    /// Call this once all is compiled, with the flags that tell where headers are. It notes the compiler, the headers
    /// that it has read, and the places where a new one would be found first.
    pub fn note_headers<S: AsRef<OsStr>>(&self, draft: &mut Draft, flags: &[S]) -> Result<(), Failure> {
        let probe = |flags: &[S]| {
            let mut command = self.command(draft);
            command
                .args(flags)
                .args(["-E", "-v", "-xc++", "/dev/null", "-o"])
                .arg(draft.work().join("probe"));
            command
        };
        let mut plain = probe(&[]);
        HEADER_PATHS.iter().for_each(|variable| _ = plain.env_remove(variable));
        let (report, system) = (draft.run(probe(flags))?, search_path(&draft.run(plain)?));
        self.programs.iter().for_each(|program| draft.note_tool(program));
        // The driver shows the command line of the compiler proper. A flag may name a file of more flags.
        let started = report.lines().filter_map(|line| line.strip_prefix(' ')?.split(' ').next());
        note_files_among(draft, started.map(|program| program.trim_matches('"')));
        let words = flags.iter().filter_map(|flag| flag.as_ref().to_str());
        note_files_among(
            draft,
            words.filter_map(|flag| flag.strip_prefix('@').or(flag.strip_prefix("-specs="))),
        );

        for header in headers_read(draft)? {
            draft.note(&header, !system.iter().any(|folder| header.starts_with(folder)));
        }
        let searched = search_path(&report);
        let reading = &mut draft.reading;
        for (file, &is_users) in &reading.files {
            let names = searched.iter().filter_map(|folder| file.strip_prefix(folder).ok());
            reading.headers.extend(names.filter(|name| name.is_relative()).map(PathBuf::from));
            if is_users {
                // A name in quotes is first looked for beside the file that has it.
                reading.folders.extend(file.parent().map(PathBuf::from));
            }
        }
        for file in reading.files.keys().filter(|file| !self.programs.contains(file)) {
            reading.headers.extend(tested_headers(&draft.base.join(file)));
        }
        reading.folders.extend(searched);
        Ok(())
    }
}

fn note_files_among<'a>(draft: &mut Draft, words: impl Iterator<Item = &'a str>) {
    for path in words.map(|word| Path::new(word.trim())) {
        if draft.base.join(path).is_file() {
            draft.note_tool(path);
        }
    }
}

/// Compilers leave out a leading `./` in some of their reports.
fn plain_path(path: &str) -> PathBuf {
    Path::new(path).strip_prefix(".").unwrap_or(path.as_ref()).into()
}

/// The folders in the report of `-v`, also those that do not exist yet. Headers may be reported by their real paths, so
/// those are given too.
fn search_path(report: &str) -> Vec<PathBuf> {
    let absent = report
        .lines()
        .filter_map(|line| line.strip_prefix("ignoring nonexistent directory \"")?.strip_suffix('"'));
    let listed = report.lines().skip_while(|line| !line.ends_with("search starts here:"));
    let listed =
        listed.take_while(|line| !line.starts_with("End of")).filter_map(|line| line.strip_prefix(' '));
    let with_real =
        |folder: PathBuf| [folder.canonicalize().ok().filter(|_| folder.is_absolute()), Some(folder)];
    listed.chain(absent).map(plain_path).flat_map(with_real).flatten().collect()
}

fn headers_read(draft: &Draft) -> io::Result<Vec<PathBuf>> {
    let mut headers = Vec::new();
    for found in draft.work().read_dir()? {
        let path = found?.path();
        if path.extension() == Some(DEPENDENCIES.as_ref()) {
            headers.extend(prerequisites(&String::from_utf8_lossy(&std::fs::read(path)?)));
        }
    }
    if headers.is_empty() {
        return Err(io::Error::other("the compiler did not list the files that it read, as `-MD` asks"));
    }
    Ok(headers)
}

/// The files that the first rule of a makefile depends on.
fn prerequisites(makefile: &str) -> Vec<PathBuf> {
    const SPACE: &str = "\0";
    let joined = makefile.replace("\\\n", " ").replace("\\ ", SPACE).replace("\\#", "#").replace("$$", "$");
    let files = joined.lines().next().and_then(|rule| rule.split_once(": ")).map_or("", |(_, files)| files);
    files
        .split(' ')
        .filter(|file| !file.is_empty())
        .map(|file| plain_path(&file.replace(SPACE, " ")))
        .collect()
}

/// The headers that a file asks for with `__has_include`. The compiler does not list one that it has not found.
fn tested_headers(file: &Path) -> Vec<PathBuf> {
    const LARGEST_HEADER: u64 = 4 << 20;
    let is_small = file.metadata().is_ok_and(|file| file.len() < LARGEST_HEADER);
    let text = is_small.then(|| std::fs::read(file).ok()).flatten().unwrap_or_default();
    let name = |start: usize| {
        let line = text[start..].split(|&byte| byte == b'\n' || byte == b')').next()?;
        Some(std::str::from_utf8(line).ok()?.split(['<', '>', '"']).nth(1)?.into())
    };
    memchr::memmem::find_iter(&text, "__has_include").filter_map(name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_makefile_rule_is_read_with_its_escapes() {
        let makefile = "a\\ b.o: ./a.cpp my\\ folder/x\\#1.h \\\n /usr/$$y.h\n\nmy\\ folder/x\\#1.h:\n";
        assert_eq!(prerequisites(makefile), ["a.cpp", "my folder/x#1.h", "/usr/$y.h"].map(PathBuf::from));
    }
}
