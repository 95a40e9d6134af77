//! Reports, CSV and replay, and the commands that an installed copy starts with.

use crate::basic_protocol::sender;
use crate::networks::network;
use crate::support::*;

fn vending() -> Scratch {
    let scratch = Scratch::new();
    scratch.run("new . --example vending").succeeds();
    scratch.federate("").succeeds();
    scratch
}

/// A run whose engine says things that a browser or a spreadsheet might obey.
fn run_of_markup() -> Scratch {
    let scratch = Scratch::new();
    let body = r#"
say("TimeAdvanceRequest", time=1)
for order in orders():
    for value in ["</script><b id=x>é<!--", "=1+1", -2.5, {"a": [1, 2]}]: say("OutputAvailable", port="@p", value=value)
    say("Done")
"#;
    scratch.write("federation.toml", scratch.basic_engine("a", body));
    scratch.federate("").succeeds();
    scratch.run("report out --csv trace.csv").succeeds();
    scratch
}

#[test]
fn text_stays_text_in_a_spreadsheet() {
    let scratch = run_of_markup();
    let rows = ["</script><b id=x>é<!--", "'=1+1", "-2.5", r#""{""a"": [1, 2]}""#]
        .map(|value| format!("1,0,a,'@p,{value}\n"));
    assert_eq!(
        scratch.read("trace.csv"),
        format!("\u{feff}time,step,federate,port,value\n{}", rows.concat())
    );
    assert!(!scratch.read("out/report.html").contains("<b id=x>"));
    scratch.run("report out --csv trace.csv").fails(2, &["exists already"]);
    scratch.run("report nowhere").fails(2, &["trace.jsonl"]);
}

/// Zooms and drags as a user would, and notes in the title what is in view after each gesture.
const GESTURES: &str = r#"
const chart = element("sequence"), edge = chart.getBoundingClientRect().left + MARGIN;
const gestures = [
  () => {},
  () => { for (let turn = 0; turn < 9; turn++) chart.dispatchEvent(new WheelEvent("wheel", { deltaY: -1, clientX: edge })); },
  () => chart.dispatchEvent(new PointerEvent("pointermove", { buttons: 1, movementX: 180 - chart.clientWidth })),
  () => { element("time").value = 150; element("time").dispatchEvent(new Event("change")); },
  () => element("all").click(),
];
document.title = gestures.map((gesture) => (gesture(), element("window").textContent)).join(" | ");
"#;

#[test]
fn a_browser_shows_the_report() {
    if !has_program("chromium") {
        return;
    }
    let shown = |scratch: Scratch, script: &str| {
        scratch.run("report out").succeeds();
        scratch.write(
            "out/report.html",
            format!("{}<script>{script}</script>", scratch.read("out/report.html")),
        );
        let mut browser = scratch.program("chromium");
        let flags =
            "--headless --no-sandbox --disable-background-networking --user-data-dir=profile --dump-dom";
        browser
            .args(flags.split(' '))
            .arg("--host-resolver-rules=MAP * ~NOTFOUND")
            .arg(scratch.path("out/report.html"));
        Ran::of(browser.spawn().unwrap()).succeeds().stdout
    };
    let page = shown(vending(), GESTURES);
    contains(&page, &["<td>customer.coin</td>"]);
    let seen = page.split_once("<title>").unwrap().1.split_once("</title>").unwrap().0;
    let (all, coin) =
        ("38 events, from time 20.02 to 162.043", |from, to| format!("4 events, from time {from} to {to}"));
    assert_eq!(
        seen,
        [all, &coin(20.02, 20.037), &coin(26.0, 26.017), &coin(150.0, 150.017), all].join(" | ")
    );
    contains(&shown(run_of_markup(), ""), &["<td>\"&lt;/script&gt;&lt;b id=x&gt;é&lt;!--\"</td>"]);
}

#[test]
fn replay_finds_a_changed_model() {
    let scratch = vending();
    contains(
        &scratch.run("replay federation.toml controller out").succeeds().stdout,
        &["its 12 recorded outputs"],
    );
    scratch.edit("interface.ma", "request : delayed", "");
    scratch.run("replay federation.toml controller out").succeeds();
    scratch
        .run("replay federation.toml interface out")
        .fails(1, &["differ at event", "recorded", "replayed"]);
}

#[test]
fn every_federate_of_a_random_network_replays() {
    let mut replayed = 0;
    for seed in 0..6 {
        let network = network(seed);
        let scratch = Scratch::with(&[("m.ma", &network.model), ("e.ev", &network.events)]);
        scratch.run("split m.ma --events e.ev --out parts").succeeds();
        scratch.run("run parts/federation.toml --until 5 --max-steps 200 --out out");
        if scratch.summary()["failure"].is_null() {
            for name in &network.components {
                scratch.run(&format!("replay parts/federation.toml {name} out")).succeeds();
                replayed += 1;
            }
        }
    }
    assert!(replayed > 10);
}

#[test]
fn replay_repeats_a_crash_without_the_other_engines() {
    let scratch = Scratch::new();
    let victim = scratch
        .basic_engine("b", "say('Done')\nfor order in orders():\n  assert order['value'] < 2\n  say('Done')");
    let source = scratch.basic_engine("a", &sender("[(1, 'out', 1), (2, 'out', 2)]"));
    scratch.write("federation.toml", format!("links = ['a.out -> b.in']\n{source}{victim}"));
    scratch.federate("").fails(1, &["AssertionError"]);
    scratch.write("a.py", "raise SystemExit(1)");
    scratch.run("replay federation.toml b out").fails(1, &["`b` failed at time 2", "AssertionError"]);
}

#[test]
fn new_overwrites_nothing_and_completions_name_the_commands() {
    let scratch = vending();
    scratch.run("new .").fails(2, &["exists already"]);
    contains(&scratch.run("completions bash").succeeds().stdout, &["replay", "--rti-address"]);
}
