//! The key `stdin`.

use crate::support::*;

/// It sends each number of its standard input, a second apart.
const READER: &str = "from devsbridge import Simulator\nimport sys\nnumbers = [int(line) for line in sys.stdin]\n\
    class Reader(Simulator):\n  inputs, outputs, time = (), ('out',), 1\n  \
    def next_event(self): return self.time if numbers else None\n  \
    def output(self, time): return [('out', numbers[0])]\n  \
    def transition(self, time, due, bag): self.time += 1; numbers.pop(0)\n";

pub fn reader() -> Scratch {
    let file = "links = ['r.out -> x']\n[federates.r]\nengine = 'python'\nmodel = 'r.py:Reader'\nstdin = 'in.txt'\nfolder = 'elsewhere'\n";
    Scratch::with(&[
        ("federation.toml", file),
        ("r.py", READER),
        ("in.txt", "7\n8\n"),
        ("elsewhere/in.txt", "0\n"),
    ])
}

#[test]
fn each_federate_reads_the_file_from_its_start_in_a_run_a_check_and_a_replay() {
    let scratch = reader();
    let command = scratch.basic_engine("c", "print(sys.stdin.read(), end=''); say('Done'); list(orders())");
    scratch.write("federation.toml", scratch.read("federation.toml") + &command + "stdin = 'in.txt'");
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["1/0 r.out 7", "2/0 r.out 8"]);
    assert_eq!(scratch.read("out/c.log"), "7\n8\n");
    scratch.run("check federation.toml").succeeds();
    scratch.run("replay federation.toml r out").succeeds();
    scratch.write("in.txt", "7\n9\n");
    scratch.run("replay federation.toml r out").fails(1, &[]);
    scratch.write("in.txt", "seven\n");
    scratch.run("check federation.toml").fails(2, &["seven"]);
}

#[test]
fn a_sweep_varies_the_file_and_notices_a_change_in_it() {
    let scratch = reader();
    scratch.write("other.txt", "100\n");
    let sweep = "sweep federation.toml --vary federates.r.stdin=in.txt,other.txt --out out";
    scratch.run(sweep).succeeds();
    contains(&scratch.read("out/runs.csv"), &["in.txt,ok,2,7.5", "other.txt,ok,1,100"]);
    scratch.write("other.txt", "200\n");
    scratch.run(sweep).fails(2, &["other.txt"]);
}

#[test]
fn a_missing_file_and_an_input_that_is_not_free_are_refused() {
    let scratch = reader();
    scratch.run("check federation.toml --set federates.r.stdin=gone.txt").fails(2, &["no file `gone.txt`"]);
    scratch.write(
        "federation.toml",
        "[federates.p]\nengine = 'lines'\ncommand = ['cat']\nstep = 1\noutputs = ['y']\nstdin = 'in.txt'",
    );
    scratch
        .run("check federation.toml")
        .fails(2, &["federation.toml:6", "cannot have a `stdin`", "reads its rows"]);
}
