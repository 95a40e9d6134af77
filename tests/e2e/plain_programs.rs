//! Programs that only read and print rows.

use crate::support::{Scratch, contains, has_program};

/// Adds up its input. It never flushes, and on a pipe it would keep its rows back.
const SUM: &str =
    "import sys\ntotal = 0\nfor line in sys.stdin:\n    total += float(line)\n    print(total)\n";

fn program(text: &str, keys: &str) -> Scratch {
    let table = "[federates.old]\nengine = 'lines'\ncommand = ['python3', '-S', '-E', 'old.py']\nstep = 0.5";
    Scratch::with(&[("old.py", text), ("federation.toml", &format!("until = 1.5\n{table}\n{keys}\n"))])
}

#[test]
fn a_row_holds_the_inputs_at_the_start_of_its_step_and_its_answer_is_stamped_at_the_end() {
    for ties in ["parallel", "classic"] {
        let scratch = program(SUM, "inputs = ['u']\noutputs = ['y']\nstart.u = 1\nevents = 'u.ev'");
        scratch.edit("federation.toml", "until = 1.5", &format!("until = 2\nties = '{ties}'"));
        scratch.write("u.ev", "0.125 u 10\n1 u 100\n1.25 u 7\n1.375 u 1000");
        let ran = scratch.federate("--timeout 60").succeeds();
        let events = scratch.trace().into_iter().map(|event| format!("{} {}", event["time"], event["value"]));
        assert_eq!(Vec::from_iter(events), ["0.5 1.0", "1.0 11.0", "1.5 111.0", "2.0 1111.0"]);
        contains(&ran.stdout, &["moved to a step of old: 3, by up to 0.375"]);
        assert_eq!(ran.stderr, "");
        if ties == "parallel" {
            scratch.run("replay federation.toml old out").succeeds();
        }
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_loop_with_no_delay_goes_one_step_at_a_time() {
    let scratch = program(SUM, "inputs = ['u']\noutputs = ['y']\nstart.u = 1");
    scratch.edit("federation.toml", "\n", "\nlinks = ['old.y -> old.u']\n");
    scratch.federate("--timeout 60").succeeds();
    assert_eq!(scratch.events(), ["0.5/0 old.y 1.0", "1/0 old.y 2.0", "1.5/0 old.y 4.0"]);
    assert_eq!(scratch.summary()["shifted"], 0);
}

#[test]
fn programs_that_buffer_in_c_and_in_awk_work() {
    let scratch = program("", "inputs = ['{time}', 'n']\noutputs = ['y']\nstart.n = 3.0");
    let source = "#include <stdio.h>\nint main() { double t; int n; for (;;) { (void)!scanf(\"%lf %d\", &t, &n); printf(\"%g\\n\", t + n); } }";
    let mut commands = Vec::new();
    if has_program("c++") {
        // This one does not notice the end of its input, and goes on printing.
        scratch.write("old.cpp", source);
        crate::engines::compile(&scratch, "old.cpp".as_ref(), &[]);
        commands.push("['./engine']");
    }
    commands.extend(has_program("awk").then_some("['awk', '{ print $1 + $2 }']"));
    let file = scratch.read("federation.toml");
    for command in commands {
        scratch.write("federation.toml", file.replace("['python3', '-S', '-E', 'old.py']", command));
        assert_eq!(scratch.federate("--timeout 60").succeeds().stderr, "");
        assert_eq!(scratch.events(), ["0.5/0 old.y 3", "1/0 old.y 3.5", "1.5/0 old.y 4"]);
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn banners_comments_prompts_and_last_words_go_to_the_log() {
    let text = "import sys\nprint('OLD 1.0'); print('1 2 3')\ntry:\n  while True:\n    \
        time, step = input('? ').split(',')\n    print(f'{time}; 0.1D+01 ; {step}\\r\\n\\n# done')\n\
        finally: print('GOODBYE')";
    let keys =
        "inputs = ['{time}', '{step}']\noutputs = ['_', 'start', '_', 'step']\nseparator = ','\nheader = 2";
    let scratch = program(&text.replace("input('? ')", "(print('? ', end='') or input())"), keys);
    assert_eq!(scratch.federate("--until 1 --timeout 60").succeeds().stderr, "");
    assert_eq!(
        scratch.events(),
        ["0.5/0 old.start 0", "0.5/0 old.step 0.5", "1/0 old.start 0.5", "1/0 old.step 0.5"]
    );
    contains(
        &scratch.read("out/old.log"),
        &["OLD 1.0\n1 2 3\n", "# done", "GOODBYE", "exited with status 1"],
    );
}

#[test]
fn a_row_may_be_longer_than_a_terminal_takes() {
    let columns: Vec<_> = (0..20_000).map(|column| format!("u{column}")).collect();
    let text = "import sys\nfor line in sys.stdin: print(sum(map(float, line.split())), len(line.split()))";
    let scratch =
        program(text, &format!("inputs = {columns:?}\noutputs = ['sum', 'count']\nstart.u19999 = 7"));
    scratch.federate("--until 0.5 --timeout 60").succeeds();
    assert_eq!(scratch.events(), ["0.5/0 old.sum 7.0", "0.5/0 old.count 20000"]);
}

#[test]
fn a_bad_row_or_an_early_end_names_the_line_and_the_time() {
    let cases = [
        ("print(3)", &["line 3 of its program's output, `3`, is short", "lacks `b`"][..]),
        ("print(3, 'oops')", &["line 3", "`oops` in place of a number in column 2, `b`"]),
        ("print('3,,4')", &["line 3", "`` in place of a number"]),
        ("print(3, 4, 5)", &["line 3", "has 3 columns, and `outputs` names 2"]),
        ("exit('no fuel')", &["exited with status 1 before line 3", "no fuel"]),
        ("exit()", &["exited with status 0", "until = 0.5"]),
        ("os.abort()", &["killed by the signal SIGABRT"]),
    ];
    for (second, words) in cases {
        let text = format!(
            "import os\nfrom sys import exit\nprint('# a b')\ninput(); print(1, 2)\ninput(); {second}\ninput()"
        );
        let scratch = program(&text, "inputs = ['u']\noutputs = ['a', 'b']");
        contains(&scratch.federate("--timeout 60").fails(1, words).stderr, &["`old` failed at time 1"]);
        assert_eq!(scratch.events(), ["0.5/0 old.a 1", "0.5/0 old.b 2"]);
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_row_too_many_and_a_row_that_never_ends_are_pointed_out() {
    let scratch = program(&format!("print(0)\n{SUM}"), "inputs = ['u']\noutputs = ['y']");
    contains(
        &scratch.federate("--timeout 60").succeeds().stderr,
        &["more rows than it was given", "line 4", "`header`"],
    );
    scratch.write("old.py", "input(); print(5, end='', flush=True); input()");
    scratch.federate("--timeout 3").fails(1, &["silent", "waiting for line 1, the answer to `0`"]);
    scratch.assert_nothing_is_left();
}

#[test]
fn a_row_ahead_is_pointed_out_however_slow_the_program_is() {
    // The last answer never comes before the end of the input.
    let text = "import sys\nprint(99)\nprint(input()); print(input()); sys.stdin.read(); print(3)";
    let scratch = program("", "inputs = ['{time}']\noutputs = ['y']");
    scratch.write("old.py", text);
    contains(
        &scratch.federate("--timeout 60").succeeds().stderr,
        &["a row before it was given one", "`header`"],
    );
    assert_eq!(scratch.events(), ["0.5/0 old.y 99", "1/0 old.y 0", "1.5/0 old.y 0.5"]);
}

#[test]
fn a_total_at_the_end_of_the_input_is_no_surplus() {
    let scratch = program(&format!("{SUM}print(total)"), "inputs = ['u']\noutputs = ['y']");
    assert_eq!(scratch.federate("--timeout 60").succeeds().stderr, "");
}

#[test]
fn a_program_that_prints_more_than_it_reads_fails_a_long_run() {
    for text in ["while True: print(input()); print(99)", "while True: print(1)"] {
        let scratch = program(text, "inputs = ['{time}']\noutputs = ['y']");
        scratch.federate("--until 1e7 --timeout 60").fails(1, &["`old` failed", "more rows than it reads"]);
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn check_finds_wrong_columns_and_a_missing_program() {
    let cases = [
        ("inputs = ['u']", "has no `outputs`"),
        ("outputs = ['y', 'y']", "two columns are named `y`"),
        ("inputs = ['{tim}']\noutputs = ['y']", "`{time}` or `{step}`"),
        ("inputs = ['flow']\noutputs = ['y']\nstart.flwo = 1", "did you mean `flow`?"),
        ("inputs = ['u']\noutputs = ['y']\nstart.u = 'a'", "must start with a number"),
        ("outputs = ['y']\nseparator = '.'", "cannot divide numbers"),
        ("outputs = ['y']\nquantum.z = 1", "no output port `z`"),
    ];
    for (keys, words) in cases {
        program(SUM, keys).run("check federation.toml").fails(2, &[words]);
    }
    let scratch = program(SUM, "outputs = ['y']");
    scratch.edit("federation.toml", "python3", "./gone");
    scratch.run("check federation.toml").fails(2, &["gone` is missing"]);
    scratch.federate("").fails(1, &["`old` failed while starting", "gone` cannot be started"]);
}

#[test]
fn the_fixed_step_of_the_python_shim_counts_what_it_moves() {
    let model =
        "import devsbridge\ndef build(): return devsbridge.FixedStep(0.5, lambda time, inputs: inputs)";
    let file = "until = 1\n[federates.a]\nengine = 'python'\nmodel = 'a.py:build'\nevents = 'a.ev'";
    let scratch = Scratch::with(&[("a.py", model), ("a.ev", "0.25 u 1\n0.5 u 2"), ("federation.toml", file)]);
    contains(&scratch.federate("").succeeds().stdout, &["moved to a step of a: 2, by up to 0.5"]);
    assert_eq!(scratch.events(), ["0.5/0 a.u 1.0", "1/0 a.u 2.0"]);
}

#[test]
fn events_reach_ports_that_differ_only_in_their_letter_case() {
    let keys = "inputs = ['v', 'V']\noutputs = ['a', 'b']";
    for (top, own) in
        [("", "events = 'in.csv'"), ("events = 'in.csv'\nlinks = ['v -> old.v', 'V -> old.V']\n", "")]
    {
        for events in ["time,v,V\n0,1,2", "0 v 1\n0 V 2"] {
            let scratch = program("print(input()); input()", &format!("{keys}\n{own}"));
            scratch.edit("federation.toml", "until = 1.5\n", &format!("until = 0.5\n{top}"));
            scratch.write("in.csv", events);
            scratch.federate("--timeout 60").succeeds();
            assert_eq!(scratch.events(), ["0.5/0 old.a 1", "0.5/0 old.b 2"]);
        }
    }
}
