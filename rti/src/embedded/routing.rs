//! Who receives a message, and who may send it.

use std::collections::HashMap;

use devsbridge_fom::ClassId;

use crate::{Delivery, Error, FederateId, Interests};

#[derive(Debug)]
pub(super) struct Routing {
    pub names: Vec<String>,
    receivers: foldhash::HashMap<ClassId, Vec<usize>>,
    /// The federate that first updated each object.
    owners: HashMap<String, usize>,
}

impl Routing {
    pub fn new(federates: &[Interests]) -> Self {
        let mut receivers = foldhash::HashMap::<ClassId, Vec<usize>>::default();
        for (index, federate) in federates.iter().enumerate() {
            federate.receives.iter().for_each(|&class| receivers.entry(class).or_default().push(index));
        }
        let names = federates.iter().map(|federate| federate.name.clone()).collect();
        Self { names, receivers, owners: HashMap::new() }
    }

    /// The federates that subscribe to a class, in the order of the federation file.
    #[inline]
    pub fn receivers(&self, class: ClassId) -> &[usize] {
        self.receivers.get(&class).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub fn check_owner(&mut self, delivery: &Delivery) -> Result<(), Error> {
        let (Some(name), FederateId(sender)) = (&delivery.message.instance, delivery.sender) else {
            return Ok(());
        };
        match *self.owners.entry(name.clone()).or_insert(sender) {
            owner if owner == sender => Ok(()),
            owner => Err(Error(format!(
                "the object `{name}` belongs to `{}`; give each federate's objects their own names",
                self.names[owner]
            ))),
        }
    }
}
