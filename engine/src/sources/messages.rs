//! Reads what the compiler and the linker say about a model's sources.

use std::sync::LazyLock;

use devsbridge_text::{Fault, Place, excerpt};
use regex_lite::Regex;

use super::gather::{File, Gathered, copies_named_in};
use crate::mend::Mend;

const SHOWN_LINES: usize = 16;

/// A line of a compiler's or linker's messages that names a place.
static PLACED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"^(?:\S*ld: )?(.+?):(\d+):(?:\d+: (?:fatal )?error:|(?:\([^)]*\):)?) (undefined reference.*|.*)$",
    )
    .expect("the pattern is valid")
});

/// In the words of the GNU linker, with the two places, or in those of LLVM's.
static DUPLICATE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(.*): multiple definition of .(.*)'(?:; (.*): first defined here)?|duplicate symbol: (.*)")
        .expect("the pattern is valid")
});

fn own_file<'a>(gathered: &'a Gathered, named: &str) -> Option<&'a File> {
    let is_named = |file: &&File| named == file.name || named.ends_with(&format!("/{}", file.name));
    // The linker may give the name of our copy, with the line of the original.
    let copied =
        copies_named_in(named.rsplit('/').next()?).next().and_then(|number| gathered.files.get(number));
    copied.or_else(|| gathered.files.iter().filter(is_named).max_by_key(|file| file.name.len()))
}

/// What it means to link in spite of the names that the linker has found to be defined twice.
pub(super) fn duplicates(gathered: &Gathered, messages: &str) -> Vec<Mend> {
    let mend = |found: regex_lite::Captures| {
        let place = |group| {
            let (named, line) = found.get(group)?.as_str().rsplit_once(':')?;
            Some(own_file(gathered, named)?.place(line.parse().ok()?))
        };
        let name = found.get(2).or(found.get(4)).map_or("", |name| name.as_str());
        match (place(1), place(3)) {
            (Some(second), Some(first)) if first == second => {
                Mend::at(&first, format!("each file that includes this defines `{name}`, and all share one"))
            }
            (second, first) => {
                let used = first.map_or("the first".into(), |first| format!("that of {first}"));
                let change = format!("`{name}` is defined more than once, and {used} is used");
                Mend::at(&second.unwrap_or(gathered.files[0].place(0)), change)
                    .doubtful("keep one definition, or make each `static`")
            }
        }
    };
    DUPLICATE.captures_iter(messages).map(mend).collect()
}

/// Whether a text names the class or function of one of the linker's undefined references.
pub(super) fn defines_one_of(text: &str, unlinked: &str) -> bool {
    let missing = unlinked
        .lines()
        .filter_map(|line| line.split_once("undefined reference to `")?.1.split(['(', '\'', '[']).next());
    missing.into_iter().any(|name| text.contains(name.trim_start_matches("vtable for ")))
}

/// What the linker misses, without the place, which is often in a temporary file or in a header of ours.
fn undefined_reference(line: &str) -> Option<&str> {
    line.find("undefined reference").map(|start| &line[start..])
}

/// A fault at the first place in the user's own files that the messages name, with the start of the messages.
pub(super) fn first_error(gathered: &Gathered, register: &Place, messages: &str) -> Fault {
    let errors =
        messages.lines().filter(|line| line.contains("error") || line.contains("undefined reference"));
    let placed = errors.filter_map(|line| PLACED.captures(line));
    let first = placed
        .filter_map(|found| {
            Some((own_file(gathered, &found[1])?, found[2].parse().ok()?, found[3].to_string()))
        })
        .next();
    let is_telling = |line: &&str| !line.contains("devsbridge_") || line.contains("error");
    let shown: String = messages
        .lines()
        .map(|line| undefined_reference(line).unwrap_or(line))
        .filter(is_telling)
        .take(SHOWN_LINES)
        .map(|line| format!("\n  | {}", excerpt(line)))
        .collect();
    let remedy = match messages {
        _ if messages.contains("undefined reference") => {
            "define each function that its class declares, or put the file that does beside register.cpp"
        }
        _ if messages.contains("No such file") || messages.contains("file not found") => {
            "put that file beside the one that includes it"
        }
        _ if first.is_none() => "check the compiler in CXX and the flags in CXXFLAGS",
        _ => "mend that line; docs/cdpp.md lists the API that devsbridge offers",
    };
    let (place, cause) = match first {
        Some((file, line, cause)) => {
            (Place { file: gathered.folder.join(&file.name).into(), line }, excerpt(&cause))
        }
        None => (
            register.clone(),
            excerpt(messages.lines().find_map(undefined_reference).unwrap_or("these sources do not compile")),
        ),
    };
    place.fault(cause).remedy(format!("{remedy}\n  the compiler said:{shown}"))
}
