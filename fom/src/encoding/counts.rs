//! Where a lengthless array ends.
//!
//! At the very end of a value it takes the bytes that are left. Anywhere else an earlier field of its record must hold
//! its length. A FOM says which field only in prose, so it is told from the names, and a type is refused where they
//! leave doubt. The encoder checks each length against its field, so a wrong choice cannot pass unnoticed.

use std::collections::HashSet;

use super::layout::{Framing, Layout, Length, Shape};

const COUNTING_WORDS: [&str; 9] = ["number", "num", "nr", "n", "count", "length", "len", "size", "of"];

/// An earlier field of the same record, by its position, and what it counts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    pub field: usize,
    unit: Unit,
}

#[derive(Clone, Copy, Debug)]
enum Unit {
    Elements,
    Bits,
    /// RPR's spherical harmonic antenna gives the order of its expansion.
    HarmonicOrder,
}

impl Count {
    /// The value of the field for this number of elements.
    pub fn value_for(self, elements: usize) -> usize {
        match self.unit {
            Unit::Elements => elements,
            Unit::Bits => elements.saturating_mul(8),
            Unit::HarmonicOrder => elements.saturating_sub(1).isqrt(),
        }
    }

    /// The number of elements for this value of the field.
    pub fn elements(self, value: i128) -> Option<usize> {
        let value = usize::try_from(value).ok()?;
        match self.unit {
            Unit::Elements => Some(value),
            Unit::Bits => Some(value.div_ceil(8)),
            Unit::HarmonicOrder => value.checked_add(1)?.checked_pow(2),
        }
    }
}

/// Gives a count to each lengthless array that needs one. An error is the type's name and what is wrong with it.
pub(super) fn assign(layouts: &mut [Layout]) -> Result<(), (String, String)> {
    let (mut waiting, mut seen) = (vec![(0, true)], HashSet::new());
    while let Some((index, is_last)) = waiting.pop() {
        if !seen.insert((index, is_last)) {
            continue;
        }
        let name = layouts[index].name.clone();
        match layouts[index].shape.clone() {
            shape if shape.is_lengthless() && !is_last => {
                return Err((name, "has no length, and other bytes may follow it".into()));
            }
            Shape::Array(element, length) => {
                let is_single = matches!(length, Length::Fixed(0..=1) | Length::Counted { most: 0..=1, .. });
                waiting.push((element, is_last && is_single));
            }
            Shape::Variant(variant) => {
                let is_last = is_last || variant.framing != Framing::Plain;
                waiting.extend(variant.alternatives.iter().map(|&(_, alternative)| (alternative, is_last)));
            }
            Shape::Record(fields) => {
                for (position, (field, layout)) in fields.iter().enumerate() {
                    let is_last = is_last && position + 1 == fields.len();
                    let needs_count = layouts[*layout].shape.is_lengthless() && !is_last;
                    if needs_count {
                        let count =
                            count_among(&fields[..position], field, *layout, layouts).ok_or_else(|| {
                                let cause =
                                    "other bytes follow it, and no earlier field clearly holds its length";
                                (name.clone(), format!("has the lengthless field `{field}`; {cause}"))
                            })?;
                        layouts[index].counts.insert(position, count);
                    }
                    waiting.push((*layout, is_last || needs_count));
                }
            }
            _ => {}
        }
    }
    Ok(())
}

/// The field whose name counts something and shares most words with the array's. Failing that, the only one that
/// counts, if it stands just before the array or does not say what it counts.
fn count_among(earlier: &[(String, usize)], name: &str, array: usize, layouts: &[Layout]) -> Option<Count> {
    /// A count stands near its array, and a record may have very many fields.
    const NEAREST: usize = 64;
    let integers = earlier.iter().enumerate().rev().take(NEAREST);
    let mut integers = integers.filter(|(_, field)| matches!(layouts[field.1].shape, Shape::Integer(_)));
    if name == "Coefficients"
        && let Some((field, _)) = integers.clone().find(|(_, field)| field.0 == "Order")
    {
        return Some(Count { field, unit: Unit::HarmonicOrder });
    }
    let is_counting = |word: &String| COUNTING_WORDS.contains(&word.as_str());
    let subject: Vec<_> = words(name).iter().map(|word| singular(word)).collect();
    let mut candidates: Vec<_> = integers
        .by_ref()
        .map(|(position, (name, _))| (position, words(name)))
        .filter(|(_, words)| words.iter().any(|word| is_counting(word) && word != "of"))
        .map(|(position, words)| {
            (words.iter().filter(|word| subject.contains(&singular(word))).count(), position, words)
        })
        .collect();
    candidates.sort();
    let (_, field, said) = match &candidates[..] {
        [.., second, best] if best.0 > second.0 => best,
        [only] if only.0 > 0 || only.1 + 1 == earlier.len() || only.2.iter().all(is_counting) => only,
        _ => return None,
    };
    let said = [said.clone(), words(&layouts[earlier[*field].1].name)].concat();
    let says = |unit: &str| said.iter().any(|word| word == unit);
    let shape = &layouts[array].shape;
    let holds_bytes = shape.holds_octets(layouts) || matches!(shape, Shape::Text(word, _) if word.bytes == 1);
    let unit = if says("bits") { Unit::Bits } else { Unit::Elements };
    (holds_bytes || !["bits", "bytes", "octets"].into_iter().any(says))
        .then_some(Count { field: *field, unit })
}

pub(crate) fn singular(word: &str) -> String {
    word.strip_suffix('s').unwrap_or(word).into()
}

/// The words of a name in camel case or with separators, in lower case.
pub(crate) fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut previous) = (String::new(), ' ');
    for c in name.chars() {
        spaced.extend((c.is_uppercase() && previous.is_lowercase()).then_some(' '));
        spaced.push(if c.is_alphabetic() { c } else { ' ' });
        previous = c;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}
