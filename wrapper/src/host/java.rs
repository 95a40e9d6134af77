//! Compiles the Java shim, which travels inside this program as source, with the user's own JDK.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use devsbridge_shim::sources::JAVA;
use devsbridge_text::cache_folder;

/// The folder of the shim's classes for the launcher `java`. It is in `spare` if the cache cannot be written.
pub fn shim_classes(java: &Path, spare: &Path) -> io::Result<PathBuf> {
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    let launcher =
        std::env::split_paths(&search_path).find_map(|folder| folder.join(java).canonicalize().ok());
    let launcher = launcher.ok_or(io::ErrorKind::NotFound)?;
    let mut key = DefaultHasher::new();
    (JAVA, &launcher).hash(&mut key);
    let name = format!("java-{:016x}", key.finish());
    let mut refusal = io::ErrorKind::NotFound.into();
    for folder in cache_folder().iter().map(PathBuf::as_path).chain([spare]) {
        let classes = folder.join(&name);
        if classes.is_dir() {
            return Ok(classes);
        }
        match std::fs::create_dir_all(folder).and_then(|()| tempfile::tempdir_in(folder)) {
            Ok(workshop) => {
                let built = compile(&launcher, workshop.path())?;
                // Another run may have been quicker, and its classes are as good.
                let moved = std::fs::rename(built, &classes);
                return if classes.is_dir() { Ok(classes) } else { moved.map(|()| classes) };
            }
            Err(error) => refusal = error,
        }
    }
    Err(refusal)
}

fn compile(launcher: &Path, workshop: &Path) -> io::Result<PathBuf> {
    let classes = workshop.join("classes");
    std::fs::create_dir_all(workshop.join("devsbridge")).and_then(|()| std::fs::create_dir(&classes))?;
    JAVA.iter().try_for_each(|(name, text)| std::fs::write(workshop.join(name), text))?;
    // Java 8 keeps its launcher in `jre/bin`. Any other compiler may be later than the launcher, and must aim low.
    let of_jdk =
        launcher.ancestors().skip(2).take(2).map(|home| home.join("bin/javac")).find(|javac| javac.is_file());
    let mut javac = Command::new(of_jdk.as_deref().unwrap_or("javac".as_ref()));
    if of_jdk.is_none() {
        javac.args(["--release", "8"]);
    }
    javac.current_dir(workshop).args(["-proc:none", "-cp", ".", "-d"]).arg(&classes);
    let ran = javac.args(JAVA.iter().map(|(name, _)| name)).output().map_err(|error| {
        io::Error::other(format!("its adapter is compiled once with `javac`, which does not start: {error}"))
    })?;
    match ran.status.success() {
        true => Ok(classes),
        false => {
            let said = String::from_utf8_lossy(&ran.stderr);
            Err(io::Error::other(format!(
                "its adapter needs Java 8 or later, and `javac` said: {}",
                said.lines().next().unwrap_or("")
            )))
        }
    }
}
