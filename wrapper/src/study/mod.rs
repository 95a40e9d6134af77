//! Work that spans several runs: sweeps, merges, and the replay of a stored run.

mod merge;
mod prepare;
mod replay;
mod runs;
pub mod sweep;

pub use merge::Merge;
pub use replay::Replay;
