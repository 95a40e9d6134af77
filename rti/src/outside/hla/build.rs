//! Compiles the connector against the RTI in `RTI_HOME`, once, and keeps it in the user's cache.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use devsbridge_cache::{Cache, Cxx, Draft, Failure, Key};

use crate::Error;

const SOURCE: &str = include_str!("connector.cpp");
const CONNECTOR: &str = "connector.so";
/// The standard's headers need C++14 or older.
const FLAGS: [&str; 5] = ["-std=c++14", "-O1", "-fPIC", "-pthread", "-w"];
const SEARCH_DEPTH: usize = 5;

pub struct Installation {
    pub connector: PathBuf,
    pub is_openrti: bool,
    pub is_portico: bool,
    /// The folder of the RTI's libraries.
    pub libraries: PathBuf,
}

/// The shallowest match, and the first by name among those.
fn find(home: &Path, is_wanted: impl Fn(&Path) -> bool) -> Option<PathBuf> {
    let mut level = vec![home.to_path_buf()];
    for _ in 0..SEARCH_DEPTH {
        level = level
            .iter()
            .filter_map(|folder| folder.read_dir().ok())
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect();
        level.sort();
        if let Some(found) = level.iter().find(|path| is_wanted(path)) {
            return Some(found.clone());
        }
    }
    None
}

/// Vendors add to the standard's names, as in `librti1516e64.so`, and mark debug builds with a `d`.
fn library(home: &Path, stem: &str) -> Option<PathBuf> {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    find(home, |path| {
        name(path).starts_with(stem)
            && [".so", ".dylib"]
                .iter()
                .any(|end| name(path).strip_suffix(end).is_some_and(|name| !name.ends_with('d')))
    })
}

pub fn install() -> Result<Installation, Error> {
    // Threads that come at once would each compile it.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    let home = std::env::var_os("RTI_HOME").and_then(|home| std::path::absolute(home).ok());
    let home = home.ok_or_else(|| {
        Error("RTI_HOME is not set; set it to the folder of an installed IEEE 1516-2010 RTI".into())
    })?;
    let lacks = |what: &str| {
        Error(format!(
            "RTI_HOME ({}) has no {what}; set it to an RTI that has the IEEE 1516-2010 C++ API",
            home.display()
        ))
    };
    if library(&home, "libcerti").is_some() {
        let cause = "lacks the time classes and the zero lookahead of IEEE 1516-2010; use OpenRTI or Portico";
        return Err(Error(format!("RTI_HOME ({}) is CERTI, which {cause}", home.display())));
    }
    let has_api = |folder: &Path| {
        std::fs::read(folder.join("RTI/RTIambassador.h"))
            .is_ok_and(|text| String::from_utf8_lossy(&text).contains("namespace rti1516e"))
    };
    let include = find(&home, has_api).ok_or_else(|| lacks("RTI/RTIambassador.h for rti1516e"))?;
    if !include.join("RTI/time/HLAfloat64Time.h").exists() {
        return Err(lacks("standard time classes (RTI/time/HLAfloat64Time.h)"));
    }
    let rti = library(&home, "librti1516e").ok_or_else(|| lacks("librti1516e"))?;
    let folder = rti.parent().unwrap_or(&home);
    let libraries: Vec<_> = [rti.clone()].into_iter().chain(library(folder, "libfedtime1516e")).collect();
    let compiler = Cxx::find().map_err(|cause| Error(format!("{cause}; {}", Cxx::REMEDY)))?;
    let cache = Cache::of_user()
        .ok_or_else(|| Error("there is nowhere to keep the RTI's connector; set XDG_CACHE_HOME".into()))?;
    let key = Key::new("hla", (SOURCE, FLAGS, &compiler, &include, &libraries));
    let entry = cache.entry(&key, |draft| build(draft, &compiler, &include, &libraries, folder));
    let entry = entry.map_err(|failure| match failure {
        Failure::System(error) => Error(format!(
            "cannot compile the RTI's connector into {}: {error}; check XDG_CACHE_HOME and CXX",
            cache.folder.display()
        )),
        Failure::Compiler(messages) => Error(format!(
            "the connector does not compile against the RTI in {}:\n{}",
            home.display(),
            messages.lines().take(20).collect::<Vec<_>>().join("\n")
        )),
    })?;
    Ok(Installation {
        connector: entry.folder.join(CONNECTOR),
        is_openrti: library(folder, "libopenrti").is_some(),
        libraries: folder.into(),
        is_portico: home.join("lib/portico.jar").exists(),
    })
}

fn build(
    draft: &mut Draft,
    compiler: &Cxx,
    include: &Path,
    libraries: &[PathBuf],
    run_path: &Path,
) -> Result<(), Failure> {
    let (source, object) = (draft.work().join("connector.cpp"), draft.work().join("connector.o"));
    std::fs::write(&source, SOURCE)?;
    let flags: Vec<&OsStr> =
        FLAGS.iter().chain(&["-I"]).map(OsStr::new).chain([include.as_os_str()]).collect();
    let mut command = compiler.compile(draft, &object);
    command.args(&flags).arg("-c").arg(&source);
    draft.run(command)?;
    compiler.note_headers(draft, &flags)?;
    let mut arguments = vec![object.as_os_str()];
    arguments.extend(libraries.iter().map(|library| library.as_os_str()));
    arguments.extend(["-shared", "-pthread", "-Xlinker", "-rpath", "-Xlinker"].map(OsStr::new));
    arguments.push(run_path.as_os_str());
    // An old-style run path also serves the libraries that the RTI's own library needs.
    arguments.extend(cfg!(target_os = "linux").then_some(OsStr::new("-Wl,--disable-new-dtags")));
    let connector = draft.products().join(CONNECTOR);
    compiler.link(draft, &connector, &arguments).map(drop)
}
