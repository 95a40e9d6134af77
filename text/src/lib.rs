//! The one place where devsbridge reads a text file, and the faults that point into one.
//!
//! Internal to devsbridge: nothing here is a stable interface.

pub mod any_path;
mod fault;
mod source;
mod table;
mod xml;

pub use fault::{Fault, Place, WARNINGS_SHOWN, excerpt, near_name, suggestion, warn_of};
pub use source::{Source, find_file, names_in};
pub use table::table;
pub use xml::check_xml_limits;
