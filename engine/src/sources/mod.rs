//! A model's own C++ atomics, written for classic CD++: finding, compiling and running them.
//!
//! [`gather`] reads the sources, [`compile`] builds them against our headers in `cpp/` into a library in the user's
//! cache, and [`atomic`] loads that library and offers its classes as atomic types.

mod atomic;
mod compile;
mod data_files;
mod gather;
mod mends;
mod messages;
mod runtime;
mod toolchain;

use std::path::{Path, PathBuf};

pub use compile::{Progress, compile};
pub use data_files::mark_scratch;
use devsbridge_text::{Source, any_path, names_in};
pub(crate) use gather::LeftOut;
use serde::{Deserialize, Serialize};

/// A model's sources, ready to be loaded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Compiled {
    /// The source file that registers the atomics.
    #[serde(with = "any_path")]
    pub register: PathBuf,
    #[serde(with = "any_path")]
    pub runtime: PathBuf,
    #[serde(with = "any_path")]
    pub library: PathBuf,
    /// The user's files that it is made from. An engine's own process is not told of them.
    #[serde(skip)]
    pub files: Vec<PathBuf>,
}

/// The `register.cpp` of a folder, in any letter case. Failing that, one whose name only starts so.
pub(crate) fn register_in(folder: &Path) -> Option<PathBuf> {
    let names = names_in(folder).into_iter().filter(|name| {
        name.to_lowercase().starts_with("register") && gather::is_unit(name) && folder.join(name).is_file()
    });
    let registers = |name: &String| {
        name.eq_ignore_ascii_case("register.cpp")
            || Source::read(&folder.join(name))
                .is_ok_and(|source| source.text().contains("registerNewAtomics"))
    };
    names.filter(registers).min_by_key(String::len).map(|name| folder.join(name))
}

/// How to name the sources of a type. Many repositories keep them in a folder near the models, so that is searched.
pub(crate) fn where_to_look(folder: &Path, type_name: &str) -> String {
    const LEVELS: usize = 3;
    const MOST_FOLDERS: usize = 500;
    let quoted = format!("\"{}\"", type_name.to_lowercase());
    let registers = |folder: &PathBuf| {
        let source = register_in(folder).and_then(|register| Source::read(&register).ok());
        source.is_some_and(|source| source.text().to_lowercase().contains(&quoted))
    };
    let below = |folder: &PathBuf| {
        let visible = names_in(folder).into_iter().filter(|name| !name.starts_with('.'));
        visible.map(|name| folder.join(name)).filter(|path| path.is_dir()).collect::<Vec<_>>()
    };
    let roots = std::iter::successors(Some(folder.to_path_buf()), |folder| Some(folder.join("..")));
    let mut nearby = roots.take(LEVELS).flat_map(|root| {
        let next_level =
            |level: &Vec<PathBuf>| Some(level.iter().flat_map(below).take(MOST_FOLDERS).collect());
        std::iter::successors(Some(vec![root]), next_level).take(LEVELS).flatten()
    });
    match nearby.find(registers) {
        Some(found) => {
            format!("give `--sources {0}`, or the key `sources`: {0} registers this type", found.display())
        }
        None => {
            "name the folder of its C++ sources and their register.cpp, with `--sources` or the key `sources`"
                .into()
        }
    }
}

pub(crate) fn is_beside(register: &Path, folder: &Path) -> bool {
    register.with_file_name(".").canonicalize().ok() == folder.join(".").canonicalize().ok()
}

/// The texts in quotes in the sources that could be the names of data files.
pub(crate) fn quoted_file_names(register: &Path) -> Vec<String> {
    let files = gather::gather(register).map(|gathered| gathered.files).unwrap_or_default();
    let quoted =
        files.iter().flat_map(|file| file.text.lines()).flat_map(|line| line.split('"').skip(1).step_by(2));
    quoted.filter(|text| text.contains('.') && !text.contains("..")).map(String::from).collect()
}
