//! The same federations on HELICS and on OpenRTI, with the faults of time that users of RTIs report.

use serde_json::Value;

use crate::basic_protocol::{ECHO, sender};
use crate::rtis::{Kind, compile_for_openrti};
use crate::support::*;
use crate::vending::table_7_3;

pub const BROKERS: [&str; 4] =
    ["-f 3 -t zmq", "-f 3 -t tcp", "-f 3 -t zmq --globaltime", "-f 3 -t tcp --globaltime"];

pub fn on_each(test: impl Fn(&str)) {
    for kind in Kind::installed() {
        let (flags, _server) = kind.for_runs();
        test(&flags);
    }
}

pub fn vending() -> Scratch {
    Scratch::copy_of(&repository("examples/vending"))
}

#[track_caller]
pub fn assert_gives_the_embedded_results(scratch: &Scratch, flags: &str) {
    let results = |flags: &str| {
        scratch.federate(flags).succeeds();
        [scratch.read("out/trace.jsonl"), scratch.read("out/output.out")]
    };
    assert_eq!(results(flags), results(""), "{flags}");
}

#[test]
fn a_long_run_on_helics_ends_or_says_why_the_broker_cannot_go_on() {
    if !has_package("helics") {
        return;
    }
    let ticks =
        "[top] components : g@Generator out : out link : out@g out [g] distribution : constant value : 1";
    let scratch = Scratch::with(&[
        ("m.ma", ticks),
        ("idle.ma", "[top] components : q@Queue in : in link : in in@q [q] preparation : 0:0:1:0"),
        (
            "federation.toml",
            "until = 17000\nlinks = ['a.out -> b.in']\n[federates.a]\nengine = 'bundled'\nmodel = 'm.ma'\n[federates.b]\nengine = 'bundled'\nmodel = 'idle.ma'",
        ),
    ]);
    assert_gives_the_embedded_results(&scratch, "--rti helics");
    let server = Kind::Helics.serve("-f 2 -t tcp --globaltime");
    scratch.federate(&server.flags).fails(1, &["stalled with every federate waiting", "--globaltime"]);
}

#[test]
fn long_messages_pass_on_every_kind_of_server() {
    let scratch = Scratch::new();
    let long = |letter| sender(&format!("[(1, 'out', '{letter}' * n + 'é') for n in (2850, 9000, 200000)]"));
    let engines = scratch.basic_engine("a", &long('a'))
        + &scratch.basic_engine("b", &long('b'))
        + &scratch.basic_engine("echo", ECHO);
    scratch.write("federation.toml", format!("links = ['a.out -> echo.in', 'b.out -> echo.in']\n{engines}"));
    for kind in Kind::installed() {
        for options in &BROKERS[..2] {
            assert_gives_the_embedded_results(&scratch, &kind.serve(options).flags);
        }
    }
}

#[test]
fn objects_typed_interactions_and_both_time_types() {
    on_each(|flags| {
        assert_gives_the_embedded_results(&crate::federation_file::fleet(), flags);
        let bare = crate::federation_file::mapped(
            r#"[(1, "r", {"Fee": 1}), (2, "r", {})]"#,
            "{port = 'r', class = 'Rush'}",
            "{port = 'o', class = 'Order'}",
        );
        assert_gives_the_embedded_results(&bare, flags);
        let scratch = vending();
        scratch.edit("federation.toml", "[types]", "[rti]\ntime_type = 'HLAinteger64Time'\n[types]");
        assert_gives_the_embedded_results(&scratch, flags);
    });
}

#[test]
fn an_idle_model_wakes_for_a_slow_peer_in_order_and_answers_at_the_same_time() {
    on_each(|flags| {
        let scratch = Scratch::new();
        let slow = sender(r#"[(1/128, "out", 0), (4, "out", 4)]"#)
            .replace("    ask()", "    time.sleep(0.3); ask()");
        let engines = scratch.basic_engine("fast", &sender(r#"[(9, "out", 9)]"#))
            + &scratch.basic_engine("slow", &slow)
            + &scratch.basic_engine("echo", ECHO);
        scratch.write(
            "federation.toml",
            format!("links = ['fast.out -> echo.in', 'slow.out -> echo.in']\n{engines}"),
        );
        scratch.federate(flags).succeeds();
        assert_eq!(
            scratch.events(),
            [
                "0.0078125/0 slow.out 0",
                "0.0078125/1 echo.out 0",
                "4/0 slow.out 4",
                "4/1 echo.out 4",
                "9/0 fast.out 9",
                "9/1 echo.out 9"
            ]
        );
    });
}

#[test]
fn running_out_of_steps_or_precision_is_a_clear_error() {
    on_each(|flags| {
        let scratch = Scratch::new();
        let engine =
            scratch.basic_engine("e", &sender(r#"[(5, "out", n) for n in range(20)] + [(1e300, "out", 0)]"#));
        let engine = format!("links = ['e.out -> ear.in']\n{engine}{}", scratch.ear());
        scratch.write("federation.toml", format!("granule = 1e-8\n{engine}"));
        scratch
            .federate(flags)
            .fails(1, &["federate `e`", "time 5", "run out of zero-delay steps", "granule"]);
        scratch.write("federation.toml", &engine);
        scratch.federate(flags).fails(1, &["time 1e300", "run out of precision"]);
        assert_eq!(scratch.events().len(), 20);
        scratch.write("federation.toml", format!("granule = 1e-8\nrti.join_as = 'both'\n{engine}"));
        scratch.federate(flags).succeeds();
        assert_eq!(scratch.events().len(), 21);
    });
}

#[test]
fn a_fixed_step_says_how_much_it_shifts() {
    on_each(|flags| {
        let scratch = Scratch::new();
        let engines = scratch.basic_engine("a", &sender(r#"[(1.25, "out", 1), (1.4, "out", 2)]"#))
            + &scratch.basic_engine("b", ECHO);
        scratch.write(
            "federation.toml",
            format!("until = 3\nlinks = ['a.out -> b.in']\n[rti]\nfixed_step = 0.5\n{engines}"),
        );
        let ran = scratch.federate(flags).succeeds();
        contains(&(ran.stderr + &ran.stdout), &["not exact", "delayed by the fixed step: 2, by up to 0.25"]);
        assert_eq!(scratch.events(), ["1.25/0 a.out 1", "1.4/0 a.out 2", "1.5/1 b.out 1", "1.5/1 b.out 2"]);
        contains(&scratch.run("replay federation.toml b out").succeeds().stdout, &["its 2 recorded"]);
    });
}

#[test]
fn a_customer_that_is_not_ours_gives_table_7_1() {
    for kind in Kind::installed() {
        let (scratch, server) = (vending(), kind.serve("-f 3"));
        let customer = if kind == Kind::Helics {
            scratch.program("python3").args(["helics_customer.py", &server.port.to_string()]).spawn()
        } else {
            compile_for_openrti(&scratch, "hla_customer.cpp".as_ref());
            scratch.program("./engine").arg(format!("rti://127.0.0.1:{}", server.port)).spawn()
        };
        let ours = scratch.run(&format!("run foreign.toml --out out {}", server.flags));
        let heard = Ran::of(customer.unwrap()).succeeds().stdout.replace("display", "out").replace('"', "");
        assert_eq!(rows(&ours.succeeds().stdout), table_7_3());
        assert_eq!(
            rows(
                &heard
                    .lines()
                    .map(|line| format!("0:0:{}\n", line.replacen('.', ":", 1)))
                    .collect::<String>()
            ),
            table_7_3()
        );
        contains(&scratch.run("replay foreign.toml controller out").succeeds().stdout, &["its 12 recorded"]);
        scratch.run("replay foreign.toml interface out").succeeds();
    }
}

/// Runs `foreign.toml` beside the HELICS customer, which does `more` before its first request.
fn beside_a_helics_customer(broker: &str, more: &str) -> Option<Ran> {
    has_package("helics").then(|| {
        let (scratch, server) = (vending(), Kind::Helics.serve(broker));
        scratch.edit("helics_customer.py", "now = 0.0", &format!("{more}\nnow = 0.0"));
        let customer =
            scratch.program("python3").args(["helics_customer.py", &server.port.to_string()]).spawn();
        let ours = scratch.run(&format!("run foreign.toml {}", server.flags));
        Ran::of(customer.unwrap());
        ours
    })
}

#[test]
fn a_foreign_federate_that_is_slow_to_make_its_first_request_is_no_stall() {
    if let Some(ours) = beside_a_helics_customer("-f 3 --globaltime", "import time; time.sleep(9)") {
        assert_eq!(rows(&ours.succeeds().stdout), table_7_3());
    }
}

#[test]
fn a_stall_of_the_default_helics_coordinator_ends_the_run() {
    let restrict =
        "helics.helicsFederateSetFlagOption(federate, helics.HELICS_FLAG_RESTRICTIVE_TIME_POLICY, True)";
    if let Some(ours) = beside_a_helics_customer("-f 3", restrict) {
        ours.fails(1, &["stalled with every federate waiting", "default coordinator"]);
    }
}

#[test]
fn objects_replay_from_what_was_received_and_damage_to_it_is_named() {
    on_each(|flags| {
        let scratch = crate::federation_file::fleet();
        scratch.federate(flags).succeeds();
        let first = scratch.read("out/received.jsonl").lines().next().map(serde_json::from_str::<Value>);
        let replay =
            format!("replay federation.toml {} out", first.unwrap().unwrap()["federate"].as_str().unwrap());
        scratch.run(&replay).succeeds();
        scratch.edit("out/received.jsonl", r#""class":""#, r#""class":"Other"#);
        scratch.run(&replay).fails(2, &["received.jsonl:1", "no class `Other", "these results came from"]);
        scratch.federate("").succeeds();
        scratch.run(&replay).succeeds();
    });
}
