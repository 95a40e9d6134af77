//! Time management by the rules of IEEE 1516.1-2010, clause 8, for the RTI in memory.

use std::collections::{BTreeMap, VecDeque};

use crate::outside::hla::ambassador::Callback;
use crate::outside::packing::Moment;

/// A time, and whether only stamps above it are meant.
type Bound = (f64, bool);

#[derive(Default)]
pub struct Clock {
    pub now: f64,
    pub lookahead: Option<f64>,
    pub is_constrained: bool,
    /// The time asked for, and whether the request was for the next message.
    pub request: Option<(f64, bool)>,
    has_closed: bool,
    /// Messages in time-stamp order, each with a random rank among those of its stamp.
    pub queue: Vec<(f64, u64, Callback)>,
    pub callbacks: VecDeque<Callback>,
}

pub type Clocks = BTreeMap<usize, Clock>;

pub fn moment(time: f64) -> Moment {
    Moment { real: time, whole: time as i64 }
}

fn least(bounds: impl Iterator<Item = Bound>) -> Option<Bound> {
    bounds.min_by(|a, b| a.partial_cmp(b).unwrap())
}

impl Clock {
    /// The time of its next grant, unless another message comes.
    pub fn heading(&self) -> f64 {
        match self.request {
            Some((time, true)) => self.queue.iter().map(|message| message.0).fold(time, f64::min),
            Some((time, false)) => time,
            None => self.now,
        }
    }

    pub fn closes(&self) -> bool {
        self.request
            .map_or(self.has_closed, |(time, is_next)| !is_next || (self.has_closed && time == self.now))
    }

    /// The least stamp that it may send, unless another message comes.
    pub fn promise(&self) -> Option<Bound> {
        self.lookahead.map(|lookahead| (self.heading() + lookahead, lookahead == 0.0 && self.closes()))
    }

    pub fn grant(&mut self, time: f64) {
        (self.has_closed, self.now, self.request) = (self.request.is_some() && self.closes(), time, None);
        self.callbacks.push_back(Callback { time: moment(time), words: vec!["granted".into()] });
    }
}

/// The greatest available logical time: no other federate can send before it.
pub fn galt(clocks: &Clocks, me: usize) -> Option<Bound> {
    let others = |me: usize| clocks.iter().filter(move |(id, _)| **id != me);
    least(others(me).filter_map(|(&id, clock)| {
        let first_input = least(others(id).filter_map(|(_, sender)| sender.promise()));
        let may_be_woken = clock.is_constrained && matches!(clock.request, Some((_, true)));
        let lookahead = clock.lookahead?;
        let answer =
            first_input.filter(|_| may_be_woken).map(|(time, is_above)| (time + lookahead, is_above));
        least(clock.promise().into_iter().chain(answer))
    }))
}

pub fn grant_all(clocks: &mut Clocks) {
    let is_due = |clocks: &Clocks, id: usize| {
        let clock = &clocks[&id];
        let needed = (clock.heading(), matches!(clock.request, Some((_, false))));
        clock.request.is_some()
            && (!clock.is_constrained || galt(clocks, id).is_none_or(|galt| galt >= needed))
    };
    while let Some(id) = clocks.keys().copied().find(|&id| is_due(clocks, id)) {
        let clock = clocks.get_mut(&id).unwrap();
        let time = clock.heading();
        clock.queue.sort_by(|a, b| (a.0, a.1).partial_cmp(&(b.0, b.1)).unwrap());
        let due = clock.queue.partition_point(|message| message.0 <= time);
        clock.callbacks.extend(clock.queue.drain(..due).map(|message| message.2));
        clock.grant(time);
    }
}
