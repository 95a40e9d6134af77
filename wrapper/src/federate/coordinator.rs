use devsbridge_rti::{FederateId, Federation, GrantLimit, Stamp, Step};

use super::failure::Failure;
use super::sequencer::{Records, Sequencer};
use super::status::{Finished, Status};
use super::wrapper::{Context, Federate, FederateError};
use crate::error::Error;
use crate::plan::{Plan, Scripted};

/// What the host tells the coordinator. A number is a federate's position among those that run here.
pub enum Incoming<'a> {
    /// A line from an engine, without its end.
    Line(usize, &'a [u8]),
    /// A live input for a federate, or for one of the federation's own outputs.
    Input(Option<usize>, Scripted),
    /// An engine has died, fallen silent or could not be started, for this cause.
    EngineFailed(usize, String),
    /// The run must end at once, for a cause outside the engines.
    Abort(Error),
    /// The run is over. The next grant gives the last records, and the engines are dismissed. Those with closing
    /// code run it if this was a whole run, and not a look at their ports.
    End { is_whole_run: bool },
}

/// One run of a federation, as a state machine.
///
/// The host repeats three verbs. [`Self::handle`] passes an engine's line to its wrapper federate, which turns it into a
/// request or into interactions for the federation. [`Self::grant`] gives each grant that the federation can give to its
/// wrapper federate, which turns it into a line for the engine, and it releases the outputs that have become final.
/// [`Self::drain_lines`] hands those lines over. [`Self::finish`] ends the run.
///
/// When a federate fails, the others go on up to the stamp of the failure. So the results do not depend on which of them
/// happened to be ahead.
pub struct Coordinator {
    /// The federates that run in this process, in the order of the federation file.
    pub(super) federates: Vec<Federate>,
    /// The names of all the federates in that file, wherever they run.
    pub(super) names: Vec<String>,
    /// For each of those that runs here, its position among `federates`.
    pub(super) index_of: Vec<usize>,
    pub(super) context: Context,
    /// The federates that have lines for their engines.
    with_lines: Vec<usize>,
    /// The numbers of engines that have not made their first request, and of those that owe an answer.
    pub(super) starting: usize,
    pub(super) awaited: usize,
    /// The run holds the stamps before this one.
    pub(super) end: Stamp,
    has_ended: bool,
    pub(super) failure: Option<Failure>,
}

impl Coordinator {
    /// Takes the federates out of `plan`, and keeps those that `runs_here` chooses.
    pub fn new(
        plan: &mut Plan,
        federation: Box<dyn Federation>,
        runs_here: impl Fn(FederateId) -> bool,
    ) -> Self {
        let (granule, ties, max_steps) = (plan.granule, plan.ties, Step(plan.max_steps));
        let sequencer = Sequencer::new(plan, max_steps);
        let names: Vec<_> = plan.federates.iter().map(|federate| federate.name.clone()).collect();
        let numbered = plan.federates.drain(..).zip((0..).map(FederateId));
        let federates: Vec<_> = numbered
            .filter(|&(_, id)| runs_here(id))
            .map(|(plan, id)| Federate::new(id, plan, granule, ties, max_steps))
            .collect();
        let mut index_of = vec![0; names.len()];
        federates.iter().enumerate().for_each(|(index, federate)| index_of[federate.id.0] = index);
        Self {
            context: Context {
                federation,
                sequencer,
                max_steps,
                owners_elsewhere: (federates.len() < names.len()).then(Default::default),
            },
            names,
            index_of,
            with_lines: Vec::new(),
            starting: federates.len(),
            awaited: federates.len(),
            end: Stamp::last_at(granule.map_or(plan.until, |granule| granule.snap(plan.until))),
            has_ended: false,
            failure: None,
            federates,
        }
    }

    #[inline]
    pub fn handle(&mut self, incoming: Incoming) {
        match incoming {
            Incoming::Line(index, line) if self.has_ended => {
                _ = self.federates[index].session.handle_remark(line)
            }
            Incoming::Line(index, line) => {
                self.drive(index, |federate, context| federate.handle_line(line, context))
            }
            Incoming::Input(None, event) => self.context.sequencer.pass(event),
            Incoming::Input(Some(index), event) => {
                self.drive(index, |federate, context| federate.handle_input(event, context))
            }
            Incoming::EngineFailed(index, cause) => self.drive(index, |_, _| Err(cause.into())),
            Incoming::Abort(error) => self.abort(error),
            Incoming::End { is_whole_run } => {
                let until = (is_whole_run && self.failure.is_none()).then_some(self.end.time);
                self.has_ended = true;
                self.federates.iter_mut().for_each(|federate| federate.session.dismiss(until));
                self.with_lines = (0..self.federates.len()).collect();
            }
        }
    }

    /// Gives every grant that can be given for stamps before `limit`, and the records that have become final.
    pub fn grant(&mut self, limit: Stamp, records: &mut impl Records) {
        if self.has_ended {
            let settled = self.context.federation.settled().min((self.end, FederateId(0)));
            self.context.sequencer.finish(settled, records);
            return self.check_the_sequencer();
        }
        while self.starting == 0 {
            let settled = self.context.federation.settled().0;
            self.context.sequencer.release(settled.min(limit).min(self.end), records);
            self.check_the_sequencer();
            let (before, is_congested) = (limit.min(self.end), self.context.sequencer.is_congested());
            match self.context.federation.poll(GrantLimit { before, is_congested }) {
                Ok(Some((id, grant))) => {
                    let index = self.index_of[id.0];
                    self.drive(index, |federate, context| {
                        records.granted(&federate.plan.name, &grant);
                        federate.handle_grant(grant, context)
                    });
                }
                Ok(None) => break,
                Err(error) => return self.abort(Error::Failed(error.0)),
            }
        }
    }

    /// Gives `write` the lines for each engine that has some.
    pub fn drain_lines<E>(&mut self, mut write: impl FnMut(usize, &[u8]) -> Result<(), E>) -> Result<(), E> {
        while let Some(index) = self.with_lines.pop() {
            self.federates[index].session.drain_lines(|lines| write(index, lines))?;
        }
        Ok(())
    }

    /// Leaves the federation. `last_words` gives what an engine printed last, to follow the error of one that failed.
    pub fn finish(mut self, last_words: impl FnOnce(usize) -> String) -> Finished {
        self.complete_the_message(last_words);
        self.context
            .federation
            .leave(self.failure.as_ref().map(|failure| failure.error.to_string()).as_deref());
        Finished::of(self)
    }

    /// A view that can change nothing.
    pub fn status(&self) -> Status<'_> {
        Status(self)
    }

    /// Lets a federate act, unless it has failed, and notes what has changed.
    #[inline]
    fn drive(
        &mut self,
        index: usize,
        act: impl FnOnce(&mut Federate, &mut Context) -> Result<(), FederateError>,
    ) {
        let federate = &mut self.federates[index];
        if federate.has_failed {
            return;
        }
        let (had_started, was_awaited) = (federate.session.has_started(), federate.is_awaited());
        let outcome = act(federate, &mut self.context);
        federate.has_failed = outcome.is_err();
        self.starting -= usize::from(!had_started && federate.session.has_started());
        self.awaited = self.awaited + usize::from(federate.is_awaited()) - usize::from(was_awaited);
        if let Some(resignation) = federate.session.resignation().filter(|resignation| resignation.ends_all) {
            self.end = self.end.min(resignation.at.next_step());
            self.context.federation.end_early(resignation.at.next_step());
        }
        match outcome {
            Ok(()) if federate.session.has_lines() => self.with_lines.push(index),
            Ok(()) => {}
            Err(error) => self.fail(index, error),
        }
    }

    #[inline]
    fn check_the_sequencer(&mut self) {
        if let Some(halt) = self.context.sequencer.halt.take() {
            self.fail_at(halt);
        }
    }

    fn abort(&mut self, error: Error) {
        self.federates.iter_mut().for_each(|federate| federate.has_failed = true);
        self.awaited = 0;
        self.failure.get_or_insert(Failure::of_the_run(error, FederateId(0)));
    }
}
