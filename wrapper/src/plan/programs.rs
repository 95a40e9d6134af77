//! What a `command` is told of its place in the federation. A C++ program that is built with `join.hpp` reads it.

use std::ffi::OsString;
use std::io::Read;
use std::path::Path;

use indexmap::IndexSet;
use serde_json::json;

use super::{Direction, FederatePlan, Launch};

/// A program's command line is its own, so the flags of an adapter come in this variable, as a JSON list.
const FLAGS_VARIABLE: &str = "DEVSBRIDGE_FLAGS";
/// The name of a federate that runs a part of a model. It goes into the names of the files that the program writes.
const PART_VARIABLE: &str = "DEVSBRIDGE_PART";
/// Linux starts no program with a variable of 128 KB. One that is not told of its links takes every port to be linked.
const MOST_BYTES_OF_LINKS: usize = 64 << 10;

impl Launch {
    /// Gives flags to an adapter, whether it is ours to start or is compiled into the user's program.
    pub fn add_flags(&mut self, flags: impl IntoIterator<Item = OsString>) {
        if self.is_adapter {
            return self.arguments.extend(flags);
        }
        let earlier = self.environment.get(FLAGS_VARIABLE).and_then(|text| serde_json::from_str(text).ok());
        let mut all: Vec<String> = earlier.unwrap_or_default();
        all.extend(flags.into_iter().map(|flag| flag.to_string_lossy().into()));
        self.environment.insert(FLAGS_VARIABLE.into(), json!(all).to_string());
    }

    pub(super) fn run_only(&mut self, components: OsString, federate: &str) {
        self.add_flags([components]);
        self.environment.insert(PART_VARIABLE.into(), federate.into());
    }
}

pub(super) fn tell_of_links(FederatePlan { launch, uses, .. }: &mut FederatePlan) {
    let read = uses.iter().filter(|used| used.direction == Direction::Output);
    let mut flags: IndexSet<_> = read.map(|used| format!("--read={}", used.port)).collect();
    let is_fed = uses.iter().any(|used| used.direction == Direction::Input);
    flags.insert(if is_fed { "--fed" } else { "--unfed" }.into());
    if json!(Vec::from_iter(&flags)).to_string().len() <= MOST_BYTES_OF_LINKS {
        launch.add_flags(flags.into_iter().map(Into::into));
    }
}

/// Whether a file is a compiled program or a shell's script. A model from Windows may be marked executable too, so this
/// goes by the first bytes.
pub fn is_program(path: &Path) -> bool {
    let mut start = [0; 4];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && matches!(&start, b"\x7fELF" | b"\xcf\xfa\xed\xfe" | b"#!/b" | b"#!/u" | b"#! /")
}
