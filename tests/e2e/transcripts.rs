//! Every shim keeps to the one set of protocol transcripts.

use std::ffi::OsStr;
use std::path::Path;

use crate::engines::compile;
use crate::support::*;

fn play(scratch: &Scratch, engine: &[&OsStr]) -> Ran {
    let mut player = scratch.program("python3");
    player.arg(repository("engine-shim/transcripts/play.py")).args(engine);
    Ran::of(player.env("PYTHONPATH", repository("engine-shim/python")).spawn().unwrap())
}

fn assert_keeps_to_them(scratch: &Scratch, engine: &[&OsStr]) {
    let ran = play(scratch, engine);
    assert!(ran.status == Some(0) && ran.stdout.contains("promise.txt: ok"), "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn the_rust_shim() {
    let agenda = Path::new(env!("CARGO_BIN_EXE_devsbridge")).with_file_name("examples/agenda");
    if !agenda.exists() {
        return skip("the example `agenda` is not built; ./test.sh with no arguments builds it");
    }
    assert_keeps_to_them(&Scratch::new(), &[agenda.as_ref()]);
}

#[test]
fn the_python_shim() {
    assert_keeps_to_them(
        &Scratch::new(),
        &["python3".as_ref(), repository("engine-shim/examples/agenda.py").as_ref()],
    );
}

#[test]
fn the_cpp_shim_and_one_that_runs_past_its_bound() {
    if !has_program("c++") {
        return;
    }
    let (scratch, source) = (Scratch::new(), repository("engine-shim/examples/agenda.cpp"));
    scratch.run("headers --out include").succeeds();
    compile(&scratch, &source, &["-Iinclude"]);
    assert_keeps_to_them(&scratch, &["./engine".as_ref()]);

    scratch.edit("include/devsbridge/shim.hpp", "next < bound_", "next <= bound_");
    compile(&scratch, &source, &["-Iinclude"]);
    let ran = play(&scratch, &["./engine".as_ref()]).fails(1, &[]);
    contains(&ran.stdout, &["bound.txt:7", "steps.txt: ok"]);
}

#[test]
fn the_java_shim() {
    if has_program("javac") {
        let scratch = Scratch::new();
        let mut javac = scratch.program("javac");
        javac.args(["-d", ".", "-sourcepath"]).arg(repository("engine-shim/java"));
        Ran::of(javac.arg(repository("engine-shim/examples/Agenda.java")).spawn().unwrap()).succeeds();
        assert_keeps_to_them(&scratch, &["java", "-cp", ".", "Agenda"].map(OsStr::new));
    }
}
