//! A guard gives one verdict: models with random faults are blamed alike, wherever their turns happen to end.

use std::collections::{BTreeSet, VecDeque};

use devsbridge_shim::{Event, ModelError, Ports, Promise, Simulator, json};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::interleaving::{Peer, drive};
use crate::plan::Plan;
use crate::results::Results;

const VERDICTS: [&str; 5] =
    ["in the past", "zero-delay loop", "breaks its promise", "belongs to", "on purpose"];

#[derive(Clone, Copy, PartialEq)]
enum Deed {
    Nothing,
    Speak,
    Update,
    Remove,
    PromiseQuietUntil(f64),
    Fail,
}

#[derive(Clone)]
struct Agenda {
    events: VecDeque<(f64, Deed)>,
    promise: Promise,
}

impl Agenda {
    fn random(random: &mut Pcg64) -> Self {
        let (mut time, mut events, mut owns) = (2.0, VecDeque::new(), false);
        for _ in 0..12 {
            time += f64::from(random.random_range(0..3));
            match random.random_range(0..60) {
                0 => events.push_back((time - 3.0, Deed::Nothing)),
                1 => events.extend([(time, Deed::Nothing); 8]),
                2..5 => events.push_back((time, Deed::PromiseQuietUntil(time + 2.0))),
                5 => events.push_back((time + 0.25, Deed::Fail)),
                6..12 => {
                    owns = !owns;
                    events.push_back((time, if owns { Deed::Update } else { Deed::Remove }));
                }
                12..25 => events.push_back((time, Deed::Speak)),
                _ => events.push_back((time, Deed::Nothing)),
            }
        }
        Self { events, promise: Promise::default() }
    }
}

impl Simulator for Agenda {
    fn ports(&self) -> Ports {
        Ports::default()
    }

    fn next_event(&self) -> Option<f64> {
        self.events.front().map(|event| event.0)
    }

    fn output(&mut self, _: f64) -> Result<Vec<Event>, ModelError> {
        Ok(match self.events[0].1 {
            Deed::Speak => vec![Event::new("out", 1)],
            Deed::Update => vec![Event::new("thing", json!({"instance": "it", "value": {"size": 1}}))],
            Deed::Remove => vec![Event::new("gone", "it")],
            Deed::Fail => return Err("on purpose".into()),
            _ => Vec::new(),
        })
    }

    fn transition(&mut self, _: f64, due: bool, _: Vec<Event>) -> Result<(), ModelError> {
        self.promise.quiet_until = match due.then(|| self.events.pop_front()).flatten() {
            Some((_, Deed::PromiseQuietUntil(time))) => Some(time),
            _ => None,
        };
        Ok(())
    }

    fn promise(&self) -> Promise {
        self.promise
    }
}

#[test]
fn random_faults_get_one_verdict_wherever_turns_are_cut() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("f.fed"),
        "(FED (objects (class ObjectRoot (class Thing (attribute size)))))",
    )
    .unwrap();
    let mut seen = BTreeSet::new();
    for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(120, |count| count.parse().unwrap()) {
        let mut random = Pcg64::seed_from_u64(seed);
        let agendas = [(); 3].map(|()| Agenda::random(&mut random));
        let pairs = ["a.out -> b.in", "b.out -> a.in", "b.out -> c.in", "c.out -> a.in"];
        let links: Vec<_> = pairs.into_iter().filter(|_| random.random_bool(0.4)).collect();
        let federate = |name| {
            format!(
                "[federates.{name}]\ncommand = ['true']\npublish = [{{ port = 'thing', class = 'Thing', removed = 'gone' }}]\n"
            )
        };
        let file = format!(
            "max_steps = 6\nfom = ['f.fed']\nlinks = {links:?}\n{}",
            ["a", "b", "c"].map(federate).concat()
        );
        std::fs::write(folder.path().join("f.toml"), file).unwrap();
        let verdict = |_| {
            let peer =
                |agenda: Agenda| Peer::start(&mut random, |open| _ = open(&agenda.ports()).serve(agenda));
            let peers = agendas.clone().map(peer).into();
            drive::<Results>(Plan::load(&folder.path().join("f.toml")).unwrap(), peers, &mut random).1
        };
        let verdicts: BTreeSet<_> = (0..6).map(verdict).collect();
        assert_eq!(verdicts.len(), 1, "seed {seed}: {verdicts:#?}");
        seen.extend(verdicts.iter().map(|verdict| {
            VERDICTS.iter().position(|kind| verdict.as_ref().is_some_and(|text| text.contains(kind)))
        }));
    }
    assert_eq!(seen.len(), VERDICTS.len() + 1, "each guard and a clean run must occur: {seen:?}");
}
