//! Every stored format. Each has one file here, with its writer beside its reader.

pub mod csv;
pub mod fields;
mod folder;
mod lines;
pub mod origin;
pub mod outputs;
pub mod received;
mod staging;
pub mod summary;
pub mod sweep;
pub mod trace;
mod whole;

pub use folder::Results;
pub use lines::{is_cut, read_lines};
pub use whole::{Draft, replace, scratch_folder, write_files};

/// The name that a federation file gets when a command writes it.
pub const FEDERATION_FILE: &str = "federation.toml";
pub const TRACE: &str = "trace.jsonl";
/// This and [`LIVE`] are in CD++'s formats, whose writers and readers the bundled engine has.
pub const OUTPUT: &str = "output.out";
pub const LIVE: &str = "live.ev";
pub const OUTPUTS: &str = "outputs.jsonl";
pub const RECEIVED: &str = "received.jsonl";
pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";

/// The remedy where results do not fit the federation file.
pub const OF_ANOTHER_FILE: &str = "give the federation file that these results came from";
