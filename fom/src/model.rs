//! What an object model declares, whatever format it came in.

use std::collections::HashMap;
use std::path::PathBuf;

use devsbridge_text::{Fault, Place, Source};
use indexmap::IndexMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edition {
    Fed13,
    Xml2000,
    Xml2010,
    Xml2025,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ClassKind {
    Interaction,
    Object,
}

impl ClassKind {
    pub fn member_word(self) -> &'static str {
        match self {
            Self::Interaction => "parameter",
            Self::Object => "attribute",
        }
    }

    /// The root's name in IEEE 1516. HLA 1.3 has the same without `HLA`.
    pub fn root(self) -> &'static str {
        match self {
            Self::Interaction => "HLAinteractionRoot",
            Self::Object => "HLAobjectRoot",
        }
    }

    /// A full name without its root, which is the same in every edition. Empty for the root itself.
    pub(crate) fn path(self, full_name: &str) -> &str {
        let (first, rest) = full_name.split_once('.').unwrap_or((full_name, ""));
        if first.eq_ignore_ascii_case(self.root()) || first.eq_ignore_ascii_case(&self.root()[3..]) {
            rest
        } else {
            full_name
        }
    }
}

/// How a class or member is exchanged, in the spelling of IEEE 1516-2010. Any of it may be left unsaid.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Exchange {
    pub sharing: Option<String>,
    pub transportation: Option<String>,
    pub order: Option<String>,
}

impl Exchange {
    pub(crate) fn new(sharing: Option<&str>, transportation: Option<&str>, order: Option<&str>) -> Self {
        let spelled = |word: &str| {
            let standard = match word.to_lowercase().trim_start_matches("hla") {
                "reliable" => "HLAreliable",
                "besteffort" | "best_effort" => "HLAbestEffort",
                "timestamp" => "TimeStamp",
                "receive" => "Receive",
                _ => word,
            };
            standard.to_string()
        };
        Self {
            sharing: sharing.map(Into::into),
            transportation: transportation.map(spelled),
            order: order.map(spelled),
        }
    }

    pub fn is_published(&self) -> bool {
        self.sharing.as_ref().is_some_and(|marks| marks.starts_with(['P', 'p']))
    }

    pub fn is_subscribed(&self) -> bool {
        self.sharing.as_ref().is_some_and(|marks| marks.to_lowercase().contains("subscribe"))
    }
}

/// Shows the sharing, transportation and order that are declared, in brackets after a space.
impl std::fmt::Display for Exchange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let facts: Vec<&str> = [&self.sharing, &self.transportation, &self.order]
            .into_iter()
            .filter_map(Option::as_deref)
            .collect();
        if facts.is_empty() {
            Ok(())
        } else {
            write!(f, "  [{}]", devsbridge_text::excerpt(&facts.join(", ")))
        }
    }
}

#[derive(Clone, Debug)]
pub struct Class {
    pub kind: ClassKind,
    /// The full dotted name, as declared.
    pub name: String,
    /// The members that it declares itself, without those that it inherits.
    pub members: Vec<Member>,
    pub exchange: Exchange,
    pub semantics: Option<String>,
    pub place: Place,
}

impl Class {
    pub fn path(&self) -> &str {
        self.kind.path(&self.name)
    }

    /// Whether the FOM has it, or one of its attributes, sent with no time stamp.
    pub fn has_receive_order(&self) -> bool {
        self.members
            .iter()
            .map(|member| &member.exchange)
            .chain([&self.exchange])
            .any(|exchange| exchange.order.as_deref() == Some("Receive"))
    }

    pub fn leaf(&self) -> &str {
        self.name.rsplit('.').next().unwrap_or_default()
    }

    /// The path of its superclass.
    pub(crate) fn parent_path(&self) -> Option<&str> {
        let path = self.path();
        (!path.is_empty()).then(|| path.rsplit_once('.').map_or("", |(parent, _)| parent))
    }
}

/// A parameter or an attribute.
#[derive(Clone, Debug)]
pub struct Member {
    pub name: String,
    pub datatype: Option<String>,
    pub exchange: Exchange,
    pub semantics: Option<String>,
    pub place: Place,
}

impl Member {
    /// The privilege to delete an object carries no data, and each edition has its own name for it.
    pub(crate) fn carries_data(&self) -> bool {
        !self.name.to_lowercase().contains("privilegetodelete")
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Definition {
    Basic {
        bits: u32,
        big_endian: bool,
        number: NumberKind,
    },
    /// A simple or a reference type.
    Alias(String),
    Enumeration {
        representation: String,
        enumerators: Vec<Enumerator>,
    },
    Array {
        element: String,
        cardinality: String,
        encoding: String,
    },
    Record {
        encoding: String,
        fields: Vec<(String, String)>,
    },
    Variant {
        discriminant: String,
        datatype: String,
        encoding: String,
        alternatives: Vec<Alternative>,
    },
}

impl Definition {
    /// The types that it is made of.
    fn parts(&self) -> Vec<&str> {
        match self {
            Self::Basic { .. } => Vec::new(),
            Self::Alias(other)
            | Self::Enumeration { representation: other, .. }
            | Self::Array { element: other, .. } => vec![other],
            Self::Record { fields, .. } => fields.iter().map(|(_, datatype)| datatype.as_str()).collect(),
            Self::Variant { datatype, alternatives, .. } => {
                alternatives.iter().filter_map(|row| row.datatype.as_deref()).chain([&**datatype]).collect()
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NumberKind {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Enumerator {
    pub name: String,
    pub value: String,
    pub place: Place,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Alternative {
    /// Names and ranges, separated by commas, or `HLAother`.
    pub enumerators: String,
    pub name: String,
    pub datatype: Option<String>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) struct DataType {
    pub definition: Definition,
    pub place: Place,
}

/// The declarations of one FOM module, or of several that are merged.
#[derive(Clone, Debug, Default)]
pub struct ObjectModel {
    /// The classes, under their kinds and paths. A superclass comes before its subclasses.
    pub(crate) classes: IndexMap<(ClassKind, String), Class>,
    /// The classes under a hash of each tail of their names.
    pub(crate) by_tail: HashMap<u64, Vec<usize>>,
    pub(crate) types: IndexMap<String, DataType>,
    /// The types that one module declares twice in different ways. That matters only if something uses them.
    pub(crate) clashes: IndexMap<String, Fault>,
    /// The types that the user has put in the place of others. The FOM that an RTI gets keeps its own.
    pub(crate) overrides: HashMap<String, String>,
    /// The units of simple types, as the FOM words them.
    pub(crate) units: HashMap<String, String>,
    /// The type of time stamps, and what the FOM says of it.
    pub(crate) time_stamp: Option<(String, String)>,
    /// The labels of the synchronization points.
    pub(crate) sync_points: indexmap::IndexSet<String>,
    /// The entries of the lesser tables, such as tags and dimensions, on which modules must agree.
    pub(crate) settings: IndexMap<String, (String, Place)>,
    /// The files that it came from.
    pub modules: Vec<(PathBuf, Edition)>,
}

impl ObjectModel {
    /// Reads and merges files of any edition. Their order makes no difference.
    pub fn load(paths: &[PathBuf]) -> Result<Self, Fault> {
        Self::load_with_types(paths, [])
    }

    /// The same, and then what [`Self::assign_types`] does.
    pub fn load_with_types<'a>(
        paths: &[PathBuf],
        types: impl IntoIterator<Item = (&'a str, &'a str, Place)>,
    ) -> Result<Self, Fault> {
        let mut paths: Vec<_> = paths.iter().collect();
        paths.sort_by_key(|path| (path.file_name(), *path));
        paths.dedup();
        let mut model = Self::default();
        for path in paths {
            model.add_module(&Source::read(path)?)?;
        }
        model.assign_types(types)?;
        model.refuse_clashes()?;
        let unused = model
            .clashes
            .values()
            .map(|clash| clash.clone().remedy("no class uses this type, so it does no harm"));
        devsbridge_text::warn_of(unused);
        Ok(model)
    }

    /// Merges one more module into this model.
    pub fn read(&mut self, source: &Source) -> Result<(), Fault> {
        self.add_module(source).and_then(|()| self.refuse_clashes())
    }

    fn refuse_clashes(&self) -> Result<(), Fault> {
        let used = if self.clashes.is_empty() { IndexMap::new() } else { self.used_types() };
        self.clashes
            .iter()
            .find(|(name, _)| used.contains_key(name.as_str()))
            .map_or(Ok(()), |(_, clash)| Err(clash.clone()))
    }

    fn add_module(&mut self, source: &Source) -> Result<(), Fault> {
        let edition = crate::read::read(source, self)?;
        self.modules.push((source.path().into(), edition));
        Ok(())
    }

    pub fn classes(&self) -> impl Iterator<Item = &Class> {
        self.classes.values()
    }

    pub(crate) fn parent(&self, class: &Class) -> Option<usize> {
        self.classes.get_index_of(&(class.kind, class.parent_path()?.to_string()))
    }

    /// A class's members, inherited ones first, so that a member has the same position in every subclass.
    pub fn members<'a>(&'a self, class: &'a Class) -> Vec<&'a Member> {
        let mut members =
            self.parent(class).map_or_else(Vec::new, |parent| self.members(&self.classes[parent]));
        members.extend(&class.members);
        members
    }

    /// The types of the members, and all that those use.
    pub(crate) fn used_types(&self) -> IndexMap<&str, &Definition> {
        let members = self.classes().flat_map(|class| &class.members).filter(|member| member.carries_data());
        let mut wanted: Vec<&str> =
            members.map(|member| member.datatype.as_deref().unwrap_or(crate::predefined::JSON)).collect();
        let mut used = IndexMap::new();
        while let Some(name) = wanted.pop() {
            let Some(definition) = self.definition(name) else { continue };
            if used.insert(name, definition).is_none() {
                wanted.extend(definition.parts());
            }
        }
        used
    }

    /// Moves the members of the two roots to each class just below them, where they keep their names.
    ///
    /// The standard's own module declares the roots, and an RTI may refuse a FOM that adds to them.
    pub fn lower_root_members(&mut self) {
        for kind in [ClassKind::Interaction, ClassKind::Object] {
            let Some(root) = self.classes.get_mut(&(kind, String::new())) else { continue };
            let lowered: Vec<_> = root.members.extract_if(.., |member| member.carries_data()).collect();
            for class in self
                .classes
                .values_mut()
                .filter(|class| class.kind == kind && class.parent_path() == Some(""))
            {
                class.members.splice(..0, lowered.iter().cloned());
            }
        }
    }

    pub(crate) fn definition(&self, name: &str) -> Option<&Definition> {
        self.types
            .get(name)
            .map(|datatype| &datatype.definition)
            .or_else(|| crate::predefined::definition(name))
    }

    /// The unit of a type, or of the nearest that it stands for.
    pub(crate) fn unit_of(&self, name: &str) -> Option<&str> {
        self.aliases(name).find_map(|name| self.units.get(name)).map(String::as_str)
    }

    /// A type's name, that of the type which it stands for, and so on.
    pub(crate) fn aliases<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        const LONGEST_CHAIN: usize = 16;
        let next = |name: &&str| match self.definition(name)? {
            Definition::Alias(other) => Some(other.as_str()),
            _ => None,
        };
        std::iter::successors(Some(name), next).take(LONGEST_CHAIN)
    }

    /// Whether a type is defined, or is at least used.
    pub(crate) fn mentions_type(&self, name: &str) -> bool {
        let mut members = self.classes().flat_map(|class| &class.members);
        self.definition(name).is_some()
            || members.any(|member| member.datatype.as_deref() == Some(name))
            || self.types.values().any(|datatype| datatype.definition.parts().contains(&name))
    }

    pub(crate) fn type_names(&self) -> impl Iterator<Item = &str> {
        self.types.keys().map(String::as_str).chain(crate::predefined::names().map(|name| -> &str { name }))
    }
}
