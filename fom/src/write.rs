//! Writes a model as a `.fed` file, or as XML that is valid against the DIF and FDD schemas.

use std::collections::HashMap;
use std::fmt::Write;

use crate::model::{Definition, Exchange, NumberKind};
use crate::{Class, ClassKind, Edition, Member, ObjectModel, predefined};

const SWITCHES_2010: &str = "autoProvide conveyRegionDesignatorSets conveyProducingFederate attributeScopeAdvisory \
    attributeRelevanceAdvisory objectClassRelevanceAdvisory interactionRelevanceAdvisory serviceReporting \
    exceptionReporting delaySubscriptionEvaluation";

/// The classes of a model and the types that they use. The 2000 edition is written as that of 2010.
pub fn write(model: &ObjectModel, name: &str, edition: Edition) -> String {
    let mut subclasses: HashMap<_, Vec<_>> = HashMap::new();
    for (class, parent) in model.classes().filter_map(|class| Some(class).zip(class.parent_path())) {
        subclasses.entry((class.kind, parent)).or_default().push(class);
    }
    let mut writer = Writer { model, subclasses, edition, text: String::new(), depth: 0 };
    if edition == Edition::Fed13 {
        writer.fed(name)
    } else {
        writer.xml(name)
    }
    writer.text
}

struct Writer<'a> {
    model: &'a ObjectModel,
    subclasses: HashMap<(ClassKind, &'a str), Vec<&'a Class>>,
    edition: Edition,
    text: String,
    depth: usize,
}

fn is_reliable(exchange: &Exchange) -> bool {
    exchange.transportation.as_deref() != Some("HLAbestEffort")
}

fn is_time_stamped(exchange: &Exchange) -> bool {
    exchange.order.as_deref() != Some("Receive")
}

fn fed_word(name: &str) -> String {
    let word = name.replace(|c: char| c.is_whitespace() || "();\"".contains(c), "_");
    if word.is_empty() { "_".into() } else { word }
}

fn fed_exchange(exchange: &Exchange) -> String {
    let transportation = if is_reliable(exchange) { "reliable" } else { "best_effort" };
    format!("{transportation} {}", if is_time_stamped(exchange) { "timestamp" } else { "receive" })
}

impl<'a> Writer<'a> {
    fn line(&mut self, line: &str) {
        let _ = writeln!(self.text, "{:indent$}{line}", "", indent = 2 * self.depth);
    }

    fn block(&mut self, open: &str, close: &str, body: impl FnOnce(&mut Self)) {
        self.line(open);
        self.depth += 1;
        body(self);
        self.depth -= 1;
        self.line(close);
    }

    fn parts(&self, kind: ClassKind, path: &'a str) -> (Option<&'a Class>, Vec<&'a Member>, Vec<&'a Class>) {
        let class = self.model.classes.get(&(kind, path.to_string()));
        let members = class.iter().flat_map(|class| &class.members).filter(|member| member.carries_data());
        (class, members.collect(), self.subclasses.get(&(kind, path)).cloned().unwrap_or_default())
    }

    fn fed(&mut self, name: &str) {
        self.block("(FED", ")", |w| {
            w.line(&format!("(Federation {})", fed_word(name)));
            w.line("(FEDversion v1.3)");
            w.line("(spaces)");
            w.block("(objects", ")", |w| w.fed_class(ClassKind::Object, ""));
            w.block("(interactions", ")", |w| w.fed_class(ClassKind::Interaction, ""));
        });
    }

    fn fed_class(&mut self, kind: ClassKind, path: &'a str) {
        let (class, members, subclasses) = self.parts(kind, path);
        let exchange = class.map(|class| class.exchange.clone()).unwrap_or_default();
        let head = match (kind, class.filter(|_| !path.is_empty()).map(|class| fed_word(class.leaf()))) {
            (ClassKind::Object, name) => format!("(class {}", name.as_deref().unwrap_or("ObjectRoot")),
            (_, name) => {
                format!("(class {} {}", name.as_deref().unwrap_or("InteractionRoot"), fed_exchange(&exchange))
            }
        };
        self.block(&head, ")", |w| {
            if kind == ClassKind::Object && path.is_empty() {
                w.line("(attribute privilegeToDelete reliable timestamp)");
            }
            for member in members {
                match kind {
                    ClassKind::Object => w.line(&format!(
                        "(attribute {} {})",
                        fed_word(&member.name),
                        fed_exchange(&member.exchange)
                    )),
                    ClassKind::Interaction => w.line(&format!("(parameter {})", fed_word(&member.name))),
                }
            }
            subclasses.into_iter().for_each(|subclass| w.fed_class(kind, subclass.path()));
        });
    }

    fn element(&mut self, tag: &str, body: impl FnOnce(&mut Self)) {
        self.block(&format!("<{tag}>"), &format!("</{tag}>"), body);
    }

    /// One element for each fact that has a value.
    fn facts(&mut self, facts: &[(&str, &str)]) {
        for (tag, text) in facts.iter().filter(|(_, text)| !text.is_empty()) {
            let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            self.line(&format!("<{tag}>{}</{tag}>", text.replace(char::is_control, " ")));
        }
    }

    fn row(&mut self, tag: &str, facts: &[(&str, &str)]) {
        self.element(tag, |w| w.facts(facts));
    }

    fn xml(&mut self, name: &str) {
        let is_2025 = self.edition == Edition::Xml2025;
        self.line(r#"<?xml version="1.0" encoding="UTF-8"?>"#);
        let open = format!(
            r#"<objectModel xmlns="http://standards.ieee.org/IEEE1516-{}">"#,
            if is_2025 { 2025 } else { 2010 }
        );
        self.block(&open, "</objectModel>", |w| {
            w.row("modelIdentification", &[("name", name), ("type", "FOM")]);
            w.element("objects", |w| w.xml_class(ClassKind::Object, ""));
            w.element("interactions", |w| w.xml_class(ClassKind::Interaction, ""));
            // The FDD schema demands this table and strict RTIs refuse an empty one, so it repeats a standard row.
            w.element("dimensions", |w| w.element("dimension", |w| w.standard_dimension()));
            w.element("transportations", |w| {
                w.row("transportation", &[("name", "HLAreliable"), ("reliable", "Yes")]);
                w.row("transportation", &[("name", "HLAbestEffort"), ("reliable", "No")]);
            });
            if !is_2025 {
                w.element("switches", |w| {
                    SWITCHES_2010
                        .split_whitespace()
                        .for_each(|name| w.line(&format!(r#"<{name} isEnabled="false"/>"#)))
                });
            }
            w.data_types();
        });
    }

    fn standard_dimension(&mut self) {
        let (datatype, normalization) =
            (("dataType", "HLAnormalizedServiceGroup"), ("normalization", "Normalize Service Group service"));
        self.facts(&[("name", "HLAserviceGroup")]);
        if self.edition == Edition::Xml2025 {
            self.row("inputDataTypes", &[datatype]);
            self.facts(&[
                ("inputDataDescription", "Service group"),
                ("upperBound", "7"),
                normalization,
                ("outputDataSemantics", "NA"),
            ]);
        } else {
            self.facts(&[datatype, ("upperBound", "7"), normalization]);
        }
        self.facts(&[("value", "Excluded")]);
    }

    fn xml_exchange(&mut self, exchange: &Exchange) {
        let transportation = if is_reliable(exchange) { "HLAreliable" } else { "HLAbestEffort" };
        self.facts(&[
            ("transportation", transportation),
            ("order", if is_time_stamped(exchange) { "TimeStamp" } else { "Receive" }),
        ]);
    }

    fn xml_class(&mut self, kind: ClassKind, path: &'a str) {
        let (class, members, subclasses) = self.parts(kind, path);
        let class = class.filter(|_| !path.is_empty());
        let sharing = |exchange: &Exchange| match (
            exchange.is_published(),
            exchange.is_subscribed(),
            &exchange.sharing,
        ) {
            (true, true, _) | (_, _, None) => "PublishSubscribe",
            (true, false, _) => "Publish",
            (false, true, _) => "Subscribe",
            (false, false, _) => "Neither",
        };
        self.element(if kind == ClassKind::Object { "objectClass" } else { "interactionClass" }, |w| {
            w.facts(&[
                ("name", class.map_or(kind.root(), Class::leaf)),
                ("sharing", class.map_or("Neither", |class| sharing(&class.exchange))),
            ]);
            if kind == ClassKind::Interaction {
                w.xml_exchange(class.map_or(&Exchange::default(), |class| &class.exchange));
            }
            w.facts(&[("semantics", class.and_then(|class| class.semantics.as_deref()).unwrap_or_default())]);
            for member in members {
                w.element(kind.member_word(), |w| {
                    w.facts(&[
                        ("name", &member.name),
                        ("dataType", member.datatype.as_deref().unwrap_or(predefined::JSON)),
                    ]);
                    if kind == ClassKind::Object {
                        w.facts(&[("sharing", sharing(&member.exchange))]);
                        w.xml_exchange(&member.exchange);
                    }
                    w.facts(&[("semantics", member.semantics.as_deref().unwrap_or_default())]);
                });
            }
            subclasses.into_iter().for_each(|subclass| w.xml_class(kind, subclass.path()));
        });
    }

    fn data_types(&mut self) {
        let table_of = |definition: &Definition| match definition {
            Definition::Basic { .. } => (0, "basicDataRepresentations", "basicData"),
            Definition::Alias(_) => (1, "simpleDataTypes", "simpleData"),
            Definition::Enumeration { .. } => (2, "enumeratedDataTypes", "enumeratedData"),
            Definition::Array { .. } => (3, "arrayDataTypes", "arrayData"),
            Definition::Record { .. } => (4, "fixedRecordDataTypes", "fixedRecordData"),
            Definition::Variant { .. } => (5, "variantRecordDataTypes", "variantRecordData"),
        };
        let used = self.model.used_types().into_iter();
        let mut used: Vec<_> = used.filter(|(name, _)| !predefined::is_in_every_edition(name)).collect();
        used.sort_by_key(|&(name, definition)| (table_of(definition), name));
        if used.is_empty() {
            return;
        }
        self.element("dataTypes", |w| {
            for rows in used.chunk_by(|a, b| table_of(a.1) == table_of(b.1)) {
                let (_, table, tag) = table_of(rows[0].1);
                w.element(table, |w| {
                    rows.iter()
                        .for_each(|(name, definition)| w.element(tag, |w| w.data_type(name, definition)))
                });
            }
        });
    }

    fn data_type(&mut self, name: &str, definition: &Definition) {
        self.facts(&[("name", name)]);
        match definition {
            Definition::Basic { bits, big_endian, number } => {
                let encoding = match number {
                    NumberKind::Signed => "Two's complement integer",
                    NumberKind::Unsigned => "Unsigned integer",
                    NumberKind::Float => "IEEE 754 floating point",
                };
                self.facts(&[
                    ("size", &bits.to_string()),
                    ("endian", if *big_endian { "Big" } else { "Little" }),
                    ("encoding", encoding),
                ]);
            }
            Definition::Alias(other) => self.facts(&[("representation", other)]),
            Definition::Enumeration { representation, enumerators } => {
                self.facts(&[("representation", representation)]);
                for row in enumerators {
                    let values = row.value.split(',').map(|value| ("value", value.trim()));
                    self.row(
                        "enumerator",
                        &[("name", &*row.name)].into_iter().chain(values).collect::<Vec<_>>(),
                    );
                }
            }
            Definition::Array { element, cardinality, encoding } => {
                self.facts(&[("dataType", element), ("cardinality", cardinality), ("encoding", encoding)]);
            }
            Definition::Record { encoding, fields } => {
                self.facts(&[("encoding", encoding)]);
                fields.iter().for_each(|(name, datatype)| {
                    self.row("field", &[("name", name), ("dataType", datatype)])
                });
            }
            Definition::Variant { discriminant, datatype, encoding, alternatives } => {
                self.facts(&[("discriminant", discriminant), ("dataType", datatype)]);
                for row in alternatives {
                    let datatype = row.datatype.as_deref().unwrap_or_default();
                    self.row(
                        "alternative",
                        &[("enumerator", &row.enumerators), ("name", &row.name), ("dataType", datatype)],
                    );
                }
                self.facts(&[("encoding", encoding)]);
            }
        }
    }
}
