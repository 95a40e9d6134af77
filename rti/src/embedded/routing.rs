//! Who receives a message.

use devsbridge_fom::ClassId;

use crate::Interests;

#[derive(Debug)]
pub(super) struct Routing {
    pub names: Vec<String>,
    receivers: foldhash::HashMap<ClassId, Vec<usize>>,
}

impl Routing {
    pub fn new(federates: &[Interests]) -> Self {
        let mut receivers = foldhash::HashMap::<ClassId, Vec<usize>>::default();
        for (index, federate) in federates.iter().enumerate() {
            federate.receives.iter().for_each(|&class| receivers.entry(class).or_default().push(index));
        }
        let names = federates.iter().map(|federate| federate.name.clone()).collect();
        Self { names, receivers }
    }

    /// The federates that subscribe to a class, in the order of the federation file.
    #[inline]
    pub fn receivers(&self, class: ClassId) -> &[usize] {
        self.receivers.get(&class).map_or(&[], Vec::as_slice)
    }
}
