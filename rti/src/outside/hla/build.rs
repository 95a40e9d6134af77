//! Compiles the connector against the RTI in `RTI_HOME`, once, and keeps it in the user's cache.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use crate::Error;

const SOURCE: &str = include_str!("connector.cpp");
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
    let compiler = std::env::var_os("CXX").unwrap_or_else(|| "c++".into());

    let mut key = DefaultHasher::new();
    (SOURCE, &rti, &compiler, rti.metadata().and_then(|file| file.modified()).ok()).hash(&mut key);
    let cache = devsbridge_text::cache_folder()
        .ok_or_else(|| Error("there is nowhere to keep the RTI's connector; set XDG_CACHE_HOME".into()))?;
    let installation = Installation {
        connector: cache.join(format!("hla-{:016x}.so", key.finish())),
        is_openrti: library(folder, "libopenrti").is_some(),
        libraries: folder.into(),
        is_portico: home.join("lib/portico.jar").exists(),
    };
    if installation.connector.exists() {
        return Ok(installation);
    }

    let unwritable = |error: std::io::Error| {
        Error(format!("cannot keep the RTI's connector in {}: {error}; set XDG_CACHE_HOME", cache.display()))
    };
    let work =
        std::fs::create_dir_all(&cache).and_then(|()| tempfile::tempdir_in(&cache)).map_err(unwritable)?;
    let (source, built) = (work.path().join("connector.cpp"), work.path().join("connector.so"));
    std::fs::write(&source, SOURCE).map_err(unwritable)?;
    let mut command = Command::new(&compiler);
    // The standard's headers need C++14 or older.
    command
        .args(["-std=c++14", "-O1", "-shared", "-fPIC", "-pthread", "-w", "-I"])
        .arg(&include)
        .arg(&source)
        .arg("-o")
        .arg(&built);
    command
        .arg(&rti)
        .args(library(folder, "libfedtime1516e"))
        .args(["-Xlinker", "-rpath", "-Xlinker"])
        .arg(folder);
    // An old-style run path also serves the libraries that the RTI's own library needs.
    command.args(cfg!(target_os = "linux").then_some("-Wl,--disable-new-dtags"));
    let output = command.output().map_err(|error| {
        Error(format!("cannot run {}: {error}; install a C++ compiler, or set CXX", compiler.display()))
    })?;
    if !output.status.success() {
        let messages = String::from_utf8_lossy(&output.stderr);
        let first: Vec<_> = messages.lines().take(20).collect();
        return Err(Error(format!(
            "the connector does not compile against the RTI in {}:\n{}",
            home.display(),
            first.join("\n")
        )));
    }
    // Several processes may get here at once. The rename shows each of them a whole file.
    std::fs::rename(&built, &installation.connector).map_err(unwritable)?;
    Ok(installation)
}
