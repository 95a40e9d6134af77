//! The folder of a sweep. `sweep.json` says what is to be run, and each finished run has a folder with a `row.json`.
//! The tables are made from those alone, so shards need no other agreement, and a crash loses only the runs under way.

mod design;
mod folder;
mod interval;
mod row;
mod tables;

pub use design::{Design, Run, Varied};
pub use folder::{Folder, Shard};
pub use row::{Row, digest_of};
pub use tables::Findings;

pub const DESIGN: &str = "sweep.json";
pub const RUNS: &str = "runs.csv";
const MEANS: &str = "means.csv";
/// The folder that holds the folders of the runs.
const RUN_FOLDERS: &str = "runs";
