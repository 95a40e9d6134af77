//! No output ever comes earlier than the engine has promised.

use std::fmt::Write;

use devsbridge_engine::{Engine, Library};
use devsbridge_shim::{Event, Simulator};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

fn phase_model(random: &mut Pcg64) -> String {
    let lifetimes = [
        "",
        "lasts 0.5",
        "lasts 3",
        "lasts 1 + a",
        "lasts 40 - 2 * b + a",
        "lasts 2 + a * b",
        "lasts max(value, 0.25)",
        "lasts 9 / (b + 1)",
    ];
    let changes =
        ["", "", "set a = a + 1", "set b = b + 2, a = 0", "set a = 0, b = 0", "set b = a", "set a = elapsed"];
    let mut text = String::from("in x\nout y\nvar a = 1\nvar b = 0\n");
    for phase in 0..4 {
        let lifetime = lifetimes.choose(random).unwrap();
        writeln!(text, "phase p{phase} {lifetime}").unwrap();
        let triggers = ["on x if value > 1", "on x", "timeout if a > b", "timeout"];
        for trigger in
            triggers.into_iter().filter(|trigger| trigger.starts_with("on") || !lifetime.is_empty())
        {
            let target = if random.random_bool(0.2) {
                "stay".into()
            } else {
                format!("goto p{}", random.random_range(0..4))
            };
            let send =
                if trigger.starts_with("timeout") && random.random_bool(0.7) { "send y = b" } else { "" };
            text.extend(
                random
                    .random_bool(0.7)
                    .then(|| format!("{trigger} {target} {send} {}\n", changes.choose(random).unwrap())),
            );
        }
    }
    text
}

#[test]
fn random_phase_models_keep_their_promises() {
    let (folder, mut outputs, mut positive) = (tempfile::tempdir().unwrap(), 0, 0);
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write(
        "m.ma",
        "[top] components : f@first s@second in : in out : out link : in x@f y@f x@s y@s out y@s x@f",
    );
    for seed in 0..1000 {
        let mut random = Pcg64::seed_from_u64(seed);
        ["first.phase", "second.phase"].iter().for_each(|name| write(name, &phase_model(&mut random)));
        let mut engine = Engine::load(&folder.path().join("m.ma"), &Library::standard(), 0)
            .unwrap()
            .promising(seed % 4 == 0);
        // Each promise that is still waiting for its input, and the latest time that the others rule out.
        let (mut open, mut floor, mut input_at) = (Vec::new(), 0.0, 0.0);
        for _ in 0..60 {
            let (promise, next) = (engine.promise(), engine.next_event().unwrap_or(f64::INFINITY));
            open.push((promise.quiet_until.unwrap_or(next), promise.lookahead.unwrap()));
            positive += usize::from(promise.lookahead.is_some_and(|seconds| seconds > 0.0 && seconds < 1e9));
            let time = next.min(input_at);
            if time == next && !engine.output(time).unwrap().is_empty() {
                outputs += 1;
                assert!(
                    time + 1e-6 >= open.iter().fold(floor, |latest: f64, promise| latest.max(promise.0)),
                    "seed {seed} at {time}"
                );
            }
            let mut bag = Vec::new();
            if time == input_at {
                floor = open
                    .drain(..)
                    .fold(floor, |floor, (quiet, lookahead)| floor.max(quiet.min(time + lookahead)));
                bag.push(Event::new("in", random.random_range(0..4)));
                input_at += f64::from(random.random_range(1..30)) / 4.0;
            }
            // A lifetime that has become negative is the model's own error.
            if engine.transition(time, time == next, bag).is_err() {
                break;
            }
        }
    }
    assert!(outputs > 3000 && positive > 10_000, "{outputs} {positive}");
}
