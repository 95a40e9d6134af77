//! Any program that speaks the pipe protocol. One that is built with our C++ shim also reads its place in the federation.

use std::io::Read;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use devsbridge_shim::protocol::CELLS_VARIABLE;
use devsbridge_text::Fault;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::shim::{Components, components_flag, link_flags};
use super::{Keys, Kind, Resolved};
use crate::plan::arguments::Arguments;
use crate::plan::file::{FederateEntry, Spanned, Text};
use crate::plan::{FederatePlan, Launch, Plan, Ports, Reader};

/// A program's command line is its own, so the flags of a shim come in this variable, as a JSON list.
const FLAGS_VARIABLE: &str = "DEVSBRIDGE_FLAGS";
/// The name of a federate that runs a part of a model. It goes into the names of the files that the program writes.
const PART_VARIABLE: &str = "DEVSBRIDGE_PART";
/// Linux starts no program with a variable of 128 KB. One that is not told of its links takes every port to be linked.
const MOST_BYTES_OF_LINKS: usize = 96 << 10;
/// The words of a command that end so are programs or models. Others may be files that the command writes.
const SOURCE_ENDINGS: [&str; 8] = ["py", "sh", "js", "jl", "r", "jar", "ma", "ev"];

pub(super) type CommandLine = Option<Spanned<Vec<String>>>;

#[derive(Debug, Deserialize, JsonSchema)]
pub(super) struct CommandKeys {
    /// A program that speaks the pipe protocol, and its arguments.
    command: CommandLine,
    /// A list or a table for a model's class or function. A script or a command gets them as its command line.
    #[serde(default)]
    arguments: Arguments,
    /// The top-level components of the model that this federate runs.
    components: Components,
    replication: Option<NonZeroU32>,
    /// On real CD++, the cell spaces and cells whose changes are outputs.
    #[serde(default)]
    cells: Vec<Text>,
}

#[derive(Debug)]
struct Command {
    /// As CD++ spells them.
    cells: Vec<String>,
    program: Option<PathBuf>,
}

impl Keys for CommandKeys {
    fn resolve(&self, reader: &Reader, _: &FederateEntry, federate: &mut FederatePlan) -> Resolved {
        let mut launch = launch(reader, federate, &self.command, &self.arguments)?;
        let cells = self.cells.iter().map(|name| name.get_ref().to_lowercase().replace(' ', ""));
        let command =
            Command { cells: cells.collect(), program: launch.find(&launch.program, reader.folder()) };
        command.tell(
            &mut launch,
            Vec::from_iter(self.replication.map(|number| format!("--replication={number}"))),
        );
        launch.environment.insert(CELLS_VARIABLE.into(), command.cells.join(" "));
        if let Some(flag) = components_flag(&self.components, federate) {
            command.tell(&mut launch, vec![flag]);
            launch.environment.insert(PART_VARIABLE.into(), federate.name.clone());
        }
        federate.launch = launch;
        Ok(Rc::new(command))
    }
}

/// The user's program, with the rest of its `command` and then its `arguments`.
pub(super) fn launch(
    reader: &Reader,
    federate: &FederatePlan,
    command: &CommandLine,
    arguments: &Arguments,
) -> Result<Launch, Fault> {
    let command = federate.needs(command, "command = [\"./program\"]")?;
    let empty = || reader.place(command).fault("the command is empty").remedy("name a program first");
    let (program, words) = command.get_ref().split_first().ok_or_else(empty)?;
    let is_source = |word: &&String| {
        word.rsplit_once('.').is_some_and(|(_, ending)| SOURCE_ENDINGS.contains(&&*ending.to_lowercase()))
    };
    let files = words.iter().filter(is_source).chain(program.contains('/').then_some(program));
    files.for_each(|name| reader.note_file(name));
    let words = words.iter().cloned().chain(arguments.words(reader)?);
    Ok(Launch::new(reader.program(program), words.map(Into::into)))
}

impl Kind for Command {
    fn complete(&self, launch: &mut Launch, federate: &FederatePlan, _: &Plan) {
        let mut flags = link_flags(federate);
        flags.extend((!flags.contains("--fed")).then(|| "--unfed".into()));
        let flags = Vec::from_iter(flags);
        if json!(flags).to_string().len() <= MOST_BYTES_OF_LINKS {
            self.tell(launch, flags);
        }
    }

    fn tell(&self, launch: &mut Launch, flags: Vec<String>) {
        let earlier = launch.environment.get(FLAGS_VARIABLE).and_then(|text| serde_json::from_str(text).ok());
        let all: Vec<String> = [earlier.unwrap_or_default(), flags].concat();
        launch.environment.insert(FLAGS_VARIABLE.into(), json!(all).to_string());
    }

    /// Any other command might take the start for a run.
    fn describes_itself(&self) -> bool {
        // `join.hpp` puts this into a program. It is put together here so that devsbridge itself does not hold it.
        let mark = ["", "built with devsbridge/join.hpp", ""].join("\u{1}");
        let bytes = self.program.as_ref().and_then(|program| std::fs::read(program).ok());
        bytes.is_some_and(|bytes| memchr::memmem::find(&bytes, mark.as_bytes()).is_some())
    }

    fn greeted(&self, federate: &str, ports: &Ports) {
        let is_offered = |cells: &&String| ports.outputs.as_ref().is_some_and(|known| known.contains(*cells));
        if let Some(cells) = self.cells.iter().find(|cells| !is_offered(cells)) {
            log::warn!(
                "`{federate}` does not give the cells of `{cells}`; build CD++ with this release's adapter"
            );
        }
    }
}

/// Whether a file is a compiled program or a shell's script. A model from Windows may be marked executable too, so this
/// goes by the first bytes.
pub fn is_program(path: &Path) -> bool {
    let mut start = [0; 4];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && matches!(&start, b"\x7fELF" | b"\xcf\xfa\xed\xfe" | b"#!/b" | b"#!/u" | b"#! /")
}
