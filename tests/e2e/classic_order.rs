//! Classic order: in the bundled engine, across a split, and among engines of other kinds.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::support::*;

/// `m.ma` and `m.ev`, beside the atomics of `tests/engines/classic`.
pub fn classic_model(model: &str, events: &str) -> Option<Scratch> {
    let scratch = has_program("c++").then(|| Scratch::copy_of(&repository("tests/engines/classic")))?;
    scratch.write("m.ma", model);
    scratch.write("m.ev", events);
    Some(scratch)
}

/// The lines of the whole model, which its split must give too.
#[track_caller]
pub fn whole_and_split(scratch: &Scratch, flags: &str) -> Vec<String> {
    let whole = scratch.run(&format!("simulate -m m.ma -e m.ev -t 10 {flags}")).succeeds().stdout;
    scratch.run(&format!("split m.ma --events m.ev --out parts --force {flags}")).succeeds();
    scratch.run("run parts/federation.toml --until 10 --out out --force").succeeds();
    assert_eq!(scratch.read("out/output.out"), whole);
    whole.lines().map(|line| line.strip_prefix("00:00:0").unwrap().into()).collect()
}

#[test]
fn an_event_goes_before_an_internal_event_of_its_time() {
    let Some(scratch) = has_program("c++").then(|| Scratch::copy_of(&repository("examples/carwash"))) else {
        return;
    };
    let second_car =
        |command: &str| scratch.run(command).succeeds().stdout.lines().nth(1).unwrap().to_string();
    assert_eq!(second_car("simulate -m carwash.ma -e carwash.ev"), "00:10:20:000 unwashed 2");
    assert_eq!(second_car("simulate -m carwash.ma -e carwash.ev --ties parallel"), "00:10:20:000 washed 2");
    // As one federate among parallel ties, the model keeps its own order.
    let links = "links = ['car -> w.car', 'stop -> w.stop', 'w.washed -> washed', 'w.unwashed -> unwashed']";
    scratch.write(
        "f.toml",
        format!("events = 'carwash.ev'\n{links}\n[federates.w]\nengine = 'bundled'\nmodel = 'carwash.ma'"),
    );
    assert_eq!(second_car("run f.toml"), "00:10:20:000 unwashed 2.00000");
    scratch.edit("f.toml", "events", "ties = 'parallel'\nevents");
    assert_eq!(second_car("run f.toml"), "00:10:20:000 washed 2.00000");
}

#[test]
fn the_first_declared_fires_first_and_the_other_has_no_time_left() {
    let model = "[top] components : one@Timer two@Timer out : x y
        link : x@one a@two  x@two x  y@two y [one] seconds : 0.7 [two] seconds : 0.7";
    let Some(scratch) = classic_model(model, "") else { return };
    // As a float, 0.7 is a little less, and is cut to 699 ms.
    assert_eq!(whole_and_split(&scratch, ""), ["0:699 x 0", "0:699 y 699", "0:699 x -1"]);
    scratch.edit("m.ma", "one@Timer two@Timer", "two@Timer one@Timer");
    assert_eq!(whole_and_split(&scratch, ""), ["0:699 x -1", "0:699 x ?", "0:699 y 0"]);
}

#[test]
fn a_chain_inside_a_federate_races_one_outside() {
    // The input reaches `deep` first, but its answer takes two more hops than that of `near`, and as many as `far`'s.
    let model = "[top] components : deep near@Echo far@Echo in : in out : d n f
        link : in in@deep  in a@near  x@near a@far  out@deep d  x@near n  x@far f
        [deep] components : inner@Echo in : in out : out link : in a@inner  x@inner out";
    let Some(scratch) = classic_model(model, "0:0:1:0 in 0") else { return };
    assert_eq!(whole_and_split(&scratch, ""), ["1:000 n 1", "1:000 d 1", "1:000 f 2"]);
    assert_eq!(scratch.events(), ["1/0 deep.out 1.0", "1/0 near.x 1.0", "1/0 far.x 2.0"]);
    scratch.edit("m.ma", "inner@Echo", "inner@Echo second@Echo");
    scratch.edit("m.ma", "x@inner out", "x@inner a@second  x@second out");
    assert_eq!(whole_and_split(&scratch, ""), ["1:000 n 1", "1:000 f 2", "1:000 d 2"]);
}

#[test]
fn a_log_lists_the_messages_of_classic_cdpp() {
    let model = "[top] components : box in : in out : out link : in in@box  out@box out
        [box] components : q@Queue in : in out : out link : in in@q  out@q out [q] preparation : 0:0:2:0";
    let Some(scratch) = classic_model(model, "0:0:1:0 in 16777217") else { return };
    let expected = "\
Mensaje I / 00:00:00:000 / Root(00) para top(01)
Mensaje I / 00:00:00:000 / top(01) para box(02)
Mensaje I / 00:00:00:000 / box(02) para q(03)
Mensaje D / 00:00:00:000 / q(03) / ... para box(02)
Mensaje D / 00:00:00:000 / box(02) / ... para top(01)
Mensaje D / 00:00:00:000 / top(01) / ... para Root(00)
Mensaje X / 00:00:01:000 / Root(00) / in / 16777216.00000 para top(01)
Mensaje X / 00:00:01:000 / top(01) / in / 16777216.00000 para box(02)
Mensaje X / 00:00:01:000 / box(02) / in / 16777216.00000 para q(03)
Mensaje D / 00:00:01:000 / q(03) / 00:00:02:000 para box(02)
Mensaje D / 00:00:01:000 / box(02) / 00:00:02:000 para top(01)
Mensaje D / 00:00:01:000 / top(01) / 00:00:02:000 para Root(00)
Mensaje * / 00:00:03:000 / Root(00) para top(01)
Mensaje * / 00:00:03:000 / top(01) para box(02)
Mensaje * / 00:00:03:000 / box(02) para q(03)
Mensaje Y / 00:00:03:000 / q(03) / out / 16777216.00000 para box(02)
Mensaje D / 00:00:03:000 / q(03) / ... para box(02)
Mensaje Y / 00:00:03:000 / box(02) / out / 16777216.00000 para top(01)
Mensaje D / 00:00:03:000 / box(02) / ... para top(01)
Mensaje Y / 00:00:03:000 / top(01) / out / 16777216.00000 para Root(00)
Mensaje D / 00:00:03:000 / top(01) / ... para Root(00)
";
    scratch.run("simulate -mm.ma -em.ev -lm.log -om.out").succeeds();
    assert_eq!(scratch.read("m.log"), expected);
    assert_eq!(whole_and_split(&scratch, ""), ["3:000 out 16777216"]);
    // The library's Queue in parallel order logs the same, but its events are not read in single precision.
    std::fs::remove_file(scratch.path("register.cpp")).unwrap();
    scratch.run("simulate -mm.ma -em.ev -lm.log -om.out").succeeds();
    assert_eq!(scratch.read("m.log"), expected.replace("16777216", "16777217"));
}

#[test]
fn verify_compares_with_each_kind_of_record() {
    let model =
        "[top] components : e@Echo q@Queue in : in out : out link : in a@e  x@e in@q  out@q out  out@q done@q
        [q] preparation : 0:0:1:0";
    let Some(scratch) = classic_model(model, "0:0:1:0 in 0.5\n0:0:5:0 in 2\n0:0:9:0 in 3") else { return };
    let against = |name: &str, text: &str| {
        scratch.write(name, text);
        scratch.run(&format!("verify m.ma --events m.ev --against {name}"))
    };
    let classic = "00:00:02:000 out 1.5\r\n00:00:06:000 out 3\r\n";
    contains(
        &against("r.out", classic).succeeds().stdout,
        &["identical", "both equal the record r.out: 2 outputs"],
    );
    scratch.run("verify m.ma --events m.ev --against r.out --until 5").succeeds();
    scratch
        .run("verify m.ma --events m.ev --against r.out --until 10")
        .fails(1, &["(no more outputs)", "00:00:10:000 out 4"]);
    against("r.out", "00:00:02:000:0 out      1.50000\n00:00:06:000:0 out      3.00001\n").fails(
        1,
        &[
            "at output 2 of the top model",
            "both    00:00:02:000 out 1.50000",
            "r.out:2",
            "run     00:00:06:000 out 3\n",
        ],
    );
    against("r.out", &format!("{classic}00:00:07:000 out 3\n")).fails(1, &["r.out:3", "no output"]);
    against("r.out", "the results\n").fails(2, &["r.out:1", "not a line of a .out or .log"]);

    scratch.run("simulate -m m.ma -e m.ev -l m.log").succeeds();
    let log = scratch.read("m.log");
    contains(&against("r.log", &log).succeeds().stdout, &["3 outputs, and 6 outputs of 2 atomics"]);
    against("r.log", &log.replace("e(02) / x /      3.0", "e(02) / x /      3.5"))
        .fails(1, &["output 2 of the atomic `e`"]);
    against("r.log", &log[..log.find("Mensaje Y / 00:00:06").unwrap() + 20]).succeeds();

    scratch
        .write("p.log00", "0 / L / Y / 00:00:02:000:0 / top(03) / out /      1.50000 / ParallelRoot(00)\n");
    scratch.write("p.log03", "0 / L / Y / 00:00:01:000:0 / e(01) / x /      1.50000 / top(03)\n");
    let index = "[logfiles]\nParallelRoot : runs/p.log00 \ntop : runs/p.log03 \n";
    contains(&against("p.log", index).succeeds().stdout, &["1 outputs, and 1 outputs of 1 atomics"]);
    against("p.log", &index.replace("03", "04")).fails(2, &["p.log:3", "not beside this index"]);
}

/// A coupled model of atomics that answer from their external transitions. Gives the names of its components.
pub fn random_coupled(name: &str, depth: usize, text: &mut String, random: &mut Pcg64) -> Vec<String> {
    let count = if depth == 0 { random.random_range(2..=6) } else { random.random_range(1..=3) };
    let names: Vec<_> = (0..count).map(|index| format!("{name}{index}")).collect();
    let mut section = format!("[{name}]\nin : a b\nout : x y\n");
    for child in &names {
        let is_coupled = depth < 3 && random.random_bool(0.35);
        writeln!(section, "components : {child}{}", if is_coupled { "" } else { "@Mixer" }).unwrap();
        if is_coupled {
            random_coupled(child, depth + 1, text, random);
        }
    }
    let ends = |ports: [&str; 2]| {
        names.iter().flat_map(|child| ports.map(|port| format!("{port}@{child}"))).collect()
    };
    let (senders, receivers): (Vec<_>, Vec<_>) = (ends(["x", "y"]), ends(["a", "b"]));
    for _ in 0..4 + 3 * count {
        let (mut from, mut to) = (&**senders.choose(random).unwrap(), &**receivers.choose(random).unwrap());
        match random.random_range(0..4) {
            0 => from = ["a", "b"].choose(random).unwrap(),
            1 => to = ["x", "y"].choose(random).unwrap(),
            _ => {}
        }
        writeln!(section, "link : {from} {to}").unwrap();
    }
    text.push_str(&section);
    names
}

#[test]
fn random_nested_networks_in_random_partitions_give_the_unsplit_trace() {
    let Some(scratch) = classic_model("", "") else { return };
    let (mut lines, mut changed_by_order) = (0, 0);
    let seeds = std::env::var("DEVSBRIDGE_SEEDS").map_or(30, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let (mut random, mut model) = (Pcg64::seed_from_u64(seed), String::new());
        let components = random_coupled("top", 0, &mut model, &mut random);
        let event = |number: usize| {
            format!("0:0:0:{} {} {number}\n", 500 * random.random_range(0..5), ["a", "b"][number % 2])
        };
        scratch.write("m.ev", (0..8).map(event).collect::<String>());
        scratch.write("m.ma", model);
        let mut group = 0;
        let mut groups = String::new();
        for component in components {
            group += usize::from(random.random_bool(0.6));
            write!(groups, " --group g{group}={component}").unwrap();
        }
        let whole = scratch.run("simulate -m m.ma -e m.ev -t 3").succeeds().stdout;
        scratch.run(&format!("split m.ma --events m.ev --out parts --force{groups}")).succeeds();
        // A granule turns running ahead off.
        if seed % 4 == 0 {
            scratch.edit("parts/federation.toml", "ties", "granule = 0.001\nties");
        }
        scratch.run("run parts/federation.toml --until 3 --out out --force").succeeds();
        assert_eq!(scratch.read("out/output.out"), whole, "seed {seed}");
        let ran = scratch.run(&format!("verify m.ma --events m.ev --until 3{groups}"));
        let is_silent = whole.is_empty() && ran.stderr.contains("no event was compared");
        assert!(ran.status == Some(0) || is_silent, "seed {seed}: {}", ran.stderr);
        lines += whole.lines().count() as u64;
        changed_by_order +=
            u64::from(scratch.run("simulate -m m.ma -e m.ev -t 3 --ties parallel").stdout != whole);
    }
    assert!(
        lines > 20 * seeds && changed_by_order > seeds / 2,
        "{lines} lines, {changed_by_order} changed by the order"
    );
}

#[test]
fn library_atomics_split_in_classic_order_on_request() {
    for seed in 0..10 {
        let network = crate::networks::network(seed);
        let scratch = Scratch::with(&[("m.ma", &network.model), ("m.ev", &network.events)]);
        if scratch.run("simulate -m m.ma -e m.ev -t 6 --ties classic --max-steps 500").status == Some(0) {
            contains(
                &scratch.run("verify m.ma --events m.ev --until 6 --ties classic").succeeds().stdout,
                &["identical"],
            );
        }
    }
}

#[test]
fn a_group_must_be_neighbours() {
    let Some(scratch) = classic_model("[top] components : a@Echo\nb@Echo c@Echo", "") else { return };
    scratch
        .run("split m.ma --out parts --group ends=a,c")
        .fails(2, &["m.ma:2", "`b` is declared between", "neighbours"]);
    scratch.run("split m.ma --out parts --group ends=a,c --ties parallel").succeeds();
    contains(&scratch.read("parts/federation.toml"), &["ties = \"parallel\"", "sources = \"..\""]);
}

/// It has an event at time 1, which sends 0, and it answers each input below 12 at once with that input plus 1.
const ANSWERING: &str = r#"
pending = True
say("TimeAdvanceRequest", time=1)
for order in orders():
    if order["type"] == "TimeAdvanceGrant":
        pending = False
        say("OutputAvailable", port="out", value=0)
    elif order["value"] % 10 < 2:
        say("OutputAvailable", port="out", value=order["value"] + 1)
    say("TimeAdvanceRequest", time=1) if pending else say("Done")
"#;

fn answering_pair() -> Scratch {
    let scratch = Scratch::with(&[("e.ev", "0:0:1:0 in 10")]);
    let links = "links = ['in -> b.in', 'a.out -> b.in', 'b.out -> a.in', 'a.out -> a', 'b.out -> b']";
    let engines = ["a", "b"].map(|name| scratch.basic_engine(name, ANSWERING)).concat();
    scratch.write("federation.toml", format!("ties = 'classic'\nevents = 'e.ev'\n{links}\n{engines}"));
    scratch
}

#[test]
fn basic_engines_take_turns_in_the_order_of_the_file() {
    let scratch = answering_pair();
    scratch.federate("").succeeds();
    let outputs: Vec<_> = scratch.read("out/output.out").lines().map(|line| line[13..].to_string()).collect();
    assert_eq!(outputs, ["b 11", "a 12", "a 0", "b 1", "a 2", "b 0", "a 1", "b 2"]);
    let steps: Vec<_> = scratch.events().iter().map(|event| event[..5].to_string()).collect();
    assert_eq!(steps, ["1/0 a", "1/0 b", "1/1 a", "1/1 a", "1/1 b", "1/2 a", "1/2 b", "1/2 b"]);
    scratch.run("run federation.toml --rti helics").fails(2, &["classic ties", "`join_as`"]);
    scratch.run("replay federation.toml a out").fails(2, &["classic ties cannot be replayed"]);
}

#[test]
fn an_endless_chain_of_answers_is_named() {
    let scratch = answering_pair();
    ["a.py", "b.py"].iter().for_each(|name| scratch.edit(name, "% 10 < 2", ""));
    scratch.federate("--max-steps 50").fails(1, &["the step at time 1 did not end", "give the loop a delay"]);
    assert!(scratch.read("out/output.out").starts_with("00:00:01:000 b 11\n"));
    let Some(scratch) =
        classic_model("[top] components : e@Echo in : in link : in a@e x@e a@e", "0:0:1:0 in 0")
    else {
        return;
    };
    scratch.run("simulate -m m.ma -e m.ev").fails(1, &["at time 1", "did not end", "`e.x`"]);
}

#[test]
fn python_engines_take_an_input_before_their_own_event() {
    let model = "
from xdevs.models import Atomic, Port
class Late(Atomic):
    def __init__(self):
        super().__init__('late')
        self.add_in_port(Port(float, 'in'))
        self.add_out_port(Port(float, 'out'))
        self.value = 0.0
    def initialize(self): self.hold_in('active', 1)
    def deltint(self): self.passivate()
    def deltext(self, e):
        self.continuef(e)
        self.value = 10 * self.value + self.in_ports[0].get()
    def lambdaf(self): self.out_ports[0].add(self.value)
    def exit(self): pass
";
    let federation = "ties = 'classic'\nevents = 'e.ev'\nlinks = ['in -> late.in', 'late.out -> out']
        [federates.late]\nengine = 'xdevs'\nmodel = 'late.py:Late'";
    let scratch = Scratch::with(&[
        ("late.py", model),
        ("federation.toml", federation),
        ("e.ev", "0:0:1:0 in 1\n0:0:1:0 in 2"),
    ]);
    if has_package("xdevs") {
        scratch.federate("").succeeds();
        assert_eq!(scratch.events(), ["1/2 late.out 12.0"]);
    }
}
