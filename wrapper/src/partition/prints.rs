//! What a model prints whole, against what its parts print together.
//!
//! Lines are counted, since the parts print side by side. One that the parts print more often than the whole, as each does
//! with a banner, is no difference. Nor is a number that differs between two runs of the whole, as the wall clock does.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::path::PathBuf;

use devsbridge_text::{excerpt, table};
use indexmap::IndexMap;

/// An adapter starts its own lines so.
const OF_ADAPTERS: &str = "devsbridge: ";
const LINES_SHOWN: usize = 3;
/// A part's log ends at twice this size, and would then seem to lack lines.
const MOST_BYTES: u64 = 32 << 20;

/// `None` if there is too much.
fn read(files: &[PathBuf], most_bytes: u64) -> Option<String> {
    let mut bytes = Vec::new();
    for file in files.iter().filter_map(|path| std::fs::File::open(path).ok()) {
        file.take(most_bytes).read_to_end(&mut bytes).ok()?;
        bytes.push(b'\n');
        if bytes.len() as u64 > most_bytes {
            return None;
        }
    }
    let text = String::from_utf8_lossy(&bytes);
    // A carriage return starts a line over, as a progress bar does.
    let shown = text.lines().filter_map(|line| line.rsplit('\r').find(|part| !part.is_empty()));
    Some(shown.filter(|line| !line.starts_with(OF_ADAPTERS)).flat_map(|line| [line, "\n"]).collect())
}

/// The warning, if the split loses or changes lines. `again` runs the whole model once more.
pub fn difference<'a>(
    whole: &[PathBuf],
    parts: &[PathBuf],
    again: impl FnOnce() -> Option<&'a [PathBuf]>,
) -> Option<String> {
    let Some((whole, parts)) = read(whole, MOST_BYTES).zip(read(parts, 8 * MOST_BYTES)) else {
        return Some(
            "the model prints too much for that to be compared\n  help: give an earlier --until".into(),
        );
    };
    describe(&whole, &whole, &parts)?;
    let again = again().and_then(|again| read(again, MOST_BYTES));
    describe(&whole, again.as_ref().unwrap_or(&whole), &parts)
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || ",;=".contains(c)).filter(|word| !word.is_empty())
}

/// Dates, addresses and measures with a unit are numbers too, and so is what a mean of nothing gives.
fn is_number(word: &str) -> bool {
    word.contains(|c: char| c.is_ascii_digit())
        || word.trim_matches(|c: char| !c.is_alphabetic()).parse::<f64>().is_ok()
}

/// A line with its numbers left out. Lines of one shape most likely come from one statement.
fn shape(line: &str) -> Vec<&str> {
    words(line).map(|word| if is_number(word) { "" } else { word }).collect()
}

/// For each shape, the places of the words that differ between two runs of the whole model.
struct Varying<'a>(HashMap<Vec<&'a str>, HashSet<usize>>);

impl<'a> Varying<'a> {
    fn between(first: &'a str, second: &'a str) -> Self {
        let mut others = HashMap::<_, Vec<_>>::new();
        second.lines().rev().for_each(|line| others.entry(shape(line)).or_default().push(line));
        let mut places = HashMap::<_, HashSet<_>>::new();
        for (line, shape) in first.lines().map(|line| (line, shape(line))) {
            let other = others.get_mut(&shape).and_then(Vec::pop).unwrap_or(line);
            let pairs = words(line).zip(words(other)).enumerate();
            places
                .entry(shape)
                .or_default()
                .extend(pairs.filter(|(_, (a, b))| a != b).map(|(place, _)| place));
        }
        Self(places)
    }

    /// The words of a line that do not vary. `None` for a line whose numbers all do, or whose shape the whole never prints.
    fn steady(&self, line: &'a str) -> Option<Vec<&'a str>> {
        let places = self.0.get(&shape(line))?;
        let steady =
            Vec::from_iter(words(line).zip(0..).filter(|(_, at)| !places.contains(at)).map(|(word, _)| word));
        let says_something =
            if places.is_empty() { !steady.is_empty() } else { steady.iter().any(|word| is_number(word)) };
        says_something.then_some(steady)
    }

    /// How often each line is printed, with the first that was.
    fn count(&self, text: &'a str) -> IndexMap<Vec<&'a str>, (usize, &'a str)> {
        let mut counts = IndexMap::new();
        for (steady, line) in text.lines().filter_map(|line| Some((self.steady(line)?, line))) {
            counts.entry(steady).or_insert((0, line)).0 += 1;
        }
        counts
    }
}

fn describe(whole: &str, again: &str, parts: &str) -> Option<String> {
    let varying = Varying::between(whole, again);
    let [whole, again, parts] = [whole, again, parts].map(|text| varying.count(text));
    let times =
        |counts: &IndexMap<_, (usize, _)>, line: &Vec<&str>| counts.get(line).map_or(0, |&(count, _)| count);
    let lost =
        whole.iter().filter(|(line, (count, _))| times(&parts, line) < times(&again, line).min(*count));
    let changed = parts.iter().filter(|(line, _)| !whole.contains_key(*line) && !again.contains_key(*line));
    let rows = |name: &str, lines: Vec<&str>| {
        let more = (lines.len() > LINES_SHOWN).then(|| format!("(and {} more)", lines.len() - LINES_SHOWN));
        let shown = lines.iter().take(LINES_SHOWN).map(|line| excerpt(line.trim())).chain(more);
        Vec::from_iter(shown.zip([name, "", "", ""]).map(|(line, name)| vec![name.into(), line]))
    };
    let rows = [
        rows("only whole", lost.map(|(_, &(_, line))| line).collect()),
        rows("only split", changed.map(|(_, &(_, line))| line).collect()),
    ]
    .concat();
    (!rows.is_empty()).then(|| {
        format!(
            "what the model prints differs when it is split\n{}  help: a script's closing code does not run in a split, and a \
             program's `main` sees only its own part. Take results from the federation's outputs, or keep what the code \
             reads together with --group",
            table(&rows)
        )
    })
}

#[cfg(test)]
mod tests {
    use super::describe;

    #[test]
    fn banners_order_and_the_wall_clock_are_no_difference() {
        let whole = "shop 1.0\n12:00:01 made 1\n12:00:01 sold 1\ntook 0.31 s\n";
        let again = "shop 1.0\n12:00:04 made 1\n12:00:04 sold 1\ntook 0.29 s\n";
        let parts = "shop 1.0\n12:00:02 sold 1\na note of the adapter\nshop 1.0\n12:00:03 made 1\n";
        assert_eq!(describe(whole, again, parts), None);
        let changed = describe(whole, again, &parts.replace("sold 1", "sold 2")).unwrap();
        assert!(
            changed.contains("only whole  12:00:01 sold 1\n  only split  12:00:02 sold 2\n"),
            "{changed}"
        );
    }

    #[test]
    fn lost_lines_and_means_of_nothing_are_shown() {
        let differs = |whole, parts| describe(whole, whole, parts).unwrap();
        assert!(differs("mean=2.5\n", "mean=-nan\nmean=-nan\n").contains("only split  mean=-nan\n  help"));
        assert!(differs("tick\ntick\n", "tick\n").contains("only whole  tick"));
        assert!(differs("total 5\n", "total 5\ntotal 0\n").contains("only split  total 0"));
    }
}
