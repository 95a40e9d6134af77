//! A signal at a steady pace, which ends a blocking read.
//!
//! With it the host can block on one engine's pipe, and needs no clock in a hop. The signal could interrupt any thread,
//! and an RTI's library may not expect that. So the threads of an RTI are started with it blocked.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::libc;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

const PERIOD_MICROSECONDS: libc::suseconds_t = 10_000;

static HAS_BEATEN: AtomicBool = AtomicBool::new(false);

/// With fewer reads than this in a period, turns are long. A poll then costs nothing that counts, and it reads the
/// clock, by which each engine's time is measured and busy engines are moved apart.
const READS_WHILE_HOPPING: u32 = 100;

pub struct Heartbeat {
    reads: u32,
    is_hopping: bool,
}

extern "C" fn beat(_: libc::c_int) {
    HAS_BEATEN.store(true, Ordering::Relaxed);
}

/// A period of zero stops the timer.
fn set_period(tv_usec: libc::suseconds_t) -> nix::Result<()> {
    let period = libc::timeval { tv_sec: 0, tv_usec };
    let timer = libc::itimerval { it_interval: period, it_value: period };
    // SAFETY: `timer` lives through the call, and the earlier setting is not asked for.
    nix::Error::result(unsafe { libc::setitimer(libc::ITIMER_REAL, &timer, std::ptr::null_mut()) }).map(drop)
}

impl Heartbeat {
    /// Keeps the signal from the threads that `spawn` starts, and from theirs. They inherit the mask of their starter.
    pub fn keep_from<T>(spawn: impl FnOnce() -> T) -> io::Result<T> {
        SigSet::from(Signal::SIGALRM).thread_block()?;
        let spawned = spawn();
        SigSet::from(Signal::SIGALRM).thread_unblock()?;
        Ok(spawned)
    }

    pub fn start() -> io::Result<Self> {
        // Without SA_RESTART, a read that the signal interrupts returns.
        let action = SigAction::new(SigHandler::Handler(beat), SaFlags::empty(), SigSet::empty());
        // SAFETY: the handler only stores to an atomic.
        unsafe { sigaction(Signal::SIGALRM, &action) }?;
        SigSet::from(Signal::SIGALRM).thread_unblock()?;
        set_period(PERIOD_MICROSECONDS)?;
        Ok(Self { reads: 0, is_hopping: false })
    }

    /// Counts a read, and says whether it may block. The first after a beat may not, nor may any while turns are long.
    #[inline]
    pub fn lets_a_read_block(&mut self) -> bool {
        self.reads += 1;
        if HAS_BEATEN.load(Ordering::Relaxed) && HAS_BEATEN.swap(false, Ordering::Relaxed) {
            self.is_hopping = std::mem::take(&mut self.reads) >= READS_WHILE_HOPPING;
            return false;
        }
        self.is_hopping
    }
}

impl Drop for Heartbeat {
    fn drop(&mut self) {
        let _ = set_period(0);
    }
}
