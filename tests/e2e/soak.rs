//! Engines that die or stall at a seeded moment.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::support::*;

/// Passes tokens on, with and without delay, until the order that its file `NAME.fate` names.
const RELAY: &str = r#"
fate = sys.argv[0] + ".fate"
when, what = open(fate).read().split() if os.path.exists(fate) else (-1, "")
due = [(0, len(sys.argv[0]))]
say("TimeAdvanceRequest", time=0)
for count, order in enumerate(orders()):
    if order["type"] == "TimeAdvanceGrant": say("OutputAvailable", port="out", value=due.pop(0)[1] + 1)
    else: due = sorted(due + [(order["time"] + order["value"] % 3, order["value"])])
    if count == int(when):
        subprocess.Popen(["sleep", "1000"])
        os.kill(os.getpid(), getattr(signal, what))
    say("TimeAdvanceRequest", time=due[0][0]) if due else say("Done")
"#;

fn ring() -> Scratch {
    let scratch = Scratch::new();
    let engines = ["a", "bb", "ccc"].map(|name| scratch.basic_engine(name, RELAY)).concat();
    let links = "links = ['a.out -> bb.in', 'bb.out -> ccc.in', 'ccc.out -> a.in']";
    scratch.write("federation.toml", format!("until = 60\n{links}\n{engines}"));
    scratch
}

#[test]
fn a_killed_or_stalled_engine_leaves_a_prefix_of_the_trace_and_no_process() {
    let clean = ring();
    clean.federate("").succeeds();
    let whole = clean.read("out/trace.jsonl");
    let seeds: u64 = std::env::var("DEVSBRIDGE_SOAK").map_or(8, |count| count.parse().unwrap());
    let soak = |seed| {
        let (scratch, mut random) = (ring(), rand_pcg::Pcg64::seed_from_u64(seed));
        let name = ["a", "bb", "ccc"].choose(&mut random).unwrap();
        let signal = ["SIGKILL", "SIGSEGV", "SIGTERM", "SIGSTOP"].choose(&mut random).unwrap();
        scratch.write(&format!("{name}.py.fate"), format!("{} {signal}", random.random_range(10..100)));
        scratch
            .federate(if *signal == "SIGSTOP" { "--timeout 3" } else { "" })
            .fails(1, &[&format!("`{name}` failed")]);
        let trace = scratch.read("out/trace.jsonl");
        assert!(whole.starts_with(&trace) && trace.ends_with('\n'), "seed {seed}");
        scratch.assert_nothing_is_left();
    };
    // Most of a stall is waiting, so several run at once.
    const AT_ONCE: usize = 8;
    std::thread::scope(|scope| {
        for first in 0..AT_ONCE as u64 {
            scope.spawn(move || (first..seeds).step_by(AT_ONCE).for_each(soak));
        }
    });
}

#[test]
fn a_stall_names_who_holds_time_by_itself_and_on_a_signal() {
    let scratch = ring();
    scratch.write("bb.py.fate", "20 SIGSTOP");
    let log = std::fs::File::create(scratch.path("log")).unwrap();
    let run = scratch.command("run federation.toml --out out").stderr(log).spawn().unwrap();
    let reports = || scratch.read("log").matches("granted").count();
    eventually("the stall is reported", || reports() == 1);
    contains(&scratch.read("log"), &["`bb`", "engine", "requested"]);
    assert!(scratch.trace().len() > 20);
    signal(run.id() as i32, nix::sys::signal::Signal::SIGUSR1);
    eventually("the signal is answered", || reports() > 1);
    signal(run.id() as i32, nix::sys::signal::Signal::SIGTERM);
    assert_eq!(Ran::of(run).status, Some(1));
    scratch.assert_nothing_is_left();
}
