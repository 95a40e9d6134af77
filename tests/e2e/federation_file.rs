//! Mistakes in the federation file, and the ways of mapping ports to classes.

use crate::basic_protocol::{ECHO, sender};
use crate::support::*;

#[test]
fn a_mistake_is_shown_with_its_line_and_the_nearest_name_before_anything_starts() {
    let cases = [
        ("\"interface.display -> out\"", "\"interfase.display -> out\"", "did you mean `interface`?"),
        ("interface.display -> out", "interface.dispaly -> out", "did you mean `display`?"),
        ("interface.display -> out", "interface.coin_in -> out", "is an input"),
        ("interface.display -> out", "interface.display => out", "is not a link"),
        ("model = \"interface.ma\"", "modle = \"interface.ma\"", "did you mean `model`?"),
        ("\"interface.ma\"", "\"interfac.ma\"", "did you mean `interface.ma`?"),
        ("\"bundled\"", "\"bundeld\"", "did you mean `bundled`?"),
        ("class = \"Select_item\"", "class = \"Selectitem\"", "did you mean `Select_item`?"),
        ("parameter = \"amount\"", "parameter = \"amont\"", "did you mean `amount`?"),
        ("\"HLAfloat64BE\"", "\"HLAfloat64B\"", "did you mean `HLAfloat64BE`?"),
        ("parameter = \"item\", port = \"item_in\"", "port = \"item_in\"", "carries numbers"),
        ("name = \"vending\"", "until = \"0:3:0\"", "four fields"),
        ("name = \"vending\"", "granule = 0", "above zero"),
        ("name = \"vending\"", "until = 1,5", "TOML"),
    ];
    for (right, wrong, remedy) in cases {
        let scratch = Scratch::copy_of(&repository("examples/vending"));
        let line = 1 + scratch.read("federation.toml").lines().position(|line| line.contains(right)).unwrap();
        scratch.edit("federation.toml", right, wrong);
        for command in ["check federation.toml", "run federation.toml --out out"] {
            scratch.run(command).fails(2, &[&format!("federation.toml:{line}:"), wrong, remedy]);
        }
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn check_prints_the_tables_and_warns_of_loose_ends() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    let ran = scratch.run("check federation.toml").succeeds();
    contains(
        &ran.stdout,
        &["table of controller", "Change_request, as the constant -1", "Insert_coin.amount (HLAfloat64BE)"],
    );
    assert_eq!(ran.stderr, "");
    scratch.edit(
        "federation.toml",
        "ports = [\"coin\", \"item\", \"request\"]",
        "ports = [\"coin\", \"item\"]",
    );
    let warnings = [
        "nothing in this file feeds the input port `controller.request`",
        "reads the output port `interface.request`",
    ];
    contains(&scratch.run("check federation.toml").succeeds().stderr, &warnings);
}

#[test]
fn both_designs_of_derived_classes_give_one_trace() {
    let scratch = Scratch::new();
    let engines = scratch.basic_engine("a", &sender(r#"[(1, "x", 1), (2, "y", 2), (3, "x", 3)]"#))
        + &scratch.basic_engine("b", ECHO)
        + &scratch.basic_engine("c", ECHO);
    for (design, filtered) in [("per-port", "0 filtered"), ("per-federate", "3 filtered")] {
        scratch.write(
            "federation.toml",
            format!("link_classes = '{design}'\nlinks = ['a.x -> b.in', 'a.y -> c.in']\n{engines}"),
        );
        contains(&scratch.federate("").succeeds().stdout, &[filtered]);
        assert_eq!(
            scratch.events(),
            ["1/0 a.x 1", "1/1 b.out 1", "2/0 a.y 2", "2/1 c.out 2", "3/0 a.x 3", "3/1 b.out 3"]
        );
    }
}

const FLEET: &str = r#"<objectModel>
<objects><objectClass name="HLAobjectRoot"><objectClass name="Vehicle"><attribute name="Speed" dataType="HLAfloat32BE"/>
  <objectClass name="Truck"><attribute name="Load" dataType="HLAinteger16BE"/></objectClass></objectClass></objectClass></objects>
<interactions><interactionClass name="HLAinteractionRoot"><interactionClass name="Order"><parameter name="Kind" dataType="Kind"/>
  <interactionClass name="Rush"><parameter name="Fee" dataType="HLAoctet"/></interactionClass></interactionClass>
  <interactionClass name="Odd"><parameter name="Bad" dataType="Absent"/></interactionClass>
  <interactionClass name="a_DEVS"><parameter name="a_output"/></interactionClass></interactionClass></interactions>
<dataTypes><enumeratedDataTypes><enumeratedData name="Kind" representation="HLAoctet">
  <enumerator name="Food" values="4"/><enumerator name="Fuel" values="7"/></enumeratedData></enumeratedDataTypes></dataTypes>
</objectModel>"#;

/// `a` sends `events` under `publish`, and `b` sends back all that it gets under `subscribe`.
pub fn mapped(events: &str, publish: &str, subscribe: &str) -> Scratch {
    let scratch = Scratch::with(&[("fleet.xml", FLEET)]);
    let (a, b) = (
        scratch.basic_engine("a", &sender(events)),
        scratch.basic_engine("b", &ECHO.replace("\"out\"", "order['port']")),
    );
    scratch.write(
        "federation.toml",
        format!("fom = ['fleet.xml']\n{a}publish = [{publish}]\n{b}subscribe = [{subscribe}]\n"),
    );
    scratch
}

fn received(scratch: &Scratch) -> Vec<String> {
    scratch.federate("").succeeds();
    scratch.events().into_iter().filter_map(|event| Some(event.split_once(" b.")?.1.to_string())).collect()
}

#[test]
fn a_subscription_takes_subclasses_with_its_own_parameters() {
    let scratch = mapped(
        r#"[(1, "rush", {"Kind": 7, "Fee": 3.0}), (2, "kind", "Food")]"#,
        "{port = 'rush', class = 'Rush'}, {port = 'kind', class = 'Order', parameter = 'Kind'}",
        "{port = 'any', class = 'Order'}, {port = 'rush', class = 'Order.Rush'}, {port = 'n', class = 'Order', parameter = 'Kind', numeric = true, where = {Kind = 'Food'}}",
    );
    assert_eq!(
        received(&scratch),
        [r#"any {"Kind":"Fuel"}"#, r#"rush {"Kind":"Fuel","Fee":3}"#, r#"any {"Kind":"Food"}"#, "n 4"]
    );
}

pub fn fleet() -> Scratch {
    mapped(
        r#"[(1, "truck", {"instance": "t1", "value": {"Speed": 0.1, "Load": 5}}), (2, "load", 6), (3, "gone", "t1")]"#,
        "{port = 'truck', class = 'Truck', removed = 'gone'}, {port = 'load', class = 'Truck', attribute = 'Load', instance = 't1'}",
        "{port = 'seen', class = 'Vehicle', discovered = 'new', removed = 'gone'}, {port = 'load', class = 'Truck', attribute = 'Load', instance = 't1'}",
    )
}

#[test]
fn objects_are_discovered_updated_and_removed() {
    assert_eq!(
        received(&fleet()),
        [
            r#"new "t1""#,
            r#"seen {"instance":"t1","value":{"Speed":0.1}}"#,
            "load 5",
            "load 6",
            r#"gone "t1""#
        ]
    );
}

#[test]
fn a_class_with_one_parameter_carries_port_and_value_as_in_the_thesis() {
    let scratch = mapped(
        r#"[(1, "x", 1), (2, "y", [2])]"#,
        "{class = 'a_DEVS', ports = ['x', 'y']}",
        "{class = 'a_DEVS', ports = {got = 'y'}}",
    );
    assert_eq!(received(&scratch), ["got [2]"]);
    assert_eq!(scratch.summary()["federates"][1]["filtered"], 1);
}

#[test]
fn a_value_that_does_not_fit_names_federate_time_port_class_and_member() {
    let scratch = mapped(r#"[(2, "rush", {"Fee": 300})]"#, "{port = 'rush', class = 'Rush'}", "");
    scratch.federate("").fails(
        1,
        &["federate `a` failed at time 2", "port `rush`", "Order.Rush.Fee", "300 is not between 0 and 255"],
    );
    mapped("[]", "{port = 'x', class = 'Odd'}", "")
        .run("check federation.toml")
        .fails(2, &["Odd.Bad", "`Absent`", "fleet.xml:6"]);
}

#[test]
fn check_looks_for_a_program_where_its_federate_would() {
    use std::os::unix::fs::PermissionsExt;
    let scratch = Scratch::with(&[(
        "sub/bin/idler",
        "#!/bin/sh\necho '{\"type\":\"Done\"}' > \"$DEVSBRIDGE_OUT\"; cat \"$DEVSBRIDGE_IN\" | head -1",
    )]);
    std::fs::set_permissions(scratch.path("sub/bin/idler"), PermissionsExt::from_mode(0o755)).unwrap();
    scratch.write(
        "federation.toml",
        "[federates.a]\ncommand = ['idler']\nfolder = 'sub'\nenv.PATH = 'bin:/usr/bin:/bin'",
    );
    scratch.run("check federation.toml").succeeds();
    scratch.run("check federation.toml --set federates.a.folder=.").fails(2, &["`idler` is missing"]);
}

#[test]
fn a_key_of_another_kind_is_refused_unless_it_asks_for_nothing() {
    let scratch = Scratch::copy_of(&repository("examples/minimal"));
    scratch.federate("--set federates.doubler.optimistic=false --set federates.counter.inputs=[]").succeeds();
    scratch
        .federate("--set federates.counter.step=1")
        .fails(2, &["`step` is only for an FMU, or the engine `lines`"]);
    let schema: serde_json::Value = serde_json::from_str(&scratch.run("schema").succeeds().stdout).unwrap();
    let keys = &schema["properties"]["federates"]["additionalProperties"]["properties"];
    for key in ["model", "arguments", "step", "classpath", "cells", "time_unit", "python"] {
        assert!(keys[key]["description"].is_string(), "{key}");
    }
}

#[test]
fn our_own_engines_run_in_a_folder_whose_name_is_not_utf_8() {
    let (scratch, name) =
        (Scratch::new(), <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"mod\xe8le"));
    let folder = scratch.path("").join(name);
    std::fs::create_dir(&folder).unwrap();
    for file in repository("examples/vending").read_dir().unwrap().flatten() {
        std::fs::copy(file.path(), folder.join(file.file_name())).unwrap();
    }
    let ran = Ran::of(scratch.command("run federation.toml").current_dir(folder).spawn().unwrap());
    contains(&ran.succeeds().stdout, &["item_out"]);
}
