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
    let model = "[top] components : c@CPU in : order_pallets order spare out : delivery_out
        link : order_pallets in@c order in@c out@c delivery_out [c] distribution : constant value : 3";
    scratch.write("depot.ma", model);
    let ran = scratch.run("generate logistics.xml --name depot --model depot.ma --out fed").succeeds();
    contains(
        &ran.stdout,
        &["2 mapped ports", "the input port spare: no class", "the input port order: it carries numbers"],
    );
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
