//! `--set`, `--seed` and `--quiet`, and the record of them.

use serde_json::{Value, json};

use crate::support::*;

const COUNTER: &str = "[top]\ncomponents : clock@Generator\nout : out\nlink : out@clock out\n\
    [clock]\ndistribution : constant\nvalue : 2\n";
const BUNDLED: &str =
    "until = 4\nlinks = ['a.out -> x']\n[federates.a]\nengine = 'bundled'\nmodel = 'm.ma'\n";

fn counter() -> Scratch {
    Scratch::with(&[("m.ma", COUNTER), ("federation.toml", BUNDLED)])
}

/// Federates that each send the value of a Python expression once.
fn senders(names: &[&str], start: &str, expression: &str) -> Scratch {
    let model = format!(
        "import os, random\nfrom devsbridge import FixedStep\n{start}\n\
        def make(rate=1, **more):\n    return FixedStep(9, lambda time, bag: [('out', {expression})])\n\
        def strict(rate=(1, 2), size=3): pass\n"
    );
    let table = |name: &&str| format!("[federates.{name}]\nengine = 'python'\nmodel = 'm.py:make'\n");
    let file = format!("until = 0\n{}", names.iter().map(table).collect::<String>());
    Scratch::with(&[("m.py", &model), ("federation.toml", &file)])
}

fn values(scratch: &Scratch, flags: &str) -> Vec<Value> {
    scratch.federate(flags).succeeds();
    scratch.trace().iter().map(|event| event["value"].clone()).collect()
}

#[test]
fn a_setting_reaches_a_key_a_list_and_an_atomic() {
    let scratch = counter();
    let parameters =
        "--set federates.a.parameters.clock.value=3 --set federates.a.parameters.Clock.initial=7";
    scratch
        .federate(&format!("--set until=00:00:06:000 --set name=2024 --set links.0=a.out->y {parameters}"))
        .succeeds();
    assert_eq!(scratch.read("out/output.out"), "00:00:00:000 y 7\n00:00:03:000 y 8\n00:00:06:000 y 9\n");
    assert_eq!(scratch.summary()["name"], "2024");
    // In the file a parameter may have quotes or none, and a setting replaces either.
    for key in ["'clock.value'", "clock.value"] {
        scratch.write("federation.toml", format!("{BUNDLED}parameters = {{ {key} = 4 }}"));
        assert_eq!(values(&scratch, "").len(), 2);
        assert_eq!(values(&scratch, "--set federates.a.parameters.clock.value=1").len(), 5);
    }
}

#[test]
fn a_setting_reaches_the_parameters_of_cpp_atomics() {
    let scratch = Scratch::copy_of(&repository("examples/carwash"));
    scratch.run("split carwash.ma --events carwash.ev --out parts").succeeds();
    let run = |flags: &str| scratch.run(&format!("run parts/federation.toml --out out --force {flags}"));
    run("").succeeds();
    let before = scratch.read("out/output.out");
    run("--set federates.bay.parameters.bay.washTime=00:00:01:000").succeeds();
    assert_ne!(scratch.read("out/output.out"), before);
    run("--set federates.bay.parameters.bay.zzyzx=1").fails(2, &["--set", "`zzyzx` has no effect"]);
}

#[test]
fn a_setting_reaches_a_python_model_with_its_type() {
    let scratch = senders(&["a"], "", "[rate, more, os.environ.get('REGION')]");
    let set = [
        "arguments.rate=2.5",
        "arguments.a.b=north",
        "arguments.c=[1,true]",
        "arguments.d=\"3\"",
        "env.REGION=7",
    ];
    let flags = set.map(|setting| format!("--set federates.a.{setting}")).join(" ");
    assert_eq!(values(&scratch, &flags), [json!([2.5, {"a.b": "north", "c": [1, true], "d": "3"}, "7"])]);
    assert_eq!(values(&senders(&["a", "b"], "", "rate"), "--set federates.*.arguments.rate=4"), [4, 4]);
    scratch
        .federate("--set federates.a.model=m.py:strict --set federates.a.arguments.sise=1")
        .fails(2, &["--set federates.a.arguments.sise=1", "did you mean `size`?"]);
}

#[test]
fn a_path_that_names_nothing_is_refused_with_the_near_name() {
    let scratch = counter();
    for (setting, words) in [
        ("untl=3", "did you mean `until`?"),
        ("rti.sync_pont=x", "did you mean `sync_point`?"),
        ("federates.aa.model=m.ma", "did you mean `a`?"),
        ("federates.a.modle=m.ma", "did you mean `model`?"),
        ("federates.a.parameters.clok.value=1", "did you mean `clock`?"),
        ("federates.a.parameters.clock.valeu=1", "did you mean `value`?"),
        ("federates.a.parameters.clock.mean=1", "`mean` has no effect"),
        ("federates.a.parameters.clock.value=many", "not a number"),
        ("federates.a.parameters.value=1", "`clock.value`"),
        ("federates.a.model.x=1", "a single value"),
        ("links.1=a.out->y", "a list of 1 items"),
        ("links=[1", "not TOML"),
        ("max_steps=-1", "`-1`"),
        ("until=soon", "not a time"),
    ] {
        scratch.federate(&format!("--set {setting}")).fails(2, &[&format!("--set {setting}: "), words]);
    }
    scratch.federate("--set until").fails(2, &["KEY=VALUE"]);
    assert!(!scratch.path("out").exists());
    // A fault of the file itself keeps its line.
    scratch.write("federation.toml", format!("{BUNDLED}parameters = {{ 'clock.valeu' = 4 }}"));
    scratch.run("check federation.toml --set until=1").fails(2, &["federation.toml:6", "`value`?"]);
}

#[test]
fn a_seed_gives_each_federate_a_stream_of_its_own() {
    if !has_package("numpy") {
        return;
    }
    let draws = "[os.environ.get('DEVSBRIDGE_SEED'), random.random(), random.Random().random(), \
        numpy.random.random(), numpy.random.default_rng().random()]";
    let scratch = senders(&["a", "b"], "import numpy", draws);
    let (one, two) = (values(&scratch, "--seed 1"), values(&scratch, "--seed 2"));
    assert_eq!(values(&scratch, "--set seed=1"), one);
    let all: std::collections::HashSet<_> =
        one.iter().chain(&two).flat_map(|draws| draws.as_array().unwrap()).map(Value::to_string).collect();
    assert_eq!(all.len(), 2 * 2 * 5);
    // Stored studies depend on these numbers.
    assert_eq!([&one[0][0], &one[1][0]], ["1298533663", "1604775117"]);
    // A federate's stream does not depend on the others.
    assert_eq!(values(&senders(&["b"], "import numpy", draws), "--seed 1"), one[1..]);
    let (first, second) = (values(&scratch, ""), values(&scratch, ""));
    assert!(first[0][0].is_null() && (1..5).all(|draw| first[0][draw] != second[0][draw]));
}

#[test]
fn a_models_own_seeding_wins() {
    let scratch = senders(&["a"], "random.seed(42)", "[random.random(), random.Random(42).random()]");
    assert_eq!(values(&scratch, "--seed 5"), [json!([0.6394267984578837, 0.6394267984578837])]);
    let scratch = senders(&["a"], "", "random.random()");
    assert_eq!(values(&scratch, "--seed 5 --set federates.a.env.DEVSBRIDGE_SEED=42"), [0.6394267984578837]);
}

#[test]
fn two_copies_of_a_bundled_model_draw_apart_once_there_is_a_seed() {
    let model = COUNTER.replace("constant\nvalue", "exponential\nmean");
    let copy = "[federates.b]\nengine = 'bundled'\nmodel = 'm.ma'\n";
    let scratch = Scratch::with(&[("m.ma", &model), ("federation.toml", &format!("{BUNDLED}{copy}"))]);
    let times = |name: &str| {
        let own = scratch.trace().into_iter().filter(|event| event["federate"] == name);
        own.map(|event| event["time"].clone()).collect::<Vec<_>>()
    };
    scratch.federate("--until 30").succeeds();
    assert_eq!(times("a"), times("b"));
    scratch.federate("--until 30 --seed 3").succeeds();
    assert_ne!(times("a"), times("b"));
    scratch.run("simulate -m m.ma -t 30 --seed 3 -o alone.out").succeeds();
    assert_eq!(scratch.read("out/output.out").replace(" x ", " out "), scratch.read("alone.out"));
}

#[test]
fn a_run_is_repeated_from_its_folder() {
    let scratch = senders(&["a"], "", "rate * random.random()");
    let first = values(&scratch, "--seed 7 --set federates.a.arguments.rate=3 --until 20");
    let summary = scratch.summary();
    assert_eq!((&summary["seed"], &summary["version"]), (&json!(7), &json!(env!("CARGO_PKG_VERSION"))));
    assert_eq!(summary["settings"], json!(["federates.a.arguments.rate=3", "seed=7", "until=20.0"]));
    scratch.write("federation.toml", "changed since");
    scratch.run("run out --out again").succeeds();
    assert_eq!((first.len(), scratch.read("again/trace.jsonl")), (3, scratch.read("out/trace.jsonl")));
    scratch.run("run out --seed 8 --out other").succeeds();
    assert_ne!(scratch.read("other/trace.jsonl"), scratch.read("out/trace.jsonl"));
    scratch.run("run tmp").fails(2, &["holds no run"]);
}

#[test]
fn quiet_leaves_only_warnings_and_errors() {
    // Without the flag, a wait this long gets a report of the stall.
    let scratch = senders(&["a"], "import time; time.sleep(3.5)", "1");
    let ran = scratch.federate("--quiet --set links=['a.out->x']").succeeds();
    assert_eq!((&*ran.stdout, &*ran.stderr), ("", ""));
    assert_eq!(scratch.read("out/outputs.jsonl"), "{\"time\":0.0,\"port\":\"x\",\"value\":1}\n");
    contains(
        &counter().federate("--quiet --set rti.time_unit=1").succeeds().stderr,
        &["warning", "no effect"],
    );
}

#[test]
fn replay_takes_the_settings_and_the_seed_of_the_run() {
    if has_package("simpy") {
        let scratch = Scratch::copy_of(&repository("examples/queue"));
        scratch.federate("--set federates.server.arguments.load=0.9 --seed 5 --until 50").succeeds();
        let ran = scratch.run("replay federation.toml server out").succeeds();
        assert!(ran.stdout.starts_with("identical") && !ran.stdout.contains(" 0 recorded"), "{ran:?}");
    }
}
