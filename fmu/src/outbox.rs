//! The pipe to the wrapper, written in batches.
//!
//! The shim writes before each event, so that a crash loses no output. For a light FMU that write costs several times
//! its step. Here the lines wait instead, until the engine waits for the wrapper. If the FMU crashes or exits, the dying
//! process writes them. If it is slow or hangs, a thread does.

use std::ffi::c_int;
use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use devsbridge_shim::protocol::{INPUT_VARIABLE, OUTPUT_VARIABLE};
use devsbridge_shim::{Connection, Error, Ports};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

const LONGEST_WAIT: Duration = Duration::from_millis(20);
const CRASHES: [Signal; 6] =
    [Signal::SIGSEGV, Signal::SIGBUS, Signal::SIGABRT, Signal::SIGFPE, Signal::SIGILL, Signal::SIGTRAP];

static LINES: Mutex<Vec<u8>> = Mutex::new(Vec::new());
/// The pipe, and the process that may write to it. A child that the FMU forks has a copy of the lines.
static PIPE: OnceLock<(File, u32)> = OnceLock::new();

fn lines() -> MutexGuard<'static, Vec<u8>> {
    LINES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn send(lines: &mut Vec<u8>) -> io::Result<()> {
    let sent = PIPE.get().map_or(Ok(()), |(pipe, _)| (&*pipe).write_all(lines));
    lines.clear();
    sent
}

/// This allocates nothing and waits only so long for the lock, so a signal handler may call it.
extern "C" fn send_last_lines() {
    const TRIES: usize = 100;
    let is_ours = PIPE.get().is_some_and(|&(_, owner)| owner == std::process::id());
    for _ in (0..TRIES).take_while(|_| is_ours) {
        match LINES.try_lock() {
            Ok(mut lines) => return drop(send(&mut lines)),
            Err(_) => std::thread::sleep(LONGEST_WAIT),
        }
    }
}

extern "C" fn on_a_crash(signal: c_int) {
    send_last_lines();
    // The handler has been reset, so this ends the process as the crash would have.
    let _ = Signal::try_from(signal).map(nix::sys::signal::raise);
}

fn handle_crashes(handler: extern "C" fn(c_int)) {
    let flags = SaFlags::SA_RESETHAND | SaFlags::SA_ONSTACK;
    let action = SigAction::new(SigHandler::Handler(handler), flags, SigSet::empty());
    // SAFETY: the handlers of this file make only calls that a signal handler may make.
    CRASHES.into_iter().for_each(|signal| _ = unsafe { sigaction(signal, &action) });
}

/// Call this before the FMU is loaded, so that handlers of its own take the place of ours.
pub fn prepare_for_a_crash() {
    handle_crashes(on_a_crash);
    // SAFETY: the function lives as long as the process.
    unsafe { nix::libc::atexit(send_last_lines) };
}

/// Call this once the instance is freed. The exit handlers of some FMUs crash, those of pythonfmu3 among them, and
/// that does the run no harm.
pub fn ignore_crashes_at_exit() {
    extern "C" fn leave(_: c_int) {
        let _ = nix::unistd::write(io::stderr(), b"[devsbridge: the FMU crashed after it was freed]\n");
        // SAFETY: a signal handler may call this, and all our lines have been sent.
        unsafe { nix::libc::_exit(0) }
    }
    handle_crashes(leave);
}

struct Outbox;

impl Write for Outbox {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lines().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        send_last_lines();
    }
}

struct Orders(File);

impl Read for Orders {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        send(&mut lines())?;
        self.0.read(buffer)
    }
}

/// Takes the place of [`Connection::open`]. The shim ends a turn after so many bytes, which bounds the lines that wait.
pub fn connect(ports: &Ports) -> Result<Connection, Error> {
    let path = |name| std::env::var_os(name).ok_or(Error::NotStartedByWrapper(name));
    let orders = File::open(path(INPUT_VARIABLE)?)?;
    let _ = PIPE.set((OpenOptions::new().write(true).open(path(OUTPUT_VARIABLE)?)?, std::process::id()));
    std::thread::Builder::new().spawn(|| {
        loop {
            let _ = send(&mut lines());
            std::thread::sleep(LONGEST_WAIT);
        }
    })?;
    Ok(Connection::over(Orders(orders), Outbox, ports))
}
