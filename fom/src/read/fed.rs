//! HLA 1.3 `.fed` files: nested lists, with keywords in any case and vendor clauses that we pass over.

use devsbridge_text::{Fault, Source};

use super::{MAX_CLASS_DEPTH, full_name};
use crate::model::{Class, ClassKind, Exchange, Member, ObjectModel};

#[derive(Default)]
struct List<'a> {
    offset: usize,
    words: Vec<&'a str>,
    lists: Vec<List<'a>>,
}

impl<'a> List<'a> {
    fn all(&self, keyword: &str) -> impl Iterator<Item = &List<'a>> {
        self.lists
            .iter()
            .filter(move |list| list.word(0).is_some_and(|word| word.eq_ignore_ascii_case(keyword)))
    }

    fn word(&self, index: usize) -> Option<&'a str> {
        self.words.get(index).copied()
    }

    fn exchange(&self) -> Exchange {
        Exchange::new(None, self.word(2), self.word(3))
    }
}

pub(super) fn read(source: &Source, model: &mut ObjectModel) -> Result<(), Fault> {
    let file = parse(source)?;
    let fed = file.all("fed").next();
    let fed = fed
        .ok_or_else(|| source.line(1).fault("this is not a FOM").remedy("a .fed file starts with `(FED`"))?;
    for (table, kind) in [("interactions", ClassKind::Interaction), ("objects", ClassKind::Object)] {
        fed.all(table).try_for_each(|list| read_classes(source, model, kind, list, ""))?;
    }
    Ok(())
}

fn read_classes(
    source: &Source,
    model: &mut ObjectModel,
    kind: ClassKind,
    parent: &List,
    parent_name: &str,
) -> Result<(), Fault> {
    for list in parent.all("class") {
        let place = source.place(list.offset);
        let name = full_name(parent_name, list.word(1), &place)?;
        let member = |list: &List| {
            let place = source.place(list.offset);
            let name = list
                .word(1)
                .ok_or_else(|| place.fault(format!("this {} has no name", kind.member_word())))?;
            Ok(Member {
                name: name.into(),
                datatype: None,
                exchange: list.exchange(),
                semantics: None,
                place,
            })
        };
        let members = list.all(kind.member_word()).map(member).collect::<Result<_, Fault>>()?;
        model.add_class(Class {
            kind,
            name: name.clone(),
            members,
            exchange: list.exchange(),
            semantics: None,
            place,
        })?;
        read_classes(source, model, kind, list, &name)?;
    }
    Ok(())
}

fn parse(source: &Source) -> Result<List<'_>, Fault> {
    let (mut open, mut current) = (Vec::new(), List::default());
    let mut rest = source.text().trim_start();
    while let Some(first) = rest.chars().next() {
        let offset = source.text().len() - rest.len();
        let fault = |cause: &str| source.place(offset).fault(cause);
        let length = match first {
            ';' => rest.find('\n').unwrap_or(rest.len()),
            '(' if open.len() > MAX_CLASS_DEPTH + 3 => {
                return Err(fault(&format!("lists are nested deeper than the limit of {MAX_CLASS_DEPTH}")));
            }
            '(' => {
                open.push(std::mem::replace(&mut current, List { offset, ..List::default() }));
                1
            }
            ')' => {
                let outer = open
                    .pop()
                    .ok_or_else(|| fault("this `)` closes nothing").remedy("count the brackets above it"))?;
                let closed = std::mem::replace(&mut current, outer);
                current.lists.push(closed);
                1
            }
            '"' => {
                let end = rest[1..].find('"').ok_or_else(|| fault("this quotation is never closed"))?;
                current.words.push(&rest[1..=end]);
                end + 2
            }
            _ => {
                let end = rest.find(|c: char| c.is_whitespace() || "();".contains(c)).unwrap_or(rest.len());
                current.words.push(&rest[..end]);
                end
            }
        };
        rest = rest[length..].trim_start();
    }
    if open.is_empty() {
        Ok(current)
    } else {
        Err(source
            .place(current.offset)
            .fault("this `(` is never closed")
            .remedy("add a `)`, or get the rest of the file"))
    }
}
