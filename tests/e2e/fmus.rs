//! FMUs as federates. `tests/fmus/probe.c` is a tank whose level rises at flow / area, and which tips over at its brim.

use std::path::Path;

use serde_json::json;

use crate::support::{Ran, Scratch, contains, given, has_package, has_program, repository};

fn script(scratch: &Scratch, name: &str) -> std::process::Command {
    let mut command = scratch.program("python3");
    command.arg(repository("tests/fmus").join(name));
    command
}

/// A folder with `tank.fmu`, which `make.py` makes with these arguments.
pub fn tank(kind: &str) -> Option<Scratch> {
    (has_package("fmpy") && has_program("cc")).then(|| {
        let scratch = Scratch::new();
        Ran::of(script(&scratch, "make.py").arg("tank.fmu").args(kind.split(' ')).spawn().unwrap())
            .succeeds();
        scratch
    })
}

/// Writes a federation in which `tank` has these keys and events. Further tables may follow the keys.
pub fn federation(scratch: &Scratch, top: &str, keys: &str, events: &str) {
    let events_key = if events.is_empty() { "" } else { "events = 'tank.ev'\n" };
    scratch.write("tank.ev", events);
    let table = format!("[federates.tank]\nengine = 'fmu'\nmodel = 'tank.fmu'\n{events_key}{keys}\n");
    scratch.write("federation.toml", format!("{top}\n{table}"));
}

/// The times and values of one port, as `time value`.
fn series(scratch: &Scratch, port: &str) -> Vec<String> {
    let events = scratch.trace().into_iter().filter(|event| event["port"] == port);
    events.map(|event| format!("{} {}", event["time"].as_f64().unwrap(), event["value"])).collect()
}

fn moved(scratch: &Scratch) -> (u64, f64) {
    let tank = &scratch.summary()["federates"][0];
    (tank["moved"].as_u64().unwrap(), tank["largest_move"].as_f64().unwrap())
}

fn agrees_with_fmpy(scratch: &Scratch, fmu: &Path, experiment: &[&str]) {
    let mut command = script(scratch, "compare.py");
    // Under FMPy, an export of pythonfmu crashes in a folder whose name has a space or an accent.
    command.env_remove("TMPDIR");
    let ran =
        Ran::of(command.arg(env!("CARGO_BIN_EXE_devsbridge")).arg(fmu).args(experiment).spawn().unwrap());
    assert_eq!(ran.status, Some(0), "{}: {}", fmu.display(), ran.stderr);
    contains(&ran.stdout, &["values differ by at most"]);
}

#[test]
fn fmus_of_each_kind_agree_with_fmpy() {
    for kind in ["2 echoes", "2 fixed", "3 echoes", "3 echoes events restores", "3 fixed events"] {
        let Some(scratch) = tank(kind) else { return };
        agrees_with_fmpy(&scratch, "tank.fmu".as_ref(), &["0.1", "3"]);
    }
}

#[test]
fn an_export_of_pythonfmu_agrees_with_fmpy() {
    if has_package("fmpy") && has_package("pythonfmu") {
        let scratch = Scratch::copy_of(&repository("examples/heating"));
        scratch.edit(
            "house.py",
            "        return True",
            "        self.log('5% slower %s')\n        return True",
        );
        let mut export = scratch.program("python3");
        Ran::of(export.args(["-m", "pythonfmu", "build", "-f", "house.py"]).spawn().unwrap()).succeeds();
        agrees_with_fmpy(&scratch, "House.fmu".as_ref(), &["300", "30000"]);
        contains(&scratch.read("compared/fmu.log"), &["5% slower %s"]);
    }
}

#[test]
fn other_peoples_fmus_agree_with_fmpy() {
    let Some(folder) = given("DEVSBRIDGE_FMUS").filter(|_| has_package("fmpy")) else { return };
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let fmus: Vec<_> = paths.filter(|path| path.extension().is_some_and(|ending| ending == "fmu")).collect();
    assert!(!fmus.is_empty());
    fmus.iter().for_each(|fmu| agrees_with_fmpy(&Scratch::new(), fmu, &[]));
}

#[test]
fn an_input_takes_effect_at_its_own_time_on_any_federation() {
    for kind in ["2", "3", "3 events restores"] {
        let Some(scratch) = tank(kind) else { return };
        // The third input is a rounding error before a step, and the fourth is at one.
        let events = "0.25 valve.flow 4\n0.75 tank.area 4\n1.5 valve.flow 0";
        let late = scratch.basic_engine("late", "say('TimeAdvanceRequest', time=0.9999999999999999)\nfor _ in orders(): say('OutputAvailable', port='out', value=8); say('Done')");
        let keys = format!("step = 0.5\nparameters = {{ tank.area = 2 }}\n{late}");
        let mut cases = vec![("", ""), ("ties = 'classic'", ""), ("granule = 0.001", "")];
        cases.extend(has_package("helics").then_some(("", "--rti helics")));
        for (top, flags) in cases {
            federation(&scratch, &format!("{top}\nlinks = ['late.out -> tank.valve.flow']"), &keys, events);
            scratch.federate(&format!("--until 2.2 {flags}")).succeeds();
            let levels = scratch.trace().into_iter().filter(|event| event["port"] == "tank.level");
            let levels: Vec<_> =
                levels.map(|e| (e["time"].as_f64().unwrap(), e["value"].as_f64().unwrap() as f32)).collect();
            assert_eq!(
                levels,
                [(0.0, 0.0), (0.5, 0.625), (1.0, 1.375), (1.5, 2.375), (2.0, 2.375)],
                "{kind} {top}"
            );
            assert_eq!(moved(&scratch), (0, 0.0));
            if !top.contains("classic") {
                scratch.run("replay federation.toml tank out").succeeds();
            }
        }
        contains(&scratch.read("out/tank.log"), &["[OK probe] made", "terminated"]);
    }
}

#[test]
fn a_fixed_step_moves_inputs_to_the_next_multiple_and_says_so() {
    for (kind, ties) in [("2 fixed", "parallel"), ("3 fixed events restores", "classic")] {
        let Some(scratch) = tank(kind) else { return };
        let (keys, events) = (
            "step = 0.5\nparameters.only_step = 0.5",
            "0.125 valve.flow 9\n0.25 valve.flow 2\n1 valve.flow 4",
        );
        federation(&scratch, &format!("until = 1.75\nties = '{ties}'"), keys, events);
        contains(&scratch.federate("").succeeds().stdout, &["moved to a step of tank: 2, by up to 0.375"]);
        assert_eq!(series(&scratch, "tank.level"), ["0 0.0", "0.5 0.5", "1 1.5", "1.5 3.5"]);
        assert_eq!((moved(&scratch), &scratch.summary()["shifted"]), ((2, 0.375), &json!(2)));
    }
}

#[test]
fn events_come_at_their_own_times_where_the_state_can_be_restored() {
    let Some(scratch) = tank("3 events restores") else { return };
    // The first trial finds the brim at 0.75, and the input at 0.25 brings it forward to 0.5.
    let keys = "step = 1\nparameters = { brim = 0.75, alarm = 2.25 }";
    federation(
        &scratch,
        "until = 2.5\nlinks = ['tank.tips -> tips']",
        keys,
        "0.25 valve.flow 2\n1 valve.flow 0.5",
    );
    scratch.federate("").succeeds();
    assert_eq!(series(&scratch, "tips"), ["0 0", "0.5 1", "0.875 2", "1 2", "2 3", "2.25 4"]);
    assert_eq!(scratch.read("out/tank.log").matches("full").count(), 3);
    assert_eq!(moved(&scratch), (0, 0.0));

    scratch.edit("federation.toml", "step = 1", "step = 1\nevent_mode = false");
    scratch.federate("").succeeds();
    assert_eq!(series(&scratch, "tips"), ["0 0", "1 2", "2 3"]);
}

#[test]
fn events_are_moved_to_a_step_where_it_cannot() {
    let Some(scratch) = tank("3 events") else { return };
    federation(&scratch, "until = 3\nlinks = ['tank.tips -> tips']", "step = 1\nparameters.brim = 0.75", "");
    scratch.federate("").succeeds();
    assert_eq!(series(&scratch, "tips"), ["0 0", "1 1", "2 2", "3 4"]);
    assert_eq!(moved(&scratch), (3, 0.75));
}

#[test]
fn clocks_tick_with_their_variables() {
    let Some(scratch) = tank("3 clocks events restores") else { return };
    federation(&scratch, "until = 2", "step = 1\nparameters.brim = 1.25", "0.5 pour 1");
    scratch.federate("").succeeds();
    assert_eq!(series(&scratch, "tip"), ["0.5 true", "1.75 true"]);
    assert_eq!(series(&scratch, "poured"), ["0.5 0.5", "1.75 1.25"]);
    assert_eq!(series(&scratch, "tank.level"), ["0 0.0", "1 0.5", "1.75 0.0", "2 0.25"]);
}

#[test]
fn values_of_every_type_go_in_and_come_out() {
    let same = |name, value: serde_json::Value| (name, value.clone(), value);
    let common = [
        ("Boolean", json!(1.0), json!(true)),
        same("String", json!("{in} é")),
        ("Enumeration", json!("high"), json!(5)),
    ];
    let two = vec![same("Real", json!(0.1)), ("Integer", json!(-7.0), json!(-7))];
    let three = vec![
        ("Float32", json!(0.1), json!(f64::from(0.1f32))),
        same("Float64", json!(-1e300)),
        same("Int8", json!(i8::MIN)),
        same("UInt8", json!(u8::MAX)),
        same("Int16", json!(i16::MIN)),
        same("UInt16", json!(u16::MAX)),
        same("Int32", json!(i32::MIN)),
        same("UInt32", json!(u32::MAX)),
        same("Int64", json!(i64::MIN)),
        same("UInt64", json!(u64::MAX)),
        ("Binary", json!("00fF"), json!([0, 255])),
        ("matrix", json!([1, 2, 3, 4, 5, 6, 7, 8, 9]), json!([[1, 2, 3], [4, 5, 6], [7, 8, 9]])),
    ];
    for (kind, cases, rows) in [("2 echoes", two, ""), ("3 echoes events restores", three, "rows = 3, ")] {
        let Some(scratch) = tank(kind) else { return };
        let cases = [&cases[..], &common].concat();
        let says: String = cases
            .iter()
            .map(|(name, sent, _)| format!(" say('OutputAvailable', port='{name}', value={sent})\n"))
            .collect();
        let source = scratch.basic_engine(
            "source",
            &format!("say('TimeAdvanceRequest', time=0.5)\nfor _ in orders():\n{says} say('Done')"),
        );
        let links: Vec<_> =
            cases.iter().map(|(name, ..)| format!("source.{name} -> tank.in.{name}")).collect();
        let keys = format!("step = 1\nparameters = {{ {rows}'in.String' = '{{in}}{{out}}' }}\n{source}");
        federation(&scratch, &format!("until = 1\nlinks = {links:?}"), &keys, "");
        scratch.federate("").succeeds();
        for (name, _, expected) in cases {
            assert_eq!(series(&scratch, &format!("out.{name}"))[1], format!("1 {expected}"), "{name}");
        }
        assert_eq!(series(&scratch, "out.String")[0], r#"0 "{in}{out}""#);
    }
}

#[test]
fn a_loop_with_no_delay_goes_one_step_at_a_time_and_a_quantum_applies() {
    let Some(scratch) = tank("2") else { return };
    let links = "links = ['tank.tank.level -> tank.valve.flow', 'tank.resource -> resource']";
    let keys = "step = 1\nparameters = { 'tank.level' = 1 }\nquantum = { resource = 1 }";
    federation(&scratch, &format!("until = 3\n{links}"), keys, "");
    scratch.federate("").succeeds();
    assert_eq!(series(&scratch, "tank.level"), ["0 1.0", "1 2.0", "2 4.0", "3 8.0"]);
    assert_eq!(series(&scratch, "resource"), ["0 42.0"]);
}

#[test]
fn an_error_or_a_crash_names_the_federate_and_the_time_and_keeps_the_results() {
    for kind in ["2", "3 events restores"] {
        let Some(scratch) = tank(kind) else { return };
        let faults = [
            (
                1,
                &[
                    "`tank` failed at time 1.5",
                    "from 1 to 1.5",
                    "DoStep returned Error",
                    "the valve is stuck",
                ][..],
            ),
            (2, &["`tank` failed at", "time 1:", "SIGSEGV"]),
            (5, &["`tank` failed at", "time 1:", "exited with status 3"]),
            (6, &["`tank` failed at", "time 1:", "silent"]),
            (4, &["`tank` failed at time 1.5", "returned Discard"]),
        ];
        for (fault, words) in faults {
            let keys = format!("step = 0.5\nparameters = {{ fault = {fault}, fault_time = 1.25 }}");
            federation(&scratch, "until = 9", &keys, "");
            scratch.federate(if fault == 6 { "--timeout 3" } else { "" }).fails(1, words);
            assert_eq!(series(&scratch, "tank.level"), ["0 0.0", "0.5 0.5", "1 1.0"], "{kind} {fault}");
            contains(&scratch.read("out/tank.log"), &["last words"]);
            // No step is made past the end of the run.
            scratch.federate("--until 1.2").succeeds();
        }
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_failure_in_a_step_that_is_taken_back_does_not_count() {
    let Some(scratch) = tank("3 events restores") else { return };
    federation(
        &scratch,
        "until = 2",
        "step = 1\nparameters = { fault = 1, fault_time = 0.75 }",
        "0.5 valve.flow 0",
    );
    scratch.federate("").succeeds();
    assert_eq!(series(&scratch, "tank.level"), ["0 0.0", "1 0.5", "2 0.5"]);
    assert!(!scratch.read("out/tank.log").contains("stuck"));
}

#[test]
fn an_fmu_may_end_its_own_run() {
    for (kind, last) in [("2", "2 1.25"), ("3 events restores", "1.25 1.25")] {
        let Some(scratch) = tank(kind) else { return };
        federation(&scratch, "", "step = 1\nparameters = { fault = 3, fault_time = 1.25 }", "5 valve.flow 2");
        let words =
            ["never idle", "ends at 10", "ended its own run at time 1.25", "1 later inputs did not reach it"];
        contains(&scratch.federate("").succeeds().stderr, &words);
        assert_eq!(series(&scratch, "tank.level"), ["0 0.0", "1 1.0", last]);
    }
}

#[test]
fn a_crash_in_an_exit_handler_is_only_logged() {
    let Some(scratch) = tank("3 echoes") else { return };
    federation(&scratch, "until = 1", "step = 1\nparameters = { fault = 7, fault_time = 9 }", "");
    scratch.federate("").succeeds();
    assert_eq!(series(&scratch, "tolerance"), ["0 1e-7", "1 1e-7"]);
    contains(&scratch.read("out/tank.log"), &["crashed after it was freed"]);
}
