//! Turns `links`, `publish` and `subscribe` into each federate's interaction-port table.

use std::collections::HashSet;
use std::sync::Arc;

use devsbridge_engine::cdpp::Names;
use devsbridge_fom::{Binding, Catalog, Derivation, LinkClasses, ObjectModel};
use devsbridge_text::{Fault, Place, near_name, warn_of};

use super::file::{self, Text};
use super::stand_in::{HelicsEnd, HelicsLink};
use super::{Direction, Plan, Reader, Ties};

/// A federate's port, or one of the federation's own.
pub(super) type End = (Option<usize>, String);

/// A link between federates, as the two bindings that it stands for.
struct Connection {
    sender: usize,
    /// A port is published once, so only the first link from it has this.
    publication: Option<Binding>,
    receiver: usize,
    subscription: Binding,
}

impl Reader<'_> {
    pub(super) fn wire(&mut self, plan: &mut Plan, mut model: ObjectModel) {
        plan.entrances = self.file.inputs.iter().map(|port| (port.clone(), Vec::new())).collect();
        let mut derivation =
            Derivation::new(match self.file.link_classes.as_ref().map(|design| design.get_ref()) {
                Some(file::LinkClasses::PerFederate) => LinkClasses::PerFederate,
                _ => LinkClasses::PerPort,
            });
        let (connections, helics_links) = self.links(plan, &mut derivation);
        let packed = self.quanta(plan, &mut derivation);
        let merged = derivation.merge_into(&mut model);
        self.keep(merged);
        (plan.catalog, plan.derived) = (Catalog::new(model).into(), derivation.module);
        for Connection { sender, publication, receiver, subscription } in connections {
            publication.iter().for_each(|binding| self.bind(plan, sender, Direction::Output, binding));
            self.bind(plan, receiver, Direction::Input, &subscription);
            let federate = &mut plan.federates[receiver];
            federate.loopback.extend(
                federate.table.subscriptions.last().map(|row| row.class).filter(|_| sender == receiver),
            );
        }
        for link in helics_links {
            self.bind(plan, link.federate, link.direction, &link.binding);
            self.faults.extend(plan.cross(link).err());
        }
        for (index, entry) in self.file.federates.values().enumerate() {
            for (direction, bindings) in
                [(Direction::Output, &entry.publish), (Direction::Input, &entry.subscribe)]
            {
                for written in bindings {
                    let binding = written
                        .get_ref()
                        .binding(self.place(written), |port| plan.federates[index].spell(port));
                    if self.file.fom.is_empty() {
                        self.faults.push(
                            binding
                                .place
                                .fault("classes need a FOM")
                                .remedy("add fom = [\"file.xml\"] above the federates"),
                        );
                    } else {
                        self.bind(plan, index, direction, &binding);
                    }
                }
            }
            let federate = &mut plan.federates[index];
            for (port, &rank) in &entry.output_rank {
                let name = federate.spell(port.get_ref());
                federate.uses_port(&name, Direction::Output, &self.place(port));
                federate.exits.entry(name).or_default().rank = rank;
            }
        }
        self.faults.extend(plan.route(packed).err());
    }

    fn bind(&mut self, plan: &mut Plan, federate: usize, direction: Direction, binding: &Binding) {
        if self.has_faults_enough() {
            return;
        }
        let federate = &mut plan.federates[federate];
        let ports = binding.ports.iter().map(|(port, _)| port);
        for port in ports.chain(&binding.port).chain(&binding.discovered).chain(&binding.removed) {
            federate.uses_port(port, direction, &binding.place);
        }
        let outcome = match direction {
            Direction::Input => federate.table.subscribe(Arc::make_mut(&mut plan.catalog), binding),
            Direction::Output => federate.table.publish(Arc::make_mut(&mut plan.catalog), binding),
        };
        self.keep(outcome);
    }

    /// Wires the federation's own ports, and gives the links between federates and those that lead to or from HELICS.
    fn links(&mut self, plan: &mut Plan, derivation: &mut Derivation) -> (Vec<Connection>, Vec<HelicsLink>) {
        let mut helics_links = Vec::new();
        let (mut connections, mut published, mut seen) = (Vec::new(), HashSet::new(), HashSet::new());
        // With classic ties, one receiver gets an output by the later link first, as in CD++.
        let mut links: Vec<_> = self.file.links.iter().collect();
        if plan.ties == Ties::Classic {
            links.reverse();
        }
        let own_ports = [&self.file.inputs, &self.file.outputs].map(|ports| ports.iter().cloned().collect());
        let mut warnings = Vec::new();
        for link in links {
            if self.has_faults_enough() {
                break;
            }
            let (place, ends) = (self.place(link), self.ends(plan, link, &own_ports));
            let Some([(from, source), (to, destination)]) = self.keep(ends) else { continue };
            let peers = [&source, &destination].map(|end| end.as_ref().and_then(|end| end.peer.clone()));
            let helics_link = HelicsLink::of(plan, derivation, [(&from, source), (&to, destination)], &place);
            helics_links.extend(self.keep(helics_link).flatten());
            if !seen.insert((from.clone(), to.clone(), peers)) {
                let fault = place.fault("this link is repeated, so each value arrives twice");
                warnings.push(fault.remedy("remove it unless that is meant"));
            }
            let bare = [&from, &to]
                .into_iter()
                .zip(&own_ports)
                .filter(|(end, listed)| end.0.is_none() && listed.is_empty() && plan.helics_config.is_none());
            warnings.extend(bare.filter_map(|(end, _)| self.misspelt_end(&end.1, &place)));
            match (from, to) {
                ((None, port), (receiver, input)) => {
                    receiver.iter().for_each(|&receiver| {
                        plan.federates[receiver].uses_port(&input, Direction::Input, &place)
                    });
                    plan.entrances.entry(port).or_default().push((receiver, input.into()));
                }
                ((Some(sender), output), (None, port)) => {
                    plan.federates[sender].uses_port(&output, Direction::Output, &place);
                    plan.federates[sender].exits.entry(output).or_default().ports.push(port.into());
                }
                ((Some(sender), output), (Some(receiver), input)) => {
                    let mut binding =
                        |port| derivation.binding(&plan.federates[sender].name, &output, port, &place);
                    let bindings =
                        binding(&output).and_then(|publication| Ok((publication, binding(&input)?)));
                    let Some((publication, subscription)) = self.keep(bindings) else { continue };
                    let publication = published.insert((sender, output)).then_some(publication);
                    connections.push(Connection { sender, publication, receiver, subscription });
                }
            }
        }
        warn_of(warnings);
        (connections, helics_links)
    }

    fn ends(
        &self,
        plan: &Plan,
        link: &Text,
        [inputs, outputs]: &[Names; 2],
    ) -> Result<[(End, Option<HelicsEnd>); 2], Fault> {
        let place = self.place(link);
        let end = |text: &str, own: &Names, direction| {
            let is_ours = own.contains(text)
                || text.split_once('.').is_some_and(|(name, _)| self.file.federates.contains_key(name));
            match plan.helics_config.as_ref().map(|config| config.end(text, direction, &place)) {
                Some(Ok(end)) => Ok(((None, end.interface.name.clone()), Some(end))),
                Some(Err(fault)) if !is_ours && !self.is_near_a_federate(text) => Err(fault),
                _ => Ok((self.end(plan, text, own, &place)?, None)),
            }
        };
        match link.get_ref().split("->").map(str::trim).collect::<Vec<_>>()[..] {
            [from, to] if [from, to].iter().all(|end| !end.is_empty() && !end.ends_with('.')) => {
                Ok([end(from, inputs, Direction::Input)?, end(to, outputs, Direction::Output)?])
            }
            _ => Err(place
                .fault(format!("`{}` is not a link", link.get_ref()))
                .remedy("write \"federate.port -> federate.port\"")),
        }
    }

    fn is_near_a_federate(&self, text: &str) -> bool {
        let names = self.file.federates.keys().map(|name| name.get_ref());
        text.split_once('.')
            .is_some_and(|(name, _)| Plan::is_federate_name(name) && near_name(name, names).is_some())
    }

    /// `own` lists the federation's ports on this side, if the file does.
    fn end(&self, plan: &Plan, text: &str, own: &Names, place: &Place) -> Result<End, Fault> {
        let names = self.file.federates.keys().map(|name| name.get_ref());
        match text.split_once('.') {
            _ if own.contains(text) => Ok((None, text.into())),
            None if !own.is_empty() => {
                let fault = place.fault(format!("the federation has no port `{text}`")).suggest(text, own);
                Err(Fault {
                    remedy: self.misspelt_end(text, place).map_or(fault.remedy.clone(), |meant| meant.remedy),
                    ..fault
                })
            }
            None if text.contains(char::is_whitespace) => {
                Err(place.fault(format!("`{text}` is not a port")).remedy("write federate.port"))
            }
            None => Ok((None, text.into())),
            Some((name, port)) => match self.file.federates.get_index_of(name) {
                Some(index) => Ok((Some(index), plan.federates[index].spell(port))),
                None => Err(place.fault(format!("there is no federate `{name}`")).suggest(name, names)),
            },
        }
    }
}
