//! The kinds of engine. Each has one file here, and one line in [`KINDS`].
//!
//! A kind is two types. Its [`Keys`] are what a federate's table may hold beside the keys that every federate has. Resolving
//! them sets the federate's launch, its ports and the files that it is made from, and gives the [`Kind`], which answers what
//! can be known only later: once the links have been read, or when the engine starts.

mod atomic_parameters;
pub mod bundled;
pub mod command;
mod fmu;
pub mod java;
mod lines;
pub mod python;
mod script;
mod shim;
mod stepped;

use std::fmt::Debug;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;
use std::sync::LazyLock;

use devsbridge_engine::cdpp::Takes;
use devsbridge_text::{Fault, Source};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::file::{FederateEntry, schema_of};
use super::{DescribedPort, FederatePlan, Launch, Plan, Ports, Reader};

static KINDS: LazyLock<Vec<Registration>> = LazyLock::new(|| {
    vec![
        Registration::of::<command::CommandKeys>("a `command`", &[]),
        Registration::of::<bundled::BundledKeys>("the bundled engine", &["bundled"]),
        Registration::of::<script::ScriptKeys>("the engine `script`", &["script"]),
        Registration::of::<fmu::FmuKeys>("an FMU", &["fmu"]),
        Registration::of::<lines::LinesKeys>("the engine `lines`", &["lines"]),
        Registration::of::<python::PythonKeys>("a Python `engine`", &python::ENGINES),
        Registration::of::<java::JavaKeys>("a Java `engine`", &java::ENGINES),
    ]
});

static COMMON_KEYS: LazyLock<Map<String, Value>> = LazyLock::new(keys_of::<FederateEntry>);

pub(super) type Resolved = Result<Rc<dyn Kind>, Fault>;

/// The keys of one kind of engine, as they are written. One that has the name of a common key takes its place.
pub(super) trait Keys: Debug {
    /// `entry` has the common keys. Files that are found with [`Reader::named_file`] count among those of the federation.
    fn resolve(&self, reader: &Reader, entry: &FederateEntry, federate: &mut FederatePlan) -> Resolved;
}

/// What differs between kinds of engine after their keys have been resolved.
pub(super) trait Kind: Debug {
    /// Checks the federate against its links and events, and settles its ports.
    fn check_wiring(&self, _federate: &mut FederatePlan) -> Result<(), Fault> {
        Ok(())
    }

    /// Adds to a launch what depends on the links, and on what flags have changed in the `plan`.
    fn complete(&self, _launch: &mut Launch, _federate: &FederatePlan, _plan: &Plan) {}

    /// Gives flags to the engine's shim. Not every kind has one.
    fn tell(&self, _launch: &mut Launch, _flags: Vec<String>) {}

    /// Makes a launch run outside any federation, with flags that say what for.
    fn alone(&self, launch: &mut Launch, flags: Vec<String>) {
        self.tell(launch, flags)
    }

    /// Whether it does no harm to start the engine only to hear of its ports.
    fn describes_itself(&self) -> bool {
        false
    }

    /// Learns the ports of the engine's `Hello`.
    fn greeted(&self, _federate: &str, _ports: &Ports) {}

    /// The user's program, where the engine is ours and starts that.
    fn inner_program(&self) -> Option<&Path> {
        None
    }

    /// Why the engine's standard input is not free for a file, if it is not.
    fn refuses_stdin(&self) -> Option<&'static str> {
        None
    }

    /// What its ports take from an event file, apart from those that are known to be numeric.
    fn takes(&self) -> Takes {
        Takes::Anything
    }

    /// The event file whose events it sends.
    fn played_file(&self) -> Option<&Path> {
        None
    }

    /// What a run needs in order to end, where the engine is never idle.
    fn end_needed(&self) -> Option<String> {
        None
    }

    /// The name of the random stream that it shares with the other parts of a split model.
    fn shared_stream(&self) -> Option<&str> {
        None
    }

    fn may_draw(&self) -> bool {
        true
    }

    /// Whether it may have ports whose names differ only in their letter case.
    fn is_case_sensitive(&self) -> bool {
        false
    }

    /// What the key `parameters` can set, where that is known.
    fn parameters(&self) -> Vec<DescribedPort> {
        Vec::new()
    }
}

/// A federate whose keys are at fault. It lets the search for other faults go on.
#[derive(Debug)]
pub(super) struct Unresolved;

impl Kind for Unresolved {}

type ReadKeys = fn(Spanned<DeTable>) -> Result<Box<dyn Keys>, toml::de::Error>;

struct Registration {
    /// How messages name it.
    title: &'static str,
    /// The values of the key `engine` that choose it. A `command` has none.
    engines: &'static [&'static str],
    /// The schema of each of its keys.
    keys: Map<String, Value>,
    read: ReadKeys,
}

impl Registration {
    fn of<K: Keys + DeserializeOwned + JsonSchema + 'static>(
        title: &'static str,
        engines: &'static [&'static str],
    ) -> Self {
        let read: ReadKeys = |table| Ok(Box::new(K::deserialize(Deserializer::from(table))?));
        Self { title, engines, keys: keys_of::<K>(), read }
    }
}

fn keys_of<T: JsonSchema>() -> Map<String, Value> {
    schema_of::<T>()["properties"].as_object().cloned().unwrap_or_default()
}

/// All that the key `engine` can be.
pub(super) fn engines() -> Vec<&'static str> {
    KINDS.iter().flat_map(|kind| kind.engines).copied().collect()
}

/// Adds the keys of every kind to the schema of a federate. Where kinds share a key, it has the description of each.
pub(super) fn add_keys_to(properties: &mut Map<String, Value>) {
    for (key, schema) in KINDS.iter().flat_map(|kind| &kind.keys) {
        let description = properties.entry(key).or_insert_with(|| schema.clone()).get_mut("description");
        if let (Some(Value::String(known)), Some(more)) = (description, schema["description"].as_str())
            && !known.contains(more)
        {
            *known += &format!(" {more}");
        }
    }
}

/// Takes all but the common keys out of a federate's table, and reads them as those of its kind.
///
/// The outer error is that of a value's type, which ends the reading of the file.
pub(super) fn take_keys(
    source: &Source,
    (name, span): (&str, Range<usize>),
    table: &mut DeTable,
) -> Result<Result<Box<dyn Keys>, Fault>, toml::de::Error> {
    let (kind, mut own, mut stray) = (kind_of(source, (name, &span), table), DeTable::new(), None);
    let keys = kind.as_ref().map_or(&*COMMON_KEYS, |kind| &kind.keys);
    for (key, value) in std::mem::take(table) {
        let (word, place) = (&**key.get_ref(), source.place(key.span().start));
        if kind.is_ok() && keys.contains_key(word) {
            own.insert(key, value);
        } else if COMMON_KEYS.contains_key(word) {
            table.insert(key, value);
        } else if stray.is_none() {
            let owners = KINDS.iter().filter(|kind| kind.keys.contains_key(word)).map(|kind| kind.title);
            stray = match Vec::from_iter(owners).join(", or ") {
                owners if owners.is_empty() => {
                    let others = KINDS.iter().filter(|_| kind.is_err()).flat_map(|kind| kind.keys.keys());
                    let known = keys.keys().chain(COMMON_KEYS.keys()).chain(others);
                    Some(place.fault(format!("there is no key `{word}` here")).suggest(word, known))
                }
                _ if kind.is_err() || asks_for_nothing(value.get_ref()) => None,
                owners => {
                    Some(place.fault(format!("`{word}` is only for {owners}")).remedy("remove this line"))
                }
            };
        }
    }
    match stray.map_or(kind, Err) {
        Ok(kind) => (kind.read)(Spanned::new(span, own)).map(Ok),
        Err(fault) => Ok(Err(fault)),
    }
}

fn kind_of(
    source: &Source,
    (name, span): (&str, &Range<usize>),
    table: &DeTable,
) -> Result<&'static Registration, Fault> {
    let place = |span: Range<usize>| source.place(span.start);
    let Some(key) = table.get("engine") else {
        let neither = place(span.clone()).fault(format!("`{name}` has no `engine` and no `command`"));
        let command = KINDS.iter().find(|kind| kind.engines.is_empty() && table.contains_key("command"));
        return command.ok_or(neither.remedy("add engine = \"bundled\", or command = [\"./program\"]"));
    };
    let engine = key.get_ref().as_str().unwrap_or_default().to_lowercase();
    let kind = KINDS.iter().find(|kind| kind.engines.contains(&&*engine)).ok_or_else(|| {
        place(key.span()).fault(format!("there is no engine `{engine}`")).suggest(&engine, engines())
    })?;
    match table.get("command").filter(|_| !kind.keys.contains_key("command")) {
        Some(command) => Err(place(command.span())
            .fault(format!("`{name}` has both `engine` and `command`"))
            .remedy("keep one")),
        None => Ok(kind),
    }
}

/// Stored files may hold such a value under a key of another kind.
fn asks_for_nothing(value: &DeValue) -> bool {
    match value {
        DeValue::Array(items) => items.is_empty(),
        DeValue::Table(fields) => fields.is_empty(),
        other => other.as_bool() == Some(false),
    }
}
