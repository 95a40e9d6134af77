//! The vending machine, against the thesis and against real CD++'s recorded outputs.

use crate::support::*;

/// Table 7-3 of the thesis.
pub fn table_7_3() -> Vec<String> {
    let times = [
        20.037, 26.017, 29.006, 31.005, 36.027, 37.044, 150.017, 153.017, 156.009, 158.008, 161.026, 162.043,
    ];
    let ports = ["out", "out", "out", "item_out", "out", "change_out"].into_iter().cycle();
    let values = [1.0, 1.25, 0.0, 2.0, 0.0, 0.0, 0.5, 2.5, 1.5, 1.0, 0.0, 1.5];
    times
        .iter()
        .zip(ports)
        .zip(values)
        .map(|((time, port), value)| format!("{time} {port} {value:.5}"))
        .collect()
}

/// Each event file of the published model, with what real CD++ gave for it.
pub fn recorded_runs(folder: &std::path::Path) -> Vec<(String, Vec<String>)> {
    let classic = ["", "1", "2", "3"].map(|n| (format!("couple{n}.ev"), format!("coupleout{n}")));
    let parallel = ["01", "02", "06", "07", "08", "12", "15", "16"]
        .map(|n| (format!("scripts/{n}.ev"), format!("scripts/{n}.out")));
    let read = |name| std::fs::read_to_string(folder.join(name)).unwrap();
    classic.into_iter().chain(parallel).map(|(events, output)| (read(events), rows(&read(output)))).collect()
}

#[test]
fn the_example_gives_table_7_3() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    let ran = scratch.federate("").succeeds();
    assert_eq!(rows(&ran.stdout), table_7_3());
    assert_eq!(rows(&scratch.read("out/output.out")), table_7_3());
    assert!(scratch.read("out/output.out").starts_with("00:00:20:037 out 1\n"));
    assert_eq!(scratch.read("out/customer.log").lines().count(), 12);
    // Of the 30 messages that the engines send, each has two subscribers and one that wants it.
    contains(&ran.stdout, &["30 filtered"]);
    contains(
        &scratch.read("out/trace.jsonl"),
        &[r#"{"time":20.037,"step":0,"federate":"interface","port":"display","value":1.0}"#],
    );
    scratch.assert_nothing_is_left();
}

#[test]
fn the_rows_come_from_the_model() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    scratch.edit("customer.ev", "coin   1.00", "coin   2.00");
    scratch.edit("interface.ma", "00:00:00:012", "00:00:00:112");
    assert_eq!(rows(&scratch.federate("--until 00:00:20:137").succeeds().stdout), ["20.137 out 2.00000"]);
}

#[test]
fn the_example_runs_on_its_fom_in_each_format() {
    for (format, name) in [("fed", "f.fed"), ("2010", "f.xml"), ("2025", "g.xml")] {
        let scratch = Scratch::copy_of(&repository("examples/vending"));
        scratch.run(&format!("fom write federation.toml --format {format} --out {name}")).succeeds();
        scratch.edit("federation.toml", "vending.fed", name);
        assert_eq!(rows(&scratch.federate("").succeeds().stdout), table_7_3());
    }
}

#[test]
fn the_published_model_gives_all_recorded_outputs_whole_and_split() {
    let Some(folder) = corpus("cdpp/vending") else { return };
    assert_eq!(rows(&std::fs::read_to_string(folder.join("table73.expected")).unwrap()), table_7_3());
    let scratch = Scratch::copy_of(&folder);
    for (events, expected) in recorded_runs(&folder) {
        scratch.write("e.ev", events);
        scratch.run("simulate -mcouple.ma -e e.ev -oe.out").succeeds();
        assert_eq!(rows(&scratch.read("e.out")), expected);
        scratch.run("split couple.ma --events e.ev --out . --force").succeeds();
        scratch.federate("").succeeds();
        assert_eq!(scratch.read("out/output.out"), scratch.read("e.out"));
        contains(&scratch.run("verify couple.ma --events e.ev").succeeds().stdout, &["identical"]);
    }
}
