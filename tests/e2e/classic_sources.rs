//! A model's own C++ atomics: finding, compiling and caching them, their random streams, and their failures.

use crate::classic_order::{classic_model, whole_and_split};
use crate::support::*;

const WASH: &str = "simulate -m carwash.ma -e carwash.ev";

fn carwash() -> Option<Scratch> {
    has_program("c++").then(|| Scratch::copy_of(&repository("examples/carwash")))
}

fn names(scratch: &Scratch) -> Vec<String> {
    devsbridge_text::names_in(&scratch.path(""))
}

#[test]
fn the_cache_sees_every_edit_and_two_runs_may_fill_it_at_once() {
    let Some(scratch) = carwash() else { return };
    let (cache, before) = (Scratch::new(), names(&scratch));
    let start = || scratch.command(WASH).env("XDG_CACHE_HOME", cache.path("new")).spawn().unwrap();
    for ran in [start(), start()].map(Ran::of) {
        assert!(ran.succeeds().stdout.starts_with("00:05:10:000 washed 1\n"));
    }
    assert_eq!(Ran::of(start()).succeeds().stderr, "");
    scratch.edit("bay.h", "Value car;", "bool car;");
    let ran = Ran::of(start()).succeeds();
    contains(&ran.stderr, &["compiling the 2 C++ files"]);
    assert!(ran.stdout.ends_with("washed 1\n"));
    assert_eq!(names(&scratch), before);
}

#[test]
fn sources_in_another_folder_are_suggested_and_used() {
    let Some(scratch) = carwash() else { return };
    for name in ["carwash.ma", "carwash.ev"] {
        scratch.write(&format!("models/{name}"), scratch.read(name));
    }
    let simulate = "simulate -m models/carwash.ma -e models/carwash.ev";
    scratch.run(simulate).fails(2, &["carwash.ma:3", "no atomic type `bay`", "--sources models/.."]);
    scratch.run(&format!("{simulate} --sources models")).fails(2, &["has no register.cpp"]);
    assert_eq!(scratch.run(&format!("{simulate} --sources .")).succeeds().stdout.lines().count(), 3);
    scratch.run("split models/carwash.ma --events models/carwash.ev --sources . --out parts").succeeds();
    contains(&scratch.read("parts/federation.toml"), &["ties = \"classic\"", "sources = \"..\""]);
    scratch.run("check parts/federation.toml").succeeds();
    scratch.edit("parts/federation.toml", "\"..\"", "\"nowhere\"");
    scratch
        .run("check parts/federation.toml")
        .fails(2, &["federation.toml:", "`nowhere`: there is no such folder"]);
}

#[test]
fn sources_compile_as_they_did_on_windows_in_1999() {
    let header = "#include \"Atomic.h\"\r\n#include <iostream.h>\r\n#include \"LIB\\twice.H\"\r\n\
        enum Side { left, right };\r\nint count = 5;\r\nint round(double x);\r\n\
        class search : public Atomic {\r\npublic:\r\n search(const string &name);\r\nprotected:\r\n\
        Model &initFunction() { }\r\n Model &externalFunction(const ExternalMessage &);\r\n\
        Model &internalFunction(const InternalMessage &) { passivate(); }\r\n\
        Model &search::outputFunction(const InternalMessage &);\r\n\
        Port **ports; map<int, int> seen; int unset;\r\n};\r\n\x1a";
    // The input is declared as an output, and the state `looking` was added to the author's own copy of CD++.
    let code = b"// Espa\xf1a\n#include \"SEARCH.H\"\nint round(double x) { return (int)(x + 0.5); }
        search::search(const string &name) : Atomic(name) {
            ports = new (Port *)[2]; ports[0] = &addOutputPort(\"In\"); ports[1] = &addOutputPort(\"Out\"); }
        Model &search::externalFunction(const ExternalMessage &msg) {
            for (register int i = 0; i < 2; i++) count += right;
            for (i = 0; i < 3; i++) count += seen.count(i);
            count += round(msg.value()); holdIn(looking, Time(0, 0, 1, 0)); }
        Model &search::outputFunction(const InternalMessage &msg) {
            int never_set;
            if (state() == looking) sendOutput(msg.time(), *ports[1], twice(count) + unset); }";
    let register =
        "#include \"modeladm.h\"\n#include \"trafico.h\"\n#include \"ggad.h\"\n#include \"search.h\"
        void MainSimulator::registerNewAtomics() {
            SingleModelAdm::Instance().registerAtomic( NewAtomicFunction<Trafico>() , \"Trafico\" ) ;
            SingleModelAdm::Instance().registerAtomic( NewAtomicFunction<Ggad>() , \"Ggad\" ) ;
            SingleModelAdm::Instance().registerAtomic( NewAtomicFunction<search>() , \"Search\" ) ; }";
    let scratch = Scratch::with(&[
        ("M.MA", "[top]\ncomponents : s@Search\nin : in out : out link : in in@s out@s out"),
        ("M.EV", "0:0:1:0 in 2.6\n0:0:5:0 out 1"),
        ("Search.h", header),
        ("Register.cpp", register),
        ("lib/Twice.h", "extern \"C\" int twice(int);"),
        ("helpers.c", "int twice(x) int x; { return 2 * x; }"),
        ("Copy of search.cpp", "this is a left-over"),
        ("time.h", "class Time { float asMsecs() const; };"),
    ]);
    scratch.write("search.CPP", code);
    if !has_program("c++") {
        return;
    }
    let ran = scratch.run("simulate -mM.MA -eM.EV").succeeds();
    assert_eq!(ran.stdout, "00:00:02:000 out 20\n");
    contains(&ran.stderr, &["M.EV:2", "its events have no effect"]);
    scratch.run("verify M.MA --events M.EV").succeeds();
    scratch.edit("M.MA", "s@Search", "s@Search g@Ggad");
    scratch.run("simulate -mM.MA").fails(2, &["Register.cpp:3", "there is no file `ggad.h`"]);
    scratch.write("M.MA", scratch.read("M.MA") + "\n[g]\nsource : G.cdd");
    scratch.run("simulate -mM.MA").fails(2, &["M.MA:5", "g.cdd", "phase model"]);
}

#[test]
fn a_models_own_atomic_wins_and_the_library_stands_in_where_it_cannot_be_compiled() {
    let Some(scratch) = carwash() else { return };
    scratch.edit("register.cpp", "<Queue>(), \"Queue\"", "<Bay>(), \"Queue\"");
    scratch.write(
        "m.ma",
        "[top] components : q@Queue in : in out : out link : in in@q washed@q out [q] washtime : 0:0:1:0",
    );
    scratch.write("m.ev", "0:0:1:0 in 4");
    assert_eq!(scratch.run("simulate -m m.ma -e m.ev").succeeds().stdout, "00:00:02:000 out 4\n");
    scratch.write(
        "m.ma",
        scratch.read("m.ma").replace("washed@", "out@").replace("washtime : 0:0:1", "preparation : 0:0:3"),
    );
    let without_compiler =
        |command: &str| Ran::of(scratch.command(command).env("PATH", "").env_remove("CXX").spawn().unwrap());
    let ran = without_compiler("simulate -m m.ma -e m.ev").succeeds();
    assert_eq!(ran.stdout, "00:00:04:000 out 4\n");
    contains(&ran.stderr, &["warning", "the library's atomics in place of its own"]);
    contains(
        &without_compiler("verify m.ma --events m.ev").succeeds().stdout,
        &["not the model's own sources"],
    );
    without_compiler("split m.ma --out parts").succeeds();
    assert!(!scratch.read("parts/federation.toml").contains("classic"));
    without_compiler(WASH).fails(2, &["register.cpp", "no C++ compiler", "install g++"]);
}

#[test]
fn own_atomics_mix_with_the_library_and_with_phase_models() {
    let model = "[top] components : clock@Generator work@CPU e@Echo p@Paper out : out
        link : out@clock in@work  out@work a@e  x@e out
        [clock] distribution : constant value : 6 [work] distribution : constant value : 0.0005";
    let Some(scratch) = classic_model(model, "") else { return };
    scratch.write("paper.phase", std::fs::read(repository("examples/lookahead/paper.phase")).unwrap());
    assert_eq!(whole_and_split(&scratch, ""), ["0:000:0.5 out 1", "6:000:0.5 out 2"]);
}

#[test]
fn a_fault_in_the_sources_or_the_model_names_its_own_file_and_line() {
    let Some(scratch) = carwash() else { return };
    let fails = |words: &[&str]| {
        let first = scratch
            .run(WASH)
            .fails(2, words)
            .stderr
            .lines()
            .find(|line| line.starts_with("error"))
            .unwrap()
            .to_string();
        assert!(first.starts_with(&format!("error: {}", words[0])), "{first}");
        scratch.run("verify carwash.ma --events carwash.ev").fails(2, words);
    };
    scratch.edit("carwash.ma", "washTime", "time");
    fails(&["carwash.ma:3", "atomic `bay`", "`washTime` is missing", "section [bay]"]);
    scratch.write("f.toml", "[federates.w]\nengine = 'bundled'\nmodel = 'carwash.ma'");
    scratch.run("check f.toml").fails(2, &["error: carwash.ma:3", "`washTime` is missing"]);
    scratch.edit("carwash.ma", "@Bay", "@Bays");
    fails(&["carwash.ma:3", "register.cpp does not register", "did you mean `Bay`"]);
    let with_flags = scratch.command(WASH).env("CXXFLAGS", "-bogus").spawn().unwrap();
    Ran::of(with_flags).fails(2, &["-bogus", "CXXFLAGS"]);
    scratch.edit("bay.cpp", "Model& Bay::internalFunction", "// ");
    scratch.run(WASH).fails(2, &["undefined reference to `Bay::internalFunction("]);
    scratch.edit("bay.cpp", "Model& Bay::initFunction() { return passivate(); }", "");
    fails(&["bay.cpp:", "undefined reference to `vtable for Bay'", "beside register.cpp"]);
    scratch.edit("bay.h", "Value car;", "Valu car;");
    fails(&["bay.h:22", "Valu", "mend that line"]);
    scratch.run("run f.toml").fails(2, &["error: bay.h:22"]);
    scratch.edit("register.cpp", "mainsimu.h", "parsimu.h");
    fails(&["register.cpp", "parallel kernel", "--cdpp"]);
}

#[test]
fn a_failing_atomic_is_named_with_its_time_and_the_results_are_kept() {
    let model = "[top] components : box in : in out : out link : in in@box out@box out
        [box] components : f@Faulty in : in out : out link : in a@f x@f out";
    let Some(scratch) = classic_model(model, "") else { return };
    let causes = [
        "the assertion `msg.value() < 1` failed: too large (register.cpp:",
        "it called exit(0)",
        "it crashed with SIGSEGV",
        "it crashed with SIGSEGV",
        "it crashed with SIGABRT",
        "it threw an exception: vector",
        "it holds for a negative time",
        "it crashed with SIGSEGV",
    ];
    for (cause, way) in causes.into_iter().zip(1..) {
        scratch.write("m.ev", format!("0:0:1:0 in 0\n0:0:2:500 in {way}"));
        let words = ["at time 2.5", "atomic `box/f`", cause, "help:"];
        scratch.run("simulate -m m.ma -e m.ev -o m.out -l m.log").fails(1, &words);
        assert_eq!(scratch.read("m.out"), "00:00:01:000 out 0\n");
        contains(&scratch.read("m.log"), &["Mensaje X / 00:00:02:500 / box(02) / a"]);
        assert!(!scratch.read("m.log").contains("Mensaje D / 00:00:02:500 / top"), "{cause}");
        scratch.run("split m.ma --events m.ev --out . --force").succeeds();
        scratch.federate("").fails(1, &words);
        assert_eq!(scratch.events(), ["1/0 box.out 0.0"]);
    }
    scratch.write("m.ev", "0:0:1:0 in 9");
    scratch
        .run("simulate -m m.ma -e m.ev --max-steps 10")
        .fails(1, &["zero-delay loop at time 1", "`box/f`", "passivate"]);
}

#[test]
fn each_instance_draws_from_its_own_stream() {
    let model = "[top] components : one@Dice two@Dice in : in out : a b n
        link : in a@one  in a@two  x@one a  x@two b  y@two n";
    let Some(scratch) = classic_model(model, "0:0:1:0 in 0\n0:0:2:0 in 0") else { return };
    let lines = whole_and_split(&scratch, "");
    let draws: Vec<f64> = lines.iter().map(|line| line[8..].parse().unwrap()).collect();
    assert!(draws[0] != draws[1] && draws[0] != draws[3] && (95.0..105.0).contains(&draws[2]), "{lines:?}");
    scratch.run("simulate -m m.ma -e m.ev --seed 1 -o 1.out").succeeds();
    scratch.run("verify m.ma --events m.ev --against 1.out").fails(1, &["draws random numbers"]);
    scratch.run("verify m.ma --events m.ev --against 1.out --seed 1").succeeds();
    scratch.edit("m.ma", "in a@one ", "");
    assert_eq!(whole_and_split(&scratch, ""), [1, 2, 4, 5].map(|place| lines[place].clone()));
}

#[test]
fn verify_names_shared_variables_and_keeps_the_models_files_out_of_its_folder() {
    let model =
        "[top] components : one@Sharer two@Sharer in : in out : out link : in a@one in a@two x@two out";
    let Some(scratch) = classic_model(model, "0:0:1:0 in 0") else { return };
    let before = names(&scratch);
    scratch
        .run("verify m.ma --events m.ev")
        .fails(1, &["whole  time 1, step 0: two.x = 2", "global or static variable", "--group"]);
    assert!(
        !scratch.run("verify m.ma --events m.ev --group both=one,two").succeeds().stdout.contains("counted")
    );
    assert_eq!(names(&scratch), before);
    let ran = scratch.run("simulate -m m.ma -e m.ev").succeeds();
    assert_eq!(ran.stdout, "00:00:01:000 out 2\n");
    assert!(ran.stderr.ends_with("\ncounted 1\ncounted 2\n"), "{}", ran.stderr);
    assert_eq!(scratch.read("counts.txt"), "1\n2\n");
}

#[test]
fn a_data_file_is_found_beside_the_model_in_any_letter_case() {
    let model = "[top] components : r@Reader in : in out : out link : in a@r x@r out";
    let Some(scratch) = classic_model(model, "0:0:1:0 in 0") else { return };
    contains(
        &scratch.run("simulate -m m.ma").succeeds().stderr,
        &["atomic `r`", "`NUMBERS.DAT`, which is not there"],
    );
    for (name, text) in [("Numbers.dat", "42"), ("m.ma", model), ("m.ev", "0:0:1:0 in 0")] {
        scratch.write(&format!("models/{name}"), text);
    }
    scratch.write("m.out", "00:00:01:000 out 42\n");
    scratch.run("verify models/m.ma --events models/m.ev --sources . --against m.out").succeeds();
}

#[test]
fn commands_name_files_as_on_windows_and_a_foreign_record_is_told() {
    let Some(scratch) = carwash() else { return };
    scratch.run("simulate -mCarWash.MA -e.\\carwash.EV -lwash.log").succeeds();
    scratch.run("verify CARWASH.ma --against WASH.LOG").fails(1, &["--events is not given"]);
    let verify = "verify carwash.ma --events Carwash.ev --against wash.log";
    assert_eq!(scratch.run(verify).succeeds().stderr, "");
    scratch.write("wash.log", scratch.read("wash.log").replace("bay(", "other("));
    contains(&scratch.run(verify).succeeds().stderr, &["outputs of `other`, which the model lacks"]);
    scratch.write("graph.cdd", "");
    scratch.run("simulate -mgraph.cdd").fails(2, &["DEVS graph", "phase model"]);
}
