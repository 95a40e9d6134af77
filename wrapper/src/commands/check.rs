use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use devsbridge_text::warn_of;

use crate::error::{Error, quoted};
use crate::host::terminal;
use crate::host::{self, Options};
use crate::plan::{FederatePlan, Plan};
use crate::results::Results;

#[derive(Debug, clap::Args)]
pub struct Check {
    /// The federation file
    file: PathBuf,
}

impl Check {
    pub fn execute(self) -> Result<(), Error> {
        let mut plan = Plan::load(&self.file)?;
        let missing: Vec<_> = plan.federates.iter().filter_map(FederatePlan::missing_program).collect();
        if !missing.is_empty() {
            return Err(missing.into());
        }
        ask_for_ports(&mut plan, |federate| federate.launch.is_adapter)?;
        warn_of(plan.loose_ends().iter().map(quoted));
        terminal::print(format!("{}{}: no faults found\n", tables(&plan), self.file.display()))
    }
}

/// Starts the chosen engines only to hear their `Hello`. No time passes.
pub fn ask_for_ports(plan: &mut Plan, chosen: impl Fn(&FederatePlan) -> bool) -> Result<(), Error> {
    let is_chosen: Vec<bool> = plan.federates.iter().map(&chosen).collect();
    if !is_chosen.contains(&true) {
        return Ok(());
    }
    let (asked, others): (Vec<_>, Vec<_>) = plan.federates.drain(..).partition(chosen);
    plan.federates = asked;
    let entrances = std::mem::take(&mut plan.entrances);
    let options = Options { timeout: Some(Duration::from_secs(60)), only_greet: true, ..Options::default() };
    let error = host::execute(plan, || Ok(Results::default()), &options)?.error;
    let mut sides = [others.into_iter(), std::mem::take(&mut plan.federates).into_iter()];
    (plan.federates, plan.entrances) = (
        is_chosen.into_iter().filter_map(|is_chosen| sides[usize::from(is_chosen)].next()).collect(),
        entrances,
    );
    error.map_or(Ok(()), |error| Err(Error::Input(error.to_string())))
}

fn tables(plan: &Plan) -> String {
    let (mut text, mut entrances) = (String::new(), vec![Vec::new(); plan.federates.len()]);
    for (entrance, targets) in &plan.entrances {
        let federates = targets.iter().filter_map(|(federate, port)| Some(((*federate)?, port)));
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
            .map(|r| row("subscribes", &r.port, "<-", r.describe()))
            .collect();
        rows.extend(entrances[index].iter().map(|(port, entrance)| row("reads", port, "<-", own(entrance))));
        rows.extend(
            federate.table.publications.iter().map(|r| row("publishes", &r.port, "->", r.describe())),
        );
        let mut exits: Vec<_> = federate
            .exits
            .iter()
            .flat_map(|(port, exit)| exit.ports.iter().map(|to| row("writes", port, "->", own(to))))
            .collect();
        exits.sort();
        rows.extend(exits);
        let _ =
            writeln!(text, "Interaction-port table of {}\n{}", federate.name, devsbridge_text::table(&rows));
        if let Some(rows) = federate.variables() {
            let _ = writeln!(text, "Variables of {}\n{}", federate.name, devsbridge_text::table(&rows));
        }
    }
    text
}
