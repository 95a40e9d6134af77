//! Parts busy engines that share a core while another is free.
//!
//! The kernel wakes an engine near the wrapper that woke it, and can take half a second to notice that two such
//! engines are queueing. A busy engine is moved once and not pinned, so the kernel keeps the last word.

use std::time::Duration;

use nix::unistd::Pid;

/// The time for which each engine had owed answers at the last look.
#[derive(Default)]
pub struct Spread(Vec<Duration>);

impl Spread {
    /// An engine is busy if it has owed answers for most of the `period` since the last look.
    pub fn look(&mut self, engines: impl ExactSizeIterator<Item = (u32, Duration)>, period: Duration) {
        self.0.resize(engines.len(), Duration::ZERO);
        let busy = engines.zip(&mut self.0).filter_map(|((process, owed), before)| {
            (owed.saturating_sub(std::mem::replace(before, owed)) > period * 2 / 3)
                .then(|| Pid::from_raw(process as i32))
        });
        let busy: Vec<_> = busy.collect();
        if busy.len() > 1 {
            part(&busy);
        }
    }
}

#[cfg(target_os = "linux")]
fn part(busy: &[Pid]) {
    use std::collections::HashSet;

    use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};

    /// Its place among the fields of `stat` that follow the program's name.
    const LAST_CORE: usize = 36;
    let core_of = |process: &Pid| {
        let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        stat.rsplit_once(')')?.1.split_whitespace().nth(LAST_CORE)?.parse::<usize>().ok()
    };
    let mut taken = HashSet::new();
    let queueing: Vec<_> =
        busy.iter().filter(|process| core_of(process).is_some_and(|core| !taken.insert(core))).collect();
    for &process in queueing {
        let (Ok(allowed), mut only) = (sched_getaffinity(process), CpuSet::new()) else { continue };
        let free = (0..CpuSet::count()).find(|&core| allowed.is_set(core) == Ok(true) && taken.insert(core));
        if free.is_some_and(|core| only.set(core).is_ok()) {
            let _ = (sched_setaffinity(process, &only), sched_setaffinity(process, &allowed));
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn part(_: &[Pid]) {}
