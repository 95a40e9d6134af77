//! Turns `links`, `publish` and `subscribe` into each federate's interaction-port table.

use std::collections::HashSet;
use std::sync::Arc;

use devsbridge_fom::{Binding, Catalog, Derivation, LinkClasses, ObjectModel};
use devsbridge_text::Fault;

use super::file;
use super::link::Link;
use super::stand_in::helics_binding;
use super::{Direction, Plan, Reader, Ties};

/// A row that a link needs in a federate's table. It can be made only once the classes of all links are known.
struct LinkRow<'a> {
    link: &'a Link,
    federate: usize,
    direction: Direction,
    binding: Binding,
}

impl Link {
    /// Wires the federation's own ports, and gives the rows that the link needs. A port is `published` only once.
    fn wire(
        &self,
        plan: &mut Plan,
        derivation: &mut Derivation,
        published: &mut HashSet<(usize, String)>,
    ) -> Result<Vec<LinkRow<'_>>, Fault> {
        let Self { place, from, to, conversion } = self;
        let plain = |federate, direction, binding| LinkRow { link: self, federate, direction, binding };
        let row = |(federate, direction, binding)| {
            plain(federate, direction, Binding { conversion: conversion.clone(), ..binding })
        };
        let mut rows = Vec::from_iter(helics_binding(self, plan, derivation)?.map(row));
        match (from.federate, to.federate) {
            (None, receiver) => {
                if let Some(receiver) = receiver {
                    plan.federates[receiver].uses_port(&to.port, Direction::Input, place);
                }
                plan.entrances.entry(from.port.clone()).or_default().push(self.target());
            }
            (Some(sender), None) => {
                let sender = &mut plan.federates[sender];
                sender.uses_port(&from.port, Direction::Output, place);
                sender.exits.entry(from.port.clone()).or_default().targets.push(self.target());
            }
            (Some(sender), Some(receiver)) => {
                let mut binding =
                    |port| derivation.binding(&plan.federates[sender].name, &from.port, port, place);
                if published.insert((sender, from.port.clone())) {
                    rows.push(plain(sender, Direction::Output, binding(&from.port)?));
                }
                rows.push(row((receiver, Direction::Input, binding(&to.port)?)));
            }
        }
        Ok(rows)
    }
}

impl Reader<'_> {
    pub(super) fn wire(&mut self, plan: &mut Plan, mut model: ObjectModel) {
        plan.entrances = self.file.inputs.iter().map(|port| (port.clone(), Vec::new())).collect();
        let mut derivation =
            Derivation::new(match self.file.link_classes.as_ref().map(|design| design.get_ref()) {
                Some(file::LinkClasses::PerFederate) => LinkClasses::PerFederate,
                _ => LinkClasses::PerPort,
            });
        let links = self.links(plan);
        // With classic ties, one receiver gets an output by the later link first, as in CD++.
        let mut in_order = Vec::from_iter(&links);
        if plan.ties == Ties::Classic {
            in_order.reverse();
        }
        let (mut rows, mut published) = (Vec::new(), HashSet::new());
        for link in in_order {
            rows.extend(self.keep(link.wire(plan, &mut derivation, &mut published)).into_iter().flatten());
        }
        let packed = self.quanta(plan, &mut derivation);
        let merged = derivation.merge_into(&mut model);
        self.keep(merged);
        (plan.catalog, plan.derived) = (Catalog::new(model).into(), derivation.module);
        for LinkRow { link, federate, direction, binding } in rows {
            self.bind(plan, federate, direction, &binding);
            self.faults.extend(plan.cross(link, federate, direction).err());
            if direction == Direction::Input && link.from.federate == link.to.federate && link.delay() == 0.0
            {
                let federate = &mut plan.federates[federate];
                federate.loopback.extend(federate.table.subscriptions.last().map(|row| row.class));
            }
        }
        plan.links = links;
        for (index, entry) in self.file.federates.values().enumerate() {
            self.map_ports(plan, index, entry);
            let federate = &mut plan.federates[index];
            for (port, &rank) in &entry.output_rank {
                let name = federate.spell(port.get_ref());
                federate.uses_port(&name, Direction::Output, &self.place(port));
                federate.exits.entry(name).or_default().rank = rank;
            }
        }
        self.faults.extend(plan.route(packed).err());
    }

    pub(super) fn bind(&mut self, plan: &mut Plan, federate: usize, direction: Direction, binding: &Binding) {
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
}
