//! A coupled model of a Python, Java or C++ engine.
//!
//! No model file is written. Every federate loads the user's own model, and runs only its `components`.

use std::path::Path;

use devsbridge_engine::split::Group;
use devsbridge_rti::Time;
use devsbridge_text::Place;
use indexmap::IndexSet;
use serde::Deserialize;

use super::model_name::ModelName;
use super::paths::path_from;
use super::run::{self, Ending};
use super::{Federation, Layout, Model, PortName};
use crate::error::Error;
use crate::generate::federation_file::{Keys, list};
use crate::results::scratch_folder;

/// The top level of a cellular model has a component for each cell, and so many processes would swamp a machine.
const MOST_PARTS: usize = 100;
/// Without `--until`, a model that is still busy after this many steps is taken never to end. Python is slower at them.
const MOST_STEPS: usize = 1_000_000;
const MOST_PYTHON_STEPS: usize = 100_000;

/// What an adapter's `--survey` writes.
#[derive(Deserialize)]
struct Survey {
    engine: String,
    components: Vec<String>,
    links: Vec<(Port, Port)>,
    ties: String,
}

/// A port of a top-level component, or with no component, of the model itself.
#[derive(Deserialize, PartialEq, Eq, Hash)]
struct Port(Option<String>, String);

impl Port {
    fn part<'a>(&self, parts: &'a [Group]) -> Option<&'a Group> {
        parts.iter().find(|part| self.0.as_ref().is_some_and(|component| part.components.contains(component)))
    }

    /// The federate and its port. One with several components has their names in those of its ports.
    fn among(&self, parts: &[Group]) -> Option<PortName> {
        let (part, component) = self.part(parts).zip(self.0.as_ref())?;
        let port =
            if part.components.len() == 1 { self.1.clone() } else { format!("{component}.{}", self.1) };
        Some((part.name.clone(), port))
    }

    /// As a link names it.
    fn written(&self, parts: &[Group]) -> String {
        self.among(parts).map_or(self.1.clone(), |(federate, port)| format!("{federate}.{port}"))
    }
}

pub struct Adapted<'a> {
    name: ModelName<'a>,
    survey: Survey,
}

impl<'a> Adapted<'a> {
    /// Has the adapter build the model and write down its top level.
    pub fn survey(name: ModelName<'a>) -> Result<Self, Error> {
        let (scratch, place) = (scratch_folder()?, Place::whole(name.path()));
        let path = scratch.path().join("survey.json");
        if let Some(said) =
            run::alone(name.launch(vec![format!("--survey={}", path.display())])?, scratch.path())?.failure()
        {
            let fault = place.fault(format!("this model cannot be split: {said}"));
            let lacks_arguments = name.arguments.is_none() && said.contains("arg");
            let remedy = "a model's or a script's arguments come last, after `--`";
            return Err(if lacks_arguments { fault.remedy(remedy) } else { fault }.into());
        }
        let no_model = |_| match name.is_program() {
            true => place.fault("this program ended and showed no model").remedy(
                "compile it with `-include devsbridge/join.hpp`, and give its arguments last, after `--`",
            ),
            false => place.fault("this script ends before it starts a simulation"),
        };
        let survey: Survey =
            serde_json::from_slice(&std::fs::read(path).unwrap_or_default()).map_err(no_model)?;
        if survey.components.is_empty() {
            return Err(place.fault("this model has no components").remedy("name a coupled model").into());
        }
        if name.is_classic() && survey.engine != "pypdevs" {
            return Err(Error::usage(format!("{} has no classic ties", survey.engine), "remove --ties"));
        }
        Ok(Self { name, survey })
    }

    /// The couplings that do not stay within a part.
    fn crossing(&self, parts: &[Group]) -> impl Iterator<Item = &(Port, Port)> {
        let name = |port: &Port| port.part(parts).map(|part| &part.name);
        self.survey.links.iter().filter(move |(from, to)| name(from) != name(to))
    }
}

/// The components' ports from which these couplings lead.
fn senders<'a>(links: impl Iterator<Item = &'a (Port, Port)>) -> IndexSet<&'a Port> {
    links.map(|(from, _)| from).filter(|from| from.0.is_some()).collect()
}

impl Model for Adapted<'_> {
    fn path(&self) -> &Path {
        self.name.path()
    }

    fn components(&self) -> Vec<&str> {
        self.survey.components.iter().map(String::as_str).collect()
    }

    fn federation(&self, parts: &[Group], layout: Layout, folder: &Path) -> Result<Federation, Error> {
        let Self { name, survey } = self;
        // A group may be there because its messages cannot be sent, so its inner ports are watched only if there are no others.
        let leaving = senders(self.crossing(parts));
        let is_tapped = layout == Layout::Whole || layout == Layout::Watched && leaving.is_empty();
        let watched = if leaving.is_empty() { senders(survey.links.iter()) } else { leaving };
        let whole = [Group { name: "whole".into(), components: survey.components.clone() }];
        let parts = if layout == Layout::Whole { &whole } else { parts };

        let links = self.crossing(parts).map(|(from, to)| (from.written(parts), to.written(parts)));
        let taps = watched.iter().zip(0..).map(|(port, index)| (port.written(parts), format!("tap{index}")));
        let links = IndexSet::<_>::from_iter(links.chain(taps.filter(|_| is_tapped)));
        let keys = Keys::default()
            .with("name", name.name())
            .with_some("ties", (survey.ties == "classic").then_some("classic"))
            .with_some(
                "events",
                name.division.events.as_ref().map(|path| path_from(folder, path)).transpose()?,
            );
        let federate = |part: &Group| {
            let keys = Keys::default().with("components", list(&part.components));
            Ok((part.name.clone(), name.keys(keys, &survey.engine, folder)?))
        };
        let names = |port: &Port| Some((port.among(parts)?, (port.0.clone()?, port.1.clone())));
        Ok(Federation {
            file: Federation::file(keys, links, parts.iter().map(federate).collect::<Result<_, Error>>()?),
            files: Vec::new(),
            watched: watched.into_iter().filter_map(names).collect(),
        })
    }

    fn check(&self, parts: &[Group]) -> Result<(), Error> {
        if parts.len() <= MOST_PARTS {
            return Ok(());
        }
        let cause = format!(
            "this model has {} parts, and each would be a process that builds all of it",
            parts.len()
        );
        let remedy = format!("bring them down to {MOST_PARTS} with --group");
        Err(Place::whole(self.path()).fault(cause).remedy(remedy).into())
    }

    fn run_alone(&self, folder: &Path, until: Option<Time>) -> Result<Option<Ending>, Error> {
        let most_steps = if self.name.is_python() { MOST_PYTHON_STEPS } else { MOST_STEPS };
        let limit = until
            .map_or(format!("--most-steps={most_steps}"), |until| format!("--until={}", until.seconds()));
        let ran =
            run::alone(self.name.launch(vec![format!("--record={}", folder.display()), limit])?, folder)?;
        let stopped = |said| {
            Error::Failed(format!("the model cannot be verified, as it stopped when it ran alone: {said}"))
        };
        match (Ending::read(folder), ran.failure()) {
            // The engine alone cannot be given events. It then only shows whether the model ends, and how often it is run.
            (ending, _) if self.name.division.events.is_some() => Ok(Some(ending.unwrap_or_default())),
            (Some(ending), late_failure) if ending.is_over || late_failure.is_none() => {
                Ok(Some(Ending { is_reference: true, late_failure, ..ending }))
            }
            (_, said) => Err(stopped(said.unwrap_or("it left no whole record".into()))),
        }
    }

    fn keeps_order(&self) -> bool {
        false
    }

    fn own_cause(&self) -> &str {
        let near_ties = ". PythonPDEVS also takes events that are under a microsecond apart for simultaneous, and two federates do not";
        if self.survey.engine == "pypdevs" { near_ties } else { "" }
    }
}
