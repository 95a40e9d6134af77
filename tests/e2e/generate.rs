//! From a FOM to a running wrapper.

use serde_json::json;

use crate::support::*;

fn logistics() -> Scratch {
    Scratch::copy_of(&repository("examples/logistics"))
}

#[test]
fn fom_show_lists_each_class_with_its_own_members() {
    let scratch = logistics();
    let listing: serde_json::Value =
        serde_json::from_str(&scratch.run("fom show logistics.xml --json").succeeds().stdout).unwrap();
    assert_eq!(listing["interactions"][0], json!({"name": "HLAinteractionRoot", "parameters": []}));
    assert_eq!(listing["objects"][1]["attributes"][1], json!({"name": "Loaded", "datatype": "HLAboolean"}));
    contains(
        &scratch.run("fom show logistics.xml").succeeds().stdout,
        &["    Order  [PublishSubscribe, HLAreliable, TimeStamp]\n      - Goods: Goods"],
    );
}

#[test]
fn starters_in_each_language_talk_and_keep_the_foms_text_as_text() {
    let scratch = logistics();
    scratch.edit("logistics.xml", "A shop asks for goods.", "\"\"\" */ ??/\nraise SystemExit \u{202e} \\");
    scratch.edit("logistics.xml", "<name>Address</name>", "<name>class\", {é}\\ ??/</name>");
    scratch.run("generate logistics.xml --name shop --publish Order --subscribe Truck --subscribe Delivery --out .").succeeds();
    scratch.run("generate logistics.xml --name shop --out .").fails(2, &["exists already"]);
    let mut languages = vec!["rust"];
    languages.extend((has_program("c++") && has_program("make")).then_some("cpp"));
    for language in &languages {
        scratch
            .run(&format!("generate logistics.xml --name {language} --language {language} --out . --add"))
            .succeeds();
    }
    scratch.run("check federation.toml").succeeds();
    let mut run = scratch.command("run federation.toml --out out");
    run.env("CARGO_TARGET_DIR", concat!(env!("CARGO_TARGET_TMPDIR"), "/starter"))
        .env("CARGO_PROFILE_RELEASE_OPT_LEVEL", "0")
        .env("CXXFLAGS", "-Werror");
    Ran::of(run.spawn().unwrap()).succeeds();
    for language in languages {
        contains(
            &scratch.read("out/shop.log"),
            &[&format!("'instance': '{language}_engine_Truck_1', 'value': {{'Position': {{'East': 0.0")],
        );
        contains(&scratch.read(&format!("out/{language}.log")), &["1 Order", "Food"]);
    }
    assert!(!scratch.read("out/rust.log").contains("warning"));
}

#[test]
fn an_existing_model_is_matched_by_its_ports_names() {
    let scratch = logistics();
    let model = "[top] components : c@CPU in : order_pallets spare out : delivery_out
        link : order_pallets in@c out@c delivery_out [c] distribution : constant value : 3";
    scratch.write("depot.ma", model);
    let ran = scratch.run("generate logistics.xml --name depot --model depot.ma --out fed").succeeds();
    contains(&ran.stdout, &["2 mapped ports\n  not matched: the input port spare"]);
    scratch
        .run("generate logistics.xml --name shop --publish Order --subscribe Delivery --out fed --add")
        .succeeds();
    scratch.run("run fed/federation.toml --out out").succeeds();
    assert_eq!(scratch.read("out/shop.log"), "4.0 Delivery {'Pallets': 0}\n");

    scratch
        .write("own.py", "import devsbridge\ndevsbridge.Connection(['Order'], ['truck']).start_cycle(None)");
    scratch.run("generate logistics.xml --name own --out own --command python3 -S own.py").succeeds();
    contains(
        &scratch.run("check own/federation.toml").succeeds().stdout,
        &["Order {Goods, Pallets, Address}", "instance \"own_Truck\""],
    );
}

#[test]
fn published_foms_give_wrappers_that_run() {
    let Some(corpus) = corpus("fom/corpus") else { return };
    let modules = |folders: &[&str]| {
        folders
            .iter()
            .flat_map(|folder| corpus.join(folder).read_dir().unwrap())
            .map(|entry| entry.unwrap().path())
            .collect()
    };
    let cases: [(Vec<_>, _); 5] = [
        (modules(&["netn4", "rpr2"]), ""),
        (
            modules(&["rpr2"]),
            "--publish WeaponFire --subscribe WeaponFire --publish Platform.Aircraft --subscribe BaseEntity",
        ),
        (vec![corpus.join("ieee-2025/RestaurantSOMmodule-2025.xml")], ""),
        (vec![corpus.join("portico/RPR-FOM2D18.xml")], ""),
        (vec![corpus.join("certi/Test.fed")], "--publish Bing --subscribe Bing"),
    ];
    for (files, classes) in cases {
        let scratch = Scratch::new();
        for more in ["--name a", "--name b --add"] {
            Ran::of(
                scratch.command(&format!("generate --out . {classes} {more}")).args(&files).spawn().unwrap(),
            )
            .succeeds();
        }
        scratch.run("check federation.toml").succeeds();
        scratch.federate("").succeeds();
        assert!(!scratch.read("out/b.log").is_empty(), "{files:?}");
    }
}

fn yard(files: &[(&str, &str)]) -> Scratch {
    Scratch::with(&[files, &[("yard.xml", include_str!("../../fom/tests/yard.xml"))]].concat())
}

/// The file with one space for any number of them.
fn written(scratch: &Scratch) -> String {
    Vec::from_iter(scratch.read("made/federation.toml").split(' ').filter(|word| !word.is_empty())).join(" ")
}

const QUEUE: &str = "[top] components : line@Queue in : job out : finished
    link : job in@line out@line finished [line] preparation : 00:00:01:000";

#[test]
fn each_class_that_is_asked_for_gets_a_mapping_with_all_its_fields() {
    let scratch = yard(&[("shop.ma", QUEUE), ("jobs.ev", "00:00:02:000 n 5")]);
    let ran = scratch
        .run("generate yard.xml --name shop --model shop.ma --subscribe Done --publish Move --publish Cart --out made")
        .succeeds();
    contains(
        &ran.stdout,
        &["a guess: the port job for Done, since it is the only port left", "not matched: the class Cart"],
    );
    contains(
        &written(&scratch),
        &[
            "model = \"../shop.ma\"",
            "[rti]\ntime_type = \"HLAinteger64Time\"",
            "time_unit = 0.001",
            "value = \"value.Count\" # a guess",
            "\nSpeed = \"value\" # Speed, m/s; a guess",
            "# \"Target.Y\" = \"0.0\" # Length, meter (m)",
            "# Gear = \"'Parked'\" # Gear: Parked=10 Forward=20 Reverse=30",
            "# \"Route.Legs[2]\" = \"0\" # HLAinteger16BE",
            "# \"Plate.Letters\" = \"''\" # Letters, 8 octets, or text",
            "# [[federates.shop.publish]]\n# class = \"Cart\"",
        ],
    );
    scratch.edit("made/federation.toml", "# \"Route.Legs[2]\" = \"0\"", "\"Route.Legs[2]\" = \"value * 2\"");
    let others = "[federates.jobs]\nengine = 'script'\nevents = '../jobs.ev'\npublish = [{ port = 'n', class = 'Done', parameter = 'Count' }]\n"
        .to_string()
        + &scratch.ear().replace("ear.py", "../ear.py")
        + "subscribe = [{ port = 'move', class = 'Move' }]";
    scratch.write("made/federation.toml", scratch.read("made/federation.toml") + &others);
    scratch.run("check made/federation.toml").succeeds();
    scratch.run("run made/federation.toml --out out").succeeds();
    assert_eq!(
        scratch.read("out/ear.log"),
        "3.0 move {'Speed': 5.0, 'Route': {'Kind': 'Straight', 'Legs': [0, 0, 10]}}\n"
    );
}

#[test]
fn a_type_that_cannot_be_read_is_left_out_until_it_is_overridden() {
    let scratch = yard(&[("shop.ma", QUEUE)]);
    let generate = "generate yard.xml --name shop --model shop.ma --publish Note --out made --force";
    contains(&scratch.run(generate).succeeds().stderr, &["`String`", "--type"]);
    contains(&written(&scratch), &["once [types] says what they are: Words"]);
    scratch
        .run(&format!("{generate} --type String=HLAunicodeString --type Note.Data=DevsbridgeBytes"))
        .succeeds();
    contains(&written(&scratch), &["[types]\nString = \"HLAunicodeString\"", "# Words = \"''\" # String"]);
    scratch.run("generate yard.xml --name ear --subscribe Note --out made --add").succeeds();
    contains(&scratch.read("made/ear_engine.py"), &["\"Words\": str", "\"Data\": list[int]"]);
    scratch.run("check made/federation.toml").succeeds();
}

const ROVER: &str = r#"
from dataclasses import dataclass
from xdevs.models import Atomic, Port
@dataclass
class Fix:
    x_km: float
    y_km: float
    load: int
class Rover(Atomic):
    def __init__(self):
        super().__init__("rover")
        self.noise, self.fix = Port(str, "noise"), Port(Fix, "fix")
        self.add_out_port(self.noise), self.add_out_port(self.fix)
    def initialize(self): self.hold_in("go", 2)
    def lambdaf(self): self.fix.add(Fix(1.5, -2.0, 7))
    def deltint(self): self.passivate()
    def deltext(self, e): pass
    def exit(self): pass
"#;

#[test]
fn the_fields_of_a_record_are_matched_by_their_names_and_units() {
    if !has_package("xdevs") {
        return;
    }
    let scratch = yard(&[("rover.py", ROVER)]);
    scratch.run("generate yard.xml --name rover --model rover.py:Rover --publish Cart --set time_unit=min --out made").succeeds();
    contains(
        &written(&scratch),
        &["engine = \"xdevs\"", "port = \"fix\"", "# Not matched: the output port noise"],
    );
    scratch.run("generate yard.xml --name ear --subscribe Cart --out made --add").succeeds();
    scratch.run("run made/federation.toml --out out").succeeds();
    let heard =
        "120.0 Cart {'instance': 'rover_Cart', 'value': {'Place': {'X': 1500.0, 'Y': -2000.0}, 'Load': 7}}\n";
    assert_eq!(scratch.read("out/ear.log"), heard);
}

#[test]
fn an_output_of_no_known_type_gives_a_file_that_runs_and_asks_to_be_filled_in() {
    let model = "from devsbridge import Simulator\nclass Till(Simulator):\n    inputs, outputs, due = (), ('sale',), 1\n    \
        def next_event(self): return self.due\n    def output(self, time): return [('sale', {'items': 3})]\n    \
        def transition(self, time, due, bag): self.due = None";
    let scratch = yard(&[("till.py", model)]);
    let ran = scratch
        .run("generate yard.xml --name till --model till.py:Till --publish Done --out made")
        .succeeds();
    contains(&ran.stdout, &["to fill in: the `value` for Done"]);
    scratch.run("run made/federation.toml --out out").succeeds();
    assert_eq!(scratch.events(), [r#"1/0 till.sale {"items":3}"#]);
}

#[test]
fn a_starter_has_types_for_nested_records_and_a_sample_that_shows_them() {
    let scratch = yard(&[]);
    scratch.run("generate yard.xml --name a --publish Move --out made").succeeds();
    contains(
        &scratch.read("made/a_engine.py"),
        &[
            "Gear = Union[int, Literal[\n    \"Parked\", \"Forward\", \"Reverse\",",
            "\"X\": float,  # Length, meter (m)",
            "\"Target\": Point,",
            "\n            \"Route\": {\"Kind\": \"Straight\", \"Legs\": [0, 0, 0]},\n",
        ],
    );
    if has_program("c++") && has_program("make") {
        scratch.run("generate yard.xml --name b --language cpp --subscribe Move --out made --add").succeeds();
        scratch.run("run made/federation.toml --out out").succeeds();
        contains(
            &scratch.read("out/b.log"),
            &[r#""Gear":"Parked","Route":{"Kind":"Straight","Legs":[0,0,0]}"#],
        );
    }
}

#[test]
fn a_model_is_joined_to_a_fifth_of_the_classes_of_netn_and_rpr() {
    let Some(corpus) = corpus("fom/corpus") else { return };
    let modules = ["rpr2", "netn4"].into_iter().flat_map(|folder| corpus.join(folder).read_dir().unwrap());
    let modules = Vec::from_iter(modules.map(|entry| entry.unwrap().path()));
    let model = devsbridge_fom::ObjectModel::load(&modules).unwrap();
    let classes = model.classes().filter(|class| !class.path().is_empty() && !class.members.is_empty());
    let classes = Vec::from_iter(classes.map(|class| &class.name).step_by(5));
    let ports =
        |letter: char| String::from_iter((0..classes.len()).map(|number| format!(" {letter}{number}")));
    let links = String::from_iter((0..classes.len()).map(|number| format!(" out@line b{number}")));
    let queue = QUEUE
        .replace("in : job out : finished", &format!("in : job{} out : finished{}", ports('a'), ports('b')));
    let queue = queue.replace("out@line finished", &format!("out@line finished{links}"));
    let scratch = Scratch::with(&[("shop.ma", &queue), ("jobs.ev", "00:00:02:000 job 5")]);
    let mut generate = scratch.command("generate --name shop --model shop.ma --set events=jobs.ev --out .");
    classes.iter().for_each(|class| _ = generate.args(["--subscribe", class, "--publish", class]));
    let ran = Ran::of(generate.args(&modules).spawn().unwrap()).succeeds();
    contains(&ran.stdout, &[&format!("with {} mapped ports", 2 * classes.len())]);
    scratch.federate("").succeeds();
    assert!(scratch.trace().len() >= classes.len());
}
