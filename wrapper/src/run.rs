//! One run of a federation as a state machine: lines from engines in, lines for engines and results out.

use std::sync::Arc;

use devsbridge_fom::Catalog;
use devsbridge_rti::{FederateId, Federation, Gate, Stamp, Time};

use crate::error::Error;
use crate::federate::{Federate, Shared, Trouble};
use crate::plan::{Plan, Scripted};
use crate::received;
use crate::recorder::{Lines, Recorder};

/// What ended a run early.
#[derive(Debug)]
pub struct Failure {
    /// The position in [`Run::federates`] of the federate whose engine is to blame.
    pub engine: Option<usize>,
    pub at: Stamp,
    pub error: Error,
}

pub struct Run {
    /// Those that run here, in the order of the file.
    pub federates: Vec<Federate>,
    pub shared: Shared,
    /// The federates that have lines for their engines.
    pub speaking: Vec<usize>,
    pub failure: Option<Failure>,
    catalog: Arc<Catalog>,
    failed: Vec<bool>,
    starting: usize,
    /// The run holds the stamps before this one.
    end: Stamp,
}

impl Run {
    /// Takes the federates out of `plan`, and keeps all or `only` one of them.
    pub fn new(
        plan: &mut Plan,
        federation: Box<dyn Federation>,
        lines: Lines,
        only: Option<FederateId>,
    ) -> Self {
        let (granule, ties) = (plan.granule, plan.ties);
        let federates: Vec<_> = plan
            .federates
            .drain(..)
            .zip((0..).map(FederateId))
            .filter(|&(_, id)| only.is_none_or(|only| only == id))
            .map(|(plan, id)| Federate::new(id, plan, granule, ties))
            .collect();
        let recorder = Recorder::new(lines, granule, ties, plan.max_steps, std::mem::take(&mut plan.passing));
        Self {
            shared: Shared { federation, recorder, max_steps: plan.max_steps },
            speaking: Vec::new(),
            failure: None,
            catalog: plan.catalog.clone(),
            failed: vec![false; federates.len()],
            starting: federates.len(),
            end: Stamp::last_at(granule.map_or(plan.until, |granule| granule.snap(plan.until))),
            federates,
        }
    }

    pub fn has_started(&self) -> bool {
        self.starting == 0
    }

    /// Whether the run is waiting for this engine.
    pub fn awaits(&self, index: usize) -> bool {
        !self.failed[index] && self.federates[index].session.owes_answer()
    }

    pub fn hear(&mut self, index: usize, line: &[u8]) {
        if self.failed[index] {
            return;
        }
        let federate = &mut self.federates[index];
        let was_starting = !federate.session.has_started();
        let outcome = federate.hear(line, &mut self.shared);
        self.starting -= usize::from(was_starting && federate.session.has_started());
        self.follow_up(index, outcome);
    }

    /// Gives every grant that can be given for stamps before `limit`, and writes what has become final.
    pub fn grant(&mut self, limit: Stamp) {
        while self.has_started() {
            self.shared.recorder.release(self.shared.federation.settled().0.min(self.end).min(limit));
            let gate = Gate { before: limit.min(self.end), congested: self.shared.recorder.is_congested() };
            match self.shared.federation.poll(gate) {
                Ok(Some((id, grant))) => {
                    let index = self.federates.partition_point(|federate| federate.id < id);
                    if !self.failed[index] {
                        if let Some(lines) = &mut self.shared.recorder.lines.received {
                            received::write(lines, &self.catalog, &self.federates[index].plan.name, &grant);
                        }
                        let outcome = self.federates[index].grant(grant, &mut self.shared);
                        self.follow_up(index, outcome);
                    }
                }
                Ok(None) => break,
                Err(error) => return self.abort(Error::Failed(error.0)),
            }
        }
    }

    /// Gives a live input to a federate, or to one of the federation's own outputs.
    pub fn inject(&mut self, federate: Option<usize>, event: Scripted) {
        let Some(index) = federate else { return self.shared.recorder.pass(event) };
        let outcome = self.federates[index].inject(event, &mut self.shared);
        self.follow_up(index, outcome);
    }

    fn follow_up(&mut self, index: usize, outcome: Result<(), Trouble>) {
        match outcome {
            Ok(()) if self.federates[index].session.outgoing.is_empty() => {}
            Ok(()) => self.speaking.push(index),
            Err(Trouble::Breach(breach)) => self.blame(index, &breach.cause, breach.time),
            Err(Trouble::Ports(faults)) => {
                self.fail(index, Failure { engine: None, at: Stamp::START, error: faults.into() })
            }
            Err(Trouble::EndlessLoop(at)) => {
                self.fail(index, Failure { engine: None, at, error: self.endless_loop(index, at.time) })
            }
        }
    }

    fn endless_loop(&self, index: usize, time: Time) -> Error {
        let name = |id| {
            self.federates
                .iter()
                .find(|federate| federate.id == id)
                .map_or("", |federate| &federate.plan.name)
        };
        let ports: Vec<_> =
            self.shared.recorder.looping.iter().map(|(id, port)| format!("`{}.{port}`", name(*id))).collect();
        let culprits = match &ports[..] {
            [] => format!(
                "The loop is inside `{}`; for a .ma file, `devsbridge simulate` names its ports",
                self.federates[index].plan.name
            ),
            ports => format!("The ports in the loop: {}", ports.join(", ")),
        };
        let steps = self.shared.max_steps;
        Error::Failed(format!(
            "a zero-delay loop at time {time} did not end within {steps} steps. {culprits}\n  help: give the loop a delay, or raise `max_steps`"
        ))
    }

    /// Ends the run because of an engine. `time` is when it failed, if the engine said so.
    pub fn blame(&mut self, index: usize, cause: &str, time: Option<Time>) {
        let federate = &self.federates[index];
        let (session, name) = (&federate.session, &federate.plan.name);
        let (at, when) = match time {
            Some(time) if time > session.granted().time => (Stamp::beyond(time), format!("at time {time}")),
            _ if !session.has_started() => (Stamp::START, "while starting, at time 0".into()),
            None if session.is_running_ahead() => {
                (session.granted(), format!("at or after {}", session.granted()))
            }
            _ => (session.granted(), format!("at {}", session.granted())),
        };
        let error = Error::Failed(format!("federate `{name}` failed {when}: {cause}"));
        self.fail(index, Failure { engine: Some(index), at, error });
    }

    /// The other federates go on up to the failure, so that the trace does not depend on who was ahead.
    fn fail(&mut self, index: usize, failure: Failure) {
        if !std::mem::replace(&mut self.failed[index], true)
            && self.failure.as_ref().is_none_or(|first| failure.at < first.at)
        {
            self.end = self.end.min(failure.at.next_step().max(self.shared.federation.settled().0));
            self.failure = Some(failure);
        }
    }

    /// Ends the run at once, for a cause outside the engines.
    pub fn abort(&mut self, error: Error) {
        self.failed.fill(true);
        self.failure.get_or_insert(Failure { engine: None, at: Stamp::START, error });
    }

    /// Call after [`Self::grant`].
    pub fn is_over(&self) -> bool {
        let nobody_works = || !(0..self.federates.len()).any(|index| self.awaits(index));
        match self.failure {
            Some(_) => !self.has_started() || nobody_works(),
            None => self.has_started() && self.shared.federation.frontier() >= self.end && nobody_works(),
        }
    }

    pub fn finish(&mut self) {
        let settled = self.shared.federation.settled();
        self.shared.recorder.finish(settled.min((self.end, FederateId(0))));
    }
}
