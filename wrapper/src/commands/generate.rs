use std::path::{Path, PathBuf};

use devsbridge_fom::generate::{Mapping, Wanted, choose, entries, match_ports, rti_table};
use devsbridge_fom::{Catalog, ObjectModel};
use devsbridge_text::{Place, Source};

use crate::error::Error;
use crate::generate::federation_file::{FederationFile, Keys, list};
use crate::generate::{Language, model_ports, starter};
use crate::host::{ask_for_ports, terminal};
use crate::partition::path_from;
use crate::plan::{Plan, PythonModel, Setting, is_program};
use crate::results::{FEDERATION_FILE, write_files};

const HEAD: &str = "# Run this with `devsbridge run`. `devsbridge check` shows how its ports are mapped.\n\
    # The name is that of the federation on an RTI.";
/// For an FMU that names no step, and for an engine that is never idle.
const FIRST_STEP: f64 = 0.1;
const FIRST_END: i64 = 10;

#[derive(Debug, clap::Args)]
pub struct Generate {
    /// The FOM's modules, in any order
    #[arg(required = true)]
    fom: Vec<PathBuf>,
    /// The federate's name
    #[arg(long)]
    name: String,
    /// The federation's name on an RTI [default: the federate's]
    #[arg(long, value_name = "NAME", conflicts_with = "add")]
    federation: Option<String>,
    /// A class to receive, by its full name or any unambiguous tail; may be repeated
    #[arg(long, value_name = "CLASS")]
    subscribe: Vec<String>,
    /// A class to send. With neither option, the model's ports decide, or else the sharing marks of a SOM
    #[arg(long, value_name = "CLASS")]
    publish: Vec<String>,
    /// The folder for the federation
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The language of the starter engine
    #[arg(long, value_enum, default_value_t, conflicts_with_all = ["model", "command", "engine"])]
    language: Language,
    /// Join this model instead: X.ma, X.fmu, script.py, file.py:Name, a C++ program, or a Java class with --classpath
    #[arg(long, conflicts_with = "command")]
    model: Option<String>,
    /// The model's engine, where that cannot be told from the model
    #[arg(long)]
    engine: Option<String>,
    /// The folders and jars of a Java model and its engine, as java takes them
    #[arg(long, value_name = "PATH:...", value_delimiter = ':', requires = "model")]
    classpath: Vec<PathBuf>,
    /// Give the federate a key, such as time_unit=min or arguments.rate=2; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<Setting>,
    /// What is really sent where the FOM has a type or a Class.member wrong; may be repeated
    #[arg(long = "type", value_name = "NAME=TYPE", conflicts_with = "add")]
    types: Vec<Setting>,
    /// Join this program instead; it must name its ports in a Hello. Takes the rest of the line
    #[arg(long, num_args = 1.., allow_hyphen_values = true, value_name = "WORD")]
    command: Vec<String>,
    /// Add the federate to the federation file that is in DIR already
    #[arg(long, conflicts_with = "force")]
    add: bool,
    /// Replace files that are there
    #[arg(long)]
    force: bool,
}

impl Generate {
    pub fn execute(self) -> Result<(), Error> {
        if !Plan::is_federate_name(&self.name) {
            return Err(Error::usage(
                format!("`{}` cannot name a federate", self.name),
                "use letters, digits, `_` and `-`",
            ));
        }
        let (path, mut files) = (self.out.join(FEDERATION_FILE), self.fom_copies()?);
        let fom_names: Vec<_> = files.iter().map(|(name, _)| name.clone()).collect();
        let (earlier, mut catalog) = match self.add {
            true => self.extensible(&path, &fom_names).map(|(text, catalog)| (Some(text), catalog))?,
            false => {
                let place = Place::whole("--type".as_ref());
                let types = self.types.iter().map(|setting| (&*setting.key, &*setting.value, place.clone()));
                (None, Catalog::new(ObjectModel::load_with_types(&self.fom, types)?))
            }
        };
        let place = Place::whole(&self.fom[0]);
        let wanted = Wanted { subscribe: &self.subscribe, publish: &self.publish, place: &place };
        let mut until = None;
        let (keys, mappings, unmatched) = match self.existing_engine()?.map(|keys| self.with_settings(keys)) {
            Some(keys) => {
                let plan = self.probe(keys.clone())?;
                until = plan.never_idle().next().map(|_| FIRST_END);
                let is_cdpp = self.model.as_ref().is_some_and(|model| model.to_lowercase().ends_with(".ma"));
                let ports = model_ports(&plan.federates[0], is_cdpp);
                if ports.is_empty() {
                    return Err(Error::usage(
                        "the engine does not name its ports",
                        "open with a Hello, or generate a starter and put your `command` in its place",
                    ));
                }
                let (mappings, unmatched) = match_ports(&mut catalog, &self.name, &ports, wanted)?;
                (keys, mappings, unmatched)
            }
            None => {
                let mappings = choose(&mut catalog, wanted)?;
                if mappings.is_empty() {
                    return Err(Error::usage(
                        "the FOM marks no class as published or subscribed",
                        NAME_CLASSES,
                    ));
                }
                let (keys, sources) = starter(self.language, &catalog.model, &self.name, &mappings);
                files.extend(sources.into_iter().map(|(name, text)| (name, text.into_bytes())));
                (self.with_settings(keys), mappings, Vec::new())
            }
        };
        let head = earlier.unwrap_or_else(|| {
            let keys = Keys::default().with("name", self.federation.as_ref().unwrap_or(&self.name));
            let modules = fom_names.iter().map(|name| (Vec::new(), name.into()));
            let keys = keys.with_some("until", until).with_lines("fom", modules);
            let types = self
                .types
                .iter()
                .fold(Keys::default(), |keys, setting| keys.with(&setting.key, &setting.value));
            let keys = keys.with_table("types", types);
            format!("{HEAD}\n{}\n{}", FederationFile::new(keys, []), rti_table(&catalog.model))
        });
        let text = format!(
            "{head}\n{}{}{}",
            FederationFile::new(Keys::default(), [(self.name.clone(), keys)]),
            String::from_iter(unmatched.iter().map(|line| format!("# Not matched: {line}\n"))),
            entries(&catalog.model, &self.name, &mappings)
        );
        if self.add {
            write_files(&self.out, &std::mem::take(&mut files), false)?;
        }
        files.push((FEDERATION_FILE.into(), text.into()));
        write_files(&self.out, &files, self.force || self.add)?;
        terminal::print(format!(
            "wrote `{}` into {}, {}",
            self.name,
            path.display(),
            summary(&mappings, &unmatched)
        ))
    }

    /// The folder gets its own copy of the FOM, so that it can be moved.
    fn fom_copies(&self) -> Result<Vec<(String, Vec<u8>)>, Error> {
        let mut copies: Vec<(String, Vec<u8>)> = Vec::new();
        for path in &self.fom {
            let mut name = format!("fom/{}", path.file_name().unwrap_or_default().to_string_lossy());
            while copies.iter().any(|(taken, _)| *taken == name) {
                name.insert(4, '_');
            }
            let unreadable = |error: std::io::Error| {
                Source::read(path).err().unwrap_or_else(|| Place::whole(path).fault(error.to_string()))
            };
            copies.push((name, std::fs::read(path).map_err(unreadable)?));
        }
        Ok(copies)
    }

    fn with_settings(&self, keys: Keys) -> Keys {
        self.settings.iter().fold(keys, |keys, setting| {
            keys.with_path(&setting.path(), setting.value.parse().unwrap_or_else(|_| (&setting.value).into()))
        })
    }

    /// The keys of the user's own model. It stays where it is, and one with code starts in the present folder.
    fn existing_engine(&self) -> Result<Option<Keys>, Error> {
        let near = |path: &str| path_from(&self.out, path.as_ref());
        let engine = |usual: &str| Keys::default().with("engine", self.engine.as_deref().unwrap_or(usual));
        let program = |words: &[String]| {
            let mut words = words.to_vec();
            if words[0].contains('/') || (self.model.is_some() && is_program(words[0].as_ref())) {
                words[0] = Path::new(".").join(near(&words[0])?).to_string_lossy().into();
            }
            Ok::<_, Error>(
                Keys::default().with_some("engine", self.engine.as_ref()).with("command", list(words)),
            )
        };
        let keys = match self.model.as_deref().map(|model| (model, PythonModel::parse(model))) {
            None if self.command.is_empty() => return Ok(self.engine.as_deref().map(engine)),
            None => program(&self.command)?,
            Some((class, _)) if !self.classpath.is_empty() => {
                let entries = self.classpath.iter().map(|entry| path_from(&self.out, entry));
                let entries = entries.collect::<Result<Vec<_>, _>>()?;
                engine(java_engine(&self.classpath)).with("model", class).with("classpath", list(entries))
            }
            Some((_, python)) if python.is_file() => engine(python_engine(python.source))
                .with("model", &*python.at(near(python.source)?).to_string_lossy()),
            Some((module, _)) if !Path::new(module).exists() && self.engine.is_some() => {
                engine("").with("model", module)
            }
            Some((model, _)) if is_program(model.as_ref()) => program(&[model.into()])?,
            Some((model, _)) if model.to_lowercase().ends_with(".fmu") || Path::new(model).is_dir() => {
                let step = devsbridge_fmu::inspect(model.as_ref())?.step.is_none().then_some(FIRST_STEP);
                return Ok(Some(engine("fmu").with("model", near(model)?).with_some("step", step)));
            }
            Some((model, _)) => return Ok(Some(engine("bundled").with("model", near(model)?))),
        };
        Ok(Some(keys.with_some("folder", Some(near(".")?).filter(|folder| folder != "."))))
    }

    /// Starts the user's engine to learn its ports. Its paths lead from the new folder, so that must be there meanwhile.
    fn probe(&self, keys: Keys) -> Result<Plan, Error> {
        let text = FederationFile::new(Keys::default(), [(self.name.clone(), keys)]).to_string();
        let missing = Vec::from_iter(self.out.ancestors().take_while(|folder| !folder.exists()));
        std::fs::create_dir_all(&self.out).map_err(|error| Error::cannot_write(&self.out, &error))?;
        let plan = Plan::read(Source::new(&self.out.join("(the command line)"), &text), &[]);
        let plan = plan.map_err(Error::from).and_then(|mut plan| {
            ask_for_ports(&mut plan, |federate| federate.ports.outputs.is_none()).map(|()| plan)
        });
        missing.into_iter().for_each(|folder| _ = std::fs::remove_dir(folder));
        plan
    }

    /// The text of the federation file and its classes, if this federate can be added to it.
    fn extensible(&self, path: &Path, fom_names: &[String]) -> Result<(String, Catalog), Error> {
        let (plan, text) = (Plan::load(path)?, Source::read(path)?.text().to_string());
        if plan.federates.iter().any(|federate| federate.name == self.name) {
            return Err(Error::usage(
                format!("{} has a federate `{}` already", path.display(), self.name),
                "choose another --name",
            ));
        }
        let modules = &plan.catalog.model.modules;
        let is_unused = |name: &&String| {
            modules.iter().all(|(module, _)| module.file_name() != Path::new(name).file_name())
        };
        if let Some(name) = fom_names.iter().find(is_unused) {
            let cause = format!("{} does not use {name}", path.display());
            return Err(Error::usage(cause, "add that module to its `fom` first"));
        }
        let mut model = ObjectModel::load(&self.fom)?;
        model.assign_types_of(&plan.catalog.model);
        Ok((text, Catalog::new(model)))
    }
}

const NAME_CLASSES: &str = "name some with --subscribe and --publish; `devsbridge fom show` lists them";

/// The engine that a Python file imports. One that imports none is taken to be a `Simulator` of our own.
fn python_engine(path: &str) -> &'static str {
    let text = String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned();
    let imports = text
        .lines()
        .filter(|line| ["import ", "from "].iter().any(|word| line.trim_start().starts_with(word)));
    let names = Vec::from_iter(imports.flat_map(|line| line.split([' ', '.', ','])));
    ["xdevs", "pypdevs", "pyjevsim", "simpy"]
        .into_iter()
        .find(|engine| names.contains(engine))
        .unwrap_or("python")
}

fn java_engine(class_path: &[PathBuf]) -> &'static str {
    let has_xdevs =
        |entry: &PathBuf| entry.join("xdevs").is_dir() || entry.to_string_lossy().contains("xdevs");
    if class_path.iter().any(has_xdevs) { "xdevs-java" } else { "devs-suite" }
}

fn summary(mappings: &[Mapping], unmatched: &[String]) -> String {
    let line = |mapping: &Mapping| match (&mapping.port, &mapping.guess) {
        (None, _) => Some(format!("  not matched: the class {}, for which no port is left\n", mapping.class)),
        (Some(port), guess) => {
            Some(format!("  a guess: the port {port} for {}, since {}\n", mapping.class, guess.as_ref()?))
        }
    };
    let to_fill_in = |mapping: &Mapping| {
        mapping
            .is_constant()
            .then(|| format!("  to fill in: the `value` for {} is only a constant\n", mapping.class))
    };
    format!(
        "with {} mapped ports\n{}{}{}{}",
        mappings.iter().filter(|mapping| mapping.port.is_some()).count(),
        String::from_iter(mappings.iter().filter_map(line)),
        String::from_iter(mappings.iter().filter_map(to_fill_in)),
        String::from_iter(unmatched.iter().map(|line| format!("  not matched: {line}\n"))),
        if mappings.is_empty() {
            format!("  no class has the name of a port: {NAME_CLASSES}\n")
        } else {
            String::new()
        }
    )
}
