//! What is changed or guessed in a CD++ model is said, and a data file that is found stays found.

use crate::support::*;

/// A model whose one atomic `a` runs `body` at time 0, and sends what that returns.
fn model_that_does(declarations: &str, body: &str) -> Option<Scratch> {
    let register = format!(
        "{declarations}
        struct Actor : Atomic {{
            Actor(const string &name) : Atomic(name), out(addOutputPort(\"out\")), in(addInputPort(\"in\")) {{}}
            double act() {{ {body} }}
            Model &initFunction() {{ result = act(); return holdIn(active, Time::Zero); }}
            Model &externalFunction(const ExternalMessage &) {{ return *this; }}
            Model &internalFunction(const InternalMessage &) {{ return passivate(); }}
            Model &outputFunction(const InternalMessage &msg) {{ return sendOutput(msg.time(), out, result); }}
            Port &out, &in;
            double result;
        }};
        void MainSimulator::registerNewAtomics() {{
            SingleModelAdm::Instance().registerAtomic(NewAtomicFunction<Actor>(), \"Actor\");
        }}"
    );
    has_program("c++").then(|| {
        Scratch::with(&[
            ("model/m.ma", "[top]\ncomponents : a@Actor\nout : out\nlink : out@a out"),
            ("model/register.cpp", &register),
            (
                "federation.toml",
                "links = ['m.out -> out']\n[federates.m]\nengine = 'bundled'\nmodel = 'model/m.ma'",
            ),
        ])
    })
}

#[test]
fn every_mend_is_listed_and_one_that_could_change_the_meaning_is_a_warning() {
    let declarations = "#include <iostream.h>\n#include \"TOOLS.H\"\n#include \"real.h\"\nint count = 2; extern int stat;\n\
                        int round(double x) { return 7; }\nint twice(int); int pick() { return 1; } \
                        string &word() { string text(100, 'x'); return text; } char *digits() { char all[4] = \"123\"; return all; }";
    let body = "\nholdIn(activ, Time::Zero); srand(1);\nfor (int i = 0; i < 1; i++) {}\nfor (i = 0; i < 1; i++) {}\n\
                int **all = new (int *)[2];\nif (0) sendOutput(lastChange() + Time(1), out, 0);\n\
                return (state() == activ) + twice(count) + round(0.1) + pick() + stat + word().size() + atoi(digits());";
    let Some(scratch) = model_that_does(declarations, body) else { return };
    scratch.write("model/Tools.h", "int shared;");
    scratch.write("model/Tools.cpp", "#include \"Tools.h\"\nint pick() { return 100; } int stat = 20;");
    scratch.write("model/real.h", "struct Real { bool IsUndefined(); };");
    scratch.write("model/extra.c", "int unused(x) int x; { return x; }");
    scratch.write("model/helpers.cpp", "int twice(int x) { return 2 * x; }");
    scratch.write("model/m.ma", scratch.read("model/m.ma") + " // the result\nlink : in@a spare\nin : spare");
    let harmless = [
        "register.cpp:1: `iostream.h` is taken to be <iostream>",
        "register.cpp:2: `TOOLS.H` is taken to be the file Tools.h",
        "register.cpp:4: `count` is renamed",
        "register.cpp:6: the variable `text` ends with its function",
        "register.cpp:10: `srand` has no effect",
        "register.cpp:12: the variable `i` is declared again",
        "register.cpp:13: the type after `new`",
        "Tools.h:1: each file that includes this defines `shared`",
        "helpers.cpp: it is linked",
        "m.ma:4: `//` is taken to start a comment",
    ];
    let doubtful = [
        "register.cpp:3: `real.h` is a copy of a header of CD++",
        "register.cpp:5: `round` is renamed",
        "register.cpp:10: `activ` is declared nowhere",
        "register.cpp:14: this output is sent at once",
        "Tools.cpp:2: `pick()` is defined more than once, and that of register.cpp:6 is used",
        "m.ma:5: the port `in` of `a` is declared as an input",
        "m.ma:6: `spare` is listed under `in`",
    ];
    let has = |text: &str, start: &str, mends: &[&str]| {
        for mend in mends {
            let lines = text.lines().filter(|line| line.trim().starts_with(start) && line.contains(mend));
            assert_eq!(lines.count(), 1, "`{start}`, `{mend}` in:\n{text}");
        }
    };
    let has_all = |text: &str| {
        has(text, "mended ", &harmless);
        has(text, "warning: ", &doubtful);
        contains(text, &["did you mean `active`?"]);
        assert!(!text.contains("extra.c"), "{text}");
    };
    let ran = scratch.run("simulate -m model/m.ma").succeeds();
    assert_eq!(ran.stdout, "00:00:00:000 out 256\n");
    has_all(&ran.stderr);
    // From here on the code comes from the cache.
    has_all(&scratch.run("verify model/m.ma").succeeds().stderr);
    has(&scratch.federate("").succeeds().stderr, "warning: model/", &doubtful);
    has_all(&scratch.read("out/m.log"));
    let checked = scratch.run("check federation.toml").succeeds();
    has(&checked.stdout, "", &[&harmless[..], &doubtful].concat());
    has(&checked.stderr, "warning: model/", &doubtful);
}

#[test]
fn a_data_file_that_is_found_is_found_for_every_operation() {
    let declarations = "#include <sys/stat.h>\n#include <unistd.h>\n#include <fcntl.h>
        int sum(const char *name) { ifstream file(name, ios::out); int total = 0, n; while (file >> n) total += n; return total; }";
    let body = "struct stat facts;
        if (access(\"ROWS.TXT\", R_OK) || stat(\"rows.txt\", &facts) || facts.st_size != 2) return -1;
        ofstream(\"rows.txt\", ios::app) << \"20 \";
        FILE *file = fopen(\"rows.txt\", \"a\"); fputs(\"300 \", file); fclose(file);
        write(open(\"rows.txt\", O_WRONLY | O_APPEND), \"4000\", 4);
        if (rename(\"rows.txt\", \"kept.txt\") || !access(\"rows.txt\", F_OK)) return -2;
        if (remove(\"junk.txt\") || !access(\"junk.txt\", F_OK)) return -3;
        int runs = sum(\"runs.txt\");
        ofstream(\"RUNS.TXT\") << runs + 10000;
        ofstream(\"output.txt\") << \"new\";
        return sum(\"kept.txt\") + sum(\"runs.txt\");";
    let Some(scratch) = model_that_does(declarations, body) else { return };
    let before = ["1 ", "junk", "50000", "published", ""];
    let names =
        ["Rows.txt", "junk.txt", "runs.txt", "output.txt", "kept.txt"].map(|name| format!("model/{name}"));
    names.iter().zip(&before[..4]).for_each(|(name, text)| scratch.write(name, text));
    let files = || names.clone().map(|name| scratch.read(&name));

    // These two only try the model, so it changes copies.
    contains(
        &scratch.run("check federation.toml").succeeds().stdout,
        &["`ROWS.TXT` is taken to be Rows.txt"],
    );
    scratch.write("m.out", "00:00:00:000 out 64321\n");
    scratch.run("verify model/m.ma --against m.out").succeeds();
    assert_eq!(files(), before);

    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["0/0 m.out 64321.0"]);
    assert_eq!(files(), ["", "", "60000", "published", "1 20 300 4000"]);
    assert_eq!(scratch.read("output.txt"), "new");
}

#[test]
fn the_parts_of_a_split_run_with_no_warning_and_a_sweep_knows_their_sources() {
    let Some(scratch) = has_program("c++").then(|| Scratch::copy_of(&repository("examples/carwash"))) else {
        return;
    };
    scratch.run("split carwash.ma --events carwash.ev --out parts").succeeds();
    assert_eq!(scratch.run("run parts/federation.toml --quiet").succeeds().stderr, "");
    scratch.run("sweep parts/federation.toml --seeds 1..1 --out study").succeeds();
    contains(&scratch.read("study/sweep.json"), &["../bay.cpp", "../bay.h", "../register.cpp"]);
}
