//! The `quantum` key, and the classes in which compact crossings travel.

use std::collections::BTreeSet;
use std::sync::Arc;

use devsbridge_engine::Grid;
use devsbridge_fom::{Binding, Derivation, Table};
use devsbridge_text::Fault;

use super::file::QuantumEntry;
use super::{Direction, Plan, Reader};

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
    pub port: String,
    /// The sender's table.
    pub table: Table,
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
    /// Sends a compact port's packets to whoever would have received its messages.
    pub(super) fn route(&mut self, Packed { sender, port, binding }: Packed) -> Result<(), Fault> {
        let connections = self.connections();
        let receivers: BTreeSet<usize> = connections
            .into_iter()
            .filter(|(from, _)| *from == (sender, &port))
            .map(|(_, to)| to.0)
            .collect();
        let (table, rule) =
            (self.federates[sender].table.clone(), self.federates[sender].quanta[&port].clone());
        self.federates[sender].table.publish(Arc::make_mut(&mut self.catalog), &binding)?;
        self.federates[sender].has_late_receivers |=
            receivers.iter().any(|&receiver| self.federates[receiver].is_late);
        for receiver in receivers {
            let federate = &mut self.federates[receiver];
            federate.table.subscribe(Arc::make_mut(&mut self.catalog), &binding)?;
            federate.loopback.extend(
                federate.table.subscriptions.last().map(|row| row.class).filter(|_| receiver == sender),
            );
            let source = PackedSource { rule: rule.clone(), port: port.clone(), table: table.clone() };
            federate.packed.insert(binding.port.clone().unwrap_or_default(), source);
        }
        Ok(())
    }
}
