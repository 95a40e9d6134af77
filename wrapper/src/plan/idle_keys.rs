//! Keys of the federation file that have no effect. Stored files must keep running, so these are warnings.

use devsbridge_text::{Fault, warn_of};

use super::file::TimeType;
use super::{Plan, Reader};

impl Reader<'_> {
    pub(super) fn warn_of_idle_keys(&self, plan: &Plan) {
        let (file, rti) = (self.file, &self.file.rti);
        let nobody_draws = plan.federates.iter().all(|federate| !federate.kind.may_draw());
        let is_integer = matches!(rti.time_type, Some(TimeType::Integer));
        let keys = [
            (
                "time_unit",
                rti.time_unit.as_ref().filter(|_| !is_integer).map(|key| self.place(key)),
                "unless `time_type` is \"HLAinteger64Time\"",
            ),
            (
                "seed",
                file.seed.as_ref().filter(|_| nobody_draws).map(|key| self.place(key)),
                "where every federate is a script",
            ),
            (
                "link_classes",
                file.link_classes
                    .as_ref()
                    .filter(|_| plan.derived.classes().next().is_none())
                    .map(|key| self.place(key)),
                "without links between federates",
            ),
            (
                "receive_order_step",
                rti.receive_order_step
                    .as_ref()
                    .filter(|_| plan.rti.wait_for.is_empty())
                    .map(|key| self.place(key)),
                "without `wait_for`",
            ),
            (
                "helics_stepping",
                rti.helics_stepping
                    .as_ref()
                    .filter(|_| rti.helics_config.is_none())
                    .map(|key| self.place(key)),
                "without `helics_config`",
            ),
        ];
        warn_of(keys.into_iter().filter_map(|(key, place, reason)| {
            Some(place?.fault(format!("`{key}` has no effect {reason}")))
        }));
        warn_of(self.idle_ranks(plan));
    }

    fn idle_ranks<'a>(&'a self, plan: &'a Plan) -> impl Iterator<Item = Fault> {
        self.file.federates.values().zip(&plan.federates).flat_map(move |(entry, federate)| {
            let leads_nowhere = |port: &str| federate.exits.get(&federate.spell(port)).is_none_or(|exit| exit.targets.is_empty());
            entry.output_rank.keys().filter(move |port| leads_nowhere(port.get_ref())).map(move |port| {
                let cause = format!("the `output_rank` of `{}` has no effect, since no link leads it to an output of the federation", port.get_ref());
                self.place(port).fault(cause)
            })
        })
    }
}
