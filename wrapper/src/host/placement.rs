//! Chooses the processor cores of a run.
//!
//! Waking a process on another core can cost five times a whole hop on one. So a run whose engines talk much may be
//! fastest on a single core. Whether it is depends on the machine, on its other work and on the engines' own threads.
//! The run therefore tries both ways now and then, and keeps the one in which more lines pass.
//!
//! While the run has all its cores, busy engines are moved apart. The kernel wakes an engine near the wrapper that woke
//! it, and can take half a second to notice that two such engines are queueing.

use std::time::{Duration, Instant};

use devsbridge_process::Subreaper;
use devsbridge_process::processor::{self, OneCore};

use super::engine_process::EngineProcess;

/// The least time over which lines are counted. It is a little less than the heartbeat's period, which reads the clock.
const WINDOW: Duration = Duration::from_millis(8);
/// With fewer lines a second than this, wake-ups cost too little to matter.
const TALKATIVE: f64 = 2000.0;
/// One core must win by this factor, since a run that has all cores can use them the moment that it needs them.
const MARGIN: f64 = 1.1;
/// The time between trials. It grows while they confirm the choice.
const FIRST_HOLD: Duration = Duration::from_millis(40);
const LONGEST_HOLD: Duration = Duration::from_millis(1280);
/// A hold lasts at least this many times what it took to move all threads, which counts in a large federation.
const HOLD_OVER_MOVE: u32 = 100;
const BUSY_PERIOD: Duration = Duration::from_millis(25);

/// The lines that had been read by some time.
#[derive(Clone, Copy)]
struct Count {
    time: Instant,
    lines: u64,
}

impl Count {
    fn rate_since(self, earlier: Self) -> f64 {
        (self.lines - earlier.lines) as f64 / (self.time - earlier.time).as_secs_f64()
    }
}

/// Decides between one core and all, from counts alone.
struct Trials {
    window: Count,
    /// The lines a second in the latest window.
    rate: f64,
    /// When the latest choice was made.
    chosen: Instant,
    hold: Duration,
    /// During a trial, the lines a second that passed the other way.
    to_beat: Option<f64>,
}

impl Trials {
    fn new(count: Count) -> Self {
        Self { window: count, rate: 0.0, chosen: count.time, hold: Duration::ZERO, to_beat: None }
    }

    /// Whether the run should be on one core from now on.
    fn wants_one_core(&mut self, count: Count, has_one_core: bool, least_hold: Duration) -> bool {
        if count.time < self.window.time + WINDOW {
            return has_one_core;
        }
        let rate = count.rate_since(std::mem::replace(&mut self.window, count));
        if rate < TALKATIVE {
            *self = Self::new(count);
            return false;
        }
        let earlier = std::mem::replace(&mut self.rate, rate);
        let Some(before) = self.to_beat.take() else {
            let is_due = count.time >= self.chosen + self.hold.max(least_hold);
            // Other work may have spoilt one window, and a longer mean would tell of a phase that is over.
            self.to_beat = is_due.then(|| rate.max(earlier));
            return has_one_core != is_due;
        };
        let (on_one, on_all) = if has_one_core { (rate, before) } else { (before, rate) };
        let one_core_wins = on_one > MARGIN * on_all;
        let is_a_change = one_core_wins == has_one_core;
        self.hold = if is_a_change { FIRST_HOLD } else { (4 * self.hold).clamp(FIRST_HOLD, LONGEST_HOLD) };
        self.chosen = count.time;
        one_core_wins
    }
}

pub struct Placement {
    /// The lines that the engines have sent.
    pub lines: u64,
    trials: Trials,
    one_core: Option<OneCore>,
    /// How long the latest move took.
    moving: Duration,
    busy_since: Instant,
    /// The time for which each engine had owed answers by then.
    owed: Vec<Duration>,
}

impl Placement {
    pub fn new(now: Instant) -> Self {
        Self {
            lines: 0,
            trials: Trials::new(Count { time: now, lines: 0 }),
            one_core: None,
            moving: Duration::ZERO,
            busy_since: now,
            owed: Vec::new(),
        }
    }

    pub fn update(&mut self, now: Instant, engines: &[EngineProcess], subreaper: &Subreaper) {
        let (count, has_one_core) = (Count { time: now, lines: self.lines }, self.one_core.is_some());
        if self.trials.wants_one_core(count, has_one_core, HOLD_OVER_MOVE * self.moving) != has_one_core {
            let start = Instant::now();
            self.one_core = if has_one_core { None } else { OneCore::claim(&subreaper.earlier) };
            self.moving = start.elapsed();
            // The move is no part of the next window.
            self.trials.window.time += self.moving;
        }
        self.move_busy_engines_apart(now, engines);
    }

    /// Gives all cores back, for what the engines do after the last event.
    pub fn release(&mut self) {
        self.one_core = None;
    }

    /// An engine is busy if it has owed answers for most of the period.
    fn move_busy_engines_apart(&mut self, now: Instant, engines: &[EngineProcess]) {
        let period = now.saturating_duration_since(self.busy_since);
        if period < BUSY_PERIOD {
            return;
        }
        self.busy_since = now;
        self.owed.resize(engines.len(), Duration::ZERO);
        let busy = engines.iter().zip(&mut self.owed).filter_map(|(engine, before)| {
            let owed = engine.time_owed(now);
            (owed.saturating_sub(std::mem::replace(before, owed)) > period * 2 / 3)
                .then(|| engine.process.id())
        });
        let busy: Vec<_> = busy.collect();
        if busy.len() > 1 && self.one_core.is_none() {
            processor::spread(&busy);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays phases of 300 windows, each with its lines a window on one core and on all. Gives each phase's windows on one core.
    fn windows_on_one_core<const N: usize>(phases: [(u64, u64); N]) -> [usize; N] {
        let mut count = Count { time: Instant::now(), lines: 0 };
        let (mut trials, mut has_one_core) = (Trials::new(count), false);
        phases.map(|(on_one, on_all)| {
            let play = |_: &usize| {
                count.time += Duration::from_millis(10);
                count.lines += if has_one_core { on_one } else { on_all };
                has_one_core = trials.wants_one_core(count, has_one_core, Duration::ZERO);
                has_one_core
            };
            (0..300).filter(play).count()
        })
    }

    #[test]
    fn a_run_spends_nearly_all_its_time_the_faster_way() {
        assert!(windows_on_one_core([(1000, 200)])[0] >= 294);
        assert!(windows_on_one_core([(100, 180)])[0] <= 6);
        assert!(windows_on_one_core([(104, 100)])[0] <= 6);
    }

    #[test]
    fn the_choice_follows_the_run() {
        let [light, busy, light_again, parallel] =
            windows_on_one_core([(1000, 200), (5, 10), (1000, 200), (100, 180)]);
        assert!(light >= 294 && light_again >= 294);
        assert_eq!(busy, 0);
        assert!(parallel <= 150, "{parallel}");
    }
}
