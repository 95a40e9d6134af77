//! Random networks in random groups hear what they hear on the embedded federation.

use std::sync::mpsc;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::models::{Host, Model};
use super::stage::on_each;
use crate::{Embedded, FederateId};

const UNTIL: f64 = 4.0;

/// A value counts down to its end, and chooses its own delays. Many of them are zero.
fn quick(value: f64) -> Option<(f64, f64)> {
    (value % 8.0 > 0.0).then(|| ([0.0, 0.25, 0.0, 1.0, 0.0][value as usize % 5], value - 1.0))
}

fn slow(value: f64) -> Option<(f64, f64)> {
    quick(value).map(|(delay, value)| (delay + 0.25, value))
}

fn network(random: &mut Pcg64) -> Vec<Model> {
    let size = random.random_range(2..=8);
    let model = |place: usize| {
        let mut senders: Vec<_> =
            (0..*[0, 1, 1, 1, 2].choose(random).unwrap()).map(|_| random.random_range(0..size)).collect();
        senders.dedup();
        let events =
            (0..random.random_range(0..3)).map(|_| (random.random_range(0..8), random.random_range(1..999)));
        let agenda = events.map(|(time, value): (u32, u32)| (f64::from(time) / 2.0, value.into())).collect();
        let is_slow = random.random_bool(0.3);
        Model {
            publishes: vec![format!("C{place}")],
            subscribes: senders.into_iter().map(|sender| format!("C{sender}")).collect(),
            agenda,
            answer: Some(if is_slow { slow } else { quick }),
            lookahead: if is_slow { 0.2 } else { 0.0 },
        }
    };
    (0..size).map(model).collect()
}

#[test]
fn random_networks_in_random_groups_hear_what_the_embedded_federation_gives() {
    on_each(60, |stage, seed| {
        let mut random = Pcg64::seed_from_u64(seed);
        let (models, until) = (network(&mut random), if seed % 3 == 0 { f64::INFINITY } else { UNTIL });
        let host = Host::new(&models, until);
        let mut embedded = Embedded::new(&host.execution.federates, None);
        let expected = host.run(&mut embedded, &mpsc::channel().1, |_| {}).unwrap();
        let count = *[1, 2, 2, 3, 4].choose(&mut random).unwrap();
        let host_of: Vec<_> = models.iter().map(|_| random.random_range(0..count)).collect();
        std::thread::scope(|scope| {
            for number in (0..count).filter(|number| host_of.contains(number)) {
                let mut host = Host::new(&models, until);
                host.execution.local.retain(|id| host_of[id.0] == number);
                host.execution.settings.join_as =
                    (count > 1 || random.random()).then(|| format!("host{number}"));
                let (local, expected) = (host.execution.local.clone(), &expected);
                scope.spawn(move || {
                    let heard = stage.host(host).unwrap().heard;
                    local.into_iter().for_each(|FederateId(place)| {
                        assert_eq!(heard[place], expected[place], "seed {seed}")
                    });
                });
            }
        });
    });
}
