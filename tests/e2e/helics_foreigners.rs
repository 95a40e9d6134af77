//! Our own endpoints beside ordinary HELICS federates.

use std::io::{BufRead, BufReader};

use crate::basic_protocol::sender;
use crate::foreigners::echoing;
use crate::plain_helics::{beside, start, without_us};
use crate::rtis::Kind;
use crate::support::*;

const PING: &str = r#"
ping = lambda value: json.dumps({"class": "Ping", "values": {"value": value}})
value = lambda message: json.loads(message.data)["values"]["value"]
"#;

/// The federate `f` has an endpoint `e` of its own name.
fn plain(keys: &str, script: &str) -> String {
    format!("{PING}f = join('f', {keys})\ne = f.register_global_endpoint('f')\n{script}")
}

/// What a plain federate prints beside the engine `echo`, on a broker with these options.
fn heard(scratch: &Scratch, broker: &str, script: &str) -> String {
    let (ours, plain) = beside(scratch, &Kind::Helics.serve(broker), script);
    ours.succeeds();
    plain.succeeds().stdout
}

/// The engine `echo` also answers a `clock`.
fn with_a_clock(keys: &str, events: &str) -> Scratch {
    let scratch = echoing(&format!("{keys}\nlinks = ['clock.out -> echo.in']"));
    let clock = scratch.basic_engine("clock", &sender(events));
    scratch.write("federation.toml", scratch.read("federation.toml") + &clock);
    scratch
}

#[test]
fn a_delay_filter_delays_a_message_between_our_groups() {
    if !has_package("helics") {
        return;
    }
    let scratch = with_a_clock("until = 4\nrti.wait_for = ['f']", "[(1, 'out', 7), (2, 'out', 8)]");
    let script = "delay = h.helicsFederateRegisterFilter(f, h.HELICS_FILTER_TYPE_DELAY, 'late')
delay.set('delay', 0.5); delay.add_source_target('clock'); f.enter_executing_mode()
while f.request_time(4) < 4: mail(f, e, value)";
    heard(&scratch, "-f 3", &plain("", script));
    let events = ["1/0 clock.out 7", "1.5/1 echo.out 7", "2/0 clock.out 8", "2.5/1 echo.out 8"];
    assert_eq!(scratch.events(), events);
}

#[test]
fn our_own_bytes_arrive_when_they_are_relayed() {
    if !has_package("helics") {
        return;
    }
    let scratch = echoing("until = 2.9\nrti.wait_for = ['f']");
    let script =
        "f.enter_executing_mode(); f.request_time(1); e.send_data(ping(3), 'echo'); f.request_time(1.5)
message = e.get_message(); message.data = message.data.replace('Pong', 'Ping')
message.destination = 'echo'; message.time = 2.5; e.send_data(message); f.request_time(4)";
    heard(&scratch, "-f 2", &plain("uninterruptible=True", script));
    assert_eq!(scratch.events(), ["1/1 echo.out 3.0", "2.5/1 echo.out 3.0"]);
}

#[test]
fn a_federate_that_waits_for_current_time_updates_gets_all_replies() {
    if !has_package("helics") {
        return;
    }
    let script = "f.enter_executing_mode()
for step in range(1, 52):
    f.request_time(step); mail(f, e, value)
    if step <= 50: e.send_data(ping(step), 'echo')";
    let replies: String = (1..=50).map(|step| format!("{}.0 {step}.0\n", step + 1)).collect();
    let waiting = plain("period=1, wait_for_current_time_update=True", script);
    for end in ["until = 51", ""] {
        assert_eq!(
            heard(&echoing(&format!("{end}\nrti.wait_for = ['f']")), "-f 2", &waiting),
            replies,
            "{end}"
        );
    }
    let scratch = echoing("until = 51\nrti.wait_for = ['f']");
    let (ours, _) = beside(&scratch, &Kind::Helics.serve("-f 2 --globaltime"), &waiting);
    ours.fails(1, &["never grants a time to `f`", "without that flag"]);
    let with_no_period = plain("wait_for_current_time_update=True", script);
    let (ours, _) = beside(&scratch, &Kind::Helics.serve("-f 2"), &with_no_period);
    contains(&ours.stderr, &["warning", "give it a period, or set `fixed_step`"]);
}

#[test]
fn a_run_may_have_more_steps_than_the_global_coordinator_counts() {
    if !has_package("helics") {
        return;
    }
    let scratch = echoing("rti.wait_for = ['f']");
    let script = "f.enter_executing_mode(); count = 0
for step in range(1, 10082):
    f.request_time(step)
    while e.has_message(): count += value(e.get_message()) == step - 1
    if step <= 10080: e.send_data(ping(step), 'echo')
print(count)";
    assert_eq!(heard(&scratch, "-f 2", &plain("period=1", script)), "10080\n");
}

#[test]
fn an_output_is_seen_when_that_of_a_plain_federate_would_be() {
    if !has_package("helics") {
        return;
    }
    let scratch = echoing("until = 5\nrti.wait_for = ['f']");
    scratch.basic_engine("echo", &sender("[(1, 'out', 7), (3, 'out', 8)]"));
    let in_our_place = "f = join('echo'); e = f.register_global_endpoint('echo'); f.enter_executing_mode()
for at in 1, 3: f.request_time(at); e.send_data('', 'f')
f.request_time(5)";
    // HELICS keeps a message of time t from a federate that has asked for t itself, unless that waits for updates.
    for (keys, request, expected) in [
        ("period=1", "5", "1.0 1.0\n3.0 3.0\n"),
        ("", "5", "1.0 1.0\n3.0 3.0\n"),
        ("period=1, wait_for_current_time_update=True", "f.current_time + 1", "1.0 1.0\n3.0 3.0\n"),
        ("period=1", "f.current_time + 1", "2.0 1.0\n4.0 3.0\n"),
    ] {
        let script = format!(
            "f.enter_executing_mode()\nwhile f.current_time < 5: f.request_time({request}); mail(f, e, lambda m: m.time)"
        );
        let script = plain(keys, &script);
        assert_eq!(without_us(&scratch, in_our_place, &script), expected, "{keys} {request}");
        assert_eq!(heard(&scratch, "-f 2", &script), expected, "{keys} {request}");
    }
}

#[test]
fn messages_reach_an_endpoint_of_any_name() {
    if !has_package("helics") {
        return;
    }
    let local = "e = f.register_endpoint('ep')";
    let global = "e = f.register_global_endpoint('Controller/ep')";
    let second = "f.register_endpoint('other'); e = f.register_endpoint('ep')";
    for (awaited, endpoint) in
        [("['f']", local), ("1", global), ("['Controller/ep']", global), ("['f/ep']", second)]
    {
        let scratch = echoing(&format!("until = 3\nrti.wait_for = {awaited}"));
        let script = format!(
            "{PING}f = join('f', period=1); {endpoint}; f.enter_executing_mode()
f.request_time(1); e.send_data(ping(5), 'echo'); f.request_time(2); mail(f, e, value)"
        );
        assert_eq!(heard(&scratch, "-f 2", &script), "2.0 5.0\n", "{awaited}");
    }
}

#[test]
fn a_federate_that_cannot_be_reached_is_warned_of() {
    if !has_package("helics") {
        return;
    }
    for (endpoints, words) in [("[]", "has no endpoint"), ("['a', 'b']", "go to `f/a`")] {
        let scratch = echoing("until = 1\nrti.wait_for = ['f']");
        let script =
            format!("f = join('f'); [f.register_endpoint(e) for e in {endpoints}]; f.enter_executing_mode()");
        let (ours, _) = beside(&scratch, &Kind::Helics.serve("-f 2"), &script);
        contains(&ours.succeeds().stderr, &["warning", "`f`", words]);
    }
}

#[test]
fn bare_text_is_a_value_where_only_one_member_could_take_it() {
    if !has_package("helics") {
        return;
    }
    let scratch = echoing("until = 3\nrti.wait_for = ['f']");
    let script = plain(
        "period=1",
        "f.enter_executing_mode(); f.request_time(1); e.send_data('240.0', 'echo'); f.request_time(2); mail(f, e, value)",
    );
    assert_eq!(heard(&scratch, "-f 2", &script), "2.0 240.0\n");
    scratch.edit(
        "federation.toml",
        "subscribe = [",
        "subscribe = [{ port = 'in', class = 'Pong', parameter = 'value' }, ",
    );
    let (ours, _) = beside(&scratch, &Kind::Helics.serve("-f 2"), &script);
    ours.fails(1, &["`240.0`", "time 1", "Ping.value`", "Pong.value`", "\"class\""]);
}

#[test]
fn a_message_of_initializing_mode_arrives_at_zero() {
    if !has_package("helics") {
        return;
    }
    let scratch = echoing("until = 3\nrti.wait_for = ['f']");
    let script = "f.enter_initializing_mode(); e.send_data(ping(1), 'echo'); f.enter_executing_mode(); f.request_time(1); mail(f, e, value)";
    assert_eq!(heard(&scratch, "-f 2", &plain("period=1", script)), "1.0 1.0\n");
    assert_eq!(scratch.events(), ["0/1 echo.out 1.0"]);
}

#[test]
fn a_federate_that_iterates_is_answered_or_the_key_for_that_is_named() {
    if !has_package("helics") {
        return;
    }
    let script = "f.enter_initializing_mode(); e.send_data(ping(1), 'echo')
while h.helicsFederateEnterExecutingModeIterative(f, h.HELICS_ITERATION_REQUEST_ITERATE_IF_NEEDED) != 0: pass
f.request_time(1); mail(f, e, value); e.send_data(ping(2), 'echo')
while f.current_time < 2: f.request_time_iterative(2, h.HELICS_ITERATION_REQUEST_ITERATE_IF_NEEDED); mail(f, e, value)
e.send_data(ping(3), 'echo'); f.request_time_iterative(3, h.HELICS_ITERATION_REQUEST_FORCE_ITERATION)
while f.current_time < 3: f.request_time(3); mail(f, e, value)";
    let (script, scratch) = (plain("period=1", script), echoing("until = 3\nrti.wait_for = ['f']"));
    let ours =
        |scratch: &Scratch, broker, script: &str| beside(scratch, &Kind::Helics.serve(broker), script).0;
    ours(&scratch, "-f 2", &script).fails(1, &["asks to iterate", "`helics_iterations = true`"]);
    ours(&scratch, "-f 2 --globaltime", &script).fails(1, &["asks to iterate", "without that flag"]);
    scratch.edit("federation.toml", "rti.wait_for", "rti.helics_iterations = true\nrti.wait_for");
    assert_eq!(heard(&scratch, "-f 2", &script), "1.0 1.0\n2.0 2.0\n3.0 3.0\n");
    assert_eq!(scratch.events(), ["0/1 echo.out 1.0", "1/1 echo.out 2.0", "2/1 echo.out 3.0"]);
    ours(&scratch, "-f 2", &plain("", "f.enter_executing_mode()")).fails(1, &["others do not"]);
}

#[test]
fn a_loop_with_no_delay_through_a_foreign_federate_is_an_error() {
    if !has_package("helics") {
        return;
    }
    let script = "f.enter_executing_mode(); f.request_time(1); e.send_data(ping(1), 'echo')
while f.request_time(5) < 5:
    while e.has_message(): e.get_message(); e.send_data(ping(1), 'echo')";
    let scratch = echoing("until = 5\nmax_steps = 2000\nrti.wait_for = ['f']");
    let (ours, _) = beside(&scratch, &Kind::Helics.serve("-f 2"), &plain("", script));
    ours.fails(1, &["time does not advance at 1.000", "loop with no delay through `f`"]);
}

#[test]
fn the_stall_report_names_the_helics_federate_that_sleeps() {
    if !has_package("helics") {
        return;
    }
    let (scratch, server) = (echoing("until = 5\nrti.wait_for = ['f', 'busy']"), Kind::Helics.serve("-f 3"));
    let sleep = "import os; f.enter_executing_mode(); f.request_time(1)\nwhile not os.path.exists('go'): time.sleep(0.05)";
    let sleeper = start(&scratch, &server, &plain("", sleep));
    let script = "f = join('busy'); f.register_endpoint('e'); f.enter_executing_mode(); f.request_time(5)";
    let busy = start(&scratch, &server, script);
    let mut ours = scratch.command(&format!("run federation.toml {}", server.flags)).spawn().unwrap();
    let mut lines = BufReader::new(ours.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.ends_with("waiting for the RTI: time is held by `f`")));
    scratch.write("go", "");
    lines.for_each(drop);
    [ours, sleeper, busy].into_iter().for_each(|process| drop(Ran::of(process).succeeds()));
}
