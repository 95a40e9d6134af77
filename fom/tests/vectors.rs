//! Literal bytes from the tests and encoders of CERTI, Pitch, TNO and Disco.

use devsbridge_fom::{Codec, ObjectModel};
use devsbridge_text::Source;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

fn array(name: &str, element: &str, cardinality: &str, encoding: &str) -> String {
    format!(
        r#"<arrayData name="{name}" dataType="{element}" cardinality="{cardinality}" encoding="{encoding}"/>"#
    )
}

fn record(name: &str, types: &[&str]) -> String {
    let fields: String = types
        .iter()
        .zip('a'..)
        .map(|(t, field)| format!(r#"<field name="{field}" dataType="{t}"/>"#))
        .collect();
    format!(r#"<fixedRecordData name="{name}" encoding="HLAfixedRecord">{fields}</fixedRecordData>"#)
}

fn variant(name: &str, discriminant: &str, encoding: &str, types: &[&str]) -> String {
    let row = |(t, key): (&&str, &str)| {
        format!(r#"<alternative enumerator="{key}" name="v{key}" dataType="{t}"/>"#)
    };
    let rows: String = types.iter().zip(["One", "Two"]).map(row).collect();
    format!(
        r#"<variantRecordData name="{name}" discriminant="k" dataType="{discriminant}" encoding="{encoding}">{rows}</variantRecordData>"#
    )
}

fn enumeration(name: &str, representation: &str) -> String {
    let rows = r#"<enumerator name="One" values="1"/><enumerator name="Two" values="2"/><enumerator name="Three" values="3"/>"#;
    format!(r#"<enumeratedData name="{name}" representation="{representation}">{rows}</enumeratedData>"#)
}

fn codec(name: &str) -> Codec {
    let list = |name, element| array(name, element, "Dynamic", "HLAvariableArray");
    let types = [
        enumeration("E8", "HLAoctet"),
        enumeration("E32", "HLAinteger32BE"),
        record("R10", &["HLAoctet", "HLAboolean", "HLAfloat64BE"]),
        record("R11", &["HLAinteger32BE", "HLAoctet"]),
        array("A11", "R11", "2", "HLAfixedArray"),
        list("A12", "HLAfloat64BE"),
        list("Doubles", "HLAfloat64LE"),
        list("Integers", "HLAinteger32LE"),
        record("R13", &["Doubles", "Integers"]),
        list("A13", "R13"),
        record("R17", &["HLAASCIIstring", "HLAinteger32BE"]),
        record("Inner", &["HLAoctet", "HLAfloat64BE"]),
        record("R18", &["HLAoctet", "Inner"]),
        list("A19", "HLAASCIIstring"),
        variant("V20", "E8", "HLAvariantRecord", &["HLAinteger16BE", "HLAfloat64BE"]),
        variant("V21", "E32", "HLAvariantRecord", &["HLAoctet", "HLAASCIIstring"]),
        variant("V22", "E8", "HLAextendableVariantRecord", &["HLAinteger16BE"]),
        array("Id", "HLAASCIIchar", "Dynamic", "RPRnullTerminatedArray"),
        list("A24", "Id"),
        record("Pair", &["HLAinteger32BE", "HLAinteger32BE"]),
        array("A25", "Pair", "Dynamic", "RPRlengthlessArray"),
        array("To64", "HLAoctet", "Dynamic", "RPRpaddingTo64Array"),
        record("Padded", &["HLAoctet", "To64"]),
        record("Tree", &["HLAoctet", "Trees"]),
        list("Trees", "Tree"),
        record("Endless", &["Endless"]),
        array("Tokens", "HLAtoken", "Dynamic", "RPRlengthlessArray"),
    ];
    let text = format!("<objectModel><dataTypes><all>{}</all></dataTypes></objectModel>", types.concat());
    let mut model = ObjectModel::default();
    model.read(&Source::new("types.xml".as_ref(), &text)).unwrap();
    Codec::new(&model, Some(name)).unwrap()
}

fn bytes(hex: &str) -> Vec<u8> {
    let hex = hex.replace(' ', "");
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

#[expect(clippy::approx_constant, reason = "the vectors use 3.14 and 2.718")]
fn vectors() -> Vec<(&'static str, Value, &'static str)> {
    vec![
        ("HLAinteger16LE", json!(256), "0001"),
        ("HLAinteger32BE", json!(-255), "ffffff01"),
        ("HLAinteger64BE", json!(256), "0000000000000100"),
        ("HLAfloat32BE", json!(10.0), "41200000"),
        ("HLAfloat64LE", json!(10.0), "0000000000002440"),
        ("HLAoctetPairLE", json!(0xabcd), "cdab"),
        ("E8", json!("Two"), "02"),
        ("HLAboolean", json!(true), "00000001"),
        ("HLAASCIIstring", json!("UFO"), "00000003 55464f"),
        ("R10", json!({"a": 0x41, "b": true, "c": 3.14}), "41 000000 00000001 40091eb851eb851f"),
        ("A11", json!([{"a": 0, "b": 0x30}, {"a": 42, "b": 0x31}]), "00000000 30 000000 0000002a 31"),
        ("A12", json!([3.14]), "00000001 00000000 40091eb851eb851f"),
        (
            "A13",
            json!([{"a": [3.14, 2.718], "b": [7]}]),
            "00000001 00000000 00000002 00000000 1f85eb51b81e0940 5839b4c876be0540 00000001 07000000",
        ),
        ("HLAunicodeString", json!("Hé"), "00000002 0048 00e9"),
        ("HLAunicodeString", json!("\u{1f600}"), "00000002 d83d de00"),
        ("HLAopaqueData", json!([0xde, 0xad, 0xbe]), "00000003 deadbe"),
        ("R17", json!({"a": "abcde", "b": 7}), "00000005 6162636465 000000 00000007"),
        (
            "R18",
            json!({"a": 1, "b": {"a": 2, "b": 10.0}}),
            "01 00000000000000 02 00000000000000 4024000000000000",
        ),
        ("A19", json!(["a", "bc"]), "00000002 00000001 61 000000 00000002 6263"),
        ("V20", json!({"k": "One", "vOne": 258}), "01 00000000000000 0102"),
        ("V21", json!({"k": "Two", "vTwo": "ok"}), "00000002 00000002 6f6b"),
        ("V22", json!({"k": "One", "vOne": 258}), "01 000000 00000002 0102"),
        ("Id", json!("abc"), "61626300"),
        ("A24", json!(["a", "bc"]), "00000002 6100 626300"),
        ("A25", json!([{"a": 10000, "b": 1}, {"a": 11000, "b": 2}]), "00002710 00000001 00002af8 00000002"),
    ]
}

#[test]
fn all_vectors_hold_both_ways() {
    assert_eq!(vectors().len(), 25);
    for (name, value, hex) in vectors() {
        assert_eq!(codec(name).encode(&value), Ok(bytes(hex)), "{name}");
        assert_eq!(codec(name).decode(&bytes(hex)), Ok(value), "{name}");
    }
}

#[test]
fn accepts_what_peers_disagree_on() {
    for hex in ["00000000", "00000000 00000000"] {
        assert_eq!(codec("A12").decode(&bytes(hex)), Ok(json!([])));
    }
    for hex in ["03", "03 00000000000000"] {
        assert_eq!(codec("V20").decode(&bytes(hex)), Ok(json!({"k": "Three"})));
    }
    assert_eq!(codec("V22").decode(&bytes("09 000000 00000002 0102")), Ok(json!({"k": 9})));
    assert_eq!(codec("HLAASCIIstring").decode(&bytes("00000001 e9")), Ok(json!("é")));
    assert_eq!(codec("Padded").encode(&json!({"a": 1})), Ok(bytes("01 00000000000000")));
}

#[test]
fn a_value_that_does_not_fit_names_its_path() {
    let cases = [
        ("A11", json!([{"a": 0, "b": 1}, {"a": 1, "b": 256}]), "`M[1].b`: 256 is not between 0 and 255"),
        ("A11", json!([]), "`M`: it has 0 elements and needs 2"),
        ("R18", json!({"a": 1, "b": {"a": 2}}), "`M.b.b`: this field is missing"),
        ("R11", json!({"a": 1.5, "b": 0}), "`M.a`: 1.5 is not a whole number"),
        ("V20", json!({"k": "One", "vTwo": 1}), "`M`: it has no field `vTwo`"),
        ("E8", json!("Thre"), "did you mean `Three`?"),
        ("HLAfloat32BE", json!(1e39), "range of 32 bits"),
        ("HLAASCIIstring", json!("é"), "not ASCII"),
    ];
    for (name, value, expected) in cases {
        let message = codec(name).encode(&value).unwrap_err().in_member("M");
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn bad_bytes_are_refused_without_trusting_a_count() {
    let cases = [
        ("A12", "7fffffff", "2147483647 elements are announced"),
        ("A12", "ffffffff", "-1 elements"),
        ("R10", "41 00000001 40091eb851eb851f", "`M.c`: the bytes are short"),
        ("HLAfloat32BE", "4024000000000000", "4 bytes are left over"),
        ("Id", "6162", "short"),
        ("Endless", "00", "nests deeper"),
        ("Tokens", "01", "more elements than its bytes can hold"),
    ];
    for (name, hex, expected) in cases {
        let message = codec(name).decode(&bytes(hex)).unwrap_err().in_member("M");
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn damaged_bytes_give_an_error_or_a_value_but_no_panic() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut refused = 0;
    for (name, _, hex) in
        vectors().into_iter().chain([("Tree", json!(0), "01 000000 00000001 02 000000 00000000")])
    {
        let codec = codec(name);
        for _ in 0..500 {
            let mut damaged = bytes(hex);
            let at = random.random_range(0..damaged.len());
            damaged[at] = random.random();
            damaged.resize(random.random_range(0..damaged.len() + 3), 0xff);
            refused += usize::from(codec.decode(&damaged).is_err());
        }
    }
    assert!(refused > 5000, "{refused}");
}
