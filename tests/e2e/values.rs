//! A value arrives as it was sent.

use crate::basic_protocol::sender;
use crate::engines::compile;
use crate::rtis::Kind;
use crate::support::*;

const QUEUE: &str = "[top] components : q@Queue in : in out : out link : in in@q out@q out out@q done@q [q] preparation : 0:0:0:1";

#[test]
fn random_values_cross_every_shim_and_back_end() {
    if !has_program("c++") {
        return;
    }
    let scratch = Scratch::with(&[
        ("queue.ma", QUEUE),
        ("any.fed", "(FED (interactions (class InteractionRoot (class Any (parameter v)))))"),
    ]);
    scratch.write("values.py", std::fs::read(repository("tests/engines/values.py")).unwrap());
    scratch.run("headers --out include").succeeds();
    compile(&scratch, &repository("tests/engines/echo.cpp"), &["-Iinclude"]);
    let direct = "links = ['source.out -> judge.in']";
    let relayed = "links = ['source.out -> queue.in', 'queue.out -> echo.in', 'echo.out -> judge.in']\n\
        federates.queue = { engine = 'bundled', model = 'queue.ma' }\nfederates.echo.command = ['./engine']";
    let mapped = |key| format!("{key} = [{{ port = 'out', class = 'Any', parameter = 'v' }}]");
    let paths = [
        (relayed.into(), String::new(), String::new()),
        (format!("link_classes = 'per-federate'\n{direct}"), String::new(), String::new()),
        ("fom = ['any.fed']".into(), mapped("publish"), mapped("subscribe")),
        (direct.into(), "quantum.out = { size = 1, fields = ['a', 'b'] }".into(), String::new()),
        (
            direct.into(),
            "quantum.out = { size = 1, fields = ['a', 'b'], compact = true }".into(),
            String::new(),
        ),
    ];
    let back_ends = Kind::installed().into_iter().map(Kind::for_runs);
    for (flags, _server) in back_ends.chain([(String::new(), None)]) {
        for (seed, (top, source, judge)) in paths.iter().enumerate() {
            let python = |name: &str| {
                format!("[federates.{}]\nengine = 'python'\nmodel = 'values.py:{name}'", name.to_lowercase())
            };
            scratch.write(
                "federation.toml",
                format!("{top}\n{}\n{source}\n{}\n{judge}", python("Source"), python("Judge")),
            );
            let run = |arguments: &str| {
                let variables = [
                    ("SEED", &*seed.to_string()),
                    ("QUANTIZED", if source.starts_with("quantum") { "1" } else { "" }),
                ];
                Ran::of(scratch.command(arguments).envs(variables).spawn().unwrap()).succeeds()
            };
            run(&format!("run federation.toml --out out --force {flags}"));
            assert_eq!(scratch.read("out/judge.log"), "150 arrived, wrong: []\n", "{top} {source} {flags}");
            assert!(scratch.trace().len() >= 150);
            run(&format!("replay federation.toml judge out --out again{}", seed + 10 * flags.len()));
            assert_eq!(
                scratch.read(&format!("again{}/judge.log", seed + 10 * flags.len())),
                scratch.read("out/judge.log")
            );
        }
    }
}

#[test]
fn floats_that_json_lacks_come_from_any_engine_and_from_files() {
    let scratch = Scratch::with(&[
        (
            "m.ma",
            "[top] components : f@Function in : in out : out link : in x@f out@f out [f] inputs : x expression : -1 / x",
        ),
        ("e.ev", "1 zero 0\n2 in NaN\n2 in 9007199254740993"),
    ]);
    let (basic, ear) =
        (scratch.basic_engine("a", &sender(r#"[(3, "out", [float("inf"), "inf"])]"#)), scratch.ear());
    let links =
        "links = ['zero -> f.in', 'f.out -> ear.in', 'f.out -> out', 'in -> ear.in', 'a.out -> ear.in']";
    scratch.write(
        "federation.toml",
        format!(
            "events = 'e.ev'\n{links}\nfederates.f = {{ engine = 'bundled', model = 'm.ma' }}\n{basic}{ear}"
        ),
    );
    scratch.federate("").succeeds();
    assert_eq!(
        scratch.read("out/ear.log"),
        "1.0 in -inf\n2.0 in nan\n2.0 in 9007199254740993\n3.0 in [inf, 'inf']\n"
    );
    assert_eq!(scratch.read("out/output.out"), "00:00:01:000 out -inf\n");
}

#[test]
fn filters_compare_values_and_not_their_text() {
    let scratch = Scratch::with(&[(
        "f.fed",
        "(FED (interactions (class InteractionRoot (class A (parameter id) (parameter n)))))",
    )]);
    let ids = r#"[2**53, 2**53 + 1, {"y": [2.0], "x": 1}, float("inf"), {"x": 2, "y": [1]}]"#;
    let source = scratch.basic_engine(
        "a",
        &sender(&format!(r#"[(n, "out", {{"id": id, "n": n}}) for n, id in enumerate({ids})]"#)),
    );
    let row = |id: &str| format!("{{ port = 'in', class = 'A', parameter = 'n', where.id = {id} }},");
    // With many rows they are looked up, and with few each is tried.
    for others in [0, 20] {
        let rows: String = ["9007199254740993", "{ x = 1.0, y = [2] }", "inf"].map(row).concat()
            + &row("'other'").repeat(others);
        scratch.write("federation.toml", format!("fom = ['f.fed']\n{source}publish = [{{ port = 'out', class = 'A' }}]\n{}subscribe = [{rows}]", scratch.ear()));
        scratch.federate("").succeeds();
        assert_eq!(scratch.read("out/ear.log"), "1.0 in 1\n2.0 in 2\n3.0 in 3\n");
    }
}

#[test]
fn a_quantizer_tells_fields_by_their_names() {
    let scratch = Scratch::new();
    let values = r#"[{"x": 1, "y": 50}, {"y": 50, "x": 1.5}, {"y": 1, "x": 50}, {"x": 7}, {"y": 7}]"#;
    let source = scratch
        .basic_engine("a", &sender(&format!(r#"[(n, "out", value) for n, value in enumerate({values})]"#)));
    for keys in ["", ", compact = true", ", fields = ['x', 'y']"] {
        scratch.write(
            "federation.toml",
            format!(
                "links = ['a.out -> ear.in']\n{source}quantum.out = {{ size = 1, levels = true{keys} }}\n{}",
                scratch.ear()
            ),
        );
        scratch.federate("").succeeds();
        assert_eq!(
            scratch.read("out/ear.log"),
            "0.0 in {'x': 1.0, 'y': 50.0}\n2.0 in {'x': 50.0, 'y': 1.0}\n3.0 in {'x': 7.0}\n4.0 in {'y': 7.0}\n"
        );
    }
}

#[test]
fn an_atomic_that_works_in_doubles_refuses_an_integer_that_it_would_change() {
    let model = "[top] components : c@CPU in : in out : out link : in in@c out@c out [c] distribution : constant value : 1";
    let scratch = Scratch::with(&[("m.ma", model), ("e.ev", "1 in 9007199254740993")]);
    scratch.run("simulate -m m.ma -e e.ev").fails(1, &["time 1", "cannot hold 9007199254740993"]);
}
