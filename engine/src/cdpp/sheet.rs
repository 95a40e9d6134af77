//! Reads events from CSV as spreadsheets save it: `time,port,value`, or `time` and a column for each port.

use devsbridge_text::{Fault, Place, Source, excerpt, near_name, warn_of};
use serde_json::Value as Json;

use super::events::{ScriptedEvent, number, seconds};
use super::numerals::Numerals;
use crate::Time;

const DELIMITERS: [u8; 3] = [b';', b'\t', b','];
/// The header is looked for among this many lines with text. Those above it are a title.
const MOST_TITLE_LINES: usize = 50;
const UNITS: [(&str, f64); 4] = [
    (" s sec secs second seconds", 1.0),
    ("ms msec millisecond milliseconds", 1e-3),
    ("min mins minute minutes", 60.0),
    ("h hr hour hours", 3600.0),
];

pub(super) struct Header {
    /// The offset of its line in the text.
    offset: usize,
    delimiter: u8,
}

struct Row {
    place: Place,
    cells: Vec<String>,
}

/// What the columns beside the time hold.
enum Columns {
    PortAndValue(usize, usize),
    OneForEachPort,
}

fn cells_of(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, Vec<String>)> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // A quote after a space opens no quotation for the parser, so such a pair is taken off here.
    let bare = |cell: &str| cell.trim().trim_matches('"').trim().to_string();
    reader.into_records().map_while(Result::ok).map(move |record| {
        let offset = record.position().map_or(0, |position| position.byte() as usize);
        let blank_lines = text[offset..].bytes().take_while(|&byte| byte == b'\n').count();
        (offset + blank_lines, record.iter().map(bare).collect())
    })
}

/// The unit in a heading such as `Time (s)`. It is empty for a bare `time`, and `None` for any other heading.
fn unit_of_time(heading: &str) -> Option<String> {
    let rest = heading.to_lowercase().strip_prefix("time")?.trim().to_string();
    let unit = rest.trim_matches(['(', ')', '[', ']', '_', '/', ' ']);
    (rest.is_empty() || rest.starts_with(['(', '[', '/']) || (rest.starts_with('_') && scale(unit).is_some()))
        .then(|| unit.into())
}

fn scale(unit: &str) -> Option<f64> {
    UNITS.iter().find(|(names, _)| names.split(' ').any(|name| name == unit)).map(|&(_, seconds)| seconds)
}

fn is_remark(text: &str) -> bool {
    text.trim_start().starts_with(['#', '%']) || text.trim_start().starts_with("//")
}

impl Header {
    /// Finds a line that has a heading `time` among others. With none, this is not such a file.
    pub fn find(source: &Source) -> Option<Self> {
        let lines = source
            .text()
            .split_inclusive('\n')
            .scan(0, |end, line| Some((std::mem::replace(end, *end + line.len()), line)));
        let with_text = lines.filter(|(_, line)| line.contains(char::is_alphanumeric) && !is_remark(line));
        with_text.take(MOST_TITLE_LINES).find_map(|(offset, line)| {
            // In a `.ev` file with tabs, `time` may be the name of a port.
            let is_header = |cells: &Vec<String>| {
                cells.iter().filter(|cell| !cell.is_empty()).count() > 1
                    && cells.iter().any(|cell| unit_of_time(cell).is_some())
                    && !cells[0].starts_with(|c: char| c.is_ascii_digit())
            };
            let fits = |&delimiter: &u8| cells_of(line, delimiter).any(|(_, cells)| is_header(&cells));
            DELIMITERS.into_iter().find(fits).map(|delimiter| Self { offset, delimiter })
        })
    }

    pub fn read_events(&self, source: &Source) -> Result<Vec<ScriptedEvent>, Fault> {
        self.warn_of_events_above(source);
        let rows = cells_of(&source.text()[self.offset..], self.delimiter);
        let mut rows = rows.map(|(offset, cells)| Row { place: source.place(self.offset + offset), cells });
        let Some(header) = rows.next() else { return Ok(Vec::new()) };
        // A `#` also starts a spreadsheet's errors, such as #N/A, which must not pass for remarks.
        let is_note = |cell: &String| is_remark(cell) && !cell.ends_with(['!', '?', '#']) && cell != "#N/A";
        let is_data = |row: &Row| {
            row.cells.iter().any(|cell| !cell.is_empty())
                && !is_note(&row.cells[0])
                && row.cells != header.cells
        };
        let mut rows: Vec<_> = rows.filter(is_data).collect();
        if rows.is_empty() {
            header.place.fault("there are no events below this header").warn();
        }
        let (time_column, scale) = time_column(&header)?;
        let columns = columns(&header, time_column)?;
        if matches!(columns, Columns::OneForEachPort) {
            drop_notes(&header, &mut rows, time_column);
        }
        let holds_a_number = |column: usize| match columns {
            Columns::PortAndValue(_, value) => column == time_column || column == value,
            Columns::OneForEachPort => true,
        };
        let cells =
            rows.iter().flat_map(|row| row.cells.iter().enumerate().filter(|cell| holds_a_number(cell.0)));
        let numerals = Numerals::of(cells.map(|(_, cell)| cell.as_str()), self.delimiter == b';');
        let mut events = Vec::new();
        for Row { place, cells } in &rows {
            self.refuse_unheaded_cells(&header, place, cells)?;
            let cell = |column: usize| cells.get(column).map_or("", String::as_str);
            let time = time(cell(time_column), scale, &numerals, place)?;
            let mut add = |port: &str, cell: &str| {
                let value = value(cell, &numerals, place)?;
                events.push(ScriptedEvent { time, port: port.into(), value, line: place.line });
                Ok::<_, Fault>(())
            };
            match columns {
                Columns::PortAndValue(port, value) if cell(port).is_empty() || cell(value).is_empty() => {
                    return Err(place
                        .fault("this event is incomplete")
                        .remedy("give it a time, a port and a value"));
                }
                Columns::PortAndValue(port, value) => add(cell(port), cell(value))?,
                Columns::OneForEachPort => {
                    let ports = header
                        .cells
                        .iter()
                        .zip(cells)
                        .enumerate()
                        .filter(|&(column, _)| column != time_column);
                    let mut filled = ports.filter(|(_, (port, cell))| !port.is_empty() && !cell.is_empty());
                    filled.try_for_each(|(_, (port, cell))| add(port, cell))?;
                }
            }
        }
        Ok(events)
    }

    fn warn_of_events_above(&self, source: &Source) {
        let above = source.text()[..self.offset].lines().zip(1..);
        let is_event = |line: &str| {
            let words: Vec<_> =
                line.split([self.delimiter.into(), ' ']).filter(|word| !word.is_empty()).collect();
            words.len() <= 3
                && words.len() > 1
                && [words[0], words[words.len() - 1]]
                    .iter()
                    .all(|word| word.starts_with(|c: char| c.is_ascii_digit()))
        };
        warn_of(above.filter(|(line, _)| is_event(line)).map(|(line, number)| {
            source
                .line(number)
                .fault(format!("`{}` stands above the header, so it is taken for a title", excerpt(line)))
        }));
    }

    /// A first column with no heading holds the numbers of the rows, as pandas writes them.
    fn refuse_unheaded_cells(&self, header: &Row, place: &Place, cells: &[String]) -> Result<(), Fault> {
        let is_unheaded = |&(column, cell): &(usize, &String)| {
            !cell.is_empty() && header.cells.get(column).is_none_or(String::is_empty)
        };
        let Some((_, cell)) = cells.iter().enumerate().skip(1).find(is_unheaded) else { return Ok(()) };
        let remedy = match self.delimiter {
            b',' => {
                "if that is a decimal comma, write a point, quote the number or save with semicolons; else name the column"
            }
            _ => "name the column, or empty it",
        };
        Err(place.fault(format!("`{}` stands in a column that has no heading", excerpt(cell))).remedy(remedy))
    }
}

/// Empties each column in which every cell is text in words. A slip in a column of numbers is still refused.
fn drop_notes(header: &Row, rows: &mut [Row], time: usize) {
    let is_words = |cell: &String| {
        cell.starts_with(char::is_alphabetic)
            && number(cell).is_none()
            && cell.to_lowercase().parse::<bool>().is_err()
    };
    let mut has_only_words = vec![None; header.cells.len()];
    for (column, cell) in rows.iter().flat_map(|row| row.cells.iter().enumerate().take(header.cells.len())) {
        if !cell.is_empty() {
            has_only_words[column] = Some(has_only_words[column] != Some(false) && is_words(cell));
        }
    }
    let is_notes = |column: usize| column != time && has_only_words.get(column) == Some(&Some(true));
    let is_all_there_is =
        (0..header.cells.len()).all(|column| column == time || has_only_words[column] != Some(false));
    if is_all_there_is {
        return;
    }
    let notes = header.cells.iter().enumerate().filter(|&(column, _)| is_notes(column));
    warn_of(notes.map(|(_, heading)| {
        header
            .place
            .fault(format!("the column `{}` has no effect, since it holds no number", excerpt(heading)))
    }));
    for row in rows {
        row.cells
            .iter_mut()
            .enumerate()
            .filter(|&(column, _)| is_notes(column))
            .for_each(|(_, cell)| cell.clear());
    }
}

/// The column, and the seconds in its unit.
fn time_column(header: &Row) -> Result<(usize, f64), Fault> {
    let units = header
        .cells
        .iter()
        .enumerate()
        .filter_map(|(column, heading)| Some((column, unit_of_time(heading)?)));
    match &units.collect::<Vec<_>>()[..] {
        [(column, unit)] => scale(unit).map(|seconds| (*column, seconds)).ok_or_else(|| {
            header
                .place
                .fault(format!("`{}` is not a unit of time", excerpt(unit)))
                .remedy("write s, ms, min or h")
        }),
        _ => Err(header.place.fault("several columns are headed `time`").remedy("keep one")),
    }
}

fn columns(header: &Row, time: usize) -> Result<Columns, Fault> {
    let find = |name: &str| header.cells.iter().position(|heading| heading.eq_ignore_ascii_case(name));
    match (find("port"), find("value")) {
        (Some(port), Some(value)) => {
            let others = header
                .cells
                .iter()
                .enumerate()
                .filter(|(column, heading)| ![time, port, value].contains(column) && !heading.is_empty());
            warn_of(others.map(|(_, heading)| {
                header.place.fault(format!(
                    "the column `{}` has no effect beside `time`, `port` and `value`",
                    excerpt(heading)
                ))
            }));
            Ok(Columns::PortAndValue(port, value))
        }
        (Some(_), None) => {
            let remedy = near_name("value", &header.cells)
                .map_or("add one".into(), |_| "correct its heading".to_string());
            Err(header.place.fault("there is a column `port` and no column `value`").remedy(remedy))
        }
        (None, _) => Ok(Columns::OneForEachPort),
    }
}

/// A number in the column's unit, a clock's `h:m:s` with or without decimals, or CD++'s `h:m:s:ms`.
fn time(cell: &str, scale: f64, numerals: &Numerals, place: &Place) -> Result<Time, Fault> {
    match cell.split(':').collect::<Vec<_>>()[..] {
        [""] => Err(place.fault("this row has no time").remedy("give each row its own")),
        [_] => seconds(&numerals.plain(cell, place)?, scale, place),
        [_, _] => Err(place
            .fault(format!("`{}` could be hours and minutes, or minutes and seconds", excerpt(cell)))
            .remedy("write seconds, or h:m:s")),
        [hours, minutes, rest] => {
            let whole = |field: &str| field.parse::<u32>().map_or(f64::NAN, f64::from);
            let rest =
                rest.replace(',', ".").parse().ok().filter(|&rest: &f64| rest >= 0.0).unwrap_or(f64::NAN);
            Time::from_seconds(3600.0 * whole(hours) + 60.0 * whole(minutes) + rest).ok_or_else(|| {
                place
                    .fault(format!("`{}` is not a time", excerpt(cell)))
                    .remedy("write the seconds from the start of the run, or h:m:s")
            })
        }
        _ => cell.parse().map_err(|cause: String| place.fault(cause)),
    }
}

fn value(cell: &str, numerals: &Numerals, place: &Place) -> Result<Json, Fault> {
    let exactly = |text: &str| {
        number(text).ok_or_else(|| {
            let fault = place.fault(format!("`{}` is not a number", excerpt(cell)));
            fault.remedy("a value is a number such as 1.5, TRUE or FALSE, or a tuple such as [1,2]")
        })
    };
    match (
        cell.to_lowercase().parse::<bool>(),
        cell.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')),
    ) {
        (Ok(truth), _) => Ok(truth.into()),
        (_, Some(tuple)) => {
            tuple.split(',').filter(|_| !tuple.is_empty()).map(|item| exactly(item.trim())).collect()
        }
        _ => exactly(&numerals.plain(cell, place)?),
    }
}
