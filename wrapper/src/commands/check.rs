use std::fmt::Write;
use std::path::{Path, PathBuf};

use devsbridge_text::{Source, warn_of};

use crate::error::{Error, quoted};
use crate::host::{ask_for_ports, terminal};
use crate::plan::{Plan, Setting};
use crate::report::graph::{Graph, SIGNATURE};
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
        terminal::print(format!("{}{wrote}{}: no faults found\n", tables(&plan), file.display()))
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

fn tables(plan: &Plan) -> String {
    let (mut text, mut entrances) = (String::new(), vec![Vec::new(); plan.federates.len()]);
    for (entrance, targets) in &plan.entrances {
        let federates = targets.iter().filter_map(|target| Some((target.federate?, &target.port)));
        federates.for_each(|(federate, port)| entrances[federate].push((port, entrance)));
    }
    for (index, federate) in plan.federates.iter().enumerate() {
        let row = |verb: &str, port: &str, arrow: &str, other: String| {
            vec![verb.into(), port.into(), arrow.into(), other]
        };
        let own = |port: &str| format!("{port} (the federation's own port)");
        let mut rows: Vec<_> = federate
            .table
            .subscriptions
            .iter()
            .filter(|r| !plan.leads_to_helics(r.class))
            .map(|r| row("subscribes", &r.port, "<-", r.describe()))
            .collect();
        rows.extend(entrances[index].iter().map(|(port, entrance)| row("reads", port, "<-", own(entrance))));
        rows.extend(
            federate
                .table
                .publications
                .iter()
                .filter(|r| !plan.leads_to_helics(r.class))
                .map(|r| row("publishes", &r.port, "->", r.describe())),
        );
        let mut exits: Vec<_> = federate
            .exits
            .iter()
            .flat_map(|(port, exit)| exit.targets.iter().map(|to| row("writes", port, "->", own(&to.port))))
            .collect();
        exits.sort();
        rows.extend(exits);
        let _ =
            writeln!(text, "Interaction-port table of {}\n{}", federate.name, devsbridge_text::table(&rows));
        for port in &federate.described {
            let sample = port.sample.as_ref().map(|sample| sample.to_string());
            let details =
                [&port.type_name, &port.unit, &sample].map(|detail| detail.as_deref().unwrap_or_default());
            let _ = writeln!(
                text,
                "  {}  {}  {}",
                port.direction.word(),
                port.name,
                details.join("  ").trim_end()
            );
        }
        federate.mends.iter().for_each(|mend| _ = writeln!(text, "  mended {mend}"));
        if let Some(rows) = federate.variables() {
            let _ = writeln!(text, "Variables of {}\n{}", federate.name, devsbridge_text::table(&rows));
        }
    }
    for link in &plan.links {
        let Some(conversion) = &link.conversion else { continue };
        let unit = conversion.unit.as_ref().map(|unit| unit.to_string()).unwrap_or_default();
        let _ = writeln!(text, "{} {unit} {:?}", conversion.title, link.sample(plan));
    }
    if let Some((name, rows)) = plan.rti.join_as.as_ref().zip(plan.helics_ports()) {
        let _ = writeln!(text, "Ports of the HELICS federate {name}\n{}", devsbridge_text::table(&rows));
    }
    text
}
