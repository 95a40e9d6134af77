//! Reads a model's source files, and points each `#include` at the file that it meant on Windows.
//!
//! The compiler gets copies, never the user's files. So a name in the wrong letter case needs no edit, and a file that
//! is saved during the build cannot end up in the cache under the key of its earlier text.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use devsbridge_text::{Fault, Place, Source, find_file, names_in};
use regex_lite::Regex;

use super::mends;
use crate::mend::Mend;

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
    /// Those that the reading has made.
    pub mends: Vec<Mend>,
}

impl File {
    pub fn place(&self, line: usize) -> Place {
        Place { file: Path::new(&self.name).into(), line }
    }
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

/// The numbers of the files whose copies, or the object files of those, a text names.
pub(super) fn copies_named_in(text: &str) -> impl Iterator<Item = usize> {
    text.split("devsbridge_").skip(1).filter_map(|rest| rest.split_once('.')?.0.parse().ok())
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
    /// The model's copies of the kernel's headers that have been passed over.
    kernel_copies: HashSet<PathBuf>,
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
    let mut gatherer = Gatherer {
        gathered,
        paths: vec![],
        numbers: HashMap::new(),
        read: 0,
        included: vec![],
        kernel_copies: HashSet::new(),
    };
    gatherer.number(register);
    gatherer.read_on()?;
    let first = &mut gatherer.gathered.files[0];
    if !first.name.eq_ignore_ascii_case("register.cpp") {
        let mend = Mend::at(&first.place(0), "the folder has no register.cpp, and this file is taken for it");
        first.mends.push(mend.doubtful("give that name to the file that registers the model's atomics"));
    }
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
    /// These files, and all that they include.
    pub fn reached_from(&self, mut files: Vec<usize>) -> Vec<&File> {
        let mut reached = BTreeSet::new();
        while let Some(file) = files.pop() {
            if reached.insert(file) {
                files.extend(copies_named_in(&self.files[file].text).filter(|&file| file < self.files.len()));
            }
        }
        reached.into_iter().map(|file| &self.files[file]).collect()
    }

    /// Authors copied one register.cpp from model to model, so it often registers types whose files are not in the
    /// folder. The others run without them.
    fn leave_out_absent_types(&mut self, register: &Path) {
        let mut lines: Vec<String> = self.files[0].text.lines().map(String::from).collect();
        let (mut absent, mut changes) = (Vec::new(), Vec::new());
        for (number, line) in lines.iter_mut().enumerate() {
            // The includes that were resolved have new names, or are no longer in quotes.
            let name = INCLUDE.captures(line).and_then(|include| Some(include.get(1)?.as_str().to_string()));
            if let Some(name) =
                name.filter(|name| !name.starts_with("devsbridge_") && !is_system_header(name))
            {
                changes.push((number + 1, format!("there is no file `{name}`, so it is not included")));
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
        for (line, line_number) in lines.iter_mut().zip(1..).filter(|_| !absent.is_empty()) {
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
            changes.push((
                line_number,
                format!("the type `{}` has no sources here, and is left out", &found[2]),
            ));
            *line = line.replace(&found[0], "");
        }
        if !self.left_out.is_empty() {
            let first = &mut self.files[0];
            first.text = lines.join("\n");
            for (line, change) in changes {
                first.mends.push(Mend::at(&first.place(line), change));
            }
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
            self.gathered.files.push(File { name, text: String::new(), mends: Vec::new() });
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
            for (line, number) in source.text().lines().zip(1..) {
                let include = line.contains("include").then(|| INCLUDE.captures(line)).flatten();
                let name = include.as_ref().and_then(|include| include.get(1).or(include.get(2)));
                match name.and_then(|name| {
                    Some((self.resolve(name.as_str().trim(), folder, number)?, name.end() + 1))
                }) {
                    Some((directive, end)) => text.extend([&directive, &line[end..], "\n"]),
                    None => text.extend([line, "\n"]),
                }
            }
            self.gathered.files[self.read - 1].text = text;
        }
        Ok(())
    }

    /// What takes the place of an `#include` on a line of the file that is being read. `None` leaves it to the compiler.
    fn resolve(&mut self, name: &str, including_folder: &Path, line: usize) -> Option<String> {
        let place = self.gathered.files[self.read - 1].place(line);
        let lower = name.to_lowercase();
        let bare = lower.rsplit(['/', '\\']).next().unwrap_or(&lower);
        let kernel_header = KERNEL_HEADERS.iter().find(|(known, _)| *known == bare);
        let is_kernels = |path: &PathBuf| {
            kernel_header
                .is_some_and(|(_, mark)| Source::read(path).is_ok_and(|source| source.text().contains(mark)))
        };
        let own = [including_folder, &self.gathered.folder].iter().find_map(|folder| find_file(folder, name));
        match own.filter(|path| name.contains('.') || path.extension().is_some()) {
            Some(path) if !is_kernels(&path) => {
                let file = self.number(&path);
                if !path.ends_with(name.trim_start_matches("./")) {
                    let found = &self.gathered.files[file].name;
                    self.note(Mend::at(&place, format!("`{name}` is taken to be the file {found}")));
                }
                self.included.push(file);
                self.add_unit_of(&path);
                return Some(format!("#include \"{}\"", copy_name(file)));
            }
            Some(copy) if self.kernel_copies.insert(copy.clone()) => {
                let change =
                    format!("`{name}` is a copy of a header of CD++, and devsbridge's own takes its place");
                self.note(
                    Mend::at(&place, change)
                        .doubtful("if that copy has no edits of the model's author, delete it"),
                );
            }
            _ => {}
        }
        // A name with a folder, such as sys/time.h, is the system's unless it leads out of the sources.
        if bare != lower && !lower.starts_with("..") {
            return None;
        }
        self.gathered.is_for_parallel_kernel |= PARALLEL_HEADERS.contains(&bare);
        if let Some((_, class)) = STOCK_HEADERS.iter().find(|(known, _)| *known == bare) {
            return Some(format!("#include \"devsbridge_{class}.h\""));
        }
        if bare == "conio.h" {
            self.note(Mend::at(&place, format!("`{name}` is a header of DOS, and is left out")));
        }
        if kernel_header.is_some() || bare == "conio.h" {
            return Some(String::new());
        }
        if OPTIONAL_HEADERS.contains(&bare) {
            return Some(format!("#include <{bare}>"));
        }
        // Windows took any letter case, and a name that ends in its dot.
        let spelt = if bare.ends_with('.') { format!("{bare}h") } else { bare.into() };
        let old_standard = bare.strip_suffix(".h").filter(|stem| OLD_STANDARD_HEADERS.contains(stem));
        let meant = old_standard.or((spelt != name && is_system_header(&spelt)).then_some(&spelt))?;
        self.note(Mend::at(&place, format!("`{name}` is taken to be <{meant}>")));
        Some(format!("#include <{meant}>"))
    }

    fn note(&mut self, mend: Mend) {
        self.gathered.files[self.read - 1].mends.push(mend);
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
