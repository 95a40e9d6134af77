//! The gateway beside plain HLA federates, on an RTI in memory and, where `RTI_HOME` is set, on that one.

mod faults;
mod memory;
mod memory_time;
mod models;
mod networks;
mod packing;
mod plain;
mod scenarios;
#[path = "../../../../tests/common/skip.rs"]
mod skip;
mod stage;

/// How often each scenario and random network is played, if `DEVSBRIDGE_SEEDS` does not say.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("DEVSBRIDGE_SEEDS").map_or(usual, |count| count.parse().unwrap())
}
