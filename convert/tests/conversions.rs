use devsbridge_convert::{Conversion, Expression, Sent, UnitChange};
use serde_json::json;
use serde_json::value::RawValue;

fn evaluate(expression: &Expression, value: &str) -> Result<String, String> {
    let value = RawValue::from_string(value.into()).unwrap();
    expression.evaluate(Sent { value: &value, types: None, time: 1.5 }).map(|result| result.get().into())
}

fn of(text: &str, value: &str) -> Result<String, String> {
    evaluate(&Expression::parse(text)?, value)
}

/// The end-to-end tests also hold random expressions against Python itself.
#[test]
fn expressions_give_what_python_gives() {
    let cases = [
        ("-value ** 2", "3", "-9"),
        ("(-value) ** 2", "3", "9"),
        ("-(value + 1) ** 2", "3", "-16"),
        ("2 ** value ** 2", "3", "512"),
        ("(2 ** value) ** 2", "3", "64"),
        ("2 ** -value ** 2", "1", "0.5"),
        ("[value // 2, value % 3, 7 % -3, 7 // -2, value / 7]", "-7", "[-4,2,-2,-4,-1.0]"),
        ("[value // 2, value % 2, 1 // 0.1]", "-7.5", "[-4.0,0.5,9.0]"),
        (
            "[round(value), round(3.5), round(2.675, 2), round(1250, -2), int(-value)]",
            "2.5",
            "[2,4,2.67,1200,-2]",
        ),
        ("[1 < value < 3, 1 < value <= 5, value not in (1, 5.0)]", "5", "[false,true,false]"),
        ("value.tap == 'hot' and value.litres or 0", r#"{"tap":"hot","litres":4}"#, "4"),
        ("value.b if 'b' in value else value['a'][-1]", r#"{"a":[1,2]}"#, "2"),
        ("{1: 'red', 2: 'green'}[value]", "2.0", r#""green""#),
        ("'job ' + str(int(value)) + ' at ' + str(time)", "7.0", r#""job 7 at 1.5""#),
        (
            "[str(1e16), str(0.00001), str(value), str([True, None, 'a'])]",
            "1.0",
            r#"["1e+16","1e-05","1.0","[True, None, 'a']"]"#,
        ),
        ("[float(split(value)[1]), value.split(',')[0][1:], len(value)]", r#""é1, 2.5""#, r#"[2.5,"1",7]"#),
        ("[min(value), max(1, 2.5, 2), abs(-3), value is not None]", "[3,1.5]", "[1.5,2.5,3,true]"),
        (
            "{'n': value + 1, 'all': [value] * 2}",
            "9007199254740993",
            r#"{"n":9007199254740994,"all":[9007199254740993,9007199254740993]}"#,
        ),
        ("[-value, value > 1e308, 'inf']", r#""inf""#, r#"["-inf",true,"\u0069nf"]"#),
        ("value + '!'", r#""\u0069nf""#, r#""inf!""#),
    ];
    for (text, value, expected) in cases {
        assert_eq!(of(text, value).as_deref(), Ok(expected), "{text}");
    }
}

#[test]
fn what_python_would_refuse_is_refused() {
    let cases = [
        ("value.litre", r#"{"litres":4}"#, "did you mean `litres`?"),
        ("value.litres", "4", "no field `litres`: 4 is a number"),
        ("value[2]", "[1,2]", "no item 2 in a list of length 2"),
        ("1 / value", "0.0", "division by zero"),
        ("value * 2.5", r#""a""#, "`*` cannot take text and a number"),
        ("value < 3", r#""a""#, "text cannot be compared with a number"),
        ("int(value)", r#""2.5""#, "`int` cannot take '2.5'"),
        ("value ** 0.5", "-1", "not a real number"),
        ("'x' * value", "10000000000", "too large"),
        ("[[value] * 2000] * 2000", "1", "too large"),
    ];
    for (text, value, words) in cases {
        let error = evaluate(&Expression::parse(text).unwrap(), value).unwrap_err();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn what_can_never_work_is_refused_unevaluated() {
    let (long, deep) = ("1 + ".repeat(5000) + "1", "value + ".repeat(200) + "1");
    let cases = [
        ("value +", "not an expression"),
        ("value = 3", "not an expression"),
        ("value }} 3", "not an expression"),
        ("hot", "no name `hot`"),
        ("open('x')", "no function `open`"),
        ("value.__class__()", "no function `__class__`"),
        ("round()", "cannot take 0 arguments"),
        ("1 if value", "no `else`"),
        ("value | abs", "`|` is no operator"),
        ("value + 'a' * 10 ** 9", "too large"),
        ("9 ** 9 ** 9", "too large"),
        (&long, "too long"),
        (&deep, "too deep"),
    ];
    for (text, words) in cases {
        let error = Expression::parse(text).unwrap_err();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn a_table_of_paths_builds_a_record() {
    let table = json!({"kind": "'ring'", "at.time": "time", "at": {"place[1].x": "value * 2"}, "on": true, "v": [0, "value"]});
    assert_eq!(
        evaluate(&Expression::of_key(&table).unwrap(), "2").unwrap(),
        r#"{"kind":"ring","at":{"time":1.5,"place":[null,{"x":4}]},"on":true,"v":[0,2]}"#
    );
    for (table, words) in [
        (json!({"a": "1", "a.b": "2"}), "another path"),
        (json!({"a[x]": "1"}), "is not one"),
        (json!({"a[99999999999]": "1"}), "too large"),
    ] {
        assert!(Expression::of_key(&table).unwrap_err().contains(words), "{table}");
    }
}

#[test]
fn the_members_of_a_printed_struct_can_be_read() {
    let raw = |text: &str| RawValue::from_string(text.into()).unwrap();
    let (value, types) = (raw(r#""7 1""#), raw(r#"{"type":"c++","exact":{"fields":{"packet":7,"bit":1}}}"#));
    let result = Expression::parse("[value.packet, value]").unwrap().evaluate(Sent {
        value: &value,
        types: Some(&types),
        time: 0.0,
    });
    assert_eq!(result.unwrap().get(), r#"[7,"7 1"]"#);
}

#[test]
fn units_convert_by_their_usual_factors() {
    let change =
        |text, number| UnitChange::parse(text).unwrap_or_else(|error| panic!("{error}")).apply(number);
    let exact = [
        ("km/h -> m/s", 36.0, 10.0),
        ("L/min -> m3/s", 12.0, 12.0 / 60000.0),
        ("K -> degC", 300.0, 300.0 - 273.15),
        ("degC -> degF", 100.0, 212.0),
        ("°F -> K", 32.0, 273.15),
        ("K -> mK", 2.0, 2000.0),
        ("W/degC -> kW/K", 5.0, 0.005),
        ("kg.m/s2 -> N", 3.0, 3.0),
        ("kWh -> MJ", 1.0, 3.6),
        ("W/(m^2*K) -> W.m-2.K-1", 1.0, 1.0),
        ("kilometres per hour -> km/h", 1.0, 1.0),
        ("% -> 1", 50.0, 0.5),
        ("L/100km -> mL/m", 8.0, 0.08),
        ("m³ -> l", 1.0, 1000.0),
        ("MVAR -> kvar", 1.0, 1000.0),
        ("min -> ms", 1.0, 60000.0),
    ];
    exact
        .into_iter()
        .for_each(|(text, number, expected)| assert_eq!(change(text, number), expected, "{text}"));
    let rounded = [
        ("psi -> kPa", 6.894757),
        ("hp -> W", 745.6999),
        ("gal -> L", 3.785412),
        ("Btu/h -> W", 0.2930711),
        ("kn -> m/s", 0.5144444),
        ("rpm -> rad/s", 0.1047198),
        ("acre -> m2", 4046.856),
        ("mmHg -> Pa", 133.3224),
    ];
    rounded
        .into_iter()
        .for_each(|(text, factor)| assert!((change(text, 1.0) / factor - 1.0).abs() < 1e-6, "{text}"));
}

#[test]
fn wrong_units_are_refused() {
    let cases = [
        ("kW -> kWh", "dimensions differ"),
        ("Hz -> rad/s", "dimensions differ"),
        ("C -> K", "`degC`"),
        ("kw -> W", "did you mean `kW`?"),
        ("smoot -> m", "no unit `smoot`"),
        ("J/kg.K -> J/(kg.K)", "two ways"),
        ("m^ -> m", "not a unit"),
        ("0 m -> m", "too far apart"),
        (" -> m", "not a unit"),
        ("kW", "names no change"),
    ];
    for (text, words) in cases {
        let error = UnitChange::parse(text).unwrap_err();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn a_conversion_filters_then_picks_then_changes_the_unit() {
    let conversion = Conversion {
        title: "the link".into(),
        when: Expression::parse("value.tap == 'hot'").ok(),
        value: Expression::parse("value.litres").ok(),
        unit: UnitChange::parse("L -> mL").ok(),
        delay: 0.0,
    };
    let apply = |text: &str| {
        let value = RawValue::from_string(text.into()).unwrap();
        conversion
            .apply(Sent { value: &value, types: None, time: 2.0 })
            .map(|value| value.map(|value| value.to_string()))
    };
    assert_eq!(apply(r#"{"tap":"hot","litres":[1,2]}"#), Ok(Some("[1000.0,2000.0]".into())));
    assert_eq!(apply(r#"{"tap":"cold"}"#), Ok(None));
    assert!(
        apply(r#"{"tap":"hot"}"#)
            .unwrap_err()
            .starts_with(r#"the link failed at time 2, on the value {"tap":"hot"}: in `value.litres`"#)
    );
}
