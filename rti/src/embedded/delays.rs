//! How soon one federate's output can lead to an input at another, through any chain of links.
//!
//! This is Dijkstra's search, which `petgraph` has too. Ours is as short as the call of that would be, and gives three
//! things that it does not: the shortest cycle through the receiver, a direct link told apart from a relay of no delay,
//! and a table that each grant reads by index.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Stamp, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Delay {
    Direct,
    /// Through other federates, with the sum of their lookaheads.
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

/// Shortest paths in the link graph, worked out on demand and kept until a lookahead changes.
#[derive(Debug)]
pub(super) struct Delays {
    senders: Vec<Vec<usize>>,
    lookaheads: Vec<f64>,
    /// For each receiver, the version of `lookaheads` that it was worked out for.
    known: Vec<(u64, Vec<Delay>)>,
    version: u64,
}

impl Delays {
    pub fn new(senders: Vec<Vec<usize>>) -> Self {
        let count = senders.len();
        Self { senders, lookaheads: vec![0.0; count], known: vec![(0, Vec::new()); count], version: 1 }
    }

    pub fn set_lookahead(&mut self, federate: usize, lookahead: f64) {
        if std::mem::replace(&mut self.lookaheads[federate], lookahead) != lookahead {
            self.version += 1;
        }
    }

    /// The delay from each federate. The receiver's own is that of the shortest cycle through it.
    pub fn to(&mut self, receiver: usize) -> &[Delay] {
        if self.known[receiver].0 != self.version {
            self.known[receiver] = (self.version, self.search(receiver));
        }
        &self.known[receiver].1
    }

    fn search(&self, receiver: usize) -> Vec<Delay> {
        let mut delays = vec![Delay::Unreachable; self.senders.len()];
        let mut nearest: BinaryHeap<_> =
            self.senders[receiver].iter().map(|&sender| Reverse((Delay::Direct, sender))).collect();
        while let Some(Reverse((delay, federate))) = nearest.pop() {
            if delays[federate] != Delay::Unreachable {
                continue;
            }
            delays[federate] = delay;
            if let Some(further) =
                delay.seconds().and_then(|seconds| Time::new(seconds + self.lookaheads[federate]))
            {
                nearest.extend(
                    self.senders[federate].iter().map(|&sender| Reverse((Delay::Relayed(further), sender))),
                );
            }
        }
        delays
    }
}
