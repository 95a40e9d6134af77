//! Federates that count time in other units, and times that only rounding parts.

use crate::support::*;

/// It sends at each time of its `agenda`, answers each input at once, and prints what it sees.
const CLERK: &str = "from devsbridge import Simulator
class Clerk(Simulator):
    inputs, outputs = ('in',), ('out',)
    def __init__(self, *agenda): self.agenda = [(time, 'own') for time in agenda]
    def next_event(self): return self.agenda[0][0] if self.agenda else None
    def output(self, time): return [('out', self.agenda[0][1])] * (self.agenda[0][0] != 1.9)
    def transition(self, time, due, bag):
        print(time, due, len(bag))
        self.agenda = [(time, 'answer')] * bool(bag) + self.agenda[due:]
";

fn clerk(head: &str, keys: &str) -> Scratch {
    let file = format!("{head}\n[federates.clerk]\nengine = 'python'\nmodel = 'clerk.py:Clerk'\n{keys}");
    Scratch::with(&[("clerk.py", CLERK), ("federation.toml", &file)])
}

#[test]
fn a_model_in_hours_sees_its_own_times_and_the_results_are_in_seconds() {
    let keys = "time_unit = 'h'\narguments = [1.1, 30]\nevents = 'own.csv'";
    let scratch = clerk("until = '1 d'\nevents = 'in.csv'\nlinks = ['in -> clerk.in']", keys);
    scratch.write("own.csv", "time,in\n2.2,1\n");
    scratch.write("in.csv", "time,in\n7,1\n");
    for ties in ["classic", "parallel"] {
        assert_eq!(scratch.federate(&format!("--set ties={ties}")).succeeds().stderr, "");
        assert_eq!(
            scratch.events(),
            ["7/1 clerk.out \"answer\"", "3960/0 clerk.out \"own\"", "7920/1 clerk.out \"answer\""]
        );
        let seven = 7.0 / 3600.0;
        assert_eq!(
            scratch.read("out/clerk.log"),
            format!("{seven} False 1\n{seven} True 0\n1.1 True 0\n2.2 False 1\n2.2 True 0\n")
        );
    }
    contains(&scratch.run("replay federation.toml clerk out").succeeds().stdout, &["3 recorded outputs"]);
}

/// Its silent event at 1.9 minutes and the one just after are both at 114 s, whether or not it runs past the first.
#[test]
fn two_times_of_a_model_that_are_one_in_seconds_are_two_steps() {
    let scratch = clerk("", "time_unit = 'min'\narguments = [1, 1.9, 1.9000000000000001, 2]");
    for flags in ["", "--set granule=1e-6", "--set ties=classic"] {
        scratch.federate(flags).succeeds();
        let stamps: Vec<_> =
            scratch.events().iter().map(|event| event.replace(" clerk.out \"own\"", "")).collect();
        assert_eq!(stamps, ["60/0", "114/1", "120/0"], "{flags}");
        contains(&scratch.read("out/clerk.log"), &["1.9 True 0\n1.9000000000000001 True 0\n"]);
    }
}

#[test]
fn the_bundled_engine_and_a_plain_program_count_in_their_units_and_a_step_is_in_seconds() {
    let file = "until = '3 min'\nlinks = ['counter.out -> count', 'clock.t -> minutes']\n\
        [federates.counter]\nengine = 'bundled'\nmodel = 'counter.ma'\ntime_unit = '30 s'\n\
        [federates.clock]\nengine = 'lines'\ncommand = ['cat']\ninputs = ['{time}']\noutputs = ['t']\nstep = 90\ntime_unit = 'min'";
    let scratch = Scratch::copy_of(&repository("examples/minimal"));
    scratch.write("federation.toml", file);
    scratch.federate("").succeeds();
    let of = |port: &str| {
        Vec::from_iter(rows(&scratch.read("out/output.out")).into_iter().filter(|row| row.contains(port)))
    };
    assert_eq!(
        of("count"),
        ["0 count 1.00000", "60 count 2.00000", "120 count 3.00000", "180 count 4.00000"]
    );
    assert_eq!(of("minutes"), ["90 minutes 0.00000", "180 minutes 1.50000"]);
}

#[test]
fn a_unit_that_is_none_of_time_is_refused() {
    for unit in ["'m'", "0", "-60", "'fortnight'", "inf", "true"] {
        let scratch = clerk("", &format!("time_unit = {unit}"));
        scratch.run("check federation.toml").fails(2, &["federation.toml:5", "not a unit of time"]);
    }
}

#[test]
fn times_that_differ_only_by_rounding_get_a_warning_that_names_the_granule() {
    let script = "[federates.s]\nengine = 'script'\nevents = 's.ev'";
    for own in [0.1 + 0.2, 0.3f64.next_down()] {
        let scratch =
            clerk(&format!("links = ['s.out -> clerk.in']\n{script}"), &format!("arguments = [{own}]"));
        scratch.write("s.ev", "0:0:0:300 out 1\n");
        contains(
            &scratch.federate("").succeeds().stderr,
            &["`clerk`", "`s`", &own.to_string(), "rounding", "granule"],
        );
        assert_eq!(scratch.federate("--set granule=1us").succeeds().stderr, "");
        assert_eq!(scratch.federate("--set federates.clerk.arguments.0=0.300000001").succeeds().stderr, "");
    }
}
