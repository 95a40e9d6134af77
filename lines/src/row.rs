//! Numbers as legacy programs read and print them.

use devsbridge_shim::{Event, as_float, float};
use devsbridge_text::excerpt;
use serde_json::Value;

use crate::UNUSED_COLUMN;

/// The text of a value in a row of inputs, if it is a number or a truth value.
pub fn cell(value: &Value) -> Option<String> {
    match value {
        Value::Bool(truth) => Some(u8::from(*truth).to_string()),
        Value::Number(whole) if !whole.is_f64() => Some(whole.to_string()),
        _ => as_float(value).map(real_cell),
    }
}

/// A whole number gets no point, so that a program may read it as an integer.
pub fn real_cell(real: f64) -> String {
    let is_short = real == 0.0 || (1e-5..1e16).contains(&real.abs());
    if is_short { real.to_string() } else { format!("{real:e}") }
}

fn number(cell: &str) -> Option<Value> {
    let whole = cell.parse::<i64>().map(Value::from).or_else(|_| cell.parse::<u64>().map(Value::from));
    whole.ok().or_else(|| cell.parse().ok().or_else(|| fortran_real(cell)).map(float))
}

/// Fortran writes `1.5D+03`, and leaves the letter out of an exponent of three digits.
fn fortran_real(cell: &str) -> Option<f64> {
    let bare_exponent = || {
        let (digits, exponent) = cell.split_at_checked(cell.len().checked_sub("+100".len())?)?;
        (digits.contains('.') && exponent.starts_with(['+', '-'])).then_some((digits, exponent))
    };
    let (digits, exponent) = cell.split_once(['D', 'd']).or_else(bare_exponent)?;
    format!("{digits}e{exponent}").parse().ok()
}

/// Cells are divided by blanks, or by a mark with any blanks round it. Between two marks stands an empty cell.
fn cells<'a>(line: &'a str, separator: &str) -> Vec<&'a str> {
    let is_mark = |c: char| c == ',' || c == ';' || (!c.is_whitespace() && separator.contains(c));
    let line = line.trim();
    let parts = line.strip_suffix(is_mark).unwrap_or(line).split(is_mark);
    parts.flat_map(|part| part.split_whitespace().chain(part.trim().is_empty().then_some(""))).collect()
}

/// Whether a line is empty or a comment.
pub fn is_remark(line: &str) -> bool {
    line.trim_start().chars().next().is_none_or(|first| first == '#')
}

/// The outputs in a line, or what is wrong with it.
pub fn outputs(line: &str, columns: &[String], separator: &str) -> Result<Vec<Event>, String> {
    let cells = cells(line, separator);
    let used = columns.iter().zip(&cells).enumerate().filter(|(_, (column, _))| *column != UNUSED_COLUMN);
    let outputs = used.map(|(index, (column, cell))| {
        let wrong =
            || format!("has `{}` in place of a number in column {}, `{column}`", excerpt(cell), index + 1);
        number(cell).map(|value| Event::new(column, value)).ok_or_else(wrong)
    });
    let outputs = outputs.collect::<Result<_, _>>()?;
    match columns.get(cells.len()) {
        Some(lacking) => Err(format!(
            "is short: it has {} of the {} columns, and lacks `{lacking}`",
            cells.len(),
            columns.len()
        )),
        None if cells.len() > columns.len() => {
            Err(format!("has {} columns, and `outputs` names {}", cells.len(), columns.len()))
        }
        None => Ok(outputs),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn numbers_are_read_as_c_and_fortran_print_them() {
        let cases = [("+3", json!(3)), ("-.5", json!(-0.5)), ("2.", json!(2.0)), ("0.15D+03", json!(150.0))];
        for (text, value) in
            cases.into_iter().chain([("0.1-100", json!(1e-101)), ("-Infinity", float(-1.0 / 0.0))])
        {
            assert_eq!(number(text), Some(value), "{text}");
        }
        for text in ["", "****", "1.5-2", "12-345", "1.2.3", "d", "é.é1"] {
            assert_eq!(number(text), None, "{text}");
        }
    }

    #[test]
    fn an_empty_cell_keeps_its_column() {
        assert_eq!(cells(" 1 , 2\t3;;4, \r", " "), ["1", "2", "3", "", "4"]);
        assert_eq!(cells("1|2", " | "), ["1", "2"]);
    }

    #[test]
    fn cells_are_short_and_exact() {
        let cells =
            [json!(3.0), json!(0.1), json!(1e300), json!(true), json!(u64::MAX)].map(|v| cell(&v).unwrap());
        assert_eq!(cells, ["3", "0.1", "1e300", "1", "18446744073709551615"]);
    }
}
