//! The promise of exactness as a property: a random network, in a random partition, with the engines' lines
//! arriving in random order, gives the events of the unsplit model.

#[path = "../e2e/networks.rs"]
mod networks;

use std::collections::HashMap;
use std::path::Path;

use clap::Parser;
use devsbridge_engine::cdpp::{ModelFile, NumberStyle, output_line};
use devsbridge_engine::process::Pace;
use devsbridge_engine::setup::Ties;
use devsbridge_engine::split::{Group, Split, split};
use devsbridge_engine::{Engine, Library};
use devsbridge_fom::Json;
use devsbridge_rti::{Grant, Granule, Stamp, Step, Time};
use devsbridge_shim::Simulator;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::interleaving::{Peer, drive};
use super::library_model;
use crate::error::Error;
use crate::federate::{OutputPort, Record, Records};
use crate::partition::Division;
use crate::plan::{FederatePlan, Plan};

const UNTIL: f64 = 6.0;
const MAX_STEPS: u32 = 40;

/// Time, step, federate, port and value. Sorted, stably, by all but the value.
type Events = Vec<((Stamp, String, String), f64)>;

/// The events of a run, and the lines of its `output.out`.
impl Records for (Events, String) {
    fn output(&mut self, shown: Stamp, port: &OutputPort, record: &Record) {
        self.0.push((
            (shown, port.federate.clone(), port.name.to_string()),
            record.value.get().parse().unwrap(),
        ));
    }

    fn federation_output(&mut self, time: Time, port: &str, value: &Json) {
        self.1 += &output_line(
            time.seconds(),
            port,
            &serde_json::from_str(value.get()).unwrap(),
            NumberStyle::Short,
        );
    }

    fn granted(&mut self, _: &str, _: &Grant) {}
}

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    division: Division,
}

fn start_engine(federate: &mut FederatePlan, folder: &Path, may_guess: bool, random: &mut Pcg64) -> Peer {
    let model = folder.join(format!("{}.ma", federate.name));
    let promises_least = *[None, None, Some(true), Some(false)].choose(random).unwrap();
    let is_optimistic = may_guess && random.random_bool(0.3);
    federate.has_lasting_promises = random.random_bool(0.8);
    Peer::start(random, move |open| {
        let engine = Engine::load(&model, &Library::standard(), 0).unwrap();
        let _ = Pace { promises_least, is_optimistic }.serve(open(&engine.ports()), engine);
    })
}

fn federated(folder: &Path, random: &mut Pcg64) -> (Events, String) {
    let mut plan = Plan::load(&folder.join("federation.toml")).unwrap();
    plan.until = Time::new(UNTIL).unwrap();
    plan.granule = Granule::new(0.001).filter(|_| random.random_bool(0.15));
    let may_guess = plan.granule.is_none();
    let peers =
        plan.federates.iter_mut().map(|federate| start_engine(federate, folder, may_guess, random)).collect();
    let (records, failure) = drive(plan, peers, random);
    assert_eq!(failure, None);
    records
}

/// `None` for a network with an endless zero-delay loop.
fn unsplit(folder: &Path, split: &Split) -> Option<(Events, String)> {
    let taps = HashMap::<_, _>::from_iter(split.taps().map(|(tap, part, port)| (tap, (part, port))));
    let mut model = library_model(&folder.join("whole.ma"), Some(&folder.join("m.ev")), MAX_STEPS).unwrap();
    let (mut events, mut output) = (Events::new(), String::new());
    let mut emit = |time, step, event: devsbridge_shim::Event| {
        let at = Stamp { time: Time::new(time).unwrap(), step: Step(step) };
        match taps.get(&event.port).copied() {
            Some((part, port)) => {
                events.push(((at, part.into(), port.into()), event.value.as_f64().unwrap()))
            }
            None => output.push_str(&output_line(
                at.time.seconds(),
                &event.port,
                &event.value,
                NumberStyle::Short,
            )),
        }
        Ok(())
    };
    while model.step::<Error>(UNTIL, &mut emit).ok()? {}
    Some((events, output))
}

#[test]
fn random_networks_in_random_partitions_give_the_unsplit_events() {
    let (mut compared, mut events) = (0, 0);
    for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(120, |count| count.parse().unwrap()) {
        let (network, mut random) = (networks::network(seed), Pcg64::seed_from_u64(seed));
        let scratch = tempfile::tempdir().unwrap();
        let path = |name: &str| scratch.path().join(name).to_string_lossy().into_owned();
        std::fs::write(path("m.ma"), &network.model).unwrap();
        std::fs::write(path("m.ev"), &network.events).unwrap();
        let mut arguments = vec![String::new(), path("m.ma"), format!("--events={}", path("m.ev"))];
        let mut parts = indexmap::IndexMap::<_, Vec<_>>::new();
        for component in &network.components {
            let group = random.random_bool(0.5).then(|| format!("g{}", random.random_range(0..2)));
            arguments.extend(group.iter().map(|group| format!("--group={group}={component}")));
            parts.entry(group.unwrap_or(component.clone())).or_default().push(component.clone());
        }
        let parts = Vec::from_iter(parts.into_iter().map(|(name, components)| Group { name, components }));
        let model = ModelFile::read(path("m.ma").as_ref()).unwrap();
        let split = split(&model, &parts, Ties::Parallel, None).unwrap();
        std::fs::write(path("whole.ma"), &split.whole(&model).parts[0].model).unwrap();
        let Some(mut expected) = unsplit(scratch.path(), &split) else { continue };
        Arguments::parse_from(arguments).division.split(scratch.path(), false).unwrap();
        let mut found = federated(scratch.path(), &mut random);
        assert!(found.0.is_sorted_by_key(|((at, ..), _)| *at), "seed {seed}");
        [&mut expected.0, &mut found.0].into_iter().for_each(|events| events.sort_by(|a, b| a.0.cmp(&b.0)));
        assert_eq!(found, expected, "seed {seed}");
        (compared, events) = (compared + 1, events + found.0.len());
    }
    assert!(compared > 60 && events > 5000, "only {compared} networks and {events} events");
}

/// A folder with a random network, split into a federate for each component.
fn split_network(seed: u64) -> tempfile::TempDir {
    let (network, scratch) = (networks::network(seed), tempfile::tempdir().unwrap());
    let path = |name: &str| scratch.path().join(name).to_string_lossy().into_owned();
    std::fs::write(path("m.ma"), &network.model).unwrap();
    std::fs::write(path("m.ev"), &network.events).unwrap();
    let division = Arguments::parse_from(["", &path("m.ma"), "--events", &path("m.ev")]).division;
    division.split(scratch.path(), false).unwrap();
    scratch
}

/// The records of a run, and its error if it failed.
fn run_of(
    folder: &Path,
    granule: Option<Granule>,
    runs_ahead: bool,
    random: &mut Pcg64,
) -> ((Events, String), Option<String>) {
    let mut plan = Plan::load(&folder.join("federation.toml")).unwrap();
    (plan.until, plan.granule, plan.max_steps) = (Time::new(UNTIL).unwrap(), granule, MAX_STEPS);
    let start = |federate: &mut FederatePlan| {
        let mut peer = start_engine(federate, folder, false, random);
        peer.runs_ahead = runs_ahead;
        peer
    };
    let peers = plan.federates.iter_mut().map(start).collect();
    drive(plan, peers, random)
}

/// A granule of half a second merges many of a network's times. The second run takes the engines' run-ahead away.
#[test]
fn running_ahead_under_a_granule_changes_no_event() {
    let mut events = 0;
    for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(40, |count| count.parse().unwrap()) {
        let scratch = split_network(seed);
        let [ahead, stepped] = [true, false].map(|runs_ahead| {
            run_of(scratch.path(), Granule::new(0.5), runs_ahead, &mut Pcg64::seed_from_u64(seed))
        });
        assert_eq!(ahead, stepped, "seed {seed}");
        events += ahead.0.0.len();
    }
    assert!(events > 1000, "only {events} events");
}

/// Two runs of one network differ in all that must not matter: run-ahead, promises, and the order of the engines' lines.
/// Units such as 0.7 s make times that only rounding parts, and delays of 1e-20 s none at all.
#[test]
fn running_ahead_under_delays_and_time_units_changes_no_event() {
    let mut events = 0;
    for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(60, |count| count.parse().unwrap()) {
        let (scratch, mut random) = (split_network(seed), Pcg64::seed_from_u64(seed));
        let path = scratch.path().join("federation.toml");
        let mut file: toml::Table = std::fs::read_to_string(&path).unwrap().parse().unwrap();
        for link in file["links"].as_array_mut().unwrap() {
            let (from, to) = link.as_str().unwrap().split_once(" -> ").unwrap();
            let delay = *[0.0, 0.0, 1e-20, 0.1, 0.25, 1.0 / 3.0, 1.5].choose(&mut random).unwrap();
            let when = *["true", "value % 3 != 1"].choose(&mut random).unwrap();
            *link = toml::toml! { from = from to = to delay = delay when = when }.into();
        }
        for (_, federate) in file["federates"].as_table_mut().unwrap().iter_mut() {
            let unit = *[1.0, 0.1, 0.7, 1.0 / 3.0, 3.0].choose(&mut random).unwrap();
            federate.as_table_mut().unwrap().insert("time_unit".into(), unit.into());
        }
        std::fs::write(&path, file.to_string()).unwrap();
        let granule = Granule::new(0.2).filter(|_| random.random_bool(0.2));
        let [ahead, stepped] =
            [true, false].map(|runs_ahead| run_of(scratch.path(), granule, runs_ahead, &mut random));
        assert_eq!(ahead, stepped, "seed {seed}");
        events += ahead.0.0.len();
    }
    assert!(events > 3000, "only {events} events");
}
