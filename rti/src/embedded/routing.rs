//! Who receives a message, and after which delay.

use std::collections::BTreeSet;

use devsbridge_fom::ClassId;

use crate::{Granule, Interests, Stamp, Time};

/// A federate takes a message once for each delay that its links from that class have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route {
    pub receiver: usize,
    pub delay: Time,
}

impl Route {
    /// As in HLA, a federate does not receive what it sends. A delayed link back to it is the exception.
    #[inline]
    pub fn is_open_to(self, sender: usize) -> bool {
        self.receiver != sender || self.delay != Time::ZERO
    }
}

#[derive(Debug)]
pub struct Routing {
    pub(super) names: Vec<String>,
    routes: foldhash::HashMap<ClassId, Vec<Route>>,
    granule: Option<Granule>,
}

impl Routing {
    pub fn new(federates: &[Interests], granule: Option<Granule>) -> Self {
        let mut routes = foldhash::HashMap::<ClassId, Vec<Route>>::default();
        for (receiver, federate) in federates.iter().enumerate() {
            // Only links have delays, and their classes have no subclasses.
            let delays = federate
                .subscriptions
                .iter()
                .map(|row| (row.class.0, Time::new(row.delay()).unwrap_or_default()));
            let delays = BTreeSet::from_iter(delays);
            for &class in &federate.receives {
                let own = delays.range((class.0, Time::ZERO)..=(class.0, Time::NEVER)).map(|entry| entry.1);
                let or_none = own.clone().next().is_none().then_some(Time::ZERO);
                routes
                    .entry(class)
                    .or_default()
                    .extend(own.chain(or_none).map(|delay| Route { receiver, delay }));
            }
        }
        let names = federates.iter().map(|federate| federate.name.clone()).collect();
        Self { names, routes, granule }
    }

    /// In the order of the federation file.
    #[inline]
    pub fn routes(&self, class: ClassId) -> &[Route] {
        self.routes.get(&class).map_or(&[], Vec::as_slice)
    }

    /// When a message arrives that was sent at the stamp `at`, and at the sender's own time `exact`.
    #[inline]
    pub fn arrival(&self, at: Stamp, exact: Time, delay: Time) -> Stamp {
        if delay == Time::ZERO { at } else { at.delayed(exact, delay, self.granule) }
    }

    /// What a delay is worth as lookahead. Rounding can bring a message up to a granule sooner.
    pub(super) fn least(&self, delay: Time) -> Time {
        Time::new(delay.seconds() - self.granule.map_or(0.0, Granule::seconds)).unwrap_or_default()
    }
}
