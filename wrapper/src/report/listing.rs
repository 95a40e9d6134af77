//! What `check` shows of a federation: the ports that can be linked, the mends, what the links convert, and the
//! interaction-port tables.

use std::collections::{HashMap, HashSet};

use devsbridge_convert::Conversion;
use devsbridge_fom::{ClassId, Row};
use devsbridge_text::{excerpt, table};
use indexmap::{IndexMap, IndexSet};

use crate::plan::{DescribedPort, Direction, FederatePlan, Link, Plan};

/// Fewer ports than this that are alike keep their own rows.
const LEAST_FOLDED: usize = 3;
/// For each direction.
const MOST_UNLINKED_ROWS: usize = 40;
const MOST_PEERS: usize = 4;
const LONGEST_TYPE: usize = 40;

type Rows = Vec<Vec<String>>;

/// For each federate, or with none for the federation itself, what its ports are linked to.
type Peers<'a> = HashMap<Option<usize>, IndexMap<(Direction, &'a str), IndexSet<String>>>;

struct Listing<'a> {
    plan: &'a Plan,
    peers: Peers<'a>,
    derived: HashSet<ClassId>,
    /// Whether nothing is folded or left out.
    shows_all: bool,
    text: String,
}

/// A row of a table of ports or parameters.
struct Entry<'a> {
    role: &'static str,
    name: &'a str,
    /// Its type and its unit, as far as they are known.
    values: String,
    /// It is empty for a port that is not linked.
    link: String,
}

pub fn listing(plan: &Plan, shows_all: bool) -> String {
    let derived = plan.derived_classes();
    let mut listing = Listing { plan, peers: peers(plan, &derived), derived, shows_all, text: String::new() };
    listing.own_ports();
    plan.federates.iter().enumerate().for_each(|(index, federate)| listing.ports(index, federate));
    for federate in &plan.federates {
        let rows = federate.mends.iter().map(|mend| vec![mend.clone()]).collect();
        listing.section(format!("Mends in the copy of the source of {}", federate.name), rows);
    }
    plan.links.iter().for_each(|link| listing.conversion(link));
    plan.federates.iter().for_each(|federate| listing.interactions(federate));
    listing.text
}

fn peers<'a>(plan: &'a Plan, derived: &HashSet<ClassId>) -> Peers<'a> {
    let mut peers = Peers::new();
    let mut add = |(federate, port), direction, peer: String| {
        peers.entry(federate).or_default().entry((direction, port)).or_default().insert(peer);
    };
    let written = |(federate, port): (Option<usize>, &str)| {
        federate.map_or(port.into(), |index| format!("{}.{port}", plan.federates[index].name))
    };
    let links = plan.links.iter().map(|link| [&link.from, &link.to].map(|end| (end.federate, &*end.port)));
    let by_classes =
        plan.connections().into_iter().map(|(from, to)| [from, to].map(|(index, port)| (Some(index), port)));
    for [from, to] in links.chain(by_classes) {
        // What enters the federation is an input of its own, though a link leads from it.
        add(from, if from.0.is_some() { Direction::Output } else { Direction::Input }, written(to));
        add(to, if to.0.is_some() { Direction::Input } else { Direction::Output }, written(from));
    }
    for (index, federate) in plan.federates.iter().enumerate() {
        for (direction, row) in rows_of(federate).filter(|(_, row)| !derived.contains(&row.class)) {
            add(
                (Some(index), &row.port),
                direction,
                format!("the class {}", plan.catalog.class(row.class).path()),
            );
        }
    }
    peers
}

fn rows_of(federate: &FederatePlan) -> impl Iterator<Item = (Direction, &Row)> {
    let subscriptions = federate.table.subscriptions.iter().map(|row| (Direction::Input, row));
    subscriptions.chain(federate.table.publications.iter().map(|row| (Direction::Output, row)))
}

/// A type as it fits a column. A long one loses the fields of its records, so `Job {id: int, ...}` becomes `Job`.
fn shortened(type_name: &str) -> String {
    match type_name.split_once(" {").zip(type_name.rsplit_once('}')) {
        Some(((before, _), (_, after))) if type_name.len() > LONGEST_TYPE => format!("{before}{after}"),
        _ => type_name.into(),
    }
}

fn values_of(port: &DescribedPort) -> String {
    let unit = port.unit.as_ref().map(|unit| format!("in {unit}"));
    Vec::from_iter(port.type_name.as_deref().map(shortened).into_iter().chain(unit)).join(" ")
}

/// What the names of the ports that share a row have in common, from the least folded table to the most.
const FOLDS: [fn(&str) -> String; 3] = [str::to_string, without_numbers, |name| {
    without_numbers(name.split_once('.').map_or(name, |(_, within)| within))
}];

fn without_numbers(name: &str) -> String {
    name.replace(|c: char| c.is_ascii_digit(), "")
}

/// The rows, and the number of ports for which there was no room.
fn folded(entries: &[Entry], fold: fn(&str) -> String, most_unlinked: usize) -> (Rows, usize) {
    let mut families = IndexMap::<_, Vec<&Entry>>::new();
    for (place, entry) in entries.iter().enumerate() {
        let apart = (!entry.link.is_empty()).then_some(place);
        families.entry((entry.role, fold(entry.name), &entry.values, apart)).or_default().push(entry);
    }
    let (mut rows, mut unlinked, mut left_out) = (Rows::new(), HashMap::<_, usize>::new(), 0);
    for family in families.values() {
        for alike in family.chunks(if family.len() < LEAST_FOLDED { 1 } else { family.len() }) {
            let Entry { role, name, values, link } = alike[0];
            let count = unlinked.entry(role).or_default();
            *count += usize::from(link.is_empty());
            if link.is_empty() && *count > most_unlinked {
                left_out += alike.len();
                continue;
            }
            let name = match alike {
                [_, .., last] => format!("{name} ... {} ({})", last.name, alike.len()),
                _ => name.to_string(),
            };
            rows.push(vec![role.to_string(), excerpt(&name), excerpt(values), link.clone()]);
        }
    }
    (rows, left_out)
}

/// The keys that make up a conversion, in the order in which they apply.
pub(super) fn keys_of(conversion: &Conversion) -> Vec<(&'static str, String)> {
    let keys = [
        ("when", conversion.when.as_ref().map(|when| excerpt(when.text()))),
        ("value", conversion.value.as_ref().map(|value| excerpt(value.text()))),
        ("unit", conversion.unit.as_ref().map(ToString::to_string)),
        ("delay", (conversion.delay > 0.0).then(|| format!("{} s", conversion.delay))),
    ];
    keys.into_iter().filter_map(|(key, text)| Some((key, text?))).collect()
}

impl Listing<'_> {
    fn section(&mut self, title: String, rows: Rows) {
        if !rows.is_empty() {
            self.text += &format!("{title}\n{}\n", table(&rows));
        }
    }

    fn link(&self, federate: Option<usize>, direction: Direction, port: &str) -> String {
        let Some(peers) = self.peers.get(&federate).and_then(|ports| ports.get(&(direction, port))) else {
            return String::new();
        };
        let most = if self.shows_all { peers.len() } else { MOST_PEERS };
        let more = (peers.len() > most).then(|| format!("and {} more", peers.len() - most));
        let arrow = if (direction == Direction::Input) == federate.is_some() { "<-" } else { "->" };
        format!("{arrow} {}", Vec::from_iter(peers.iter().take(most).cloned().chain(more)).join(", "))
    }

    fn own_ports(&mut self) {
        let plan = self.plan;
        if let Some((name, rows)) = plan.rti.join_as.as_ref().zip(plan.helics_ports()) {
            self.section(format!("Ports of the HELICS federate {name}"), rows);
        }
        let inputs = plan.entrances.keys().map(|port| (Direction::Input, &**port));
        let linked = self.peers.get(&None).into_iter().flat_map(IndexMap::keys).copied();
        let entry = |(direction, name): (Direction, _)| Entry {
            role: direction.word(),
            name,
            values: String::new(),
            link: self.link(None, direction, name),
        };
        let rows = self.rows(IndexSet::<_>::from_iter(inputs.chain(linked)).into_iter().map(entry));
        self.section("Ports of the federation itself".into(), rows);
    }

    fn ports(&mut self, index: usize, federate: &FederatePlan) {
        let described = federate.described.iter().map(|port| ((port.direction, &*port.name), port));
        let described = IndexMap::<_, _>::from_iter(described);
        let mut outer = IndexSet::new();
        for direction in [Direction::Input, Direction::Output] {
            let used = federate.uses.iter().filter(|used| used.direction == direction).map(|used| &used.port);
            let names = direction.of(&federate.ports).into_iter().flatten().chain(used);
            outer.extend(names.map(|name| (direction, &**name)));
        }
        let scripted = HashSet::<_>::from_iter(federate.script.iter().map(|event| &*event.port));
        let entry = |&(direction, name): &(Direction, _)| {
            let is_numeric = direction.of(&federate.numeric).is_some_and(|ports| ports.contains(name));
            let otherwise = if is_numeric { "number" } else { "" };
            let mut link = self.link(Some(index), direction, name);
            if link.is_empty() && direction == Direction::Input && scripted.contains(name) {
                link = "<- its event file".into();
            }
            let values = described.get(&(direction, name)).map_or(otherwise.into(), |port| values_of(port));
            Entry { role: direction.word(), name, values, link }
        };
        let mut rows = self.rows(outer.iter().map(entry));
        let mut inner = Vec::from_iter(described.keys().filter(|port| !outer.contains(*port)));
        inner.sort_by_key(|(direction, _)| *direction == Direction::Output);
        let inner = self.rows(inner.into_iter().map(entry));
        let parameters = federate.parameters();
        let parameters = self.rows(parameters.iter().map(|port| Entry {
            role: "parameter",
            name: &port.name,
            values: values_of(port),
            link: String::new(),
        }));

        let name = &federate.name;
        let is_unknown = federate.ports.inputs.is_none() && federate.ports.outputs.is_none();
        let mut remark = String::from(if is_unknown { ", as far as this file names them" } else { "" });
        if !federate.time_unit.is_second() {
            remark += &format!(" (its unit of time is {} s)", federate.time_unit.seconds());
        }
        rows.extend(rows.is_empty().then(|| vec!["none".into()]));
        self.section(format!("Ports of {name}{remark}"), rows);
        self.section(format!("Ports inside {name}, which a link can name too"), inner);
        let types = federate.described.iter().filter_map(|port| port.type_name.as_ref());
        let long_types = IndexSet::<_>::from_iter(types.filter(|name| excerpt(&shortened(name)) != **name));
        self.section(
            format!("Types of {name}"),
            long_types.into_iter().map(|name| vec![name.clone()]).collect(),
        );
        self.section(format!("Parameters of {name}"), parameters);
    }

    /// Every linked port has a row. The others are folded as far as it takes, and then only the first are shown.
    fn rows<'e>(&self, entries: impl Iterator<Item = Entry<'e>>) -> Rows {
        let entries = Vec::from_iter(entries);
        let (mut rows, mut left_out) = (Rows::new(), 0);
        for fold in FOLDS {
            (rows, left_out) =
                folded(&entries, fold, if self.shows_all { usize::MAX } else { MOST_UNLINKED_ROWS });
            if left_out == 0 {
                break;
            }
        }
        rows.extend((left_out > 0).then(|| vec![String::new(), format!("and {left_out} more: see --all")]));
        rows
    }

    fn conversion(&mut self, link: &Link) {
        let Some(conversion) = &link.conversion else { return };
        let sample = link.sample(self.plan).map(|(value, outcome)| {
            let outcome = match outcome {
                Ok(Some(made)) => format!("arrives as {}", excerpt(made.get())),
                Ok(None) => "does not pass".into(),
                Err(failure) => {
                    link.place.fault(format!("tried on a sample, {failure}")).warn();
                    "fails".into()
                }
            };
            ("for example", format!("{} {outcome}", excerpt(value.get())))
        });
        let rows = keys_of(conversion).into_iter().chain(sample).map(|(key, text)| vec![key.into(), text]);
        self.section(format!("On {}", conversion.title), rows.collect());
    }

    fn interactions(&mut self, federate: &FederatePlan) {
        let plan = self.plan;
        let row = |(direction, row): (Direction, &Row)| {
            let (verb, arrow) =
                if direction == Direction::Input { ("subscribes", "<-") } else { ("publishes", "->") };
            // The class of a plain link has one member, which holds any value.
            let class = if self.derived.contains(&row.class) {
                plan.catalog.class(row.class).path().into()
            } else {
                row.describe()
            };
            vec![verb.into(), row.port.to_string(), arrow.into(), class]
        };
        let rows = rows_of(federate).filter(|(_, row)| !plan.leads_to_helics(row.class)).map(row).collect();
        self.section(
            format!(
                "Interaction-port table of {}: the class in which each port's values travel",
                federate.name
            ),
            rows,
        );
    }
}
