//! What `check` lists of a federation.

use crate::support::*;

const QUEUE: &str =
    "[top] components : q@Queue in : in out : out link : in in@q out@q out [q] preparation : 0:0:1:0";

/// The listing with single spaces, and the warnings.
fn listed(scratch: &Scratch, flags: &str) -> (String, String) {
    let ran = scratch.run(&format!("check federation.toml {flags}")).succeeds();
    let line = |line: &str| Vec::from_iter(line.split_whitespace()).join(" ") + "\n";
    (ran.stdout.lines().map(line).collect(), ran.stderr)
}

fn boiler() -> Scratch {
    let file = r#"
        events = "in.ev"
        links = [
          { from = "T", to = "old.heat", when = "value > 0", unit = "K -> degC", delay = "2 min" },
          "old.level -> queue.in",
          { from = "queue.out", to = "own.in", value = { litres = "value * 1000" } },
          "own.out -> result",
        ]
        [federates.old]
        engine = "lines"
        command = ["cat"]
        step = 1
        time_unit = "min"
        inputs = ["{time}", "heat"]
        outputs = ["_", "level"]
        [federates.queue]
        engine = "bundled"
        model = "queue.ma"
        [federates.own]
        command = ["true"]
    "#;
    Scratch::with(&[("federation.toml", file), ("queue.ma", QUEUE), ("in.ev", "1 T 373.15")])
}

#[test]
fn ports_come_first_then_conversions_then_the_tables() {
    let (text, warnings) = listed(&boiler(), "");
    let sections = [
        "Ports of the federation itself\ninput T -> old.heat\noutput result <- own.out\n",
        "Ports of old (its unit of time is 60 s)\ninput heat number <- T\noutput level number -> queue.in\n",
        "Ports of own, as far as this file names them\ninput in <- queue.out\noutput out -> result\n",
        "(federation.toml:4)\nwhen value > 0\nunit K -> degC\ndelay 120 s\nfor example 373.15 arrives as 100",
        "for example 1 arrives as {\"litres\":1000}\n",
        "subscribes in <- Links.old.level\n",
    ];
    contains(&text, &sections);
    assert!(sections.map(|section| text.find(section)).is_sorted(), "{text}");
    assert!(!text.contains("DevsbridgeJson"), "{text}");
    assert_eq!(warnings, "");
}

#[test]
fn a_link_that_fails_on_an_event_is_a_fault_and_on_a_sample_a_warning() {
    let scratch = boiler();
    scratch.edit("federation.toml", "value > 0", "value.tap > 0");
    scratch.run("check federation.toml").fails(2, &["federation.toml:4", "373.15", "tap"]);
    scratch.edit("federation.toml", "from = \"T\"", "from = \"s.T\"");
    scratch.edit("federation.toml", "events = \"in.ev\"", "");
    scratch.write(
        "federation.toml",
        scratch.read("federation.toml") + "[federates.s]\nengine = 'script'\nevents = 'in.ev'",
    );
    contains(&listed(&scratch, "").1, &["federation.toml:4", "tried on a sample", "373.15", "tap"]);
}

#[test]
fn a_long_type_is_spelt_out_once() {
    if !has_package("xdevs") {
        return;
    }
    let model = "import dataclasses\nfrom xdevs.models import Coupled, Port\n\
        @dataclasses.dataclass\nclass Patient:\n    name: str\n    arrived: float\n    departed: float\n\
        def clinic():\n    top = Coupled('top')\n    top.add_in_port(Port(Patient, 'in'))\n    \
        top.add_out_port(Port(Patient, 'out'))\n    return top";
    let file = "links = ['m.out -> n.in', 'n.out -> left']\n[federates.n]\ncommand = ['true']\n\
        [federates.m]\nengine = 'xdevs'\nmodel = 'm.py:clinic'";
    let (text, _) = listed(&Scratch::with(&[("m.py", model), ("federation.toml", file)]), "");
    contains(
        &text,
        &["input in Patient\noutput out Patient -> n.in\n", "Types of m\nPatient {name: str, arrived"],
    );
}

#[test]
fn a_long_type_with_no_fields_is_spelt_out_too() {
    if !has_package("xdevs") {
        return;
    }
    let name = "Long".repeat(60);
    let model = format!(
        "from xdevs.models import Coupled, Port\nclass {name}(int): pass\n\
        def clinic():\n    top = Coupled('top')\n    top.add_out_port(Port({name}, 'out'))\n    return top"
    );
    let file = "links = ['m.out -> left']\n[federates.m]\nengine = 'xdevs'\nmodel = 'm.py:clinic'";
    let (text, _) = listed(&Scratch::with(&[("m.py", &*model), ("federation.toml", file)]), "");
    contains(&text, &[&format!("Types of m\n{name}")]);
}

#[test]
fn the_picture_marks_the_links_that_convert() {
    let scratch = boiler();
    let picture = scratch.run("check federation.toml --graph -").succeeds().stdout;
    assert_eq!(picture.matches("stroke-dasharray").count(), 2);
    contains(&picture, &["<title>when: value &gt; 0\nunit: K -&gt; degC\ndelay: 120 s</title>"]);
    scratch.run("check federation.toml --graph g.dot").succeeds();
    contains(&scratch.read("g.dot"), &["\\ndelay: 120 s\", style=dashed]", "[label=\"level → in\"]"]);
}

#[test]
fn hundreds_of_ports_are_folded_but_never_a_linked_one() {
    let letters =
        |number: u8| [b'a' + number / 10, b'a' + number % 10].map(char::from).iter().collect::<String>();
    let names = (0..300).map(|number| format!("cell{number}")).chain((0..60).map(letters));
    let outputs = Vec::from_iter(names);
    let keys = format!("engine = 'lines'\ncommand = ['cat']\nstep = 1\noutputs = {outputs:?}");
    let file = format!("links = ['m.cell7 -> a', 'm.fj -> b']\n[federates.m]\n{keys}");
    let scratch = Scratch::with(&[("federation.toml", &file)]);
    let rows = [
        "output cell0 ... cell299 (299) number\n",
        "cell7 number -> a\n",
        "fj number -> b\nand 20 more: see --all",
    ];
    contains(&listed(&scratch, "").0, &rows);
    assert_eq!(listed(&scratch, "--all").0.matches(" number").count(), 360);
    let outputs = Vec::from_iter((0..60).map(|number| letters(number) + ".level"));
    scratch.write(
        "federation.toml",
        format!("[federates.m]\nengine = 'lines'\ncommand = ['cat']\nstep = 1\noutputs = {outputs:?}"),
    );
    contains(&listed(&scratch, "").0, &["Ports of m\noutput aa.level ... fj.level (60) number\n\n"]);
}

#[test]
fn a_port_that_a_foreign_federate_may_serve_is_no_loose_end() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    let ran = scratch.run("check foreign.toml").succeeds();
    assert_eq!(ran.stderr, "");
    contains(&ran.stdout, &["<- the class Insert_coin"]);
    scratch.edit("foreign.toml", r#"wait_for = ["customer"]"#, "");
    contains(
        &scratch.run("check foreign.toml").succeeds().stderr,
        &["feeds the input port `interface.coin_in`"],
    );
}
