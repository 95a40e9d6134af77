//! From a FOM to a wrapper: the federate's table in a federation file, and a starter engine for it.

mod cpp;
pub mod federation_file;
mod matching;
mod python;
mod rust;

use std::collections::{HashMap, HashSet};

use devsbridge_fom::{Catalog, ClassId, ClassKind, Form, Slot};
use devsbridge_text::{Fault, Place, warn_of};
pub use matching::match_ports;
use serde_json::Value;

use crate::plan::Direction;
use federation_file::{Keys, list};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Language {
    #[default]
    Python,
    Rust,
    Cpp,
}

/// A port and the class that it is mapped to.
#[derive(Clone, Debug)]
pub struct Mapping {
    pub port: String,
    pub direction: Direction,
    /// The shortest name that finds the class.
    class: String,
    /// A name for it that is fit for any language and that no other mapping of this direction has.
    identifier: String,
    kind: ClassKind,
    semantics: Option<String>,
    members: Vec<Slot>,
    /// Whether some of the class's members are left out.
    is_partial: bool,
    /// How the port's value stands for the members, where it is not a record of them all.
    shape: Vec<(&'static str, toml_edit::Value)>,
}

/// A starter engine: the keys that run it, and its files.
pub struct Starter {
    pub keys: Keys,
    pub files: Vec<(String, String)>,
}

/// The classes to map: those that are named, or with none those that the sharing marks point to.
pub fn choose(
    catalog: &mut Catalog,
    subscribe: &[String],
    publish: &[String],
    place: &Place,
) -> Result<Vec<Mapping>, Fault> {
    let follows_marks = subscribe.is_empty() && publish.is_empty();
    let (mut mappings, mut left_out) = (Vec::new(), Vec::new());
    for (direction, names) in [(Direction::Input, subscribe), (Direction::Output, publish)] {
        let mut classes = names
            .iter()
            .map(|name| Ok(ClassId(catalog.model.find(name, place)?.0)))
            .collect::<Result<Vec<_>, Fault>>()?;
        if follows_marks {
            classes = user_classes(catalog)
                .filter(|&id| is_marked(&catalog.class(id).exchange, direction))
                .collect();
        }
        let (mut seen, mut taken) = (HashSet::new(), HashSet::new());
        for class in classes.into_iter().filter(|&class| seen.insert(class)) {
            let mut mapping =
                Mapping::new(catalog, (class, None), direction, follows_marks, place, &mut left_out)?;
            mapping.identifier = unique(&mut taken, mapping.identifier);
            mapping.port.clone_from(&mapping.identifier);
            if mapping.kind == ClassKind::Interaction || !mapping.members.is_empty() {
                mappings.push(mapping);
            } else if !follows_marks {
                return Err(place
                    .fault(format!("`{}` has no attribute that can be mapped", mapping.class))
                    .remedy("name one of its subclasses"));
            }
        }
    }
    if mappings.is_empty() && !left_out.is_empty() {
        return Err(left_out.swap_remove(0));
    }
    warn_of_left_out(left_out);
    Ok(mappings)
}

fn warn_of_left_out(members: Vec<Fault>) {
    warn_of(members.into_iter().map(|fault| fault.place.fault(format!("{}; it is left out", fault.cause))));
}

/// All but the roots and the RTI's own management classes.
fn user_classes(catalog: &Catalog) -> impl Iterator<Item = ClassId> {
    let is_users = |path: &str| {
        !["", "hlamanager", "manager", "rtiprivate"]
            .contains(&&*path.split('.').next().unwrap_or_default().to_lowercase())
    };
    catalog
        .model
        .classes()
        .enumerate()
        .filter(move |(_, class)| is_users(class.path()))
        .map(|(index, _)| ClassId(index))
}

fn is_marked(exchange: &devsbridge_fom::Exchange, direction: Direction) -> bool {
    if direction == Direction::Input { exchange.is_subscribed() } else { exchange.is_published() }
}

impl Mapping {
    /// `is_guess` holds where the user did not name the class, so that a missing type only leaves its member out.
    /// The mapping is of all the members of the class, or of `only` one.
    fn new(
        catalog: &mut Catalog,
        (id, only): (ClassId, Option<&str>),
        direction: Direction,
        is_guess: bool,
        place: &Place,
        left_out: &mut Vec<Fault>,
    ) -> Result<Self, Fault> {
        let all = if only.is_some() { Vec::new() } else { catalog.data_members(id) };
        let is_shared = |member: &devsbridge_fom::Member| {
            !is_guess || member.exchange.sharing.is_none() || is_marked(&member.exchange, direction)
        };
        let (count, mut members) = (all.len(), Vec::new());
        let names: Vec<_> = all
            .iter()
            .filter(|(_, member)| is_shared(member))
            .map(|(_, member)| member.name.clone())
            .chain(only.map(Into::into))
            .collect();
        for name in names {
            match catalog.slot(id, &name, place) {
                Ok(slot) => members.push(slot),
                Err(fault) if !is_guess && fault.cause.contains(devsbridge_fom::MISSING_TYPE) => {
                    return Err(fault);
                }
                Err(fault) => left_out.push(fault),
            }
        }
        let class = catalog.class(id);
        let name = catalog.model.short_name(class);
        Ok(Self {
            port: String::new(),
            direction,
            class: name.into(),
            identifier: identifier(name),
            kind: class.kind,
            semantics: class.semantics.clone(),
            is_partial: members.len() < count,
            members,
            shape: Vec::new(),
        })
    }

    fn is_input(&self) -> bool {
        self.direction == Direction::Input
    }

    /// The name of its record type in generated code.
    fn type_name(&self) -> String {
        format!("{}{}", if self.is_input() { "In" } else { "Out" }, self.identifier.replace('_', "U"))
    }

    fn remark(&self) -> String {
        comment(
            &self
                .semantics
                .as_ref()
                .map_or(self.class.clone(), |semantics| format!("{}: {semantics}", self.class)),
        )
    }

    /// Each member with a field name that is fit for any language.
    fn fields(&self) -> Vec<(String, &Slot)> {
        let mut taken = HashSet::new();
        self.members
            .iter()
            .map(|slot| (unique(&mut taken, format!("m_{}", identifier(&slot.name).to_lowercase())), slot))
            .collect()
    }

    /// The plainest members that the class accepts.
    fn sample(&self) -> Value {
        self.members
            .iter()
            .filter_map(|slot| {
                let sample = slot.codec.sample()?;
                Some((slot.name.clone(), if slot.codec.is_truth() { false.into() } else { sample }))
            })
            .collect()
    }

    /// Its comment and its table.
    fn entry(&self) -> (Vec<String>, toml_edit::Value) {
        let keys = Keys::default().with("port", &self.port).with("class", &self.class);
        let keys = self.shape.iter().fold(keys, |keys, (key, value)| keys.with(key, value));
        let has_truths = self.is_input() && self.members.iter().any(|slot| slot.codec.holds_truths());
        let (booleans, word) =
            ((has_truths && !keys.has("numeric")).then_some(true), self.kind.member_word());
        let chosen =
            (self.is_partial && !keys.has(word)).then(|| list(self.members.iter().map(|slot| &slot.name)));
        let members =
            Vec::from_iter(self.members.iter().map(|slot| format!("{} ({})", slot.name, slot.codec.name())));
        let members = (!members.is_empty()).then(|| format!("  {}", comment(&members.join(", "))));
        let keys = keys.with_some("booleans", booleans).with_some(&format!("{word}s"), chosen);
        ([self.remark()].into_iter().chain(members).collect(), keys.inline())
    }
}

/// Adds `subscribe` and `publish` to the keys of a federate.
pub fn with_mappings(mut keys: Keys, mappings: &[Mapping]) -> Keys {
    for (key, direction) in [("subscribe", Direction::Input), ("publish", Direction::Output)] {
        let entries = Vec::from_iter(
            mappings.iter().filter(|mapping| mapping.direction == direction).map(Mapping::entry),
        );
        if !entries.is_empty() {
            keys = keys.with_lines(key, entries);
        }
    }
    keys
}

pub fn starter(language: Language, name: &str, mappings: &[Mapping]) -> Starter {
    let stem = format!("{}_engine", identifier(name).to_lowercase());
    match language {
        Language::Python => python::starter(&stem, mappings),
        Language::Rust => rust::starter(&stem, mappings),
        Language::Cpp => cpp::starter(&stem, mappings),
    }
}

/// What a starter sends: the members, under an object's name where the class is one of objects.
fn first_value(stem: &str, mapping: &Mapping) -> Value {
    match mapping.kind {
        ClassKind::Interaction => mapping.sample(),
        ClassKind::Object => {
            serde_json::json!({"instance": format!("{stem}_{}_1", mapping.identifier), "value": mapping.sample()})
        }
    }
}

/// A starter's source, with its ports and the other `pieces` in place of their names.
fn fill(template: &str, mappings: &[Mapping], pieces: &[(&str, &str)]) -> String {
    let (inputs, outputs) = (ports(mappings, Direction::Input), ports(mappings, Direction::Output));
    let pieces = HashMap::<_, _>::from_iter(
        [("inputs", &*inputs), ("outputs", &*outputs)].into_iter().chain(pieces.iter().copied()),
    );
    template
        .split('@')
        .enumerate()
        .map(|(index, text)| if index % 2 == 0 { text } else { pieces[text] })
        .collect()
}

fn ports(mappings: &[Mapping], direction: Direction) -> String {
    let names: Vec<_> = mappings
        .iter()
        .filter(|mapping| mapping.direction == direction)
        .map(|mapping| format!("\"{}\"", mapping.port))
        .collect();
    names.join(", ")
}

/// The kind of value that a starter sees, whose subscriptions ask for booleans.
fn form_of(slot: &Slot) -> Form {
    if slot.codec.is_truth() { Form::Boolean } else { slot.codec.form() }
}

fn identifier(name: &str) -> String {
    let plain = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if plain.starts_with(|c: char| c.is_ascii_alphabetic()) { plain } else { format!("x{plain}") }
}

fn unique(taken: &mut HashSet<String>, mut name: String) -> String {
    // Names in other scripts all come out alike, so a second clash is settled by a number.
    let stem = name.len();
    while !taken.insert(name.to_lowercase().replace('_', "u")) {
        name += &if name.len() == stem { "2".into() } else { taken.len().to_string() };
    }
    name
}

/// A FOM's text as one line of plain ASCII, which can end no comment and continue none in any of our languages.
fn comment(text: &str) -> String {
    const LENGTH: usize = 300;
    let words: Vec<_> = text
        .split(|c: char| !c.is_ascii_graphic() || "\\?".contains(c))
        .filter(|word| !word.is_empty())
        .collect();
    let line = words.join(" ");
    if line.len() > LENGTH { format!("{}...", &line[..LENGTH]) } else { line }
}

/// A string literal for Python, Rust or C++, all in ASCII. `escape` writes a character by its number.
fn literal(text: &str, escape: impl Fn(char) -> String) -> String {
    let written = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' if c != '?' => c.into(),
        _ => escape(c),
    };
    format!("\"{}\"", text.chars().map(written).collect::<String>())
}
