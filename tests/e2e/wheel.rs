//! The wheel, installed where there is neither the checkout nor Rust.

use crate::support::*;

#[test]
fn the_wheel_runs_the_vending_example_and_a_study_by_itself() {
    let Some(wheel) = given("DEVSBRIDGE_WHEEL") else { return };
    let scratch = Scratch::new();
    let run = |program: &str, arguments: &[&str]| {
        let mut command = scratch.program(program);
        command.args(arguments).env_remove("PYTHONPATH").env_remove("DEVSBRIDGE_COMMAND");
        if program.contains('/') {
            command.env("PATH", "/nowhere");
        }
        Ran::of(command.spawn().unwrap()).succeeds().stdout
    };
    run("python3", &["-m", "venv", "--without-pip", "env"]);
    let python = scratch.path("env/bin/python").to_str().unwrap().to_string();
    run("python3", &["-m", "pip", "--python", &python, "install", "--no-index", wheel.to_str().unwrap()]);
    let command = scratch.path("env/bin/devsbridge").to_str().unwrap().to_string();
    run(&command, &["new", "shop", "--example", "vending"]);
    run(&command, &["run", "shop/federation.toml", "--out", "sold"]);
    assert_eq!(scratch.read("sold/output.out"), crate::afterwards::vending().read("out/output.out"));
    contains(&scratch.read("sold/output.out"), &[" item_out "]);
    run(&command, &["new", "first"]);
    let script = r#"
import devsbridge, importlib.metadata, pathlib
from devsbridge import Connection, Simulator, serve
assert pathlib.Path(devsbridge.__file__).with_name("py.typed").exists()
study = devsbridge.sweep("first/federation.toml", vary={"federates.counter.parameters.counter.value": [1, 2]})
print([row["doubled.count"] for row in study.runs], study.run(0).summary["version"], importlib.metadata.version("devsbridge"))
"#;
    assert_eq!(run(&python, &["-c", script]), format!("[7, 4] {0} {0}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn the_package_without_the_command_lists_all_its_folders_and_has_the_same_version() {
    let project = std::fs::read_to_string(repository("engine-shim/python/pyproject.toml")).unwrap();
    contains(&project, &[&format!("version = \"{}\"", env!("CARGO_PKG_VERSION"))]);
    for entry in repository("engine-shim/python/devsbridge").read_dir().unwrap().map(Result::unwrap) {
        if entry.path().join("__init__.py").exists() {
            contains(&project, &[&format!("\"devsbridge.{}\"", entry.file_name().display())]);
        }
    }
}

#[test]
fn the_wheel_runs_the_tutorial_with_no_rust_on_the_path() {
    let Some(wheel) = given("DEVSBRIDGE_WHEEL") else { return };
    let scratch = Scratch::new();
    let install = "python3 -m venv env && env/bin/pip install --quiet \"$0[simpy,xdevs,pandas]\"";
    Ran::of(scratch.program("sh").args(["-c", install]).arg(wheel).spawn().unwrap()).succeeds();
    let path = format!("{}:/usr/bin:/bin", scratch.path("env/bin").display());
    crate::tutorial::follow_the_tutorial(&[("PATH", path.as_ref())]);
}
