//! CD++'s file formats: models (`.ma`), events (`.ev`, or CSV), outputs (`.out`) and logs (`.log`).

mod comparison;
mod event_ports;
mod event_values;
mod events;
mod inner_ports;
mod log;
mod model;
mod numerals;
mod output;
mod overrides;
mod preprocess;
mod record;
mod sections;
mod sheet;
mod unread;

pub use comparison::Comparison;
pub use event_ports::{Takes, fit_to_ports, has_text_or_record};
pub use events::{ScriptedEvent, read_events};
pub use inner_ports::{Linkable, Side};
pub use log::Log;
pub(crate) use model::REWRITE_GRAPH;
pub(crate) use model::{Component, Coupled, Declared, Endpoint, IDS_KEY, Kind, Link, find_port};
pub use model::{ModelFile, Names};
pub use output::{NumberStyle, output_line};
pub use record::{Record, Recorded};
pub(crate) use sections::Word;
