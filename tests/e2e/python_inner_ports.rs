//! A port inside a Python DEVS model is read and fed by its path, and a record becomes the object that it expects.

use crate::python_scripts::{alone, script};
use crate::python_simpy::{fed, heard, reading};
use crate::support::*;

/// Each model is a town with a mill. In that, a source sends a sack at times 1 and 2 to a sink, which prints it.
const SACK: &str = "class Sack:\n    def __init__(self, kilos): self.kilos, self.is_open = kilos, False\n";

const XDEVS: &str = r#"
from xdevs.models import Atomic, Coupled, Port
from xdevs.sim import Coordinator
class Node(Atomic):
    def __init__(self, name, left):
        super().__init__(name)
        self.left = left
        self.add_in_port(Port(None, "in"))
        self.add_out_port(Port(None, "out"))
    def initialize(self): self.hold_in("on", 1 if self.left else float("inf"))
    def exit(self): pass
    def lambdaf(self): self.output["out"].add(Sack(self.left))
    def deltint(self):
        self.left -= 1
        self.initialize()
    def deltext(self, e):
        for sack in self.input["in"].values: print(type(sack).__name__, sack.kilos, sack.is_open)
def town():
    top, mill, cellar, source, sink = Coupled("town"), Coupled("old mill"), Coupled("cellar"), Node("source", 2), Node("sink", 0)
    cellar.add_in_port(Port(None, "hatch"))
    for parent, child in ((top, mill), (mill, source), (mill, cellar), (cellar, sink)): parent.add_component(child)
    mill.add_coupling(source.output["out"], cellar.input["hatch"])
    cellar.add_coupling(cellar.input["hatch"], sink.input["in"])
    return top
if __name__ == "__main__":
    coordinator = Coordinator(town())
    coordinator.initialize()
    coordinator.simulate_time(9)
"#;

const PYPDEVS: &str = r#"
import sys, devsimpy
sys.path.append(devsimpy.__path__[0])
from DEVSKernel.PyPDEVS.pypdevs221.src.DEVS import AtomicDEVS, CoupledDEVS
from DEVSKernel.PyPDEVS.pypdevs221.src.simulator import Simulator
class Node(AtomicDEVS):
    def __init__(self, name, left):
        AtomicDEVS.__init__(self, name)
        self.state, self.entry, self.exit = left, self.addInPort("in"), self.addOutPort("out")
    def timeAdvance(self): return 1 if self.state else float("inf")
    def outputFnc(self): return {self.exit: [Sack(self.state)]}
    def intTransition(self): return self.state - 1
    def extTransition(self, inputs):
        for sack in inputs[self.entry]: print(type(sack).__name__, sack.kilos, sack.is_open)
        return 0
class Group(CoupledDEVS):
    def __init__(self, name): CoupledDEVS.__init__(self, name)
def town():
    top = Group("town")
    mill = top.addSubModel(Group("old mill"))
    source, cellar = mill.addSubModel(Node("source", 2)), mill.addSubModel(Group("cellar"))
    hatch, sink = cellar.addInPort("hatch"), cellar.addSubModel(Node("sink", 0))
    mill.connectPorts(source.exit, hatch)
    cellar.connectPorts(hatch, sink.entry)
    return top
if __name__ == "__main__":
    simulator = Simulator(town())
    simulator.setTerminationTime(9)
    simulator.simulate()
"#;

const PYJEVSIM: &str = r#"
from pyjevsim import BehaviorModel, StructuralModel, SysMessage
class Node(BehaviorModel):
    def __init__(self, name, left):
        super().__init__(name)
        self.left = left
        self.insert_state("on", 1)
        self.insert_state("off", float("inf"))
        self.init_state("on" if left else "off")
        self.insert_input_port("in")
        self.insert_output_port("out")
    def output(self, deliverer):
        message = SysMessage(self.get_name(), "out")
        message.insert(Sack(self.left))
        deliverer.insert_message(message)
    def int_trans(self):
        self.left -= 1
        self._cur_state = "on" if self.left else "off"
    def ext_trans(self, port, message):
        for sack in message.retrieve(): print(type(sack).__name__, sack.kilos, sack.is_open)
def town():
    top, mill, cellar = StructuralModel("town"), StructuralModel("old mill"), StructuralModel("cellar")
    source, sink = Node("source", 2), Node("sink", 0)
    cellar.insert_input_port("hatch")
    for parent, child in ((top, mill), (mill, source), (mill, cellar), (cellar, sink)): parent.register_entity(child)
    mill.coupling_relation(source, "out", cellar, "hatch")
    cellar.coupling_relation(cellar, "hatch", sink, "in")
    return top
"#;

/// The engine, its model, and how the federation file names that.
fn models() -> impl Iterator<Item = (&'static str, String, &'static str)> {
    let engines =
        [("xdevs", "xdevs", XDEVS), ("pypdevs", "devsimpy", PYPDEVS), ("pyjevsim", "pyjevsim", PYJEVSIM)];
    let present = engines.into_iter().filter(|(_, package, _)| has_package(package));
    present.flat_map(|(engine, _, text)| {
        let script = text.contains("__main__").then_some("'m.py'");
        script.into_iter().chain(["'m.py:town'"]).map(move |model| (engine, format!("{SACK}{text}"), model))
    })
}

#[test]
fn reading_an_inner_port_changes_nothing() {
    let ports = ["old_mill.source.out", "old_mill.cellar.hatch", "old_mill.cellar.sink.in"];
    for (engine, text, model) in models() {
        let scratch = script(engine, &text, &reading(&ports), "");
        scratch.edit("federation.toml", "'m.py'", model);
        scratch.federate("").succeeds();
        for port in ports {
            let sacks = [r#"1 {"kilos":2,"is_open":false}"#, r#"2 {"kilos":1,"is_open":false}"#];
            assert_eq!(heard(&scratch, port), sacks, "{engine} {model} {port}");
        }
        assert_eq!(scratch.read("out/m.log"), "Sack 2 False\nSack 1 False\n", "{engine} {model}");
        scratch.edit("federation.toml", "source.out", "sorce.out");
        scratch.run("check federation.toml").fails(2, &["did you mean `old_mill.source.out`?"]);
    }
}

#[test]
fn a_record_for_an_inner_port_becomes_what_the_model_sends_there() {
    let inputs =
        [(1.5, "old_mill.cellar.sink.in", "{'kilos': 7}"), (3.0, "old_mill.cellar.hatch", "{'kilos': 8}")];
    for (engine, text, model) in models() {
        let scratch = fed(engine, &text, &inputs, &[]);
        scratch.edit("federation.toml", "'m.py'", model);
        assert_eq!(scratch.federate("--quiet").succeeds().stderr, "", "{engine} {model}");
        let log = scratch.read("out/m.log");
        assert_eq!(log, "Sack 2 False\nSack 7 False\nSack 1 False\nSack 8 False\n", "{engine} {model}");
    }
}

#[test]
fn a_pyjevsim_script_has_the_ports_of_its_entities() {
    if has_package("pyjevsim") {
        let main = "from pyjevsim import ExecutionType, SysExecutor\nexecutor = SysExecutor(1, ex_mode=ExecutionType.V_TIME)\n\
            source, sink = Node('source', 2), Node('sink', 0)\nexecutor.register_entity(source)\nexecutor.register_entity(sink)\n\
            executor.coupling_relation(source, 'out', sink, 'in')\nexecutor.simulate(9, False)";
        let scratch = fed(
            "pyjevsim",
            &format!("{SACK}{PYJEVSIM}{main}"),
            &[(4.0, "sink.in", "{'kilos': 7}")],
            &["sink.in"],
        );
        contains(&scratch.federate("").succeeds().stderr, &["`sink.in` gives what the model itself sends"]);
        assert_eq!(heard(&scratch, "sink.in").len(), 2);
        assert_eq!(scratch.read("out/m.log"), "Sack 2 False\nSack 1 False\nSack 7 False\n");
    }
}

const ORDERS: &str = r#"
import dataclasses, enum, typing
class Speed(enum.Enum):
    SLOW, FAST = 1, 2
class Place(typing.NamedTuple):
    x: float
    y: float
@dataclasses.dataclass
class Order:
    speed: Speed
    stops: list[Place]
    after: typing.Optional["Order"] = None
"#;

#[test]
fn declared_types_shape_a_record_at_every_depth_and_are_listed() {
    if !has_package("xdevs") {
        return;
    }
    let text = XDEVS.replace(r#"Port(None, "in")"#, r#"Port(Order, "in")"#);
    let text =
        format!("{SACK}{ORDERS}{}", text.replace("type(sack).__name__, sack.kilos, sack.is_open", "sack"));
    let send = |value| fed("xdevs", &text, &[(5.0, "old_mill.cellar.sink.in", value)], &[]);
    let scratch =
        send("{'speed': 'FAST', 'stops': [{'x': 1, 'y': 2}, [3, 4]], 'after': {'speed': 1, 'stops': []}}");
    scratch.federate("").succeeds();
    let code = "from m import *\nprint(Order(Speed.FAST, [Place(1.0, 2.0), Place(3.0, 4.0)], Order(Speed.SLOW, [])))";
    assert!(scratch.read("out/m.log").ends_with(&alone(&scratch, &["-c", code])));
    contains(
        &scratch.run("check federation.toml").succeeds().stdout,
        &["old_mill.cellar.hatch", "Order {speed: Speed, stops"],
    );
    send("{'sped': 1, 'stops': []}")
        .federate("")
        .fails(1, &["at time 5", "needs `speed`", "has sped, stops"]);
    send("{'speed': 'QUICK', 'stops': []}").federate("").fails(1, &["QUICK", "SLOW, FAST", "`speed`"]);
    send("4").federate("").fails(1, &["takes a Order", "received 4"]);
}

#[test]
fn a_function_a_class_and_a_method_of_the_model_cross_a_split() {
    if !has_package("xdevs") {
        return;
    }
    let sack = "def double(number): return 2 * number\nclass Sack:\n    def __init__(self, kilos):\n        \
        self.kilos, self.rules = kilos, (double, Sack, Scale(3).weigh, lambda x: x, lambda x, by=10: by * kilos + x)\n\
        class Scale:\n    def __init__(self, factor): self.factor = factor\n    def weigh(self, kilos): return self.factor * kilos\n";
    let text = XDEVS.replace(
        "sack.is_open",
        "sack.rules[0](5), sack.rules[1] is Sack, sack.rules[2](5), sack.rules[4](5)",
    );
    let scratch = Scratch::with(&[(
        "m.py",
        &format!("{sack}{}", text.replace("return top", "mill.parent = None\n    return mill")),
    )]);
    contains(&scratch.run("verify m.py").succeeds().stdout, &["identical"]);
    scratch.run("split m.py --out parts").succeeds();
    scratch.run("run parts/federation.toml --out out").succeeds();
    assert_eq!(scratch.read("out/cellar.log"), "Sack 2 10 True 15 25\nSack 1 10 True 15 15\n");
}
