//! What a whole model can promise about its outputs, from its atomics' schedules and lookaheads.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use devsbridge_shim::Promise;

use crate::Time;
use crate::flatten::{Network, OUTSIDE};

/// The routes between atomics, backwards.
#[derive(Debug, Default)]
pub(crate) struct Senders {
    /// The atomics that send to each receiver. [`OUTSIDE`] stands for the model's own ports on either side.
    of: HashMap<u32, Vec<u32>>,
}

impl Senders {
    pub fn new(network: &Network) -> Self {
        let own = (OUTSIDE, 0..network.inputs.len());
        let mut of: HashMap<u32, Vec<u32>> = HashMap::new();
        for (sender, outlets) in
            (0..network.paths.len()).map(|atomic| (atomic as u32, network.outlets_of(atomic))).chain([own])
        {
            outlets
                .flat_map(|outlet| network.routes_of(outlet))
                .for_each(|route| of.entry(route.receiver).or_default().push(sender));
        }
        Self { of }
    }

    /// Searches back from the outputs, so atomics that lead to none cost nothing. `state` gives an atomic's next
    /// event and its lookahead.
    pub fn promise(&self, state: impl Fn(u32) -> (Option<Time>, Time)) -> Promise {
        let senders = |receiver: u32, delay: Time| {
            self.of.get(&receiver).into_iter().flatten().map(move |&sender| Reverse((delay, sender)))
        };
        let (mut nearest, mut seen) =
            (senders(OUTSIDE, Time::ZERO).collect::<BinaryHeap<_>>(), HashMap::new());
        let mut quiet_until = f64::INFINITY;
        while let Some(Reverse((delay, sender))) = nearest.pop() {
            if seen.contains_key(&sender) {
                continue;
            }
            seen.insert(sender, delay);
            if sender != OUTSIDE {
                let (next, lookahead) = state(sender);
                quiet_until = next
                    .and_then(|next| next.plus(delay))
                    .map_or(quiet_until, |time| quiet_until.min(time.seconds()));
                nearest.extend(senders(sender, delay.plus(lookahead).unwrap_or(Time::MAX)));
            }
        }
        Promise {
            lookahead: Some(seen.get(&OUTSIDE).unwrap_or(&Time::MAX).seconds()),
            quiet_until: Some(quiet_until),
        }
    }
}
