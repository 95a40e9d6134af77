//! Learns the ports that only an engine itself knows.

use std::time::Duration;

use super::{Options, execute};
use crate::error::Error;
use crate::plan::{FederatePlan, Plan};
use crate::results::Results;

/// Starts the chosen engines only to hear their `Hello`. No time passes.
pub fn ask_for_ports(plan: &mut Plan, chosen: impl Fn(&FederatePlan) -> bool) -> Result<(), Error> {
    let is_chosen: Vec<bool> = plan.federates.iter().map(&chosen).collect();
    if !is_chosen.contains(&true) {
        return Ok(());
    }
    let (asked, others): (Vec<_>, Vec<_>) = plan.federates.drain(..).partition(chosen);
    plan.federates = asked;
    // These name federates by their places in the whole list.
    let (entrances, links) = (std::mem::take(&mut plan.entrances), std::mem::take(&mut plan.links));
    let options = Options { timeout: Some(Duration::from_secs(60)), only_greet: true, ..Options::default() };
    let error = execute(plan, || Ok(Results::default()), &options)?.error;
    let mut sides = [others.into_iter(), std::mem::take(&mut plan.federates).into_iter()];
    (plan.federates, plan.entrances, plan.links) = (
        is_chosen.into_iter().filter_map(|is_chosen| sides[usize::from(is_chosen)].next()).collect(),
        entrances,
        links,
    );
    error.map_or(Ok(()), |error| Err(Error::Input(error.to_string())))
}
