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

use super::{Handle, Joined, Shared};
use crate::outside::Execution;

pub const NUDGE: &[u8] = b"devsbridge nudge";
/// How many looks in a row must find every federate of the federation waiting.
const LOOKS_AT_A_STALL: u32 = 5;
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
    pub fn of(shared: &Shared, federate: Handle) -> Self {
        let state = ask(shared, federate, "root", "current_time");
        match (state.get("Te"), state.get("minDe")) {
            (Some(_), None) => Self::Global,
            _ if shares_a_core(&shared.execution) => Self::Core,
            _ => Self::Default,
        }
    }

    /// Looks on from a thread of its own, because the federates' threads are the ones that would hang.
    pub fn watch(self, shared: &Arc<Shared>, federate: Handle) {
        let pause = match self {
            Self::Core => return,
            Self::Global => Duration::from_secs(1),
            Self::Default => Duration::from_millis(200),
        };
        let shared = Arc::downgrade(shared);
        let after_a_pause = move || {
            std::thread::sleep(pause);
            shared.upgrade().filter(|shared| shared.stop.get().is_none())
        };
        std::thread::spawn(move || {
            let (mut seen, mut idle_looks) = (0, 0u32);
            while let Some(shared) = after_a_pause() {
                let (execution, grants) = (&shared.execution, shared.grants.load(Ordering::Relaxed));
                let all_wait =
                    shared.requests.load(Ordering::Relaxed) == grants + execution.local_groups() as u64;
                if std::mem::replace(&mut seen, grants) != grants || !all_wait {
                    idle_looks = 0;
                    continue;
                }
                idle_looks += 1;
                // Ever more seldom, because HELICS checks for dead peers only while nothing is sent.
                let diagnosis = match (self, idle_looks) {
                    (Self::Global, _) => OUT_OF_ROUNDS,
                    (_, 1 | 4 | 16 | 256) => {
                        nudge(&shared);
                        continue;
                    }
                    (_, 100 | 400 | 1600 | 6400) => LOST_TRACK,
                    _ => continue,
                };
                if is_stalled(&shared, federate) {
                    return shared.helics.fail(federate, shared.diagnosis.get_or_init(|| diagnosis));
                }
            }
        });
    }
}

fn is_stalled(shared: &Shared, federate: Handle) -> bool {
    let first = everyones_wait(shared, federate);
    let is_unchanged = |_| {
        std::thread::sleep(Duration::from_secs(1));
        shared.stop.get().is_none() && everyones_wait(shared, federate) == first
    };
    first.is_some() && (0..LOOKS_AT_A_STALL).all(is_unchanged)
}

fn nudge(shared: &Shared) {
    for Joined { endpoints, .. } in shared.joined() {
        // Time 0 stands for the earliest possible. A failure shows in the federate's own request.
        _ = shared.helics.send(endpoints[0].handle, &endpoints[0].name, 0.0, NUDGE);
    }
}

/// The times last granted to all federates, foreign ones too, if each is waiting for a later one.
fn everyones_wait(shared: &Shared, federate: Handle) -> Option<Vec<f64>> {
    let granted = |name: &Value| {
        let state = ask(shared, federate, name.as_str()?, "current_time");
        // Before its first request a federate seems to wait for ever, but knows of no allowed time after 0.
        let has_requested = state["allow"].as_f64() > Some(0.0);
        state["granted_time"]
            .as_f64()
            .filter(|&granted| has_requested && state["exec"].as_f64() > Some(granted))
    };
    ask(shared, federate, "root", "federates").as_array()?.iter().map(granted).collect()
}

/// Use this only for a query whose answer is short. An answer of 4 KB would block a tcp core for good.
pub fn ask(shared: &Shared, federate: Handle, target: &str, question: &str) -> Value {
    let answer = shared.helics.query(federate, target, question);
    answer.ok().and_then(|answer| serde_json::from_str(&answer).ok()).unwrap_or_default()
}
