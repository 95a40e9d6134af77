//! Faults that show once the tables and the engines' ports are known.

use std::collections::{HashMap, HashSet};

use devsbridge_engine::cdpp::Names;
use devsbridge_fom::{ClassId, Form, Row, Sieve};
use devsbridge_rti::Time;
use devsbridge_text::{Fault, near_name};

use super::{Direction, FederatePlan, Plan, PortUse, Ports, Target};

impl Direction {
    pub fn of(self, ports: &Ports) -> Option<&Names> {
        if self == Self::Input { ports.inputs.as_ref() } else { ports.outputs.as_ref() }
    }

    pub fn word(self) -> &'static str {
        if self == Self::Input { "input" } else { "output" }
    }

    pub(super) fn opposite(self) -> Self {
        if self == Self::Input { Self::Output } else { Self::Input }
    }
}

impl FederatePlan {
    /// The lines that name a port which the engine does not have.
    pub fn unknown_ports(&self) -> impl Iterator<Item = Fault> {
        let mut seen = HashSet::new();
        self.uses.iter().filter_map(move |PortUse { port, direction, place }| {
            let known = direction.of(&self.ports);
            let known = known.filter(|known| !known.contains(port) && seen.insert((port, place.line)))?;
            let inner = self.described.iter().filter(|inner| inner.direction == *direction);
            let known: Names = known.iter().chain(inner.map(|inner| &inner.name)).cloned().collect();
            let (word, opposite) = (direction.word(), direction.opposite());
            let fault = place.fault(format!("`{}` has no {word} port `{port}`", self.name));
            Some(match opposite.of(&self.ports).is_some_and(|others| others.contains(port)) {
                true => {
                    fault.remedy(format!("`{port}` is an {}; a link names the sender first", opposite.word()))
                }
                false if known.is_empty() => fault.remedy(format!(
                    "it has no {word}s at all; remove this, or add the port to its model or event file"
                )),
                false => fault.suggest(port, known),
            })
        })
    }

    /// After a run in which it sent on the ports `sent`: those that the file reads in vain, while others went unread.
    pub fn silent_ports<'a>(&'a self, sent: &[&'a str]) -> impl Iterator<Item = Fault> + use<'a> {
        let is_read = |port: &str| {
            self.table.rows_of(port).next().is_some()
                || self.exits.get(port).is_some_and(|exit| !exit.targets.is_empty())
        };
        let unread: Vec<_> = sent.iter().copied().filter(|port| !is_read(port)).collect();
        let mut named: HashSet<_> = sent.iter().copied().collect();
        let read =
            self.uses.iter().filter(move |used| used.direction == Direction::Output && is_read(&used.port));
        read.filter_map(move |PortUse { port, place, .. }| {
            let (name, first) = (&self.name, unread.first().filter(|_| named.insert(port))?);
            let others =
                if unread.len() > 1 { format!(" and {} more", unread.len() - 1) } else { String::new() };
            let fault = place.fault(format!(
                "`{name}.{port}` never sent, while `{name}.{first}`{others} did, which nothing reads"
            ));
            Some(Fault { remedy: near_name(port, &unread), ..fault })
        })
    }
}

/// Ports that carry only numbers and are mapped to something else.
pub(super) fn type_mismatches(federate: &FederatePlan) -> impl Iterator<Item = Fault> {
    let sides = [
        (Direction::Input, &federate.table.subscriptions),
        (Direction::Output, &federate.table.publications),
    ];
    sides.into_iter().flat_map(|(direction, rows)| rows.iter().map(move |row| (direction, row))).filter_map(
        |(direction, row)| {
            direction.of(&federate.numeric)?.get(&*row.port)?;
            let (form, name) = row.form();
            let remedy = match (form, direction) {
                (Form::Any | Form::Integer | Form::Real | Form::Boolean, _)
                | (Form::Enumerator, Direction::Output) => return None,
                (Form::Enumerator, Direction::Input) => {
                    "add `numeric = true` to receive a member's enumerator as its number, or translate it with `value`"
                }
                _ => {
                    "map it to one numeric `parameter` or `attribute`, of one `instance`, or have `value` convert it"
                }
            };
            let cause = format!(
                "the port `{}.{}` carries numbers, but its mapping, {}, has the type: {name}",
                federate.name,
                row.port,
                row.describe()
            );
            Some(row.place.fault(cause).remedy(remedy))
        },
    )
}

/// A federate and its port.
type FederatePort<'a> = (usize, &'a str);

impl Plan {
    /// Each output port with each input port that it reaches.
    pub fn connections(&self) -> Vec<(FederatePort<'_>, FederatePort<'_>)> {
        let (mut rows, mut subscribers) = (Vec::<(usize, &Row)>::new(), HashMap::<ClassId, Sieve>::new());
        for (receiver, federate) in self.federates.iter().enumerate() {
            for row in &federate.table.subscriptions {
                for class in self.catalog.family(row.class) {
                    subscribers.entry(class).or_default().add(rows.len(), row);
                }
                rows.push((receiver, row));
            }
        }
        let mut connections = Vec::new();
        for (sender, federate) in self.federates.iter().enumerate() {
            for publication in &federate.table.publications {
                let takes = |&&(receiver, row): &&(usize, &Row)| {
                    (receiver != sender
                        || row.delay() > 0.0
                        || federate.loopback.contains(&publication.class))
                        && row.may_take_from(publication)
                };
                let sifted =
                    subscribers.get(&publication.class).map(|sieve| sieve.for_publication(publication));
                let sifted = sifted.unwrap_or_default();
                let taking = sifted.iter().map(|&number| &rows[number]).filter(takes);
                connections.extend(
                    taking.map(|&(receiver, row)| ((sender, &*publication.port), (receiver, &*row.port))),
                );
            }
        }
        connections
    }

    /// The federates that will keep a run with no `until` from ending.
    pub fn never_idle(&self) -> impl Iterator<Item = Fault> {
        self.federates.iter().filter(|_| self.until == Time::NEVER).filter_map(|federate| {
            let cause =
                format!("`{}` goes in steps and is never idle, and the run has no end", federate.name);
            Some(federate.place.fault(cause).remedy(federate.kind.end_needed()?))
        })
    }

    /// The classes that were made for links, as against the FOM's own.
    pub fn derived_classes(&self) -> HashSet<ClassId> {
        let paths: HashSet<_> = self.derived.classes().map(|class| class.path()).collect();
        let classes = self.catalog.model.classes().enumerate();
        classes.filter(|(_, class)| paths.contains(class.path())).map(|(index, _)| ClassId(index)).collect()
    }

    /// Ports that nothing feeds or reads. Where the file expects federates that are not in it, those may serve any class of
    /// the FOM.
    pub fn loose_ends(&self) -> Vec<Fault> {
        let mut connected = HashSet::new();
        for (from, to) in self.connections() {
            connected.extend([(from, "output"), (to, "input")]);
        }
        for Target { federate, port, .. } in self.entrances.values().flatten() {
            connected.extend(federate.map(|federate| ((federate, &**port), "input")));
        }
        let (mut faults, derived) = (Vec::new(), self.derived_classes());
        let expects_others = !self.rti.wait_for.is_empty()
            || self.rti.is_unmanaged
            || self.rti.join_as.is_some()
            || self.federates.len() == 1;
        for (index, federate) in self.federates.iter().enumerate() {
            for (rows, word) in
                [(&federate.table.subscriptions, "input"), (&federate.table.publications, "output")]
            {
                let open = rows.iter().filter(|row| expects_others && !derived.contains(&row.class));
                connected.extend(open.map(|row| ((index, &*row.port), word)));
            }
            connected.extend(federate.script.iter().map(|event| ((index, &*event.port), "input")));
            connected.extend(federate.exits.keys().map(|port| ((index, port.as_str()), "output")));
            // A SimPy store is offered both ways, and is mostly the model's own affair.
            let [inputs, outputs] = [Direction::Input, Direction::Output].map(|direction| {
                HashSet::<_>::from_iter(direction.of(&federate.ports).into_iter().flatten())
            });
            let two_way = if inputs == outputs { inputs } else { HashSet::new() };
            for (direction, verb) in [(Direction::Input, "feeds"), (Direction::Output, "reads")] {
                let used = federate
                    .uses
                    .iter()
                    .filter(|used| used.direction == direction)
                    .map(|used| (&used.port, &used.place));
                let declared = direction.of(&federate.ports).into_iter().flatten();
                let declared =
                    declared.filter(|port| !two_way.contains(port)).map(|port| (port, &federate.place));
                for (port, place) in used
                    .chain(declared)
                    .filter(|(port, _)| connected.insert(((index, port), direction.word())))
                {
                    faults.push(place.fault(format!(
                        "nothing in this file {verb} the {} port `{}.{port}`",
                        direction.word(),
                        federate.name
                    )));
                }
            }
        }
        faults
    }
}
