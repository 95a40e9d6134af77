//! `devsbridge.run` and `devsbridge.sweep`.

use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::*;
use crate::sweeps::dice;

const START: &str = r#"
import gc, os, sys, warnings
import devsbridge
SIZE = "federates.a.arguments.size"
def error_of(call, *listed, **named):
    try: call(*listed, **named)
    except devsbridge.Error as error: return error
    raise AssertionError("no error")
"#;
const NO_PANDAS: &str = "sys.modules['pandas'] = None\n";

fn python(scratch: &Scratch, script: &str) -> Command {
    scratch.write("script.py", format!("{START}{script}"));
    let mut command = scratch.program("python3");
    command.arg("script.py").env("PYTHONPATH", repository("engine-shim/python"));
    command.env("DEVSBRIDGE_COMMAND", env!("CARGO_BIN_EXE_devsbridge"));
    command
}

fn passes(scratch: &Scratch, script: &str) {
    Ran::of(python(scratch, script).spawn().unwrap()).succeeds();
    scratch.assert_nothing_is_left();
}

#[test]
fn an_engine_loads_none_of_it() {
    let script = r#"
from devsbridge import *
assert "run" not in globals() and "run" in dir(devsbridge)
assert not {"devsbridge._api", "subprocess", "tempfile", "pandas"} & set(sys.modules)
"#;
    passes(&Scratch::new(), script);
}

#[test]
fn a_file_and_a_dictionary_give_what_the_command_gives() {
    let scratch = dice();
    scratch.federate("--seed 3 --set federates.a.arguments.size=2").succeeds();
    let script = r#"
run = devsbridge.run("federation.toml", seed=3, settings={SIZE: 2})
assert run.trace == devsbridge.Run("out").trace and run.trace[1] == dict(time=1, step=0, federate="a", port="out", value=0)
assert run.outputs == [dict(time=event["time"], port="x", value=event["value"]) for event in run.trace]
assert run.summary["seed"] == 3 and run.summary["outputs"]["x.count"] == 2
engine = {"command": ["python3", "a.py"], "arguments": {"size": 2}, "env": {"ODD": 'é😀 "\\\n'}, "python": None}
same = devsbridge.run({"links": ["a.out -> x"], "seed": 3, "until": float("inf"), "federates": {"a": engine}}, out="kept")
assert same.trace == run.trace == devsbridge.run("kept").trace
assert "srcdoc=" in run._repr_html_() and "<script" not in run._repr_html_()
assert "first differ" in run.report(against=same).read_text()
folder = run.folder
del run, same
gc.collect()
assert not folder.exists() and os.path.exists("kept/trace.jsonl")
"#;
    passes(&scratch, &format!("{NO_PANDAS}{script}"));
}

#[test]
fn errors_are_exceptions_with_the_commands_message() {
    let script = r#"
error = error_of(devsbridge.run, "federation.toml", settings={"untl": 3})
assert isinstance(error, devsbridge.InputError) and str(error).endswith("did you mean `until`?"), error
error = error_of(devsbridge.run, {"federates": {"a": {"engine": "simpi", "model": "m.py"}}})
assert '"engine" = "simpi"' in str(error) and "did you mean `simpy`?" in str(error), error
assert "not <object" in str(error_of(devsbridge.run, "federation.toml", settings={SIZE: object()}))
assert "range(1, 31)" in str(error_of(devsbridge.sweep, "federation.toml", seeds=30))
error = error_of(devsbridge.run, "federation.toml", settings={SIZE: -1})
assert isinstance(error, devsbridge.RunError) and "no such die" in str(error) and error.result.trace == []
assert isinstance(error_of(devsbridge.sweep, "federation.toml", vary={SIZE: [-1]}), devsbridge.RunError)
with warnings.catch_warnings(record=True) as caught:
    study = devsbridge.sweep("federation.toml", vary={SIZE: [-1, 1], "name": ["=a,b", "007"]}, seeds=[4, 5, 9])
assert [(w.filename, "6 of the runs failed" in str(w.message)) for w in caught] == [(__file__, True)], caught
rows = [(row["seed"], row[SIZE], row["name"], row["status"], row["x.count"]) for row in study.runs]
assert (rows[0], rows[11]) == ((4, -1, "=a,b", "failed", None), (9, 1, "007", "ok", 2)), rows
assert study.run(11).summary["seed"] == 9 and study.means[0]["runs"] == 3
os.environ["DEVSBRIDGE_COMMAND"] = "/no/such/program"
assert "cannot start" in str(error_of(devsbridge.run, "federation.toml"))
"#;
    passes(&dice(), &format!("{NO_PANDAS}{script}"));
}

#[test]
fn tables_are_frames_where_pandas_is_installed() {
    if !has_package("pandas") {
        return;
    }
    let script = r#"
import numpy
with warnings.catch_warnings(record=True):
    study = devsbridge.sweep("federation.toml", vary={SIZE: numpy.linspace(-1, 1, 3)}, seeds=numpy.arange(2))
assert study.runs.groupby(SIZE)["x.count"].sum().to_dict() == {-1: 0, 0: 4, 1: 4}
assert study.runs["x.mean"].dtype == float and study.means["low"].dtype == float
run = study.run(5)
assert list(run.trace) == ["time", "step", "federate", "port", "value"] and run.trace["time"].dtype == float
assert run.outputs["value"].mean() == study.runs["x.mean"][5]
assert list(study.run(0).outputs) == ["time", "port", "value"]
"#;
    passes(&dice(), script);
}

/// A notebook signals Python alone, and not its children as a terminal does.
#[test]
fn an_interrupt_stops_the_engines() {
    for call in ["run('federation.toml')", "sweep('federation.toml', seeds=range(9))"] {
        let scratch = dice();
        scratch.write("hold-1", "");
        let script = format!(
            "import signal, time\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n\
            try: devsbridge.{call}\nexcept KeyboardInterrupt: open('caught', 'w')\n\
            while os.path.exists('caught'): time.sleep(0.01)"
        );
        let child = python(&scratch, &script).spawn().unwrap();
        eventually("an engine has started", || scratch.path("starts").exists());
        signal(child.id() as i32, Signal::SIGINT);
        eventually("Python alone is left", || {
            scratch.path("caught").exists() && scratch.processes() == [child.id() as i32]
        });
        std::fs::remove_file(scratch.path("caught")).unwrap();
        Ran::of(child).succeeds();
        scratch.assert_nothing_is_left();
    }
}

/// A forked worker outlives the script, and must not keep the run alive.
#[test]
fn nothing_outlives_a_python_that_is_killed() {
    for (call, ending) in [
        ("run('federation.toml')", Signal::SIGKILL),
        ("sweep('federation.toml', seeds=range(9))", Signal::SIGTERM),
    ] {
        let scratch = dice();
        scratch.write("hold-1", "");
        let script = format!(
            "earlier = devsbridge.run('federation.toml', settings={{SIZE: 2}})\n\
            if os.fork() == 0: os.chdir('/'); sys.stdin.read(); os._exit(0)\ndevsbridge.{call}"
        );
        let mut child = python(&scratch, &script).stdin(std::process::Stdio::piped()).spawn().unwrap();
        eventually("an engine has started", || scratch.read("starts").contains("1.0"));
        signal(child.id() as i32, ending);
        scratch.assert_nothing_is_left();
        child.wait().unwrap();
    }
}

#[test]
fn the_code_in_the_manual_runs() {
    if !has_package("pandas") {
        return;
    }
    let page = std::fs::read_to_string(repository("docs/python-api.md")).unwrap();
    let code: String =
        page.split("```python\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(repository("examples"), scratch.path("examples")).unwrap();
    contains(
        &Ran::of(python(&scratch, &code).spawn().unwrap()).succeeds().stdout,
        &["counter", "jobs.time_mean"],
    );
}
