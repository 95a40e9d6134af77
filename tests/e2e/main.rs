//! The command, run as a user runs it.

mod afterwards;
mod basic_protocol;
mod cdpp_files;
mod classic_order;
mod classic_sources;
mod continuous;
mod engines;
mod failures;
mod federation_file;
mod field_reports;
mod generate;
mod hosts;
mod latecomers;
mod lookahead;
mod manual;
mod networks;
mod outside;
mod python;
mod rtis;
mod saved_files;
#[path = "../common/skip.rs"]
mod skip;
mod soak;
mod support;
mod terminal;
mod transcripts;
mod vending;
