//! The command beside foreign federates, and on other RTIs. The `rti` crate's own tests play the scenarios of time.

use std::io::{BufRead, BufReader};
use std::process::Child;

use nix::sys::signal::Signal;

use crate::basic_protocol::{ECHO, sender};
use crate::outside::vending;
use crate::rtis::{Kind, Server, compile_for_openrti};
use crate::support::*;
use crate::vending::table_7_3;

const FOM: &str = "(FED (objects (class ObjectRoot (class Truck (attribute value reliable timestamp)) (class Crate (attribute value reliable timestamp))))
    (interactions (class InteractionRoot (class Ping reliable timestamp (parameter value)) (class Pong reliable timestamp (parameter value)) (class Bell reliable timestamp))))";
const READY: &str = "declare; regulate 1; constrain; achieve ReadyToRun;";

/// The engine `echo` answers each `Ping` with a `Pong`.
pub fn echoing(keys: &str) -> Scratch {
    let scratch = Scratch::with(&[("f.fed", FOM)]);
    let rows = "publish = [{ port = 'out', class = 'Pong', parameter = 'value' }]\nsubscribe = [{ port = 'in', class = 'Ping', parameter = 'value' }]";
    let types = "types = { 'Ping.value' = 'HLAfloat64BE', 'Pong.value' = 'HLAfloat64BE' }";
    let engine = scratch.basic_engine("echo", ECHO);
    scratch.write(
        "federation.toml",
        format!("name = 'test'\nfom = ['f.fed']\n{types}\n{keys}\n{engine}{rows}\n"),
    );
    scratch
}

/// Starts OpenRTI, and `tests/engines/plain_federate.cpp` with a script.
fn plain_federate(scratch: &Scratch, script: &str) -> Option<(Server, Child)> {
    given("RTI_HOME")?;
    scratch.write("fom.xml", scratch.run("fom write federation.toml").succeeds().stdout);
    compile_for_openrti(scratch, &repository("tests/engines/plain_federate.cpp"));
    let server = Kind::OpenRti.serve("");
    let address = format!("rti://127.0.0.1:{}", server.port);
    Some((server, scratch.program("timeout").args(["100", "./engine", &address, script]).spawn().unwrap()))
}

#[test]
fn in_real_time_an_idle_model_stays_until_it_is_interrupted() {
    let scratch = echoing("rti = { wait_for = 1, sync_point = '' }");
    let script = "join -; declare; await go; sleep 1; send 1 -; hear 1; sleep 1; send 2 -; hear 2; signal done; await over";
    let Some((server, plain)) = plain_federate(&scratch, script) else { return };
    let ours = scratch
        .command(&format!("run federation.toml --out out --realtime {}", server.flags))
        .spawn()
        .unwrap();
    eventually("the engine runs", || scratch.path("out/echo.log").exists());
    std::thread::sleep(std::time::Duration::from_secs(1));
    scratch.write("go", "");
    eventually("both are answered", || scratch.path("done").exists() && scratch.trace().len() == 2);
    signal(ours.id() as i32, Signal::SIGINT);
    Ran::of(ours).fails(1, &["interrupted by SIGINT"]);
    scratch.write("over", "");
    assert_eq!(Ran::of(plain).succeeds().stdout, "got 1 at -\ngot 2 at -\n");
    let times: Vec<_> = scratch.trace().iter().map(|event| event["time"].as_f64().unwrap()).collect();
    assert!(times[0] > 0.0 && times[1] - times[0] > 0.9, "{times:?}");
    contains(&scratch.run("replay federation.toml echo out").succeeds().stdout, &["identical"]);
}

#[test]
fn the_stall_report_names_the_federate_that_holds_time() {
    let scratch = echoing("until = 9\nrti.wait_for = ['slow']");
    let script = format!("join slow; {READY} advance 2; await go; crash");
    let Some((server, plain)) = plain_federate(&scratch, &script) else { return };
    let mut ours = scratch.command(&format!("run federation.toml {}", server.flags)).spawn().unwrap();
    let mut lines = BufReader::new(ours.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("waiting for the RTI: time is held by `slow`")));
    scratch.write("go", "");
    contains(&lines.collect::<String>(), &["`slow` has left the federation", "resigned or crashed"]);
    [ours, plain].into_iter().for_each(|process| drop(Ran::of(process).succeeds()));
}

#[test]
fn a_group_with_classic_ties_takes_foreign_input_first() {
    let scratch = echoing(
        "until = 4\nties = 'classic'\nrti = { wait_for = ['f'], join_as = 'both' }\nlinks = ['clock.out -> echo.in']",
    );
    let clock = scratch.basic_engine("clock", &sender("[(2, 'out', 7)]"));
    scratch.write("federation.toml", scratch.read("federation.toml") + &clock);
    let script = format!("join f; {READY} send 1 2; advance 2; now; advance 4");
    let Some((server, plain)) = plain_federate(&scratch, &script) else { return };
    scratch.federate(&server.flags).succeeds();
    assert_eq!(Ran::of(plain).succeeds().stdout, "got 1 at 2\ngot 7 at 2\nnow 2\n");
}

#[test]
fn an_interaction_with_no_parameters_is_warned_of() {
    let scratch = echoing("rti.wait_for = ['f']");
    scratch.edit("federation.toml", "subscribe = [", "subscribe = [{ port = 'bell', class = 'Bell' }, ");
    let words = ["warning: federation.toml:8", "Bell` has no parameters", "OpenRTI drops"];
    contains(&scratch.run("check federation.toml").succeeds().stderr, &words);
    contains(&scratch.federate("--rti hla --rti-address 127.0.0.1:1 --join-timeout 0.1").stderr, &words);
    scratch.edit("federation.toml", "rti.wait_for = ['f']", "");
    assert!(!scratch.run("check federation.toml").succeeds().stderr.contains("no parameters"));
}

#[test]
fn a_helics_federate_is_awaited_by_number_and_reaches_a_member_of_a_group() {
    if !has_package("helics") {
        return;
    }
    let (scratch, server) = (vending(), Kind::Helics.serve("-f 2 --globaltime"));
    scratch.edit("foreign.toml", r#"wait_for = ["customer"]"#, "wait_for = 1\njoin_as = 'machine'");
    let customer = scratch.program("python3").args(["helics_customer.py", &server.port.to_string()]).spawn();
    assert_eq!(
        rows(&scratch.run(&format!("run foreign.toml {}", server.flags)).succeeds().stdout),
        table_7_3()
    );
    assert_eq!(Ran::of(customer.unwrap()).succeeds().stdout.lines().count(), table_7_3().len());
}

#[test]
fn a_vehicle_is_seen_and_shelled_in_an_rpr_federation() {
    let Some(modules) = corpus("fom/corpus/rpr2") else { return };
    let scratch = Scratch::copy_of(&repository("examples/rpr"));
    std::os::unix::fs::symlink(modules, scratch.path("rpr2")).unwrap();
    scratch.run("check federation.toml").succeeds();
    scratch.federate("--rti hla").fails(2, &["no time management", "--realtime"]);
    if given("RTI_HOME").is_none() {
        return;
    }
    compile_for_openrti(&scratch, "gunner.cpp".as_ref());
    let server = Kind::OpenRti.serve("");
    let gunner = scratch.program("./engine").arg(format!("rti://127.0.0.1:{}", server.port)).spawn();
    scratch.federate(&format!("--realtime {}", server.flags)).succeeds();
    contains(
        &Ran::of(gunner.unwrap()).succeeds().stdout,
        &["is 20 m north", "is 30 m north", "it is destroyed"],
    );
    let last = scratch.trace().pop().unwrap();
    assert!(last["value"]["DamageState"] == "Destroyed" && last["time"].as_f64() > Some(3.0), "{last}");
}

#[test]
fn the_vending_machine_runs_on_portico_with_a_fixed_step() {
    let Some(home) = given("DEVSBRIDGE_PORTICO") else { return };
    let scratch = vending();
    let run = |arguments: &str| {
        Ran::of(scratch.command(arguments).env("RTI_HOME", &home).env_remove("RTI_RID_FILE").spawn().unwrap())
    };
    run("run federation.toml --rti hla").fails(1, &["cannot do zero lookahead", "`fixed_step`"]);
    run("run foreign.toml --rti hla").fails(2, &["multicast", "RTI_RID_FILE"]);
    scratch.edit("federation.toml", "[types]", "[rti]\nfixed_step = 0.5\n[types]");
    run("run federation.toml --rti hla --until 170 --out portico").succeeds();
    assert_eq!(scratch.read("portico/output.out").lines().count(), table_7_3().len());
    if has_package("helics") {
        scratch.federate("--rti helics --until 170").succeeds();
        assert_eq!(scratch.read("portico/trace.jsonl"), scratch.read("out/trace.jsonl"));
    }
}

#[test]
fn certi_is_refused_in_one_line() {
    let scratch = vending();
    scratch.write("certi/lib/libCERTI.so", "");
    let ran =
        Ran::of(scratch.command("run federation.toml --rti hla").env("RTI_HOME", "certi").spawn().unwrap());
    assert_eq!(ran.fails(2, &["is CERTI, which lacks"]).stderr.lines().count(), 1);
}
