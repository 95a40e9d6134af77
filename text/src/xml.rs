//! The limits that an XML file must keep before it is parsed.

use crate::{Fault, Source};

const MAX_ELEMENT_DEPTH: usize = 200;
const MAX_ENTITY_EXPANSION_BYTES: usize = 64 << 20;

/// The parser recurses into elements and expands entities as it meets them, so both are bounded beforehand.
pub fn check_xml_limits(source: &Source) -> Result<(), Fault> {
    let (text, mut depth, mut at) = (source.text(), 0usize, 0);
    let (mut entities, mut longest_entity) = (None, 0);
    while let Some(start) = text[at..].find('<').map(|found| at + found) {
        let tag = &text[start..];
        let length = match tag.as_bytes().get(1) {
            Some(b'!') if tag.starts_with("<!--") => tag.find("-->"),
            Some(b'!') if tag.starts_with("<![CDATA[") => tag.find("]]>"),
            Some(b'!') if tag.starts_with("<!ENTITY") => tag_length(tag).inspect(|&length| {
                // Entities that use entities multiply, and those that hold markup would hide their depth.
                let is_plain = !tag[1..length].replace("&#", "").contains(['&', '<']);
                longest_entity = longest_entity.max(if is_plain { length } else { usize::MAX });
                entities.get_or_insert(start);
            }),
            Some(b'!') => Some(1),
            Some(b'?') => tag.find("?>"),
            Some(b'/') => {
                depth = depth.saturating_sub(1);
                Some(1)
            }
            _ => tag_length(tag).inspect(|&length| depth += usize::from(!tag[..length].ends_with('/'))),
        };
        if depth > MAX_ELEMENT_DEPTH {
            return Err(source
                .place(start)
                .fault(format!("elements are nested deeper than the limit of {MAX_ELEMENT_DEPTH}")));
        }
        let Some(length) = length else { break };
        at = start + length;
    }
    match entities {
        Some(start)
            if longest_entity.saturating_mul(text.matches('&').count()) > MAX_ENTITY_EXPANSION_BYTES =>
        {
            let cause = format!(
                "entities must be plain text and expand to at most {} MB",
                MAX_ENTITY_EXPANSION_BYTES >> 20
            );
            Err(source.place(start).fault(cause).remedy("write their text in their place"))
        }
        _ => Ok(()),
    }
}

/// The offset of the `>` that ends a tag.
fn tag_length(tag: &str) -> Option<usize> {
    let mut quote = None;
    tag.bytes().position(|byte| {
        match (quote, byte) {
            (None, b'"' | b'\'') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
        quote.is_none() && byte == b'>'
    })
}
