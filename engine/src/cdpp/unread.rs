//! Finds what a `.ma` file says to no effect. CD++ passes over all of it, so these are warnings.

use std::collections::HashSet;

use devsbridge_text::{Fault, excerpt, near_name};

use super::sections::{Entry, Section};
use super::{Component, Coupled, IDS_KEY, Kind, ModelFile};

impl ModelFile {
    /// Call this once the atomics have read their parameters. `may_be_read` tells of a key that C++ atomics could still
    /// ask for while they run.
    pub(crate) fn unread<'a>(&'a self, may_be_read: &'a dyn Fn(&str) -> bool) -> impl Iterator<Item = Fault> {
        let mut coupled = vec![("top", &self.top)];
        let mut components: Vec<&Component> = Vec::new();
        let (mut next, mut names) = (0, HashSet::from(["top"]));
        while let Some(&(_, model)) = coupled.get(next) {
            for component in model.components.iter().filter(|component| names.insert(&component.name)) {
                components.push(component);
                if let Kind::Coupled(inner) = &component.kind {
                    coupled.push((&component.name, inner));
                }
            }
            next += 1;
        }
        let strays = self.sections.strays.iter().map(|word| {
            let fault = self
                .place(word.line)
                .fault(format!("`{}` has no effect, since it follows no key", excerpt(&word.text)));
            fault.remedy("write `key : value` below a [section], or start a comment with %")
        });
        // A C++ atomic can read any section, so a part of a split has those of the other parts too.
        let is_part = self.sections.entry("top", IDS_KEY).is_some();
        let own = self.sections.all.iter().map(move |section| (section, names.contains(&*section.name)));
        let of_sections =
            own.filter(move |&(_, is_own)| is_own || !is_part).flat_map(move |(section, is_own)| {
                let is_used = is_own || section.entries.iter().any(|entry| entry.words_read.get().is_some());
                let lacks_a_section = components
                    .iter()
                    .map(|component| &component.name)
                    .filter(|name| self.sections.index(name).is_none());
                let unused = (!is_used).then(|| {
                    let fault = self.place(section.line).fault(format!(
                        "the section [{}] has no effect, since no component has that name",
                        excerpt(&section.name)
                    ));
                    Fault { remedy: near_name(&section.name, lacks_a_section), ..fault }
                });
                let entries = section.entries.iter().filter(move |entry| is_used && entry.key != IDS_KEY);
                unused
                    .into_iter()
                    .chain(entries.filter_map(move |entry| self.unread_in(section, entry, may_be_read)))
            });
        strays
            .chain(of_sections)
            .chain(coupled.into_iter().flat_map(|(name, model)| self.unlinked_ports(name, model)))
    }

    fn unread_in(
        &self,
        section: &Section,
        entry: &Entry,
        may_be_read: &dyn Fn(&str) -> bool,
    ) -> Option<Fault> {
        let (key, name) = (excerpt(&entry.key), excerpt(&section.name));
        let Some(count) = entry.words_read.get().or_else(|| may_be_read(&entry.key).then_some(1)) else {
            let fault = self.place(entry.line).fault(format!("`{key}` has no effect in [{name}]"));
            let asked_for = section.asked_for.borrow();
            return Some(match self.override_at(entry.line) {
                Some(_) => fault.suggest(&entry.key, asked_for.iter()),
                None => Fault { remedy: near_name(&entry.key, asked_for.iter()), ..fault },
            });
        };
        let rest = entry.words.get(count..).filter(|rest| !rest.is_empty())?;
        let words: Vec<_> = rest.iter().map(|word| word.text.as_str()).collect();
        let cause = format!(
            "`{}` has no effect, since `{key}` of [{name}] takes only its first word, `{}`",
            excerpt(&words.join(" ")),
            excerpt(&entry.words[0].text)
        );
        Some(
            self.place(rest[0].line)
                .fault(cause)
                .remedy("give the key once, with a colon and one value; a comment starts with %"),
        )
    }

    fn unlinked_ports<'a>(&'a self, name: &'a str, model: &'a Coupled) -> impl Iterator<Item = Fault> {
        let sides = [("in", &model.inputs, "leads from"), ("out", &model.outputs, "leads to")];
        sides.into_iter().flat_map(move |(key, ports, verb)| {
            let ends = model.links.iter().map(|link| if key == "in" { &link.from } else { &link.to });
            let linked: HashSet<_> =
                ends.filter(|end| end.component.is_none()).map(|end| &end.port).collect();
            let declared = self.sections.words(name, key).iter();
            declared.filter(move |port| ports.contains(&port.text) && !linked.contains(&port.text)).map(
                move |port| {
                    self.place(port.line).fault(format!(
                        "the port `{}` of [{name}] has no effect, since no link {verb} it",
                        excerpt(&port.text)
                    ))
                },
            )
        })
    }
}
