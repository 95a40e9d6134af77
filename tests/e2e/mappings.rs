//! Mappings that convert. `fom/tests/mappings.rs` has their bytes.

use crate::basic_protocol::sender;
use crate::rtis::Kind;
use crate::support::*;

/// `a` gives these outputs and has the keys `sending`, which start on line 4. `ear` has the keys `receiving`.
fn yard(outputs: &str, sending: &str, receiving: &str) -> Scratch {
    let scratch = Scratch::with(&[("yard.xml", include_str!("../../fom/tests/yard.xml"))]);
    let source = scratch.basic_engine("a", &sender(outputs));
    scratch.write(
        "federation.toml",
        format!("fom = ['yard.xml']\n{source}{sending}\n{}{receiving}", scratch.ear()),
    );
    scratch
}

/// The same is heard with either kind of ties, on each RTI, and in a replay.
#[track_caller]
fn assert_heard_everywhere(scratch: &Scratch, heard: &str) {
    let rtis = Kind::installed().into_iter().map(Kind::for_runs);
    for (flags, _server) in rtis.chain(["--set ties=classic", ""].map(|flags| (flags.into(), None))) {
        scratch.federate(&flags).succeeds();
        assert_eq!(scratch.read("out/ear.log"), heard, "{flags}");
    }
    scratch.run("replay federation.toml ear out --out again").succeeds();
    assert_eq!(scratch.read("again/ear.log"), heard);
}

#[test]
fn interactions_are_filtered_and_converted_on_both_sides() {
    let scratch = yard(
        r#"[(1, "km", 2.0), (2, "km", -1.0), (3, "km", 0.5), (4, "kph", 36)]"#,
        r#"publish = [
          { port = "km", class = "Move", when = "value > 0", value = { "Target.X" = "value * 1000", "Target.Y" = "time", Gear = "'Forward' if value > 1 else 'Parked'", "Plate.Letters" = "'CAR1'" } },
          { port = "kph", class = "Move", parameter = "Speed", unit = "km/h -> m/s", with = { Gear = 30, Target = { Y = 3 } } },
        ]"#,
        r#"subscribe = [
          { port = "far", class = "Move", when = "value.Gear == 'Forward'", value = { x = "value.Target.X", who = "text(value.Plate.Letters)" } },
          { port = "third", class = "Move", where = { Target = { Y = 3 } }, value = "value.Target.X" },
          { port = "back", class = "Move", when = "value.Gear == 'Reverse'", constant = 1 },
          { port = "mph", class = "Move", parameter = "Speed", value = "value * 2" },
        ]"#,
    );
    let heard =
        "1.0 far {'x': 2000.0, 'who': 'CAR1'}\n3.0 third 500.0\n4.0 third 0.0\n4.0 back 1\n4.0 mph 20.0\n";
    assert_heard_everywhere(&scratch, heard);
}

#[test]
fn objects_are_named_by_expressions_and_read_with_all_that_is_known_of_them() {
    let scratch = yard(
        r#"[(1, "at", [1.0, 5]), (2, "load", [1.0, 3]), (3, "load", [2.0, 4]), (4, "at", [1.0, 6]), (5, "gone", 1.0), (6, "load", [1, 9])]"#,
        r#"publish = [
          { port = "at", class = "Cart", instance_from = "'cart' + str(int(value[0]))", value = { "Place.X" = "value[1]" } },
          { port = "load", class = "Cart", value = { instance = "'cart' + str(int(value[0]))", "value.Load" = "value[1]" } },
          { removed = "gone", class = "Cart", instance_from = "'cart' + str(int(value))" },
        ]"#,
        r#"subscribe = [
          { port = "work", class = "Cart", value = "[instance, value.Place.X * value.Load]" },
          { port = "second", class = "Cart", attribute = "Load", when = "instance == 'cart2'" },
          { removed = "gone", class = "Cart", value = "int(instance[4:])" },
        ]"#,
    );
    let heard = "2.0 work ['cart1', 15.0]\n3.0 second {'instance': 'cart2', 'value': 4}\n4.0 work ['cart1', 18.0]\n5.0 gone 1\n";
    assert_heard_everywhere(&scratch, heard);
}

#[test]
fn each_named_object_has_its_own_quantum() {
    for (more, last) in [("", "1100.0"), (", compact = true", "1000.0")] {
        let scratch = yard(
            r#"[(t, "at", {"id": n, "km": km}) for t, n, km in [(1, 1, 0), (2, 2, 0), (3, 1, 0.4), (4, 2, 1.1)]]"#,
            &format!(
                r#"quantum = {{ at = {{ size = 1, fields = ["km"]{more} }} }}
                publish = [{{ port = "at", class = "Cart", instance_from = "value.id", value = {{ "Place.X" = "value.km * 1000" }} }}]"#
            ),
            r#"subscribe = [{ port = "x", class = "Cart", value = "[instance, value.Place.X]" }]"#,
        );
        assert_heard_everywhere(
            &scratch,
            &format!("1.0 x ['1', 0.0]\n2.0 x ['2', 0.0]\n4.0 x ['2', {last}]\n"),
        );
    }
}

#[test]
fn check_finds_what_a_table_gets_wrong_on_its_line() {
    for (line, words) in [
        (r#"Targt.X = "value""#, "did you mean `Target`?"),
        (r#""Plate.Leters" = "value""#, "did you mean `Letters`?"),
        (r#""Target.X.Z" = "value""#, "Target.X`: it is a `Length`, which has no fields"),
        (r#""Target.X" = "'far'""#, r#""far" is not a number"#),
        (r#""Route.Legs[3]" = "value""#, "room for 3"),
        (r#""Route.Legs[0]" = 2.5"#, "2.5 is not a whole number"),
        (r#""Route.Radius" = "value""#, r#"give `Kind` too, as one of ["Left","Right"]"#),
        (r#"Route = { Kind = "'Left'", Legs = "value" }"#, "not the alternative"),
        (r#"Route = { Radius = "value", Legs = "value" }"#, "holds only one"),
        (r#""Plate.Letters" = "'TOO LONG A PLATE'""#, "room for 8"),
        (r#"Gear = "'Parked' if value else 'Forwrd'""#, "did you mean `Forward`?"),
        (r#"Gear = "{1: 'Parked', 2: 'Revers'}[value]""#, "did you mean `Reverse`?"),
    ] {
        let head = "[[federates.a.publish]]\nport = 'p'\nclass = 'Move'\n[federates.a.publish.value]\nSpeed = 'value'";
        yard("[]", &format!("{head}\n{line}"), "")
            .run("check federation.toml")
            .fails(2, &["federation.toml:9", words]);
    }
}

#[test]
fn check_finds_what_an_entry_gets_wrong() {
    for (key, keys, words) in [
        ("subscribe", r#"class = "Move", value = "value.speed""#, "did you mean `Speed`?"),
        ("subscribe", r#"class = "Move", when = "value.Plate.Contry > 1""#, "did you mean `Country`?"),
        ("subscribe", r#"class = "Move", value = "value.Route.Legs[-4]""#, "no item -4"),
        (
            "subscribe",
            r#"class = "Move", when = "value.Gear in ['Parked', 'Forwrd']""#,
            "did you mean `Forward`?",
        ),
        ("subscribe", r#"class = "Move", when = "value.Gear == 20""#, "arrives as 'Forward'"),
        (
            "subscribe",
            r#"class = "Move", when = "value.Gear == 'Parked'", numeric = true"#,
            "arrives as a number",
        ),
        ("subscribe", r#"class = "Move", when = "value.Plate.Letters == 'A'""#, "text(...)"),
        ("subscribe", r#"class = "Move", when = "'Sped' in value""#, "did you mean `Speed`?"),
        ("subscribe", r#"class = "Move", when = "'Leg' in value.Route""#, "did you mean `Legs`?"),
        ("subscribe", r#"class = "Move", when = "value > 1""#, "take one, as in value.Target"),
        (
            "subscribe",
            r#"class = "Move", parameter = "Speed", value = "value.Speed""#,
            "`value` is `Speed` itself",
        ),
        ("subscribe", r#"class = "Move", parameter = "Target.X""#, r#"value = "value.Target.X""#),
        ("subscribe", r#"class = "Move", value = "instance""#, "is an interaction class"),
        ("subscribe", r#"class = "Cart", instance_from = "value""#, "belongs under `publish`"),
        ("publish", r#"class = "Move", value = "value * 2""#, "or name one `parameter`"),
        ("publish", r#"class = "Cart", value = { Load = "value" }"#, "`instance_from`"),
        (
            "publish",
            r#"class = "Done", value = { Count = "value" }, with = { Count = 1 }"#,
            "both give `Count`",
        ),
        ("publish", r#"class = "Done", value = { Count = "value +" }"#, "is not an expression"),
    ] {
        let scratch = yard("[]", &format!("{key} = [{{ port = 'p', {keys} }}]"), "");
        scratch.run("check federation.toml").fails(2, &["federation.toml:4", words]);
    }
    let scratch = yard("[]", "", "[types]\nStrng = 'HLAunicodeString'");
    scratch.run("check federation.toml").fails(2, &["federation.toml:9", "did you mean `String`?"]);
}

#[test]
fn a_failure_in_a_run_names_the_mapping_the_time_and_the_value() {
    let publish = r#"publish = [{ port = "n", class = "Done", value = { Count = "value / 2" } }]"#;
    let subscribe = r#"subscribe = [{ port = "n", class = "Done", value = "6 / value.Count" }]"#;
    let scratch = yard(r#"[(1, "n", 4), (2.5, "n", 3)]"#, publish, subscribe);
    let words = [
        "the mapping `a.n -> Done` (federation.toml:4)",
        "time 2.5",
        "the value 3",
        "1.5 is not a whole number",
    ];
    scratch.federate("").fails(1, &words);
    assert_eq!(scratch.read("out/ear.log"), "1.0 n 3.0\n");
    let scratch = yard(r#"[(2, "n", 0)]"#, publish, subscribe);
    scratch
        .federate("")
        .fails(1, &["the mapping `Done -> ear.n`", "time 2", r#"{"Count":0}"#, "division by zero"]);
}
