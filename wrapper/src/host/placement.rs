//! When two busy engines share one processor core while another core is free, this moves one of them there.
//!
//! The kernel wakes an engine near the wrapper that woke it, and can take half a second to notice that two such
//! engines are queueing. A busy engine is moved once and not pinned, so the kernel keeps the last word.

use std::time::{Duration, Instant};

use super::engine_process::EngineProcess;

const PERIOD: Duration = Duration::from_millis(25);

pub struct Placement {
    last_update: Instant,
    /// The time for which each engine had owed answers by then.
    owed: Vec<Duration>,
}

impl Placement {
    pub fn new(now: Instant) -> Self {
        Self { last_update: now, owed: Vec::new() }
    }

    /// An engine is busy if it has owed answers for most of the time since the last update.
    #[inline]
    pub fn update(&mut self, now: Instant, engines: &[EngineProcess]) {
        let period = now.saturating_duration_since(self.last_update);
        if period < PERIOD {
            return;
        }
        self.last_update = now;
        self.owed.resize(engines.len(), Duration::ZERO);
        let busy = engines.iter().zip(&mut self.owed).filter_map(|(engine, before)| {
            let owed = engine.time_owed(now);
            (owed.saturating_sub(std::mem::replace(before, owed)) > period * 2 / 3)
                .then(|| engine.process.id())
        });
        let busy: Vec<_> = busy.collect();
        if busy.len() > 1 {
            devsbridge_process::processor::spread(&busy);
        }
    }
}
