//! Each existing engine gives in a federation what it gives alone.

use std::path::Path;

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::basic_protocol::sender;
use crate::networks::network;
use crate::support::*;
use crate::vending::recorded_runs;

/// A tree of coupled models, each with one input and one output. In a link, -1 is the model's own port.
pub fn tree(random: &mut rand_pcg::Pcg64, depth: usize, count: &mut usize) -> Value {
    *count += 1;
    if depth == 3 || (depth > 0 && random.random_bool(0.4)) {
        return json!({"id": count});
    }
    let (name, size) = (
        format!("c{count}"),
        if depth == 0 { random.random_range(2..=4) } else { random.random_range(1..=3) },
    );
    let children: Vec<_> = (0..size).map(|_| tree(random, depth + 1, count)).collect();
    let pairs =
        (-1..size).flat_map(|from| (-1..size).map(move |to| [from, to])).filter(|[from, to]| from != to);
    let links = pairs.filter(|&[from, to]| {
        if depth == 0 && from.min(to) < 0 { false } else { from + to == -1 || random.random_bool(0.5) }
    });
    json!({"name": name, "children": children, "links": links.collect::<Vec<_>>()})
}

/// What each atomic says that it sent, atomic by atomic.
pub fn sent(log: &str) -> Vec<&str> {
    let mut lines: Vec<_> = log.lines().filter(|line| line.starts_with("sent ")).collect();
    lines.sort_by_key(|line| line.split(' ').nth(1));
    lines
}

fn compare_with_alone(seeds: u64, alone: &[&str], keys_of_part: impl Fn(usize) -> String) {
    let mut zero_delay_events = 0;
    for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(seeds, |count| count.parse().unwrap()) {
        let (scratch, spec) = (
            Scratch::copy_of(&repository("tests/engines")),
            tree(&mut SeedableRng::seed_from_u64(seed), 0, &mut 0),
        );
        scratch.write("network.json", spec.to_string());
        let parts = 0..spec["children"].as_array().unwrap().len();
        let links: Vec<_> = spec["links"]
            .as_array()
            .unwrap()
            .iter()
            .map(|link| format!("p{}.out -> p{}.in", link[0], link[1]))
            .collect();
        let federates: String =
            parts.clone().map(|part| format!("[federates.p{part}]\n{}\n", keys_of_part(part))).collect();
        scratch.write("federation.toml", format!("links = {links:?}\n{federates}"));
        scratch.federate("").succeeds();
        let federated: String = parts.map(|part| scratch.read(&format!("out/p{part}.log"))).collect();
        let alone = Ran::of(scratch.program(alone[0]).args(&alone[1..]).spawn().unwrap()).succeeds().stdout;
        assert_eq!(sent(&federated), sent(&alone), "seed {seed}");
        let times_and_values: Vec<Vec<f64>> = sent(&alone)
            .iter()
            .map(|line| line.split(' ').skip(2).map(|n| n.parse().unwrap()).collect())
            .collect();
        for event in scratch.trace() {
            assert!(
                times_and_values
                    .contains(&vec![event["time"].as_f64().unwrap(), event["value"].as_f64().unwrap()]),
                "seed {seed}: {event}"
            );
            zero_delay_events += usize::from(event["step"] != 0);
        }
    }
    assert!(zero_delay_events > 50);
}

fn python_engine(engine: &str, package: &str) {
    if has_package(package) {
        compare_with_alone(8, &["python3", "network.py", engine], |part| {
            format!("engine = '{engine}'\nmodel = 'network.py:{engine}_{part}'")
        });
    }
}

#[test]
fn xdevs_networks() {
    python_engine("xdevs", "xdevs");
}

#[test]
fn pyjevsim_networks() {
    python_engine("pyjevsim", "pyjevsim");
}

#[test]
fn pypdevs_networks() {
    python_engine("pypdevs", "devsimpy");
}

fn cpp_engine(variable: &str) {
    if let Some(program) = given(variable) {
        compare_with_alone(100, &[program.to_str().unwrap()], |part| {
            format!("command = [{program:?}, '{part}']")
        });
    }
}

#[test]
fn adevs_networks() {
    cpp_engine("DEVSBRIDGE_ADEVS");
}

#[test]
fn cadmium_networks() {
    cpp_engine("DEVSBRIDGE_CADMIUM");
}

pub fn compile(scratch: &Scratch, source: &Path, flags: &[&str]) {
    let mut compiler = scratch.program("c++");
    compiler.args(["-std=c++11", "-Wall", "-Wextra", "-Werror", "-o", "engine"]).arg(source).args(flags);
    Ran::of(compiler.spawn().unwrap()).succeeds();
}

#[test]
fn the_cpp_shim_passes_any_value_and_reports_an_error() {
    if !has_program("c++") {
        return;
    }
    let scratch = Scratch::new();
    scratch.run("headers --out include").succeeds();
    compile(&scratch, &repository("tests/engines/echo.cpp"), &["-Iinclude"]);
    let events = r#"[(0.1, "out", {"a": [1, -2.5e-7, None, True], "é😀\n\"\\\x01": {}}), (1.1, "out", 2**63), (5, "out", "boom")]"#;
    let source = scratch.basic_engine("a", &sender(events));
    scratch.write(
        "federation.toml",
        format!("links = ['a.out -> echo.in']\n{source}[federates.echo]\ncommand = ['./engine']"),
    );
    scratch
        .federate("")
        .fails(1, &["federate `echo` failed at time 5", "port `in`", "\"boom\" is not a number"]);
    let trace = scratch.trace();
    assert_eq!([&trace[2]["value"], &trace[3]["value"]], [&trace[0]["value"], &trace[1]["value"]]);
    assert_eq!([&trace[2]["time"], &trace[3]["time"]], [1.1, 2.1]);
}

#[test]
fn the_cpp_shim_reads_json_as_serde_does_and_survives_damage() {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};
    if !has_program("c++") {
        return;
    }
    let (scratch, mut random) = (Scratch::new(), rand_pcg::Pcg64::seed_from_u64(1));
    scratch.run("headers --out include").succeeds();
    compile(&scratch, &repository("tests/engines/json_lines.cpp"), &["-Iinclude", "-D_GLIBCXX_ASSERTIONS"]);
    let sound =
        r#"{"a":[1,-2.5e-7,null,true,false,18446744073709551615],"\u00e9\ud83d\ude00\n\"\\":{},"":[[]]}"#;
    let damaged = |_| {
        let (start, mut line) = (random.random_range(0..sound.len()), sound.to_string());
        let end = sound.len().min(start + [0, 1, 2, 200].choose(&mut random).unwrap());
        line.replace_range(
            start..end,
            ["", "\\", "\\u", "\"", "[", "}", ",", "-", "e", "0", ".", " ", "é"].choose(&mut random).unwrap(),
        );
        line
    };
    let lines: Vec<_> = (0..5000).map(damaged).chain(["[".repeat(1_000_000)]).collect();
    scratch.write("lines", lines.join("\n"));
    let reader =
        scratch.program("./engine").stdin(std::fs::File::open(scratch.path("lines")).unwrap()).spawn();
    let answers = Ran::of(reader.unwrap()).succeeds().stdout;
    assert_eq!(answers.lines().count(), lines.len());
    for (line, answer) in lines.iter().zip(answers.lines()) {
        if let Ok(value) = serde_json::from_str::<serde_json::Value>(line) {
            assert_eq!(serde_json::from_str::<serde_json::Value>(answer).ok(), Some(value), "{line}");
        }
    }
}

fn cdpp_alone(scratch: &Scratch, cdpp: &Path, arguments: &str) -> Vec<String> {
    Ran::of(scratch.program(cdpp).args(arguments.split(' ')).arg("-oalone.out").spawn().unwrap()).succeeds();
    rows(&scratch.read("alone.out"))
}

fn split_for(scratch: &Scratch, cdpp: &Path, arguments: &str) {
    Ran::of(scratch.command(&format!("split --out . --force {arguments} --cdpp")).arg(cdpp).spawn().unwrap())
        .succeeds();
}

#[test]
fn real_cdpp_networks_split_and_on_the_bundled_engine() {
    let Some(cdpp) = given("DEVSBRIDGE_CDPP") else { return };
    let mut compared = 0;
    for seed in 0..400 {
        let network = network(seed);
        // Real CD++ has no seed, and no variant of ChangeMaker.
        let model = network.model.replace("poisson mean", "constant value").replace("@ChangeMaker", "@Queue");
        let model = model
            .replace("request_in@", "in@")
            .replace("central_control_in@", "in@")
            .replace("request_out@", "out@")
            .replace("change_out@", "out@");
        let scratch = Scratch::with(&[("m.ma", &model), ("m.ev", &network.events)]);
        // It stops at input to a port with no link.
        let is_linked = |coupled: &str| {
            ["link : a ", "link : b "].iter().all(|link| coupled.split('[').next().unwrap().contains(link))
        };
        let bundled = scratch.run("simulate -m m.ma -e m.ev -t 6 --max-steps 40");
        if bundled.status != Some(0) || !model.split("components").skip(1).all(is_linked) {
            continue;
        }
        let alone = cdpp_alone(&scratch, &cdpp, "-mm.ma -em.ev -t0:0:6:0");
        assert_eq!(rows(&bundled.stdout), alone, "the bundled engine, seed {seed}");
        split_for(&scratch, &cdpp, "m.ma --events m.ev");
        scratch.federate("--until 6").succeeds();
        assert_eq!(rows(&scratch.read("out/output.out")), alone, "split, seed {seed}");
        compared += 1;
    }
    assert!(compared > 50, "{compared}");
}

#[test]
fn real_cdpp_runs_a_cellular_model_in_a_federation() {
    let Some(cdpp) = given("DEVSBRIDGE_CDPP") else { return };
    let scratch = crate::cdpp_files::cellular();
    let alone = cdpp_alone(&scratch, &cdpp, "-mm.ma -t0:0:5:0");
    split_for(&scratch, &cdpp, "m.ma");
    assert_eq!(rows(&scratch.federate("--until 5").succeeds().stdout), alone);
    assert!(alone.len() >= 5, "{alone:?}");
    // The changes of the cells in the trace are those in the kernel's own log, which is kept too.
    let index = scratch.read("out/life.cdpp.log");
    let log = scratch
        .read(&format!("out/{}", index.lines().find_map(|line| line.strip_prefix("life : ")).unwrap()));
    let logged = log.lines().map(|line| line.split(" / ").collect::<Vec<_>>());
    let logged = logged.filter(|fields| fields[2] == "Y" && fields[5] == "out");
    let logged: Vec<_> =
        logged.map(|f| format!("{} {} {}", f[3], f[4].rsplit_once('(').unwrap().0, f[6])).collect();
    let change = |event: &serde_json::Value| {
        let time = devsbridge_engine::Time::from_seconds(event["time"].as_f64().unwrap()).unwrap();
        let change = &event["value"];
        format!("{time} life({},{}) {}\n", change["cell"][0], change["cell"][1], change["value"])
    };
    let traced: String = scratch.trace().iter().filter(|event| event["port"] == "life").map(change).collect();
    assert!(logged.len() > 5 && rows(&traced) == rows(&logged.join("\n")), "{traced}{logged:?}");
    scratch.edit("federation.toml", r#"cells = ["life"]"#, r#"cells = ["life(0,1)"]"#);
    scratch.edit("federation.toml", "outputs = [", r#"outputs = ["one", "#);
    scratch.edit("federation.toml", "links = [", r#"links = ["life.life(0,1) -> one","#);
    let of_one_cell: Vec<_> = rows(&traced)
        .iter()
        .filter(|row| row.contains("(0,1)"))
        .map(|row| row.replace("life(0,1)", "one"))
        .collect();
    assert_eq!(
        Vec::from_iter(
            rows(&scratch.federate("--until 5").succeeds().stdout)
                .into_iter()
                .filter(|row| row.contains("one"))
        ),
        of_one_cell
    );
}

#[test]
fn real_cdpp_cannot_end_a_run_in_silence() {
    let Some(cdpp) = given("DEVSBRIDGE_CDPP") else { return };
    let model = "[top] components : q@Queue in : in loose out : out link : in in@q out@q out [q] preparation : 0:0:1:0";
    let federation = format!("[federates.c]\ncommand = [{cdpp:?}, '-mm.ma']\nevents = 'm.ev'");
    let scratch = Scratch::with(&[
        ("m.ma", model),
        ("m.ev", "0:0:1:0 loose 1\n0:0:2:0 in [1,2]"),
        ("federation.toml", &federation),
    ]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["3/0 c.out [1.0,2.0]"]);
    scratch.edit(
        "m.ma",
        "out@q out",
        "out@q x@dead [top] components : dead [dead] components : r@Queue in : x [r] preparation : 0:0:1:0",
    );
    scratch.federate("").fails(1, &["federate `c` failed at time 3", "CD++ stopped by itself"]);
    scratch.edit("m.ma", "q@Queue", "q@Absent");
    scratch.federate("").fails(1, &["federate `c` failed while starting", "status 0", "absent"]);
}

#[test]
fn real_cdpp_on_both_sides_gives_the_recorded_vending_outputs() {
    let (Some(cdpp), Some(folder)) = (given("DEVSBRIDGE_CDPP"), corpus("cdpp/vending")) else { return };
    let scratch = Scratch::copy_of(&folder);
    for (events, expected) in recorded_runs(&folder) {
        scratch.write("e.ev", events);
        split_for(&scratch, &cdpp, "couple.ma --events e.ev --group interface=coin,item,changemaker,balance");
        assert_eq!(rows(&scratch.federate("").succeeds().stdout), expected);
        assert_eq!(scratch.summary()["federates"].as_array().unwrap().len(), 2);
    }
}
