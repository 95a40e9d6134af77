//! Mappings as the text of a federation file, with each field that they could have in a comment.

use indexmap::IndexMap;

use super::Mapping;
use super::conversion::{Assignment, Draft};
use super::fields::{self, Field, MOST_FIELDS_OF_A_MEMBER, as_expression, as_key};
use super::names::{comment, quoted, wrapped};
use crate::{ClassKind, ObjectModel};

/// Enumerators that take more characters than this are listed once, after the mappings.
const LONGEST_LIST: usize = 70;
/// The remarks of a class's fields stand in one column, unless a line is longer than this.
const WIDEST_COLUMN: usize = 72;

/// The tables `publish` and `subscribe` of a federate.
pub fn entries(model: &ObjectModel, federate: &str, mappings: &[Mapping]) -> String {
    let mut writer =
        Writer { model, federate: key(federate), text: String::new(), long_lists: IndexMap::new() };
    mappings.iter().for_each(|mapping| writer.mapping(mapping));
    for (name, enumerators) in writer.long_lists {
        let lines = wrapped(enumerators).into_iter().map(|line| format!("#   {line}\n"));
        writer.text += &format!("\n# The enumerators of {}:\n{}", comment(&name), String::from_iter(lines));
    }
    writer.text
}

fn key(name: &str) -> String {
    let is_bare = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_bare { name.into() } else { quoted(name) }
}

/// A line, and the remark beside it.
type Line = (String, String);

struct Writer<'a> {
    model: &'a ObjectModel,
    federate: String,
    text: String,
    long_lists: IndexMap<String, Vec<String>>,
}

impl Writer<'_> {
    fn lines(&mut self, lines: impl IntoIterator<Item = Line>) {
        let lines = Vec::from_iter(lines);
        let remarked = lines.iter().filter(|(_, remark)| !remark.is_empty());
        let width =
            remarked.map(|(line, _)| line.len()).filter(|&width| width <= WIDEST_COLUMN).max().unwrap_or(0);
        for (line, remark) in lines {
            self.text +=
                &if remark.is_empty() { line } else { format!("{line:width$}  # {}", comment(&remark)) };
            self.text.push('\n');
        }
    }

    fn mapping(&mut self, mapping: &Mapping) {
        let table =
            format!("federates.{}.{}", self.federate, if mapping.is_input { "subscribe" } else { "publish" });
        let switch = if mapping.port.is_some() { "" } else { "# " };
        self.text += &format!("\n# {}\n", mapping.remark());
        if !mapping.unreadable.is_empty() {
            let names = comment(&mapping.unreadable.join(", "));
            self.text += &format!("# These can be mapped once [types] says what they are: {names}\n");
        }
        if mapping.port.is_none() {
            self.text += "# No port is left for this class. Name one, and remove the # before each line that you need.\n";
        }
        self.text += &format!("{switch}[[{table}]]\n");
        self.lines(keys(mapping).into_iter().map(|(line, remark)| (format!("{switch}{line}"), remark)));
        let Some(draft) = mapping.conversion.as_ref().filter(|_| !mapping.members.is_empty()) else { return };
        if mapping.is_input && !draft.lists_fields {
            return;
        }
        self.text += &match (mapping.is_input, mapping.kind, draft.assignments.is_empty()) {
            (true, ClassKind::Object, _) => {
                "# `value` and `when` can read `time`, the object's name as `instance`, and these:\n".into()
            }
            (true, ..) => "# `value` and `when` can read `time`, and these:\n".into(),
            (false, _, true) => {
                format!("# Without this table, the port sends a record of the members.\n# [{table}.value]\n")
            }
            (false, ..) => format!("[{table}.value]\n"),
        };
        let fields = fields::of_members(self.model, &mapping.members);
        let members = fields.chunk_by(|a, b| a.member() == b.member());
        let lines = Vec::from_iter(members.flat_map(|member| self.member(member, draft, mapping.is_input)));
        self.lines(lines);
    }

    fn member(&mut self, fields: &[Field], draft: &Draft, is_input: bool) -> Vec<Line> {
        let assignment = |path: &[_]| draft.assignments.iter().find(|given| !is_input && given.path == path);
        let sends = |path: &[_], expression: &str| format!("{} = {}", key(&as_key(path)), quoted(expression));
        let whole = assignment(&fields[0].path[..1]).filter(|_| fields[0].path.len() > 1);
        let mut lines =
            Vec::from_iter(whole.map(|given| (sends(&given.path, &given.expression), String::new())));
        for field in fields.iter().filter(|field| draft.lists_fields || assignment(&field.path).is_some()) {
            let facts = self.facts(field);
            lines.push(match assignment(&field.path) {
                Some(given) if given.remark.is_empty() => (sends(&given.path, &given.expression), facts),
                Some(given) => (sends(&given.path, &given.expression), format!("{facts}; {}", given.remark)),
                None if is_input => (format!("#   {}", comment(&as_expression(&field.path))), facts),
                None => (format!("# {}", sends(&field.path, &field.placeholder())), facts),
            });
        }
        if draft.lists_fields && fields.len() >= MOST_FIELDS_OF_A_MEMBER {
            lines.push((
                format!("# Only the first {MOST_FIELDS_OF_A_MEMBER} fields of that member are listed."),
                String::new(),
            ));
        }
        lines
    }

    /// A field's type, unit and enumerators.
    fn facts(&mut self, field: &Field) -> String {
        let (name, enumerators) = (&field.layout.name, field.enumerators());
        let listed =
            Vec::from_iter(enumerators.iter().map(|(name, number)| format!("{}={number}", comment(name))));
        let head = match listed.join(" ") {
            _ if field.layout.shape.is_truth() => format!("{name}: False or True"),
            list if list.is_empty() => name.clone(),
            list if list.len() <= LONGEST_LIST => format!("{name}: {list}"),
            _ => {
                self.long_lists.insert(name.clone(), listed);
                format!("{name}: {} enumerators, listed below", enumerators.len())
            }
        };
        [head]
            .into_iter()
            .chain(field.unit.map(Into::into))
            .chain(field.remarks.clone())
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// All but the `value` of a publication, which is a table of its own.
fn keys(mapping: &Mapping) -> Vec<Line> {
    let (plain, draft) =
        (|line: String| (line, String::new()), mapping.conversion.clone().unwrap_or_default());
    let about_port = [
        mapping.guess.as_ref().map(|reason| format!("a guess: {reason}")),
        draft.port_type.map(|name| format!("its type: {name}")),
    ];
    let mut lines = vec![
        plain(format!("class = {}", quoted(&mapping.class))),
        (
            format!("port = {}", quoted(mapping.port.as_deref().unwrap_or_default())),
            Vec::from_iter(about_port.into_iter().flatten()).join("; "),
        ),
    ];
    let naming = "or an expression for the name, as `instance_from`";
    lines.extend(draft.instance.map(|name| (format!("instance = {}", quoted(&name)), naming.into())));
    let has_truths = mapping.is_input && mapping.members.iter().any(|slot| slot.codec.holds_truths());
    let reads_truths =
        draft.assignments.is_empty() || draft.assignments.iter().any(|given| reads_a_truth(mapping, given));
    lines.extend((has_truths && reads_truths).then(|| plain("booleans = true".into())));
    lines.extend(draft.is_numeric.then(|| plain("numeric = true".into())));
    let reads_a_member =
        draft.assignments.iter().any(|given| !mapping.is_input || given.expression.contains("value"));
    if mapping.is_partial && !reads_a_member {
        let names = Vec::from_iter(mapping.members.iter().map(|slot| quoted(&slot.name)));
        lines.push(plain(format!("{}s = [{}]", mapping.kind.member_word(), names.join(", "))));
    }
    for Assignment { path, expression, remark } in draft.assignments.iter().filter(|_| mapping.is_input) {
        let field = if path.is_empty() { String::new() } else { format!(".{}", key(&as_key(path))) };
        lines.push((format!("value{field} = {}", quoted(expression)), remark.to_string()));
    }
    lines
}

fn reads_a_truth(mapping: &Mapping, assignment: &Assignment) -> bool {
    mapping.members.iter().any(|slot| slot.codec.holds_truths() && assignment.expression.contains(&slot.name))
}
