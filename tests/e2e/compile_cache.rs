//! The cache of compiled code, as a user meets it. `cache/tests` has the cases that need no model.

use std::path::PathBuf;

use crate::support::*;

const SENDER: &str =
    "#define CONFIG \"deep/config.h\"\n#include CONFIG\n#include \"sizes.h\"\n#include \"atomic.h\"
    struct Sender : Atomic {
        Sender(const string &name) : Atomic(name), out(addOutputPort(\"out\")) {}
        Model &initFunction() { return holdIn(active, Time::Zero); }
        Model &externalFunction(const ExternalMessage &) { return *this; }
        Model &internalFunction(const InternalMessage &) { return passivate(); }
        Model &outputFunction(const InternalMessage &msg) { return sendOutput(msg.time(), out, TENS + ONES); }
        Port &out;
    };
    void MainSimulator::registerNewAtomics() {
        SingleModelAdm::Instance().registerAtomic(NewAtomicFunction<Sender>(), \"Sender\");
    }";

fn files_in(cache: PathBuf, is_wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let (mut folders, mut files) = (vec![cache], Vec::new());
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|found| found.unwrap().path()) {
            if path.is_dir() { folders.push(path) } else { files.push(path) }
        }
    }
    files.retain(|path| is_wanted(path.to_str().unwrap()));
    assert!(!files.is_empty());
    files
}

#[test]
fn headers_that_only_the_compiler_finds_count_and_a_damaged_library_is_built_again() {
    if !has_program("c++") {
        return;
    }
    let scratch = Scratch::with(&[
        ("m.ma", "[top] components : s@Sender out : out link : out@s out"),
        ("register.cpp", SENDER),
        ("deep/config.h", "#define TENS 10"),
        ("second/sizes.h", "#define ONES 1"),
    ]);
    let simulate = || {
        let mut command = scratch.command("simulate -m m.ma");
        command.env("XDG_CACHE_HOME", scratch.path("cache")).env("CXXFLAGS", "-Ifirst -Isecond");
        let ran = Ran::of(command.spawn().unwrap()).succeeds();
        (
            ran.stdout.rsplit(' ').next().unwrap().trim().parse::<u32>().unwrap(),
            ran.stderr.contains("compiling"),
        )
    };
    assert_eq!([simulate(), simulate()], [(11, true), (11, false)]);
    scratch.write("deep/config.h", "#define TENS 20");
    assert_eq!(simulate(), (21, true));
    scratch.write("first/sizes.h", "#define ONES 2");
    assert_eq!([simulate(), simulate()], [(22, true), (22, false)]);
    for library in files_in(scratch.path("cache"), |path| path.ends_with("model-atomics.so")) {
        std::fs::File::options().write(true).open(library).unwrap().set_len(5000).unwrap();
    }
    assert_eq!(simulate(), (22, true));
}

#[test]
fn a_damaged_python_shim_is_written_again() {
    let scratch = Scratch::new();
    scratch.write("federation.toml", scratch.ear());
    let run = || {
        let mut command = scratch.command("run federation.toml");
        Ran::of(command.env("XDG_CACHE_HOME", scratch.path("cache")).spawn().unwrap()).succeeds();
    };
    run();
    for file in files_in(scratch.path("cache"), |path| path.ends_with("_simulator.py")) {
        std::fs::write(file, "").unwrap();
    }
    run();
}

#[test]
fn a_killed_build_leaves_no_compiler_and_no_files() {
    let scratch = Scratch::with(&[
        ("m.ma", "[top] components : s@Sender"),
        ("register.cpp", SENDER),
        ("compiler.sh", "touch \"$TMPDIR/half-built\" started; exec sleep 600"),
    ]);
    let mut command = scratch.command("simulate -m m.ma");
    command.env("XDG_CACHE_HOME", scratch.path("cache")).env("CXX", "sh compiler.sh");
    let mut build = command.spawn().unwrap();
    eventually("the compiler has started", || scratch.path("started").exists());
    build.kill().unwrap();
    build.wait().unwrap();
    scratch.assert_nothing_is_left();
    eventually("the cache is empty", || scratch.path("cache/devsbridge").read_dir().unwrap().count() == 0);
}
