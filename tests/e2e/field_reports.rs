//! Faults that users of other RTIs report, where no other module has the scenario.

use nix::sys::signal::Signal;

use crate::basic_protocol::{ECHO, sender};
use crate::rtis::claim;
use crate::support::*;

#[test]
fn a_tie_gives_one_bag_in_one_order_whatever_the_jitter_and_the_diagnostics() {
    let scratch = Scratch::new();
    let jittery = |value| {
        sender(&format!("[(1, 'out', {value})]"))
            .replace("    ask()", "    time.sleep(os.getpid() * 7 % 11 / 1000); ask()")
    };
    let engines = scratch.basic_engine("b", &jittery(1))
        + &scratch.basic_engine("a", &jittery(2))
        + &scratch.basic_engine("echo", ECHO);
    scratch.write("federation.toml", format!("links = ['a.out -> echo.in', 'b.out -> echo.in']\n{engines}"));
    for flags in ["", "-v", "--timeout 60"].into_iter().cycle().take(50) {
        scratch.federate(flags).succeeds();
        assert_eq!(scratch.events(), ["1/0 b.out 1", "1/0 a.out 2", "1/1 echo.out 1", "1/1 echo.out 2"]);
    }
}

#[test]
fn a_zero_delay_rally_that_stops_ends_at_one_time() {
    let scratch = Scratch::with(&[("in.ev", "0:0:5:0 go 3")]);
    let player = ECHO
        .replace("say(\"Out", "if order['value']: say(\"Out")
        .replace("order[\"value\"]", "int(order['value']) - 1");
    let engines = scratch.basic_engine("ping", &player) + &scratch.basic_engine("pong", &player);
    let links = "links = ['go -> ping.in', 'ping.out -> pong.in', 'pong.out -> ping.in']";
    scratch.write("federation.toml", format!("events = 'in.ev'\n{links}\n{engines}"));
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["5/1 ping.out 2", "5/2 pong.out 1", "5/3 ping.out 0"]);
}

#[test]
fn ctrl_c_at_the_start_or_at_the_end_leaves_no_child() {
    let hang = "subprocess.Popen(['sleep', '600']); open('hanging', 'w'); time.sleep(600)";
    for before in ["", "say('Done'); list(orders()); "] {
        let scratch = Scratch::new();
        scratch.write("federation.toml", scratch.basic_engine("e", &format!("{before}{hang}")));
        let run = scratch.command("run federation.toml --timeout 600").spawn().unwrap();
        eventually("the engine hangs", || scratch.path("hanging").exists());
        signal(run.id() as i32, Signal::SIGINT);
        Ran::of(run).fails(1, &["interrupted by SIGINT"]);
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_busy_port_is_named() {
    if !has_package("helics") {
        return;
    }
    let Some(_lock) = crate::rtis::usual_broker_port() else { return };
    let _squatter = claim(23404).unwrap();
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    scratch.run("run foreign.toml --rti helics").fails(1, &["port 23404", "--rti-address"]);
    scratch.assert_nothing_is_left();
}
