//! How a test of any crate says that it did not run. Rust's harness would print `ok` for it.

use std::io::Write;

/// Says so at once, and adds a line to the list that `test.sh` counts at the end.
pub fn skip(reason: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_string();
    // This goes past the harness, which would hide it.
    let _ = writeln!(std::io::stderr(), "skipped {test}: {reason}");
    if let Some(path) = std::env::var_os("DEVSBRIDGE_SKIPS") {
        let mut list = std::fs::File::options().append(true).open(path).unwrap();
        list.write_all(format!("{reason}\t{test}\n").as_bytes()).unwrap();
    }
}
