//! The layers of `wrapper/src/`, as `docs/architecture.md` gives them.

use std::path::{Path, PathBuf};

/// From the top down. The names in one entry do not use each other.
const LAYERS: [&[&str]; 8] = [
    &["commands"],
    &["partition", "study"],
    &["host"],
    &["generate", "report"],
    &["results"],
    &["federate"],
    &["plan"],
    &["error"],
];

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|ending| ending == "rs").then(|| path.into())),
    }
}

/// Each file of the product by its path below `wrapper/src`, with its text.
fn product() -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("wrapper/src");
    let named = |path: PathBuf| {
        (path.strip_prefix(&root).unwrap().to_str().unwrap().into(), std::fs::read_to_string(&path).unwrap())
    };
    sources(&root).into_iter().map(named).collect()
}

/// The folder or file that a path starts with.
fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

#[test]
fn each_folder_uses_only_those_below_it() {
    let layer = |name: &str| LAYERS.iter().position(|names| names.contains(&name));
    for (path, text) in product().iter().filter(|(path, _)| path != "lib.rs" && path != "main.rs") {
        let own = first_word(path);
        assert!(layer(own).is_some(), "{path} lies outside the layers");
        assert!(!text.contains("super::super"), "{path} must name another folder through `crate`");
        let climbs_out =
            path == &format!("{own}/mod.rs") && text.lines().any(|line| line.starts_with("use super::"));
        assert!(!climbs_out, "{path} must name another folder through `crate`");
        for used in text.split("crate::").skip(1).map(first_word) {
            assert!(used == own || layer(used) > layer(own), "{path} uses `{used}`, which is not below it");
        }
    }
}

#[test]
fn the_federates_have_no_io_and_no_clock() {
    let files: Vec<_> = product().into_iter().filter(|(path, _)| first_word(path) == "federate").collect();
    assert!(!files.is_empty());
    for (path, text) in files {
        for outside in ["std::fs", "std::io", "std::time", "std::process", "std::thread", "nix::", "mio::"] {
            assert!(!text.contains(outside), "{path} uses {outside}");
        }
    }
}
