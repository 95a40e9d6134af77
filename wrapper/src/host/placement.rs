//! When two busy engines share one processor core while another core is free, this moves one of them there.
//!
//! The kernel wakes an engine near the wrapper that woke it, and can take half a second to notice that two such
//! engines are queueing. A busy engine is moved once and not pinned, so the kernel keeps the last word.

use std::time::{Duration, Instant};

use nix::unistd::Pid;

use super::engine::Engine;

const BETWEEN_LOOKS: Duration = Duration::from_millis(25);

pub struct Placement {
    last_look: Instant,
    /// The time for which each engine had owed answers by then.
    owed: Vec<Duration>,
}

impl Placement {
    pub fn new(now: Instant) -> Self {
        Self { last_look: now, owed: Vec::new() }
    }

    /// An engine is busy if it has owed answers for most of the time since the last look.
    #[inline]
    pub fn look(&mut self, now: Instant, engines: &[Engine]) {
        let period = now.saturating_duration_since(self.last_look);
        if period < BETWEEN_LOOKS {
            return;
        }
        self.last_look = now;
        self.owed.resize(engines.len(), Duration::ZERO);
        let busy = engines.iter().zip(&mut self.owed).filter_map(|(engine, before)| {
            let owed = engine.time_owed(now);
            (owed.saturating_sub(std::mem::replace(before, owed)) > period * 2 / 3)
                .then(|| Pid::from_raw(engine.process.child.id() as i32))
        });
        let busy: Vec<_> = busy.collect();
        if busy.len() > 1 {
            move_apart(&busy);
        }
    }
}

#[cfg(target_os = "linux")]
fn move_apart(busy: &[Pid]) {
    use std::collections::HashSet;

    use nix::sched::{sched_getaffinity, sched_setaffinity};

    /// A process's last core has this place among the fields of `stat` that follow the program's name.
    const LAST_CORE: usize = 36;
    let core_of = |process: &Pid| {
        let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        stat.rsplit_once(')')?.1.split_whitespace().nth(LAST_CORE)?.parse::<usize>().ok()
    };
    let mut taken = HashSet::new();
    let queueing: Vec<_> =
        busy.iter().filter(|process| core_of(process).is_some_and(|core| !taken.insert(core))).collect();
    for &process in queueing {
        let Ok(allowed) = sched_getaffinity(process) else { continue };
        if let Some(core) = cores_in(allowed).find(|&core| taken.insert(core)) {
            pin(process, core);
            let _ = sched_setaffinity(process, &allowed);
        }
    }
}

/// A failure costs only time, so it is not reported.
#[cfg(target_os = "linux")]
pub fn pin(process: Pid, core: usize) {
    let mut only = nix::sched::CpuSet::new();
    let _ = only.set(core).and_then(|()| nix::sched::sched_setaffinity(process, &only));
}

#[cfg(target_os = "linux")]
pub fn allowed_cores() -> Vec<usize> {
    nix::sched::sched_getaffinity(Pid::this()).into_iter().flat_map(cores_in).collect()
}

#[cfg(target_os = "linux")]
fn cores_in(set: nix::sched::CpuSet) -> impl Iterator<Item = usize> {
    (0..nix::sched::CpuSet::count()).filter(move |&core| set.is_set(core) == Ok(true))
}

#[cfg(not(target_os = "linux"))]
pub fn allowed_cores() -> Vec<usize> {
    Vec::new()
}

#[cfg(not(target_os = "linux"))]
fn move_apart(_: &[Pid]) {}
