//! Which federate owns each object.

use std::collections::HashMap;

use devsbridge_fom::Message;
use devsbridge_rti::{FederateId, Stamp};

/// An update or a removal of an object.
#[derive(Debug)]
pub struct Claim {
    pub instance: String,
    pub removes: bool,
}

impl Claim {
    pub fn of(message: &Message) -> Option<Self> {
        message.instance.clone().map(|instance| Self { instance, removes: message.removes })
    }
}

/// A federate has updated an object that belongs to another.
#[derive(Debug)]
pub struct OwnershipConflict {
    pub at: Stamp,
    pub instance: String,
    pub sender: FederateId,
    pub owner: FederateId,
}

/// An object belongs to a federate from its first update until its removal, and its name is then free again.
///
/// Claims must come in the order of the trace. In the order of their arrival, the wall clock would choose the owner.
#[derive(Debug, Default)]
pub struct Owners(HashMap<String, FederateId>);

impl Owners {
    pub fn admit(&mut self, at: Stamp, sender: FederateId, claim: Claim) -> Result<(), OwnershipConflict> {
        match self.0.get(&claim.instance) {
            Some(&owner) if owner != sender => {
                return Err(OwnershipConflict { at, instance: claim.instance, sender, owner });
            }
            _ if claim.removes => self.0.remove(&claim.instance),
            _ => self.0.insert(claim.instance, sender),
        };
        Ok(())
    }
}
