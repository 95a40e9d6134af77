use std::collections::HashSet;

use devsbridge_text::{excerpt, suggestion};
use serde_json::{Map, Value};

use super::layout::{Framing, Layout, Length, Shape, Variant, Word};
use super::{Codec, EncodingError, MAX_VALUE_DEPTH};
use crate::json::FLOAT_NAMES;

type Encoded<T = ()> = Result<T, EncodingError>;

const MAX_FIXED_TEXT: usize = 1 << 24;

impl Codec {
    pub fn encode(&self, value: &Value) -> Encoded<Vec<u8>> {
        let mut encoder = Encoder { layouts: &self.layouts, bytes: Vec::new(), depth: 0 };
        encoder.value(0, value)?;
        Ok(encoder.bytes)
    }

    /// Like [`Self::encode`], for a value that is still text. An untyped member keeps that very text.
    pub fn encode_text(&self, json: &str) -> Encoded<Vec<u8>> {
        if !matches!(self.layouts[0].shape, Shape::Json) {
            return self.encode(&serde_json::from_str(json).map_err(|error| error.to_string())?);
        }
        let mut encoder = Encoder { layouts: &self.layouts, bytes: Vec::new(), depth: 0 };
        encoder.text(json, Word::UTF16, Length::ANY)?;
        Ok(encoder.bytes)
    }
}

struct Encoder<'a> {
    layouts: &'a [Layout],
    bytes: Vec<u8>,
    depth: usize,
}

fn misfit(layout: &Layout, wanted: &str, value: &Value) -> EncodingError {
    format!("{} is not {wanted}, which `{}` needs", excerpt(&value.to_string()), layout.name).into()
}

/// Engines that have only doubles send 3.0 for 3.
pub(super) fn whole_number(value: &Value) -> Option<i128> {
    let exact = value.as_i64().map(i128::from).or_else(|| value.as_u64().map(i128::from));
    exact.or_else(|| value.as_f64().filter(|real| real.fract() == 0.0).map(|real| real as i128))
}

/// The number that stands for a value of an integer, boolean or enumerated type.
pub(super) fn number_of(layout: &Layout, value: &Value) -> Encoded<(Word, i128)> {
    let (word, number) = match (&layout.shape, value) {
        (Shape::Boolean(word), _) => {
            let named =
                ["HLAfalse", "HLAtrue"].iter().position(|name| value == name).map(|truth| truth as i128);
            let truth = value
                .as_bool()
                .map(i128::from)
                .or(named)
                .or(whole_number(value))
                .filter(|truth| (0..=1).contains(truth));
            (*word, truth.ok_or_else(|| misfit(layout, "true or false", value))?)
        }
        (Shape::Enumeration(enumeration), _) => {
            let number = match value {
                Value::String(name) => enumeration.values.get(name).copied(),
                &Value::Bool(truth) => {
                    let named = || enumeration.values.get(if truth { "True" } else { "False" }).copied();
                    enumeration.truths.map(|truths| truths[usize::from(truth)]).or_else(named)
                }
                // Users add numbers of their own to the enumerations of a standard.
                _ => whole_number(value),
            };
            let unknown = || {
                let nearest = suggestion(value.as_str().unwrap_or_default(), enumeration.values.keys());
                format!(
                    "{} is not an enumerator of `{}`; {nearest}",
                    excerpt(&value.to_string()),
                    layout.name
                )
            };
            (enumeration.word, number.ok_or_else(unknown)?)
        }
        (Shape::Integer(word), _) => {
            (*word, whole_number(value).ok_or_else(|| misfit(layout, "a whole number", value))?)
        }
        _ => return Err(misfit(layout, "a number", value)),
    };
    let bits = 8 * word.bytes as u32 - u32::from(word.signed);
    let (least, most) = (if word.signed { -(1i128 << bits) } else { 0 }, (1i128 << bits) - 1);
    if !(least..=most).contains(&number) {
        return Err(misfit(layout, &format!("between {least} and {most}"), value));
    }
    Ok((word, number))
}

impl Encoder<'_> {
    fn align(&mut self, alignment: usize) {
        self.bytes.resize(self.bytes.len().next_multiple_of(alignment), 0);
    }

    fn word(&mut self, word: Word, bits: u64) {
        if word.big_endian {
            self.bytes.extend(&bits.to_be_bytes()[8 - word.bytes..]);
        } else {
            self.bytes.extend(&bits.to_le_bytes()[..word.bytes]);
        }
    }

    fn aligned(&mut self, layout: usize, value: &Value) -> Encoded {
        self.align(self.layouts[layout].alignment);
        self.value(layout, value)
    }

    fn value(&mut self, layout: usize, value: &Value) -> Encoded {
        let layout = &self.layouts[layout];
        self.depth += 1;
        if self.depth > MAX_VALUE_DEPTH {
            return Err(format!("it nests deeper than the limit of {MAX_VALUE_DEPTH}").into());
        }
        let text = || value.as_str().ok_or_else(|| misfit(layout, "a string", value));
        let object = || value.as_object().ok_or_else(|| misfit(layout, "an object", value));
        match &layout.shape {
            Shape::Json => self.text(&value.to_string(), Word::UTF16, Length::ANY)?,
            Shape::Integer(_) | Shape::Boolean(_) | Shape::Enumeration(_) => {
                let (word, number) = number_of(layout, value)?;
                self.word(word, number as u64);
            }
            Shape::Float(word) => {
                let special = value
                    .as_str()
                    .filter(|text| FLOAT_NAMES.contains(text))
                    .and_then(|text| text.parse().ok());
                let real: f64 =
                    value.as_f64().or(special).ok_or_else(|| misfit(layout, "a number", value))?;
                if word.bytes == 4 && real.is_finite() && !(real as f32).is_finite() {
                    return Err(misfit(layout, "within the range of 32 bits", value));
                }
                self.word(
                    *word,
                    if word.bytes == 4 { (real as f32).to_bits().into() } else { real.to_bits() },
                );
            }
            Shape::Character(word) => self.text(text()?, *word, Length::Fixed(1))?,
            Shape::Text(word, length) => self.text(text()?, *word, *length)?,
            Shape::Array(_, length) if value.is_string() && layout.shape.holds_octets(self.layouts) => {
                self.octets(text()?, *length)?
            }
            Shape::Array(element, length) => {
                self.array(
                    *element,
                    *length,
                    value.as_array().ok_or_else(|| misfit(layout, "an array", value))?,
                )?;
            }
            Shape::Padding(alignment) => self.align(*alignment),
            Shape::Record(fields) => self.record(layout, fields, object()?)?,
            Shape::Variant(variant) => self.variant(variant, object()?)?,
        }
        self.depth -= 1;
        Ok(())
    }

    fn count(&mut self, count: usize, length: Length) -> Encoded {
        match length {
            Length::Fixed(size) if count != size => {
                return Err(format!("it has {count} elements and needs {size}").into());
            }
            Length::Counted { least, most } if !(least..=most).contains(&count) => {
                return Err(format!("it has {count} elements and needs from {least} to {most}").into());
            }
            Length::Counted { .. } => self.word(Word::COUNT, count as u64),
            _ => {}
        }
        Ok(())
    }

    fn text(&mut self, text: &str, word: Word, length: Length) -> Encoded {
        if let Some(foreign) = text.chars().find(|c| word.bytes == 1 && !c.is_ascii()) {
            return Err(format!("`{foreign}` is not ASCII; such text needs an HLAunicodeString").into());
        }
        let mut units: Vec<u16> = text.encode_utf16().collect();
        match length {
            Length::Fixed(size) if units.len() < size && size <= MAX_FIXED_TEXT => units.resize(size, 0),
            Length::NullTerminated if units.contains(&0) => {
                return Err("it holds a zero, which would end it early".into());
            }
            Length::NullTerminated => units.push(0),
            // The decoder takes a first one for a byte-order mark.
            Length::Counted { .. } if text.starts_with('\u{feff}') => units.insert(0, 0xfeff),
            _ => {}
        }
        self.count(units.len(), length)?;
        units.into_iter().for_each(|unit| self.word(word, unit.into()));
        Ok(())
    }

    /// Text in an array of octets is UTF-8, and zeros fill out a fixed size.
    fn octets(&mut self, text: &str, length: Length) -> Encoded {
        let (least, most) = length.bounds();
        if text.len() > most {
            return Err(format!(
                "`{}` takes {} octets, and there is room for {most}",
                excerpt(text),
                text.len()
            )
            .into());
        }
        let count = text.len().max(least.min(MAX_FIXED_TEXT));
        self.count(count, length)?;
        self.bytes.extend(text.bytes().chain(std::iter::repeat(0)).take(count));
        Ok(())
    }

    fn array(&mut self, element: usize, length: Length, items: &[Value]) -> Encoded {
        self.count(items.len(), length)?;
        for (index, item) in items.iter().enumerate() {
            let encode =
                if length == (Length::Lengthless { aligned: false }) { Self::value } else { Self::aligned };
            encode(self, element, item).map_err(|error| error.within(format_args!("[{index}]")))?;
        }
        Ok(())
    }

    fn field(&mut self, (name, layout): &(String, usize), object: &Map<String, Value>) -> Encoded {
        let encoded = match (object.get(name), &self.layouts[*layout].shape) {
            (_, Shape::Padding(_)) => self.value(*layout, &Value::Null),
            (Some(value), _) => self.aligned(*layout, value),
            (None, _) => Err("this field is missing".into()),
        };
        encoded.map_err(|error| error.within(format_args!(".{name}")))
    }

    fn record(
        &mut self,
        record: &Layout,
        fields: &[(String, usize)],
        object: &Map<String, Value>,
    ) -> Encoded {
        no_strays(object, fields.iter())?;
        for (position, field) in fields.iter().enumerate() {
            self.field(field, object)?;
            let Some(count) = record.counts.get(&position) else { continue };
            let (name, counter) = (&field.0, &fields[count.field].0);
            let length = self.layouts[field.1].shape.length_of(&object[name]);
            if whole_number(&object[counter]).and_then(|said| count.elements(said)) != Some(length) {
                let cause = format!(
                    "it has {length} elements, which does not fit its `{counter}` of {}",
                    object[counter]
                );
                return Err(EncodingError::from(cause).within(format_args!(".{name}")));
            }
        }
        Ok(())
    }

    fn variant(&mut self, variant: &Variant, object: &Map<String, Value>) -> Encoded {
        let (name, layout) = &variant.discriminant;
        self.field(&variant.discriminant, object)?;
        let alternative = variant
            .alternative(number_of(&self.layouts[*layout], object.get(name).unwrap_or(&Value::Null))?.1);
        no_strays(object, [&variant.discriminant].into_iter().chain(alternative))?;
        let mut length_at = None;
        if variant.framing != Framing::Plain {
            self.align(4);
            length_at = Some(self.bytes.len());
            self.word(Word::COUNT, 0);
        }
        let Some(alternative) = alternative else { return Ok(()) };
        self.align(variant.body_alignment(self.layouts));
        let start = self.bytes.len();
        self.field(alternative, object)?;
        if let Some(at) = length_at {
            let length = (self.bytes.len() - start) as u32;
            self.bytes[at..at + 4].copy_from_slice(&length.to_be_bytes());
        }
        Ok(())
    }
}

fn no_strays<'a>(
    object: &Map<String, Value>,
    fields: impl Iterator<Item = &'a (String, usize)> + Clone,
) -> Encoded {
    let names = fields.map(|(name, _)| name);
    let known: HashSet<_> = names.clone().collect();
    match object.keys().find(|key| !known.contains(key)) {
        Some(stray) => {
            Err(format!("it has no field `{}`; {}", excerpt(stray), suggestion(stray, names)).into())
        }
        None => Ok(()),
    }
}
