//! From a federate's keys to the program that runs it.

use std::ffi::OsString;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use devsbridge_text::{Fault, Place};

use super::file::{FederateEntry, Text, time_at};
use super::{FederatePlan, Launch, Ports, Reader, Ties, read_events};

const PYTHON_ENGINES: [&str; 5] = ["xdevs", "pyjevsim", "pypdevs", "simpy", "python"];

/// All that the key `engine` can be.
pub(super) fn names() -> Vec<&'static str> {
    ["bundled", "script"].into_iter().chain(PYTHON_ENGINES).collect()
}

pub(super) fn absolute(path: &Path) -> OsString {
    std::path::absolute(path).unwrap_or_else(|_| path.into()).into()
}

impl Launch {
    /// One of the engines inside this program.
    pub fn own(arguments: impl IntoIterator<Item = OsString>) -> Self {
        let program = std::env::current_exe().unwrap_or_else(|_| "devsbridge".into());
        Self {
            program,
            arguments: ["engine".into()].into_iter().chain(arguments).collect(),
            is_adapter: false,
            runs_our_code_alone: true,
            cells: Vec::new(),
        }
    }
}

impl Reader<'_> {
    pub(super) fn federate(&mut self, name: &Text, entry: &FederateEntry) -> FederatePlan {
        let mut federate = FederatePlan {
            name: name.get_ref().clone(),
            place: self.place(name),
            launch: Launch::own([]),
            ports: Ports::default(),
            numeric: Ports::default(),
            uses: Vec::new(),
            table: Default::default(),
            loopback: Default::default(),
            script: Default::default(),
            exits: Default::default(),
            lookahead: 0.0,
            has_lasting_promises: false,
            spellings: Default::default(),
            is_late: entry.late,
            is_optimistic: entry.optimistic.as_ref().is_some_and(|flag| *flag.get_ref()),
            is_classic_inside: false,
            has_sources: false,
            quanta: Default::default(),
            has_late_receivers: false,
            packed: Default::default(),
        };
        if !super::Plan::is_federate_name(&federate.name) {
            let fault = federate.place.fault(format!("`{}` cannot name a federate", federate.name));
            self.faults.push(fault.remedy("use letters, digits, `_` and `-`"));
        }
        let outcome = self.choose_engine(&mut federate, entry);
        self.keep(outcome);
        federate
    }

    fn choose_engine(&self, federate: &mut FederatePlan, entry: &FederateEntry) -> Result<(), Fault> {
        let engine = entry.engine.as_ref().map(|engine| engine.get_ref().to_lowercase());
        let computed = entry
            .lookahead
            .as_ref()
            .and_then(|value| value.get_ref().0.as_str())
            .filter(|word| ["least", "phase"].contains(word));
        if engine.as_deref() != Some("bundled") && (computed.is_some() || federate.is_optimistic) {
            let fault = federate
                .place
                .fault("only the bundled engine computes its lookahead or is optimistic on request");
            return Err(fault.remedy("give `lookahead` in seconds, and remove `optimistic`"));
        }
        if let Some(lookahead) = entry.lookahead.as_ref().filter(|_| computed.is_none()) {
            federate.lookahead = time_at(self.source, lookahead)?.seconds();
        }
        if let Some(lookahead) = entry.lookahead.as_ref().filter(|_| self.file.ties == Some(Ties::Classic)) {
            self.place(lookahead)
                .fault("`lookahead` has no effect with classic ties, where one federate works at a time")
                .warn();
        }
        let (name, place) = (&federate.name.clone(), &federate.place.clone());
        let needs = |key: &str, example: &str| {
            place.fault(format!("`{name}` has no `{key}`")).remedy(format!("add {key} = \"{example}\""))
        };
        let stray = |key: &Option<Text>, cause: &str| {
            key.as_ref().map_or(Ok(()), |key| Err(self.place(key).fault(cause).remedy("remove this line")))
        };
        if !engine.as_deref().is_some_and(|engine| PYTHON_ENGINES.contains(&engine)) {
            stray(&entry.python, "`python` is only for a Python `engine`")?;
            stray(&entry.codec, "`codec` is only for a Python `engine`")?;
        }
        if engine.as_deref() != Some("bundled") {
            stray(&entry.sources, "`sources` is only for the bundled engine")?;
        }
        if entry.command.is_none() {
            stray(&entry.cells.first().cloned(), "`cells` is only for real CD++, as a `command`")?;
        }
        match (engine.as_deref(), &entry.command) {
            (None, Some(command)) => {
                stray(&entry.model, "a `command` takes no `model`; its arguments name the model")?;
                federate.launch = self.command(command.get_ref(), &self.place(command))?;
                federate.launch.cells =
                    entry.cells.iter().map(|name| name.get_ref().to_lowercase().replace(' ', "")).collect();
            }
            (Some(_), Some(command)) => {
                return Err(self
                    .place(command)
                    .fault(format!("`{name}` has both `engine` and `command`"))
                    .remedy("keep one"));
            }
            (None, None) => {
                return Err(place
                    .fault(format!("`{name}` has no `engine` and no `command`"))
                    .remedy("add engine = \"bundled\", or command = [\"./program\"]"));
            }
            (Some("bundled"), None) => {
                let model = entry.model.as_ref().ok_or_else(|| needs("model", "model.ma"))?;
                self.bundled(federate, &self.named_file(model.get_ref(), &self.place(model))?, entry)?;
                if (federate.is_classic_inside || federate.has_sources) && federate.is_optimistic {
                    let fault = place
                        .fault(format!("`{name}` cannot be optimistic in classic order or with C++ atomics"));
                    return Err(fault.remedy("remove `optimistic`"));
                }
                federate.has_lasting_promises = true;
                federate.launch.arguments.extend(computed.map(|word| format!("--lookahead={word}").into()));
            }
            (Some("script"), None) => {
                stray(&entry.model, "a script has no `model`, only `events`")?;
                let events = entry.events.as_ref().ok_or_else(|| needs("events", "script.ev"))?;
                let path = self.named_file(events.get_ref(), &self.place(events))?;
                federate.ports.outputs = Some(read_events(&path)?.1.into_iter().collect());
                federate.launch = Launch::own(["script".into(), absolute(&path)]);
            }
            (Some(engine), None) if PYTHON_ENGINES.contains(&engine) => {
                let model = entry.model.as_ref().ok_or_else(|| needs("model", "model.py:Name"))?;
                federate.launch = self.python(engine, model, entry)?;
            }
            (Some(other), None) => {
                let place = entry.engine.as_ref().map_or(place.clone(), |engine| self.place(engine));
                return Err(place.fault(format!("there is no engine `{other}`")).suggest(other, names()));
            }
        }
        Ok(())
    }

    fn python(&self, engine: &str, model: &Text, entry: &FederateEntry) -> Result<Launch, Fault> {
        let place = self.place(model);
        let (file, name) =
            model.get_ref().rsplit_once(':').filter(|(_, name)| !name.is_empty()).ok_or_else(|| {
                place
                    .fault(format!("`{}` does not say which model", model.get_ref()))
                    .remedy("write \"file.py:Name\", naming a class or function")
            })?;
        let source = |name: &str, place: &Place| match name.to_lowercase().ends_with(".py") {
            true => self.named_file(name, place).map(|path| absolute(&path)),
            false => Ok(name.into()),
        };
        let mut arguments = vec!["-m".into(), "devsbridge".into(), engine.into(), source(file, &place)?];
        arguments[3].push(format!(":{name}"));
        if let Some(codec) = &entry.codec {
            arguments.extend(["--codec".into(), source(codec.get_ref(), &self.place(codec))?]);
        }
        let python = entry.python.as_ref().or(self.file.python.as_ref());
        Ok(Launch {
            program: self.program(python.map_or("python3", |python| python.get_ref())),
            arguments,
            is_adapter: true,
            runs_our_code_alone: false,
            cells: Vec::new(),
        })
    }

    fn command(&self, words: &[String], place: &Place) -> Result<Launch, Fault> {
        let (program, arguments) = words
            .split_first()
            .ok_or_else(|| place.fault("the command is empty").remedy("name a program first"))?;
        Ok(Launch {
            program: self.program(program),
            arguments: arguments.iter().map(Into::into).collect(),
            is_adapter: false,
            runs_our_code_alone: false,
            cells: Vec::new(),
        })
    }

    /// A name with a slash is relative to the federation file. Any other is looked for on `PATH`.
    pub(super) fn program(&self, name: &str) -> PathBuf {
        if name.contains('/') { absolute(&self.folder().join(name)).into() } else { name.into() }
    }
}

impl FederatePlan {
    /// Finds out without running it whether the engine's program can be started.
    pub fn missing_program(&self) -> Option<Fault> {
        let program = &self.launch.program;
        let runnable = |path: &Path| {
            path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
        };
        let search_path = std::env::var_os("PATH").unwrap_or_default();
        if std::env::split_paths(&search_path).any(|folder| runnable(&folder.join(program))) {
            return None;
        }
        Some(
            self.place
                .fault(format!(
                    "`{}` cannot be started: `{}` is missing or not executable",
                    self.name,
                    program.display()
                ))
                .remedy(self.launch.remedy()),
        )
    }
}

impl Launch {
    /// What to do about a program that does not start.
    pub fn remedy(&self) -> &'static str {
        match self.program.is_absolute() {
            _ if self.is_adapter => "install Python 3, or name the interpreter with `python = \"...\"`",
            true => {
                "check the path, which is relative to the federation file, and that the file is executable"
            }
            false => {
                "a bare name is looked for on PATH; write \"./name\" for a program beside the federation file. No shell is used"
            }
        }
    }
}
