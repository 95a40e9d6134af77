//! Where and how processes run on the processor. A failure here costs only time, so none is reported.

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(not(target_os = "linux"))]
pub use other::*;

#[cfg(target_os = "linux")]
mod linux {
    use std::collections::HashSet;
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
    use nix::sys::personality::{self, Persona};
    use nix::unistd::Pid;

    /// The cores on which this process may run.
    pub fn allowed_cores() -> Vec<usize> {
        sched_getaffinity(Pid::this()).into_iter().flat_map(cores_in).collect()
    }

    fn cores_in(set: CpuSet) -> impl Iterator<Item = usize> {
        (0..CpuSet::count()).filter(move |&core| set.is_set(core) == Ok(true))
    }

    fn pin(process: Pid, core: usize) {
        let mut only = CpuSet::new();
        let _ = only.set(core).and_then(|()| sched_setaffinity(process, &only));
    }

    /// Keeps a command and its descendants on one core.
    pub fn confine(command: &mut Command, core: usize) {
        // SAFETY: between fork and exec the closure makes two system calls, and allocates nothing.
        unsafe {
            command.pre_exec(move || {
                pin(Pid::this(), core);
                Ok(())
            });
        }
    }

    /// Moves each process that shares a core with an earlier one to a core that none of them has. It is not pinned there.
    pub fn spread(processes: &[Pid]) {
        /// A process's last core has this place among the fields of `stat` that follow the program's name.
        const LAST_CORE: usize = 36;
        let core_of = |process: &Pid| {
            let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
            stat.rsplit_once(')')?.1.split_whitespace().nth(LAST_CORE)?.parse::<usize>().ok()
        };
        let mut taken = HashSet::new();
        let queueing: Vec<_> = processes
            .iter()
            .filter(|process| core_of(process).is_some_and(|core| !taken.insert(core)))
            .collect();
        for &process in queueing {
            let Ok(allowed) = sched_getaffinity(process) else { continue };
            if let Some(core) = cores_in(allowed).find(|&core| taken.insert(core)) {
                pin(process, core);
                let _ = sched_setaffinity(process, &allowed);
            }
        }
    }

    /// Starts a program without address randomisation, where the system allows that.
    ///
    /// The processor's branch predictors go by address. Engines of one program that have one layout keep them warm for
    /// each other, which takes a fifth off a hop among 64. It is for our own engines only, whose parsers are in safe Rust.
    pub fn share_address_layout(command: &mut Command) {
        // SAFETY: between fork and exec the closure makes two system calls, and allocates nothing.
        unsafe {
            command.pre_exec(|| {
                let _ =
                    personality::get().and_then(|usual| personality::set(usual | Persona::ADDR_NO_RANDOMIZE));
                Ok(())
            });
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod other {
    use std::process::Command;

    pub fn allowed_cores() -> Vec<usize> {
        Vec::new()
    }

    pub fn confine(_: &mut Command, _: usize) {}

    pub fn spread(_: &[nix::unistd::Pid]) {}

    pub fn share_address_layout(_: &mut Command) {}
}
