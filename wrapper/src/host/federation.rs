//! Chooses the federation that a run's federates take part in.

use devsbridge_rti::{Classic, Embedded, FederateId, Federation, Outside};

use super::replay::Replay;
use super::{Options, Wake};
use crate::error::Error;
use crate::plan::{Plan, Ties};

/// Also tells the bundled engines in `plan` what that federation lets them do.
pub fn choose(plan: &mut Plan, options: &Options, wake: Wake) -> Result<Box<dyn Federation>, Error> {
    let federation = match (options.recording.as_ref().zip(options.only), options.backend, plan.ties) {
        (Some((results, only)), _, Ties::Parallel) => {
            Box::new(Replay::new(plan, only, results)?) as Box<dyn Federation>
        }
        (Some(_), _, Ties::Classic) => {
            let cause = "a run with classic ties cannot be replayed, because its trace does not hold the order within a step";
            return Err(Error::usage(cause, "run the federation again; `-v` shows each federate's messages"));
        }
        (None, None, Ties::Parallel) => Box::new(Embedded::new(&plan.interests())),
        (None, None, Ties::Classic) => {
            for federate in plan.federates.iter_mut().filter(|federate| federate.is_classic_inside) {
                federate.launch.arguments.push("--hand-over".into());
            }
            Box::new(Classic::new(&plan.interests(), plan.max_steps))
        }
        (None, Some(_), Ties::Classic) if plan.federates.len() > 1 => {
            let cause = "classic ties need one queue for all federates, which an outside RTI does not have";
            return Err(Error::usage(
                cause,
                "run on the embedded federation, or wrap the model whole as one federate",
            ));
        }
        (None, Some(backend), _) => {
            // A federate by itself has nobody to tie with, and keeps its own order inside.
            plan.ties = Ties::Parallel;
            let local = options
                .only
                .map_or_else(|| (0..plan.federates.len()).map(FederateId).collect(), |only| vec![only]);
            Box::new(
                Outside::new(backend, plan.execution(local)?, wake).map_err(|error| Error::Input(error.0))?,
            )
        }
    };
    // An optimistic engine counts its own steps, which under a granule are not the federation's.
    for federate in plan.federates.iter_mut().filter(|federate| federate.is_optimistic) {
        match plan.granule {
            None => federate.launch.arguments.push("--optimistic".into()),
            Some(_) => log::warn!("`{}` is not optimistic here, because a granule applies", federate.name),
        }
    }
    Ok(federation)
}
