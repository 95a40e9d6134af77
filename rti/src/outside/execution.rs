//! What a back end knows of a run: its settings, its groups, and what crosses each group's gateway.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use devsbridge_fom::{Catalog, ClassId, ObjectModel, Row, Slot};

use super::StandIn;
use crate::{Error, FederateId, Granule, Interests, Time};

/// The foreign federates that must have joined before time starts.
#[derive(Clone, Debug, Default)]
pub struct Awaited {
    pub names: Vec<String>,
    /// This many more, of any name.
    pub unnamed: usize,
}

impl Awaited {
    pub fn count(&self) -> usize {
        self.names.len() + self.unnamed
    }

    pub fn is_empty(&self) -> bool {
        self.count() == 0
    }

    /// Those that are not among the foreign federates that are `present`.
    pub(super) fn without(&self, present: &[String]) -> Self {
        let others = present.iter().filter(|name| !self.names.contains(name)).count();
        let names = self.names.iter().filter(|name| !present.contains(name)).cloned().collect();
        Self { names, unnamed: self.unnamed.saturating_sub(others) }
    }
}

impl std::fmt::Display for Awaited {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let names = (!self.names.is_empty()).then(|| quoted(&self.names));
        let plural = if self.unnamed == 1 { "" } else { "s" };
        let unnamed = (self.unnamed > 0).then(|| format!("{} foreign federate{plural}", self.unnamed));
        f.write_str(&names.into_iter().chain(unnamed).collect::<Vec<_>>().join(" and "))
    }
}

pub(super) fn quoted(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect::<Vec<_>>().join(", ")
}

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub address: Option<String>,
    /// The name under which all the federates of this process join as one.
    pub join_as: Option<String>,
    pub wait_for: Awaited,
    /// The point that all achieve before time starts.
    pub sync_point: Option<String>,
    /// The longest wait for the RTI and the other federates at the start.
    pub join_timeout: Duration,
    /// The seconds in one count of `HLAinteger64Time`. `None` for `HLAfloat64Time`.
    pub integer_unit: Option<f64>,
    pub fixed_step: Option<f64>,
    pub receive_order_step: f64,
    /// Whether the federation has no time management, so that all goes in receive order.
    pub is_unmanaged: bool,
    /// Simulated seconds in a second of the wall clock, where the run follows that.
    pub realtime: Option<f64>,
    pub helics_library: Option<PathBuf>,
    pub helics_core: Option<String>,
    /// Whether the gateway takes part in the iterations of HELICS.
    pub helics_iterates: bool,
    /// The HELICS federate whose place the group takes.
    pub stand_in: Option<StandIn>,
    /// The interpreter that has the `helics` package.
    pub python: PathBuf,
}

impl Settings {
    fn expects_foreigners(&self) -> bool {
        !self.wait_for.is_empty() || self.is_unmanaged || self.stand_in.is_some()
    }
}

/// One federation execution, as HLA calls a run: all that a back end needs to know of it.
#[derive(Clone)]
pub struct Execution {
    pub name: String,
    pub settings: Settings,
    pub granule: Granule,
    pub until: Time,
    pub has_classic_ties: bool,
    pub max_steps: u32,
    pub catalog: Arc<Catalog>,
    /// The classes that were made for links.
    pub derived: ObjectModel,
    pub federates: Vec<Interests>,
    /// The federates that run in this process, in the order of the file.
    pub local: Vec<FederateId>,
}

/// Federates that join the RTI as one.
#[derive(Debug)]
pub(super) struct Group {
    pub name: String,
    pub members: Vec<FederateId>,
    /// The others do not wait for it to join.
    pub is_late: bool,
    /// The rows of its members that cross the gateway.
    pub publications: Vec<(FederateId, Row)>,
    pub subscriptions: Vec<(FederateId, Row)>,
    /// Whether a foreign federate is expected, or is the only one that could send a class that some federate of the
    /// file subscribes to.
    pub hears_foreigners: bool,
}

impl Execution {
    pub(super) fn groups(&self) -> Result<Vec<Arc<Group>>, Error> {
        let links: HashSet<&str> = self.derived.classes().map(|class| class.name.as_str()).collect();
        match &self.settings.join_as {
            Some(name) => Ok(vec![self.group(name, &self.local, &links)?]),
            None => self.local.iter().map(|&id| self.group(self.name_of(id), &[id], &links)).collect(),
        }
    }

    /// A class crosses if its other end is in another group. One that is not a link also crosses where foreign
    /// federates are awaited, or where the file has no other end for it.
    fn group(&self, name: &str, members: &[FederateId], links: &HashSet<&str>) -> Result<Arc<Group>, Error> {
        let is_member = |index: usize| members.binary_search(&FederateId(index)).is_ok();
        let (mut sent, mut received) = ([HashSet::new(), HashSet::new()], [HashSet::new(), HashSet::new()]);
        for (index, federate) in self.federates.iter().enumerate() {
            let side = usize::from(is_member(index));
            sent[side].extend(federate.publications.iter().map(|row| row.class));
            received[side].extend(federate.receives.iter().copied());
            if !is_member(index) && federate.name == name {
                return Err(Error(format!("`{name}` is the name of a federate elsewhere; join as another")));
            }
        }
        if self.settings.wait_for.names.iter().any(|foreign| foreign == name) {
            return Err(Error(format!("`{name}` waits for itself; `wait_for` is for foreign federates")));
        }
        let expects_foreigners = self.settings.expects_foreigners();
        let is_link = |row: &Row| links.contains(self.catalog.class(row.class).name.as_str());
        let crosses = |row: &Row, [outside, inside]: [bool; 2]| match &self.settings.stand_in {
            Some(stand_in) => stand_in.carries(row.class),
            None => outside || (!is_link(row) && (expects_foreigners || !inside)),
        };
        let senders = |row: &Row| {
            let family = self.catalog.family(row.class);
            sent.each_ref().map(|sent| family.iter().any(|class| sent.contains(class)))
        };
        let receivers = |row: &Row| received.each_ref().map(|received| received.contains(&row.class));
        let rows = |of: fn(&Interests) -> &Vec<Row>, ends: &dyn Fn(&Row) -> [bool; 2]| -> Vec<_> {
            let all =
                members.iter().flat_map(|&id| of(&self.federates[id.0]).iter().map(move |row| (id, row)));
            all.filter(|(_, row)| crosses(row, ends(row))).map(|(id, row)| (id, row.clone())).collect()
        };
        let mut all_subscriptions = self.federates.iter().flat_map(|federate| &federate.subscriptions);
        let late = members.iter().filter(|id| self.federates[id.0].is_late && !self.has_all()).count();
        if late != 0 && late != members.len() {
            return Err(Error(format!("only some members of `{name}` are `late`; join those apart")));
        }
        Ok(Arc::new(Group {
            name: name.into(),
            members: members.to_vec(),
            is_late: late > 0,
            publications: rows(|federate| &federate.publications, &receivers),
            subscriptions: rows(|federate| &federate.subscriptions, &senders),
            hears_foreigners: expects_foreigners || all_subscriptions.any(|row| senders(row) == [false; 2]),
        }))
    }

    pub(super) fn name_of(&self, federate: FederateId) -> &str {
        &self.federates[federate.0].name
    }

    /// Whether every federate of the file runs in this process.
    pub(super) fn has_all(&self) -> bool {
        self.local.len() == self.federates.len()
    }

    /// Whether the whole federation runs in this process.
    pub(super) fn is_whole(&self) -> bool {
        self.has_all() && self.settings.wait_for.is_empty() && self.settings.stand_in.is_none()
    }

    pub(super) fn has_late_joiners(&self) -> bool {
        !self.has_all() && self.federates.iter().any(|federate| federate.is_late)
    }

    pub(super) fn local_groups(&self) -> usize {
        if self.settings.join_as.is_some() { 1 } else { self.local.len() }
    }

    /// Whether the file's federates are all in one group, so that no step has to cross the RTI.
    pub(super) fn is_one_group(&self) -> bool {
        self.has_all() && self.local_groups() == 1
    }

    /// Our federates outside a group that must be there before time starts.
    pub(super) fn awaited_by(&self, group: &Group) -> Vec<FederateId> {
        let others = (0..self.federates.len()).map(FederateId).filter(|&id| !group.has(id));
        others.filter(|id| !self.federates[id.0].is_late || self.has_all()).collect()
    }

    /// Our federates outside a group that receive a class.
    pub(super) fn receivers<'a>(
        &'a self,
        group: &'a Group,
        class: ClassId,
    ) -> impl Iterator<Item = FederateId> + 'a {
        let others = (0..self.federates.len()).map(FederateId).filter(|&id| !group.has(id));
        others.filter(move |id| self.federates[id.0].receives.contains(&class))
    }

    pub(super) fn absent(&self, missing: &Awaited) -> Error {
        let seconds = self.settings.join_timeout.as_secs_f64();
        Error(format!(
            "{missing} did not join `{}` within {seconds} s; start it, or raise --join-timeout",
            self.name
        ))
    }
}

impl Group {
    pub fn has(&self, federate: FederateId) -> bool {
        self.members.binary_search(&federate).is_ok()
    }

    /// The members that the group reads in a message of this class.
    pub fn slots_read(&self, catalog: &Catalog, class: ClassId) -> Vec<Slot> {
        let rows = self.subscriptions.iter().filter(|(_, row)| catalog.family(row.class).contains(&class));
        let mut slots: Vec<_> = rows.flat_map(|(_, row)| row.slots()).cloned().collect();
        slots.sort_by_key(|slot| slot.position);
        slots.dedup_by_key(|slot| slot.position);
        slots
    }

    pub fn slot_sent(&self, class: ClassId, position: usize) -> Result<&Slot, Error> {
        let rows = self.publications.iter().filter(|(_, row)| row.class == class);
        rows.flat_map(|(_, row)| row.slots())
            .find(|slot| slot.position == position)
            .ok_or_else(|| Error("a member that is not published was sent".into()))
    }
}
