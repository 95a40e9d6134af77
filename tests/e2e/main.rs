//! The command, run as a user runs it.

mod afterwards;
mod basic_protocol;
mod cdpp_files;
mod classic_order;
mod classic_sources;
mod continuous;
mod costs;
mod engines;
mod failures;
mod federation_file;
mod field_reports;
mod generate;
mod guards;
mod hosts;
mod latecomers;
mod lookahead;
mod manual;
mod networks;
mod objects;
mod outside;
mod published_foms;
mod python;
mod rtis;
mod safe_results;
mod saved_files;
#[path = "../common/skip.rs"]
mod skip;
mod soak;
mod spreadsheets;
mod support;
mod terminal;
mod transcripts;
mod unread;
mod values;
mod vending;
