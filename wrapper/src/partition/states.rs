//! The final states of a Python or Java model's components. Parts that share a variable can pass the same events, or none, and
//! yet end otherwise than the whole.

use std::path::Path;

use devsbridge_fom::{Json, canonical};
use devsbridge_text::excerpt;
use indexmap::IndexMap;

use crate::error::Error;

/// Each number and text in a component, under the path that leads to it.
type State = IndexMap<String, String>;

const FOLDER: &str = "states";

/// The variable that has an adapter write a file for each of its components, among the results of a run.
pub fn variable(results: &Path) -> Result<(String, String), Error> {
    let folder = results.join(FOLDER);
    std::fs::create_dir_all(&folder).map_err(|error| Error::cannot_write(&folder, &error))?;
    Ok(("DEVSBRIDGE_STATES".into(), folder.to_string_lossy().into()))
}

fn read(results: &Path, component: &str) -> Option<State> {
    let text = std::fs::read(results.join(FOLDER).join(format!("{component}.json"))).ok()?;
    let fields: IndexMap<String, Json> = serde_json::from_slice(&text).ok()?;
    Some(fields.into_iter().map(|(path, value)| (path, canonical(&value))).collect())
}

/// The least nested field that ends otherwise in the split, since that is most likely a result. `again` runs the whole
/// model once more, to show which fields vary by themselves, as those that hold the wall clock do.
pub fn difference<'a>(
    components: &[&str],
    whole: &Path,
    split: &Path,
    again: impl FnOnce() -> Option<&'a Path>,
) -> Option<String> {
    // A part that ends the run for all writes no state, since the others may have run ahead of it.
    let states = components.iter().map(|name| Some((name, read(whole, name)?, read(split, name)?)));
    let states = states
        .collect::<Option<Vec<_>>>()
        .filter(|states| states.iter().any(|(_, whole, split)| whole != split))?;
    let again = again()?;
    states.iter().find_map(|(name, whole, split)| {
        let again = read(again, name)?;
        let differs =
            |path: &&String| whole.get(*path) != split.get(*path) && whole.get(*path) == again.get(*path);
        let path = whole
            .keys()
            .chain(split.keys())
            .filter(differs)
            .min_by_key(|path| path.matches(['.', '[']).count())?;
        let shown =
            |state: &State| state.get(path).map_or("absent".into(), |value| excerpt(value).to_string());
        Some(format!(
            "`{name}` ends in another state: its `{path}` is {} whole, and {} split",
            shown(whole),
            shown(split)
        ))
    })
}
