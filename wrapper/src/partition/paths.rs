//! Paths as the user gives them, and as a federation file that is written elsewhere must name them.

use std::path::{Path, PathBuf};

use devsbridge_text::Place;

use crate::error::Error;

/// Parses the path of a CD++ file. Published commands were written on Windows, so any letter case and either slash do.
pub fn cdpp_file() -> impl clap::builder::TypedValueParser<Value = PathBuf> {
    use clap::builder::{PathBufValueParser, TypedValueParser};
    PathBufValueParser::new().map(|path| {
        path.to_str().and_then(|name| devsbridge_text::find_file("".as_ref(), name)).unwrap_or(path)
    })
}

/// A program, as a federate that starts in any folder finds it. Links are not followed, since that would take Python out of
/// its virtual environment.
pub fn program(named: &Path) -> String {
    let is_on_path = named.components().count() == 1 && !named.is_file();
    let full = std::path::absolute(named).ok().filter(|_| !is_on_path);
    full.as_deref().unwrap_or(named).to_string_lossy().into()
}

/// A file as a federation file in `folder` names it.
pub fn path_from(folder: &Path, path: &Path) -> Result<String, Error> {
    if let Some(jars) = path.parent().filter(|_| path.ends_with("*")) {
        return Ok(path_from(folder, &jars.join("."))? + "/*");
    }
    let real = path
        .canonicalize()
        .map_err(|error| Place::whole(path).fault(format!("cannot read this file: {error}")))?;
    Ok(seen_from(folder, &real).to_string_lossy().into_owned())
}

/// How a federation in `folder` names a file or a folder. Near each other the two are likely to be moved together, so the
/// path is relative. Otherwise it is the full one.
fn seen_from(folder: &Path, target: &Path) -> PathBuf {
    const NEAR: usize = 2;
    // The folder may not exist yet, so the links in its path are followed as far as it does.
    let full = std::path::absolute(folder).unwrap_or_default();
    let real = full
        .ancestors()
        .find_map(|known| Some(known.canonicalize().ok()?.join(full.strip_prefix(known).ok()?)));
    let relative = real.and_then(|real| {
        let mut above =
            real.ancestors().take(NEAR + 1).enumerate().filter(|(_, above)| above.components().count() > 2);
        above.find_map(|(levels, above)| {
            Some(Path::new(&"../".repeat(levels)).join(target.strip_prefix(above).ok()?))
        })
    });
    match relative.map(|path| path.components().collect::<PathBuf>()) {
        Some(path) if path.as_os_str().is_empty() => ".".into(),
        relative => relative.unwrap_or_else(|| target.into()),
    }
}
