//! An FMU's log. It goes to standard error, which the wrapper keeps as the federate's log.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub type Sink = unsafe extern "C" fn(*mut c_void, c_int, *const c_char, *const c_char);
pub type Fmi2Logger =
    unsafe extern "C" fn(*mut c_void, *const c_char, c_int, *const c_char, *const c_char, ...);

unsafe extern "C" {
    safe fn devsbridge_start_log(sink: Sink, takes_formats_literally: bool);
    pub fn devsbridge_fmi2_log(
        environment: *mut c_void,
        instance: *const c_char,
        status: c_int,
        category: *const c_char,
        format: *const c_char,
        ...
    );
}

/// The lines of a step that may yet be taken back. An FMU may log from threads of its own.
static HELD: Mutex<Option<String>> = Mutex::new(None);
/// Past this size they are written all the same.
const MOST_HELD_BYTES: usize = 1 << 20;

fn held() -> MutexGuard<'static, Option<String>> {
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

/// pythonfmu passes its author's text as the format, where a `%` would read arguments that are not there.
pub fn start(is_of_pythonfmu: bool) {
    devsbridge_start_log(message, is_of_pythonfmu);
}

/// Keeps the lines back until [`release`] or [`discard`].
pub fn hold() {
    *held() = Some(String::new());
}

pub fn release() {
    let _ = std::io::stderr().write_all(held().take().unwrap_or_default().as_bytes());
}

pub fn discard() {
    *held() = None;
}

pub fn status_name(status: c_int) -> &'static str {
    let names = ["OK", "Warning", "Discard", "Error", "Fatal", "Pending"];
    usize::try_from(status).ok().and_then(|status| names.get(status)).unwrap_or(&"an unknown status")
}

/// Copies a text of the FMU's.
///
/// # Safety
/// `text` is null, or ends with a zero.
pub unsafe fn copied(text: *const c_char) -> String {
    // SAFETY: the caller has promised it.
    if text.is_null() { String::new() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy().into() }
}

/// The logger of FMI 3. That of FMI 2 leads here too.
///
/// # Safety
/// Each text is null, or ends with a zero.
pub unsafe extern "C" fn message(
    _: *mut c_void,
    status: c_int,
    category: *const c_char,
    text: *const c_char,
) {
    // SAFETY: the caller has promised it.
    let (category, text) = unsafe { (copied(category), copied(text)) };
    let line =
        format!("[{}] {}\n", format!("{} {category}", status_name(status)).trim_end(), text.trim_end());
    match held().as_mut() {
        Some(lines) if lines.len() < MOST_HELD_BYTES => lines.push_str(&line),
        lines => {
            let earlier = lines.map(std::mem::take).unwrap_or_default();
            let _ = std::io::stderr().write_all((earlier + &line).as_bytes());
        }
    }
}
