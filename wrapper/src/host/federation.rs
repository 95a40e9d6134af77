//! Chooses the federation that a run's federates take part in.

use std::sync::atomic::{AtomicBool, Ordering};

use devsbridge_rti::{Backend, Classic, Embedded, FederateId, Federation, Outside};
use devsbridge_text::warn_of;

use super::heartbeat::Heartbeat;
use super::{Options, Wake, system_error};
use crate::error::Error;
use crate::plan::{Plan, Ties};

static HAS_LOADED_AN_RTI: AtomicBool = AtomicBool::new(false);

pub fn has_loaded_an_rti() -> bool {
    HAS_LOADED_AN_RTI.load(Ordering::Relaxed)
}

pub fn choose(plan: &mut Plan, options: &Options, wake: Wake) -> Result<Box<dyn Federation>, Error> {
    Ok(match (options.recording.as_ref().zip(options.only.first()), options.backend, plan.ties) {
        (Some((results, &only)), _, Ties::Parallel) => {
            Box::new(super::replay::federation(plan, only, results)?) as Box<dyn Federation>
        }
        (Some(_), _, Ties::Classic) => {
            let cause = "a run with classic ties cannot be replayed, because its trace does not hold the order within a step";
            return Err(Error::usage(cause, "run the federation again; `-v` shows each federate's messages"));
        }
        (None, None, Ties::Parallel) => Box::new(Embedded::new(&plan.interests(), plan.granule)),
        (None, None, Ties::Classic) => {
            Box::new(Classic::new(&plan.interests(), plan.granule, plan.max_steps))
        }
        (None, Some(backend), _) => {
            let local = (0..plan.federates.len()).map(FederateId).filter(|&id| options.runs(id)).collect();
            plan.rti.realtime = options.realtime;
            let execution = plan.execution(local)?;
            if backend == Backend::Hla {
                warn_of(plan.bare_interactions());
            }
            HAS_LOADED_AN_RTI.store(true, Ordering::Relaxed);
            let outside =
                Heartbeat::keep_from(|| Outside::new(backend, execution, wake)).map_err(system_error)?;
            Box::new(outside.map_err(|error| Error::Input(error.0))?)
        }
    })
}
