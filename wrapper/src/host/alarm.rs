//! Ends a wait at a deadline.
//!
//! A timeout on `epoll_wait` sets and cancels a kernel timer in each hop. A timer of our own is set only when the
//! deadline moves, and is not rounded to milliseconds.

use std::io;
use std::time::{Duration, Instant};

use mio::{Registry, Token};
#[cfg(target_os = "linux")]
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};

pub struct Alarm {
    #[cfg(target_os = "linux")]
    timer: (TimerFd, Option<Instant>),
}

#[cfg(target_os = "linux")]
impl Alarm {
    pub fn new(registry: &Registry, token: Token) -> io::Result<Self> {
        use std::os::fd::{AsFd, AsRawFd};
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?;
        registry.register(
            &mut mio::unix::SourceFd(&timer.as_fd().as_raw_fd()),
            token,
            mio::Interest::READABLE,
        )?;
        Ok(Self { timer: (timer, None) })
    }

    /// The timeout that the next poll still needs.
    pub fn set(&mut self, deadline: Instant, now: Instant) -> io::Result<Option<Duration>> {
        let (timer, armed) = &mut self.timer;
        if deadline <= now {
            return Ok(Some(Duration::ZERO));
        }
        if armed.replace(deadline) != Some(deadline) {
            timer.set(Expiration::OneShot((deadline - now).into()), TimerSetTimeFlags::empty())?;
        }
        Ok(None)
    }
}

#[cfg(not(target_os = "linux"))]
impl Alarm {
    pub fn new(_: &Registry, _: Token) -> io::Result<Self> {
        Ok(Self {})
    }

    pub fn set(&mut self, deadline: Instant, now: Instant) -> io::Result<Option<Duration>> {
        Ok(Some(deadline.saturating_duration_since(now)))
    }
}
