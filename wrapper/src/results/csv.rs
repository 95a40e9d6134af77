//! The trace as CSV, for spreadsheets. Nothing of ours reads it back.

use std::path::Path;

use super::trace;
use crate::error::Error;

/// A spreadsheet takes a cell for a formula by its first sign. An apostrophe keeps it text.
fn as_text(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

pub fn write(results: &Path, path: &Path) -> Result<(), Error> {
    let (events, unwritable) = (trace::events(results)?, |error| Error::cannot_write(path, &error));
    super::replace(path, |file| {
        // Without the mark, Excel reads UTF-8 as a code page.
        file.write_all("\u{feff}".as_bytes()).map_err(unwritable)?;
        let mut rows = csv::Writer::from_writer(file);
        let mut write = |row: [&str; 5]| rows.write_record(row).map_err(|error| unwritable(error.into()));
        write(["time", "step", "federate", "port", "value"])?;
        for event in events {
            let event = event?;
            let json = event.value.get();
            let value =
                serde_json::from_str::<String>(json).map_or_else(|_| json.into(), |text| as_text(&text));
            write([
                &event.time.to_string(),
                &event.step.to_string(),
                &as_text(&event.federate),
                &as_text(&event.port),
                &value,
            ])?;
        }
        rows.flush().map_err(unwritable)
    })
}
