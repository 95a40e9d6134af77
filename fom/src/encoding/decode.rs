use std::fmt::Write;

use serde_json::Value;
use serde_json::value::RawValue;

use super::layout::{Framing, Layout, Length, Shape, Variant, Word};
use super::{Codec, EncodingError, Form, MAX_VALUE_DEPTH};
use crate::Json;
use crate::json::quoted;

type Decoded<T = ()> = Result<T, EncodingError>;

impl Codec {
    pub fn decode(&self, bytes: &[u8]) -> Decoded<Value> {
        serde_json::from_str(self.decode_text(bytes)?.get()).map_err(not_json)
    }

    /// Like [`Self::decode`], giving JSON text. An untyped member keeps the very text that was sent.
    pub fn decode_text(&self, bytes: &[u8]) -> Decoded<Json> {
        self.decode_with(bytes, false)
    }

    /// A value of this type, with `false` and `true` for the enumerators False and True.
    pub fn with_booleans(&self, value: &RawValue) -> Option<Json> {
        self.decode_with(&self.encode_text(value.get()).ok()?, true).ok()
    }

    fn decode_with(&self, bytes: &[u8], gives_booleans: bool) -> Decoded<Json> {
        let values_left = bytes.len().saturating_mul(MAX_VALUE_DEPTH).saturating_add(4096);
        let mut decoder = Decoder {
            layouts: &self.layouts,
            bytes,
            at: 0,
            depth: 0,
            values_left,
            gives_booleans,
            json: String::new(),
            last_word: 0,
        };
        decoder.value(0, None)?;
        // Some encoders pad the end of a compound value. After a plain number, more bytes mean another type.
        let may_be_padded = matches!(self.form(), Form::Any | Form::Text | Form::Array | Form::Record);
        match &bytes[decoder.at..] {
            rest if rest.iter().all(|&byte| byte == 0 && may_be_padded) => {
                RawValue::from_string(decoder.json).map_err(not_json)
            }
            rest => Err(format!(
                "{} bytes are left over after a `{}`; the sender uses another type, which [types] can name",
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
    gives_booleans: bool,
    /// The value so far.
    json: String,
    /// The latest number that was read, which may be a count or a discriminant.
    last_word: i128,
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
        self.last_word = if word.signed { bits << unused >> unused } else { bits };
        Ok(self.last_word)
    }

    fn put(&mut self, json: impl std::fmt::Display) {
        let _ = write!(self.json, "{json}");
    }

    /// Puts a comma before every item of a list or a record but the first.
    fn begin_item(&mut self) {
        self.json.extend((!self.json.ends_with(['[', '{'])).then_some(','));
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
        let known = |length: Length| known_count.map_or(length, Length::Fixed);
        let layout = &self.layouts[layout];
        match &layout.shape {
            Shape::Json => {
                let text = self.text(Word::UTF16, Length::ANY)?.replace(['\n', '\r'], " ");
                self.put(serde_json::from_str::<&RawValue>(&text).map_err(not_json)?);
            }
            Shape::Integer(word) => self.word(*word).map(|number| self.put(number))?,
            Shape::Boolean(word) => self.word(*word).map(|number| self.put(number != 0))?,
            Shape::Enumeration(enumeration) => {
                let (number, truths) = (self.word(enumeration.word)?, enumeration.truths);
                match (
                    truths.filter(|truths| self.gives_booleans && truths.contains(&number)),
                    enumeration.names.get(&number),
                ) {
                    (Some([_, truth]), _) => self.put(number == truth),
                    (None, Some(name)) => self.put(quoted(name)),
                    (None, None) => self.put(number),
                }
            }
            Shape::Float(word) => self.word(*word).map(|bits| self.put(real(bits as u64, word.bytes)))?,
            Shape::Character(word) => self
                .text(*word, Length::Fixed(1))
                .map(|text| self.put(quoted(text.trim_end_matches('\0'))))?,
            Shape::Text(word, length) => {
                let text = self.text(*word, known(*length))?;
                let is_filled_out = matches!(length, Length::Fixed(_));
                self.put(quoted(if is_filled_out { text.trim_end_matches('\0') } else { &text }));
            }
            Shape::Array(element, length) => {
                self.array(*element, known(*length), *length != Length::Lengthless { aligned: false })?
            }
            Shape::Padding(alignment) => {
                self.align(*alignment);
                self.put("[]");
            }
            Shape::Record(fields) => self.record(layout, fields)?,
            Shape::Variant(variant) => self.variant(variant)?,
        }
        self.depth -= 1;
        Ok(())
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
        let mark = units.strip_prefix(&[0xfeff]).filter(|_| matches!(length, Length::Counted { .. }));
        Ok(String::from_utf16(mark.unwrap_or(&units)).map_err(|_| "it is not valid UTF-16")?)
    }

    fn array(&mut self, element: usize, length: Length, is_aligned: bool) -> Decoded {
        let count = match length {
            Length::Counted { .. } => Some(self.count("elements")?),
            Length::Fixed(size) => Some(size),
            _ => None,
        };
        self.put('[');
        for index in 0..count.unwrap_or(usize::MAX) {
            if is_aligned {
                self.align(self.layouts[element].alignment);
            }
            if count.is_none() && self.left() == 0 {
                break;
            }
            self.begin_item();
            self.value(element, None).map_err(|error| error.within(format_args!("[{index}]")))?;
        }
        self.put(']');
        Ok(())
    }

    fn field(&mut self, (name, layout): &(String, usize), known_count: Option<usize>) -> Decoded {
        let Layout { shape, alignment, .. } = &self.layouts[*layout];
        if let Shape::Padding(boundary) = shape {
            self.align(*boundary);
            return Ok(());
        }
        self.align(*alignment);
        self.begin_item();
        self.put(format_args!("{}:", Value::from(name.as_str())));
        self.value(*layout, known_count).map_err(|error| error.within(format_args!(".{name}")))
    }

    fn record(&mut self, record: &Layout, fields: &[(String, usize)]) -> Decoded {
        let mut numbers = Vec::with_capacity(fields.len());
        self.put('{');
        for (position, field) in fields.iter().enumerate() {
            let count = record.counts.get(&position).map(|count| {
                let (counter, said) = (&fields[count.field].0, numbers[count.field]);
                count.elements(said).ok_or_else(|| format!("its `{counter}` is {said}, which is no length"))
            });
            self.field(field, count.transpose()?)?;
            numbers.push(self.last_word);
        }
        self.put('}');
        Ok(())
    }

    fn variant(&mut self, variant: &Variant) -> Decoded {
        self.put('{');
        self.field(&variant.discriminant, None)?;
        let (discriminant, whole) = (self.last_word, self.bytes);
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
        alternative.map_or(Ok(()), |alternative| self.field(alternative, None))?;
        // The length lets us pass over an alternative that our modules do not know.
        if length.is_some() {
            (self.at, self.bytes) = (self.bytes.len(), whole);
        }
        self.put('}');
        Ok(())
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
