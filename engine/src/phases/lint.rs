//! Finds the lines of a phase model that can have no effect.

use std::collections::HashSet;

use devsbridge_text::{Fault, Source, excerpt};

use super::{BUILT_IN, PhaseModel};
use crate::expression::{self, Expression};

impl PhaseModel {
    pub(super) fn without_effect(&self, source: &Source) -> Vec<Fault> {
        let mut found = self.idle_names();
        for phase in &self.phases {
            let mut taken = HashSet::new();
            for transition in &phase.transitions {
                if taken.contains(&transition.input) {
                    found.push((
                        transition.line,
                        "this transition is never taken, since an earlier one has no `if`".into(),
                    ));
                }
                taken.extend(transition.guard.is_none().then_some(transition.input));
            }
        }
        for (text, line) in source.text().to_lowercase().lines().zip(1..) {
            let parts = text.split('#').next().and_then(|code| code.split_once('%'));
            let remainder = parts.filter(|(code, comment)| {
                ["=", " lasts "].iter().any(|mark| code.contains(mark))
                    && expression::continues(comment, &self.variables)
            });
            found.extend(remainder.map(|(_, comment)| (line, expression::not_a_remainder(comment))));
        }
        found.sort();
        found.into_iter().map(|(line, cause)| source.line(line).fault(cause)).collect()
    }

    pub(super) fn variables_read(&self) -> HashSet<usize> {
        let transitions = || self.phases.iter().flat_map(|phase| &phase.transitions);
        let lists =
            transitions().flat_map(|transition| transition.sends.iter().chain(&transition.assignments));
        let expressions = (self.phases.iter().filter_map(|phase| phase.lifetime.as_ref()))
            .chain(transitions().filter_map(|transition| transition.guard.as_ref()))
            .chain(lists.map(|(_, expression)| expression));
        expressions.flat_map(Expression::variables).collect()
    }

    /// Ports, variables and phases that are declared in vain, with their lines.
    fn idle_names(&self) -> Vec<(usize, String)> {
        let transitions = || self.phases.iter().flat_map(|phase| &phase.transitions);
        let kinds: [(&str, &[String], HashSet<usize>, &str); 4] = [
            (
                "input",
                &self.inputs,
                transitions().filter_map(|transition| transition.input).collect(),
                "no `on` line takes it",
            ),
            (
                "output",
                &self.outputs,
                transitions().flat_map(|transition| &transition.sends).map(|send| send.0).collect(),
                "nothing sends on it",
            ),
            (
                "variable",
                &self.variables,
                self.variables_read().into_iter().chain(0..BUILT_IN.len()).collect(),
                "nothing reads it",
            ),
            (
                "phase",
                &self.phase_names,
                transitions().filter_map(|transition| transition.target).chain([0]).collect(),
                "nothing goes to it",
            ),
        ];
        let idle = kinds.iter().flat_map(|(kind, names, used, reason)| {
            let unused = names.iter().enumerate().filter(|(index, _)| !used.contains(index));
            unused.map(move |(_, name)| {
                let line = self.declared_at.get(&(*kind, name.clone())).copied().unwrap_or_default();
                (line, format!("the {kind} `{}` has no effect, since {reason}", excerpt(name)))
            })
        });
        idle.collect()
    }
}
