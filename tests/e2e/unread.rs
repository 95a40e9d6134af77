//! Input that has no effect gets a warning, and the results stay as they are.

use crate::basic_protocol::sender;
use crate::support::*;

const TICKS: &str =
    "[top]\ncomponents : g@Generator\nout : out\nlink : out@g out\n[g]\ndistribution : constant\nvalue : 2\n";
const TICKED: &str = "00:00:00:000 out 0\n00:00:02:000 out 1\n";
const FEDERATE: &str = "\n[federates.x]\nengine = 'bundled'\nmodel = 'm.ma'\n";

#[test]
fn a_model_file_is_read_or_reported_by_every_command() {
    let cases: [(String, &[&str]); 8] = [
        (format!("{TICKS}incrment : 5"), &["m.ma:8: `incrment`", "did you mean `increment`?"]),
        (format!("{TICKS}mean : 5"), &["m.ma:8: `mean` has no effect in [g]"]),
        (format!("{TICKS}initial 5"), &["m.ma:8: `initial 5` has no effect", "`value`"]),
        (format!("{TICKS}value : 3"), &["m.ma:8: `3` has no effect"]),
        (format!("{TICKS}[gg]\ninitial : 5"), &["m.ma:8: the section [gg]"]),
        (format!("{TICKS}[top]\nlinks : out@g out"), &["m.ma:9: `links`", "did you mean `link`?"]),
        (format!("{TICKS}[top]\nin : stop"), &["m.ma:9: the port `stop`"]),
        (format!("initial : 5\n{TICKS}"), &["m.ma:1: `initial : 5` has no effect"]),
    ];
    for (model, words) in cases {
        let scratch = Scratch::with(&[
            ("m.ma", &model),
            ("f.toml", &format!("until = 3\nlinks = ['x.out -> out']{FEDERATE}")),
        ]);
        assert_eq!(scratch.run("simulate -m m.ma -t 3").stdout, TICKED);
        for command in [
            "simulate -m m.ma -t 3",
            "verify m.ma --until 3",
            "split m.ma --out parts",
            "check f.toml",
            "run f.toml",
        ] {
            contains(&scratch.run(command).succeeds().stderr, words);
        }
    }
    let sound = Scratch::with(&[("m.ma", &format!("# A title\n{TICKS}% initial 5"))]);
    assert_eq!(sound.run("verify m.ma --until 3").succeeds().stderr, "");
    contains(
        &Scratch::with(&[("m.ma", &TICKS.replace("value", "vlaue"))]).run("simulate -m m.ma").stderr,
        &["line 7 has `vlaue`"],
    );
}

#[test]
fn a_key_that_no_cpp_atomic_knows_is_reported() {
    if !has_program("c++") {
        return;
    }
    let scratch = Scratch::copy_of(&repository("examples/carwash"));
    scratch.write("f.toml", FEDERATE.replace("m.ma", "carwash.ma"));
    assert!(!scratch.run("simulate -m carwash.ma -t 1").succeeds().stderr.contains("warning"));
    scratch.write("carwash.ma", scratch.read("carwash.ma") + "\n[bay]\nsoapiness : 3");
    for command in ["simulate -m carwash.ma -t 1", "check f.toml"] {
        contains(
            &scratch.run(command).succeeds().stderr,
            &["carwash.ma:", "`soapiness` has no effect in [bay]"],
        );
    }
}

#[test]
fn a_phase_model_means_what_it_says_or_is_told() {
    let phases = "in in spare\nout out\nvar v = 0\nphase idle\n on in if 0 < value < 1.5 goto busy set v = value % 2\n\
        phase busy lasts 0\n timeout goto idle send out = v\n timeout goto lost\nphase lost\nphase never";
    let model = "[top] components : x@p in : in out : out link : in in@x out@x out";
    let scratch = Scratch::with(&[("m.ma", model), ("p.phase", phases), ("e.ev", "1 in 2\n2 in 1")]);
    let ran = scratch.run("simulate -m m.ma -e e.ev").succeeds();
    assert_eq!(ran.stdout, "00:00:02:000 out 1\n");
    contains(
        &ran.stderr,
        &[
            ":1: the input `spare`",
            ":5: `% 2` has no effect",
            ":8: this transition is never taken",
            ":10: the phase `never`",
        ],
    );

    scratch.write("m.ma", "[top] components : f@Function\n[f] inputs : a b\nexpression : a % b");
    contains(
        &scratch.run("simulate -m m.ma").succeeds().stderr,
        &["m.ma:3", "`% b` has no effect", "the value of `b`"],
    );
}

#[test]
fn a_federation_file_is_read_or_reported() {
    let cases = [
        (
            "links = ['out@x -> out']",
            "f.toml:2: `out@x` is taken for a port of the federation itself\n  help: did you mean `x.out`?",
        ),
        ("links = ['x:out -> out']", "did you mean `x.out`?"),
        ("link_classes = 'per-federate'", "f.toml:2: `link_classes` has no effect"),
        ("rti.time_unit = 1e-6", "f.toml:2: `time_unit` has no effect"),
        ("inputs = ['go']\nevents = 'e.ev'", "e.ev:1: the events for `go` have no effect"),
    ];
    for (lines, warning) in cases {
        let scratch = Scratch::with(&[
            ("m.ma", TICKS),
            ("e.ev", "1 go 1"),
            ("f.toml", &format!("until = 3\n{lines}{FEDERATE}")),
        ]);
        contains(&scratch.run("check f.toml").succeeds().stderr, &[warning]);
    }
}

#[test]
fn a_time_with_no_quotes_is_hours_minutes_and_seconds() {
    let scratch = Scratch::with(&[
        ("m.ma", TICKS),
        ("federation.toml", &format!("until = 00:00:02.5\nlinks = ['x.out -> out']{FEDERATE}")),
    ]);
    scratch.federate("").succeeds();
    assert_eq!((scratch.read("out/output.out").as_str(), &scratch.summary()["until"]), (TICKED, &2.5.into()));
    scratch.edit("federation.toml", "00:00:02.5", "2026-01-02");
    scratch.federate("").fails(2, &["`2026-01-02` is not a time"]);
}

#[test]
fn a_run_names_the_ports_and_fields_that_never_came() {
    let scratch = Scratch::new();
    let source = scratch.basic_engine("a", &sender(r#"[(1, "level", {"north": 1, "east": 2})]"#));
    scratch.write(
        "federation.toml",
        format!(
            "links = ['a.levle -> out']\n{source}quantum.level = {{ size = 1, fields = ['north', 'eats'] }}"
        ),
    );
    let warnings = [
        ":1: `a.levle` never sent, while `a.level` did",
        "did you mean `level`?",
        "the field `eats`",
        "did you mean `east`?",
    ];
    contains(&scratch.federate("").succeeds().stderr, &warnings);
}

#[test]
fn a_comparison_of_nothing_says_so() {
    let scratch = Scratch::with(&[(
        "m.ma",
        "[top] components : q@Queue in : in out : out link : in in@q out@q out [q] preparation : 0:0:1:0",
    )]);
    scratch.run("verify m.ma").fails(2, &["no proof: no event was compared", "--events"]);
}
