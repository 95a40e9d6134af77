//! Objects cross between Python federates equal and of the same type, and a message can name no class of its choosing.

use serde_json::json;

use crate::support::*;

const MODEL: &str = r#"
import collections, dataclasses, datetime, decimal, enum, fractions
import numpy
from devsbridge import Simulator

class Colour(enum.Enum):
    RED = (1, 0, 0)
@dataclasses.dataclass(frozen=True)
class Job:
    id: int
    colour: Colour
class Slotted:
    __slots__ = ("x",)
    def __init__(self, x):
        print("made")
        self.x = x
    def __repr__(self): return f"Slotted({self.x!r})"
Point = collections.namedtuple("Point", "x y")
ring = [1]
ring.append(ring)
def values():
    return [
        Job(1, Colour.RED), Slotted((1, 2.0)), Point(1, {2, 3}), {1: "a", "1": "b", (2, 3): None, Job(2, Colour.RED): b"\xff"},
        frozenset([1]), collections.deque([1], 4), collections.OrderedDict(b=1, a=2), ring, 2**80, 1j, "inf", float("-inf"),
        decimal.Decimal("0.10"), fractions.Fraction(1, 3), datetime.datetime(2004, 1, 2, 3), datetime.timedelta(1, 2),
        numpy.float32(0.1), numpy.int64(3), numpy.bool_(True), numpy.arange(6, dtype="uint8").reshape(2, 3), numpy.zeros((0, 2)),
    ]
class Sender(Simulator):
    time = 1
    def next_event(self): return self.time
    def output(self, time): return [("out", value) for value in values()]
    def transition(self, time, due, bag): self.time = None
class Receiver(Simulator):
    def transition(self, time, due, bag):
        for _, value in bag: print(type(value).__name__, repr(value))
if __name__ == "__main__":
    Receiver().transition(0, False, Sender().output(0))
"#;

const RECEIVER: &str = "[federates.b]\nengine = 'python'\nmodel = 'm.py:Receiver'\n";

#[test]
fn objects_arrive_as_they_were_sent_and_replay_so() {
    if !has_package("numpy") {
        return;
    }
    let federation = format!(
        "links = ['a.out -> b.in']\n[federates.a]\nengine = 'python'\nmodel = 'm.py:Sender'\n{RECEIVER}"
    );
    let scratch = Scratch::with(&[("m.py", MODEL), ("federation.toml", &federation)]);
    scratch.federate("").succeeds();
    // The receiver calls no constructor.
    let wanted = crate::python_scripts::alone(&scratch, &["m.py"]).replace("made\n", "");
    assert_eq!(scratch.read("out/b.log"), wanted);
    let plain: Vec<_> = scratch.trace().into_iter().map(|mut event| event["value"].take()).collect();
    assert_eq!(plain[..3], [json!({"id": 1, "colour": "RED"}), json!({"x": [1, 2.0]}), json!([1, [2, 3]])]);
    scratch.run("replay federation.toml b out --out again").succeeds();
    assert_eq!(scratch.read("again/b.log"), wanted);
}

#[test]
fn a_message_causes_no_import_and_no_call() {
    if !has_package("numpy") {
        return;
    }
    for class in [
        "trap:Trap",
        "trap.Trap",
        "subprocess:Popen",
        "subprocess.Popen",
        "m:values",
        "m:collections.UserList",
    ] {
        let scratch = Scratch::with(&[("m.py", MODEL), ("trap.py", "print('imported')\nclass Trap: pass")]);
        let body = format!(
            "say('Hello', features=['bags'])\nsay('TimeAdvanceRequest', time=1)\nfor order in orders():\n    \
            say('OutputAvailable', port='out', value={{'x': 1}}, types={{'type': 'object', 'class': '{class}'}})\n    say('Done')"
        );
        let sender = scratch.basic_engine("a", &body);
        scratch.write("federation.toml", format!("links = ['a.out -> b.in']\n{sender}{RECEIVER}"));
        contains(&scratch.federate("").succeeds().stderr, &["gets only the data"]);
        assert_eq!(scratch.read("out/b.log"), "Record {'x': 1}\n");
    }
}

#[test]
fn a_value_that_cannot_be_sent_stops_the_run_only_if_it_is_read() {
    let model = "from devsbridge import Simulator\nclass Odd(Simulator):\n    time = 1\n    def next_event(self): return self.time\n    \
        def output(self, time): return [('out', {'lock': [print]})]\n    def transition(self, time, due, bag): self.time = None";
    let federation = "links = []\n[federates.a]\nengine = 'python'\nmodel = 'm.py:Odd'";
    let scratch = Scratch::with(&[("m.py", model), ("federation.toml", federation)]);
    scratch.federate("").succeeds();
    scratch.edit("federation.toml", "[]", "['a.out -> out']");
    scratch.federate("").fails(1, &["`a` failed at time 1", "port `out`", "`lock.0`", "codec"]);
}
