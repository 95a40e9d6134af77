//! When `verify` and `replay` call a comparison a proof, and what they warn of beside it.

use crate::python_scripts::CLOCK;
use crate::support::*;

const QUEUES: &str = "[top] components : a@Queue b1@Queue b2@Queue in : in out : out
    link : in in@a out@a in@b1 out@b1 in@b2 out@b2 out
    [a] preparation : 0:0:1:0 [b1] preparation : 0:0:1:0 [b2] preparation : 0:0:1:0";

/// Two clocks in a row, the function `day` that runs them for 3 seconds, and `rest`.
fn script(rest: &str) -> Option<Scratch> {
    let model = "def pair():\n    top, a, b = Coupled('top'), Clock('a'), Clock('b')\n    \
        top.add_component(a)\n    top.add_component(b)\n    top.add_coupling(a.output['out'], b.input['in'])\n    \
        return top\n\
        def day():\n    top = pair()\n    coordinator = Coordinator(top)\n    coordinator.initialize()\n    \
        coordinator.simulate_time(3)\n    return top.components[1].heard\n";
    has_package("xdevs").then(|| Scratch::with(&[("m.py", &format!("{CLOCK}{model}{rest}\n"))]))
}

#[test]
fn a_run_in_which_nothing_happens_is_no_proof() {
    let scratch = Scratch::with(&[("m.ma", QUEUES), ("m.ev", "0:0:5:0 in 1")]);
    assert_eq!(scratch.run("verify m.ma --events m.ev --until 4").fails(2, &["no proof"]).stdout, "");
    contains(&scratch.run("verify m.ma --events m.ev").succeeds().stdout, &["3 events and 1 output lines"]);
    scratch.run("split m.ma --out .").succeeds();
    scratch.federate("").succeeds();
    assert_eq!(scratch.run("replay federation.toml b1 out").fails(2, &["no proof"]).stdout, "");
    if let Some(scratch) = script("day()") {
        assert_eq!(scratch.run("verify m.py --until 0.5").fails(2, &["no proof"]).stdout, "");
    }
}

#[test]
fn a_run_that_the_limit_of_steps_cuts_is_no_proof() {
    let Some(scratch) = script("") else { return };
    scratch.run("verify m.py:pair").fails(2, &["no proof", "still busy", "at time 100000", "--until"]);
    contains(&scratch.run("verify m.py:pair --until 4").succeeds().stdout, &["identical", "4 events"]);
}

#[test]
fn one_group_of_all_is_compared_at_its_inner_ports() {
    let Some(scratch) = script("day()") else { return };
    contains(&scratch.run("verify m.py --group all=*").succeeds().stdout, &["1 federates", "3 events"]);
}

#[test]
fn groups_take_patterns_in_a_cdpp_model_too() {
    let scratch = Scratch::with(&[("m.ma", QUEUES), ("m.ev", "0:0:5:0 in 1")]);
    let split = "split m.ma --events m.ev --group all=B* --seed 18446744073709551615 --out .";
    contains(&scratch.run(split).succeeds().stdout, &["the federates a, all\n"]);
    contains(&scratch.read("federation.toml"), &["\nseed = 18446744073709551615\n"]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/output.out"), "00:00:08:000 out 1\n");
}

#[test]
fn the_first_of_several_simulations_is_no_proof() {
    let Some(scratch) = script("days = [day() for _ in range(3)]") else { return };
    scratch.write("m.ev", "");
    for flags in ["", "--events m.ev"] {
        let ran = scratch.run(&format!("verify m.py {flags}"));
        assert_eq!(ran.fails(2, &["no proof", "simulated 3 times", "only the first"]).stdout, "");
    }
}

#[test]
fn what_a_split_does_not_print_is_warned_of() {
    let timed = "import time\nprint('shop 1.0')\nprint('started at', time.time())\nheard = day()\n";
    let Some(scratch) = script(timed) else { return };
    assert_eq!(scratch.run("verify m.py").succeeds().stderr, "");
    for stream in ["stdout", "stderr"] {
        let scratch = script(&format!("{timed}print('heard', sum(heard), file=sys.{stream})")).unwrap();
        let ran = scratch.run("verify m.py").succeeds();
        contains(&ran.stderr, &["prints differs when it is split\n  only whole  heard 3\n  help"]);
        contains(&ran.stdout, &["identical", "see the warning"]);
    }
}

#[test]
fn closing_code_that_fails_alone_too_is_only_a_warning() {
    let Some(scratch) = script("day()\nimport a_plotting_package") else { return };
    let ran = scratch.run("verify m.py").succeeds();
    contains(&ran.stderr, &["fails after its simulation", "a_plotting_package"]);
    assert_eq!(ran.stdout.lines().count(), 1, "{ran:?}");
}

#[test]
fn a_replay_says_how_much_it_has_compared() {
    let scratch = Scratch::new();
    let echo =
        "say('Done')\nfor order in orders():\n  say('OutputAvailable', port='out', value=1)\n  say('Done')";
    let engines = scratch.basic_engine("a", echo) + &scratch.basic_engine("b", echo);
    let sink = scratch.basic_engine("c", "say('Done')\nfor order in orders(): say('Done')");
    scratch.write("e.ev", "1 once 1\n2 for_ever 1\n");
    let links = "['once -> c.in', 'for_ever -> a.in', 'a.out -> b.in', 'b.out -> a.in']";
    scratch.write("federation.toml", format!("events = 'e.ev'\nlinks = {links}\n{engines}{sink}"));
    scratch.federate("--max-steps 20").fails(1, &["zero-delay loop"]);
    scratch.run("replay federation.toml c out").fails(2, &["no proof", "limit of steps, at time 2"]);
    let ran = scratch.run("replay federation.toml c out --until 1.5").succeeds();
    assert_eq!(ran.stdout, "identical: `c` takes 1 inputs and, as recorded, gives no output\n");
}

#[test]
fn the_atomics_of_a_record_count_where_no_event_leaves_a_part() {
    let scratch = Scratch::with(&[("m.ma", &QUEUES.replace(" out@b2 out", "")), ("m.ev", "0:0:5:0 in 1")]);
    let verify = "verify m.ma --events m.ev --group all=*";
    scratch.run(verify).fails(2, &["no proof"]);
    scratch.run("simulate -m m.ma -e m.ev -l m.log").succeeds();
    let ran = scratch.run(&format!("{verify} --against m.log")).succeeds();
    contains(&(ran.stderr + &ran.stdout), &["only the comparison with the record", "3 outputs of 3 atomics"]);
}

/// Whole, `b` sees that `a` has ticked, and stays passive. Split, it does not, and does what `rest` says.
fn missing_its_end(rest: &str) -> Option<Scratch> {
    script(&format!(
        "seen = []\n\
        class Once(Clock):\n    def deltint(self): seen.append(1); self.passivate()\n\
        class Late(Clock):\n    def initialize(self): self.passivate()\n    \
        def deltext(self, e): self.hold_in('look', 1)\n    def lambdaf(self): pass\n    \
        def deltint(self): self.passivate() if seen else self.hold_in('on', self.period)\n\
        {rest}\n\
        def model():\n    top, a, b = Coupled('top'), Once('a'), Late('b', PERIOD)\n    \
        top.add_out_port(Port(None, 'out'))\n    top.add_component(a)\n    top.add_component(b)\n    \
        top.add_coupling(a.output['out'], b.input['in'])\n    top.add_coupling(b.output['out'], top.output['out'])\n    \
        return top"
    ))
}

#[test]
fn a_split_is_followed_past_the_end_of_the_whole() {
    let late = "PERIOD = 300\nLate.lambdaf = lambda self: self.phase == 'on' and self.output['out'].add(1)";
    let Some(scratch) = missing_its_end(late) else { return };
    scratch.run("verify m.py:model").fails(1, &["alone  (no more events)", "time 302: b.out = 1"]);
    let scratch = missing_its_end("PERIOD = 1").unwrap();
    scratch.run("verify m.py:model").fails(2, &["no proof", "ends at time 2", "split is still busy"]);
}

#[test]
fn a_script_is_split_with_its_input_its_constants_and_a_chosen_replication() {
    let days = "EXTRA = 0\nfirst = int(input())\nfor length in (first, first + EXTRA):\n    \
        coordinator = Coordinator(pair())\n    coordinator.initialize()\n    coordinator.simulate_time(length)";
    let Some(scratch) = script(days) else { return };
    scratch.write("in.txt", "2\n");
    let options = "m.py --stdin in.txt --constant EXTRA=5 --replication 2";
    contains(
        &scratch.run(&format!("verify {options}")).succeeds().stdout,
        &["7 events", "for replication 2"],
    );
    scratch.run(&format!("split {options} --out parts")).succeeds();
    scratch.run("run parts/federation.toml --out out").succeeds();
    assert_eq!(scratch.events().iter().filter(|event| event.contains("a.out")).count(), 7);
    scratch.run("verify m.py --stdin in.txt --replication 3").fails(2, &["replication"]);
    scratch.run("verify m.py --stdin absent.txt").fails(2, &["absent.txt"]);
    scratch.write("m.ma", QUEUES);
    scratch.run("verify m.ma --replication 2").fails(2, &["not for a CD++ model"]);
    scratch.run("verify m.ma --constant A=1").fails(2, &["for a Python model"]);
}
