//! `split` and `verify` for Python models, and the examples that come in the engines' own packages.

use std::path::PathBuf;

use rand::SeedableRng;

use crate::engines::tree;
use crate::python_scripts::{CLOCK, alone};
use crate::support::*;

fn package_folder(name: &str) -> Option<PathBuf> {
    let code = format!("import {name}; print({name}.__path__[0])");
    has_package(name).then(|| alone(&Scratch::new(), &["-c", &code]).lines().last().unwrap().into())
}

#[test]
fn random_networks_split_exactly_in_each_engine() {
    for (engine, package) in [("xdevs", "xdevs"), ("pyjevsim", "pyjevsim"), ("pypdevs", "devsimpy")] {
        if !has_package(package) {
            continue;
        }
        let has_events = |seed| {
            let scratch = Scratch::copy_of(&repository("tests/engines"));
            scratch.write("network.json", tree(&mut SeedableRng::seed_from_u64(seed), 0, &mut 0).to_string());
            let ran = scratch.run(&format!("verify network.py -- {engine}"));
            !ran.stderr.contains("no event was compared") && ran.succeeds().stdout.contains("identical")
        };
        assert!((3..6).filter(|&seed| has_events(seed)).count() >= 2, "{engine}");
    }
}

/// Three clocks in a row. Each says how often it has ticked, plus `extra`.
fn row(extra: &str) -> Scratch {
    let model = format!(
        "{CLOCK}class Link(Clock):\n    def lambdaf(self): self.output['out'].add(self.ticks + sum(self.heard) + {extra})\n\
        def row(period=1):\n    top = Coupled('top')\n    top.add_in_port(Port(None, 'in'))\n    last = top.input['in']\n    \
        for name in 'abc':\n        link = Link(name, period)\n        top.add_component(link)\n        \
        top.add_coupling(last, link.input['in'])\n        last = link.output['out']\n    return top\n\
        if __name__ == '__main__':\n    coordinator = Coordinator(row())\n    coordinator.initialize()\n    \
        coordinator.simulate_time(3)\n    print('closing')"
    );
    Scratch::with(&[("m.py", &model)])
}

#[test]
fn a_split_script_runs_from_its_folder_without_its_closing_code() {
    if !has_package("xdevs") {
        return;
    }
    let scratch = row("0");
    contains(&scratch.run("split m.py --group ab=a,b --out parts").succeeds().stdout, &["ab, c"]);
    contains(&scratch.read("parts/federation.toml"), &["\"ab.b.out -> c.in\""]);
    scratch.run("run parts/federation.toml --out out").succeeds();
    let of_b: Vec<_> = scratch.events().into_iter().filter(|event| event.contains("b.out")).collect();
    assert_eq!(of_b, ["1/0 ab.b.out 0", "2/0 ab.b.out 1", "3/0 ab.b.out 3"]);
    assert_eq!(scratch.read("out/c.log"), "");
    scratch.run("split m.py --group ab=a,bb --out other").fails(2, &["`bb`", "not a top-level component"]);
}

#[test]
fn verify_takes_arguments_and_events() {
    if has_package("xdevs") {
        let scratch = row("0");
        scratch.write("in.ev", "0:0:1:0 in 5");
        let ran = scratch.run("verify m.py:row --until 10 --events in.ev -- period=2").succeeds();
        contains(&ran.stdout, &["identical", "10 events"]);
    }
}

#[test]
fn verify_shows_the_first_difference_and_its_cause() {
    if !has_package("xdevs") {
        return;
    }
    let scratch = row("random.random()");
    scratch.run("verify m.py").fails(1, &["differ", "time 1: b.out", "global generator of `random`"]);
    scratch.run("verify m.py --group all=a,b,c").succeeds();
    row("os.getpid()").run("verify m.py").fails(1, &["other events each time"]);
    scratch.run("verify m.py:row --until 1 -- 0").fails(1, &["step after step at time 0"]);
}

#[test]
fn the_examples_of_xdevs_give_what_they_give_alone() {
    let Some(examples) = package_folder("xdevs").map(|folder| folder.join("examples")) else { return };
    let scripts: [(&str, &[&str]); 2] =
        [("gpt/gpt_v_sim.py", &[]), ("store/1_vt_simulation.py", &["0:5:0", "3", "5", "3", "0", "0", "0"])];
    let wall_clock = regex_lite::Regex::new(r"^\([\d.]+\)|\d{10}[\d.]*|[\d.e-]+ sec\b").unwrap();
    let without_timings = |text: &str| {
        text.lines().map(|line| wall_clock.replace_all(line, "").into()).collect::<Vec<String>>()
    };
    for (script, arguments) in scripts {
        let (scratch, script) = (Scratch::new(), examples.join(script));
        let keys = format!("engine = 'xdevs'\nmodel = {script:?}\narguments = {arguments:?}");
        scratch.write("federation.toml", format!("[federates.m]\n{keys}"));
        scratch.federate("").succeeds();
        let mut python = scratch.program("sh");
        let python = python.args(["-c", "python3 -u \"$@\" 2>&1", "sh"]).arg(&script).args(arguments);
        let wanted = without_timings(&Ran::of(python.spawn().unwrap()).succeeds().stdout);
        assert!(wanted.len() > 4, "{wanted:?}");
        assert_eq!(without_timings(&scratch.read("out/m.log")), wanted);
    }
    let verify = |model: &str, flags: &str| {
        let scratch = Scratch::new();
        Ran::of(
            scratch
                .command("verify")
                .arg(examples.join(model))
                .args(flags.split_whitespace())
                .spawn()
                .unwrap(),
        )
    };
    verify("gpt/gpt_v_sim.py", "").fails(1, &["changes the field `time`"]);
    contains(&verify("devstone/devstone.py:DEVStone", "-- d HO 4 4 0 0").succeeds().stdout, &["identical"]);
}

/// Two lamps are due at once, and each turns the other off. Which one is chosen decides all.
pub const LAMPS: &str = r#"
import sys, devsimpy
sys.path.append(devsimpy.__path__[0])
from DEVSKernel.PyPDEVS.pypdevs221.src.DEVS import AtomicDEVS, CoupledDEVS
from DEVSKernel.PyPDEVS.pypdevs221.src.simulator import Simulator
class Lamp(AtomicDEVS):
    def __init__(self, name):
        AtomicDEVS.__init__(self, name)
        self.state, self.entry, self.exit = 1, self.addInPort("in"), self.addOutPort("out")
    def timeAdvance(self): return self.state
    def outputFnc(self): return {self.exit: "off"}
    def intTransition(self): return float("inf")
    def extTransition(self, inputs):
        print(self.name, "heard", inputs[self.entry])
        return float("inf")
class Pair(CoupledDEVS):
    def __init__(self):
        CoupledDEVS.__init__(self, "pair")
        a, self.b = self.addSubModel(Lamp("a")), self.addSubModel(Lamp("b"))
        self.connectPorts(a.exit, self.b.entry)
        self.connectPorts(self.b.exit, a.entry)
    def select(self, imminent): return self.b if self.b in imminent else imminent[0]
simulator = Simulator(Pair())
simulator.setClassicDEVS()
simulator.setTerminationTime(5)
simulator.simulate()
"#;

#[test]
fn classic_pypdevs_follows_its_select_whole_and_split() {
    if !has_package("devsimpy") {
        return;
    }
    let scratch = Scratch::with(&[
        ("m.py", LAMPS),
        ("federation.toml", "[federates.m]\nengine = 'pypdevs'\nmodel = 'm.py'"),
    ]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/m.log"), "a heard off\n");
    contains(&scratch.run("verify m.py").succeeds().stdout, &["identical", "1 event"]);
    scratch.run("split m.py --out . --force").succeeds();
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["1/0 b.out \"off\""]);
}

#[test]
fn a_model_of_very_many_components_must_be_grouped() {
    if has_package("xdevs") {
        let grid = "def grid():\n    top = Coupled()\n    for n in range(101): top.add_component(Clock(f'cell{n}'))\n    return top";
        let scratch = Scratch::with(&[("m.py", &format!("{CLOCK}{grid}"))]);
        scratch.run("verify m.py:grid").fails(2, &["101 parts", "--group"]);
        scratch.run("split m.py:grid --group ones=cell1* --out parts").succeeds();
        assert_eq!(scratch.read("parts/federation.toml").matches("[federates.").count(), 101 - 12 + 1);
    }
}

/// The engine makes the events of `a` and `b` in one round, at the time of the earlier. In a split, `a` keeps its own.
#[test]
fn verify_agrees_with_what_pypdevs_does_to_events_under_a_microsecond_apart() {
    if !has_package("devsimpy") {
        return;
    }
    let (start, _) = LAMPS.split_once("class Pair").unwrap();
    let rest = "top = CoupledDEVS.__new__(type('Top', (CoupledDEVS,), {}))\nCoupledDEVS.__init__(top, 'top')\n\
        a, b, sink = (top.addSubModel(Lamp(name)) for name in ('a', 'b', 'sink'))\n\
        a.state, b.state, sink.state = 1.0000006, 1.0000002, float('inf')\ntop.connectPorts(a.exit, sink.entry)\n\
        simulator = Simulator(top)\nsimulator.setClassicDEVS()\nsimulator.setTerminationTime(5)\nsimulator.simulate()";
    let scratch = Scratch::with(&[("m.py", &format!("{start}{rest}"))]);
    scratch.run("verify m.py").fails(1, &["time 1: a.out", "time 1.000001: a.out"]);
    contains(&scratch.run("verify m.py --group g=a,b").succeeds().stdout, &["identical"]);
}

#[test]
fn a_part_makes_all_the_calls_that_one_statement_makes() {
    if !has_package("xdevs") {
        return;
    }
    for calls in [
        "[coordinator.simulate(1) for _ in range(3)]",
        "def step(_): coordinator.simulate(1)\n    list(map(step, 'abc'))",
    ] {
        let scratch = row("0");
        scratch.edit("m.py", "coordinator.simulate_time(3)", calls);
        scratch.run("split m.py --out parts").succeeds();
        scratch.run("run parts/federation.toml --out out").succeeds();
        assert!(scratch.events().contains(&"3/0 a.out 2".into()), "{calls}");
        assert_eq!(scratch.read("out/a.log"), "");
    }
}
