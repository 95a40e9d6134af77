//! The files that the parts of a split need beside them.

use std::collections::BTreeMap;
use std::path::{Component as PathPart, Path, PathBuf};

use devsbridge_text::find_file;

use crate::cdpp::ModelFile;

/// Any word that names a file beside the model, such as a cell space's initial values, and any phase model.
/// Sources that lie in another folder may name such a file too.
pub(super) fn named_files(file: &ModelFile, register: Option<&Path>) -> BTreeMap<String, PathBuf> {
    let is_elsewhere = |register: &&Path| !crate::sources::is_beside(register, file.folder());
    let quoted = register.filter(is_elsewhere).map(crate::sources::quoted_file_names).unwrap_or_default();
    let mut names: BTreeMap<_, _> = quoted.into_iter().map(|name| (name, 0)).collect();
    for entry in file.sections.all.iter().flat_map(|section| &section.entries) {
        for word in &entry.words {
            match (entry.key.as_str(), word.text.split_once('@')) {
                ("components", Some((_, type_name))) => {
                    _ = names.insert(format!("{type_name}.phase"), word.line)
                }
                ("components" | "link" | "in" | "out" | "rule" | "neighbors", _) => {}
                _ if word.text.contains(char::is_alphabetic) => {
                    _ = names.insert(word.text.clone(), word.line)
                }
                _ => {}
            }
        }
    }
    let found = names.into_iter().filter_map(|(name, line)| {
        let path = find_file(file.folder(), &name).filter(|_| Path::new(&name).is_relative())?;
        if Path::new(&name).components().any(|part| part == PathPart::ParentDir) {
            let fault =
                file.place(line).fault(format!("`{name}` lies outside the model's folder and is not copied"));
            fault.remedy("correct its path in the parts").warn();
            return None;
        }
        Some((name, path))
    });
    found.collect()
}
