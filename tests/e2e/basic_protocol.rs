//! The basic level of the pipe protocol, and the time model as a plain script sees it.

use serde_json::json;

use crate::support::*;

/// Sends each of a list of `(time, port, value)` at its own grant.
pub fn sender(events: &str) -> String {
    format!(
        r#"events = {events}
ask = lambda: say("TimeAdvanceRequest", time=events[0][0]) if events else say("Done")
ask()
for order in orders():
    if order["type"] == "TimeAdvanceGrant":
        _, port, value = events.pop(0)
        say("OutputAvailable", port=port, value=value)
    ask()
"#
    )
}

/// Answers each input at once.
pub const ECHO: &str = r#"say("Done")
for order in orders():
    say("OutputAvailable", port="out", value=order["value"])
    say("Done")
"#;

#[test]
fn the_twenty_line_engine_joins() {
    let scratch = Scratch::copy_of(&repository("examples/minimal"));
    scratch.federate("").succeeds();
    assert_eq!(
        scratch.read("out/output.out"),
        "00:00:01:000 doubled 2\n00:00:03:000 doubled 4\n00:00:05:000 doubled 6\n00:00:07:000 doubled 8\n"
    );
}

#[test]
fn a_grant_comes_first_and_then_the_bag_in_the_order_of_the_file() {
    let scratch = Scratch::new();
    let listener = r#"say("TimeAdvanceRequest", time=5)
for order in orders():
    print(*order.values())
    say("Done")
"#;
    let slow = format!("time.sleep(0.2)\n{}", sender(r#"[(5, "out", "z1"), (5, "out", "z2")]"#));
    let engines = [
        scratch.basic_engine("z", &slow),
        scratch.basic_engine("a", &sender(r#"[(5, "out", "a")]"#)),
        scratch.basic_engine("ear", listener),
    ];
    scratch.write(
        "federation.toml",
        format!("links = ['a.out -> ear.in', 'z.out -> ear.in']\n{}", engines.concat()),
    );
    scratch.federate("").succeeds();
    assert_eq!(
        scratch.read("out/ear.log"),
        "TimeAdvanceGrant 5.0\nNewEventArrived 5.0 in z1\nNewEventArrived 5.0 in a\nNewEventArrived 5.0 in z2\n"
    );
    assert_eq!(scratch.events(), [r#"5/0 z.out "z1""#, r#"5/0 a.out "a""#, r#"5/1 z.out "z2""#]);
}

#[test]
fn an_output_after_an_input_counts_for_the_next_step() {
    let scratch = Scratch::with(&[("in.ev", "0:0:5:0 go 3")]);
    let countdown = ECHO.replace(
        r#"    say("OutputAvailable", port="out", value=order["value"])"#,
        r#"    if order["value"]: say("OutputAvailable", port="out", value=order["value"] - 1)"#,
    );
    let engines = scratch.basic_engine("ping", &countdown) + &scratch.basic_engine("pong", ECHO);
    let links = "links = ['go -> ping.in', 'ping.out -> pong.in', 'pong.out -> ping.in']";
    scratch.write("federation.toml", format!("events = 'in.ev'\n{links}\n{engines}"));
    scratch.federate("").succeeds();
    assert_eq!(
        scratch.events(),
        [
            "5/1 ping.out 2.0",
            "5/2 pong.out 2.0",
            "5/3 ping.out 1.0",
            "5/4 pong.out 1.0",
            "5/5 ping.out 0.0",
            "5/6 pong.out 0.0"
        ]
    );
}

#[test]
fn times_and_values_cross_unchanged() {
    let scratch = Scratch::new();
    let events = r#"[(1/128, "out", None), (0.1 + 0.2, "out", 2**70), (1e300, "out", {"b": ["é\n", 1.0], "a": True})]"#;
    let engines = scratch.basic_engine("a", &sender(events)) + &scratch.basic_engine("b", ECHO);
    scratch.write("federation.toml", format!("links = ['a.out -> b.in', 'b.out -> out']\n{engines}"));
    scratch.federate("").succeeds();
    let echoed: Vec<_> = scratch.trace().into_iter().filter(|event| event["federate"] == "b").collect();
    assert_eq!(
        echoed.iter().map(|event| event["time"].as_f64().unwrap()).collect::<Vec<_>>(),
        [0.0078125, 0.30000000000000004, 1e300]
    );
    assert_eq!(
        [&echoed[0]["value"], &echoed[2]["value"]],
        [&json!(null), &json!({"b": ["é\n", 1.0], "a": true})]
    );
    assert_eq!(scratch.read("out/trace.jsonl").matches("1180591620717411303424").count(), 2);
}

#[test]
fn a_granule_makes_near_times_one_instant() {
    let scratch = Scratch::new();
    let engines = scratch.basic_engine("a", &sender(r#"[(1/128, "out", 0), (0.1 + 0.1 + 0.1, "out", 1)]"#))
        + &scratch.basic_engine("b", &sender(r#"[(0.3, "out", 2)]"#));
    scratch.write("federation.toml", &engines);
    scratch.federate("").succeeds();
    assert_eq!(scratch.events()[1..], ["0.3/0 b.out 2", "0.30000000000000004/0 a.out 1"]);
    scratch.write("federation.toml", format!("granule = 1e-6\nuntil = 0.3\n{engines}"));
    contains(&scratch.federate("").succeeds().stdout, &["merged by the granule of 0.000001 s: 1"]);
    assert_eq!(scratch.events(), ["0.0078125/0 a.out 0", "0.3/0 a.out 1", "0.3/0 b.out 2"]);
}

#[test]
fn a_shell_script_may_take_its_pipes_as_arguments_and_reopen_them() {
    let script = r#"echo '{"type":"TimeAdvanceRequest","time":1}' > "$2"; read line < "$1"
echo '{"type":"OutputAvailable","port":"p","value":7}' > "$2"; echo '{"type":"Done"}' > "$2"; read line < "$1""#;
    let scratch = Scratch::with(&[
        ("e.sh", script),
        ("federation.toml", "[federates.e]\ncommand = ['sh', 'e.sh', '{in}', '{out}']"),
    ]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["1/0 e.p 7"]);
}

#[test]
fn a_value_larger_than_a_pipe_passes_both_ways() {
    let scratch = Scratch::new();
    let engines = scratch.basic_engine("a", &sender(r#"[(1, "out", "x" * 3_000_000)]"#))
        + &scratch.basic_engine("b", ECHO);
    scratch.write("federation.toml", format!("links = ['a.out -> b.in']\n{engines}"));
    scratch.federate("").succeeds();
    assert_eq!(scratch.trace()[1]["value"].as_str().unwrap().len(), 3_000_000);
}
