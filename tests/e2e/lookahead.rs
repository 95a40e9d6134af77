//! Phase models, lookahead and running ahead.

use crate::basic_protocol::{ECHO, sender};
use crate::support::*;

#[test]
fn the_papers_example_gives_4_for_phase_a() {
    let scratch = Scratch::copy_of(&repository("examples/lookahead"));
    let lines = [
        "phase a: lookahead 4, set by a -x-> b\n  a lasts at least 5,",
        "  b lasts at least 4,",
        "  c lasts at least 6,",
        "  d lasts at least 17, b1 in 10..11, b2 in 3..6, b3 in 2..8\nphase b",
    ];
    contains(&scratch.run("lookahead paper.phase").succeeds().stdout, &lines);
    scratch.write("m.ma", "[top] components : p@Paper in : go out : done link : go y@p done@p done");
    scratch.write("m.ev", "0:0:1:0 go 0 0:0:2:0 go 0");
    assert_eq!(
        scratch.run("simulate -m m.ma -e m.ev -t 14").succeeds().stdout,
        "00:00:07:000 done 2\n00:00:13:000 done 0\n"
    );
    contains(
        &scratch.run("lookahead m.ma").succeeds().stdout,
        &["p@paper\nphase a: lookahead 4", "in any phase: lookahead 1"],
    );
    scratch.run("verify m.ma --events m.ev --until 14").succeeds();
}

#[test]
fn an_unsound_bound_falls_back_to_zero_and_a_mistake_gets_its_line() {
    let scratch = Scratch::with(&[(
        "p.phase",
        "in go\nvar n = 0\nphase a lasts 100 - n\n  on go goto a set n = n + 1",
    )]);
    contains(
        &scratch.run("lookahead p.phase").succeeds().stdout,
        &["phase a: lookahead 0, because", "n in 0..inf", "cycle"],
    );
    scratch.edit("p.phase", "goto a", "goto b");
    scratch.run("lookahead p.phase").fails(2, &["p.phase:4", "no phase `b`"]);
}

#[test]
fn a_broken_promise_stops_the_run() {
    let scratch = Scratch::new();
    let engines = scratch.basic_engine("a", &sender(r#"[(1, "out", 1)]"#)) + &scratch.basic_engine("b", ECHO);
    scratch.write("federation.toml", format!("links = ['a.out -> b.in']\n{engines}lookahead = 2"));
    scratch
        .federate("")
        .fails(1, &["federate `b` failed at time 1", "port `out`", "promise of lookahead", "before time 3"]);
    scratch.write("federation.toml", format!("links = ['a.out -> b.in']\n{engines}"));
    scratch.edit("b.py", "say(\"Done\")", "say(\"Done\", lookahead=0.5)");
    scratch.federate("").fails(1, &["before time 1.5"]);
}

#[test]
fn a_hop_is_one_exchange_and_silent_events_are_none() {
    let relay = "[top] components : r@CPU in : in out : out link : in in@r out@r out [r] distribution : constant value : 1";
    let federates = "[federates.a]\nengine = 'bundled'\nmodel = 'm.ma'\n[federates.b]\nengine = 'bundled'\nmodel = 'm.ma'";
    let federation = format!(
        "until = 1000\nevents = 'e.ev'\nlinks = ['go -> a.in', 'a.out -> b.in', 'b.out -> a.in']\n{federates}"
    );
    let scratch =
        Scratch::with(&[("m.ma", relay), ("e.ev", "0:0:0:0 go 1"), ("federation.toml", &federation)]);
    let exchanges = || {
        scratch.federate("").succeeds();
        assert_eq!(scratch.events().len(), 1000);
        scratch.summary()["federates"]
            .as_array()
            .unwrap()
            .iter()
            .map(|federate| federate["exchanges"].as_u64().unwrap())
            .sum::<u64>()
    };
    // A turn also ends after some milliseconds, so a slow machine adds a few.
    assert!((1001..1100).contains(&exchanges()));
    scratch.write(
        "m.ma",
        format!("{relay} [top] components : g@Generator [g] distribution : exponential mean : 0.01"),
    );
    scratch.write("federation.toml", federation.replace("'m.ma'", "'m.ma'\nlookahead = 'phase'"));
    assert!(exchanges() < 5000);
}
