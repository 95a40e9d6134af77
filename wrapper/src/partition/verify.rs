//! Compares a model with the federation of its parts, and gives the verdict.

use std::cell::{Cell, OnceCell};
use std::path::{Path, PathBuf};

use devsbridge_engine::cdpp::Comparison;
use devsbridge_engine::split::Group;
use devsbridge_rti::Time;
use devsbridge_text::Place;

use super::run::{Detail, Ending, Run};
use super::{Division, Federation, Layout, Model, prints, states};
use crate::error::{Error, quietly};
use crate::report::compare;
use crate::results::trace::{self, TraceEvent};
use crate::results::{OUTPUT, read_lines, scratch_folder};

const LIKELY_CAUSES: &str = "any warning above names the cause. Otherwise components share a global or static variable, a \
    file or an object, one depends on the order within a bag, or the run ends on a condition that no one part can see. Keep \
    such components together with --group";
const NEVER_THE_SAME: &str = "the whole model gives other events each time that it runs, so no split can equal it. It reads \
    the clock, has a generator with no seed, or depends on the order of simultaneous events";
const SHARED_STATE: &str = "components that share a variable or an object each have a copy of it in a split. Keep them \
    together with --group";

/// Gives the verdict if the whole of a run in which something happened is the same when split. `against` is a record of CD++.
pub fn verify(division: &Division, until: Option<Time>, against: Option<&Path>) -> Result<String, Error> {
    let (model, parts) = division.open(against)?;
    let record =
        against.map(|path| Comparison::new(path, until.map(Time::seconds), division.events.is_some()));
    let (record, scratch) = (record.transpose()?, scratch_folder()?);
    devsbridge_engine::setup::mark_scratch(scratch.path())
        .map_err(|error| Error::cannot_write(scratch.path(), &error))?;
    let until =
        record.as_ref().map_or(until, |record| Time::new(record.until).filter(|&end| end != Time::NEVER));
    let runs = Runs { model: &*model, parts: &parts, until, scratch: scratch.path(), count: Cell::new(0) };

    let (whole, ending) = runs.reference()?;
    let is_real_cdpp = ending.is_none();
    let Ending { time, is_reference, simulations, mut recorded_outputs, mut remarks, late_failure, .. } =
        ending.unwrap_or_default();
    if let Some(said) = late_failure {
        log::warn!("run alone, the model fails after its simulation: {said}");
    }
    if let Some(mut record) = record.filter(|_| is_real_cdpp) {
        remarks.push(compare_outputs(&mut record, &whole)?);
        recorded_outputs = record.count();
    }
    let (split, events) = runs.split(&whole, Some(time).filter(|_| is_reference && until.is_none()))?;
    let lines = |run: &Run| Ok::<_, Error>((run.name, read_lines(&run.folder.join(OUTPUT))?));
    let lines = model.keeps_order().then(|| compare(lines(&whole)?, lines(&split)?)).transpose()?;

    // Real CD++ prints the name of its model file, and that is not the same in a part.
    remarks.extend(runs.compare_states_and_prints([&whole, &split], events, !is_real_cdpp)?);

    if events + lines.unwrap_or(0) == 0 {
        if recorded_outputs == 0 {
            let cause = "no event was compared, since none left a part of the model";
            return Err(Error::no_proof(cause, "give --events, or a later --until"));
        }
        log::warn!(
            "no event left a part of the model, so only the comparison with the record shows anything"
        );
    }
    if simulations > 1 && division.replication.is_none() {
        let cause = format!(
            "the model is simulated {simulations} times, and only the first run was compared. That one agrees"
        );
        return Err(Error::no_proof(cause, "choose the one that is meant with --replication"));
    }
    remarks.extend(division.replication.map(|number| format!("that holds for replication {number}")));
    let rest = lines.map_or("at the ports of its parts".into(), |lines| format!("and {lines} output lines"));
    let verdict = format!(
        "identical: {} and in {} federates, the model gives the same {events} events {rest}",
        whole.name,
        parts.len()
    );
    Ok([verdict].into_iter().chain(remarks).map(|line| line + "\n").collect())
}

/// Real CD++ shows only the outputs of its top model, so only those are compared with its record.
fn compare_outputs(record: &mut Comparison, whole: &Run) -> Result<String, Error> {
    for event in trace::events(&whole.folder)? {
        let TraceEvent { time, federate, port, value, .. } = event?;
        if !whole.watched.contains_key(&(federate, port.clone())) {
            record.output(time, &port, &devsbridge_shim::floats::read(value.get()).unwrap_or_default())?;
        }
    }
    Ok(record.finish()?)
}

/// Makes the runs of one model, each in a folder of its own.
struct Runs<'a> {
    model: &'a dyn Model,
    parts: &'a [Group],
    until: Option<Time>,
    scratch: &'a Path,
    count: Cell<usize>,
}

impl Runs<'_> {
    fn prepare(&self, layout: Layout) -> Result<(Federation, PathBuf), Error> {
        let folder = self.scratch.join(self.count.replace(self.count.get() + 1).to_string());
        Ok((self.model.federation(self.parts, layout, &folder)?, folder))
    }

    fn federated(&self, layout: Layout, until: Option<Time>) -> Result<Run, Error> {
        let (federation, folder) = self.prepare(layout)?;
        let name = if layout == Layout::Whole { "whole" } else { "split" };
        Run::federated(name, &federation, &folder, until.unwrap_or(Time::NEVER), self.model.path())
    }

    /// The engine alone if its record can serve, and else the whole model as one federate.
    fn reference(&self) -> Result<(Run, Option<Ending>), Error> {
        let (split, folder) = self.prepare(Layout::Watched)?;
        let ending = self.model.run_alone(&folder, self.until)?;
        let run = match &ending {
            Some(Ending { is_cut: true, time, .. }) => {
                let cause = format!("the model is still busy at the limit of steps, at time {time}");
                return Err(Error::no_proof(
                    cause,
                    "give --until, with the time up to which it is to be compared",
                ));
            }
            Some(ending @ Ending { is_reference: true, .. }) => Run::recorded(folder, ending, &split),
            // The split repeats its warnings, but for those about the outputs that were added to it.
            _ => quietly(|| self.federated(Layout::Whole, self.until))?,
        };
        Ok((run, ending))
    }

    /// Runs the split, and counts the events that it has in common with the whole.
    ///
    /// Where the whole came to its own `end`, a split that misses it must be stopped. That is done late enough for its further
    /// events to show, and later still for as long as it has any left.
    fn split(&self, whole: &Run, end: Option<f64>) -> Result<(Run, usize), Error> {
        let beyond = |time: f64| Time::new(2.0 * time + 1.0);
        let (mut limit, mut reached, mut has_gone_on) = (end.and_then(beyond), end.unwrap_or(0.0), false);
        loop {
            let split = self.federated(Layout::Watched, limit.or(self.until))?;
            let events = self.compare_events(whole, &split)?;
            let Some((end, cut)) = end.zip(split.cut.clone()) else { return Ok((split, events)) };
            // A part may learn of the model's end by one step past it, so going on once is no sign.
            if cut.start.seconds() > reached && std::mem::replace(&mut has_gone_on, true) {
                let cause = format!(
                    "the model ends at time {end}, and its split is still busy at time {}",
                    cut.start
                );
                return Err(Error::no_proof(cause, "give the split an `until`, and verify it with --until"));
            }
            (limit, reached) = (beyond(cut.end.seconds()), reached.max(cut.start.seconds()));
        }
    }

    /// Warns of what differs beside the `events`, and gives a line for the verdict if the prints do.
    fn compare_states_and_prints(
        &self,
        [whole, split]: [&Run; 2],
        events: usize,
        has_prints: bool,
    ) -> Result<Option<String>, Error> {
        let second = OnceCell::new();
        let again = || second.get_or_init(|| self.again()).as_ref();
        let states = states::difference(&self.model.components(), &whole.folder, &split.folder, || {
            Some(&again()?.folder)
        });
        match states.map(|difference| format!("{difference}\n  help: {SHARED_STATE}")) {
            Some(difference) if events == 0 => return Err(Error::Failed(difference)),
            // Beside events that agree, a state may differ only by an old copy of a message that is never read again.
            Some(difference) => log::warn!("the events agree, but {difference}"),
            None => {}
        }
        let prints =
            has_prints.then(|| prints::difference(&whole.prints, &split.prints, || Some(&again()?.prints)));
        let prints = prints.flatten().inspect(|difference| log::warn!("{difference}"));
        Ok(prints.map(|_| "what it prints is not shown to be the same: see the warning".into()))
    }

    /// Another reference, which shows what varies by itself.
    fn again(&self) -> Option<Run> {
        quietly(|| self.reference()).ok().map(|(run, _)| run)
    }

    /// Counts the events that both runs have, or shows the first that differ and the likely cause.
    fn compare_events(&self, whole: &Run, split: &Run) -> Result<usize, Error> {
        // A model that makes few random choices may well repeat itself once.
        const REPEATS: usize = 3;
        let varies = |_| self.again().is_some_and(|again| quietly(|| self.agree(whole, &again)).is_err());
        self.agree(whole, split).map_err(|error| match error {
            Error::Failed(difference) => {
                let cause = if (0..REPEATS).any(varies) { NEVER_THE_SAME } else { LIKELY_CAUSES };
                Error::Failed(format!("{difference}\n  help: {cause}{}", self.model.own_cause()))
            }
            other => other,
        })
    }

    fn agree(&self, first: &Run, second: &Run) -> Result<usize, Error> {
        let in_detail =
            |detail| compare((first.name, first.events(detail)?), (second.name, second.events(detail)?));
        if self.model.keeps_order() {
            return in_detail(Detail::Steps);
        }
        let outcome = in_detail(Detail::Order);
        let Err(Error::Failed(in_order)) = outcome else { return outcome };
        // Types are shown only if nothing else differs.
        let events = in_detail(Detail::Values).and_then(|_| in_detail(Detail::Types))?;
        // A bag has no order in Parallel DEVS, and some engines alone give theirs in the order of a heap.
        let cause = format!(
            "the events agree, but simultaneous ones of one port come in another order, in which {in_order}"
        );
        let remedy = "this matters only to a model that depends on the order within a bag";
        Place::whole(self.model.path()).fault(cause).remedy(remedy).warn();
        Ok(events)
    }
}
