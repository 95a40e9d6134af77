//! Reads events from CSV as spreadsheets save it: `time,port,value`, or `time` and a column for each port.

use std::collections::HashSet;

use devsbridge_text::{Fault, Place, Source, excerpt, near_name, warn_of};
use serde_json::Value as Json;

use super::event_values::{self, Notation, is_tuple, number, starts_json};
use super::events::{ScriptedEvent, seconds, seconds_in, split_unit};
use super::numerals::Numerals;
use crate::Time;

const DELIMITERS: [u8; 3] = [b';', b'\t', b','];
/// The header is looked for among this many lines with text. Those above it are a title.
const MOST_TITLE_LINES: usize = 50;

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
    /// The port's column, and those of its value. Each that is headed `value.FIELD` has that field.
    PortAndValue(usize, Vec<(usize, Option<String>)>),
    OneForEachPort,
}

fn cells_of(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, Vec<String>)> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder.has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    // A quote after a space opens no quotation for the parser, so such a pair is taken off here. Quotes that are left at
    // the very start were written three times over, and mark text. A file that has them in its header has them everywhere.
    let marks_text = !text.lines().next().is_some_and(|header| header.contains(r#"""""#));
    let bare = move |cell: &str| {
        let is_marked = marks_text && cell.starts_with('"');
        let is_quoted = cell.trim().starts_with('"') || cell.matches('"').count() == 1;
        if is_quoted && !is_marked { cell.trim().trim_matches('"').trim() } else { cell.trim() }.to_string()
    };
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
    (rest.is_empty()
        || rest.starts_with(['(', '[', '/'])
        || (rest.starts_with('_') && (unit.is_empty() || seconds_in(unit).is_some())))
    .then(|| unit.into())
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
        let rows: Vec<_> = rows.filter(is_data).collect();
        if rows.is_empty() {
            header.place.fault("there are no events below this header").warn();
        }
        let (time_column, unit) = time_column(&header)?;
        let columns = columns(&header, time_column)?;
        let holds_a_number = |column: usize| match &columns {
            Columns::PortAndValue(_, values) => {
                column == time_column || values.iter().any(|value| value.0 == column)
            }
            Columns::OneForEachPort => true,
        };
        let cells =
            rows.iter().flat_map(|row| row.cells.iter().enumerate().filter(|cell| holds_a_number(cell.0)));
        let numerals = Numerals::of(cells.map(|(_, cell)| cell.as_str()), self.delimiter == b';');
        let notes = notes(&header, &rows, time_column);
        let (mut events, mut odd) = (Vec::new(), Vec::new());
        for Row { place, cells } in &rows {
            self.refuse_unheaded_cells(&header, place, cells)?;
            let cell = |column: usize| cells.get(column).map_or("", String::as_str);
            let values: Vec<_> = match &columns {
                Columns::PortAndValue(port, values) => {
                    if cell(*port).is_empty() || values.iter().all(|value| cell(value.0).is_empty()) {
                        let fault = place.fault("this event is incomplete");
                        return Err(fault.remedy("give it a time, a port and a value"));
                    }
                    values
                        .iter()
                        .map(|(column, field)| (*column, cell(*port), field.clone(), false))
                        .collect()
                }
                Columns::OneForEachPort => {
                    let ports = header.cells.iter().enumerate().take(cells.len());
                    let ports = ports.filter(|&(column, port)| column != time_column && !port.is_empty());
                    ports.map(|(column, port)| (column, port.as_str(), None, notes[column])).collect()
                }
            };
            let (count, own_unit) = split_unit(cell(time_column));
            let (time, has_unit) = time(count, own_unit.or(unit), &numerals, place)?;
            for (column, port, field, is_note) in values.into_iter().filter(|value| !cell(value.0).is_empty())
            {
                let (value, notation) = match cell(column) {
                    note if is_note => (note.into(), Notation::Note),
                    text => value(text, &numerals, place)?.unwrap_or_else(|| {
                        odd.push(events.len());
                        (text.into(), Notation::Word)
                    }),
                };
                events.push(ScriptedEvent {
                    time,
                    has_unit,
                    port: port.into(),
                    value,
                    line: place.line,
                    field,
                    notation,
                });
            }
        }
        refuse_odd_values(&events, &odd, source)?;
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
            _ if cells.iter().any(|cell| starts_json(cell)) => {
                r#"quote a cell that holds JSON, and double the quotes inside it, as in "{""a"": 1, ""b"": 2}""#
            }
            b',' => {
                "if that is a decimal comma, write a point, quote the number or save with semicolons; else name the column"
            }
            _ => "name the column, or empty it",
        };
        Err(place.fault(format!("`{}` stands in a column that has no heading", excerpt(cell))).remedy(remedy))
    }
}

/// Whether each column may hold notes: all its cells are words, and some other column has more than words.
fn notes(header: &Row, rows: &[Row], time: usize) -> Vec<bool> {
    let is_words = |cell: &String| event_values::word(cell).is_some_and(|word| !word.is_boolean());
    let mut has_only_words = vec![None; header.cells.len()];
    for (column, cell) in rows.iter().flat_map(|row| row.cells.iter().enumerate().take(header.cells.len())) {
        if !cell.is_empty() {
            has_only_words[column] = Some(has_only_words[column] != Some(false) && is_words(cell));
        }
    }
    let has_values =
        has_only_words.iter().enumerate().any(|(column, &only)| column != time && only == Some(false));
    has_only_words.into_iter().map(|only| has_values && only == Some(true)).collect()
}

/// An odd value, such as `12%` or `#N/A`, is neither a number nor a word. It is text only among words and no numbers.
fn refuse_odd_values(events: &[ScriptedEvent], odd: &[usize], source: &Source) -> Result<(), Fault> {
    let ports_with = |is_wanted: fn(&ScriptedEvent) -> bool| -> HashSet<_> {
        let wanted = events.iter().filter(|event| !odd.is_empty() && is_wanted(event));
        wanted.map(|event| (&event.port, &event.field)).collect()
    };
    let with_words = ports_with(|event| {
        event.notation == Notation::Word
            && event.value.as_str().is_some_and(|text| text.starts_with(char::is_alphabetic))
    });
    let with_numbers = ports_with(|event| event.value.is_number());
    let is_text = |port| with_words.contains(&port) && !with_numbers.contains(&port);
    let mut odd = odd.iter().map(|&index| &events[index]);
    let Some(event) = odd.find(|event| !is_text((&event.port, &event.field))) else { return Ok(()) };
    Err(not_a_number(event.value.as_str().unwrap_or_default(), &source.line(event.line)))
}

fn not_a_number(cell: &str, place: &Place) -> Fault {
    let fault = place.fault(format!("`{}` is not a number", excerpt(cell)));
    fault.remedy(r#"write a number such as 1.5, TRUE or FALSE, a tuple such as [1,2], or text as """7B""""#)
}

/// The column, and the seconds in its unit if it names one.
fn time_column(header: &Row) -> Result<(usize, Option<f64>), Fault> {
    let units = header
        .cells
        .iter()
        .enumerate()
        .filter_map(|(column, heading)| Some((column, unit_of_time(heading)?)));
    match &units.collect::<Vec<_>>()[..] {
        [(column, unit)] if unit.is_empty() => Ok((*column, None)),
        [(column, unit)] => seconds_in(unit).map(|seconds| (*column, Some(seconds))).ok_or_else(|| {
            header
                .place
                .fault(format!("`{}` is not a unit of time", excerpt(unit)))
                .remedy("write ns, us, ms, s, min, h or d")
        }),
        _ => Err(header.place.fault("several columns are headed `time`").remedy("keep one")),
    }
}

fn columns(header: &Row, time: usize) -> Result<Columns, Fault> {
    let find = |name: &str| header.cells.iter().position(|heading| heading.eq_ignore_ascii_case(name));
    let field = |(column, heading): (usize, &String)| {
        let (first, field) = heading.split_once('.')?;
        first.eq_ignore_ascii_case("value").then(|| (column, Some(field.into())))
    };
    let fields = || header.cells.iter().enumerate().filter_map(field).collect();
    let values: Vec<_> = find("value").map_or_else(fields, |column| vec![(column, None)]);
    match find("port") {
        Some(port) if !values.is_empty() => {
            let is_used = |column: usize| {
                [time, port].contains(&column) || values.iter().any(|value| value.0 == column)
            };
            let others = header
                .cells
                .iter()
                .enumerate()
                .filter(|(column, heading)| !is_used(*column) && !heading.is_empty());
            warn_of(others.map(|(_, heading)| {
                header.place.fault(format!(
                    "the column `{}` has no effect beside `time`, `port` and `value`",
                    excerpt(heading)
                ))
            }));
            Ok(Columns::PortAndValue(port, values))
        }
        Some(_) => {
            let remedy = near_name("value", &header.cells)
                .map_or("add one".into(), |_| "correct its heading".to_string());
            Err(header.place.fault("there is a column `port` and no column `value`").remedy(remedy))
        }
        None => Ok(Columns::OneForEachPort),
    }
}

/// A number of units, a clock's `h:m:s` with or without decimals, or CD++'s `h:m:s:ms`. It also says if it has a unit.
fn time(cell: &str, unit: Option<f64>, numerals: &Numerals, place: &Place) -> Result<(Time, bool), Fault> {
    let time = match cell.split(':').collect::<Vec<_>>()[..] {
        [""] => Err(place.fault("this row has no time").remedy("give each row its own")),
        [_] => seconds(&numerals.plain(cell, place)?, unit.unwrap_or(1.0), place),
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
    };
    Ok((time?, unit.is_some()))
}

/// `None` for what is no number, no word and no JSON.
fn value(cell: &str, numerals: &Numerals, place: &Place) -> Result<Option<(Json, Notation)>, Fault> {
    if let Some(items) = cell.strip_suffix(']').filter(|_| is_tuple(cell)).map(|opened| &opened[1..]) {
        let item = |text: &str| number(text.trim()).ok_or_else(|| not_a_number(cell, place));
        let tuple = items.split(',').filter(|_| !items.is_empty()).map(item).collect::<Result<_, _>>()?;
        return Ok(Some((tuple, Notation::Explicit)));
    }
    Ok(match event_values::word(cell) {
        Some(Json::Bool(truth)) => Some((truth.into(), Notation::Explicit)),
        Some(word) => Some((word, Notation::Word)),
        None if starts_json(cell) => Some((event_values::json(cell, place)?, Notation::Explicit)),
        None => {
            let plain = numerals.plain(cell, place)?;
            number(&plain).map(|number| (number, Notation::of_number(&plain)))
        }
    })
}
