//! `helics_config`: a federation in the place of a HELICS federate.

use crate::basic_protocol::{ECHO, sender};
use crate::plain_helics::{beside, without_us};
use crate::rtis::Kind;
use crate::support::*;

/// Answers each input at once, on the port of the same name with `_out` after it.
const MIRROR: &str = r#"say("Done")
for order in orders():
    say("OutputAvailable", port=order["port"] + "_out", value=order["value"])
    say("Done")
"#;

/// The engine `m` in the place of the federate that `config` describes.
fn standing_in(config: &str, keys: &str, engine: &str) -> Scratch {
    let name = if config.starts_with('{') { "us.json" } else { "us.toml" };
    let scratch = Scratch::with(&[(name, config)]);
    let table = scratch.basic_engine("m", engine);
    scratch.write("federation.toml", format!("rti.helics_config = '{name}'\n{keys}\n{table}"));
    scratch
}

fn heard(scratch: &Scratch, script: &str) -> String {
    let (ours, plain) = beside(scratch, &Kind::Helics.serve("-f 2"), script);
    ours.succeeds();
    plain.succeeds().stdout
}

const RELAY: &str = r#"{"name": "us", "period": 1, FLAG
  // HELICS allows comments.
  "subscriptions": [{"key": "f/x", "type": "double"}], "publications": [{"key": "y", "type": "double"}]}"#;
const RELAY_LINKS: &str = "links = ['f/x -> m.in', 'm.out -> us/y']";

#[test]
fn the_other_federate_notices_no_difference() {
    if !has_package("helics") {
        return;
    }
    let original = "keys = json.loads(''.join(line for line in open('us.json') if '//' not in line))
f = join(**keys); x, y = f.get_subscription_by_index(0), f.get_publication_by_index(0); f.enter_executing_mode()
while f.current_time < 30:
    f.request_time(f.current_time + 1)
    if x.is_updated(): y.publish(x.double)";
    let scratch = standing_in(RELAY, &format!("until = 30\n{RELAY_LINKS}"), ECHO);
    for (our_flag, its_keys) in [
        ("", "period=1"),
        ("", "period=1, wait_for_current_time_update=True"),
        (r#""wait_for_current_time_update": true,"#, "period=1"),
        (r#""uninterruptible": true,"#, "period=3"),
    ] {
        scratch.write("us.json", RELAY.replace("FLAG", our_flag));
        let script = format!(
            "f = join('f', {its_keys}); x = f.register_publication('x', 'double'); y = f.register_subscription('us/y')
f.enter_executing_mode()
while f.current_time < 30:
    now = f.request_time(f.current_time + 1); print(now, y.is_updated(), y.double)
    if now % 7 < 4: x.publish(now / 3)"
        );
        let expected = without_us(&scratch, original, &script);
        assert!(expected.matches("True").count() > 3, "{expected}");
        assert_eq!(heard(&scratch, &script), expected, "{our_flag} {its_keys}");
    }
}

#[test]
fn values_of_every_type_go_in_and_come_back() {
    if !has_package("helics") {
        return;
    }
    let cases = [
        ("double", "Double", "0.1", "0.1", "0.1"),
        ("int", "Integer", "9007199254740993", "9007199254740993", "9007199254740993"),
        ("string", "String", "'né 7'", r#""né 7""#, "né 7"),
        ("boolean", "Boolean", "True", "true", "True"),
        ("complex", "Complex", "1.5-2j", "[1.5,-2.0]", "(1.5-2j)"),
        ("vector", "Vector", "[1.0, 2.5]", "[1.0,2.5]", "[1.0, 2.5]"),
        ("complex_vector", "ComplexVector", "'c2[1+2j;0+3j]'", "[[1.0,2.0],[0.0,3.0]]", "[(1+2j), 3j]"),
        ("named_point", "NamedPoint", "'p', 4.5", r#"{"name":"p","value":4.5}"#, "('p', 4.5)"),
        ("raw", "Bytes", r"b'\xff\x00\x01'", "[255,0,1]", r"b'\xff\x00\x01'"),
    ];
    let each = |line: &dyn Fn(&str, &str, &str) -> String| -> String {
        cases.iter().map(|&(name, call, value, ..)| line(name, call, value)).collect()
    };
    // The subscriptions have no types, so each takes that of its publication.
    let config = each(&|name, _, _| {
        format!("[[subscriptions]]\nkey = 'f/{name}'\n[[publications]]\nkey = '{name}'\ntype = '{name}'\n")
    });
    let links = each(&|name, _, _| format!("'f/{name} -> m.{name}', 'm.{name}_out -> us/{name}', "));
    let scratch = standing_in(
        &format!("name = 'us'\nperiod = 1\n{config}"),
        &format!("until = 3\nlinks = [{links}]"),
        MIRROR,
    );
    let script = format!(
        "f = join('f', period=1)\n{}f.enter_executing_mode()\n{}while f.request_time(3) < 3: pass\n{}",
        each(&|name, _, _| format!(
            "p_{name} = f.register_publication('{name}', '{name}'); s_{name} = f.register_subscription('us/{name}')\n"
        )),
        // HELICS's Python package sends twice the length of a complex vector, so that one goes as text.
        each(&|name, call, value| format!("h.helicsPublicationPublish{call}(p_{name}, {value})\n"))
            .replace("PublishComplexVector", "PublishString"),
        each(&|name, call, _| format!("print(h.helicsInputGet{call}(s_{name}))\n")),
    );
    assert_eq!(heard(&scratch, &script).lines().collect::<Vec<_>>(), cases.map(|case| case.4));
    assert_eq!(scratch.events(), cases.map(|(name, _, _, json, _)| format!("1/1 m.{name}_out {json}")));
}

#[test]
fn units_are_converted_defaults_come_first_and_sources_are_combined() {
    if !has_package("helics") {
        return;
    }
    let config = r#"{"name": "us", "period": 1, "subscriptions": [{"key": "f/a", "unit": "W", "type": "double", "default": 5}],
        "inputs": [{"key": "sum", "type": "double", "multi_input_handling_method": "sum", "targets": ["f/b", "f/c"]}]}"#;
    let links = "until = 3\nlinks = ['f/a -> m.a', 'us/sum -> m.sum', 'm.a_out -> a']";
    let scratch = standing_in(config, links, MIRROR);
    scratch.federate("").fails(2, &["federation.toml:3", "no publication or endpoint `a`"]);
    scratch.edit("federation.toml", ", 'm.a_out -> a'", "");
    let script = "f = join('f'); a, b, c = (f.register_publication(name, 'double', 'kW') for name in 'abc')
f.enter_executing_mode(); f.request_time(1.5); a.publish(2.0); b.publish(1.0); c.publish(0.25); f.request_time(3)";
    heard(&scratch, script);
    assert_eq!(scratch.events(), ["0/1 m.a_out 5.0", "2/1 m.a_out 2000.0", "2/1 m.sum_out 1.25"]);
}

#[test]
fn a_value_that_does_not_fit_its_publication_stops_the_run() {
    if !has_package("helics") {
        return;
    }
    let config = r#"{"name": "us", "publications": [{"key": "n", "type": "int"}]}"#;
    let scratch = standing_in(config, "links = ['m.out -> us/n']", &sender("[(2, 'out', 1.5)]"));
    let server = Kind::Helics.serve("-f 1");
    scratch.federate(&server.flags).fails(1, &["`m` at time 2", "`1.5`", "`us/n`", "a whole number"]);
}

#[test]
fn bare_messages_go_to_their_destinations_or_back_to_their_sources() {
    if !has_package("helics") {
        return;
    }
    let config = r#"{"name": "us", "period": 1, "endpoints": [{"name": "desk"}, {"name": "fixed", "destination": "f/a"}]}"#;
    let links = "'us/desk -> m.ask', 'm.ask_out -> us/desk', 'us/fixed from f/b -> m.b', 'm.b_out -> us/fixed', 'm.b_out -> us/fixed to f/b'";
    let scratch = standing_in(config, &format!("until = 5\nlinks = [{links}]"), MIRROR);
    let script = "f = join('f', period=1); a, b = f.register_endpoint('a'), f.register_endpoint('b'); f.enter_executing_mode()
a.send_data('240.0', 'us/desk'); b.send_data('on', 'us/desk'); f.request_time(1); f.request_time(2); mail(f, a); mail(f, b)
b.send_data('7', 'us/fixed'); a.send_data('lost', 'us/fixed'); f.request_time(3); f.request_time(4); mail(f, a); mail(f, b)";
    let (ours, plain) = beside(&scratch, &Kind::Helics.serve("-f 2"), script);
    contains(&ours.succeeds().stderr, &["`f/a` sends to `us/fixed`, and no link takes its messages"]);
    assert_eq!(plain.succeeds().stdout, "2.0 240.0\n2.0 on\n4.0 7\n4.0 7\n");
}

#[test]
fn iterations_converge_within_one_time() {
    if !has_package("helics") {
        return;
    }
    let keys = format!("until = 2\nrti.helics_iterations = true\n{RELAY_LINKS}");
    let scratch = standing_in(&RELAY.replace("FLAG", ""), &keys, ECHO);
    let script = "f = join('f', period=1); x = f.register_publication('x', 'double'); y = f.register_subscription('us/y')
def halve(iterate):
    x.publish(8.0)
    while iterate() == h.HELICS_ITERATION_RESULT_ITERATING:
        if y.is_updated():
            print(max(0.0, f.current_time), y.double)
            if y.double > 2: x.publish(y.double / 2)
f.enter_initializing_mode(); halve(lambda: h.helicsFederateEnterExecutingModeIterative(f, 2))
f.request_time_iterative(1, 2); halve(lambda: f.request_time_iterative(2, 2)[1])";
    assert_eq!(heard(&scratch, script), "0.0 8.0\n0.0 4.0\n0.0 2.0\n1.0 8.0\n1.0 4.0\n1.0 2.0\n");
}

#[test]
fn with_no_end_the_run_ends_when_the_others_have_left() {
    if !has_package("helics") {
        return;
    }
    for stepping in [true, false] {
        let keys = format!("rti.helics_stepping = {stepping}\n{RELAY_LINKS}");
        let scratch = standing_in(&RELAY.replace("FLAG", ""), &keys, ECHO);
        let script = "f = join('f'); x = f.register_publication('x', 'double'); f.enter_executing_mode(); f.request_time(99.5); x.publish(1.0)";
        heard(&scratch, script);
        assert_eq!(scratch.events(), ["100/1 m.out 1.0"]);
    }
}

#[test]
fn a_broker_that_is_shut_down_ends_an_idle_model_unless_input_is_lost() {
    if !has_package("helics") {
        return;
    }
    let script =
        "import os; f = join('f'); x = f.register_publication('x', 'double'); f.enter_executing_mode()
f.request_time(1.5); x.publish(1.0); f.request_time(5); MORE
while not os.path.exists('seen'): time.sleep(0.02)
h.helicsFederateSendCommand(f, 'root', 'terminate'); time.sleep(1); open('ended', 'w')";
    let slow = "say('Done')
for order in orders():
    open('seen', 'w')
    while not os.path.exists('ended'): time.sleep(0.02)
    say('Done')";
    let scratch = standing_in(&RELAY.replace("FLAG", ""), "links = ['f/x -> m.in']", slow);
    beside(&scratch, &Kind::Helics.serve("-f 2"), &script.replace("MORE", "")).0.succeeds();
    ["seen", "ended"].into_iter().for_each(|name| std::fs::remove_file(scratch.path(name)).unwrap());
    let more = script.replace("MORE", "x.publish(2.0); f.request_time(6); x.publish(3.0); f.request_time(7)");
    let (ours, _) = beside(&scratch, &Kind::Helics.serve("-f 2"), &more);
    ours.fails(1, &["the broker ended the federation after time", "`f/x`"]);
}

#[test]
fn check_lists_the_ports_and_finds_wrong_names() {
    let scratch = standing_in(&RELAY.replace("FLAG", ""), RELAY_LINKS, ECHO);
    let listed = scratch.run("check federation.toml").succeeds().stdout;
    contains(
        &listed.split_whitespace().collect::<Vec<_>>().join(" "),
        &["subscription f/x double", "publication us/y double"],
    );
    let refused = |from, to, words: &[&str]| {
        scratch.edit("federation.toml", from, to);
        scratch.run("check federation.toml").fails(2, words);
        scratch.edit("federation.toml", to, from);
    };
    refused("f/x", "f/z", &["federation.toml:2", "no subscription, input or endpoint `f/z`", "f/x"]);
    refused("m.out -> us/y", "m.out -> f/x", &["that is its subscription"]);
    refused("us.json", "them.json", &["federation.toml:1", "them.json"]);
    scratch.edit("federation.toml", ", 'm.out -> us/y'", "");
    contains(
        &scratch.run("check federation.toml").succeeds().stderr,
        &["no link uses the publication `us/y`"],
    );
    scratch.federate("--rti hla").fails(2, &["helics_config"]);
    scratch.edit("us.json", "\"period\": 1,", "\"period\": 1");
    scratch.run("check federation.toml").fails(2, &["us.json:3", "not JSON"]);
}

#[test]
fn the_example_gives_what_one_loop_gives() {
    if !has_package("helics") {
        return;
    }
    let (mut degrees, mut watts, mut ordered, mut expected) = (19.0, 0, 0, String::new());
    for now in (60..=7200).step_by(60) {
        degrees += 60.0 * (f64::from(watts) - 180.0 * (degrees - 5.0)) / 2e6;
        if std::mem::replace(&mut watts, ordered) != ordered {
            expected += &format!("{now} s: {degrees:.2} degrees, {watts} W\n");
        }
        if !(19.5..=20.5).contains(&degrees) {
            ordered = if degrees < 20.0 { 6000 } else { 0 };
        }
    }
    let (scratch, server) = (Scratch::copy_of(&repository("examples/helics")), Kind::Helics.serve("-f 2"));
    scratch.edit("federation.toml", "../heating", repository("examples/heating").to_str().unwrap());
    scratch.edit("room.json", "{", &format!(r#"{{"broker_port": {},"#, server.port));
    let room = scratch.program("timeout").args(["60", "python3", "room.py"]).spawn().unwrap();
    scratch.federate(&server.flags).succeeds();
    assert_eq!(Ran::of(room).succeeds().stdout, expected);
}

#[test]
fn links_to_and_from_helics_convert_and_those_from_it_delay() {
    if !has_package("helics") {
        return;
    }
    let links = "until = 9\nlinks = [{ from = 'f/x', to = 'm.in', unit = 'kW -> W', delay = 2 }, \
        { from = 'm.out', to = 'us/y', when = 'value > 1500', value = 'value + time' }]";
    let scratch = standing_in(&RELAY.replace("FLAG", ""), links, ECHO);
    let script = "f = join('f', period=1); x = f.register_publication('x', 'double'); y = f.register_subscription('us/y')
f.enter_executing_mode()
while f.current_time < 9:
    now = f.request_time(f.current_time + 1)
    if y.is_updated(): print(now, y.double)
    if now in (1, 2): x.publish(float(now))";
    assert_eq!(heard(&scratch, script), "6.0 2005.0\n");
    assert_eq!(scratch.events(), ["4/1 m.out 1000.0", "5/1 m.out 2000.0"]);
    scratch
        .run("check federation.toml --set links.1.delay=1")
        .fails(2, &["federation.toml:3", "cannot have a `delay`"]);
}
