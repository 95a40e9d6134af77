//! Replay, and the commands that an installed copy starts with.

use crate::basic_protocol::sender;
use crate::networks::network;
use crate::support::*;

pub fn vending() -> Scratch {
    let scratch = Scratch::new();
    scratch.run("new . --example vending").succeeds();
    scratch.federate("").succeeds();
    scratch
}

#[test]
fn replay_finds_a_changed_model() {
    let scratch = vending();
    contains(
        &scratch.run("replay federation.toml controller out").succeeds().stdout,
        &["its 12 recorded outputs"],
    );
    scratch.edit("interface.ma", "request : delayed", "");
    scratch.run("replay federation.toml controller out").succeeds();
    scratch
        .run("replay federation.toml interface out")
        .fails(1, &["differ at event", "recorded", "replayed"]);
}

#[test]
fn every_federate_of_a_random_network_replays() {
    let mut replayed = 0;
    for seed in 0..6 {
        let network = network(seed);
        let scratch = Scratch::with(&[("m.ma", &network.model), ("e.ev", &network.events)]);
        scratch.run("split m.ma --events e.ev --out parts").succeeds();
        scratch.run("run parts/federation.toml --until 5 --max-steps 200 --out out");
        if scratch.summary()["failure"].is_null() {
            for name in &network.components {
                let ran = scratch.run(&format!("replay parts/federation.toml {name} out"));
                if !ran.stderr.contains("has neither inputs nor outputs") {
                    ran.succeeds();
                    replayed += 1;
                }
            }
        }
    }
    assert!(replayed > 10);
}

#[test]
fn replay_repeats_a_crash_without_the_other_engines() {
    let scratch = Scratch::new();
    let victim = scratch
        .basic_engine("b", "say('Done')\nfor order in orders():\n  assert order['value'] < 2\n  say('Done')");
    let source = scratch.basic_engine("a", &sender("[(1, 'out', 1), (2, 'out', 2)]"));
    scratch.write("federation.toml", format!("links = ['a.out -> b.in']\n{source}{victim}"));
    scratch.federate("").fails(1, &["AssertionError"]);
    scratch.write("a.py", "raise SystemExit(1)");
    scratch.run("replay federation.toml b out").fails(1, &["`b` failed at time 2", "AssertionError"]);
}

#[test]
fn new_overwrites_nothing_and_completions_name_the_commands() {
    let scratch = vending();
    scratch.run("new .").fails(2, &["exists already"]);
    contains(&scratch.run("completions bash").succeeds().stdout, &["replay", "--rti-address"]);
}
