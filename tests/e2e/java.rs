//! The Java shim, and its adapters on engines that are built elsewhere.

use serde_json::json;

use crate::support::*;

/// Compiles one of our sources into `classes`, against the shim but without it.
fn compile(scratch: &Scratch, source: &str) {
    scratch.run("headers --java --out shim").succeeds();
    let mut javac = scratch.program("javac");
    javac.args(["-Xlint:all", "-Werror", "-implicit:none", "-d", "classes", "-sourcepath"]);
    Ran::of(javac.arg("shim").arg(repository(source)).spawn().unwrap()).succeeds();
}

fn objects(name: &str, time: &str) -> String {
    format!(
        "[federates.{name}]\nengine = 'java'\nclasspath = ['classes']\nmodel = 'Objects'\narguments = [{time}]\n"
    )
}

#[test]
fn objects_arrive_as_they_were_sent_and_read_as_records_elsewhere() {
    if !has_program("javac") {
        return;
    }
    let scratch = Scratch::new();
    compile(&scratch, "tests/engines/Objects.java");
    let federates = objects("a", "1") + &objects("b", "inf") + &scratch.ear();
    scratch.write("federation.toml", format!("links = ['a.out -> b.in', 'a.out -> ear.in']\n{federates}"));
    assert!(!scratch.federate("").succeeds().stderr.contains("warning"));
    assert_eq!(scratch.read("out/b.log"), scratch.read("out/a.log"));
    contains(
        &scratch.read("out/b.log"),
        &["0.1 RED true java.util.TreeMap[java.lang.Integer [3]=[1, c, null]]"],
    );
    let job = json!({
        "super.name": "jé\n\"", "name": 1_u64 << 40, "share": 0.1, "colour": "RED", "self": null, "steps": {"3": [1, "c", null]}
    });
    assert_eq!(scratch.trace()[0]["value"], job);
    contains(&scratch.read("out/ear.log"), &["in 'inf'", "in nan", "in [[1], []]", "in '2004-01-02'"]);
}

#[test]
fn a_message_names_only_the_classes_of_the_model() {
    if !has_program("javac") {
        return;
    }
    let scratch = Scratch::new();
    compile(&scratch, "tests/engines/Objects.java");
    for class in ["java.lang.ProcessBuilder", "devsbridge.Event", "Missing"] {
        let body = format!(
            "say('Hello', features=['bags'])\nsay('TimeAdvanceRequest', time=1)\nfor order in orders():\n    \
            say('OutputAvailable', port='out', value={{}}, types={{'type': 'java', 'class': '{class}'}})\n    say('Done')"
        );
        let federates = scratch.basic_engine("a", &body) + &objects("b", "inf");
        scratch.write("federation.toml", format!("links = ['a.out -> b.in']\n{federates}"));
        scratch.federate("").fails(1, &["`b` failed at time 1", "port `in`", class, "not among the classes"]);
    }
}

#[test]
fn a_wrong_class_path_class_or_argument_is_named() {
    if !has_program("javac") {
        return;
    }
    let scratch = Scratch::new();
    compile(&scratch, "tests/engines/Objects.java");
    for (right, wrong, words) in [
        ("'classes'", "'clases'", "no file or folder `clases`"),
        ("'Objects'", "'Object'", "no class `Object`"),
        ("[1]", "['one']", "it takes (double)"),
        ("'java'", "'devs-suite'", "not a model of DEVS-Suite"),
        ("[1]", "[1]\njava = './jdk/java'", "install a JDK"),
    ] {
        scratch.write("federation.toml", objects("a", "1").replace(right, wrong));
        scratch.run("check federation.toml").fails(2, &[words]);
    }
}

/// A folder with the classes of `Mill.java` and of its small engine.
fn mill() -> Option<Scratch> {
    has_program("javac").then(|| {
        let (scratch, sources) = (Scratch::new(), repository("tests/engines/java"));
        let mut javac = scratch.program("javac");
        javac
            .args(["-Xlint:all", "-Werror", "-d", "classes", "-sourcepath"])
            .arg(&sources)
            .arg(sources.join("Mill.java"));
        Ran::of(javac.spawn().unwrap()).succeeds();
        scratch
    })
}

fn federate_mill(scratch: &Scratch, top: &str, keys: &str) -> Ran {
    scratch.write(
        "federation.toml",
        format!("{top}\n[federates.mill]\nengine = 'xdevs-java'\nclasspath = ['classes']\n{keys}"),
    );
    scratch.federate("")
}

#[test]
fn a_main_runs_as_its_author_runs_it() {
    let Some(scratch) = mill() else { return };
    let printed = |top: &str, keys: &str| {
        assert!(!federate_mill(&scratch, top, keys).succeeds().stderr.contains("warning"));
        scratch.read("out/mill.log")
    };
    assert_eq!(printed("", "model = 'Mill'"), "store 10, bin 0\n");
    assert_eq!(printed("until = 2", "model = 'Mill'"), "store 3, bin 0\n");
    assert_eq!(printed("until = 5\nlinks = ['mill.wheel.out -> sacks']", "model = 'Mill:new'"), "");
    assert_eq!(scratch.events().len(), 5);
    let twice = "model = 'Mill:main'\narguments = [3, 2.5]";
    assert_eq!(
        printed("until = 2", &format!("{twice}\nreplication = 2")),
        "store 6, bin 0\nstore 3, bin 0\n"
    );
    contains(&federate_mill(&scratch, "until = 2", twice).succeeds().stderr, &["`replication = N`"]);
    assert_eq!(scratch.read("out/mill.log"), "store 3, bin 0\nstore 10, bin 0\n");
    federate_mill(&scratch, "", &format!("{twice}\nreplication = 3")).fails(2, &["after 2 simulations"]);
    let verified = scratch.run("verify --classpath classes Mill:main -- 2.5").succeeds();
    contains(&verified.stdout, &["identical", "3 federates", "4 events"]);
}

#[test]
fn an_inner_port_takes_a_number_or_a_record_as_its_own_class() {
    let Some(scratch) = mill() else { return };
    let keys = "model = 'Mill:main'\narguments = [2.0]";
    let federate = |body: &str| {
        let source = scratch.basic_engine("a", &crate::basic_protocol::sender(body));
        let links = "['a.x -> mill.cellar.bin.in', 'a.y -> mill.cellar.bin.any', 'mill.wheel.out -> sacks']";
        federate_mill(&scratch, &format!("links = {links}\n{source}"), keys)
    };
    federate(r#"[(0.5, "x", 100), (2, "x", {"kilos": 20}), (2.5, "y", {"kilos": 3})]"#).succeeds();
    contains(
        &scratch.read("out/mill.log"),
        &["store 6, bin 123", "devsbridge: mended port `cellar.bin.any`"],
    );
    assert!(scratch.events().contains(&r#"3/0 mill.wheel.out {"kilos":3}"#.into()));
    let checked = scratch.run("check federation.toml").succeeds();
    contains(&checked.stdout, &["store.in", "Sack {kilos: int}", "what its receiver casts to"]);
    federate(r#"[(1, "x", "heavy")]"#)
        .fails(1, &["port `cellar.bin.in`", "heavy", "give the link a `value`"]);
}

fn on_class_path(scratch: &Scratch, class_path: &std::path::Path, command: &str, rest: &str) -> Ran {
    let mut command = scratch.command(command);
    Ran::of(command.arg("--classpath").arg(class_path).args(rest.split_whitespace()).spawn().unwrap())
}

#[test]
fn the_efp_of_xdevs_java_reports_what_it_reports_alone() {
    let Some(class_path) = given("DEVSBRIDGE_XDEVS_JAVA") else { return };
    let (scratch, class) = (Scratch::new(), "xdevs.core.examples.efp.Efp");
    let report = |text: &str| {
        let lines = text.lines().filter(|line| line.contains("INFO"));
        lines.filter_map(|line| Some(line.split_once(": ")?.1.trim().to_string())).collect::<Vec<_>>()
    };
    let alone =
        Ran::of(scratch.program("java").arg("-cp").arg(&class_path).arg(class).spawn().unwrap()).succeeds();
    on_class_path(&scratch, &class_path, "split --out .", &format!("{class} -- efp 1 3 100")).succeeds();
    contains(&scratch.federate("").succeeds().stderr, &["changes the field `time`"]);
    assert_eq!(report(&scratch.read("out/ef.log")), report(&alone.stderr));
    assert_eq!(report(&alone.stderr).len(), 5);
}

#[test]
fn the_gpt_and_efp_of_devs_suite_split_exactly() {
    let Some(class_path) = given("DEVSBRIDGE_DEVS_SUITE") else { return };
    for (model, count) in [("SimpArcMod.gpt", "77 events"), ("SimpArcMod.efp", "24 events")] {
        contains(
            &on_class_path(&Scratch::new(), &class_path, "verify", model).succeeds().stdout,
            &["identical", count],
        );
    }
    let scratch = Scratch::with(&[("in.csv", "time,port,value\n1,x,2.5\n")]);
    let keys = format!(
        "engine = 'devs-suite'\nclasspath = [{class_path:?}]\nmodel = 'SimpArcMod.proc'\narguments = ['p', 10]"
    );
    scratch.write(
        "federation.toml",
        format!("events = 'in.csv'\nlinks = ['x -> p.in', 'p.out -> y']\n[federates.p]\n{keys}"),
    );
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["11/0 p.out 2.5"]);
}
