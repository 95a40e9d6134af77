//! `helics_config`: the interfaces of a HELICS federate as the federation's own ports.
//!
//! Each link to or from one also gets a class, so that it passes through the same table as every other message.

use std::collections::HashSet;

use devsbridge_fom::{Binding, ClassId, Derivation};
use devsbridge_rti::{Crossing, HelicsConfig, Interface, InterfaceKind, StandIn};
use devsbridge_text::{Fault, Place};

use super::link::Link;
use super::{Direction, Plan, Reader};

/// The end of a link that is an interface. For an endpoint, the link may name the `peer` at its other side.
#[derive(Clone, Debug)]
pub(super) struct HelicsPort {
    pub interface: Interface,
    pub peer: Option<String>,
}

fn word(kind: InterfaceKind) -> &'static str {
    match kind {
        InterfaceKind::Publication => "publication",
        InterfaceKind::Subscription => "subscription",
        InterfaceKind::Input => "input",
        InterfaceKind::Endpoint => "endpoint",
    }
}

/// The interfaces that are ports of the federation in that direction.
fn ports(config: &HelicsConfig, direction: Direction) -> impl Iterator<Item = &Interface> {
    config.interfaces.iter().filter(move |interface| match direction {
        Direction::Input => interface.kind != InterfaceKind::Publication,
        Direction::Output => interface.can_send,
    })
}

impl HelicsPort {
    /// `direction` is that of the federation's port.
    pub(super) fn named(
        config: &HelicsConfig,
        text: &str,
        direction: Direction,
        place: &Place,
    ) -> Result<Self, Fault> {
        let find = |name: &str, direction| {
            let global = ports(config, direction).find(|port| port.name == name);
            global.or_else(|| ports(config, direction).find(|port| port.local_name == name))
        };
        let preposition = if direction == Direction::Input { " from " } else { " to " };
        let (name, peer) = match text.split_once(preposition) {
            Some((name, peer)) if find(text, direction).is_none() => {
                (name.trim(), Some(peer.trim().to_string()))
            }
            _ => (text, None),
        };
        let file = config.place.file.display();
        let Some(interface) = find(name, direction).cloned() else {
            let kinds = if direction == Direction::Input {
                "subscription, input or endpoint"
            } else {
                "publication or endpoint"
            };
            let fault = place.fault(format!("{file} has no {kinds} `{name}`"));
            let known = ports(config, direction).map(|port| &port.name);
            return Err(match find(name, direction.opposite()) {
                Some(other) => {
                    fault.remedy(format!("that is its {}; a link names the sender first", word(other.kind)))
                }
                None => fault.suggest(name, known),
            });
        };
        if peer.is_some() && interface.kind != InterfaceKind::Endpoint {
            let cause = format!("`{name}` is not an endpoint, so it takes no `{}`", preposition.trim());
            return Err(place.fault(cause).remedy("give its name alone"));
        }
        Ok(Self { interface, peer })
    }
}

/// For a link to or from an interface: the federate at its other end, the direction of that port, and its binding.
pub(super) fn helics_binding(
    link @ Link { place, from, to, .. }: &Link,
    plan: &Plan,
    derivation: &mut Derivation,
) -> Result<Option<(usize, Direction, Binding)>, Fault> {
    let (end, ours, direction) = match (&from.helics, &to.helics) {
        (Some(end), _) => (end, to, Direction::Input),
        (_, Some(end)) => (end, from, Direction::Output),
        (None, None) => return Ok(None),
    };
    let federate = ours.federate.ok_or_else(|| {
        let fault = place.fault("a port of HELICS can be linked only with a federate's port");
        fault.remedy("lead it through a federate; one with `engine = \"script\"` can play events")
    })?;
    if direction == Direction::Output && link.delay() > 0.0 {
        let fault = place.fault("a link to a port of HELICS cannot have a `delay`");
        return Err(
            fault.remedy("put it on a link before this one, or use a filter or `output_delay` of HELICS")
        );
    }
    let name = [&end.interface.name].into_iter().chain(&end.peer).cloned().collect::<Vec<_>>().join(" ");
    // No federate's name has a dot, so these senders are nobody else's.
    let sender = match direction {
        Direction::Input => "HELICS.in".into(),
        Direction::Output => format!("HELICS.out.{}.{}", plan.federates[federate].name, ours.port),
    };
    Ok(Some((federate, direction, derivation.binding_of_its_own(&sender, &name, &ours.port, place)?)))
}

impl Reader<'_> {
    pub(super) fn stand_in(&self, plan: &mut Plan) -> Result<(), Fault> {
        let rti = &self.file.rti;
        let Some(file) = &rti.helics_config else { return Ok(()) };
        if let Some(step) = &rti.fixed_step {
            let fault = self.place(step).fault("with `helics_config`, the steps are those of that file");
            return Err(fault.remedy("remove `fixed_step`, and give that file a `period`"));
        }
        let path = self.named_file(file)?;
        let config = HelicsConfig::read(&path, plan.rti.join_as.as_deref())?;
        plan.rti.join_as = Some(config.name.clone());
        plan.rti.stand_in = Some(StandIn {
            config: path,
            is_renamed: config.own_name.as_ref() != Some(&config.name),
            core: config.core.clone(),
            is_stepping: rti.helics_stepping.as_ref().is_none_or(|key| *key.get_ref()),
            ..StandIn::default()
        });
        plan.helics_config = Some(config);
        Ok(())
    }
}

impl Plan {
    /// Notes a link whose binding has just become the last row of its federate's table, if it crosses to HELICS.
    pub(super) fn cross(&mut self, link: &Link, federate: usize, direction: Direction) -> Result<(), Fault> {
        let (federate, end) =
            (&self.federates[federate], link.from.helics.as_ref().or(link.to.helics.as_ref()));
        let (Some(stand_in), Some(end)) = (&mut self.rti.stand_in, end) else { return Ok(()) };
        let (rows, crossings) = match direction {
            Direction::Input => (&federate.table.subscriptions, &mut stand_in.inputs),
            Direction::Output => (&federate.table.publications, &mut stand_in.outputs),
        };
        let Some((row, slot)) = rows.last().and_then(|row| Some((row, row.slots().next()?))) else {
            return Ok(());
        };
        if direction == Direction::Output
            && federate.quanta.get(&*row.port).is_some_and(|rule| rule.is_compact)
        {
            let fault = link.place.fault("other HELICS federates cannot read `compact` crossings");
            return Err(fault.remedy("use `levels = true` in this port's `quantum`"));
        }
        if crossings.iter().all(|crossing| crossing.class != row.class) {
            let HelicsPort { interface: Interface { kind, name, default, .. }, peer } = end.clone();
            let has_untyped_numbers =
                direction.of(&federate.numeric).is_some_and(|ports| ports.contains(&*row.port))
                    && link.conversion.as_ref().is_none_or(|conversion| conversion.value.is_none());
            crossings.push(Crossing {
                class: row.class,
                position: slot.position,
                kind,
                name,
                peer,
                default,
                has_untyped_numbers,
            });
        }
        Ok(())
    }

    pub fn leads_to_helics(&self, class: ClassId) -> bool {
        self.rti.stand_in.as_ref().is_some_and(|stand_in| stand_in.carries(class))
    }

    /// A row for each interface, for `check`.
    pub fn helics_ports(&self) -> Option<Vec<Vec<String>>> {
        let row = |port: &Interface| {
            let details = [
                ("", &port.data_type),
                ("in ", &port.unit),
                ("default ", &port.default),
                ("to ", &port.destination),
            ];
            let details =
                details.iter().filter_map(|(label, detail)| Some(format!("{label}{}", detail.as_ref()?)));
            vec![word(port.kind).into(), port.name.clone(), details.collect::<Vec<_>>().join(", ")]
        };
        Some(self.helics_config.as_ref()?.interfaces.iter().map(row).collect())
    }

    pub fn unlinked_helics_ports(&self) -> Vec<Fault> {
        let (Some(config), Some(stand_in)) = (&self.helics_config, &self.rti.stand_in) else {
            return Vec::new();
        };
        let linked: HashSet<_> =
            stand_in.crossings().map(|crossing| (word(crossing.kind), &crossing.name)).collect();
        let unlinked =
            config.interfaces.iter().filter(|port| !linked.contains(&(word(port.kind), &port.name)));
        unlinked
            .map(|port| config.place.fault(format!("no link uses the {} `{}`", word(port.kind), port.name)))
            .collect()
    }
}
