//! CD++'s file formats: models (`.ma`), events (`.ev`) and outputs (`.out`).

mod events;
mod model;
mod output;
mod preprocess;
mod sections;

pub use events::{ScriptedEvent, read_events};
pub(crate) use model::{Component, Coupled, End, Kind, Link, facing_away};
pub use model::{ModelFile, Names};
pub use output::{NumberStyle, output_line};
pub(crate) use sections::Word;
