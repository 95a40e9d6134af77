use crate::Time;

const ABSENT: u32 = u32::MAX;

/// The future events, at most one for each atomic: a binary heap that knows where each atomic is, so that
/// rescheduling leaves nothing stale behind.
#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    heap: Vec<(Time, u32)>,
    positions: Vec<u32>,
}

impl Schedule {
    pub fn new(atomics: usize) -> Self {
        Self { heap: Vec::new(), positions: vec![ABSENT; atomics] }
    }

    #[inline]
    pub fn earliest(&self) -> Option<Time> {
        self.heap.first().map(|&(time, _)| time)
    }

    pub fn time_of(&self, atomic: u32) -> Option<Time> {
        self.heap.get(self.positions[atomic as usize] as usize).map(|&(time, _)| time)
    }

    /// Calls `visit` with each atomic whose event is the earliest. They stay in the heap until they are moved.
    #[inline]
    pub fn visit_earliest(&self, visit: &mut impl FnMut(u32)) {
        if let Some(time) = self.earliest() {
            self.visit_from(0, time, visit);
        }
    }

    fn visit_from(&self, position: usize, earliest: Time, visit: &mut impl FnMut(u32)) {
        visit(self.heap[position].1);
        for child in [2 * position + 1, 2 * position + 2] {
            if self.heap.get(child).is_some_and(|&(time, _)| time == earliest) {
                self.visit_from(child, earliest, visit);
            }
        }
    }

    #[inline]
    pub fn set(&mut self, atomic: u32, time: Time) {
        let position = match self.positions[atomic as usize] {
            ABSENT => {
                self.heap.push((time, atomic));
                self.heap.len() - 1
            }
            position => position as usize,
        };
        self.settle(position, (time, atomic));
    }

    #[inline]
    pub fn remove(&mut self, atomic: u32) {
        let position = std::mem::replace(&mut self.positions[atomic as usize], ABSENT);
        if position != ABSENT
            && let Some(last) = self.heap.pop()
            && (position as usize) < self.heap.len()
        {
            self.settle(position as usize, last);
        }
    }

    fn settle(&mut self, mut hole: usize, entry: (Time, u32)) {
        while hole > 0 && self.heap[(hole - 1) / 2].0 > entry.0 {
            self.put(hole, self.heap[(hole - 1) / 2]);
            hole = (hole - 1) / 2;
        }
        while 2 * hole + 1 < self.heap.len() {
            let left = 2 * hole + 1;
            let child =
                left + usize::from(self.heap.get(left + 1).is_some_and(|right| right.0 < self.heap[left].0));
            if self.heap[child].0 >= entry.0 {
                break;
            }
            self.put(hole, self.heap[child]);
            hole = child;
        }
        self.put(hole, entry);
    }

    fn put(&mut self, position: usize, entry: (Time, u32)) {
        self.heap[position] = entry;
        self.positions[entry.1 as usize] = position as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    #[test]
    fn agrees_with_a_scan() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let (mut schedule, mut times) = (Schedule::new(20), [None; 20]);
        for _ in 0..20_000 {
            let atomic = random.random_range(0..20);
            times[atomic] = random.random_bool(0.6).then(|| Time::from_millis(random.random_range(0..6)));
            match times[atomic] {
                Some(time) => schedule.set(atomic as u32, time),
                None => schedule.remove(atomic as u32),
            }
            let earliest = times.iter().flatten().min().copied();
            let mut visited = Vec::new();
            schedule.visit_earliest(&mut |atomic| visited.push(atomic as usize));
            visited.sort();
            assert_eq!(
                visited,
                (0..20).filter(|&a| times[a].is_some() && times[a] == earliest).collect::<Vec<_>>()
            );
        }
    }
}
