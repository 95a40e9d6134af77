//! The Python shim and what its adapters do about values, errors and ports.

use crate::support::*;

/// Holds a point for a second. Its ports have types.
const HOLDER: &str = r#"
from dataclasses import dataclass
from xdevs.models import Atomic, Port

@dataclass
class Point:
    x: float

class Holder(Atomic):
    def __init__(self):
        super().__init__()
        self.add_in_port(Port(float, "x"))
        self.add_out_port(Port(Point, "point"))
    def initialize(self): print("{\"type\": \"Done\"}")
    def exit(self): print("goodbye")
    def deltint(self): self.passivate()
    def deltext(self, e):
        self.point = Point(1 / self.input["x"].get())
        self.hold_in("busy", 1)
    def lambdaf(self): self.output["point"].add(self.point)
"#;

fn holder(events: &str) -> Scratch {
    let federation = "events = 'in.ev'\nlinks = ['x -> h.x', 'h.point -> out']\n[federates.h]\nengine = 'xdevs'\nmodel = 'models/holder.py:Holder'\n";
    Scratch::with(&[("models/holder.py", HOLDER), ("in.ev", events), ("federation.toml", federation)])
}

#[test]
fn a_codec_replaces_the_plain_form() {
    if !has_package("xdevs") {
        return;
    }
    let scratch = holder("0:0:2:0 x 4");
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), [r#"3/0 h.point {"x":0.25}"#]);
    scratch.write(
        "convert.py",
        "def encode(port, value): return {port: value.x}\ndef decode(port, value): return int(value) * 2",
    );
    scratch.write("federation.toml", scratch.read("federation.toml") + "codec = 'convert.py'");
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), [r#"3/0 h.point {"point":0.125}"#]);
    assert_eq!(scratch.read("out/h.log"), "{\"type\": \"Done\"}\ngoodbye\n");
}

#[test]
fn an_exception_is_shown_with_traceback_federate_and_time() {
    if has_package("xdevs") {
        holder("0:0:2:500 x 0").federate("").fails(
            1,
            &["federate `h` failed at time 2.5", "ZeroDivisionError", "holder.py\", line 18, in deltext"],
        );
    }
}

#[test]
fn ports_and_names_are_discovered_and_checked() {
    if !has_package("xdevs") {
        return;
    }
    let scratch = holder("");
    scratch.run("check federation.toml").succeeds();
    scratch.edit("federation.toml", "h.point", "h.piont");
    for command in ["check federation.toml", "run federation.toml"] {
        scratch.run(command).fails(2, &["federation.toml:2", "did you mean `point`?"]);
    }
    scratch.edit("federation.toml", ":Holder", ":Hodler");
    scratch.run("check federation.toml").fails(2, &["has no `Hodler`", "Holder"]);
}

#[test]
fn xdevs_times_do_not_run_back() {
    if !has_package("xdevs") {
        return;
    }
    let model = r#"
from xdevs.models import Atomic, Coupled, Port
class Clock(Atomic):
    def __init__(self, period):
        super().__init__(str(period))
        self.sigma = period
        self.add_out_port(Port(None, "out"))
    initialize = exit = deltint = lambda self: None
    deltext = None
    def lambdaf(self): self.output["out"].add(self.sigma)
def group(*children):
    model = Coupled()
    model.add_out_port(Port(None, "out"))
    for child in children:
        model.add_component(child)
        model.add_coupling(child.output["out"], model.output["out"])
    return model
def build(): return group(group(Clock(0.3), Clock(0.7)), group(Clock(0.9)), Clock(0.2))
"#;
    let scratch = Scratch::with(&[
        ("m.py", model),
        ("federation.toml", "until = 30\n[federates.m]\nengine = 'xdevs'\nmodel = 'm.py:build'"),
    ]);
    scratch.federate("").succeeds();
    for period in [0.2, 0.3, 0.7, 0.9] {
        let times = scratch
            .trace()
            .into_iter()
            .filter(|event| event["value"] == period)
            .map(|event| (event["time"].as_f64().unwrap(), event["step"] == 0));
        let sums =
            std::iter::successors(Some(period), |time| Some(time + period)).take_while(|&time| time <= 30.0);
        assert_eq!(times.collect::<Vec<_>>(), sums.map(|time| (time, true)).collect::<Vec<_>>());
    }
}

#[test]
fn the_cafeteria_sells_out_and_is_restocked() {
    if !has_package("simpy") || !has_package("xdevs") {
        return;
    }
    let scratch = Scratch::copy_of(&repository("examples/cafeteria"));
    scratch.federate("").succeeds();
    let times = |port: &str| {
        scratch
            .trace()
            .iter()
            .filter(|event| event["port"] == port)
            .map(|event| event["time"].as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    assert_eq!(times("restock")[0], times("item_out")[7] + 600.0);
    assert!(times("item_out").len() > 10);
    contains(&scratch.read("out/output.out"), &["served 1", "served 0"]);
}

#[test]
fn a_program_keeps_its_own_loop_beside_a_fixed_step_simulator() {
    let own_loop = r#"
from devsbridge import Connection
with Connection(["in"], ["out"]) as federation:
    next_event = None
    while cycle := federation.start_cycle(next_event):
        if cycle.due:
            federation.generate_events([("out", 10 * held)])
            next_event = None
        for _, held in federation.receive_events():
            next_event = cycle.time
        federation.end_cycle()
"#;
    let stepper = "import devsbridge\ndef build(): return devsbridge.FixedStep(0.1, lambda time, inputs: [('out', 1 + sum(v for _, v in inputs))])";
    let federation = "until = 0.3\nlinks = ['s.out -> own.in', 'own.out -> s.in']
[federates.s]\nengine = 'python'\nmodel = 'stepper.py:build'\n[federates.own]\ncommand = ['python3', 'own.py']";
    let scratch =
        Scratch::with(&[("own.py", own_loop), ("stepper.py", stepper), ("federation.toml", federation)]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.events()[5..], ["0.2/1 own.out 1110", "0.3/0 s.out 1111", "0.3/1 own.out 11110"]);
}
