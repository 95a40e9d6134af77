//! What is found out before the first run: whether any can start, and which files they will read.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use devsbridge_text::{Fault, Source, find_file};

use crate::error::{Error, quietly};
use crate::plan::{Plan, Setting};
use crate::results::origin::Origin;
use crate::results::sweep::{Design, Run, Varied, digest_of};

/// `file` is the federation file as the user has named it.
pub fn design(file: &Path, origin: Origin, vary: Vec<Varied>, seeds: Vec<u64>) -> Result<Design, Error> {
    let mut design = Design::new(String::new(), origin, vary, seeds);
    design.check_size()?;
    refuse_repeated_keys(&design)?;
    // A fault that all combinations have refuses the sweep. This also compiles C++ atomics once for all runs.
    let numbered = |combination| plan(file, &design, combination).map(|plan| (combination, plan));
    let others = || (1..design.combinations()).find_map(|other| numbered(other).ok());
    let (sound, plan) = numbered(0).or_else(|faults| others().ok_or(faults))?;
    (design.name, design.origin.seed) = (plan.name, plan.seed.filter(|_| design.seeds.is_empty()));
    let inputs = inputs(file, &design, (sound, plan.files));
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

/// The plan of one combination. The runs give its warnings, and they are shown from there.
fn plan(file: &Path, design: &Design, combination: usize) -> Result<Plan, Vec<Fault>> {
    let settings = design.settings(Run { combination, ..design.run(0) });
    quietly(|| Plan::read(Source::new(file, &design.origin.file_text), &settings))
}

/// The digest of each file that some combination is made from. Each value that could name a file is planned once, with
/// the other keys as in the combination that is known to be `sound`.
fn inputs(
    file: &Path,
    design: &Design,
    (sound, mut names): (usize, BTreeSet<String>),
) -> BTreeMap<String, String> {
    let mut stride = design.combinations();
    for Varied { values, .. } in &design.vary {
        stride /= values.len();
        let first = sound - sound / stride % values.len() * stride;
        let texts = (0..values.len()).filter(|&index| values[index].parse::<f64>().is_err());
        let plans = texts.filter_map(|index| plan(file, design, first + index * stride).ok());
        names.extend(plans.flat_map(|plan| plan.files));
    }
    let digest = |name: String| {
        let digest = digest_of(&find_file(file.parent()?, &name)?).ok()?;
        Some((name, format!("{:016x}", digest.0)))
    };
    names.into_iter().filter_map(digest).collect()
}
