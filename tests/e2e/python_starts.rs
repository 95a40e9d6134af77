//! A Python model starts as its author starts it: with other constants, with objects of its own, and in replications.

use crate::python_scripts::{alone, script};
use crate::python_simpy::heard;
use crate::support::*;

#[test]
fn constants_take_the_place_of_top_level_assignments() {
    if !has_package("simpy") {
        return;
    }
    let text = "import simpy, sys\nfrom settings import *\nRATE = float(sys.argv[1])\nRATE = RATE * 60\nLOW, HIGH = 1, 2\nSIZES = (1, 2)\n\
        class g:\n    nurses: int = 1\nif __name__ == '__main__':\n    END = 5\n    env = simpy.Environment()\n    env.run(END)\n    \
        print(RATE, LOW, HIGH, SIZES, g.nurses, env.now, SEED, DERIVED)";
    let keys = "[federates.m.constants]\nRATE = 0.5\nHIGH = 9\nSIZES = [3]\ng.nurses = 4\nSEED = 7";
    let scratch = script("simpy", text, "", keys);
    scratch.write("settings.py", "SEED = 1\nDERIVED = SEED + 1");
    scratch.federate("--set federates.m.constants.END=8").succeeds();
    assert_eq!(scratch.read("out/m.log"), "30.0 1 9 (3,) 4 8 7 8\n");
    scratch.federate("--set federates.m.constants.g.nurse=2").fails(2, &["--set", "did you mean `nurses`?"]);
    scratch.edit("federation.toml", "HIGH", "HIHG");
    scratch.run("check federation.toml").fails(2, &["federation.toml:7", "`HIHG`", "did you mean `HIGH`?"]);
}

const CLINIC: &str = r#"
import simpy
class Param:
    def __init__(self, visit=2, length=10): self.visit, self.length = visit, length
class Model:
    def __init__(self, param, number):
        self.param, self.number, self.env = param, number, simpy.Environment()
        self.nurse = simpy.Resource(self.env)
    def attend(self):
        while True:
            with self.nurse.request() as request:
                yield request
                yield self.env.timeout(self.param.visit)
    def run(self, greeting="done"):
        self.env.process(self.attend())
        self.env.run(until=self.param.length)
        print(greeting, self.number, self.env.now)
        if greeting == "bye": return {"visit": self.param.visit}
def tick(env):
    yield env.timeout(4)
    print("tick")
"#;

#[test]
fn a_class_gets_its_own_object_from_a_table_and_starts_in_its_own_method() {
    if !has_package("simpy") {
        return;
    }
    let keys = "arguments = { param = { visit = 3 }, number = 1 }";
    let scratch = script("simpy", CLINIC, "links = ['m.nurse.released -> out']", keys);
    scratch.edit("federation.toml", "m.py", "m.py:Model");
    scratch.run("check federation.toml").succeeds();
    scratch.federate("").succeeds();
    assert_eq!(heard(&scratch, "nurse.released"), ["3 3", "6 3", "9 3"]);
    assert_eq!(scratch.read("out/m.log"), "done 1 10\n");
    scratch.edit("federation.toml", "param = { visit = 3 }, ", "greeting = 'bye', ");
    scratch.federate("--set federates.m.arguments.param.length=5").succeeds();
    assert_eq!(scratch.read("out/m.log"), "bye 1 5\ndevsbridge: Model.run returned\n{'visit': 2}\n");
    scratch
        .federate("--set federates.m.arguments.param.lenght=5")
        .fails(2, &["`param.lenght`", "did you mean `length`?"]);
}

#[test]
fn a_table_stays_a_dictionary_for_a_model_that_reads_it_as_one() {
    if has_package("simpy") {
        let text = format!(
            "{CLINIC}def show(env, param):\n    yield env.timeout(param['visit'])\n    print(type(param))"
        );
        let scratch = script("simpy", &text, "", "arguments = { param = { visit = 3 } }");
        scratch.edit("federation.toml", "m.py", "m.py:show");
        scratch.federate("").succeeds();
        assert_eq!(scratch.read("out/m.log"), "<class 'dict'>\n");
    }
}

#[test]
fn a_process_needs_no_import_of_simpy_in_its_file() {
    if has_package("simpy") {
        let scratch = script("simpy", &CLINIC.replace("import simpy", ""), "", "");
        scratch.edit("federation.toml", "m.py", "m.py:tick");
        scratch.federate("").succeeds();
        assert_eq!(scratch.read("out/m.log"), "tick\n");
    }
}

#[test]
fn one_replication_joins_and_the_others_run_alone() {
    if !has_package("simpy") {
        return;
    }
    let text = "import random, simpy\nrandom.seed(1)\ndef job(env, done):\n    yield env.timeout(random.randrange(100))\n    done.put(1)\n    \
        print(env.now)\nfor _ in range(3):\n    env = simpy.Environment()\n    done = simpy.Store(env)\n    env.process(job(env, done))\n    \
        env.run(until=50)\n    env.run(until=100)";
    let scratch = script("simpy", text, "links = ['m.done -> out']", "");
    let printed = alone(&scratch, &["m.py"]);
    for (flags, time) in
        ["", "--set federates.m.replication=2", "--set federates.m.replication=3"].iter().zip(printed.lines())
    {
        let said = scratch.federate(flags).succeeds().stderr;
        assert_eq!(said.contains("`replication = N`"), flags.is_empty(), "{said}");
        assert_eq!(heard(&scratch, "done"), [format!("{time} 1")]);
        assert_eq!(scratch.read("out/m.log"), printed);
    }
    scratch.federate("--set federates.m.replication=4").fails(2, &["no replication 4", "makes 3"]);
    scratch.federate("--set federates.m.replication=0").fails(2, &["replication=0"]);
}
