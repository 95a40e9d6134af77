//! The `quantum` key, and the classes in which compact crossings travel.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use devsbridge_engine::Grid;
use devsbridge_fom::{Binding, Derivation, Row};
use devsbridge_text::Fault;

use super::file::QuantumEntry;
use super::{Direction, Link, Plan, Reader};

/// How one output port is quantized.
#[derive(Clone, Debug)]
pub struct Rule {
    pub grid: Grid,
    /// The fields whose numbers are quantized. All, if there are none.
    pub fields: Vec<String>,
    /// Send the level at or below each number, instead of the number.
    pub sends_levels: bool,
    pub is_compact: bool,
}

/// What a receiver needs to turn a sender's packets into the messages that they stand for.
#[derive(Debug)]
pub struct PackedSource {
    pub rule: Rule,
    /// The rows of the sender's table that publish the port.
    pub rows: Vec<Row>,
}

/// The name under which a port's packets pass through the tables. No engine sees it.
pub fn packet_port(federate: &str, port: &str) -> String {
    format!("({federate}.{port}, packed)")
}

/// A compact port, with the binding of its packets.
pub(super) struct Packed {
    sender: usize,
    port: String,
    binding: Binding,
}

impl Reader<'_> {
    pub(super) fn quanta(&mut self, plan: &mut Plan, derivation: &mut Derivation) -> Vec<Packed> {
        let mut packed = Vec::new();
        for (sender, (entry, federate)) in self.file.federates.values().zip(&mut plan.federates).enumerate() {
            for (port, written) in &entry.quantum {
                let (place, port) = (self.place(port), federate.spell(port.get_ref()));
                let (size, fields, levels, is_compact) = match written {
                    QuantumEntry::Size(size) => (*size, Vec::new(), false, false),
                    QuantumEntry::Table(table) => {
                        (table.size, table.fields.clone(), table.levels, table.compact)
                    }
                };
                let Some(grid) = self.keep(
                    Grid::new(size).ok_or_else(|| place.fault("a quantum must be a number above zero")),
                ) else {
                    continue;
                };
                federate.uses_port(&port, Direction::Output, &place);
                federate.quanta.insert(
                    port.clone(),
                    Rule { grid, fields, sends_levels: levels || is_compact, is_compact },
                );
                if is_compact
                    && let Some(binding) = self.keep(derivation.packets(
                        &federate.name,
                        &port,
                        &packet_port(&federate.name, &port),
                        &place,
                    ))
                {
                    packed.push(Packed { sender, port, binding });
                }
            }
        }
        packed
    }
}

impl Plan {
    /// Sends each compact port's packets to whoever would have received its messages.
    pub(super) fn route(&mut self, packed: Vec<Packed>) -> Result<(), Fault> {
        let mut receivers = HashMap::<_, BTreeSet<_>>::new();
        for ((sender, port), to) in if packed.is_empty() { Vec::new() } else { self.connections() } {
            receivers.entry((sender, port.to_string())).or_default().insert(to.0);
        }
        packed.into_iter().try_for_each(|packed| {
            let receivers = receivers.remove(&(packed.sender, packed.port.clone()));
            self.route_to(receivers.unwrap_or_default(), packed)
        })
    }

    fn route_to(
        &mut self,
        receivers: BTreeSet<usize>,
        Packed { sender, port, binding }: Packed,
    ) -> Result<(), Fault> {
        let rows: Vec<_> = self.federates[sender].table.rows_of(&port).cloned().collect();
        let is_delayed = |link: &&Link| {
            (link.from.federate, &link.from.port) == (Some(sender), &port)
                && link.to.federate.is_some()
                && link.delay() > 0.0
        };
        if let Some(link) = self.links.iter().find(is_delayed) {
            let fault =
                link.place.fault(format!("`{port}` sends `compact` crossings, which a link cannot delay"));
            return Err(fault.remedy("use `levels = true` in this port's `quantum`"));
        }
        let rule = self.federates[sender].quanta[&port].clone();
        self.federates[sender].table.publish(Arc::make_mut(&mut self.catalog), &binding)?;
        self.federates[sender].has_late_receivers |=
            receivers.iter().any(|&receiver| self.federates[receiver].is_late);
        for receiver in receivers {
            let federate = &mut self.federates[receiver];
            federate.table.subscribe(Arc::make_mut(&mut self.catalog), &binding)?;
            federate.loopback.extend(
                federate.table.subscriptions.last().map(|row| row.class).filter(|_| receiver == sender),
            );
            let source = PackedSource { rule: rule.clone(), rows: rows.clone() };
            federate.packed.insert(binding.port.clone().unwrap_or_default(), source);
        }
        Ok(())
    }
}
