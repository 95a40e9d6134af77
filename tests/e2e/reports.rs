//! Reports in a real browser, CSV, and the picture of a federation.

use crate::afterwards::vending;
use crate::support::*;

/// The page as Chromium has it after `script`, which runs last.
fn browse(scratch: &Scratch, page: &str, script: &str) -> String {
    scratch.write("browsed.html", format!("{}<script>{script}</script>", scratch.read(page)));
    let mut browser = scratch.program("chromium");
    let flags = "--headless --disable-gpu --disable-background-networking --disable-component-update --no-first-run \
                 --user-data-dir=profile --dump-dom";
    // Chromium's sandbox does not start for root.
    let is_root = std::os::unix::fs::MetadataExt::uid(&scratch.path("").metadata().unwrap()) == 0;
    browser
        .args(flags.split(' ').chain(is_root.then_some("--no-sandbox")))
        .arg("--host-resolver-rules=MAP * ~NOTFOUND")
        .arg("--enable-logging=stderr");
    let ran = Ran::of(browser.arg(scratch.path("browsed.html")).spawn().unwrap()).succeeds();
    assert!(!ran.stderr.contains("Uncaught"), "{}", ran.stderr);
    ran.stdout
}

/// What a script can do as a user, and see. Each call of `see` adds a line to what `observe` gives.
const USER: &str = r#"
const seen = [], see = (thing) => seen.push(String(thing));
const enter = (id, value) => {
  element(id).value = value;
  for (const kind of ["input", "change"]) element(id).dispatchEvent(new Event(kind, { bubbles: true }));
};
const rows = (id) => [...element(id).rows].slice(1).map((row) => [...row.cells].map((cell) => cell.textContent).join(" ").trim());
const hasInk = (id, [red, green, blue]) => {
  const { data } = element(id).getContext("2d").getImageData(0, 0, element(id).width, element(id).height);
  return data.some((_, at) => at % 4 === 0 && data[at + 3] > 99 && Math.hypot(data[at] - red, data[at + 1] - green, data[at + 2] - blue) < 6);
};
const [BLUE, RED, MARK] = [[39, 97, 155], [155, 39, 63], [207, 17, 36]];
"#;

fn observe(scratch: &Scratch, page: &str, script: &str) -> Vec<String> {
    let page = browse(
        scratch,
        page,
        &format!("{USER}{script}\ndocument.body.textContent = '\\n' + seen.join('\\n') + '\\n';"),
    );
    let body = page.split_once("<body>\n").unwrap().1.split_once("\n</body>").unwrap().0;
    body.replace("&lt;", "<").replace("&gt;", ">").lines().map(String::from).collect()
}

/// A run whose engine says things that a browser or a spreadsheet might obey.
fn run_of_markup() -> Scratch {
    let scratch = Scratch::new();
    let body = r#"
say("TimeAdvanceRequest", time=1)
for order in orders():
    for value in ["</script><b id=x>é<!--", "=1+1", -2.5, {"a": [1, -2], "=": "-x"}]: say("OutputAvailable", port="@p", value=value)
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
    let rows =
        ["</script><b id=x>é<!--,,,", "'=1+1,,,", "-2.5,,,", r#""{""a"": [1, -2], ""="": ""-x""}",1,-2,'-x"#]
            .map(|cells| format!("1,0,a,'@p,{cells}\n"));
    assert_eq!(
        scratch.read("trace.csv"),
        format!("\u{feff}time,step,federate,port,value,value.a.0,value.a.1,value.=\n{}", rows.concat())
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
        browse(&scratch, "out/report.html", script)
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

/// Two tanks report at times 0, 1 and 4 of 10. The last level of `<i>` is the argument.
fn tanks() -> Scratch {
    let model = r#"
from devsbridge import FixedStep
def tanks(last=9):
    def step(time, bag):
        if time in (0, 1, 4):
            yield "tanks", {"instance": "<i>", "value": {"level": {0: 1, 1: 2, 4: last}[time], "note": "x"}}
            yield "tanks", {"instance": "b", "value": {"level": -time}}
            yield "open", time > 0
    return FixedStep(1, step)
"#;
    let file = "until = 10\nlinks = ['a.tanks -> tanks', 'a.open -> open']\n\
        [federates.a]\nengine = 'python'\nmodel = 'm.py:tanks'\nenv = { TOKEN = 'hush' }";
    let scratch = Scratch::with(&[("m.py", model), ("federation.toml", file)]);
    scratch.federate("").succeeds();
    scratch
}

#[test]
fn the_page_gives_statistics_and_plots_of_fields_within_the_filter() {
    let scratch = tanks();
    scratch.run("report out").succeeds();
    assert!(!scratch.read("out/report.html").contains("hush"));
    if !has_program("chromium") {
        return;
    }
    let script = r#"
        rows("statistics").forEach(see);
        enter("find", "level"), element("plot-all").click();
        see([element("legend").textContent, hasInk("plot", BLUE), hasInk("plot", RED)]);
        element("statistics").querySelector("input").click();
        see([element("legend").textContent, hasInk("plot", RED)]);
        enter("from", 2), enter("to", 6), see(rows("statistics")[0]);
        enter("port", "open"), see(element("matching").textContent), see(rows("events"));
        enter("from", 7), see(element("window").textContent);
    "#;
    let expected = [
        "a.open 3 0.666667 0 1 0.9",
        "a.tanks 6",
        "a.tanks[<i>].level 3 4 1 9 6.1",
        "a.tanks[b].level 3 -1.66667 -4 0 -2.7",
        "■ a.tanks[<i>].level■ a.tanks[b].level,true,true",
        "■ a.tanks[b].level,false",
        // The level is 2 up to time 4, and then 9.
        "a.tanks[<i>].level 1 9 9 9 5.5",
        "1 of 9 events",
        "4 0 a.open true",
        "No events",
    ];
    assert_eq!(observe(&scratch, "out/report.html", script), expected);
}

#[test]
fn two_runs_lie_over_each_other_with_their_first_difference() {
    let scratch = tanks();
    scratch.run("run federation.toml --out same --set federates.a.arguments.last=9.0").succeeds();
    contains(&scratch.run("report out --against same").succeeds().stdout, &["the same trace"]);
    scratch.run("run federation.toml --out short --until 2").succeeds();
    contains(&scratch.run("report out --against short").succeeds().stdout, &["event 7", "(no more events)"]);
    scratch.run("report out --against nowhere").fails(2, &["trace.jsonl"]);
    scratch.run("run federation.toml --out other --set federates.a.arguments.last=3").succeeds();
    contains(&scratch.run("report out --against other").succeeds().stdout, &["event 7, at time 4"]);
    if !has_program("chromium") {
        return;
    }
    let script = r#"
        see(element("verdict").textContent), see([hasInk("plot", MARK), hasInk("sequence", MARK)]);
        enter("find", "<i>"), rows("statistics").forEach(see);
        enter("to", 2), see(hasInk("plot", MARK));
        element("show-difference").click();
        document.querySelectorAll(".marked").forEach((row) => see(row.cells[3].textContent.match(/level":(\d)/)[1]));
    "#;
    let expected = [
        "The runs first differ at event 7, at time 4.",
        "true,true",
        "a.tanks[<i>].level A 3 4 1 9 6.1",
        "B 3 2 1 3 2.5",
        "false",
        "9",
        "3",
    ];
    assert_eq!(observe(&scratch, "out/report.html", script), expected);
}

#[test]
fn the_page_of_a_sweep_plots_each_output_against_each_key() {
    if !has_program("chromium") {
        return;
    }
    let scratch = crate::sweeps::dice();
    let vary = "--vary federates.a.arguments.size=1,10,-1 --vary federates.a.arguments.label=</script>,y";
    scratch
        .run(&format!("sweep federation.toml {vary} --seeds 1..2 --out s"))
        .fails(1, &["4 of the runs failed"]);
    let script = r##"
        const count = (selector) => document.querySelector("figure").querySelectorAll(selector).length;
        element("time_mean").click();
        see([...document.querySelectorAll("figcaption")].map((caption) => caption.textContent));
        see([count("circle"), count(".interval"), document.querySelector(".legend").textContent]);
        const label = document.querySelectorAll("#held select")[1];
        label.id = "label", enter("label", 1), see(count("circle"));
        see(rows("means").at(-1)), see(rows("failures").length);
    "##;
    let expected = [
        "x.mean against size,x.mean against label,x.count against size,x.count against label",
        "4,4,■ label = </script>■ label = y",
        "2",
        "x.count 10 y 2 2 2 to 2",
        "4",
    ];
    assert_eq!(observe(&scratch, "s/report.html", script), expected);
}

#[test]
fn check_draws_a_federation_and_replaces_only_its_own_pictures() {
    let scratch = vending();
    scratch.run("check federation.toml --graph").succeeds();
    scratch.run("check --graph federation.toml").succeeds();
    let picture = scratch.read("graph.svg");
    contains(&picture, &[">controller</text>", ">request_in</text>"]);
    assert_eq!(picture.matches("l-8,-4").count(), scratch.summary()["links"].as_array().unwrap().len());
    assert_eq!(scratch.run("check federation.toml --graph -").succeeds().stdout, picture);
    scratch.run("check federation.toml --graph g.png").fails(2, &[".svg"]);
    scratch.write("mine.dot", "digraph {}");
    scratch.run("check federation.toml --graph mine.dot").fails(2, &["exists already"]);
    scratch.run("check federation.toml --graph mine.dot --force").succeeds();
    contains(&scratch.read("mine.dot"), &["n0 -> n1 [label=\"coin → coin_in\"]"]);
}

#[test]
fn no_boxes_of_a_picture_overlap_and_each_label_is_inside_one() {
    if !has_program("chromium") {
        return;
    }
    let scratch = Scratch::new();
    let link = |from: usize, to: usize| format!("'f{from}.<b>&{to} -> f{to}.from {from}',");
    let links: String = (0..9)
        .flat_map(|from| [link(from, from * 4 % 9), link(from, (from + 3) % 9), link(0, from)])
        .collect();
    let federates: String =
        (0..9).map(|number| format!("[federates.f{number}]\ncommand = ['true']\n")).collect();
    scratch.write("f.toml", format!("links = [{links} 'in -> f5.in', 'f2.out -> out']\n{federates}"));
    scratch.run("check f.toml --graph g.svg").succeeds();
    let script = r#"
        const bounds = (selector) => [...document.querySelectorAll(selector)].map((shape) => shape.getBoundingClientRect());
        const boxes = bounds("rect[stroke]");
        const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
        const holds = (a, b) => a.left <= b.left && b.right <= a.right && a.top <= b.top && b.bottom <= a.bottom;
        see([boxes.length, boxes.every((a) => boxes.every((b) => a === b || !meet(a, b)))]);
        see(bounds("text").every((text) => boxes.some((box) => holds(box, text))));
        see(bounds("path, rect").every((shape) => holds(bounds("svg")[0], shape)));
        see([document.querySelectorAll("b").length, document.querySelector("svg").textContent.includes("<b>&3")]);
    "#;
    assert_eq!(observe(&scratch, "g.svg", script), ["11,true", "true", "true", "0,true"]);
}
