//! The Python and Java shims travel inside this program as source. They are kept in the user's cache, so that each is
//! compiled only once. Where the cache cannot be written, they go into the folder `spare`.

use std::io;
use std::path::{Path, PathBuf};

use devsbridge_cache::{Cache, Draft, Failure, Key};
use devsbridge_shim::sources::{JAVA, PYTHON};

/// The folder that holds the Python package.
pub fn python(spare: &Path) -> io::Result<PathBuf> {
    cached(&Key::new("python", PYTHON), spare, |draft| Ok(unpack(PYTHON, &draft.products())?))
}

/// The folder that holds the Java classes for the launcher `java`, compiled by the user's own JDK.
pub fn java(java: &Path, spare: &Path) -> io::Result<PathBuf> {
    let launcher = which::which(java).map_err(|_| io::ErrorKind::NotFound)?.canonicalize()?;
    // Java 8 keeps its launcher in `jre/bin`. Any other compiler may be later than the launcher, and must aim low.
    let jdk = launcher.ancestors().skip(2).take(2).find(|home| home.join("bin/javac").is_file());
    let javac = jdk.map(|home| home.join("bin/javac")).or_else(|| which::which("javac").ok());
    let options = ["JDK_JAVAC_OPTIONS", "JAVA_TOOL_OPTIONS"].map(std::env::var_os);
    cached(&Key::new("java", (JAVA, &launcher, &javac, options)), spare, |draft| {
        let lack = || io::Error::other("its adapter is compiled once with `javac`, which is not on PATH");
        let javac = javac.as_deref().ok_or_else(lack)?;
        unpack(JAVA, &draft.products())?;
        let mut command = draft.command(javac);
        command.current_dir(draft.products());
        command.args(["--release", "8"].iter().filter(|_| jdk.is_none())).args(["-proc:none", "-cp", "."]);
        command.args(JAVA.iter().map(|(name, _)| name));
        draft.run(command)?;
        let version = jdk.map(|home| home.join("release")).filter(|release| release.is_file());
        [javac, &launcher].into_iter().chain(version.as_deref()).for_each(|tool| draft.note_tool(tool));
        Ok(())
    })
}

fn cached(key: &Key, spare: &Path, build: impl Fn(&mut Draft) -> Result<(), Failure>) -> io::Result<PathBuf> {
    let entry = match Cache::of_user().map(|cache| cache.entry(key, &build)) {
        None | Some(Err(Failure::System(_))) => Cache { folder: spare.into() }.entry(key, &build),
        Some(outcome) => outcome,
    };
    entry.map(|entry| entry.folder).map_err(|failure| match failure {
        Failure::System(error) => error,
        Failure::Compiler(said) => io::Error::other(format!(
            "its adapter needs Java 8 or later, and `javac` said: {}",
            said.lines().next().unwrap_or("")
        )),
    })
}

fn unpack(sources: &[(&str, &str)], folder: &Path) -> io::Result<()> {
    sources.iter().try_for_each(|(name, text)| {
        let path = folder.join(name);
        std::fs::create_dir_all(path.parent().unwrap_or(folder))?;
        std::fs::write(path, text)
    })
}
