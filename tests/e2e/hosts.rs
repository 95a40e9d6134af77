//! A federate in each process: start-up in any order, and peers that die.

use std::process::Child;

use nix::sys::signal::Signal;

use crate::basic_protocol::{ECHO, sender};
use crate::outside::{BROKERS, assert_gives_the_embedded_results, vending};
use crate::rtis::Kind;
use crate::support::*;
use crate::vending::table_7_3;

const VENDING: [&str; 3] = ["customer", "interface", "controller"];
const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

pub fn join(scratch: &Scratch, name: &str, flags: &str) -> Child {
    scratch.command(&format!("join federation.toml {name} --out {name} --force {flags}")).spawn().unwrap()
}

#[track_caller]
fn assert_merges_to_the_embedded_results(scratch: &Scratch, hosts: [Child; 3]) {
    hosts.into_iter().for_each(|host| drop(Ran::of(host).succeeds()));
    scratch.run("merge federation.toml controller customer interface --out merged --force").succeeds();
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("merged/trace.jsonl"), scratch.read("out/trace.jsonl"));
    assert_eq!(rows(&scratch.read("merged/output.out")), table_7_3());
    for results in ["controller", "merged"] {
        let replay = format!("replay federation.toml controller {results}");
        contains(&scratch.run(&replay).succeeds().stdout, &["its 12 recorded"]);
    }
    scratch.run("replay federation.toml controller customer").fails(2, &["not those of `controller`"]);
}

#[test]
fn federates_join_in_every_order_and_their_results_merge() {
    for (kind, (turn, order)) in Kind::installed()
        .into_iter()
        .flat_map(|kind| ORDERS.into_iter().enumerate().map(move |order| (kind, order)))
    {
        let (scratch, server) = (vending(), kind.serve(BROKERS[turn % BROKERS.len()]));
        let hosts = order.map(|index| {
            std::thread::sleep(std::time::Duration::from_millis(40 * turn as u64));
            join(&scratch, VENDING[index], &server.flags)
        });
        assert_merges_to_the_embedded_results(&scratch, hosts);
    }
}

#[test]
fn three_hosts_in_network_namespaces_in_every_order() {
    if given("DEVSBRIDGE_NAMESPACES").is_none() {
        return;
    }
    struct Hosts(Vec<String>);
    impl Drop for Hosts {
        fn drop(&mut self) {
            self.0.iter().for_each(|name| {
                _ = std::process::Command::new("ip").args(["netns", "delete", name]).status()
            });
        }
    }
    let scratch = vending();
    let ip = |arguments: String| {
        Ran::of(scratch.program("ip").args(arguments.split(' ')).spawn().unwrap()).succeeds()
    };
    // The last one holds the switch and the RTI. None has a route to anywhere else.
    let hosts = Hosts((0..4).map(|index| format!("devsbridge{}-{index}", std::process::id())).collect());
    hosts
        .0
        .iter()
        .for_each(|name| _ = (ip(format!("netns add {name}")), ip(format!("-n {name} link set lo up"))));
    let hub = &hosts.0[3];
    for order in ["link add hub type bridge", "addr add 10.77.0.9/24 dev hub", "link set hub up"] {
        ip(format!("-n {hub} {order}"));
    }
    for (index, name) in hosts.0[..3].iter().enumerate() {
        ip(format!("-n {hub} link add port{index} type veth peer name wire netns {name}"));
        ip(format!("-n {hub} link set port{index} master hub up"));
        ip(format!("-n {name} addr add 10.77.0.{}/24 dev wire", index + 1));
        ip(format!("-n {name} link set wire up"));
    }
    let inside = |name: &str| {
        let mut command = scratch.program("ip");
        command.args(["netns", "exec", name]);
        command
    };
    for (kind, order) in Kind::installed().into_iter().flat_map(|kind| ORDERS.map(|order| (kind, order))) {
        let process = inside(hub)
            .args(kind.command_line("10.77.0.9", 15000, "-f 3 -t tcp --reuse_address"))
            .spawn()
            .unwrap();
        let server = crate::rtis::Server {
            process,
            port: 15000,
            flags: format!("--rti {} --rti-address 10.77.0.9:15000", kind.flag()),
        };
        let joined = order.map(|index| {
            std::thread::sleep(std::time::Duration::from_millis(200));
            let arguments =
                format!("join federation.toml {0} --out {0} --force {1}", VENDING[index], server.flags);
            inside(&hosts.0[index])
                .arg(env!("CARGO_BIN_EXE_devsbridge"))
                .args(arguments.split(' '))
                .spawn()
                .unwrap()
        });
        assert_merges_to_the_embedded_results(&scratch, joined);
    }
}

/// `clock` counts seconds, and stops at 100 until the file `go` exists. `ear` echoes it.
pub fn pausing() -> Scratch {
    let scratch = Scratch::new();
    let pause = "    if order.get('time') == 100:\n        open('paused', 'w').write(str(os.getpid()))\n        while not os.path.exists('go'): time.sleep(0.01)\n    ask()";
    let engines = scratch.basic_engine(
        "clock",
        &sender(r#"[(t, "out", t) for t in range(95, 120)]"#).replace("    ask()", pause),
    ) + &scratch.basic_engine("ear", ECHO);
    scratch.write("federation.toml", format!("until = 200\nlinks = ['clock.out -> ear.in']\n{engines}"));
    scratch
}

#[test]
fn a_dead_engine_wrapper_or_rti_is_a_failure_for_all() {
    for (kind, victim) in Kind::installed()
        .into_iter()
        .flat_map(|kind| ["engine", "wrapper", "rti"].map(|victim| (kind, victim)))
    {
        let (scratch, server) = (pausing(), kind.serve("-f 2 -t tcp --timeout=10s"));
        let [clock, ear] = ["clock", "ear"].map(|name| join(&scratch, name, &server.flags));
        eventually("the clock pauses", || !scratch.read("paused").is_empty());
        let process = match victim {
            "engine" => scratch.read("paused").parse().unwrap(),
            "wrapper" => clock.id(),
            _ => server.process.id(),
        };
        signal(process as i32, Signal::SIGKILL);
        scratch.write("go", "");
        let (clock, ear) = (Ran::of(clock), Ran::of(ear));
        assert!(clock.status != Some(0) && ear.status == Some(1), "{kind:?}, {victim}: {clock:?} {ear:?}");
        if kind == Kind::OpenRti && victim != "rti" {
            contains(&ear.stderr, &["`clock`"]);
            assert_gives_the_embedded_results(&scratch, &server.flags);
        }
    }
}

#[test]
fn waits_at_the_start_are_bounded_and_say_what_is_missing() {
    for kind in Kind::installed() {
        let (scratch, server) = (vending(), kind.serve("-f 3"));
        Ran::of(join(&scratch, "customer", &format!("{} --join-timeout 2", server.flags)))
            .fails(1, &["`interface`, `controller` did not join"]);
        let (flags, port) = (server.flags.clone(), server.port.to_string());
        drop(server);
        Ran::of(join(&scratch, "customer", &format!("{flags} --join-timeout 0.5"))).fails(1, &[&port]);
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn interactions_that_do_not_arrive_on_hla_fail_the_run() {
    if given("RTI_HOME").is_none() {
        return;
    }
    let (scratch, server) = (Scratch::new(), Kind::OpenRti.serve(""));
    let engines = scratch.basic_engine("a", &sender("[(1, 'out', 1), (2, 'out', 2)]"))
        + &scratch.basic_engine("b", ECHO);
    scratch.write("federation.toml", format!("name = 'n'\nlinks = ['a.out -> b.in']\n{engines}"));
    scratch.write("deaf.toml", format!("name = 'n'\n{engines}"));
    let sender = join(&scratch, "a", &server.flags);
    scratch
        .run(&format!("join deaf.toml b {}", server.flags))
        .fails(1, &["only 0 of the 2 interactions from `a`", "the same file"]);
    Ran::of(sender);
}
