//! Reads a model's source files, and points each `#include` at the file that it meant on Windows.
//!
//! The compiler gets copies, never the user's files. So a name in the wrong letter case needs no edit, and a file that
//! is saved during the build cannot end up in the cache under the key of its earlier text.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use devsbridge_text::{Fault, Place, Source, find_file, names_in};
use regex_lite::Regex;

use super::mends;

/// The kernel's headers, for all of which `classic.h` stands. Models carry copies of some, and the text beside each
/// name tells such a copy from a header of the model's own.
const KERNEL_HEADERS: [(&str, &str); 17] = [
    ("atomic.h", "class Atomic"),
    ("model.h", "addInputPort"),
    ("modeladm.h", "registerAtomic"),
    ("mainsimu.h", "class MainSimulator"),
    ("message.h", "class ExternalMessage"),
    ("port.h", "InfluenceList"),
    ("portlist.h", "PortList"),
    ("time.h", "asMsecs"),
    ("value.h", "typedef double Value"),
    ("real.h", "IsUndefined"),
    ("except.h", "class MException"),
    ("strutil.h", "str2float"),
    ("stringp.h", "opadd"),
    ("modelid.h", "ModelId"),
    ("prnutil.h", "printCollection"),
    ("process.h", "class Processor"),
    ("coupled.h", "class Coupled"),
];
/// The header of each stock atomic, with its class.
const STOCK_HEADERS: [(&str, &str); 5] = [
    ("queue.h", "Queue"),
    ("generat.h", "Generator"),
    ("cpu.h", "CPU"),
    ("transduc.h", "Transducer"),
    ("trafico.h", "Trafico"),
];
/// Headers of ours that a model gets only by including them, since it may use their names for its own things.
const OPTIONAL_HEADERS: [&str; 4] = ["distri.h", "mathincl.h", "randlib.h", "realfunc.h"];
/// Standard headers that had `.h` after their names before 1998.
const OLD_STANDARD_HEADERS: [&str; 16] = [
    "iostream",
    "istream",
    "ostream",
    "fstream",
    "iomanip",
    "sstream",
    "strstream",
    "list",
    "vector",
    "map",
    "set",
    "deque",
    "stack",
    "algorithm",
    "iterator",
    "new",
];
/// Headers that only the parallel kernels of CD++ have.
const PARALLEL_HEADERS: [&str; 4] = ["parsimu.h", "pmodeladm.h", "vtime.h", "vtime.hh"];
/// Models that hold this many files are not one model's sources.
const MOST_FILES: usize = 5000;

static INCLUDE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"^\s*#\s*include\s*(?:"([^"]+)"|<([^>]+)>)"#).expect("the pattern is valid")
});

static REGISTRATION: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"SingleModelAdm[^;]*NewAtomicFunction\s*<\s*(\w+)\s*>[^;"]*"([^"]*)"[^;]*;"#)
        .expect("the pattern is valid")
});

#[derive(Hash)]
pub(super) struct File {
    /// Its path from the folder of the sources, as messages show it.
    pub name: String,
    /// With its `#include` lines rewritten. The copy of file number N is named by [`copy_name`].
    pub text: String,
}

/// The types whose registration is left out, in lower case, each with the reason.
pub(crate) type LeftOut = Vec<(String, Fault)>;

/// All that a build depends on. The first file is the one that registers the atomics.
pub(super) struct Gathered {
    pub folder: PathBuf,
    pub files: Vec<File>,
    /// The files to compile that are certain to be needed: the first, and each whose header is included.
    pub needed: Vec<usize>,
    /// The folder's other files to compile. They may be left-overs, so they are used only if something is missing.
    pub spare: Vec<usize>,
    /// Set if a needed file is written for a parallel kernel.
    pub is_for_parallel_kernel: bool,
    pub left_out: LeftOut,
}

pub(super) fn copy_name(file: usize) -> String {
    format!("devsbridge_{file}.cpp")
}

pub(super) fn is_unit(name: &str) -> bool {
    [".cpp", ".cc", ".cxx", ".c"].iter().any(|ending| name.to_lowercase().ends_with(ending))
}

struct Gatherer {
    gathered: Gathered,
    paths: Vec<PathBuf>,
    numbers: HashMap<PathBuf, usize>,
    /// The number of files whose text has been read.
    read: usize,
    /// The files that some `#include` names, which are not compiled by themselves.
    included: Vec<usize>,
}

pub(super) fn gather(register: &Path) -> Result<Gathered, Fault> {
    let folder = register.parent().unwrap_or(Path::new(""));
    let gathered = Gathered {
        folder: folder.into(),
        files: vec![],
        needed: vec![],
        spare: vec![],
        is_for_parallel_kernel: false,
        left_out: vec![],
    };
    let mut gatherer =
        Gatherer { gathered, paths: vec![], numbers: HashMap::new(), read: 0, included: vec![] };
    gatherer.number(register);
    gatherer.read_on()?;
    gatherer.gathered.leave_out_absent_types(register);
    let (needed, is_for_parallel_kernel) = (gatherer.paths.len(), gatherer.gathered.is_for_parallel_kernel);
    // Headers are read too, because an `#include` whose name comes from a macro could mean any of them.
    let is_source =
        |name: &String| is_unit(name) || [".h", ".hpp"].iter().any(|end| name.to_lowercase().ends_with(end));
    for name in names_in(folder).iter().filter(|name| is_source(name) && folder.join(name).is_file()) {
        gatherer.number(&folder.join(name));
    }
    // A file that nothing needs may be unreadable.
    while gatherer.read_on().is_err() {}
    let Gatherer { gathered, included, .. } = gatherer;
    let units = (0..gathered.files.len())
        .filter(|file| is_unit(&gathered.files[*file].name) && !included.contains(file));
    let (needed, spare) = units.partition(|&file| file < needed);
    Ok(Gathered { needed, spare, is_for_parallel_kernel, ..gathered })
}

impl Gathered {
    /// Authors copied one register.cpp from model to model, so it often registers types whose files are not in the
    /// folder. The others run without them.
    fn leave_out_absent_types(&mut self, register: &Path) {
        let mut lines: Vec<String> = self.files[0].text.lines().map(String::from).collect();
        let mut absent = Vec::new();
        for (number, line) in lines.iter_mut().enumerate() {
            // The includes that were resolved have new names, or are no longer in quotes.
            let name = INCLUDE.captures(line).and_then(|include| Some(include.get(1)?.as_str().to_string()));
            if let Some(name) =
                name.filter(|name| !name.starts_with("devsbridge_") && !is_system_header(name))
            {
                absent.push((name, number + 1));
                line.clear();
            }
        }
        let is_declared = |class: &str| {
            let stock = format!("devsbridge_{class}.h");
            self.files.iter().any(|file| {
                file.text.contains(&stock) || mends::global_names(&file.text).contains(&(class, false))
            })
        };
        for line in lines.iter_mut().filter(|_| !absent.is_empty()) {
            let Some(found) = REGISTRATION.captures(line).filter(|found| !is_declared(&found[1])) else {
                continue;
            };
            let (header, number) = absent
                .iter()
                .find(|(name, _)| name.to_lowercase().contains(&found[1].to_lowercase()))
                .unwrap_or(&absent[0]);
            let fault = Place { file: register.into(), line: *number }.fault(format!(
                "there is no file `{header}`, so the type `{}` cannot be compiled",
                &found[2]
            ));
            self.left_out.push((
                found[2].to_lowercase(),
                fault.remedy("put that header and its source file into this folder"),
            ));
            *line = line.replace(&found[0], "");
        }
        if !self.left_out.is_empty() {
            self.files[0].text = lines.join("\n");
        }
    }
}

fn is_system_header(name: &str) -> bool {
    !name.contains('.') || Path::new("/usr/include").join(name).exists()
}

impl Gatherer {
    fn number(&mut self, path: &Path) -> usize {
        *self.numbers.entry(path.canonicalize().unwrap_or_else(|_| path.into())).or_insert_with(|| {
            let name =
                path.strip_prefix(&self.gathered.folder).unwrap_or(path).to_string_lossy().into_owned();
            self.gathered.files.push(File { name, text: String::new() });
            self.paths.push(path.into());
            self.paths.len() - 1
        })
    }

    /// Reads the files that have a number, and those that they lead to.
    fn read_on(&mut self) -> Result<(), Fault> {
        while let Some(path) = self.paths.get(self.read).cloned().filter(|_| self.read < MOST_FILES) {
            self.read += 1;
            let (source, folder) = (Source::read(&path)?, path.parent().unwrap_or(Path::new("")));
            let mut text = String::new();
            for line in source.text().lines() {
                let include = line.contains("include").then(|| INCLUDE.captures(line)).flatten();
                let name = include.as_ref().and_then(|include| include.get(1).or(include.get(2)));
                match name
                    .and_then(|name| Some((self.resolve(name.as_str().trim(), folder)?, name.end() + 1)))
                {
                    Some((directive, end)) => text.extend([&directive, &line[end..], "\n"]),
                    None => text.extend([line, "\n"]),
                }
            }
            self.gathered.files[self.read - 1].text = text;
        }
        Ok(())
    }

    /// What takes the place of an `#include`. `None` leaves it to the compiler.
    fn resolve(&mut self, name: &str, including_folder: &Path) -> Option<String> {
        let lower = name.to_lowercase();
        let bare = lower.rsplit(['/', '\\']).next().unwrap_or(&lower);
        let kernel_header = KERNEL_HEADERS.iter().find(|(known, _)| *known == bare);
        let is_own = |path: &PathBuf| {
            let holds =
                |(_, mark): &(_, &str)| Source::read(path).is_ok_and(|source| source.text().contains(mark));
            !kernel_header.is_some_and(holds) && (name.contains('.') || path.extension().is_some())
        };
        let own = [including_folder, &self.gathered.folder].iter().find_map(|folder| find_file(folder, name));
        if let Some(path) = own.filter(is_own) {
            let file = self.number(&path);
            self.included.push(file);
            self.add_unit_of(&path);
            return Some(format!("#include \"{}\"", copy_name(file)));
        }
        // A name with a folder, such as sys/time.h, is the system's unless it leads out of the sources.
        if bare != lower && !lower.starts_with("..") {
            return None;
        }
        self.gathered.is_for_parallel_kernel |= PARALLEL_HEADERS.contains(&bare);
        let old_standard = bare.strip_suffix(".h").filter(|stem| OLD_STANDARD_HEADERS.contains(stem));
        if let Some((_, class)) = STOCK_HEADERS.iter().find(|(known, _)| *known == bare) {
            Some(format!("#include \"devsbridge_{class}.h\""))
        } else if let Some(standard) = old_standard {
            Some(format!("#include <{standard}>"))
        } else if kernel_header.is_some() || bare == "conio.h" {
            Some(String::new())
        } else {
            // Windows took any letter case, and a name that ends in its dot.
            let meant = if bare.ends_with('.') { format!("{bare}h") } else { bare.into() };
            (OPTIONAL_HEADERS.contains(&bare) || meant != name && is_system_header(&meant))
                .then(|| format!("#include <{meant}>"))
        }
    }

    /// The code that belongs to a header is in the file of the same name.
    fn add_unit_of(&mut self, header: &Path) {
        let stem = header.file_stem().unwrap_or_default().to_string_lossy();
        let folders = [header.parent().unwrap_or(Path::new("")), &self.gathered.folder];
        let names = ["cpp", "cc", "cxx", "c"].map(|ending| format!("{stem}.{ending}"));
        let unit = folders.iter().find_map(|folder| names.iter().find_map(|name| find_file(folder, name)));
        unit.iter().for_each(|unit| _ = self.number(unit));
    }
}

/// The small headers that bring each stock atomic out of its namespace, by their file names.
pub(super) fn stock_headers() -> impl Iterator<Item = (String, String)> {
    STOCK_HEADERS.iter().map(|(_, class)| {
        (format!("devsbridge_{class}.h"), format!("#include <stock.h>\nusing devsbridge_stock::{class};\n"))
    })
}
