//! Descendants whose parent has ended. They may have left their group, so no signal to a group reaches them.

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;

use crate::{child, janitor};

/// The children of a process's first thread, which is the one that adopts orphans.
pub fn children_of(process: Pid) -> Vec<Pid> {
    let listed =
        std::fs::read_to_string(format!("/proc/{process}/task/{process}/children")).unwrap_or_default();
    listed.split_whitespace().filter_map(|pid| pid.parse().ok()).map(Pid::from_raw).collect()
}

/// While this lives, orphans among our descendants become our children, and dropping it kills them. It changes the whole
/// process, so it is not for a library.
pub struct Subreaper {
    /// A shell that replaced itself with us may have left children that are not ours to end.
    pub earlier: Vec<Pid>,
}

impl Subreaper {
    pub fn start() -> Self {
        #[cfg(target_os = "linux")]
        let _ = nix::sys::prctl::set_child_subreaper(true);
        Self { earlier: children_of(Pid::this()) }
    }

    fn orphans(&self) -> Vec<Pid> {
        let (mut children, awaited) = (children_of(Pid::this()), child::awaited());
        children.retain(|id| {
            !self.earlier.contains(id) && !awaited.contains(id) && janitor::process() != Some(*id)
        });
        children
    }

    /// Reaps the orphans that have ended, each of which counts against the user's limit of processes until then.
    pub fn reap(&self) {
        self.orphans().into_iter().for_each(|orphan| _ = waitpid(orphan, Some(WaitPidFlag::WNOHANG)));
    }
}

impl Drop for Subreaper {
    fn drop(&mut self) {
        const GENERATIONS: usize = 100;
        let generations = (0..GENERATIONS).map(|_| self.orphans()).take_while(|orphans| !orphans.is_empty());
        for orphan in generations.flatten() {
            // One that runs as another user cannot be killed, and must not be waited for.
            let _ = kill(orphan, Signal::SIGKILL).and_then(|()| waitpid(orphan, None));
        }
        #[cfg(target_os = "linux")]
        let _ = nix::sys::prctl::set_child_subreaper(false);
    }
}
