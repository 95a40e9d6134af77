//! Federates in the order of a key.

use std::iter::Rev;
use std::slice::Iter;

/// A sorted list, with the earliest last. Few federates are active at a time and the earliest leaves first, so this
/// saves a tenth of the wrapper's instructions in a hop, against a `BTreeSet`.
#[derive(Debug)]
pub struct Ranking<Key> {
    entries: Vec<(Key, usize)>,
    /// A federate with this key is not listed.
    absent: Key,
}

impl<Key: Ord + Copy> Ranking<Key> {
    pub fn new(absent: Key) -> Self {
        Self { entries: Vec::new(), absent }
    }

    /// The keys with their federates, from the earliest on.
    #[inline]
    pub fn iter(&self) -> Rev<Iter<'_, (Key, usize)>> {
        self.entries.iter().rev()
    }

    #[inline]
    pub fn first(&self) -> Option<&(Key, usize)> {
        self.entries.last()
    }

    #[inline]
    pub fn reorder(&mut self, federate: usize, old: Key, new: Key) {
        if old == new {
            return;
        }
        if self.first() == Some(&(old, federate)) {
            self.entries.pop();
        } else if old != self.absent {
            self.entries.remove(self.place_of((old, federate)));
        }
        if new != self.absent {
            self.entries.insert(self.place_of((new, federate)), (new, federate));
        }
    }

    fn place_of(&self, entry: (Key, usize)) -> usize {
        self.entries.partition_point(|&later| later > entry)
    }
}
