//! Federates that join a running federation.

use std::process::Child;

use serde_json::Value;

use crate::basic_protocol::sender;
use crate::hosts::{join, pausing};
use crate::rtis::{Kind, Server};
use crate::support::*;

/// Each late federate sends its name to `ear`, 2.5 s after its start.
fn with_latecomers(names: &[&str]) -> Scratch {
    let scratch = pausing();
    for name in names {
        let engine = scratch.basic_engine(name, &sender(&format!("[(2.5, 'out', '{name}')]")));
        let file = scratch
            .read("federation.toml")
            .replace("links = [", &format!("links = ['{name}.out -> ear.in', "));
        scratch.write("federation.toml", format!("{file}{engine}late = true\n"));
    }
    scratch
}

/// Runs up to time 100, where `clock` holds time and the idle `ear` has requested the end of the run.
fn start(scratch: &Scratch) -> Option<(Server, [Child; 2])> {
    given("RTI_HOME")?;
    let server = Kind::OpenRti.serve("");
    let early = ["clock", "ear"].map(|name| join(scratch, name, &server.flags));
    eventually("the clock pauses", || scratch.path("paused").exists());
    Some((server, early))
}

#[test]
fn late_joiners_start_at_the_federations_time() {
    let names = ["late", "later"];
    let scratch = with_latecomers(&names);
    let Some((server, early)) = start(&scratch) else { return };
    let late = names.map(|name| join(&scratch, name, &server.flags));
    // Nothing shows that they are in before time moves, so this gives them ample time to knock.
    eventually("their engines run", || {
        names.iter().all(|name| scratch.path(&format!("{name}/{name}.log")).exists())
    });
    std::thread::sleep(std::time::Duration::from_secs(4));
    scratch.write("go", "");
    early.into_iter().for_each(|host| drop(Ran::of(host).succeeds()));
    for (name, host) in names.into_iter().zip(late) {
        contains(&Ran::of(host).succeeds().stderr, &["starts at time 100.000001,"]);
        let trace = scratch.read("ear/trace.jsonl");
        let mut events = trace.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let echo = events.find(|event| event["value"] == name).unwrap();
        assert_eq!(echo["time"], 102.500001);
        let replay = format!("replay federation.toml {name} {name}");
        contains(&scratch.run(&replay).succeeds().stdout, &["its 1 recorded"]);
    }
}

#[test]
fn a_late_joiner_that_cannot_take_part_costs_the_others_nothing() {
    let scratch = with_latecomers(&["late"]);
    let Some((server, early)) = start(&scratch) else { return };
    Ran::of(join(&scratch, "late", &format!("{} --join-timeout 2", server.flags)))
        .fails(1, &["--join-timeout"]);
    scratch.write("go", "");
    early.into_iter().for_each(|host| drop(Ran::of(host).succeeds()));
    assert_eq!(scratch.read("ear/trace.jsonl").lines().count(), 25);
}

#[test]
fn helics_refuses_a_late_joiner() {
    if has_package("helics") {
        let scratch = with_latecomers(&["late"]);
        let server = Kind::Helics.serve("-f 2");
        Ran::of(join(&scratch, "late", &server.flags)).fails(2, &["cannot join late on HELICS"]);
    }
}
