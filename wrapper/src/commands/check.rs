use std::path::{Path, PathBuf};

use devsbridge_text::{Source, warn_of};

use crate::error::{Error, quoted};
use crate::host::{ask_for_ports, terminal};
use crate::plan::{Plan, Setting};
use crate::report::graph::{Graph, SIGNATURE};
use crate::report::listing;
use crate::results::Draft;

const STANDARD_OUTPUT: &str = "-";
const USUAL_PICTURE: &str = "graph.svg";

#[derive(Debug, clap::Args)]
pub struct Check {
    /// The federation file
    #[arg(required_unless_present = "graph")]
    file: Option<PathBuf>,
    /// Change a key of the federation file, as `run` would
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<Setting>,
    /// List every port, where a model has very many
    #[arg(long)]
    all: bool,
    /// Draw the federation: into an .svg file, into a .dot file for Graphviz, or with - to standard output
    #[arg(long, value_name = "PICTURE", num_args = 0..=1, default_missing_value = USUAL_PICTURE)]
    graph: Option<PathBuf>,
    /// Replace the picture, even if devsbridge did not draw it
    #[arg(long, requires = "graph")]
    force: bool,
}

impl Check {
    pub fn execute(self) -> Result<(), Error> {
        let (file, picture) = match (self.file, self.graph) {
            (Some(file), picture) => (file, picture),
            (None, Some(file)) if file != Path::new(USUAL_PICTURE) => (file, Some(USUAL_PICTURE.into())),
            (None, _) => return Err(Error::usage("there is nothing to check", "name a federation file")),
        };
        let mut plan = Plan::read(Source::read(&file)?, &self.settings)?;
        let missing: Vec<_> =
            plan.federates.iter().filter_map(|federate| federate.missing_program(&plan.folder)).collect();
        if !missing.is_empty() {
            return Err(missing.into());
        }
        if let Some((_, fault)) = plan.unconvertible_event.take() {
            return Err(fault.into());
        }
        ask_for_ports(&mut plan, |federate| federate.describes_itself())?;
        warn_of(plan.loose_ends().iter().map(quoted));
        warn_of(plan.bare_interactions());
        warn_of(plan.unlinked_helics_ports());
        let wrote = match picture {
            Some(path) if path == Path::new(STANDARD_OUTPUT) => {
                return terminal::print(svg(&Graph::of_plan(&plan))?);
            }
            Some(path) => draw(&Graph::of_plan(&plan), &path, self.force)?,
            None => String::new(),
        };
        terminal::print(format!("{}{wrote}{}: no faults found\n", listing(&plan, self.all), file.display()))
    }
}

fn svg(graph: &Graph) -> Result<String, Error> {
    let remedy = "name a .dot file, which Graphviz can lay out";
    graph.svg().ok_or_else(|| Error::usage("the federation is too large to draw", remedy))
}

/// Gives the line that says so.
fn draw(graph: &Graph, path: &Path, force: bool) -> Result<String, Error> {
    let picture = match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
        "svg" | "html" => svg(graph)?,
        "dot" | "gv" => graph.dot(),
        _ => {
            let cause = format!("devsbridge cannot draw in the format of {}", path.display());
            return Err(Error::usage(cause, "name an .svg file, or a .dot file for Graphviz"));
        }
    };
    // A report holds a drawing too, and is not one.
    let is_ours = |text: String| text.lines().take(2).any(|line| line.contains(SIGNATURE));
    if !force && path.is_file() && !std::fs::read_to_string(path).is_ok_and(is_ours) {
        let cause = format!("{} exists already", path.display());
        return Err(Error::usage(cause, "choose another name, or add --force to replace it"));
    }
    Draft::holding(path, picture.as_bytes())?.publish()?;
    Ok(format!("wrote {}\n", path.display()))
}
