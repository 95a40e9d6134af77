//! A Python script runs as its author runs it, and prints what it prints alone.

use crate::support::*;

/// A clock that ticks once a second, as the start of an xdevs script.
pub const CLOCK: &str = r#"
import os, random, sys
from xdevs.models import Atomic, Coupled, Port
from xdevs.sim import Coordinator
class Clock(Atomic):
    def __init__(self, name="clock", period=1):
        super().__init__(name)
        self.period, self.ticks, self.heard = period, 0, []
        self.add_in_port(Port(None, "in"))
        self.add_out_port(Port(None, "out"))
    def initialize(self): self.hold_in("on", self.period)
    def exit(self): pass
    def lambdaf(self): self.output["out"].add(self.ticks)
    def deltint(self):
        self.ticks += 1
        self.hold_in("on", self.period)
    def deltext(self, e):
        self.continuef(e)
        self.heard += self.input["in"].values
def start(clock):
    top = Coupled("top")
    top.add_in_port(Port(None, "in"))
    top.add_out_port(Port(None, "out"))
    top.add_component(clock)
    top.add_coupling(top.input["in"], clock.input["in"])
    top.add_coupling(clock.output["out"], top.output["out"])
    coordinator = Coordinator(top)
    coordinator.initialize()
    return coordinator
"#;

pub fn script(engine: &str, text: &str, top: &str, keys: &str) -> Scratch {
    let federation = format!("{top}\n[federates.m]\nengine = '{engine}'\nmodel = 'm.py'\n{keys}");
    Scratch::with(&[("m.py", text), ("federation.toml", &federation)])
}

pub fn alone(scratch: &Scratch, arguments: &[&str]) -> String {
    let mut python = scratch.program("python3");
    Ran::of(python.env("PYTHONPATH", repository("engine-shim/python")).args(arguments).spawn().unwrap())
        .succeeds()
        .stdout
}

#[test]
fn a_script_keeps_its_command_line_its_seed_its_end_and_its_closing_code() {
    if !has_package("xdevs") {
        return;
    }
    let main = "if __name__ == '__main__':\n    random.seed(int(sys.argv[1]))\n    clock = Clock(period=random.random())\n    \
        start(clock).simulate_time(20)\n    print(sys.argv[1:], os.environ.get('REGION', 'north'), clock.ticks)";
    let scratch = script(
        "xdevs",
        &format!("{CLOCK}{main}"),
        "",
        "arguments = [7, '--fast']\nenv = { REGION = 'north' }",
    );
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/m.log"), alone(&scratch, &["m.py", "7", "--fast"]));
    // The first draw of Python's generator under the seed 7 is 0.3238.
    scratch.edit("federation.toml", "north", "south");
    scratch.federate("--until 1").succeeds();
    assert_eq!(scratch.read("out/m.log"), "['7', '--fast'] south 3\n");
}

#[test]
fn repeated_calls_continue_the_time_and_see_their_inputs() {
    if !has_package("simpy") {
        return;
    }
    let text = "import simpy\nenv = simpy.Environment()\ninbox = simpy.Store(env)\n\
        for end in (2, 4, 6):\n    env.run(until=end)\n    print(env.now, inbox.items)";
    let scratch = script("simpy", text, "events = 'in.csv'\nlinks = ['x -> m.inbox']", "");
    scratch.write("in.csv", "time,port,value\n1,x,10\n3.5,x,20\n9,x,30\n");
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/m.log").replace(".0", ""), "2 [10]\n4 [10, 20]\n6 [10, 20]\n");
}

#[test]
fn until_ends_a_loop_of_calls_and_the_closing_code_runs() {
    if has_package("simpy") {
        let text = "import simpy\nenv = simpy.Environment()\nwhile True:\n    env.run(until=env.now + 1)\nprint('done at', env.now)";
        let scratch = script("simpy", text, "until = 5", "");
        scratch.federate("").succeeds();
        assert_eq!(scratch.read("out/m.log"), "done at 5\n");
    }
}

#[test]
fn a_second_simulator_runs_alone() {
    if !has_package("xdevs") {
        return;
    }
    let main = "for period in (1, 2):\n    clock = Clock(period=period)\n    start(clock).simulate_time(9.5)\n    print(clock.ticks)";
    let scratch = script("xdevs", &format!("{CLOCK}{main}"), "links = []", "");
    contains(&scratch.federate("").succeeds().stderr, &["warning", "run alone"]);
    assert_eq!(scratch.read("out/m.log"), alone(&scratch, &["m.py"]));
    scratch.edit("federation.toml", "[]", "['m.out -> out']");
    scratch.federate("").succeeds();
    assert_eq!(scratch.events().len(), 10);
}

#[test]
fn a_model_that_exits_ends_its_federate_and_no_other() {
    if !has_package("xdevs") {
        return;
    }
    for (exit, status) in [("os._exit(0)", 0), ("sys.exit()", 0), ("os._exit(3)", 1)] {
        let main = format!(
            "class Brief(Clock):\n    def deltint(self):\n        super().deltint()\n        if self.ticks == 2: {exit}\n\
            if __name__ == '__main__': start(Brief()).simulate_time(100)"
        );
        let other = "[federates.other]\nengine = 'xdevs'\nmodel = 'm.py:Clock'";
        let top = "until = 4\nlinks = ['m.out -> other.in', 'other.out -> m.in']";
        let scratch = script("xdevs", &format!("{CLOCK}{main}"), top, other);
        assert_eq!(scratch.federate("").status, Some(status), "{exit}");
        let count = |name: &str| scratch.trace().iter().filter(|event| event["federate"] == name).count();
        assert_eq!(count("m"), 2);
        assert!(status != 0 || count("other") == 4);
    }
}

#[test]
fn a_class_in_a_package_gets_its_arguments_and_finds_its_data() {
    if !has_package("xdevs") {
        return;
    }
    let model = "from ..base import Clock\ndef make(name, factor=1): return Clock(name, factor * float(open('period.txt').read()))";
    let federation = "until = 4\n[federates.m]\nengine = 'xdevs'\nmodel = 'shop/models/m.py:make'\narguments = { name = 'c', factor = 2 }";
    let scratch = Scratch::with(&[
        ("shop/__init__.py", ""),
        ("shop/base.py", CLOCK),
        ("shop/models/m.py", model),
        ("shop/models/period.txt", "1.5"),
        ("federation.toml", federation),
    ]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["3/0 m.out 0"]);
    scratch.edit("federation.toml", "name = 'c', ", "");
    scratch
        .run("check federation.toml")
        .fails(2, &["`make(name, factor=1)` cannot be called", "`arguments`"]);
}

#[test]
fn an_engine_that_is_missing_or_too_old_gets_one_line() {
    if !has_package("pyjevsim") {
        return;
    }
    let scratch = script("pypdevs", "import pypdevs", "", "");
    let said = scratch.federate("").stderr;
    assert!(said.contains("cannot import pypdevs") && !said.contains("Traceback"), "{said}");
    let scratch = script("pyjevsim", "import pyjevsim.system_executor", "", "");
    scratch.write("pyjevsim/__init__.py", "");
    scratch.write("pyjevsim/system_executor.py", "class SysExecutor: pass");
    let said = scratch.federate("").stderr;
    assert!(said.contains("too old; install 2.1") && !said.contains("Traceback"), "{said}");
}

/// The samples of faults come with the values that their engines give alone.
#[test]
fn each_engine_keeps_its_own_semantics() {
    let Some(folder) =
        corpus("faults/python").filter(|_| ["xdevs", "pyjevsim", "simpy"].into_iter().all(has_package))
    else {
        return;
    };
    let run = |name: &str| {
        let scratch = Scratch::new();
        let mut command = scratch.command("run --out out");
        let ran = Ran::of(command.arg(folder.join(name).with_extension("toml")).spawn().unwrap()).succeeds();
        (scratch, ran.stderr)
    };
    contains(&run("pyjevsim-items").0.read("out/b.log"), &["['key', 7]"]);
    contains(&run("shapes").0.read("out/b.log"), &["{1: (2, 3), "]);
    assert!(run("pyjevsim-spawn").0.events()[1].starts_with("6/0"));
    assert_eq!(run("simpy-generator").0.read("out/m.log").lines().count(), 5);
    assert_eq!(run("fraction-time").0.read("out/m.log").matches("fired").count(), 1);
    contains(&run("shared-object").1, &["changes the field"]);
    for name in ["unlinked-object", "codec", "relative-import", "pyjevsim-same-name", "simpy-integer-clock"] {
        assert!(!run(name).1.contains("Traceback"));
    }
}

#[test]
fn the_federation_does_not_wait_for_closing_code_and_outlives_its_crash() {
    if !has_package("xdevs") {
        return;
    }
    // The closing code crashes only once the other federate has got far past the script's end.
    let main = "def main(): start(Clock()).simulate_time(3)\nif __name__ == '__main__':\n    main()\n    import time\n    \
        while not os.path.exists('late'): time.sleep(0.01)\n    os.kill(os.getpid(), 9)";
    let other = "[federates.other]\nengine = 'xdevs'\nmodel = 'other.py:Late'";
    let scratch =
        script("xdevs", &format!("{CLOCK}{main}"), "until = 50\nlinks = ['m.out -> other.in']", other);
    let late = "from m import Clock\nclass Late(Clock):\n    def deltint(self):\n        super().deltint()\n        \
        if self.ticks == 10: open('late', 'w').close()";
    scratch.write("other.py", late);
    scratch.federate("").fails(1, &["`m`", "SIGKILL"]);
    let count = |name: &str| scratch.trace().iter().filter(|event| event["federate"] == name).count();
    assert_eq!((count("m"), count("other")), (3, 50));
}

#[test]
fn a_later_call_is_served_however_it_is_written() {
    if !has_package("simpy") {
        return;
    }
    let start = "import functools, simpy\nenv = simpy.Environment()\nout = simpy.Store(env)\n\
        def late():\n    yield env.timeout(2)\n    out.put(1)\nenv.process(late())\n";
    for calls in [
        "env.run(1); env.run(3)",
        "go = env.run\nenv.run(1)\ngo(3)",
        "go = functools.partial(env.run, 3)\nenv.run(1)\ngo()",
        "list(map(env.run, (1, 3)))",
        "[env.run(end) for end in (1, 3)]",
        "def twice(f): return lambda: (f(), f())\n@twice\ndef go(): env.run(env.now + 1.5)\ngo()",
        "class Rest:\n    def __init__(self): env.run(3)\nenv.run(1)\nRest()",
    ] {
        let scratch = script("simpy", &format!("{start}{calls}"), "links = ['m.out -> out']", "");
        scratch.federate("").succeeds();
        assert_eq!(scratch.events(), ["2/0 m.out 1"], "{calls}");
    }
}

#[test]
fn simpy_in_real_time_runs_at_the_federations_pace() {
    if has_package("simpy") {
        let text = "import simpy.rt\nenv = simpy.rt.RealtimeEnvironment(factor=3600)\nenv.timeout(1)\nenv.step()\n\
            env.run(until=1000)\nprint(env.now)";
        let scratch = script("simpy", text, "", "");
        contains(&scratch.federate("").succeeds().stderr, &["real time", "--realtime"]);
        assert_eq!(scratch.read("out/m.log"), "1000\n");
    }
}

#[test]
fn the_summary_says_how_far_a_model_without_outputs_ran() {
    if !has_package("simpy") {
        return;
    }
    let text = "import simpy\ndef tick(env):\n    for _ in range(900): yield env.timeout(1)\n\
        if __name__ == '__main__':\n    env = simpy.Environment()\n    env.process(tick(env))\n    env.run(until=1000)";
    let scratch = script("simpy", text, "", "");
    contains(&scratch.federate("").succeeds().stdout, &["0 events up to time 1000,"]);
    scratch.edit("federation.toml", "m.py", "m.py:tick");
    contains(&scratch.federate("").succeeds().stdout, &["0 events up to time 900,"]);
    contains(&scratch.federate("--until 50.5").succeeds().stdout, &["0 events up to time 50.5,"]);
}
