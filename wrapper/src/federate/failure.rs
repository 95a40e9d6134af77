//! What ends a run early, and whom that is blamed on.

use devsbridge_rti::{FederateId, Stamp};
use devsbridge_text::excerpt;

use super::coordinator::Coordinator;
use super::owners::Trespass;
use super::session::{EngineError, When};
use super::wrapper::{Federate, FederateError};
use crate::error::Error;

/// Of several failures, the one that counts is the earliest, and at one stamp that of the first federate in the file.
#[derive(Debug)]
pub struct Failure {
    pub at: Stamp,
    pub error: Error,
    /// The federate that is to blame.
    pub(super) federate: FederateId,
    /// Whether what its engine printed last may explain it.
    pub(super) is_of_the_engine: bool,
    /// Whether it comes at this stamp in every run, as a guard's verdict does and a killed process does not.
    pub(super) is_repeatable: bool,
}

impl Failure {
    /// A failure that has no stamp of its own.
    pub(super) fn of_the_run(error: Error, federate: FederateId) -> Self {
        Self { at: Stamp::START, error, federate, is_of_the_engine: false, is_repeatable: false }
    }

    fn of_a_guard(at: Stamp, federate: FederateId, message: String) -> Self {
        Self { at, error: Error::Failed(message), federate, is_of_the_engine: false, is_repeatable: true }
    }
}

impl Coordinator {
    #[cold]
    pub(super) fn fail(&mut self, index: usize, error: FederateError) {
        let id = self.federates[index].id;
        let has_given_its_outputs =
            matches!(error, FederateError::Engine(EngineError { when: When::AfterOutputs, .. }));
        let failure = match error {
            FederateError::Engine(error) => self.engine_failure(index, error),
            FederateError::Ports(faults) => Failure::of_the_run(faults.into(), id),
            FederateError::EndlessLoop(at) => Failure::of_a_guard(at, id, self.endless_loop(index, at)),
            FederateError::Trespass(trespass) => return self.blame_for(trespass),
        };
        // Its receivers may go on up to here, as they would have if it had not run ahead.
        if failure.is_repeatable {
            let silent_until = if has_given_its_outputs { failure.at.next_step() } else { failure.at };
            self.context.federation.reached(id, silent_until, Stamp::NEVER);
        }
        self.keep_the_first(failure);
    }

    #[cold]
    pub(super) fn blame_for(&mut self, Trespass { at, instance, sender, owner }: Trespass) {
        let name = |id: FederateId| self.names.get(id.0).map_or("another federate", String::as_str);
        let message = format!(
            "federate `{}` failed at {at}: the object `{}` belongs to `{}`\n  help: give each federate's objects their own names, or have the owner remove it first",
            name(sender),
            excerpt(&instance),
            name(owner)
        );
        self.keep_the_first(Failure::of_a_guard(at, sender, message));
    }

    fn keep_the_first(&mut self, failure: Failure) {
        if self
            .failure
            .as_ref()
            .is_none_or(|first| (failure.at, failure.federate) < (first.at, first.federate))
        {
            self.end = self.end.min(failure.at.next_step().max(self.context.federation.settled().0));
            self.failure = Some(failure);
        }
    }

    fn engine_failure(&self, index: usize, EngineError { cause, when }: EngineError) -> Failure {
        let Federate { id, session, plan, .. } = &self.federates[index];
        let granted = session.granted();
        let (at, moment) = match when {
            When::Named(time) if time > granted.time => (Stamp::beyond(time), format!("at time {time}")),
            _ if !session.has_started() => (Stamp::START, "while starting, at time 0".into()),
            When::Unknown if session.is_running_ahead() => (granted, format!("at or after {granted}")),
            _ => (granted, format!("at {granted}")),
        };
        Failure {
            at,
            error: Error::Failed(format!("federate `{}` failed {moment}: {cause}", plan.name)),
            federate: *id,
            is_of_the_engine: true,
            is_repeatable: session.has_started() && matches!(when, When::Granted | When::AfterOutputs),
        }
    }

    fn endless_loop(&self, index: usize, Stamp { time, .. }: Stamp) -> String {
        let (ports, name) = (self.context.sequencer.ports_in_loop(time), &self.federates[index].plan.name);
        let culprits = match &ports[..] {
            [] => {
                format!("The loop is inside `{name}`; for a .ma file, `devsbridge simulate` names its ports")
            }
            ports => format!("The ports in the loop: `{}`", ports.join("`, `")),
        };
        let steps = self.context.max_steps;
        format!(
            "a zero-delay loop at time {time} did not end within {steps} steps. {culprits}\n  help: give the loop a delay, or raise `max_steps`"
        )
    }
}
