//! What ends a run early, and whom that is blamed on.

use devsbridge_rti::{FederateId, Stamp};
use devsbridge_text::excerpt;

use super::coordinator::Coordinator;
use super::owners::OwnershipConflict;
use super::sequencer::Halt;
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
    kind: Kind,
    /// Whether it comes at this stamp in every run, as a guard's verdict does and a killed process does not.
    pub(super) is_repeatable: bool,
}

/// What is added to the message at the end of the run.
#[derive(Debug)]
enum Kind {
    Plain,
    /// What its engine printed last may explain it.
    OfTheEngine,
    /// The ports in a loop are known once the other federates have come as far.
    EndlessLoop,
}

impl Failure {
    /// A failure that has no stamp of its own.
    pub(super) fn of_the_run(error: Error, federate: FederateId) -> Self {
        Self { at: Stamp::START, error, federate, kind: Kind::Plain, is_repeatable: false }
    }

    fn of_a_guard(at: Stamp, federate: FederateId, message: String) -> Self {
        Self { at, error: Error::Failed(message), federate, kind: Kind::Plain, is_repeatable: true }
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
            FederateError::EndlessLoop(at) => {
                let message = format!(
                    "a zero-delay loop at time {} did not end within {} steps. ",
                    at.time, self.context.max_steps
                );
                Failure { kind: Kind::EndlessLoop, ..Failure::of_a_guard(at, id, message) }
            }
            FederateError::Unreceivable(at, cause) => Failure::of_a_guard(
                at,
                id,
                format!("federate `{}` cannot receive at {at}: {cause}", self.names[id.0]),
            ),
            FederateError::Conflict(conflict) => return self.fail_at(Halt::Conflict(conflict)),
        };
        // Its receivers may go on up to here, as they would have if it had not run ahead.
        if failure.is_repeatable {
            let silent_until = if has_given_its_outputs { failure.at.next_step() } else { failure.at };
            self.context.federation.reached(id, silent_until, Stamp::NEVER);
        }
        self.keep_the_first(failure);
    }

    #[cold]
    pub(super) fn fail_at(&mut self, halt: Halt) {
        let OwnershipConflict { at, instance, sender, owner } = match halt {
            Halt::Conflict(conflict) => conflict,
            Halt::Unconvertible(at, cause) => {
                return self.keep_the_first(Failure::of_a_guard(at, FederateId(0), cause));
            }
        };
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
            kind: Kind::OfTheEngine,
            is_repeatable: session.has_started() && matches!(when, When::Granted | When::AfterOutputs),
        }
    }

    /// `last_words` gives what an engine printed last.
    pub(super) fn complete_the_message(&mut self, last_words: impl FnOnce(usize) -> String) {
        let Some(Failure { error: Error::Failed(message), at, federate, kind, .. }) = &mut self.failure
        else {
            return;
        };
        match kind {
            Kind::Plain => {}
            Kind::OfTheEngine => *message += &last_words(self.index_of[federate.0]),
            Kind::EndlessLoop => {
                let name = &self.names[federate.0];
                *message += &match &self.context.sequencer.ports_in_loop(at.time)[..] {
                    [] => format!(
                        "The loop is inside `{name}`; for a .ma file, `devsbridge simulate` names its ports"
                    ),
                    ports => format!("The ports in the loop: `{}`", ports.join("`, `")),
                };
                *message += "\n  help: give the loop a delay, or raise `max_steps`";
            }
        }
    }
}
