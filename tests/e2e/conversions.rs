//! Links that convert and delay.

use serde_json::Value;

use crate::rtis::Kind;
use crate::support::*;

const TAPS: &str = r#"
from devsbridge import Simulator
class Taps(Simulator):
    inputs, outputs = (), ("draws",)
    agenda = [(0.1, {"tap": "hot", "litres": 12}), (1, {"tap": "cold"}), (2, {"tap": "hot", "litres": 6})]
    def next_event(self): return self.agenda[0][0] if self.agenda else None
    def output(self, time): return [("draws", self.agenda[0][1])]
    def transition(self, time, due, bag): self.agenda.pop(0)
"#;

/// The federates `taps` and `ear`, below these lines.
fn taps(head: &str) -> Scratch {
    let scratch = Scratch::with(&[("taps.py", TAPS)]);
    let federates =
        "[federates.taps]\nengine = 'python'\nmodel = 'taps.py:Taps'\n".to_string() + &scratch.ear();
    scratch.write("federation.toml", format!("{head}\n{federates}"));
    scratch
}

fn outputs(scratch: &Scratch) -> Vec<String> {
    let line = |output: Value| {
        format!("{} {} {}", output["time"], output["port"].as_str().unwrap(), output["value"])
    };
    scratch.read("out/outputs.jsonl").lines().map(|text| line(serde_json::from_str(text).unwrap())).collect()
}

const HOT: &str =
    r#"from = "taps.draws", when = "value.tap == 'hot'", value = "value.litres", unit = "L/min -> L/s""#;

#[test]
fn a_link_filters_picks_converts_and_delays_and_the_trace_keeps_what_was_sent() {
    let scratch = taps(&format!(
        r#"links = [
          {{ name = "pipe", to = "ear.late", delay = 0.2, {HOT} }},
          {{ from = "taps.draws", to = "ear.now", value = {{ kind = "value.tap", "at.time" = "time" }} }},
          {{ to = "flow", delay = "1 min", {HOT} }},
        ]"#
    ));
    let heard = "0.1 now {'kind': 'hot', 'at': {'time': 0.1}}\n0.3 late 0.2\n1.0 now {'kind': 'cold', 'at': {'time': 1.0}}\n\
        2.0 now {'kind': 'hot', 'at': {'time': 2.0}}\n2.2 late 0.1\n";
    for ties in ["classic", "parallel"] {
        assert_eq!(scratch.federate(&format!("--set ties={ties}")).succeeds().stderr, "");
        assert_eq!(scratch.read("out/ear.log"), heard);
        assert_eq!(outputs(&scratch), ["60.1 flow 0.2", "62.0 flow 0.1"]);
        assert_eq!(scratch.events()[1], r#"1/0 taps.draws {"tap":"cold"}"#);
    }
    scratch.federate("--set links.pipe.delay=500ms --until 1.02min").succeeds();
    contains(&scratch.read("out/ear.log"), &["0.6 late 0.2", "2.5 late 0.1"]);
    assert_eq!(outputs(&scratch), ["60.1 flow 0.2"]);
    scratch.federate("--set links.pype.delay=1").fails(2, &["no link is named `pype`", "`pipe`"]);
    contains(&scratch.run("check federation.toml").succeeds().stdout, &["L/min -> L/s"]);
}

#[test]
fn links_from_the_federations_inputs_convert_too() {
    let scratch = taps(
        r#"events = "in.ev"
        links = [
          { from = "T", to = "ear.c", when = "value > 0", unit = "K -> degC", delay = 2 },
          { from = "T", to = "ear.k" },
          { from = "T", to = "inverse", value = "600 / (value - 400)" },
        ]"#,
    );
    scratch.write("in.ev", "0:0:1:0 T 373.15\n0:0:3:0 T -200\n0:0:4:0 T 400\n0:0:9:0 T 1\n");
    scratch
        .federate("")
        .fails(1, &["in.ev:3", "`T -> inverse`", "federation.toml:5", "time 4", "400", "division by zero"]);
    assert!(scratch.read("out/ear.log").starts_with("1.0 k 373.15\n3.0 c 100.0\n3.0 k -200"));
    assert_eq!(outputs(&scratch)[1..], ["3.0 inverse -1.0"]);
    scratch.federate("--until 3.5").succeeds();
}

#[test]
fn an_expression_that_fails_names_the_link_the_time_and_the_value_and_keeps_the_results() {
    for (to, ties) in [("ear.in", "parallel"), ("ear.in", "classic"), ("flow", "parallel")] {
        let scratch = taps(&format!(
            "ties = '{ties}'\nlinks = [{{ from = 'taps.draws', to = '{to}', value = 'value.litres' }}]"
        ));
        let link = format!("`taps.draws -> {to}` (federation.toml:2)");
        scratch.federate("").fails(1, &[&link, "at time 1,", r#"{"tap":"cold"}"#, "no field `litres`"]);
        assert_eq!(
            scratch.events()[..2],
            [r#"0.1/0 taps.draws {"tap":"hot","litres":12}"#, r#"1/0 taps.draws {"tap":"cold"}"#]
        );
        assert!(scratch.summary()["failure"].is_string());
    }
}

#[test]
fn check_refuses_a_bad_key_of_a_link_with_its_line() {
    let expression = |text: String| format!("value = '{text}'");
    let cases = [
        ("when = 'value >'".into(), "not an expression"),
        ("value = { a = 'hot' }".into(), "no name `hot`"),
        ("unit = 'L/mn -> m3/s'".into(), "no unit `mn`"),
        ("unit = 'kW -> kWh'".into(), "dimensions differ"),
        ("delay = -1".into(), "cannot be negative"),
        ("delay = '-2 min'".into(), "cannot be negative"),
        ("delay = inf".into(), "must be finite"),
        ("delay = '2 kg'".into(), "not a time"),
        ("dealy = 2".into(), "`delay`"),
        (expression("[0] * 10 ** 12".into()), "too large"),
        (expression("value + ".repeat(100_000)), "too long"),
        (expression("(".repeat(1900) + "1" + &")".repeat(1900)), "not an expression"),
        (expression("-".repeat(3900) + "value"), "too deep"),
        (expression("not ".repeat(990) + "value"), "too deep"),
        (expression("value".to_string() + &".a".repeat(1900)), "too deep"),
    ];
    for (key, words) in cases {
        let scratch = taps(&format!("[[links]]\nfrom = 'taps.draws'\nto = 'ear.in'\n{key}"));
        scratch.run("check federation.toml").fails(2, &["federation.toml:4", words]);
    }
}

/// Each side answers every value at once, so only the delay lets them work for more than one event in a turn.
#[test]
fn a_loop_with_a_delay_runs_ahead_and_can_be_replayed() {
    let model = "from devsbridge import Simulator
class Side(Simulator):
    inputs, outputs = ('in',), ('out',)
    count = heard = 0
    def next_event(self): return (self.count + 1) / 8
    def output(self, time): return [('out', self.heard + 1)] * (self.count % 80 == 0)
    def transition(self, time, due, bag): self.count += due; self.heard += sum(value for _, value in bag)
";
    let side = |name| format!("[federates.{name}]\nengine = 'python'\nmodel = 'side.py:Side'\n");
    let links = "{ from = 'a.out', to = 'b.in', delay = 25 }, { from = 'b.out', to = 'a.in', delay = 15 }, \
        { from = 'a.out', to = 'a.in', delay = 35, value = '-value' }";
    let file = format!("until = 200\nlinks = [{links}]\n{}{}", side("a"), side("b"));
    let scratch = Scratch::with(&[("side.py", model), ("federation.toml", &file)]);
    scratch.federate("").succeeds();
    let of_a: Vec<_> = scratch
        .trace()
        .iter()
        .filter(|e| e["federate"] == "a")
        .map(|e| e["value"].as_i64().unwrap())
        .collect();
    assert_eq!(of_a[..7], [1, 1, 2, 3, 3, 4, 5]);
    for federate in scratch.summary()["federates"].as_array().unwrap() {
        assert!(federate["exchanges"].as_u64().unwrap() < 400, "1,600 events took {federate}");
    }
    ["a", "b"]
        .iter()
        .for_each(|name| _ = scratch.run(&format!("replay federation.toml {name} out")).succeeds());
}

#[test]
fn with_classic_ties_a_delayed_value_comes_as_an_event_of_a_file_does() {
    let scratch = Scratch::with(&[
        ("a.ev", "0:0:1:0 out 1\n0:0:1:0 out 2\n0:0:3:0 out 3\n"),
        ("in.ev", "0:0:3:0 in 9\n"),
    ]);
    let file = "ties = 'classic'\nevents = 'in.ev'\n\
        links = ['in -> ear.in', 'a.out -> ear.in', { from = 'a.out', to = 'ear.late', delay = 2, when = 'value == 2' }]\n\
        [federates.a]\nengine = 'script'\nevents = 'a.ev'\n";
    scratch.write("federation.toml", file.to_string() + &scratch.ear());
    scratch.federate("").succeeds();
    let log = scratch.read("out/ear.log").replace(".0", "");
    assert_eq!(log, "1 in 1\n1 in 2\n3 in 9\n3 late 2\n3 in 3\n");
    assert_eq!(scratch.events()[2].split(' ').next(), Some("3/2"));
}

#[test]
fn random_networks_equal_those_with_code_in_the_place_of_their_keys_on_every_back_end() {
    let scratch = Scratch::new();
    std::fs::copy(repository("tests/engines/converting.py"), scratch.path("converting.py")).unwrap();
    let rtis: Vec<_> = Kind::installed().into_iter().map(Kind::for_runs).collect();
    let mut compared = 0;
    for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(4, |count| count.parse().unwrap()) {
        let mut write = scratch.program("python3");
        write.args(["converting.py", &seed.to_string()]).env("PYTHONPATH", repository("engine-shim/python"));
        Ran::of(write.spawn().unwrap()).succeeds();
        let events_of = |file: &str, flags: &str| {
            scratch.run(&format!("run {file} --out out --force {flags}")).succeeds();
            let of_nodes =
                scratch.trace().into_iter().filter(|e| e["federate"].as_str().unwrap().starts_with('n'));
            let value = |e: &Value| e["value"].get("value").unwrap_or(&e["value"]).clone();
            Vec::from_iter(
                of_nodes.map(|e| format!("{}/{} {} {}", e["time"], e["step"], e["federate"], value(&e))),
            )
        };
        let expected = events_of("code.toml", "");
        let on_rtis =
            rtis.iter().flat_map(|(flags, _)| [flags.clone(), format!("{flags} --set rti.join_as=all")]);
        for flags in ["--set link_classes=per-federate".into(), String::new()].into_iter().chain(on_rtis) {
            assert_eq!(events_of("keys.toml", &flags), expected, "seed {seed}, {flags}");
            scratch.run(&format!("replay keys.toml n{} out", seed % 3)).succeeds();
        }
        compared += expected.len();
    }
    assert!(compared > 100, "only {compared} events");
}

/// Python itself is the reference here. Where it raises an error, or gives a complex number, we must refuse.
#[test]
fn random_expressions_give_what_python_gives() {
    let script = r#"
import json, random
random.seed(1)
def term(depth):
    if depth == 0: return random.choice(["value", "value", "time", "0", "2", "3", "7", "0.5", "2.5", "True"])
    a, b, c = (term(random.randrange(depth)) for _ in range(3))
    sign = lambda signs: random.choice(signs.split())
    return random.choice([
        f"{a} {sign('+ - * / // % **')} {b}", f"({a} {sign('+ - * / // %')} {b})", f"-{a}", f"({a} {sign('and or')} {b})",
        f"({a} {sign('< <= == != >=')} {b} {sign('< > ==')} {c})", f"({a} if not {b} else {c})", f"round({a}, 1)",
        f"{sign('abs round int float')}({a})", f"{sign('min max')}({a}, {b})", f"len(str({a}))", f"[{a}, {b}][-1]",
    ])
for _ in range(3000):
    text, value = term(3), random.choice([-7, -2.5, 0, 1, 4, 0.1])
    if text.count("**") > 1: continue
    try: result = eval(text, {"value": value, "time": 1.5})
    except (ArithmeticError, TypeError): result = None
    if "j" not in str(result) and "** " not in text.split("str(", 1)[-1] * ("str(" in text) and abs(result or 0) < 1e15:
        print(json.dumps([text, value, result]))
"#;
    let cases =
        Ran::of(Scratch::new().program("python3").args(["-c", script]).current_dir("/").spawn().unwrap())
            .succeeds()
            .stdout;
    assert!(cases.lines().count() > 2000);
    for case in cases.lines() {
        let (text, value, expected): (String, Box<serde_json::value::RawValue>, Value) =
            serde_json::from_str(case).unwrap();
        let sent = devsbridge_convert::Sent { value: &value, types: None, time: 1.5 };
        match devsbridge_convert::Expression::parse(&text).and_then(|expression| expression.evaluate(sent)) {
            Ok(found) => assert_eq!(serde_json::from_str::<Value>(found.get()).unwrap(), expected, "{case}"),
            // A branch that can never work is refused, though Python would not have taken it.
            Err(cause)
                if cause.contains("real number")
                    || devsbridge_convert::Expression::parse(&text).is_err() && cause.contains("by zero") => {
            }
            Err(cause) => assert_eq!(expected, Value::Null, "{case}: {cause}"),
        }
    }
}
