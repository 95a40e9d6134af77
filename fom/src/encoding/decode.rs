use serde_json::{Map, Value};

use super::layout::{Framing, Layout, Length, Shape, Variant, Word};
use super::{Codec, EncodingError, Form, MAX_VALUE_DEPTH, integer};

type Decoded<T = Value> = Result<T, EncodingError>;

impl Codec {
    pub fn decode(&self, bytes: &[u8]) -> Decoded {
        self.decode_with(bytes, |decoder| decoder.value(0, None))
    }

    /// Like [`Self::decode`], giving JSON text. An untyped member keeps the very text that was sent.
    pub fn decode_text(&self, bytes: &[u8]) -> Decoded<crate::Json> {
        if self.form() != Form::Any {
            return self.decode(bytes).map(|value| crate::to_json(&value));
        }
        let text = self.decode_with(bytes, |decoder| decoder.text(Word::UTF16, Length::ANY))?;
        serde_json::value::RawValue::from_string(text.replace(['\n', '\r'], " ")).map_err(not_json)
    }

    fn decode_with<T>(&self, bytes: &[u8], read: impl FnOnce(&mut Decoder) -> Decoded<T>) -> Decoded<T> {
        let values_left = bytes.len().saturating_mul(MAX_VALUE_DEPTH).saturating_add(4096);
        let mut decoder = Decoder { layouts: &self.layouts, bytes, at: 0, depth: 0, values_left };
        let value = read(&mut decoder)?;
        // Some encoders pad the end of a compound value. After a plain number, more bytes mean another type.
        let may_be_padded = matches!(self.form(), Form::Any | Form::Text | Form::Array | Form::Record);
        match &bytes[decoder.at..] {
            rest if rest.iter().all(|&byte| byte == 0 && may_be_padded) => Ok(value),
            rest => Err(format!(
                "{} bytes are left over after a `{}`; the sender uses another type",
                rest.len(),
                self.name
            )
            .into()),
        }
    }
}

fn not_json(error: serde_json::Error) -> EncodingError {
    format!("it is not JSON text ({error}); give the member its type under `types`").into()
}

struct Decoder<'a> {
    layouts: &'a [Layout],
    bytes: &'a [u8],
    at: usize,
    depth: usize,
    /// Elements can be empty, so the bytes alone do not bound their number.
    values_left: usize,
}

impl Decoder<'_> {
    /// Padding at the very end is optional.
    fn align(&mut self, alignment: usize) {
        self.at = self.at.next_multiple_of(alignment).min(self.bytes.len());
    }

    fn left(&self) -> usize {
        self.bytes.len() - self.at
    }

    fn short(&self, needed: impl std::fmt::Display) -> EncodingError {
        format!("the bytes are short: {needed} at offset {}, and {} bytes are left", self.at, self.left())
            .into()
    }

    fn word(&mut self, word: Word) -> Decoded<i128> {
        let bytes = self.bytes.get(self.at..self.at + word.bytes);
        let bytes = bytes.ok_or_else(|| self.short(format_args!("{} are needed", word.bytes)))?.iter();
        self.at += word.bytes;
        let shift = |bits: i128, &byte: &u8| bits << 8 | i128::from(byte);
        let bits = if word.big_endian { bytes.fold(0, shift) } else { bytes.rev().fold(0, shift) };
        let unused = 128 - 8 * word.bytes;
        Ok(if word.signed { bits << unused >> unused } else { bits })
    }

    fn count(&mut self, what: &str) -> Decoded<usize> {
        let count = self.word(Word::COUNT)?;
        let fitting = usize::try_from(count).ok().filter(|&count| count <= self.left());
        fitting.ok_or_else(|| self.short(format_args!("{count} {what} are announced")))
    }

    /// `known_count` is the length of a lengthless array where the enclosing record tells it.
    fn value(&mut self, layout: usize, known_count: Option<usize>) -> Decoded {
        self.depth += 1;
        if self.depth > MAX_VALUE_DEPTH || self.values_left == 0 {
            return Err(format!(
                "it nests deeper than {MAX_VALUE_DEPTH} levels, or has more elements than its bytes can hold"
            )
            .into());
        }
        self.values_left -= 1;
        let value = match &self.layouts[layout].shape {
            Shape::Json => serde_json::from_str(&self.text(Word::UTF16, Length::ANY)?).map_err(not_json)?,
            Shape::Integer(word) => integer(self.word(*word)?),
            Shape::Boolean(word) => (self.word(*word)? != 0).into(),
            Shape::Enumeration(enumeration) => {
                let number = self.word(enumeration.word)?;
                enumeration.names.get(&number).map_or_else(|| integer(number), |name| name.as_str().into())
            }
            Shape::Float(word) => real(self.word(*word)? as u64, word.bytes),
            Shape::Character(word) => self.text(*word, Length::Fixed(1))?.into(),
            Shape::Text(word, length) => self.text(*word, *length)?.into(),
            Shape::Array(element, Length::Lengthless { .. }) if known_count.is_some() => {
                self.array(*element, Length::Fixed(known_count.unwrap_or_default()))?
            }
            Shape::Array(element, length) => self.array(*element, *length)?,
            Shape::Padding(alignment) => {
                self.align(*alignment);
                Value::Array(Vec::new())
            }
            Shape::Record(fields) => {
                let mut object = Map::new();
                fields.iter().try_for_each(|field| self.field(field, &mut object))?;
                object.into()
            }
            Shape::Variant(variant) => self.variant(variant)?,
        };
        self.depth -= 1;
        Ok(value)
    }

    fn text(&mut self, word: Word, length: Length) -> Decoded<String> {
        let count = match length {
            Length::Counted { .. } => self.count("characters")?,
            Length::Fixed(size) => size,
            Length::Lengthless { .. } => self.left() / word.bytes,
            Length::NullTerminated => usize::MAX,
        };
        let mut units = Vec::new();
        while units.len() < count {
            match self.word(Word { signed: false, ..word })? as u16 {
                0 if length == Length::NullTerminated => break,
                unit => units.push(unit),
            }
        }
        // Single bytes come out as Latin-1. Portico counts a byte-order mark among the characters.
        let text = String::from_utf16(units.strip_prefix(&[0xfeff]).unwrap_or(&units))
            .map_err(|_| "it is not valid UTF-16")?;
        Ok(if matches!(length, Length::Fixed(_)) { text.trim_end_matches('\0').into() } else { text })
    }

    fn array(&mut self, element: usize, length: Length) -> Decoded {
        let count = match length {
            Length::Counted { .. } => Some(self.count("elements")?),
            Length::Fixed(size) => Some(size),
            _ => None,
        };
        let mut items = Vec::new();
        while count != Some(items.len()) {
            if length != (Length::Lengthless { aligned: false }) {
                self.align(self.layouts[element].alignment);
            }
            if count.is_none() && self.left() == 0 {
                break;
            }
            items.push(
                self.value(element, None).map_err(|error| error.within(format_args!("[{}]", items.len())))?,
            );
        }
        Ok(items.into())
    }

    fn field(&mut self, (name, layout): &(String, usize), object: &mut Map<String, Value>) -> Decoded<()> {
        // RPR's spherical harmonic antenna has fields after a lengthless array, whose length follows from `Order`.
        let order = object.get("Order").and_then(Value::as_u64).filter(|_| name == "Coefficients");
        self.align(self.layouts[*layout].alignment);
        let value =
            self.value(*layout, order.map(|order| (order as usize).saturating_add(1).saturating_pow(2)));
        let value = value.map_err(|error| error.within(format_args!(".{name}")))?;
        if !matches!(self.layouts[*layout].shape, Shape::Padding(_)) {
            object.insert(name.clone(), value);
        }
        Ok(())
    }

    fn variant(&mut self, variant: &Variant) -> Decoded {
        let (mut object, start, whole) = (Map::new(), self.at, self.bytes);
        self.field(&variant.discriminant, &mut object)?;
        self.at = start;
        let discriminant = match &self.layouts[variant.discriminant.1].shape {
            Shape::Enumeration(enumeration) => self.word(enumeration.word)?,
            Shape::Integer(word) | Shape::Boolean(word) => self.word(*word)?,
            _ => return Err("its discriminant is not an enumeration".into()),
        };
        let mut length = None;
        if variant.framing != Framing::Plain {
            self.align(4);
            length = Some(self.count("bytes")?);
        }
        let alternative = variant.alternative(discriminant);
        if alternative.is_some() || length.is_some_and(|length| length > 0) {
            self.align(variant.body_alignment(self.layouts));
        }
        if let Some(length) = length {
            self.bytes = whole
                .get(..self.at + length)
                .ok_or_else(|| self.short(format_args!("{length} are announced")))?;
        }
        alternative.map_or(Ok(()), |alternative| self.field(alternative, &mut object))?;
        // The length lets us pass over an alternative that our modules do not know.
        if length.is_some() {
            (self.at, self.bytes) = (self.bytes.len(), whole);
        }
        Ok(object.into())
    }
}

fn real(bits: u64, bytes: usize) -> Value {
    // The shortest decimal that is this single, so that 0.1 comes back as 0.1.
    let real = if bytes == 4 {
        f32::from_bits(bits as u32).to_string().parse().unwrap_or(f64::NAN)
    } else {
        f64::from_bits(bits)
    };
    if real.is_finite() { real.into() } else { real.to_string().into() }
}
