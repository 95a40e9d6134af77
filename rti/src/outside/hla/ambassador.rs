//! All that the gateway asks of an HLA RTI. The connector gives it from a real one, and the tests from one in memory.
//!
//! | Service | Its words after the first | Its answer |
//! |---|---|---|
//! | `connect`, `disconnect`, `resign` | The address, for the first | |
//! | `create`, `destroy` | The federation; for the first, the time type and the modules | Refused if it cannot be |
//! | `join` | The federate, the federation, the time type, the modules | Refused if the name is taken |
//! | `findMember`, `listMembers` | The name, for the first | The handle, or the names |
//! | `publish`, `subscribe` | `interaction` or `object`, our key for the class, its name, its members | |
//! | `send`, `update` | The key, the object, the tag, then names and values | |
//! | `reserve`, `register`, `delete`, `requestValues` | The object; key and object; object and tag; key | |
//! | `registerPoint`, `achieve` | The label; for the first, its federates, or none for all | |
//! | `constrain`, `regulate`, `timeAdvanceRequest`, `nextMessageRequestAvailable` | | |
//! | `queryGALT`, `queryLITS`, `queryLookahead` | | The time, or refused if there is none |
//! | `evoke` | | It waits for a callback for at most the seconds given |
//!
//! The callbacks are `granted`, `announced`, `synchronized`, `reserved`, `taken`, `provide`, `lost`, and the messages
//! `interaction`, `update` and `removal`.

use crate::Error;
use crate::outside::packing::Moment;

#[derive(Clone, Debug)]
pub struct Callback {
    pub time: Moment,
    pub words: Vec<Vec<u8>>,
}

impl Callback {
    pub const NOTHING: Self = Self { time: Moment::NONE, words: Vec::new() };

    pub fn text(&self, index: usize) -> String {
        self.words.get(index).map(|word| String::from_utf8_lossy(word).into()).unwrap_or_default()
    }
}

pub trait Ambassador: Send {
    /// Gives the service's answer, or `None` if it was refused in a way that the caller expects.
    fn call(&mut self, words: &[&[u8]], time: Moment) -> Result<Option<Callback>, Error>;

    /// The next of the callbacks that have been evoked.
    fn callback(&mut self) -> Option<Callback>;
}
