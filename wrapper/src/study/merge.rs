//! Makes one run of the results that its hosts have kept.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use devsbridge_rti::{FederateId, Granule, Stamp, Step, Time};

use crate::error::Error;
use crate::federate::{Record, Sequencer};
use crate::plan::Plan;
use crate::results::origin::Origin;
use crate::results::summary::Summary;
use crate::results::trace;
use crate::results::{OF_ANOTHER_FILE, RECEIVED, Results, read_lines};

pub struct Merge<'a> {
    pub file: &'a Path,
    pub folders: &'a [PathBuf],
    pub out: &'a Path,
    pub force: bool,
}

impl Merge<'_> {
    pub fn run(&self) -> Result<Summary, Error> {
        let origin = Origin::of_results(&self.folders[0])?;
        let mut plan = origin.plan_of(self.file)?;
        let mut summary = self.merged_summary(&plan)?;
        let granule = summary.granule.and_then(Granule::new);
        let mut traces =
            self.folders.iter().map(|folder| trace::events(folder)).collect::<Result<Vec<_>, _>>()?;
        let mut results = Results::open(Some(self.out), self.force, false, &[])?.made_from(origin);
        self.merge_received(&plan, &mut results)?;
        plan.granule = granule;
        let mut sequencer = Sequencer::new(&mut plan, Step(u32::MAX));
        let mut heads =
            traces.iter_mut().map(|trace| trace.next().transpose()).collect::<Result<Vec<_>, _>>()?;
        let ids: HashMap<_, _> =
            plan.federates.iter().map(|federate| federate.name.clone()).zip((0..).map(FederateId)).collect();
        let mut ports = HashMap::new();
        while let Some((at, host)) = heads
            .iter()
            .enumerate()
            .filter_map(|(host, head)| Some((head.as_ref()?.stamp(granule), host)))
            .min()
        {
            let Some(event) = std::mem::replace(&mut heads[host], traces[host].next().transpose()?) else {
                continue;
            };
            let id = *ids.get(&event.federate).ok_or_else(|| {
                Error::usage(
                    format!("{} has no federate `{}`", self.file.display(), event.federate),
                    OF_ANOTHER_FILE,
                )
            })?;
            let exact = Time::new(event.exact_time()).unwrap_or(at.time);
            let port = *ports
                .entry((id, event.port))
                .or_insert_with_key(|(_, port)| sequencer.add_port(id, &plan.federates[id.0], port));
            sequencer.release(at, &mut results);
            sequencer.push(Record {
                at,
                exact,
                port,
                value: event.value,
                types: event.types,
                claims: Vec::new(),
            });
            if results.is_batch_full() {
                results.flush()?;
            }
        }
        sequencer.release(Stamp::beyond(plan.until), &mut results);
        results.flush()?;
        summary.count(sequencer.totals());
        results.replace_the_old()?;
        results.finish(&summary)?;
        Ok(summary)
    }

    /// Host after host, since only each federate's own order matters.
    fn merge_received(&self, plan: &Plan, results: &mut Results) -> Result<(), Error> {
        let paths: Vec<_> = self.folders.iter().map(|folder| folder.join(RECEIVED)).collect();
        if !paths.iter().all(|path| path.exists()) {
            return Ok(());
        }
        results.keep_received(plan.catalog.clone())?;
        for path in paths {
            for line in read_lines(&path)? {
                results.add_received(&(line? + "\n"));
                if results.is_batch_full() {
                    results.flush()?;
                }
            }
        }
        Ok(())
    }

    fn merged_summary(&self, plan: &Plan) -> Result<Summary, Error> {
        let mut merged = Summary::of(plan);
        for folder in self.folders {
            let mut summary = Summary::of_results(folder)?;
            if summary.is_rebuilt {
                summary.granule = plan.granule_on_an_rti().map(Granule::seconds);
                for federate in &mut summary.federates {
                    federate.place = plan.find(&federate.name).map_or(0, |id| id.0);
                }
            }
            let is_known = |name: &str| merged.federates.iter().any(|known| known.name == name);
            if summary.federates.iter().any(|federate| is_known(&federate.name))
                || folder.canonicalize().ok() == self.out.canonicalize().ok()
            {
                return Err(Error::usage(
                    format!("the results in {} are given twice", folder.display()),
                    "name each host's folder once, and another for --out",
                ));
            }
            (merged.failure, merged.until) = (
                merged.failure.or(summary.failure),
                summary
                    .until
                    .into_iter()
                    .chain(merged.until.filter(|_| folder != &self.folders[0]))
                    .reduce(f64::min),
            );
            (merged.granule, merged.wall_seconds) =
                (summary.granule, merged.wall_seconds.max(summary.wall_seconds));
            (merged.shifted, merged.largest_shift) =
                (merged.shifted + summary.shifted, merged.largest_shift.max(summary.largest_shift));
            merged.federates.extend(summary.federates);
        }
        merged.federates.sort_by_key(|federate| federate.place);
        for absent in plan
            .federates
            .iter()
            .filter(|federate| merged.federates.iter().all(|known| known.name != federate.name))
        {
            log::warn!("the results of `{}` are not among these", absent.name);
        }
        Ok(merged)
    }
}
