//! What `generate` makes of a FOM: mappings for a federation file, and the source of a starter engine.

mod conversion;
mod entries;
mod fields;
mod matching;
mod names;
mod ports;
mod rti;
mod starter;

use std::collections::HashSet;

use devsbridge_text::{Fault, Place, warn_of};
pub use entries::entries;
pub use matching::match_ports;
pub use names::identifier;
use names::{comment, unique};
pub use ports::ModelPort;
pub use rti::rti_table;
pub use starter::{Cpp, Python, Rust, source};

use crate::encoding::MISSING_TYPE;
use crate::{Catalog, ClassId, ClassKind, Exchange, Member, Slot};

/// The classes that the user has named.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub subscribe: &'a [String],
    pub publish: &'a [String],
    /// What a fault names.
    pub place: &'a Place,
}

/// A class, and the port that is mapped to it.
#[derive(Clone, Debug)]
pub struct Mapping {
    /// `None` where no port is left for a class that was asked for.
    pub port: Option<String>,
    pub is_input: bool,
    /// The shortest name that finds the class.
    pub class: String,
    /// Why this port was taken, if not for its very name.
    pub guess: Option<String>,
    kind: ClassKind,
    semantics: Option<String>,
    members: Vec<Slot>,
    /// Whether some of the class's members are left out.
    is_partial: bool,
    /// Those that are left out because their types cannot be read.
    unreadable: Vec<String>,
    /// A starter engine needs none, since it speaks the FOM's own records.
    conversion: Option<conversion::Draft>,
}

impl Wanted<'_> {
    fn is_open(&self) -> bool {
        self.subscribe.is_empty() && self.publish.is_empty()
    }

    fn classes(&self, catalog: &Catalog, is_input: bool) -> Result<Vec<ClassId>, Fault> {
        let names = if is_input { self.subscribe } else { self.publish };
        let classes = names.iter().map(|name| Ok(ClassId(catalog.model.find(name, self.place)?.0)));
        Ok(Vec::from_iter(classes.collect::<Result<indexmap::IndexSet<_>, Fault>>()?))
    }
}

/// The mappings of a starter engine: of the classes that are named, or with none of those that the sharing marks point to.
pub fn choose(catalog: &mut Catalog, wanted: Wanted) -> Result<Vec<Mapping>, Fault> {
    let (follows_marks, mut mappings, mut left_out) = (wanted.is_open(), Vec::new(), Vec::new());
    for is_input in [true, false] {
        let mut classes = wanted.classes(catalog, is_input)?;
        if follows_marks {
            classes
                .extend(user_classes(catalog).filter(|&id| is_marked(&catalog.class(id).exchange, is_input)));
        }
        let mut taken = HashSet::new();
        for class in classes {
            match Mapping::new(catalog, class, is_input, follows_marks, wanted.place, &mut left_out)? {
                mapping if mapping.kind == ClassKind::Object && mapping.members.is_empty() => {}
                mapping => mappings
                    .push(Mapping { port: Some(unique(&mut taken, identifier(&mapping.class))), ..mapping }),
            }
        }
    }
    if mappings.is_empty() && !left_out.is_empty() {
        return Err(left_out.swap_remove(0));
    }
    warn_of_left_out(left_out);
    Ok(mappings)
}

/// One warning serves for all the members of one faulty type, which have the same remedy.
fn warn_of_left_out(mut members: Vec<Fault>) {
    let mut seen = HashSet::new();
    members.retain(|fault| seen.insert(fault.remedy.clone()));
    let warning = |Fault { place, cause, .. }| {
        let fault = place.fault(format!("{cause}; members of that type are left out"));
        fault.remedy("say what is really sent, as in --type String=HLAunicodeString")
    };
    warn_of(members.into_iter().map(warning));
}

/// All but the roots and the RTI's own management classes.
fn user_classes(catalog: &Catalog) -> impl Iterator<Item = ClassId> {
    let is_users = |path: &str| {
        !["", "hlamanager", "manager", "rtiprivate"]
            .contains(&&*path.split('.').next().unwrap_or_default().to_lowercase())
    };
    let classes = catalog.model.classes().enumerate();
    classes.filter(move |(_, class)| is_users(class.path())).map(|(index, _)| ClassId(index))
}

fn is_marked(exchange: &Exchange, is_input: bool) -> bool {
    if is_input { exchange.is_subscribed() } else { exchange.is_published() }
}

impl Mapping {
    /// With `follows_marks` the user has not named the class, so that what cannot be mapped is only left out.
    fn new(
        catalog: &mut Catalog,
        id: ClassId,
        is_input: bool,
        follows_marks: bool,
        place: &Place,
        left_out: &mut Vec<Fault>,
    ) -> Result<Self, Fault> {
        let all = catalog.data_members(id);
        let is_shared = |member: &Member| {
            !follows_marks || member.exchange.sharing.is_none() || is_marked(&member.exchange, is_input)
        };
        let (count, mut members, mut unreadable) = (all.len(), Vec::new(), Vec::new());
        let shared = all.iter().filter(|(_, member)| is_shared(member));
        for name in Vec::from_iter(shared.map(|(_, member)| member.name.clone())) {
            match catalog.slot(id, &name, place) {
                Ok(slot) => members.push(slot),
                Err(fault) if !follows_marks && fault.cause.contains(MISSING_TYPE) => return Err(fault),
                Err(fault) => {
                    left_out.push(fault);
                    unreadable.push(name);
                }
            }
        }
        let class = catalog.class(id);
        let name = catalog.model.short_name(class);
        if class.kind == ClassKind::Object && count == 0 && !follows_marks {
            let fault = place.fault(format!("`{name}` has no attribute that can be mapped"));
            return Err(fault.remedy("name one of its subclasses"));
        }
        Ok(Self {
            port: None,
            is_input,
            class: name.into(),
            guess: None,
            kind: class.kind,
            semantics: class.semantics.clone(),
            is_partial: members.len() < count,
            members,
            unreadable,
            conversion: None,
        })
    }

    /// Whether its `value` is yet to be filled in, since it passes on nothing of what is sent.
    pub fn is_constant(&self) -> bool {
        !self.members.is_empty() && self.conversion.as_ref().is_some_and(conversion::Draft::is_constant)
    }

    /// The class's name, and what the FOM says of it.
    fn remark(&self) -> String {
        comment(&self.semantics.as_ref().map_or(self.class.clone(), |text| format!("{}: {text}", self.class)))
    }
}
