//! Numbers as a spreadsheet writes them, with a decimal point or a decimal comma, and perhaps in groups of three digits.

use std::cell::Cell;

use devsbridge_text::{Fault, Place, excerpt};

const MARKS: [char; 2] = ['.', ','];
/// These only ever part groups of digits.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What the numbers of one file show of its marks. Only a number such as 1,234 needs the others to be understood.
pub(super) struct Numerals {
    /// For each of [`MARKS`], whether some number has it as its decimal mark, and whether one groups digits with it.
    is_decimal: [bool; 2],
    is_grouping: [bool; 2],
    has_semicolons: bool,
    has_warned: Cell<bool>,
}

fn is_grouped(digits: &str, marks: &[char]) -> bool {
    let is_whole = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = digits.trim_start_matches(['+', '-', '−']).split(marks);
    let starts_well = groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && is_whole(first) && !first.starts_with('0'));
    starts_well && groups.all(|group| group.len() == 3 && is_whole(group))
}

/// The decimal mark and the mark between groups, by their places in [`MARKS`], as far as a number alone shows them.
fn marks_in(text: &str) -> (Option<usize>, Option<usize>) {
    let is_numeral = |c: char| c.is_ascii_digit() || ".,+-−eE".contains(c) || SPACERS.contains(&c);
    let place = |at: usize| usize::from(text.as_bytes()[at] == b',');
    match (text.find(MARKS), text.rfind(MARKS)) {
        _ if !text.chars().all(is_numeral) => (None, None),
        (Some(first), Some(last)) if place(first) != place(last) => (Some(place(last)), Some(place(first))),
        (Some(first), Some(last)) if first != last => (None, Some(place(first))),
        (Some(only), _) if !is_grouped(text, &MARKS) => (Some(place(only)), None),
        _ => (None, None),
    }
}

impl Numerals {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, has_semicolons: bool) -> Self {
        let (mut is_decimal, mut is_grouping) = ([false; 2], [false; 2]);
        for (decimal, grouping) in cells.map(marks_in) {
            decimal.into_iter().for_each(|mark| is_decimal[mark] = true);
            grouping.into_iter().for_each(|mark| is_grouping[mark] = true);
        }
        Self { is_decimal, is_grouping, has_semicolons, has_warned: Cell::new(false) }
    }

    /// A number with a decimal point and no groups. Anything else comes back as it is, for the caller to refuse.
    pub fn plain(&self, cell: &str, place: &Place) -> Result<String, Fault> {
        let decimal = match marks_in(cell) {
            (None, None) if cell.contains(MARKS) && is_grouped(cell, &MARKS) => self.decide(cell, place)?,
            (decimal, _) => decimal,
        };
        let (whole, fraction) = decimal.and_then(|mark| cell.rsplit_once(MARKS[mark])).unwrap_or((cell, ""));
        let spacers = [&MARKS[..], &SPACERS].concat();
        let whole = if is_grouped(whole, &spacers) { whole.replace(&spacers[..], "") } else { whole.into() };
        Ok(format!("{whole}{}{fraction}", if decimal.is_some() { "." } else { "" }).replace('−', "-"))
    }

    /// The decimal mark of a number such as 1,234, if it has one.
    fn decide(&self, cell: &str, place: &Place) -> Result<Option<usize>, Fault> {
        let mark = usize::from(cell.contains(','));
        let readings =
            format!("`{}` could be {} or {}", excerpt(cell), cell.replace(',', "."), cell.replace(MARKS, ""));
        let remedy = "save the numbers with no marks between thousands, and with a decimal point";
        match (self.is_decimal[mark], self.is_grouping[mark], self.is_decimal[1 - mark]) {
            (true, false, _) => Ok(Some(mark)),
            (false, true, _) => Ok(None),
            (false, false, false) if self.has_semicolons => {
                if !self.has_warned.replace(true) {
                    place
                        .fault(format!("{readings}, and is read as the first"))
                        .remedy(format!("if not, {remedy}"))
                        .warn();
                }
                Ok(Some(mark))
            }
            (false, false, false) if MARKS[mark] == '.' => Ok(Some(mark)),
            _ => Err(place.fault(readings).remedy(remedy)),
        }
    }
}
