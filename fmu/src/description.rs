//! `modelDescription.xml`. Exports often break the schema, so this reads only what a run needs, and passes over the rest.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::Arc;

use devsbridge_text::{Fault, Source, check_xml_limits, excerpt, suggestion};
use roxmltree::{Document, Node};
use serde_json::Value;

use crate::variable::{Causality, Kind, Variable, whole};

const MAX_ARRAY_ELEMENTS: usize = 10_000_000;
const MAX_DIMENSIONS: usize = 32;
const TROUBLE_CATEGORIES: [&str; 4] =
    ["logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    Two,
    Three,
}

/// The size of an array in one dimension.
#[derive(Clone, Copy, Debug)]
enum Dimension {
    Fixed(usize),
    /// It is the value of the variable with this reference.
    Of(u32),
}

#[derive(Debug)]
pub struct Description {
    pub(crate) version: Version,
    identifier: String,
    pub(crate) token: String,
    pub can_vary_its_step: bool,
    pub(crate) can_restore_its_state: bool,
    pub has_event_mode: bool,
    /// The categories of its log that are for warnings and errors.
    pub(crate) trouble_categories: Vec<&'static str>,
    /// The log of such an export is only what the model's author wrote, so all of it is turned on.
    pub(crate) is_of_pythonfmu: bool,
    /// These four are of the default experiment.
    pub start_time: Option<f64>,
    pub stop_time: Option<f64>,
    pub step: Option<f64>,
    pub(crate) tolerance: Option<f64>,
    pub variables: Vec<Variable>,
    by_name: HashMap<String, usize>,
    /// The arrays, each by its place among the variables.
    arrays: Vec<(usize, Vec<Dimension>)>,
    /// The values of the variables that can be sizes, by reference.
    sizes: HashMap<u32, usize>,
}

type Items = Arc<[(String, i64)]>;

fn children<'a, 'i>(node: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

fn flag(node: Node, name: &str) -> bool {
    node.attribute(name).is_some_and(|word| ["true", "1"].contains(&word.trim()))
}

struct Reader<'a>(&'a Source);

impl Reader<'_> {
    fn fault(&self, node: Node, cause: String) -> Fault {
        self.0.place(node.range().start).fault(cause).remedy("export the FMU again")
    }

    fn optional<T: FromStr>(&self, node: Node, name: &str) -> Result<Option<T>, Fault> {
        let wrong = |text| self.fault(node, format!("`{name}` cannot be `{}`", excerpt(text)));
        node.attribute(name).map(|text| text.trim().parse().map_err(|_| wrong(text))).transpose()
    }

    fn required<T: FromStr>(&self, node: Node, name: &str) -> Result<T, Fault> {
        let lacks = || self.fault(node, format!("<{}> has no `{name}`", excerpt(node.tag_name().name())));
        self.optional(node, name)?.ok_or_else(lacks)
    }

    fn version(&self, root: Node) -> Result<Version, Fault> {
        let version: String = self.required(root, "fmiVersion")?;
        match version.split('.').next() {
            Some("2") => Ok(Version::Two),
            Some("3") if !version.contains("alpha") && !version.contains("beta") => Ok(Version::Three),
            _ => Err(self
                .fault(root, format!("this FMU is for FMI {}, which is not supported", excerpt(&version)))
                .remedy("export it for FMI 2 or FMI 3, as co-simulation")),
        }
    }

    fn co_simulation<'a, 'i>(&self, root: Node<'a, 'i>) -> Result<Node<'a, 'i>, Fault> {
        children(root, "CoSimulation").next().ok_or_else(|| {
            let cause =
                match (children(root, "ModelExchange").next(), children(root, "ScheduledExecution").next()) {
                    (Some(_), _) => "this is a model-exchange FMU, which has no solver of its own",
                    (_, Some(_)) => "this FMU is for scheduled execution",
                    _ => "this FMU has no <CoSimulation>",
                };
            self.fault(root, cause.into()).remedy("export it for co-simulation")
        })
    }

    /// The items of each enumeration, by the name of its type.
    fn enumerations<'a>(&self, root: Node<'a, '_>) -> Result<HashMap<&'a str, Items>, Fault> {
        let item = |item| Ok((self.required(item, "name")?, self.required(item, "value")?));
        let types = children(root, "TypeDefinitions").flat_map(|types| types.children());
        types
            .filter_map(|definition| Some((definition.attribute("name")?, definition)))
            .map(|(name, definition)| {
                let items = definition.descendants().filter(|node| node.has_tag_name("Item"));
                Ok((name, items.map(item).collect::<Result<_, _>>()?))
            })
            .collect()
    }

    fn kind(&self, typed: Node, version: Version) -> Result<Kind, Fault> {
        Ok(match (typed.tag_name().name(), version) {
            ("Real", Version::Two) | ("Float64", Version::Three) => Kind::Float64,
            ("Integer" | "Enumeration", Version::Two) | ("Int32", Version::Three) => Kind::Int32,
            ("Boolean", _) => Kind::Boolean,
            ("String", _) => Kind::String,
            ("Float32", Version::Three) => Kind::Float32,
            ("Int8", Version::Three) => Kind::Int8,
            ("UInt8", Version::Three) => Kind::UInt8,
            ("Int16", Version::Three) => Kind::Int16,
            ("UInt16", Version::Three) => Kind::UInt16,
            ("UInt32", Version::Three) => Kind::UInt32,
            ("Int64" | "Enumeration", Version::Three) => Kind::Int64,
            ("UInt64", Version::Three) => Kind::UInt64,
            ("Binary", Version::Three) => Kind::Binary,
            ("Clock", Version::Three) => Kind::Clock,
            (other, _) => {
                return Err(self.fault(typed, format!("<{}> is no type of a variable", excerpt(other))));
            }
        })
    }

    fn variable(
        &self,
        node: Node,
        version: Version,
        (enumerations, units): (&HashMap<&str, Items>, &HashMap<&str, &str>),
    ) -> Result<Variable, Fault> {
        // FMI 2 has the type in an element of its own.
        let inner = node.children().find(|child| child.is_element() && !child.has_tag_name("Annotations"));
        let typed = inner.filter(|_| version == Version::Two).unwrap_or(node);
        let (name, kind): (String, _) = (self.required(node, "name")?, self.kind(typed, version)?);
        let causality = match node.attribute("causality") {
            Some("input") => Causality::Input,
            Some("output") => Causality::Output,
            Some("parameter") => Causality::Parameter,
            Some("structuralParameter") => Causality::StructuralParameter,
            _ => Causality::Local,
        };
        let is_timed = node.attribute("intervalVariability").is_some_and(|word| word != "triggered");
        if is_timed && causality == Causality::Input {
            let cause = format!("the input clock `{}` ticks by time, which is not supported", excerpt(&name));
            return Err(self
                .fault(node, cause)
                .remedy("export the FMU without clocks, or with triggered ones"));
        }
        let variability = node.attribute("variability");
        let has_start = typed.has_attribute("start") || children(node, "Start").next().is_some();
        let is_calculated = node.attribute("initial") == Some("calculated");
        let is_given =
            !matches!(causality, Causality::Output | Causality::Local) || (has_start && !is_calculated);
        let clocks = node.attribute("clocks").unwrap_or_default().split_whitespace();
        let declared = typed.attribute("declaredType");
        let items = declared.and_then(|declared| enumerations.get(declared));
        let unit = typed.attribute("unit").or_else(|| units.get(declared?).copied());
        Ok(Variable {
            name,
            causality,
            is_alias: false,
            unit: unit.filter(|unit| !unit.is_empty()).map(Into::into),
            reference: self.required(node, "valueReference")?,
            kind,
            items: items.cloned().unwrap_or_default(),
            is_continuous: matches!(kind, Kind::Float32 | Kind::Float64)
                && variability.is_none_or(|word| word == "continuous"),
            is_tunable: variability == Some("tunable"),
            takes_a_start_value: is_given && variability != Some("constant") && kind != Kind::Clock,
            shape: Vec::new(),
            clocks: clocks
                .map(|clock| {
                    clock.parse().map_err(|_| self.fault(node, "`clocks` must list references".into()))
                })
                .collect::<Result<_, _>>()?,
        })
    }

    fn dimension(&self, node: Node) -> Result<Dimension, Fault> {
        match self.optional(node, "start")? {
            Some(size) => Ok(Dimension::Fixed(size)),
            None => self.required(node, "valueReference").map(Dimension::Of),
        }
    }
}

/// The unit of each type that has one, by the type's name.
fn units_of_types<'a>(root: Node<'a, '_>) -> HashMap<&'a str, &'a str> {
    let unit = |definition: Node<'a, '_>| definition.descendants().find_map(|node| node.attribute("unit"));
    let types = children(root, "TypeDefinitions").flat_map(|types| types.children());
    types.filter_map(|definition| definition.attribute("name").zip(unit(definition))).collect()
}

impl Description {
    pub(crate) fn parse(source: &Source) -> Result<Self, Fault> {
        check_xml_limits(source)?;
        let document = Document::parse(source.text()).map_err(|error| {
            let cause = format!("this is not well-formed XML: {}", excerpt(&error.to_string()));
            source.line(error.pos().row as usize).fault(cause).remedy("export the FMU again")
        })?;
        let (reader, root) = (Reader(source), document.root_element());
        let (version, interface) = (reader.version(root)?, reader.co_simulation(root)?);
        let experiment = children(root, "DefaultExperiment").next();
        let default = |name| experiment.and_then(|node| node.attribute(name)?.trim().parse::<f64>().ok());
        let token = if version == Version::Two { "guid" } else { "instantiationToken" };
        let has_category = |name: &&str| {
            let mut categories = children(root, "LogCategories").flat_map(|list| list.children());
            categories.any(|category| category.attribute("name") == Some(name))
        };
        let mut description = Self {
            version,
            identifier: reader.required(interface, "modelIdentifier")?,
            token: root.attribute(token).unwrap_or_default().into(),
            can_vary_its_step: flag(interface, "canHandleVariableCommunicationStepSize"),
            can_restore_its_state: flag(interface, "canGetAndSetFMUState"),
            has_event_mode: version == Version::Three && flag(interface, "hasEventMode"),
            trouble_categories: TROUBLE_CATEGORIES.into_iter().filter(has_category).collect(),
            is_of_pythonfmu: root
                .attribute("generationTool")
                .is_some_and(|tool| tool.starts_with("PythonFMU")),
            start_time: default("startTime"),
            stop_time: default("stopTime"),
            step: default("stepSize").filter(|&step| step > 0.0 && step.is_finite()),
            tolerance: default("tolerance"),
            variables: Vec::new(),
            by_name: HashMap::new(),
            arrays: Vec::new(),
            sizes: HashMap::new(),
        };
        let (enumerations, units) = (reader.enumerations(root)?, units_of_types(root));
        for node in children(root, "ModelVariables").flat_map(|list| list.children()).filter(Node::is_element)
        {
            let variable = reader.variable(node, version, (&enumerations, &units))?;
            let dimensions = children(node, "Dimension").map(|node| reader.dimension(node));
            let dimensions = dimensions.collect::<Result<Vec<_>, _>>()?;
            let size = node.attribute("start").and_then(|start| start.trim().parse().ok());
            description.sizes.extend(size.map(|size| (variable.reference, size)));
            description.add(variable.clone(), &dimensions);
            for alias in children(node, "Alias") {
                let name = reader.required(alias, "name")?;
                description.add(Variable { name, is_alias: true, ..variable.clone() }, &dimensions);
            }
        }
        description.resize(&[]).map_err(|cause| reader.fault(root, cause))?;
        Ok(description)
    }

    fn add(&mut self, variable: Variable, dimensions: &[Dimension]) {
        let index = self.variables.len();
        self.by_name.entry(variable.name.clone()).or_insert(index);
        self.arrays.extend((!dimensions.is_empty()).then(|| (index, dimensions.to_vec())));
        self.variables.push(variable);
    }

    /// The path of its binary for this machine.
    pub(crate) fn binary(&self) -> String {
        match self.version {
            Version::Two => format!("binaries/linux{}/{}.so", usize::BITS, self.identifier),
            Version::Three => format!("binaries/{}-linux/{}.so", std::env::consts::ARCH, self.identifier),
        }
    }

    pub fn variable(&self, name: &str) -> Option<&Variable> {
        self.by_name.get(name).map(|&index| &self.variables[index])
    }

    pub(crate) fn known(&self, name: &str) -> Result<&Variable, String> {
        self.variable(name).ok_or_else(|| {
            format!("the FMU has no variable `{}`; {}", excerpt(name), suggestion(name, self.by_name.keys()))
        })
    }

    /// Gives the arrays the sizes that they have with these start values.
    pub fn resize(&mut self, start_values: &[(String, Value)]) -> Result<(), String> {
        for (name, value) in start_values {
            let structural =
                self.variable(name).filter(|found| found.causality == Causality::StructuralParameter);
            let size = whole(value).and_then(|size| size.try_into().ok());
            self.sizes.extend(structural.map(|variable| variable.reference).zip(size));
        }
        for (index, dimensions) in &self.arrays {
            let variable = &mut self.variables[*index];
            let size = |dimension: &Dimension| match dimension {
                Dimension::Fixed(size) => Some(*size),
                Dimension::Of(reference) => self.sizes.get(reference).copied(),
            };
            let name = excerpt(&variable.name);
            let shape = dimensions.iter().map(size).collect::<Option<_>>();
            variable.shape =
                shape.ok_or_else(|| format!("a size of the array `{name}` has no start value"))?;
            let count = variable.shape.iter().fold(1usize, |count, &size| count.saturating_mul(size.max(1)));
            if count > MAX_ARRAY_ELEMENTS || variable.shape.len() > MAX_DIMENSIONS {
                return Err(format!(
                    "the array `{name}` passes the limit of {MAX_ARRAY_ELEMENTS} elements in {MAX_DIMENSIONS} dimensions"
                ));
            }
        }
        Ok(())
    }
}
