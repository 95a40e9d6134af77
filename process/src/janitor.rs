//! The janitor: a process that kills our children's groups and removes our temporary folders if we die.
//!
//! It is a shell, because a library cannot start a copy of the program that it is linked into. Its script comes down a
//! pipe, and each [`Entry`] is a variable in it. The pipe ends when we do, and the shell's exit trap then cleans up.
//! It runs only while there is an entry.

use std::io::{self, Write};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicI32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use nix::unistd::Pid;

/// Our descendants inherit this variable, by which the janitor finds those that have left their groups.
const MARK_VARIABLE: &str = "DEVSBRIDGE_JANITOR";

/// A cluster's time limit signals every process of a job, so the janitor ignores all that it can. A process that has
/// just been killed may still add a file to a folder, so a removal that fails is tried again.
const SCRIPT: &str = r#"
trap '' HUP INT QUIT TERM USR1 USR2 TSTP
PATH=/usr/bin:/bin:$PATH
each() {
    slot=0
    while [ $slot -lt $slots ]; do
        eval "value=\$$1$slot"
        [ -z "$value" ] || $2 "$value"
        slot=$((slot + 1))
    done
}
signal_group() { kill -s $signal -- "-$1"; }
signal_groups() { signal=$1; each group signal_group; }
remove() { rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }; }
clean_up() {
    signal_groups KILL
    for file in $(grep -lsF -e "$mark" /proc/[0-9]*/environ); do
        file=${file#/proc/}
        kill -s KILL "${file%/environ}"
    done
    each path remove
}
slots=0
trap clean_up EXIT
"#;

static JANITOR: Mutex<Option<Janitor>> = Mutex::new(None);
/// The janitor's pipe and its process id, or -1, for signal handlers, which may take no lock.
static PIPE: AtomicI32 = AtomicI32::new(-1);
static PROCESS: AtomicI32 = AtomicI32::new(-1);

struct Janitor {
    shell: std::process::Child,
    mark: String,
    slots: usize,
    free_slots: Vec<usize>,
}

fn lock() -> MutexGuard<'static, Option<Janitor>> {
    JANITOR.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Janitor {
    fn start() -> io::Result<Self> {
        let mut command = Command::new("/bin/sh");
        // Without our own caller's mark, it is spared by that caller's janitor.
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.current_dir("/").process_group(0);
        let shell = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let shell = shell.map_err(|error| io::Error::other(format!("/bin/sh does not start: {error}")))?;
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let mark = format!("{}-{}", shell.id(), now.as_nanos());
        let mut janitor = Self { shell, mark, slots: 0, free_slots: Vec::new() };
        janitor.tell(format!("mark={MARK_VARIABLE}={}{SCRIPT}", janitor.mark).as_bytes());
        PROCESS.store(janitor.shell.id() as i32, Ordering::SeqCst);
        PIPE.store(janitor.shell.stdin.as_ref().map_or(-1, AsRawFd::as_raw_fd), Ordering::SeqCst);
        Ok(janitor)
    }

    /// If someone has killed the janitor, the work goes on without it.
    fn tell(&mut self, lines: &[u8]) {
        let _ = self.shell.stdin.as_mut().map(|pipe| pipe.write_all(lines));
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        PIPE.store(-1, Ordering::SeqCst);
        PROCESS.store(-1, Ordering::SeqCst);
        let _ = self.shell.kill();
        let _ = self.shell.wait();
    }
}

/// A place on the janitor's list, for one process group or one path. Dropping it takes that off the list.
#[derive(Debug)]
pub struct Entry {
    slot: usize,
}

impl Entry {
    pub fn new() -> io::Result<Self> {
        let mut janitor = lock();
        let janitor = match &mut *janitor {
            Some(janitor) => janitor,
            none => none.insert(Janitor::start()?),
        };
        let slot = janitor.free_slots.pop().unwrap_or(janitor.slots);
        janitor.slots = janitor.slots.max(slot + 1);
        Ok(Self { slot })
    }

    pub fn set_group(&self, group: Pid) {
        self.set("group", group.to_string().as_bytes());
    }

    /// The path must be absolute.
    pub fn set_path(&self, path: &Path) {
        let parts: Vec<_> = path.as_os_str().as_bytes().split(|&byte| byte == b'\'').collect();
        self.set("path", &parts.join(&b"'\\''"[..]));
    }

    fn set(&self, kind: &str, quoted: &[u8]) {
        if let Some(janitor) = &mut *lock() {
            let start = format!("slots={} {kind}{}='", janitor.slots, self.slot);
            janitor.tell(&[start.as_bytes(), quoted, b"'\n"].concat());
        }
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let mut guard = lock();
        let Some(janitor) = &mut *guard else { return };
        janitor.free_slots.push(self.slot);
        match janitor.free_slots.len() == janitor.slots {
            true => *guard = None,
            false => janitor.tell(format!("unset group{0} path{0}\n", self.slot).as_bytes()),
        }
    }
}

/// Has the command's descendants carry the janitor's mark, if there is a janitor.
pub fn mark(command: &mut Command) {
    command.envs(lock().as_ref().map(|janitor| (MARK_VARIABLE, &janitor.mark)));
}

pub fn process() -> Option<Pid> {
    Some(PROCESS.load(Ordering::SeqCst)).filter(|&id| id > 0).map(Pid::from_raw)
}

/// Like the two functions below, this may be called in a signal handler.
fn tell_without_lock(line: &[u8]) -> bool {
    let pipe = PIPE.load(Ordering::SeqCst);
    // SAFETY: `PIPE` is reset before the descriptor is closed.
    pipe >= 0 && nix::unistd::write(unsafe { BorrowedFd::borrow_raw(pipe) }, line).is_ok()
}

pub fn suspend_groups_during(suspension: impl FnOnce()) {
    // A child that has children of its own can pass SIGTSTP on, and could not pass SIGSTOP on.
    tell_without_lock(b"signal_groups TSTP\n");
    suspension();
    tell_without_lock(b"signal_groups CONT\n");
}

/// Has the janitor clean up now, and waits until it has.
pub fn clean_up() {
    if let Some(janitor) = process().filter(|_| tell_without_lock(b"exit\n")) {
        while nix::sys::wait::waitpid(janitor, None) == Err(nix::Error::EINTR) {}
    }
}
