//! IEEE 1516 XML. The 2000 edition keeps in attributes what later ones keep in elements, and published files
//! break their schemas and namespaces, so this goes by local names alone and takes either form.

use devsbridge_text::{Fault, Place, Source, check_xml_limits};
use roxmltree::{Document, Node, ParsingOptions};

use super::full_name;
use crate::model::{
    Alternative, Class, ClassKind, DataType, Definition, Edition, Enumerator, Exchange, Member, NumberKind,
    ObjectModel,
};

/// The lesser tables, each with the facts in a row that modules must agree on.
const SETTINGS: [(&str, &[&str]); 6] = [
    ("tags", &["dataType"]),
    ("time", &["dataType"]),
    ("dimensions", &["dataType", "upperBound"]),
    ("synchronizations", &["dataType"]),
    ("transportations", &["reliable"]),
    ("updateRates", &["rate"]),
];

pub(super) fn read(source: &Source, model: &mut ObjectModel) -> Result<Edition, Fault> {
    let text = source.text().trim_start();
    let mut reader = Reader { source, model, skipped: source.text().len() - text.len() };
    check_xml_limits(source)?;
    // No resolver is given, so an external DTD or entity is never fetched.
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).map_err(|error| {
        let line = match error {
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                source.text().lines().count()
            }
            _ => source.place(reader.skipped).line + error.pos().row as usize - 1,
        };
        source
            .line(line)
            .fault(format!("this is not well-formed XML: {error}"))
            .remedy("repair it, or export it again")
    })?;
    let root = document.root_element();
    if root.tag_name().name() != "objectModel" {
        let cause = format!("this is not a FOM: its root is <{}>", root.tag_name().name());
        return Err(reader.place(root).fault(cause).remedy("an IEEE 1516 file starts with <objectModel>"));
    }
    for table in root.children().filter(Node::is_element) {
        match table.tag_name().name() {
            "interactions" => reader.classes(ClassKind::Interaction, table, "")?,
            "objects" => reader.classes(ClassKind::Object, table, "")?,
            "dataTypes" => elements(table).flat_map(elements).try_for_each(|row| reader.data_type(row))?,
            other => reader.settings(other, table)?,
        }
    }
    Ok(match root.tag_name().namespace() {
        Some(space) if space.contains("1516-202") => Edition::Xml2025,
        Some(_) => Edition::Xml2010,
        None => Edition::Xml2000,
    })
}

fn elements<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(Node::is_element)
}

fn named<'a, 'i>(node: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    elements(node).filter(move |child| child.tag_name().name() == name)
}

fn content<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    node.children()
        .filter(Node::is_text)
        .filter_map(|child| child.text())
        .map(str::trim)
        .find(|text| !text.is_empty())
}

/// A fact from a child element or an attribute.
fn text<'a>(node: Node<'a, '_>, name: &'static str) -> Option<&'a str> {
    named(node, name)
        .next()
        .and_then(content)
        .or_else(|| node.attribute(name).map(str::trim).filter(|text| !text.is_empty()))
}

/// A fact for which the text `NA` means that there is none.
fn fact<'a>(node: Node<'a, '_>, name: &'static str) -> Option<&'a str> {
    text(node, name).filter(|text| !text.eq_ignore_ascii_case("na"))
}

fn owned(node: Node, name: &'static str) -> String {
    fact(node, name).unwrap_or_default().into()
}

/// An enumerator's values with commas between them. It has an element for each, or one list of them.
fn values(enumerator: Node) -> String {
    match named(enumerator, "value").filter_map(content).collect::<Vec<_>>()[..] {
        [] | [_] => {
            fact(enumerator, "value").or_else(|| fact(enumerator, "values")).unwrap_or_default().into()
        }
        ref several => several.join(", "),
    }
}

fn exchange(node: Node) -> Exchange {
    Exchange::new(fact(node, "sharing"), fact(node, "transportation"), fact(node, "order"))
}

struct Reader<'a> {
    source: &'a Source,
    model: &'a mut ObjectModel,
    /// White space before the XML declaration, which the parser would refuse.
    skipped: usize,
}

impl Reader<'_> {
    fn place(&self, node: Node) -> Place {
        self.source.place(self.skipped + node.range().start)
    }

    fn classes(&mut self, kind: ClassKind, parent: Node, parent_name: &str) -> Result<(), Fault> {
        for node in named(parent, if kind == ClassKind::Object { "objectClass" } else { "interactionClass" })
        {
            let place = self.place(node);
            let name = full_name(parent_name, text(node, "name"), &place)?;
            let members = named(node, kind.member_word())
                .map(|member| self.member(kind, member))
                .collect::<Result<_, _>>()?;
            let semantics = fact(node, "semantics").map(Into::into);
            self.model.add_class(Class {
                kind,
                name: name.clone(),
                members,
                exchange: exchange(node),
                semantics,
                place,
            })?;
            self.classes(kind, node, &name)?;
        }
        Ok(())
    }

    fn member(&self, kind: ClassKind, node: Node) -> Result<Member, Fault> {
        let place = self.place(node);
        let name = text(node, "name")
            .ok_or_else(|| place.fault(format!("this {} has no name", kind.member_word())))?;
        let [datatype, semantics] = ["dataType", "semantics"].map(|name| fact(node, name).map(Into::into));
        Ok(Member { name: name.into(), datatype, exchange: exchange(node), semantics, place })
    }

    fn data_type(&mut self, node: Node) -> Result<(), Fault> {
        let Some(name) = text(node, "name") else { return Ok(()) };
        let encoding = owned(node, "encoding");
        let definition = match node.tag_name().name() {
            "basicData" => crate::predefined::definition(name).cloned().unwrap_or_else(|| basic(name, node)),
            "simpleData" | "referenceDataType" => Definition::Alias(owned(node, "representation")),
            "enumeratedData" => {
                let enumerators = named(node, "enumerator").map(|row| Enumerator {
                    name: text(row, "name").unwrap_or_default().into(),
                    value: values(row),
                    place: self.place(row),
                });
                Definition::Enumeration {
                    representation: owned(node, "representation"),
                    enumerators: enumerators.collect(),
                }
            }
            "arrayData" => Definition::Array {
                element: owned(node, "dataType"),
                cardinality: owned(node, "cardinality"),
                encoding,
            },
            "fixedRecordData" => {
                let fields =
                    named(node, "field").map(|field| (owned(field, "name"), owned(field, "dataType")));
                Definition::Record { encoding, fields: fields.collect() }
            }
            "variantRecordData" => {
                let alternatives = named(node, "alternative").map(|row| Alternative {
                    enumerators: text(row, "enumerator").unwrap_or_default().into(),
                    name: owned(row, "name"),
                    datatype: fact(row, "dataType").map(Into::into),
                    place: self.place(row),
                });
                let (discriminant, datatype) = (owned(node, "discriminant"), owned(node, "dataType"));
                Definition::Variant { discriminant, datatype, encoding, alternatives: alternatives.collect() }
            }
            _ => return Ok(()),
        };
        if let Some(unit) = fact(node, "units").filter(|unit| !unit.eq_ignore_ascii_case("n/a")) {
            self.model.units.insert(name.into(), unit.into());
        }
        self.model.add_type(name, DataType { definition, place: self.place(node) })
    }

    fn settings(&mut self, table_name: &str, table: Node) -> Result<(), Fault> {
        let stamps = named(table, "timeStamp").chain(named(table, "logicalTime"));
        if let Some(stamp) =
            stamps.filter(|_| table_name == "time").find(|&stamp| fact(stamp, "dataType").is_some())
        {
            self.model.time_stamp = Some((owned(stamp, "dataType"), owned(stamp, "semantics")));
        }
        let points = elements(table).filter(|_| table_name == "synchronizations");
        self.model.sync_points.extend(points.filter_map(|row| text(row, "label")).map(Into::into));
        let facts = SETTINGS.iter().find(|(name, _)| *name == table_name).map_or(&[][..], |(_, facts)| facts);
        for (row, &name) in elements(table).flat_map(|row| facts.iter().map(move |name| (row, name))) {
            let key = text(row, "name").or_else(|| text(row, "label")).unwrap_or(row.tag_name().name());
            if let Some(value) = fact(row, name) {
                self.model.add_setting(
                    format!("the {name} of `{key}` in the {table_name} table"),
                    value,
                    self.place(row),
                )?;
            }
        }
        Ok(())
    }
}

/// A FOM describes its own basic types in prose, from which the kind of number has to be told.
fn basic(name: &str, node: Node) -> Definition {
    let prose = [name, &owned(node, "encoding"), &owned(node, "interpretation")].join(" ").to_lowercase();
    let number = match () {
        () if prose.contains("unsigned") => NumberKind::Unsigned,
        () if prose.contains("float") || prose.contains("754") => NumberKind::Float,
        () if prose.contains("signed") || prose.contains("complement") || prose.contains("[-") => {
            NumberKind::Signed
        }
        () => NumberKind::Unsigned,
    };
    let bits = owned(node, "size").parse().unwrap_or(0);
    Definition::Basic { bits, big_endian: !owned(node, "endian").eq_ignore_ascii_case("little"), number }
}
