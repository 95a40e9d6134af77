//! Keeps HELICS 3.6.1 granting time. Each of its two time coordinators can stop although nobody holds time.
//!
//! Both lose track now and then when a federate takes back a time that it has announced. The restrictive time policy
//! forbids that, so we use it wherever it works. It does not work under the default coordinator with several cores.
//! There a waiting federate sends itself a *nudge*: the harmless early grant makes the coordinator ask all again.
//! A stall that outlasts the nudges ends the run.
//!
//! The coordinator of `--globaltime` numbers its rounds, and the answers come back with 16 bits of the number. From
//! round 65,536 on none matches. It can also wait for the answer of a federate that it has not asked, when a message
//! has lowered that one's time during a round. A nudge cures neither, so they end the run with their cause.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use serde_json::Value;

use super::{Handle, Shared};
use crate::Time;
use crate::outside::Execution;
use crate::outside::link::{Report, Reporter};

pub const NUDGE: &[u8] = b"devsbridge nudge";
/// How many queries in a row must find every federate of the federation waiting.
const QUERIES_AT_A_STALL: u32 = 5;
const PAUSE: Duration = Duration::from_millis(200);
const QUERIES_IN_TWO_SECONDS: u32 = 10;
const HAS_A_LIMIT: &str = "the broker has --globaltime, under which HELICS 3.6.1 stalls after about 20,000 grants; for a longer run, start it without that flag";
const LEFT_ALONE: &str =
    "the other federates have all left, and the run goes on until its models are idle; set `until` to end it";
const LOST_TRACK: &str = "HELICS has stalled with every federate waiting. Its default coordinator can lose track, most often on an overloaded machine or under the restrictive time policy; run again, or start the broker with --globaltime";
const OUT_OF_ROUNDS: &str = "HELICS has stalled with every federate waiting. A broker with --globaltime does that after about 20,000 grants, and now and then among three federates or more; start `helics_broker -f N` without that flag, and give --rti-address";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coordinator {
    /// The one core that all federates share.
    Core,
    Global,
    /// The broker's default one, over a core for each federate.
    Default,
}

/// Two coordinators in a row miss each other's changes, so a core is shared only where it is the only one. A lone
/// federate is made to depend on itself, and under the restrictive policy would wait for itself.
pub fn shares_a_core(execution: &Execution) -> bool {
    execution.is_whole() && execution.local_groups() > 1
}

impl Coordinator {
    pub fn of(shared: &Shared, federate: Handle, report: &Reporter) -> Self {
        let state = ask(shared, federate, "root", "current_time");
        match (state.get("Te"), state.get("minDe")) {
            (Some(_), None) => {
                report(Report::Warning(HAS_A_LIMIT.into()));
                Self::Global
            }
            _ if shares_a_core(&shared.execution) => Self::Core,
            _ => Self::Default,
        }
    }

    /// Looks on from a thread of its own, because the federates' threads are the ones that would hang.
    pub fn watch(self, shared: &Arc<Shared>, federate: Handle, report: &Reporter) {
        if self == Self::Core {
            return;
        }
        let (shared, report) = (Arc::downgrade(shared), report.clone());
        let after_a_pause = move || {
            std::thread::sleep(PAUSE);
            shared.upgrade().filter(|shared| shared.stop.get().is_none())
        };
        std::thread::spawn(move || {
            let (mut seen, mut idle_looks, mut looks) = (0, 0u32, 0u32);
            while let Some(shared) = after_a_pause() {
                let (execution, grants) = (&shared.execution, shared.grants.load(Ordering::Relaxed));
                let all_wait =
                    shared.requests.load(Ordering::Relaxed) == grants + execution.local_groups() as u64;
                looks = looks.wrapping_add(1);
                if std::mem::replace(&mut seen, grants) == grants && all_wait {
                    idle_looks += 1;
                    if let Some(diagnosis) = self.diagnose_wait(&shared, federate, idle_looks, &report) {
                        return shared.helics.fail(federate, shared.diagnosis.get_or_init(|| diagnosis));
                    }
                } else {
                    idle_looks = 0;
                    if looks.is_multiple_of(QUERIES_IN_TWO_SECONDS) && is_left_alone(&shared, federate) {
                        report(Report::Warning(LEFT_ALONE.into()));
                    }
                }
            }
        });
    }

    /// Names who holds time, or nudges if nobody does. Gives the cause if the wait will never end.
    fn diagnose_wait(
        self,
        shared: &Shared,
        federate: Handle,
        looks: u32,
        report: &Reporter,
    ) -> Option<String> {
        // Ever more seldom, because HELICS checks for dead peers only while nothing is sent.
        let is_due = looks.is_power_of_two() && looks.ilog2().is_multiple_of(2);
        let is_overdue = self == Self::Global && looks >= 4
            || looks.is_multiple_of(100) && (looks / 100).is_power_of_two();
        if !is_due && !is_overdue {
            return None;
        }
        let all = standings(shared, federate)?;
        let working = all.iter().filter(|(_, standing)| *standing == Standing::Working);
        let holders: Vec<_> = working.map(|(name, _)| name).collect();
        if !holders.is_empty() {
            report(Report::holders(&holders));
            return None;
        }
        if self == Self::Default && is_due {
            nudge(shared);
        }
        let is_unchanged = |_| {
            std::thread::sleep(Duration::from_secs(1));
            shared.stop.get().is_none() && standings(shared, federate).as_ref() == Some(&all)
        };
        let diagnosis = if self == Self::Global { OUT_OF_ROUNDS } else { LOST_TRACK };
        (is_overdue && (0..QUERIES_AT_A_STALL).all(is_unchanged)).then(|| diagnosis.into())
    }
}

/// Whether a stand-in with no end of its own has outlasted its federation.
fn is_left_alone(shared: &Shared, federate: Handle) -> bool {
    let have_all_gone =
        |others: Vec<(String, Standing)>| others.iter().all(|(_, other)| *other == Standing::Gone);
    shared.execution.settings.stand_in.is_some()
        && shared.execution.until == Time::NEVER
        && standings_of_others(shared, federate).is_some_and(have_all_gone)
}

fn nudge(shared: &Shared) {
    for own in shared.joined().iter().filter_map(|joined| joined.endpoints.first()) {
        // Time 0 stands for the earliest possible. A failure shows in the federate's own request.
        _ = shared.helics.send(own.handle, &own.name, 0.0, NUDGE);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// It has been granted one time, and is waiting for the `next`.
    Waiting {
        granted: f64,
        next: f64,
    },
    Working,
    Gone,
}

fn standing(shared: &Shared, federate: Handle, name: &str) -> Standing {
    let state = ask(shared, federate, name, "current_time");
    // Before its first request a federate seems to wait for ever, but knows of no allowed time after 0.
    let has_requested = state["allow"].as_f64() > Some(0.0);
    match (state["granted_time"].as_f64(), state["exec"].as_f64()) {
        (Some(granted), Some(next)) if has_requested && next > granted => Standing::Waiting { granted, next },
        _ if matches!(ask(shared, federate, name, "state").as_str(), Some("disconnected" | "finished")) => {
            Standing::Gone
        }
        _ => Standing::Working,
    }
}

fn standings_of(
    shared: &Shared,
    federate: Handle,
    is_asked: impl Fn(&str) -> bool,
) -> Option<Vec<(String, Standing)>> {
    let names: Vec<String> = serde_json::from_value(ask(shared, federate, "root", "federates")).ok()?;
    // A core runs its filters and translators as federates of their own, which never ask for a time.
    let is_a_federate = |name: &str| !name.ends_with("_filters") && !name.ends_with("_translators");
    let asked = names.into_iter().filter(|name| is_a_federate(name) && is_asked(name));
    Some(
        asked
            .map(|name| (standing(shared, federate, &name), name))
            .map(|(standing, name)| (name, standing))
            .collect(),
    )
}

fn standings(shared: &Shared, federate: Handle) -> Option<Vec<(String, Standing)>> {
    standings_of(shared, federate, |_| true)
}

/// Where the federates of other processes stand.
pub fn standings_of_others(shared: &Shared, federate: Handle) -> Option<Vec<(String, Standing)>> {
    let ours = shared.joined();
    standings_of(shared, federate, |name| ours.iter().all(|joined| joined.name != name))
}

/// Use this only for a query whose answer is short. An answer of 4 KB would block a tcp core for good.
pub fn ask(shared: &Shared, federate: Handle, target: &str, question: &str) -> Value {
    let answer = shared.helics.query(federate, target, question);
    answer.ok().and_then(|answer| serde_json::from_str(&answer).ok()).unwrap_or_default()
}
