//! Long messages in parts. A tcp or udp core blocks for good, with no error, on a message of about 4 KB.

use std::collections::HashMap;

/// Leaves room for the names and times that HELICS adds.
pub const LONGEST: usize = 3000;
/// No JSON text starts with these. After one come the sender's place and a piece of its message.
const MORE: u8 = 1;
const LAST: u8 = 2;

pub fn split(sender: u32, message: &[u8]) -> Vec<Vec<u8>> {
    let last = message.len().div_ceil(LONGEST) - 1;
    let part = |(index, piece)| {
        [&[if index == last { LAST } else { MORE }], &sender.to_be_bytes()[..], piece].concat()
    };
    message.chunks(LONGEST).enumerate().map(part).collect()
}

/// What has come so far from each sender, whose parts HELICS keeps in order.
#[derive(Default)]
pub struct Assembly(HashMap<[u8; 4], Vec<u8>>);

impl Assembly {
    /// Gives a message once it is whole.
    pub fn add(&mut self, bytes: Vec<u8>) -> Option<Vec<u8>> {
        let &[kind @ (MORE | LAST), a, b, c, d, ref piece @ ..] = &bytes[..] else { return Some(bytes) };
        self.0.entry([a, b, c, d]).or_default().extend(piece);
        if kind == LAST { self.0.remove(&[a, b, c, d]) } else { None }
    }
}
