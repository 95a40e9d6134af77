//! Objects that several federates would share if they ran in one engine.
//!
//! A message is a copy, so a change to it stays in one federate. Each engine tells what its model does with the objects on
//! its ports. Only here is it known who else has the same ones.

use devsbridge_text::{Fault, excerpt};
use serde::Deserialize;

use super::status::FinishedFederate;

/// What a model does with the objects on one port, or that it draws from a global random generator.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Sharing {
    port: Option<String>,
    is_input: bool,
    /// The model keeps such an object after the step in which it crossed the port.
    holds: bool,
    /// The field that it has changed in one.
    changed: Option<String>,
    /// It did so in that very step, in which every other end has the object too.
    at_once: bool,
    generator: Option<String>,
}

/// One end of the links from an output port.
type SharedPort<'a> = (&'a FinishedFederate, &'a str, &'a Sharing);

pub fn warnings(federates: &[FinishedFederate]) -> impl Iterator<Item = Fault> {
    let ends: Vec<SharedPort> = federates
        .iter()
        .flat_map(|federate| {
            let of_ports = federate.remarks.sharing.iter();
            of_ports.filter_map(move |sharing| Some((federate, sharing.port.as_deref()?, sharing)))
        })
        .collect();
    let changed = ends.iter().filter_map(|&changer| changed_object(changer, &ends));
    changed.collect::<Vec<_>>().into_iter().chain(shared_generator(federates))
}

fn feeds((sender, output, sent): SharedPort, (receiver, input, received): SharedPort) -> bool {
    let subscriptions = || receiver.plan.table.subscriptions.iter().filter(|row| &*row.port == input);
    !sent.is_input
        && received.is_input
        && sender.plan.table.rows_of(output).any(|publication| {
            subscriptions().any(|row| row.class == publication.class && row.may_take_from(publication))
        })
}

fn changed_object(changer @ (federate, port, sharing): SharedPort, ends: &[SharedPort]) -> Option<Fault> {
    let field = sharing.changed.as_ref()?;
    let senders: Vec<SharedPort> = if sharing.is_input {
        ends.iter().copied().filter(|&end| feeds(end, changer)).collect()
    } else {
        vec![changer]
    };
    let is_receiver = |end: SharedPort| senders.iter().any(|&sender| feeds(sender, end));
    let is_sender = |end: SharedPort| senders.iter().any(|sender| std::ptr::eq(sender.2, end.2));
    let (other, other_port, _) = ends.iter().copied().filter(|end| end.0.id != federate.id).find(|&end| {
        (is_receiver(end) && (end.2.holds || sharing.at_once)) || (is_sender(end) && end.2.holds)
    })?;
    let cause = format!(
        "`{}` changes the field `{}` of an object that it {} on port `{port}`. `{}` has that object too, through its port \
         `{other_port}`, and would see the change if they ran in one engine, so this split is not exact",
        federate.plan.name,
        excerpt(field),
        if sharing.is_input { "received" } else { "sent" },
        other.plan.name,
    );
    Some(
        federate
            .plan
            .place
            .fault(cause)
            .remedy("keep the two in one federate, or have the model copy the object"),
    )
}

fn shared_generator(federates: &[FinishedFederate]) -> Option<Fault> {
    let draws = federates.iter().flat_map(|federate| {
        federate
            .remarks
            .sharing
            .iter()
            .filter_map(move |sharing| Some((sharing.generator.as_ref()?, federate)))
    });
    let (generator, first, second) = draws.clone().find_map(|(generator, first)| {
        let second = draws.clone().find(|other| other.0 == generator && other.1.id != first.id)?.1;
        Some((generator, first, second))
    })?;
    let cause = format!(
        "`{}` and `{}` both draw from the global generator of `{}`. Alone they share one stream, and here each has a copy of \
         it, so this split is not exact",
        first.plan.name,
        second.plan.name,
        excerpt(generator)
    );
    Some(
        first
            .plan
            .place
            .fault(cause)
            .remedy("keep them in one federate, or give each a generator of its own"),
    )
}
