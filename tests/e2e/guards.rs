//! A guard gives one verdict, with or without run-ahead and on every back end. `tests/core/guards.rs` cuts turns at random.

use crate::rtis::Kind;
use crate::support::*;

/// `Script` is silent at each of its times, and `Server` makes promises that are true of the next input alone.
const MODELS: &str = r#"
import time as clock
from devsbridge import Simulator
class Script(Simulator):
    def __init__(self, times, speaks=(), promises={}, pause=0):
        self.times, self.speaks, self.promises, self.pause = times, speaks, promises, pause
    def next_event(self): return self.times[0] if self.times else None
    def output(self, time): return [("out", time)] if time in self.speaks else []
    def transition(self, time, due, bag):
        clock.sleep(self.pause)
        self.times, self.quiet_until = self.times[due:], self.promises.get(time)
        for _, value in bag: print(time, value)
class Server(Script):
    lookahead = 10
    def output(self, time): return [("out", "done" if time > 10 else "busy")]
    def transition(self, time, due, bag):
        self.times = self.times[due:]
        for _ in bag: self.times = sorted([*self.times, time if self.times else time + 10])
        self.lookahead = 0 if self.times else 10
"#;

fn federation(links: &str, models: &[&str]) -> Scratch {
    let (mut python, mut file) = (MODELS.to_string(), format!("max_steps = 5\nlinks = [{links}]\n"));
    for (model, name) in models.iter().zip('a'..) {
        python += &format!("{name} = lambda: {model}\n");
        file += &format!("federates.{name} = {{ engine = 'python', model = 'm.py:{name}' }}\n");
    }
    Scratch::with(&[("m.py", &python), ("federation.toml", &file)])
}

#[test]
fn each_guard_says_the_same_on_every_back_end() {
    let cases: [(&[&str], &str); 5] = [
        (
            &["Script([1, 5, 3])", "Script([])"],
            "`a` failed at time 5: it asked for time 3, which is in the past",
        ),
        (
            &["Script([1] * 7 + [2])", "Script([])"],
            "loop at time 1 did not end within 5 steps. The loop is inside `a`",
        ),
        (
            &["Script([1, 2, 3], [3], {1: 9})", "Script([])"],
            "`a` failed at time 3: its output on port `out` breaks its promise",
        ),
        (&["Script([1, 5, 3])", "Script([2, 1], pause=0.2)"], "`b` failed at time 2"),
        (&["Script([5, 3], pause=0.2)", "Script([5, 3])"], "`a` failed at time 5"),
    ];
    let back_ends = Kind::installed().into_iter().map(Kind::for_runs);
    for (flags, _server) in back_ends.chain([(String::new(), None)]) {
        for (models, verdict) in cases {
            federation("'a.out -> b.in'", models).federate(&flags).fails(1, &[verdict]);
        }
        federation("'a.out -> b.in'", &["Script([1] * 6 + [2])", "Script([])"]).federate(&flags).succeeds();
    }
}

#[test]
fn a_slow_federate_that_fails_sooner_is_the_one_to_blame() {
    federation("", &["Script([9, 8])", "Script([2, 1], pause=3)"])
        .federate("")
        .fails(1, &["`b` failed at time 2"]);
}

#[test]
fn a_promise_about_the_next_input_binds_no_other() {
    let models = ["Script([1, 3], [1, 3], pause=0.1)", "Server([])", "Script([2, 4, 6, 8])"];
    let scratch = federation("'a.out -> b.in', 'b.out -> c.in'", &models);
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/c.log"), "3.0 busy\n11.0 done\n");
}

#[test]
fn simulate_has_the_limit_of_steps_that_a_federation_has() {
    let phases = "var n = 0\nphase spin lasts 0\n  timeout if n < 50 goto spin set n = n + 1";
    let scratch = Scratch::with(&[("m.ma", "[top] components : s@spin"), ("spin.phase", phases)]);
    for keys in ["", "optimistic = true", "lookahead = 'phase'"] {
        scratch
            .write("federation.toml", format!("[federates.a]\nengine = 'bundled'\nmodel = 'm.ma'\n{keys}"));
        for command in ["simulate -m m.ma", "simulate -m m.ma --ties classic", "run federation.toml"] {
            scratch.run(&format!("{command} --max-steps 50")).succeeds();
            scratch.run(&format!("{command} --max-steps 49")).fails(1, &["within 49 steps"]);
        }
    }
}
