//! What signals do to a command that has children. These are settings of the whole process, so they are not for a library.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use nix::libc::{self, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGXFSZ, c_int};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, raise, sigaction};
use signal_hook::low_level::{emulate_default_handler, register};

use crate::janitor;

static DEFERRALS: AtomicUsize = AtomicUsize::new(0);
static QUIT_IS_TAKEN: AtomicBool = AtomicBool::new(false);
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Call this once, at the start of `main`. A signal that the caller has us ignore, as `nohup` does, stays ignored.
///
/// - A signal that ends the process does so only when its children and temporary folders are gone.
/// - Ctrl-Z suspends the children too, which the terminal does not reach in their own groups.
/// - A file that outgrows `ulimit -f` gives an ordinary failed write.
pub fn install() -> io::Result<()> {
    let terminate = |signal| {
        if signal == SIGQUIT && QUIT_IS_TAKEN.load(Ordering::SeqCst) {
            return;
        }
        IS_INTERRUPTED.store(true, Ordering::SeqCst);
        if signal == SIGQUIT || DEFERRALS.load(Ordering::SeqCst) == 0 {
            janitor::clean_up();
            let _ = emulate_default_handler(signal);
        }
    };
    // SAFETY: the handlers use atomics and system calls alone, and take no lock.
    unsafe {
        for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(|&signal| !is_ignored(signal)) {
            register(signal, move || terminate(signal))?;
        }
        if !is_ignored(SIGTSTP) {
            register(SIGTSTP, || janitor::suspend_groups_during(suspend))?;
        }
        // To ignore it would do for us, but our children would inherit that.
        if !is_ignored(SIGXFSZ) {
            register(SIGXFSZ, || {})?;
        }
        // While SIGCHLD is ignored, the system discards the status of each child.
        nix::sys::signal::signal(Signal::SIGCHLD, SigHandler::SigDfl)?;
    }
    Ok(())
}

/// Does what SIGTSTP does by default, and returns once the process is resumed. Unlike SIGSTOP, that does not stop a
/// process which no shell is left to resume.
fn suspend() {
    let default = SigAction::new(SigHandler::SigDfl, SaFlags::empty(), SigSet::empty());
    // SAFETY: the default action runs no code of ours, and the handler that is put back was there before.
    unsafe {
        let Ok(handler) = sigaction(Signal::SIGTSTP, &default) else { return };
        let _ = SigSet::from(Signal::SIGTSTP).thread_unblock().and_then(|()| raise(Signal::SIGTSTP));
        let _ = sigaction(Signal::SIGTSTP, &handler);
    }
}

fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeroes are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// The signals that ask a command to end. Under `nohup` a hang-up is not among them.
pub fn interruptions() -> impl Iterator<Item = c_int> {
    [SIGINT, SIGTERM].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP))
}

/// Whether one of the [`interruptions`] has come. A wait with no bound should then be given up.
pub fn is_interrupted() -> bool {
    IS_INTERRUPTED.load(Ordering::SeqCst)
}

/// While this lives, the [`interruptions`] do not end the process. Its owner listens for them, and ends in good order.
pub struct Deferral(());

impl Deferral {
    pub fn start() -> Self {
        DEFERRALS.fetch_add(1, Ordering::SeqCst);
        Self(())
    }

    /// For an owner that gives SIGQUIT a meaning of its own.
    pub fn and_of_quit(self) -> Self {
        QUIT_IS_TAKEN.store(true, Ordering::SeqCst);
        self
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        QUIT_IS_TAKEN.store(false, Ordering::SeqCst);
        DEFERRALS.fetch_sub(1, Ordering::SeqCst);
    }
}
