//! The Python and Java shims travel inside this program as source. They are kept in the user's cache, so that each is
//! compiled only once.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use devsbridge_shim::sources::{JAVA, PYTHON};
use devsbridge_text::cache_folder;

type Sources = [(&'static str, &'static str)];

/// The folder that holds the Python package.
pub fn python(spare: &Path) -> io::Result<PathBuf> {
    unpacked(("python", PYTHON), Path::new(""), spare, |_| Ok(()))
}

/// The folder that holds the Java classes for the launcher `java`, compiled by the user's own JDK.
pub fn java(java: &Path, spare: &Path) -> io::Result<PathBuf> {
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    let launcher =
        std::env::split_paths(&search_path).find_map(|folder| folder.join(java).canonicalize().ok());
    let launcher = launcher.ok_or(io::ErrorKind::NotFound)?;
    unpacked(("java", JAVA), &launcher, spare, |folder| compile(&launcher, folder))
}

/// The result is in `spare` if the cache cannot be written, or has lost a file.
fn unpacked(
    (language, sources): (&str, &Sources),
    tool: &Path,
    spare: &Path,
    build: impl Fn(&Path) -> io::Result<()>,
) -> io::Result<PathBuf> {
    let mut key = DefaultHasher::new();
    (sources, tool).hash(&mut key);
    let is_whole = |folder: &Path| sources.iter().all(|(name, _)| folder.join(name).is_file());
    let unpack_in = |parent: &Path| {
        let folder = parent.join(format!("{language}-{:016x}", key.finish()));
        if !is_whole(&folder) {
            std::fs::create_dir_all(parent)?;
            let workshop = tempfile::tempdir_in(parent)?;
            for (name, text) in sources {
                let path = workshop.path().join(name);
                std::fs::create_dir_all(path.parent().unwrap_or(parent))?;
                std::fs::write(path, text)?;
            }
            build(workshop.path())?;
            // Another run may have been quicker, and its files are as good.
            std::fs::rename(workshop.path(), &folder)
                .or_else(|error| is_whole(&folder).then_some(()).ok_or(error))?;
        }
        Ok(folder)
    };
    cache_folder().and_then(|cache| unpack_in(&cache).ok()).map_or_else(|| unpack_in(spare), Ok)
}

fn compile(launcher: &Path, folder: &Path) -> io::Result<()> {
    // Java 8 keeps its launcher in `jre/bin`. Any other compiler may be later than the launcher, and must aim low.
    let of_jdk =
        launcher.ancestors().skip(2).take(2).map(|home| home.join("bin/javac")).find(|javac| javac.is_file());
    let mut javac = Command::new(of_jdk.as_deref().unwrap_or("javac".as_ref()));
    if of_jdk.is_none() {
        javac.args(["--release", "8"]);
    }
    javac.current_dir(folder).args(["-proc:none", "-cp", "."]);
    let ran = javac.args(JAVA.iter().map(|(name, _)| name)).output().map_err(|error| {
        io::Error::other(format!("its adapter is compiled once with `javac`, which does not start: {error}"))
    })?;
    match ran.status.success() {
        true => Ok(()),
        false => {
            let said = String::from_utf8_lossy(&ran.stderr);
            Err(io::Error::other(format!(
                "its adapter needs Java 8 or later, and `javac` said: {}",
                said.lines().next().unwrap_or("")
            )))
        }
    }
}
