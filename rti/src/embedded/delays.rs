//! How soon one federate's output can lead to an input at another, through any chain of links.
//!
//! This is Dijkstra's search, which `petgraph` has too. Ours is as short as the call of that would be, and gives three
//! things that it does not: the shortest cycle through the receiver, a direct link told apart from a relay of no delay,
//! and a table that holds only the federates which can reach the receiver.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::{Stamp, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Delay {
    Direct,
    /// Through other federates or delayed links, with the sum of their lookaheads and delays.
    Relayed(Time),
    Unreachable,
}

impl Delay {
    #[inline]
    pub fn arrival(self, output: Stamp) -> Stamp {
        match self {
            Self::Direct => output,
            Self::Relayed(lookahead) => output.after(lookahead.seconds()),
            Self::Unreachable => Stamp::NEVER,
        }
    }

    pub fn seconds(self) -> Option<f64> {
        match self {
            Self::Direct => Some(0.0),
            Self::Relayed(lookahead) => Some(lookahead.seconds()),
            Self::Unreachable => None,
        }
    }
}

/// The federates whose outputs can reach one receiver, in the order of the file, each with its delay.
#[derive(Clone, Debug, Default)]
pub(super) struct Upstream(pub Vec<(usize, Delay)>);

impl Upstream {
    #[inline]
    pub fn delay(&self, sender: usize) -> Delay {
        // Where every federate can reach the receiver, each stands at its own place.
        match self.0.get(sender) {
            Some(&(federate, delay)) if federate == sender => delay,
            _ => self
                .0
                .binary_search_by_key(&sender, |entry| entry.0)
                .map_or(Delay::Unreachable, |place| self.0[place].1),
        }
    }
}

/// Shortest paths in the link graph, worked out on demand and kept until a lookahead changes.
#[derive(Debug)]
pub(super) struct Delays {
    /// For each receiver, the links that lead to it.
    senders: Vec<Vec<(usize, Delay)>>,
    lookaheads: Vec<f64>,
    /// For each receiver, the version of `lookaheads` that it was worked out for.
    known: Vec<(u64, Upstream)>,
    version: u64,
}

impl Delays {
    pub fn new(senders: Vec<Vec<(usize, Delay)>>) -> Self {
        let count = senders.len();
        Self { senders, lookaheads: vec![0.0; count], known: vec![Default::default(); count], version: 1 }
    }

    pub fn set_lookahead(&mut self, federate: usize, lookahead: f64) {
        if std::mem::replace(&mut self.lookaheads[federate], lookahead) != lookahead {
            self.version += 1;
        }
    }

    /// The delay from each federate. The receiver's own is that of the shortest cycle through it.
    pub fn to(&mut self, receiver: usize) -> &Upstream {
        if self.known[receiver].0 != self.version {
            self.known[receiver] = (self.version, self.search(receiver));
        }
        &self.known[receiver].1
    }

    fn search(&self, receiver: usize) -> Upstream {
        let mut delays = BTreeMap::new();
        let mut nearest: BinaryHeap<_> =
            self.senders[receiver].iter().map(|&(sender, delay)| Reverse((delay, sender))).collect();
        while let Some(Reverse((delay, federate))) = nearest.pop() {
            if delays.contains_key(&federate) {
                continue;
            }
            delays.insert(federate, delay);
            let onward = |&(sender, link): &(usize, Delay)| {
                let further = Time::new(delay.seconds()? + self.lookaheads[federate] + link.seconds()?)?;
                Some(Reverse((Delay::Relayed(further), sender)))
            };
            nearest.extend(self.senders[federate].iter().filter_map(onward));
        }
        Upstream(delays.into_iter().collect())
    }
}
