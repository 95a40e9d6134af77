//! What is found out before the first run: whether any can start, and which files they will read.

use std::collections::BTreeMap;
use std::path::Path;

use devsbridge_text::{Source, find_file};

use crate::error::Error;
use crate::plan::{Plan, PythonModel, Setting, read_with_settings};
use crate::results::origin::Origin;
use crate::results::sweep::{Design, Run, Varied, digest_of};

/// The words of a `command` that end so are programs or models. Others may be files that the command writes.
const SOURCE_ENDINGS: [&str; 8] = ["py", "sh", "js", "jl", "r", "jar", "ma", "ev"];

/// `file` is the federation file as the user has named it.
pub fn design(file: &Path, origin: Origin, vary: Vec<Varied>, seeds: Vec<u64>) -> Result<Design, Error> {
    let mut design = Design::new(String::new(), origin, vary, seeds);
    design.check_size()?;
    refuse_repeated_keys(&design)?;
    let plan = first_plan(file, &design)?;
    (design.name, design.origin.seed) = (plan.name, plan.seed.filter(|_| design.seeds.is_empty()));
    let inputs = inputs(file, &design);
    Ok(design.with_inputs(inputs))
}

/// The later of two would win in silence, and its column would tell of values that no run had.
fn refuse_repeated_keys(design: &Design) -> Result<(), Error> {
    let varied = design.values(0);
    for (index, setting) in varied.iter().enumerate() {
        if setting.path() == ["seed"] {
            return Err(Error::usage("`seed` cannot be a varied key", "give its values with --seeds"));
        }
        let overlaps = |other: &&Setting| setting.path().starts_with(&other.path());
        if let Some(other) = varied[index + 1..].iter().find(overlaps) {
            let cause = format!("--vary {} replaces what --vary {} sets", other.key, setting.key);
            return Err(Error::usage(cause, "give each key once, with all its values"));
        }
    }
    Ok(())
}

/// A fault that all combinations have, such as a key that names nothing, refuses the sweep. This also compiles C++
/// atomics once for all runs.
fn first_plan(file: &Path, design: &Design) -> Result<Plan, Error> {
    let plan = |combination| {
        let settings = design.settings(Run { combination, ..design.run(0) });
        Plan::read(Source::new(file, &design.origin.file_text), &settings)
    };
    // The runs give the same warnings, and they are shown from there.
    let level = log::max_level();
    log::set_max_level(log::LevelFilter::Error);
    let found =
        plan(0).or_else(|faults| (1..design.combinations()).find_map(|other| plan(other).ok()).ok_or(faults));
    log::set_max_level(level);
    Ok(found?)
}

/// The digest of each file that some combination names.
fn inputs(file: &Path, design: &Design) -> BTreeMap<String, String> {
    let mut names = std::collections::BTreeSet::new();
    for combination in 0..design.combinations() {
        let mut source = Source::new(file, &design.origin.file_text);
        let settings = design.settings(Run { combination, seed: None });
        let Ok(document) = read_with_settings::<toml::Table>(&mut source, &settings) else { continue };
        let federates = document.get("federates").and_then(toml::Value::as_table);
        let tables = federates.iter().flat_map(|all| all.values()).filter_map(toml::Value::as_table);
        names.extend(tables.chain([&document]).flat_map(named_files).map(String::from));
    }
    let digest = |name: String| {
        let digest = digest_of(&find_file(file.parent()?, &name)?).ok()?;
        Some((name, format!("{:016x}", digest.0)))
    };
    names.into_iter().filter_map(digest).collect()
}

fn named_files(table: &toml::Table) -> impl Iterator<Item = &str> {
    let texts = |key: &str| {
        let items =
            table.get(key).map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice));
        items.into_iter().flatten().filter_map(toml::Value::as_str)
    };
    let is_source = |word: &str| {
        word.rsplit_once('.').is_some_and(|(_, ending)| SOURCE_ENDINGS.contains(&&*ending.to_lowercase()))
    };
    let program = texts("command").take(1).filter(|word| word.contains('/'));
    let named = ["model", "codec", "events", "fom"].into_iter().flat_map(texts);
    named
        .map(|text| PythonModel::parse(text).source)
        .chain(program)
        .chain(texts("command").filter(move |word| is_source(word)))
}
