//! HLA object models: reading, merging and writing them, their encodings, and the interaction-port table.
//!
//! Internal to devsbridge: nothing here is a stable interface.

mod catalog;
mod derive;
mod encoding;
pub mod generate;
mod json;
mod lookup;
mod merge;
mod model;
mod port;
mod predefined;
mod read;
mod show;
mod table;
mod write;

pub use catalog::{Catalog, ClassId, Message, Slot};
pub use derive::{Derivation, LinkClasses};
pub use devsbridge_convert::Sent;
pub use encoding::{Codec, EncodingError, Form};
pub use json::{Json, canonical, float_json, float_of, one_line, text_json, to_json};
pub use model::{Class, ClassKind, Edition, Exchange, Member, ObjectModel};
pub use port::Port;
pub use show::{listing, tree};
pub use table::{Binding, Row, Sieve, Table, TableError};
pub use write::write;
