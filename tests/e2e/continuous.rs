//! Quantized, continuous and real-time federates.

use std::io::Write;
use std::process::Stdio;

use crate::basic_protocol::{ECHO, sender};
use crate::support::*;

/// Runs an experiment, and gives a look-up of the numbers in each row of its table.
fn experiment(name: &str) -> impl Fn(&str) -> Vec<f64> {
    let scratch = Scratch::new();
    let mut python = scratch.program("python3");
    python
        .arg(repository(&format!("examples/quantization/{name}.py")))
        .env("DEVSBRIDGE", env!("CARGO_BIN_EXE_devsbridge"));
    let table = Ran::of(python.spawn().unwrap()).succeeds().stdout;
    move |row| {
        table
            .lines()
            .find_map(|line| line.strip_prefix(&format!("{row} ")))
            .unwrap()
            .split_whitespace()
            .filter_map(|cell| cell.parse().ok())
            .collect()
    }
}

#[test]
fn the_oscillator_gives_the_reports_counts_and_errors() {
    let row = experiment("oscillator");
    for (quantum, messages, error) in [(0.5, 1213.0, 0.96), (0.1, 6019.0, 0.2), (0.01, 59_999.0, 0.02)] {
        let found = row(&format!("quantized, D={quantum}"));
        assert!(
            (found[0] / messages - 1.0).abs() < 0.01 && found[2] <= error && (found[4] - 0.64).abs() < 0.01,
            "{found:?}"
        );
    }
    let found = row("second order, D=0.005");
    assert!(found[0] <= 6000.0 && found[1] <= 0.02, "{found:?}");
}

#[test]
fn quantized_devs_orbits_with_far_fewer_bits_and_an_error_that_follows_the_quantum() {
    let row = experiment("orbit");
    let (fixed, devs) = (row("fixed step, h=1"), row("quantized DEVS, D=0.01"));
    assert_eq!(fixed[0], 600_000.0);
    assert!(devs[2] < fixed[2] / 4.0 && (fixed[5] - 0.015).abs() < 0.001, "{fixed:?} {devs:?}");
    assert!((row("quantized DEVS, D=0.1")[5] / devs[5] - 10.0).abs() < 0.5, "{devs:?}");
    // With the trapezoidal rule the report has 0.441 and 0.007.
    assert!((row("quantized DEVS, D=0.5")[4] - 0.441).abs() < 0.02 && devs[4] < 0.015, "{devs:?}");
}

#[test]
fn pursuit_messages_fall_with_the_quantum_and_pack_to_two_bits() {
    let row = experiment("pursuit");
    for quantum in [1, 2, 4, 8] {
        let found = row(&format!("evaders, D={quantum}"));
        assert!((found[1] / 13_000.0 - 1.0).abs() < 0.05 && (found[3] - 0.5).abs() < 0.02, "{found:?}");
    }
    assert!(row("bits a step, by formula")[2] >= 0.99);
    assert_eq!(row("messages in the whole run")[..2], [21_000.0, 21.0]);
}

#[test]
fn a_quantizer_works_alike_plain_and_compact_on_every_back_end() {
    let scratch = Scratch::new();
    let source = scratch.basic_engine(
        "a",
        &sender(r#"[(t, "out", [v, 1]) for t, v in enumerate([0.1, 0.4, 0.6, 0.9, 0.4, 7.2, -3])]"#),
    );
    let echo = scratch.basic_engine("b", ECHO);
    let echoed = |quantum: &str| {
        scratch.write(
            "federation.toml",
            format!("links = ['a.out -> b.in']\n{source}quantum = {{ out = {quantum} }}\n{echo}"),
        );
        contains(
            &scratch.federate("").succeeds().stdout,
            &["quantized a.out: sent 5 messages", "saved 2 messages"],
        );
        scratch
            .trace()
            .iter()
            .filter(|event| event["federate"] == "b")
            .map(|event| event["value"][0].as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(echoed("0.5"), [0.1, 0.6, 0.4, 7.2, -3.0]);
    for option in ["levels", "compact"] {
        assert_eq!(echoed(&format!("{{ size = 0.5, {option} = true }}")), [0.0, 0.5, 0.0, 7.0, -3.0]);
    }
    for (flags, _server) in crate::rtis::Kind::installed().into_iter().map(crate::rtis::Kind::for_runs) {
        crate::outside::assert_gives_the_embedded_results(&scratch, &flags);
    }
}

#[test]
fn signals_are_integrated_summed_and_converted_between_orders() {
    let model = "[top] components : i@Integrator ramp@Integrator2 sum@Sum levels@ToLevels slopes@ToSlopes
        in : rate out : level half line
        link : rate in@i rate in@ramp out@i level out@i in@slopes out@slopes line out@ramp in1@sum out@sum in@levels out@levels half
        [i] quantum : 0.5 initial : 1 [ramp] quantum : 0.001 [sum] weights : 0.5 1 [levels] quantum : 1";
    let scratch = Scratch::with(&[("m.ma", model), ("m.ev", "0:0:0:0 rate 1 0:0:2:250 rate -2")]);
    let output = scratch.run("simulate -m m.ma -e m.ev -t 2.7").succeeds().stdout;
    let of = |port: &str| rows(&output).into_iter().filter(|row| row.contains(port)).collect::<Vec<_>>();
    assert_eq!(of("level")[3..], ["1.5 level 2.50000", "2 level 3.00000", "2.625 level 2.50000"]);
    assert_eq!(of("half"), ["0 half 0.00000", "2 half 1.00000"]);
    contains(&output, &["00:00:02:625 line [2.5, -0.8]"]);
}

#[test]
fn a_customer_at_the_keyboard_is_recorded_and_replays_exactly() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    let mut child = scratch
        .command("run keyboard.toml --realtime 20 --live --out live")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let mut keyboard = child.stdin.take().unwrap();
    for (typed, shown) in
        [("coin 2", " out 2"), ("kick 1\ncoin\n\nitem 102", "item_out 2"), ("change 0", "change_out 0.75")]
    {
        writeln!(keyboard, "{typed}").unwrap();
        eventually(shown, || scratch.read("live/output.out").contains(shown));
    }
    drop(keyboard);
    let ran = Ran::of(child).succeeds();
    contains(&(ran.stdout + &ran.stderr), &["lateness", "no input port `kick`", "`coin` is passed over"]);
    scratch.run("run keyboard.toml --events live/live.ev --out out").succeeds();
    assert_eq!(scratch.read("out/trace.jsonl"), scratch.read("live/trace.jsonl"));
    scratch.run("replay keyboard.toml interface live").succeeds();
    // The live.ev that stays in the folder is no input of this run.
    scratch.run("run federation.toml --out live --force").succeeds();
    scratch.run("replay federation.toml interface live").succeeds();
}

#[test]
fn real_time_is_never_early() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    assert_eq!(rows(&scratch.federate("--realtime 200").succeeds().stdout), crate::vending::table_7_3());
    assert!(scratch.summary()["wall_seconds"].as_f64().unwrap() >= 162.043 / 200.0);
}
