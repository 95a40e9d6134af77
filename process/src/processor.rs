//! Where and how processes run on the processor. A failure here costs only time, so none is reported.

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(not(target_os = "linux"))]
pub use other::*;

#[cfg(target_os = "linux")]
mod linux {
    use std::collections::HashSet;
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    use nix::sched::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
    use nix::sys::personality::{self, Persona};
    use nix::unistd::Pid;

    /// The cores on which this process may run.
    pub fn allowed_cores() -> Vec<usize> {
        sched_getaffinity(Pid::this()).into_iter().flat_map(cores_in).collect()
    }

    fn cores_in(set: CpuSet) -> impl Iterator<Item = usize> {
        (0..CpuSet::count()).filter(move |&core| set.is_set(core) == Ok(true))
    }

    fn only(core: usize) -> CpuSet {
        let mut set = CpuSet::new();
        let _ = set.set(core);
        set
    }

    fn pin(process: Pid, core: usize) {
        let _ = sched_setaffinity(process, &only(core));
    }

    /// While this lives, the process and its descendants keep to one core, which no other run can claim.
    pub struct OneCore {
        core: CpuSet,
        allowed: CpuSet,
        /// The threads that are not ours to move, because somebody else has started them or has chosen their cores.
        spared: Vec<Pid>,
        /// An abstract socket's name has one owner, leaves no file, and is free again however its owner ends.
        _claim: UnixDatagram,
    }

    impl OneCore {
        /// Prefers the core that the kernel has chosen for us, since that is the least likely to have other work.
        pub fn claim(strangers: &[Pid]) -> Option<Self> {
            let allowed = sched_getaffinity(Pid::this()).ok().filter(|&set| cores_in(set).count() > 1)?;
            let mut cores = sched_getcpu().into_iter().chain(cores_in(allowed));
            let (core, _claim) = cores.find_map(|core| {
                let name = SocketAddr::from_abstract_name(format!("devsbridge-core-{core}")).ok()?;
                Some((only(core), UnixDatagram::bind_addr(&name).ok()?))
            })?;
            let mut spared = strangers.to_vec();
            for thread in threads_below(Pid::this(), strangers) {
                if sched_getaffinity(thread) == Ok(allowed) {
                    let _ = sched_setaffinity(thread, &core);
                } else {
                    spared.push(thread);
                }
            }
            Some(Self { core, allowed, spared, _claim })
        }
    }

    impl Drop for OneCore {
        fn drop(&mut self) {
            // A thread that starts during a pass may inherit the one core and be missed, so there is a second pass.
            for thread in (0..2).flat_map(|_| threads_below(Pid::this(), &self.spared)) {
                if sched_getaffinity(thread) == Ok(self.core) {
                    let _ = sched_setaffinity(thread, &self.allowed);
                }
            }
        }
    }

    /// The threads of a process and of its descendants, without those in `except` and what they have started.
    fn threads_below(process: Pid, except: &[Pid]) -> Vec<Pid> {
        let id = |text: &str| text.parse().ok().map(Pid::from_raw).filter(|id| !except.contains(id));
        let mut threads = Vec::new();
        for entry in std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten() {
            let Some(thread) = entry.file_name().to_str().and_then(id) else { continue };
            let children = std::fs::read_to_string(entry.path().join("children")).unwrap_or_default();
            threads.push(thread);
            threads.extend(
                children.split_whitespace().filter_map(id).flat_map(|child| threads_below(child, except)),
            );
        }
        threads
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

    pub struct OneCore;

    impl OneCore {
        pub fn claim(_: &[nix::unistd::Pid]) -> Option<Self> {
            None
        }
    }

    pub fn confine(_: &mut Command, _: usize) {}

    pub fn spread(_: &[nix::unistd::Pid]) {}

    pub fn share_address_layout(_: &mut Command) {}
}
