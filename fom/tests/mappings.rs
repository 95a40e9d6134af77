//! The bytes that mappings make and take. Each was worked out from the standard's rules of encoding.

use std::path::Path;
use std::sync::Arc;

use devsbridge_convert::{Conversion, Expression};
use devsbridge_fom::{Binding, Catalog, Json, Message, ObjectModel, Port, Sent, Table, to_json};
use devsbridge_text::Place;
use serde_json::{Value, json};

fn place() -> Place {
    Place::whole("test".as_ref())
}

fn yard(types: &[(&str, &str)]) -> Catalog {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/yard.xml");
    let types = types.iter().map(|&(name, datatype)| (name, datatype, place()));
    Catalog::new(ObjectModel::load_with_types(&[path], types).unwrap())
}

fn binding(class: &str, value: Value) -> Binding {
    let conversion = Conversion { value: Some(Expression::of_key(&value).unwrap()), ..Conversion::default() };
    Binding {
        port: Some("p".into()),
        conversion: Some(Arc::new(conversion)),
        ..Binding::new(place(), class.into())
    }
}

/// Each member that an output becomes at time 7, as `name=bytes`.
fn sent(mut catalog: Catalog, binding: &Binding, output: Value) -> String {
    let (mut table, mut messages) = (Table::default(), Vec::new());
    table.publish(&mut catalog, binding).unwrap();
    table.send("p", Sent { value: &to_json(&output), types: None, time: 7.0 }, &mut messages).unwrap();
    let member = |(position, value): &(usize, Json)| {
        let slot = table.publications[0].slots().find(|slot| slot.position == *position).unwrap();
        let bytes = slot.codec.encode_text(value.get()).unwrap();
        format!("{}={}", slot.name, String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))))
    };
    Vec::from_iter(messages[0].members.iter().map(member)).join(" ")
}

/// The input that the bytes of one member become.
fn received(mut catalog: Catalog, binding: &Binding, bytes: &[u8]) -> String {
    let (mut table, mut inputs) = (Table::default(), Vec::<(Port, Json)>::new());
    table.subscribe(&mut catalog, binding).unwrap();
    let (class, slot) = (table.subscriptions[0].class, table.subscriptions[0].slots().next().unwrap());
    let members = vec![(slot.position, slot.codec.decode_text(bytes).unwrap())];
    let message = Message { class, instance: None, removes: false, members, types: None };
    table.receive(&message, (7.0, 0.0), &mut inputs).unwrap();
    inputs[0].1.to_string()
}

#[test]
fn paths_reach_into_members_and_what_they_leave_out_is_zero() {
    for (value, bytes) in [
        (json!({"Target.X": "value * 1000"}), "Target=409f4000000000000000000000000000"),
        (
            json!({"Target.Y": "time", "Gear": "value * 10"}),
            "Target=0000000000000000401c000000000000 Gear=00000014",
        ),
        (json!({"Gear": "{1: 'Forward', 2: 'Reverse'}[value]"}), "Gear=0000001e"),
        (json!({"Route.Legs[1]": "value"}), "Route=0100000000020000"),
        (json!({"Route.Kind": "'Right'", "Route.Radius": "value"}), "Route=03000002"),
        (json!({"Route.Kind": "value"}), "Route=02000000"),
        (json!({"Route": {}}), "Route=00"),
        (json!({"Plate.Letters": "'TRUCK' + str(int(value))"}), "Plate=00545255434b320000"),
        (json!({"Cargo.Crates[2]": "value", "Cargo.Label": "'é'"}), "Cargo=0300000200000002c3a9"),
        (json!({"Cargo.NumberOfCrates": "value"}), "Cargo=0200000000000000"),
    ] {
        assert_eq!(sent(yard(&[]), &binding("Move", value), json!(2.0)), bytes);
    }
}

#[test]
fn a_record_in_with_may_be_partial() {
    let fixed = vec![("Plate".into(), to_json(&json!({"Letters": "AB"})))];
    let binding = Binding { fixed, ..binding("Move", json!({"Speed": "value"})) };
    assert_eq!(sent(yard(&[]), &binding, json!(2.5)), "Speed=40200000 Plate=004142000000000000");
}

#[test]
fn octets_arrive_as_numbers_and_can_be_read_as_text() {
    let read = |value: &str| received(yard(&[]), &binding("Move", value.into()), b"\x01CAR7\0\0\0\0");
    assert_eq!(read("value.Plate.Letters"), "[67,65,82,55,0,0,0,0]");
    assert_eq!(read("text(value.Plate.Letters)"), r#""CAR7""#);
    assert_eq!(read("int(text(value.Plate.Letters)[3:]) + time"), "14.0");
}

#[test]
fn types_override_what_the_fom_says() {
    let wide = [0x40, 0x04, 0, 0, 0, 0, 0, 0];
    for key in ["Move.Speed", "Speed", "HLAfloat32BE"] {
        assert_eq!(
            received(yard(&[(key, "HLAfloat64BE")]), &binding("Move", "value.Speed".into()), &wide),
            "2.5"
        );
    }
    let types = [("String", "HLAunicodeString"), ("Note.Data", "DevsbridgeBytes")];
    let note = binding("Note", json!({"Words": "value", "Data": [1, 255]}));
    assert_eq!(sent(yard(&types), &note, json!("ab")), "Words=0000000200610062 Data=01ff");
    assert_eq!(received(yard(&types), &binding("Note", "value.Data".into()), &wide[..3]), "[64,4,0]");
    let fault = Table::default().publish(&mut yard(&[]), &note).unwrap_err();
    assert!(fault.remedy.unwrap().contains("[types]"));
    let endless = [("String", "Speed"), ("Speed", "String")];
    assert!(Table::default().publish(&mut yard(&endless), &note).unwrap_err().cause.contains("nests deeper"));
}

#[test]
fn members_that_no_expression_names_need_no_usable_type() {
    assert_eq!(sent(yard(&[]), &binding("Note", json!({"Count": "value"})), json!(3.0)), "Count=00000003");
    assert_eq!(received(yard(&[]), &binding("Note", "value.Count + 1".into()), &[0, 0, 0, 3]), "4");
}
