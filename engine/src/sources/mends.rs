//! What the compilers of that time took and today's do not. Where the sources do not compile as they stand, this is
//! mended in the copies, without moving a line.
//!
//! - The standard library had far fewer names, so a model may have a class `search`, a variable `count`, or a `round`
//!   of its own. Such names are changed.
//! - Authors added states to `active` and `passive` in their own copy of CD++. Those states are declared.
//! - `new (Port *)[n]` loses its brackets, and a loop's variable that a later loop uses again is declared again.
//! - A function could return a reference to its own local variable. GCC now returns null for that, so it gets a copy.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use devsbridge_text::near_name;
use regex_lite::{Match, Regex};

use super::gather::File;
use crate::mend::Mend;

/// What a changed name ends with. Messages are shown without it.
pub(super) const ENDING: &str = "_of_the_model";

/// A comment, a literal, a word, or a sign. The name of an included file counts as a literal.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    let pattern =
        r#"//[^\n]*|/\*(?s:.*?)\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|#\s*include[^\n]*|\w+|::|->|\S"#;
    Regex::new(pattern).expect("the pattern is valid")
});

static NEW_ARRAY: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\bnew[ \t]*\(([\w:<>* \t]+)\)[ \t]*\[").expect("the pattern is valid"));
/// The compiler's message, in the words of GCC or of Clang.
static UNDECLARED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"(?m)^(.+?):(\d+):\d+: error: (?:'(\w+)' was not declared|use of undeclared identifier '(\w+)')",
    )
    .expect("the pattern is valid")
});

static RETURNED_LOCAL: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?m)^(.+?):(\d+):\d+: warning: (?:reference to|address of) local variable '(\w+)' returned")
        .expect("the pattern is valid")
});

#[derive(Clone, Default, PartialEq)]
pub(super) struct Mends {
    unbrackets_arrays: bool,
    renamed: BTreeSet<String>,
    states: BTreeSet<String>,
    /// Each is a file, a line, and the variable to declare in the `for` on that line.
    loops: BTreeSet<(String, usize, String)>,
    /// Each is a file, a line, and the local variable that is returned there.
    returned_locals: BTreeSet<(String, usize, String)>,
    /// Set if one of those cannot be copied. They then stay as they are, which does no harm until they are used.
    leaves_locals: bool,
}

impl Mends {
    /// Adds what the compiler's messages call for, and says whether there was anything new.
    pub fn learn(&mut self, files: &[File], messages: &str) -> bool {
        let before = self.clone();
        self.unbrackets_arrays |= files.iter().any(|file| NEW_ARRAY.is_match(&file.text));
        let all: Vec<_> =
            files.iter().flat_map(|file| tokens(&file.text)).map(|token| token.as_str()).collect();
        let count = |pattern: &[&str]| all.windows(pattern.len()).filter(|window| *window == pattern).count();
        for found in UNDECLARED.captures_iter(messages) {
            let name = found.get(3).or(found.get(4)).map_or("", |name| name.as_str());
            // A label that stands only once may as well be a slip of the pen.
            if count(&["holdIn", "(", name, ","]) > 0 && count(&[name]) > 1 {
                self.states.insert(name.into());
            } else if count(&["int", name, "="]) > 0 {
                self.loops.insert((found[1].into(), found[2].parse().unwrap_or(0), name.into()));
            }
        }
        if messages.contains("devsbridge_kept") {
            (self.returned_locals, self.leaves_locals) = (BTreeSet::new(), true);
        }
        // Which names clash is a guess, so it comes last.
        if *self == before {
            self.renamed.extend(suspects(files.iter().map(|file| &*file.text), messages));
        }
        *self != before
    }

    pub fn learn_from_warnings(&mut self, messages: &str) {
        let local = |found: regex_lite::Captures| {
            (found[1].into(), found[2].parse().unwrap_or(0), found[3].replace(ENDING, ""))
        };
        self.returned_locals
            .extend(RETURNED_LOCAL.captures_iter(messages).filter(|_| !self.leaves_locals).map(local));
    }

    /// What every file needs before its first line.
    pub fn declarations(&self) -> String {
        let declare =
            |(name, number)| format!("const Atomic::State {name} = static_cast<Atomic::State>({number});\n");
        self.states.iter().zip(2..).map(declare).collect()
    }

    pub fn apply(&self, file: &File) -> String {
        let mut lines: Vec<String> = file.text.lines().map(String::from).collect();
        for (_, number, name) in self.loops.iter().filter(|(name, ..)| *name == file.name) {
            if let Some(line) = lines.get_mut(number.wrapping_sub(1)) {
                *line = loop_start(name).replace(line, format!("for (int {name} =")).into_owned();
            }
        }
        for (_, number, name) in self.returned_locals.iter().filter(|(name, ..)| *name == file.name) {
            if let Some(line) = lines.get_mut(number.wrapping_sub(1)) {
                *line =
                    return_of(name).replace_all(line, format!("${{1}}devsbridge_kept({name})")).into_owned();
            }
        }
        let text = renamed(&lines.join("\n"), &self.renamed);
        if self.unbrackets_arrays { NEW_ARRAY.replace_all(&text, "new $1[").into_owned() } else { text }
    }

    /// What [`Self::apply`] and [`Self::declarations`] change in these files. A name is listed where it first stands.
    pub fn list(&self, files: &[&File]) -> Vec<Mend> {
        let (mut mends, mut listed) = (Vec::new(), BTreeSet::new());
        for file in files {
            let names = global_names(&file.text).into_iter().filter(|(name, _)| self.renamed.contains(*name));
            for (name, is_function) in names.filter(|(name, _)| listed.insert(*name)) {
                let mend = mend_at(
                    file,
                    name,
                    format!("`{name}` is renamed, since today's library may have that name"),
                );
                let remedy = format!(
                    "every call of `{name}` now goes to this function; write `std::{name}` for the library's"
                );
                mends.push(if is_function { mend.doubtful(remedy) } else { mend });
            }
            for state in
                calls(file, "holdIn").filter(|label| self.states.contains(*label) && listed.insert(*label))
            {
                let remedy = near_name(state, ["active", "passive"]).unwrap_or(
                    "if the author added it to CD++, all is well; if it is a slip, correct it".into(),
                );
                let change = format!(
                    "`{state}` is declared nowhere, and is taken for a new state beside `active` and `passive`"
                );
                mends.push(mend_at(file, state, change).doubtful(remedy));
            }
            let on_lines = [
                (&self.loops, loop_start as fn(&str) -> Regex, "is declared again for this loop"),
                (&self.returned_locals, return_of, "ends with its function, so a copy is returned"),
            ];
            for (places, pattern, change) in on_lines {
                for (_, line, name) in places.iter().filter(|(name, ..)| *name == file.name) {
                    if file
                        .text
                        .lines()
                        .nth(line.wrapping_sub(1))
                        .is_some_and(|text| pattern(name).is_match(text))
                    {
                        mends.push(Mend::at(&file.place(*line), format!("the variable `{name}` {change}")));
                    }
                }
            }
            for array in NEW_ARRAY.find_iter(&file.text).filter(|_| self.unbrackets_arrays) {
                mends.push(mend_at(file, array.as_str(), "the type after `new` loses its brackets"));
            }
        }
        mends
    }
}

/// The calls in a file that the runtime does not carry out as they are written.
pub(super) fn altered_calls(file: &File) -> impl Iterator<Item = Mend> {
    let seeds = ["srand", "srandom", "srand48"].into_iter().flat_map(move |function| {
        let change = format!("`{function}` has no effect, since the run's seed chooses the draws");
        calls(file, function).map(move |seed| mend_at(file, seed, change.clone()))
    });
    let delayed = calls(file, "sendOutput").filter(|time| time.contains('+')).map(|time| {
        let mend = mend_at(file, time, "this output is sent at once, whatever later time it is given");
        mend.doubtful("pass msg.time() to sendOutput, and wait with holdIn")
    });
    seeds.chain(delayed)
}

/// The first argument of each call of a function, as a part of the file's text.
fn calls<'a>(file: &'a File, function: &str) -> std::vec::IntoIter<&'a str> {
    let tokens = if file.text.contains(function) { tokens(&file.text) } else { Vec::new() };
    let first_argument = |start: usize| {
        let mut depth = 0;
        let inside = tokens[start..].iter().take_while(|token| {
            depth += i32::from(token.as_str() == "(") - i32::from(token.as_str() == ")");
            depth > 0 || depth == 0 && token.as_str() != ","
        });
        let end = inside.last()?.end();
        Some(&file.text[tokens[start].start()..end])
    };
    let is_call =
        |&start: &usize| tokens[start - 2].as_str() == function && tokens[start - 1].as_str() == "(";
    Vec::from_iter((2..tokens.len()).filter(is_call).filter_map(first_argument)).into_iter()
}

/// A mend on the line of `part`, which is a slice of the file's text.
fn mend_at(file: &File, part: &str, change: impl Into<String>) -> Mend {
    let offset = part.as_ptr().addr() - file.text.as_ptr().addr();
    Mend::at(&file.place(1 + file.text[..offset].matches('\n').count()), change)
}

fn return_of(variable: &str) -> Regex {
    Regex::new(&format!(r"(\breturn\b[\s(&]*){variable}\b")).expect("the variable is a word")
}

fn loop_start(variable: &str) -> Regex {
    Regex::new(&format!(r"\bfor\s*\(\s*{variable}\s*=")).expect("the variable is a word")
}

fn tokens(text: &str) -> Vec<Match<'_>> {
    TOKEN
        .find_iter(text)
        .filter(|token| !token.as_str().starts_with("//") && !token.as_str().starts_with("/*"))
        .collect()
}

fn is_word(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
}

/// The names that a file declares outside all classes and functions, each with whether it is a function's.
pub(super) fn global_names(text: &str) -> Vec<(&str, bool)> {
    const NEVER_DECLARED: [&str; 8] = ["std", "operator", "const", "int", "char", "long", "enum", "struct"];
    let tokens: Vec<_> = tokens(text).iter().map(Match::as_str).collect();
    let (mut names, mut depth, mut is_enum) = (Vec::new(), 0, false);
    for window in tokens.windows(3) {
        let [before, token, after] = [window[0], window[1], window[2]];
        is_enum = if depth == 0 && matches!(before, ";" | "(") { false } else { is_enum }
            || depth == 0 && before == "enum";
        depth += i32::from(matches!(before, "{" | "(")) - i32::from(matches!(before, "}" | ")"));
        let is_declared = match depth {
            0 if matches!(before, "class" | "struct" | "union" | "enum") => matches!(after, "{" | ":"),
            0 if matches!(before, "define" | "public" | "namespace") => false,
            0 if is_word(before) || matches!(before, "*" | "&" | ">") => {
                matches!(after, ";" | "=" | "," | "[" | "(")
            }
            0 => matches!(before, "," | "}") && matches!(after, ";" | "=" | "," | "["),
            1 => is_enum && matches!(before, "{" | ","),
            _ => false,
        };
        if is_declared && is_word(token) && !NEVER_DECLARED.contains(&token) {
            names.push((token, after == "("));
        }
    }
    names
}

/// The names of a file that the linker could take for those of the C library: its variables, and the functions of C.
pub(super) fn plain_symbols(file: &File) -> impl Iterator<Item = &str> {
    let is_c = file.name.ends_with(".c");
    global_names(&file.text)
        .into_iter()
        .filter(move |(_, is_function)| is_c || !is_function)
        .map(|(name, _)| name)
}

/// The global names of the sources that may be the cause of a compiler's `messages`.
///
/// A compiler does not always name a type or variable that clashes, so all that are spelt like the library's are
/// taken. A function may be an overload that works beside the library's, so it is taken only if an error names it.
fn suspects<'a>(texts: impl Iterator<Item = &'a str>, messages: &str) -> BTreeSet<String> {
    const CLASHES: [&str; 6] = ["ambigu", "conflict", "redeclar", "redefinition", "differ", "previous"];
    let errors = messages.lines().zip(messages.lines().skip(1).chain([""]));
    // An error that quotes no name is followed by the line of the source.
    let clashes = errors
        .filter_map(|(line, next)| Some((line.split_once("error: ")?.1, next)))
        .filter(|(error, _)| CLASHES.iter().any(|word| error.contains(word)))
        .map(|(error, next)| if error.contains('\'') { error } else { next });
    let named: BTreeSet<_> =
        clashes.flat_map(|error| error.split(|c: char| !c.is_alphanumeric() && c != '_')).collect();
    let is_suspect = |&(name, is_function): &(&str, bool)| {
        named.contains(name) || !is_function && !name.contains(char::is_uppercase)
    };
    texts.flat_map(global_names).filter(is_suspect).map(|(name, _)| name.into()).collect()
}

/// The text with each of `names` changed, except where it can only be the library's.
fn renamed(text: &str, names: &BTreeSet<String>) -> String {
    let tokens = if names.is_empty() { Vec::new() } else { tokens(text) };
    let near = |place: usize, offset: isize| {
        place.checked_add_signed(offset).and_then(|place| tokens.get(place)).map_or("", Match::as_str)
    };
    let (mut changed, mut copied) = (String::new(), 0);
    for (place, token) in tokens.iter().enumerate().filter(|(_, token)| names.contains(token.as_str())) {
        let is_method = matches!(near(place, -1), "." | "->") && near(place, 1) == "(";
        let is_standard = near(place, -1) == "::" && matches!(near(place, -2), "std" | "ios");
        if !is_method && !is_standard {
            changed.extend([&text[copied..token.end()], ENDING]);
            copied = token.end();
        }
    }
    changed + &text[copied..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_global_names_change_and_only_where_they_are_the_models() {
        let text = "#include <list>\nclass search : public Atomic { int size; };\nenum Side { left, right = 2 };\n\
                    static int count = 0, *end;\nint round(double x) { int local; return m.count(\"count\") + count; }\n\
                    int max(int a, int b);\nvoid search::go() { cout << std::left << left; } // count";
        let names = suspects(
            [text].into_iter(),
            "a.cpp:5:5: error: ambiguating new declaration of 'int round(double)'",
        );
        assert_eq!(Vec::from_iter(&names), ["count", "end", "left", "right", "round", "search"]);
        let changed = renamed(text, &names).replace(ENDING, "!");
        assert!(
            changed.contains("round!(double x) { int local; return m.count(\"count\") + count!; }"),
            "{changed}"
        );
        assert!(
            changed.ends_with("void search!::go() { cout << std::left << left!; } // count"),
            "{changed}"
        );
    }
}
