//! The trace as CSV, for spreadsheets, and the rules for every CSV file that we write. Nothing of ours reads it back.

use std::path::Path;

use devsbridge_shim::as_float;
use indexmap::IndexSet;
use serde_json::Value;

use super::fields::{each_field, parse};
use super::trace;
use crate::error::Error;

const MOST_FIELDS: usize = 1000;

/// A spreadsheet takes a cell for a formula by its first sign. An apostrophe keeps it text.
pub(super) fn as_text(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{text}", if is_formula { "'" } else { "" })
}

pub(super) fn as_number_or_text(text: &str) -> String {
    if text.parse::<f64>().is_ok() { text.into() } else { as_text(text) }
}

/// The file starts with `mark`. Only the heads are made safe here, since only the caller knows which cells are text.
pub(super) fn write_rows<'a>(
    path: &Path,
    mark: &str,
    heads: impl Iterator<Item = &'a str>,
    rows: impl Iterator<Item = Result<Vec<String>, Error>>,
) -> Result<(), Error> {
    let unwritable = |error| Error::cannot_write(path, &error);
    super::replace(path, |file| {
        file.write_all(mark.as_bytes()).map_err(unwritable)?;
        let mut writer = csv::Writer::from_writer(file);
        for row in [Ok(heads.map(as_text).collect())].into_iter().chain(rows) {
            writer.write_record(row?).map_err(|error| unwritable(error.into()))?;
        }
        writer.flush().map_err(unwritable)
    })
}

fn cell(value: &Value) -> String {
    match value {
        Value::String(text) => as_text(text),
        Value::Object(_) => as_float(value).map(|float| float.to_string()).unwrap_or_default(),
        other => other.to_string(),
    }
}

fn field_names(results: &Path) -> Result<IndexSet<String>, Error> {
    let (mut names, mut is_cut) = (IndexSet::new(), false);
    for event in trace::events(results)? {
        each_field(&parse(&event?.value), &mut |name, _| {
            if !name.is_empty() && !names.contains(name) {
                is_cut |= names.len() == MOST_FIELDS;
                names.extend((!is_cut).then(|| name.to_string()));
            }
        });
    }
    if is_cut {
        log::warn!("only the first {MOST_FIELDS} fields get a column; the column `value` holds them all");
    }
    Ok(names)
}

/// The column `value` holds each value whole. After it, each field of a record or a list has a column.
pub fn write(results: &Path, path: &Path) -> Result<(), Error> {
    let fields = field_names(results)?;
    let field_heads: Vec<_> = fields.iter().map(|name| format!("value.{name}")).collect();
    let heads = ["time", "step", "federate", "port", "value"]
        .into_iter()
        .chain(field_heads.iter().map(|head| &**head));
    let rows = trace::events(results)?.map(|event| {
        let event = event?;
        let (json, value, mut cells) =
            (event.value.get(), parse(&event.value), vec![String::new(); fields.len()]);
        each_field(&value, &mut |name, part| {
            fields.get_index_of(name).into_iter().for_each(|column| cells[column] = cell(part))
        });
        let whole = if json.starts_with('"') { cell(&value) } else { json.into() };
        let first = [
            event.time.to_string(),
            event.step.to_string(),
            as_text(&event.federate),
            as_text(&event.port),
            whole,
        ];
        Ok(first.into_iter().chain(cells).collect())
    });
    // Without the byte-order mark, Excel reads UTF-8 as a code page.
    write_rows(path, "\u{feff}", heads, rows)
}
