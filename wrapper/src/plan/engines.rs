//! From a federate's keys to the program that runs it.

use std::ffi::OsString;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use devsbridge_shim::protocol::{INPUT_VARIABLE, OUTPUT_VARIABLE};
use devsbridge_text::{Fault, Place};

use super::adapters::{JAVA_ENGINES, PYTHON_ENGINES, components, word};
use super::file::{FederateEntry, Text, time_at};
use super::{FederatePlan, Launch, Ports, Reader, Ties, read_events};

/// All that the key `engine` can be.
pub(super) fn names() -> Vec<&'static str> {
    ["bundled", "script", "fmu", "lines"].into_iter().chain(PYTHON_ENGINES).chain(JAVA_ENGINES).collect()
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
            runs_our_code_alone: true,
            ..Self::default()
        }
    }
}

impl Reader<'_> {
    pub(super) fn federate(&mut self, name: &Text, entry: &FederateEntry) -> FederatePlan {
        let mut federate = FederatePlan {
            name: name.get_ref().clone(),
            place: self.place(name),
            launch: Launch::own([]),
            stepped: None,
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
        let outcome = self
            .choose_engine(&mut federate, entry)
            .and_then(|()| self.surround(&mut federate.launch, entry));
        self.keep(outcome);
        self.give_seed(&mut federate, entry);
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
        self.refuse_stray_keys(engine.as_deref(), entry)?;
        let stray = |key: &Option<Text>, cause: &str| {
            key.as_ref().map_or(Ok(()), |key| Err(self.place(key).fault(cause).remedy("remove this line")))
        };
        match (engine.as_deref(), &entry.command) {
            (None, Some(command)) => {
                stray(&entry.model, "a `command` takes no `model`; its arguments name the model")?;
                federate.launch = self.command(command.get_ref(), &self.place(command))?;
                federate.launch.arguments.extend(self.command_line(entry)?.into_iter().map(Into::into));
                components(entry).into_iter().for_each(|flag| federate.launch.run_only(flag, name));
                federate.launch.cells =
                    entry.cells.iter().map(|name| name.get_ref().to_lowercase().replace(' ', "")).collect();
            }
            (Some("lines"), command) => {
                stray(&entry.model, "a plain program has no `model`, only a `command`")?;
                let lacks = || {
                    place.fault(format!("`{name}` has no `command`")).remedy("add command = [\"./program\"]")
                };
                let command = command.as_ref().ok_or_else(lacks)?;
                self.lines(federate, self.command(command.get_ref(), &self.place(command))?, entry)?;
            }
            (Some("fmu"), None) => {
                self.fmu(federate, entry.model.as_ref().ok_or_else(|| needs("model", "model.fmu"))?, entry)?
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
            (Some(engine), None) if JAVA_ENGINES.contains(&engine) => {
                let model = entry.model.as_ref().ok_or_else(|| needs("model", "package.Class"))?;
                federate.launch = self.java(engine, model, entry)?;
            }
            (Some(other), None) => {
                let place = entry.engine.as_ref().map_or(place.clone(), |engine| self.place(engine));
                return Err(place.fault(format!("there is no engine `{other}`")).suggest(other, names()));
            }
        }
        Ok(())
    }

    fn refuse_stray_keys(&self, engine: Option<&str>, entry: &FederateEntry) -> Result<(), Fault> {
        let is_among = |engines: &[&str]| engine.is_some_and(|engine| engines.contains(&engine));
        let (is_python, is_java) = (is_among(&PYTHON_ENGINES), is_among(&JAVA_ENGINES));
        let (is_fmu, is_lines) = (is_among(&["fmu"]), is_among(&["lines"]));
        macro_rules! start {
            ($key:expr) => {
                $key.map(|key| key.span().start)
            };
        }
        let keys = [
            ("python", start!(entry.python.as_ref()), is_python || is_fmu, "a Python `engine`"),
            ("codec", start!(entry.codec.as_ref()), is_python, "a Python `engine`"),
            (
                "components",
                start!(entry.components.as_ref()),
                is_among(&["xdevs", "pyjevsim", "pypdevs", "devs-suite", "xdevs-java"])
                    || entry.command.is_some(),
                "xdevs, pyjevsim, pypdevs, devs-suite, xdevs-java and a C++ `command`",
            ),
            ("classic", start!(entry.classic.as_ref()), is_among(&["pypdevs"]), "pypdevs"),
            ("classpath", start!(entry.classpath.as_ref()), is_java, "a Java `engine`"),
            ("java", start!(entry.java.as_ref()), is_java, "a Java `engine`"),
            (
                "arguments",
                start!(entry.arguments.as_ref()),
                !is_among(&["bundled", "script", "fmu"]),
                "a `command`, and for Python and Java engines",
            ),
            ("sources", start!(entry.sources.as_ref()), is_among(&["bundled"]), "the bundled engine"),
            (
                "cells",
                start!(entry.cells.first()),
                entry.command.is_some() && !is_lines,
                "real CD++, as a `command`",
            ),
            (
                "parameters",
                start!(entry.parameters.keys().next()),
                is_among(&["fmu", "bundled"]),
                "an FMU or the bundled engine",
            ),
            ("step", start!(entry.step.as_ref()), is_fmu || is_lines, "the engines `fmu` and `lines`"),
            ("event_mode", start!(entry.event_mode.as_ref()), is_fmu, "an FMU"),
            ("debug_logging", start!(entry.debug_logging.as_ref()), is_fmu, "an FMU"),
            ("inputs", start!(entry.inputs.first()), is_lines, "the engine `lines`"),
            ("outputs", start!(entry.outputs.first()), is_lines, "the engine `lines`"),
            ("start", start!(entry.start.keys().next()), is_lines, "the engine `lines`"),
            ("separator", start!(entry.separator.as_ref()), is_lines, "the engine `lines`"),
            ("header", start!(entry.header.as_ref()), is_lines, "the engine `lines`"),
        ];
        let stray = keys
            .into_iter()
            .find_map(|(key, start, fits, owner)| Some((key, start.filter(|_| !fits)?, owner)));
        stray.map_or(Ok(()), |(key, start, owner)| {
            Err(self
                .source
                .place(start)
                .fault(format!("`{key}` is only for {owner}"))
                .remedy("remove this line"))
        })
    }

    /// Reads the keys `env` and `folder`, which any engine may have.
    fn surround(&self, launch: &mut Launch, entry: &FederateEntry) -> Result<(), Fault> {
        for (name, value) in &entry.env {
            let (place, name) = (self.place(name), name.get_ref());
            let text = word(value).filter(|text| !text.contains('\0')).ok_or_else(|| {
                place
                    .fault(format!("the variable `{name}` needs a text or a number"))
                    .remedy("write NAME = \"text\"")
            })?;
            if name.is_empty()
                || name.contains(['=', '\0'])
                || [INPUT_VARIABLE, OUTPUT_VARIABLE].contains(&&**name)
            {
                return Err(place.fault(format!("`env` cannot set `{name}`")).remedy("choose another name"));
            }
            launch.environment.insert(name.clone(), text);
        }
        if let Some(name) = &entry.folder {
            launch.folder = Some(self.named_folder(name.get_ref(), &self.place(name))?);
        }
        Ok(())
    }

    fn named_folder(&self, name: &str, place: &Place) -> Result<PathBuf, Fault> {
        Some(PathBuf::from(absolute(&self.folder().join(".").join(name))))
            .filter(|path| path.is_dir())
            .ok_or_else(|| {
                place
                    .fault(format!("there is no folder `{name}`"))
                    .remedy("paths are relative to the federation file")
            })
    }

    fn command(&self, words: &[String], place: &Place) -> Result<Launch, Fault> {
        let (program, arguments) = words
            .split_first()
            .ok_or_else(|| place.fault("the command is empty").remedy("name a program first"))?;
        Ok(Launch {
            program: self.program(program),
            arguments: arguments.iter().map(Into::into).collect(),
            ..Launch::default()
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
        let program = self.users_program();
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
                .remedy(Launch { program: program.into(), ..self.launch.clone() }.remedy()),
        )
    }
}

impl Launch {
    /// What to do about a program that does not start.
    pub fn remedy(&self) -> &'static str {
        match self.program.is_absolute() {
            _ if self.has_the_terminal => "install the debugger",
            _ if self.is_java => "install a JDK, or name its launcher with `java = \"...\"`",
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
