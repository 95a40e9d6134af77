//! Resolves a named type, and all that it uses, into shapes with alignments.

use std::collections::{HashMap, HashSet};

use devsbridge_text::suggestion;
use indexmap::IndexMap;
use serde_json::Value;

use super::Form;
use super::counts::{self, Count};
use crate::model::{Alternative, Definition, Enumerator, NumberKind, ObjectModel};

const MAX_TYPE_DEPTH: usize = 200;

/// Why a type cannot be laid out, and the remedy.
type Unusable = (String, String);

#[derive(Debug)]
pub(crate) struct Layout {
    pub name: String,
    pub shape: Shape,
    pub alignment: usize,
    /// For a record, the fields that are lengthless arrays whose length an earlier field holds, by their positions.
    pub counts: HashMap<usize, Count>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Word {
    pub bytes: usize,
    pub signed: bool,
    pub big_endian: bool,
}

impl Word {
    pub const COUNT: Self = Self { bytes: 4, signed: true, big_endian: true };
    pub const UTF16: Self = Self { bytes: 2, signed: false, big_endian: true };
    const ASCII: Self = Self { bytes: 1, signed: false, big_endian: true };
}

/// Other layouts are named by their position.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Json,
    Integer(Word),
    Float(Word),
    Boolean(Word),
    Character(Word),
    Enumeration(Enumeration),
    Text(Word, Length),
    Array(usize, Length),
    /// Zero bytes up to a multiple of this.
    Padding(usize),
    Record(Vec<(String, usize)>),
    Variant(Variant),
}

impl Shape {
    pub fn form(&self) -> Form {
        match self {
            Self::Json => Form::Any,
            Self::Integer(_) => Form::Integer,
            Self::Float(_) => Form::Real,
            Self::Boolean(_) => Form::Boolean,
            Self::Enumeration(_) => Form::Enumerator,
            Self::Character(_) | Self::Text(..) => Form::Text,
            Self::Array(..) | Self::Padding(_) => Form::Array,
            Self::Record(_) | Self::Variant(_) => Form::Record,
        }
    }

    /// The fields of a record that hold data, or the discriminant and the alternatives of a variant record.
    pub fn fields(&self, layouts: &[Layout]) -> Vec<&(String, usize)> {
        let mut fields: Vec<_> = match self {
            Self::Record(fields) => fields.iter().collect(),
            Self::Variant(variant) => {
                [&variant.discriminant].into_iter().chain(&variant.alternatives).collect()
            }
            _ => Vec::new(),
        };
        let mut names = HashSet::new();
        fields
            .retain(|(name, field)| !matches!(layouts[*field].shape, Self::Padding(_)) && names.insert(name));
        fields
    }

    /// Whether it is an array of octets, which takes text too.
    pub fn holds_octets(&self, layouts: &[Layout]) -> bool {
        let is_octet =
            |element: usize| matches!(layouts[element].shape, Self::Integer(word) if word.bytes == 1);
        matches!(*self, Self::Array(element, _) if is_octet(element))
    }

    /// The number of elements that a value takes in this array.
    pub fn length_of(&self, value: &Value) -> usize {
        match (self, value) {
            (Self::Text(..), Value::String(text)) => text.encode_utf16().count(),
            (_, Value::String(text)) => text.len(),
            _ => value.as_array().map_or(0, Vec::len),
        }
    }

    pub fn is_lengthless(&self) -> bool {
        matches!(self, Self::Array(_, Length::Lengthless { .. }) | Self::Text(_, Length::Lengthless { .. }))
    }

    pub fn is_truth(&self) -> bool {
        matches!(self, Self::Enumeration(Enumeration { truths: Some(_), .. }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Length {
    Counted {
        least: usize,
        most: usize,
    },
    Fixed(usize),
    NullTerminated,
    /// As many elements as there are bytes for.
    Lengthless {
        aligned: bool,
    },
}

impl Length {
    pub const ANY: Self = Self::Counted { least: 0, most: i32::MAX as usize };

    /// The least and the most elements.
    pub fn bounds(self) -> (usize, usize) {
        match self {
            Self::Counted { least, most } => (least, most),
            Self::Fixed(size) => (size, size),
            Self::NullTerminated | Self::Lengthless { .. } => (0, usize::MAX),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Enumeration {
    pub word: Word,
    /// Each name with the first of its values.
    pub values: IndexMap<String, i128>,
    /// The values that a name leads back to. Any other is shown as a number, so that none is lost.
    pub names: HashMap<i128, String>,
    /// The further values of a name, which enumerators share or which one has several of.
    further: HashMap<String, Vec<i128>>,
    /// The values of False and True, if those are its only enumerators.
    pub truths: Option<[i128; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    Plain,
    /// The 2025 form, with a length and alignment to 8.
    Extendable,
    /// RPR's form, with a length.
    Extended,
}

#[derive(Clone, Debug)]
pub(crate) struct Variant {
    pub discriminant: (String, usize),
    pub framing: Framing,
    pub alternatives: Vec<(String, usize)>,
    /// The alternative for each value of the discriminant that is listed. `None` where it holds nothing.
    pub chosen: HashMap<i128, Option<usize>>,
    pub otherwise: Option<usize>,
}

impl Variant {
    pub fn alternative(&self, discriminant: i128) -> Option<&(String, usize)> {
        self.chosen
            .get(&discriminant)
            .copied()
            .unwrap_or(self.otherwise)
            .map(|index| &self.alternatives[index])
    }

    /// The values of its `discriminant` that choose an alternative, by their names where they have any.
    pub fn choices(&self, alternative: &str, discriminant: &Layout) -> Vec<Value> {
        let chooses = |number: i128| self.alternative(number).is_some_and(|(name, _)| name == alternative);
        let mut numbers = Vec::from_iter(self.chosen.keys().copied());
        numbers.sort_unstable();
        match &discriminant.shape {
            Shape::Enumeration(enumeration) => {
                let chosen = enumeration.values.iter().filter(|&(_, &number)| chooses(number));
                chosen.map(|(name, _)| name.as_str().into()).collect()
            }
            Shape::Boolean(_) => {
                [false, true].into_iter().filter(|&truth| chooses(truth.into())).map(Value::from).collect()
            }
            _ => {
                let chosen = numbers.into_iter().filter(|&number| chooses(number));
                chosen.filter_map(serde_json::Number::from_i128).map(Value::from).collect()
            }
        }
    }

    /// Padding after the discriminant goes by all the alternatives, not by the chosen one.
    pub fn body_alignment(&self, layouts: &[Layout]) -> usize {
        match self.framing {
            Framing::Extendable => 8,
            _ => self.alternatives.iter().map(|&(_, layout)| layouts[layout].alignment).max().unwrap_or(1),
        }
    }
}

struct Resolver<'a> {
    model: &'a ObjectModel,
    layouts: Vec<Layout>,
    positions: HashMap<&'a str, usize>,
    users: Vec<&'a str>,
}

pub(super) fn resolve<'a>(model: &'a ObjectModel, name: &'a str) -> Result<Vec<Layout>, Unusable> {
    let mut resolver = Resolver { model, layouts: Vec::new(), positions: HashMap::new(), users: Vec::new() };
    resolver.layout(name)?;
    let mut layouts = std::mem::take(&mut resolver.layouts);
    counts::assign(&mut layouts).map_err(|(name, cause)| resolver.refusal(&name, cause))?;
    // A type can contain itself through an array or a variant, so alignments are raised until they settle.
    let mut settled = false;
    while !settled {
        settled = true;
        for index in (0..layouts.len()).rev() {
            let alignment = alignment(&layouts[index].shape, &layouts);
            settled &= std::mem::replace(&mut layouts[index].alignment, alignment) == alignment;
        }
    }
    Ok(layouts)
}

fn alignment(shape: &Shape, layouts: &[Layout]) -> usize {
    let with_count = |element: usize, length: &Length| match length {
        Length::Counted { .. } => element.max(4),
        _ => element,
    };
    match shape {
        Shape::Json => 4,
        Shape::Padding(_) => 1,
        Shape::Integer(word) | Shape::Float(word) | Shape::Boolean(word) | Shape::Character(word) => {
            word.bytes
        }
        Shape::Enumeration(enumeration) => enumeration.word.bytes,
        Shape::Text(word, length) => with_count(word.bytes, length),
        Shape::Array(element, length) => with_count(layouts[*element].alignment, length),
        Shape::Record(fields) => fields.iter().map(|&(_, field)| layouts[field].alignment).max().unwrap_or(1),
        Shape::Variant(variant) => {
            let least = if variant.framing == Framing::Plain { 1 } else { 4 };
            layouts[variant.discriminant.1].alignment.max(variant.body_alignment(layouts)).max(least)
        }
    }
}

impl<'a> Resolver<'a> {
    fn layout(&mut self, name: &'a str) -> Result<usize, Unusable> {
        if let Some(&position) = self.positions.get(name) {
            return Ok(position);
        }
        let position = self.layouts.len();
        self.positions.insert(name, position);
        self.layouts.push(Layout {
            name: name.into(),
            shape: Shape::Record(Vec::new()),
            alignment: 1,
            counts: HashMap::new(),
        });
        self.layouts[position].shape = self.shape(name)?;
        Ok(position)
    }

    fn unusable(&self, cause: impl std::fmt::Display) -> Unusable {
        self.refusal(self.users.last().copied().unwrap_or_default(), cause)
    }

    fn refusal(&self, name: &str, cause: impl std::fmt::Display) -> Unusable {
        let place =
            self.model.types.get(name).map(|datatype| format!(" at {}", datatype.place)).unwrap_or_default();
        (
            format!("the type `{name}`{place} {cause}"),
            format!(
                "say under [types] what is really sent, as in \"{name}\" = \"HLAunicodeString\"; or map only other members"
            ),
        )
    }

    fn shape(&mut self, name: &'a str) -> Result<Shape, Unusable> {
        if let Some(other) = self.model.overrides.get(name).filter(|_| self.users.len() <= MAX_TYPE_DEPTH) {
            self.users.push(name);
            return self.shape(other).inspect(|_| _ = self.users.pop());
        }
        match name {
            crate::predefined::JSON => return Ok(Shape::Json),
            "HLAASCIIchar" => return Ok(Shape::Character(Word::ASCII)),
            "HLAunicodeChar" => return Ok(Shape::Character(Word::UTF16)),
            "HLAboolean" => return Ok(Shape::Boolean(Word::COUNT)),
            "" => return Err(self.unusable("leaves the type of a part unsaid")),
            _ if self.users.len() > MAX_TYPE_DEPTH => {
                return Err(self.unusable(format!("nests deeper than the limit of {MAX_TYPE_DEPTH}")));
            }
            _ => {}
        }
        let Some(definition) = self.model.definition(name) else {
            let user = self.users.last().map(|user| format!(", which `{user}` uses")).unwrap_or_default();
            let remedy = format!(
                "add the module that defines it, or say under [types] what it is; or {}",
                suggestion(name, self.model.type_names())
            );
            return Err((format!("{} `{name}`{user}", super::MISSING_TYPE), remedy));
        };
        if let Some(clash) = self.model.clashes.get(name) {
            return Err((
                format!("{}: {}", clash.place, clash.cause),
                clash.remedy.clone().unwrap_or_default(),
            ));
        }
        self.users.push(name);
        let shape = match definition {
            &Definition::Basic { bits, big_endian, number } => {
                let word =
                    Word { bytes: bits as usize / 8, signed: number == NumberKind::Signed, big_endian };
                match (number, bits) {
                    (NumberKind::Float, 32 | 64) => Shape::Float(word),
                    (NumberKind::Signed | NumberKind::Unsigned, 8 | 16 | 32 | 64) => Shape::Integer(word),
                    _ => {
                        return Err(self
                            .unusable(format!("has {bits} bits, which no standard number of its kind has")));
                    }
                }
            }
            Definition::Alias(other) => self.shape(other)?,
            Definition::Enumeration { representation, enumerators } => {
                self.enumeration(representation, enumerators)?
            }
            Definition::Array { element, cardinality, encoding } => {
                self.array(element, cardinality, encoding)?
            }
            Definition::Record { encoding, fields }
                if encoding.is_empty() || encoding.to_lowercase().ends_with("fixedrecord") =>
            {
                let fields =
                    fields.iter().map(|(field, datatype)| Ok((field.clone(), self.layout(datatype)?)));
                let fields: Vec<_> = fields.collect::<Result<_, Unusable>>()?;
                self.refuse_shared_names(fields.iter())?;
                Shape::Record(fields)
            }
            Definition::Record { encoding, .. } => return Err(self.unknown_encoding(encoding)),
            Definition::Variant { discriminant, datatype, encoding, alternatives } => {
                self.variant((discriminant, datatype), encoding, alternatives)?
            }
        };
        self.users.pop();
        Ok(shape)
    }

    /// A record is an object with a key for each field, so one of two fields of the same name would be lost.
    fn refuse_shared_names<'f>(
        &self,
        fields: impl Iterator<Item = &'f (String, usize)>,
    ) -> Result<(), Unusable> {
        let mut names = HashSet::new();
        let mut with_data =
            fields.filter(|(_, layout)| !matches!(self.layouts[*layout].shape, Shape::Padding(_)));
        let shared = with_data.find(|(name, _)| !names.insert(name));
        shared.map_or(Ok(()), |(name, _)| Err(self.unusable(format!("has two fields named `{name}`"))))
    }

    fn unknown_encoding(&self, encoding: &str) -> Unusable {
        self.unusable(format!(
            "has an encoding that devsbridge does not know: {}",
            devsbridge_text::excerpt(encoding)
        ))
    }

    fn enumeration(
        &mut self,
        representation: &'a str,
        enumerators: &[Enumerator],
    ) -> Result<Shape, Unusable> {
        let (Shape::Integer(word) | Shape::Character(word)) = self.shape(representation)? else {
            return Err(self.unusable("is an enumeration of something other than integers"));
        };
        let mut enumeration = Enumeration {
            word,
            values: IndexMap::new(),
            names: HashMap::new(),
            further: HashMap::new(),
            truths: None,
        };
        // An editor's blank row has no value, and stands for nothing.
        for Enumerator { name, value, .. } in enumerators.iter().filter(|row| !row.value.is_empty()) {
            for text in value.split(',').map(str::trim) {
                let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
                let number =
                    hexadecimal.map_or_else(|| text.parse(), |digits| i128::from_str_radix(digits, 16));
                let number = number.map_err(|_| {
                    self.unusable(format!("gives `{name}` the value `{text}`, which is no integer"))
                })?;
                if *enumeration.values.entry(name.clone()).or_insert(number) == number {
                    enumeration.names.entry(number).or_insert_with(|| name.clone());
                } else {
                    enumeration.further.entry(name.clone()).or_default().push(number);
                }
            }
        }
        let value_of = |word: &str| {
            let is_it = |name: &String| name.to_lowercase().trim_start_matches("hla") == word;
            enumeration.values.iter().find(|(name, _)| is_it(name)).map(|(_, &number)| number)
        };
        enumeration.truths =
            value_of("false").zip(value_of("true")).filter(|_| enumeration.values.len() == 2).map(Into::into);
        Ok(Shape::Enumeration(enumeration))
    }

    fn array(&mut self, element: &'a str, cardinality: &str, encoding: &str) -> Result<Shape, Unusable> {
        let number = |text: &str| text.trim().parse::<usize>().ok();
        // Several dimensions are laid out as one.
        let fixed = cardinality.split(',').try_fold(1usize, |total, size| total.checked_mul(number(size)?));
        let range = cardinality
            .trim_matches(['[', ']'])
            .split_once("..")
            .and_then(|(least, most)| number(least).zip(number(most)));
        let counted =
            range.or(fixed.zip(fixed)).map_or(Length::ANY, |(least, most)| Length::Counted { least, most });
        let length = match encoding.to_lowercase().trim_start_matches("hla").trim_start_matches("rpr") {
            "" => fixed.map_or(counted, Length::Fixed),
            "variablearray" => counted,
            "fixedarray" => {
                Length::Fixed(fixed.ok_or_else(|| self.unusable("is a fixed array with no fixed size"))?)
            }
            "nullterminatedarray" => Length::NullTerminated,
            "lengthlessarray" | "lengthlessvararray" => Length::Lengthless { aligned: true },
            "unpaddedlengthlessvararray" => Length::Lengthless { aligned: false },
            "paddingto32array" => return Ok(Shape::Padding(4)),
            "paddingto64array" => return Ok(Shape::Padding(8)),
            _ => return Err(self.unknown_encoding(encoding)),
        };
        let element = self.layout(element)?;
        match self.layouts[element].shape {
            Shape::Character(word) => Ok(Shape::Text(word, length)),
            Shape::Integer(word) if length == Length::NullTerminated && word.bytes <= 2 => {
                Ok(Shape::Text(word, length))
            }
            _ if length == Length::NullTerminated => {
                Err(self.unusable("is null-terminated but does not hold characters"))
            }
            _ => Ok(Shape::Array(element, length)),
        }
    }

    fn variant(
        &mut self,
        discriminant: (&str, &'a str),
        encoding: &str,
        rows: &'a [Alternative],
    ) -> Result<Shape, Unusable> {
        let framing = match encoding.to_lowercase().as_str() {
            "hlavariantrecord" | "variantrecord" | "" => Framing::Plain,
            "hlaextendablevariantrecord" => Framing::Extendable,
            "rprextendedvariantrecord" | "exthlavariantrecord" => Framing::Extended,
            _ => return Err(self.unknown_encoding(encoding)),
        };
        let layout = self.layout(discriminant.1)?;
        let (values, further) = match &self.layouts[layout].shape {
            Shape::Enumeration(enumeration) => (enumeration.values.clone(), enumeration.further.clone()),
            Shape::Boolean(_) => {
                (IndexMap::from([("HLAfalse".into(), 0), ("HLAtrue".into(), 1)]), HashMap::new())
            }
            Shape::Integer(_) => Default::default(),
            _ => return Err(self.unusable("has a discriminant that is not an enumeration")),
        };
        let discriminant = (discriminant.0.into(), layout);
        let mut variant = Variant {
            discriminant,
            framing,
            alternatives: Vec::new(),
            chosen: HashMap::new(),
            otherwise: None,
        };
        for row in rows {
            let mut index = None;
            if let Some(datatype) = &row.datatype {
                index = Some(variant.alternatives.len());
                variant.alternatives.push((row.name.clone(), self.layout(datatype)?));
                self.refuse_shared_names(
                    variant.alternatives.last().into_iter().chain([&variant.discriminant]),
                )?;
            }
            for item in row.enumerators.split(',').map(str::trim) {
                let (first, last) = item.trim_matches(['[', ']']).split_once("..").unwrap_or((item, item));
                match (values.get_index_of(first.trim()), values.get_index_of(last.trim())) {
                    (Some(first), Some(last)) => {
                        for (name, number) in (first..=last).filter_map(|at| values.get_index(at)) {
                            let numbers = further.get(name).into_iter().flatten().chain([number]);
                            variant.chosen.extend(numbers.map(|&number| (number, index)));
                        }
                    }
                    _ if item == "HLAother" => variant.otherwise = index,
                    // A name from a module that is absent can never be chosen.
                    _ => variant.chosen.extend(item.parse().ok().map(|number| (number, index))),
                }
            }
        }
        Ok(Shape::Variant(variant))
    }
}
