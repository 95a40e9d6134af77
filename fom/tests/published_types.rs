//! Types as published FOMs write them.

use devsbridge_fom::{Codec, ObjectModel, to_json};
use devsbridge_text::Source;
use serde_json::{Value, json};

const TYPES: &str = r#"
<arrayData name="Bytes" dataType="HLAoctet" cardinality="Dynamic" encoding="RPRlengthlessArray"/>
<arrayData name="Shorts" dataType="HLAinteger16BE" cardinality="Dynamic" encoding="RPRlengthlessArray"/>
<arrayData name="Letters" dataType="HLAASCIIchar" cardinality="Dynamic" encoding="RPRlengthlessArray"/>
<arrayData name="To32" dataType="HLAoctet" cardinality="Dynamic" encoding="RPRpaddingTo32Array"/>
<arrayData name="List" dataType="Item" cardinality="Dynamic" encoding="RPRlengthlessArray"/>
<simpleData name="Bits8" representation="HLAoctet"/>
<enumeratedData name="Truth" representation="HLAoctet"><enumerator name="False" values="0"/><enumerator name="True" values="1"/></enumeratedData>
<enumeratedData name="Code" representation="HLAoctet">
  <enumerator name="Wind" values="10"/><enumerator name="Wind" values="20"/><enumerator name="Blank"/>
  <enumerator name="Rain"><value>30</value><value>31</value></enumerator>
</enumeratedData>
<variantRecordData name="Weather" discriminant="code" dataType="Code" encoding="HLAvariantRecord">
  <alternative enumerator="Wind, Rain" name="amount" dataType="HLAoctet"/>
</variantRecordData>"#;

/// The codec of `name`, in a model whose record `Item` has these fields, each as `name:Type`.
fn codec(name: &str, fields: &str) -> Result<Codec, String> {
    let field = |(name, datatype)| format!(r#"<field name="{name}" dataType="{datatype}"/>"#);
    let fields: String = fields.split(' ').filter_map(|field| field.split_once(':')).map(field).collect();
    let text = format!(
        r#"<objectModel><dataTypes><all>{TYPES}<fixedRecordData name="Item">{fields}</fixedRecordData></all></dataTypes></objectModel>"#
    );
    let mut model = ObjectModel::default();
    // A second module may repeat all of it.
    (0..2).for_each(|_| model.read(&Source::new("f.xml".as_ref(), &text)).unwrap());
    Codec::new(&model, Some(name)).map_err(|(cause, _)| cause)
}

#[track_caller]
fn assert_travels_as(codec: &Codec, value: Value, bytes: &[u8]) {
    assert_eq!((codec.encode(&value).unwrap(), codec.decode(bytes).unwrap()), (bytes.into(), value));
}

#[test]
fn an_earlier_field_counts_a_lengthless_array() {
    let list = codec("List", "NumberOfUnits:HLAoctet NumberOfMarkRecords:HLAoctet Marks:Shorts").unwrap();
    let item = |marks: &[u8]| json!({"NumberOfUnits": 9, "NumberOfMarkRecords": marks.len(), "Marks": marks});
    assert_travels_as(
        &list,
        json!([item(&[5, 6]), item(&[]), item(&[7])]),
        &[9, 2, 0, 5, 0, 6, 9, 0, 9, 1, 0, 7],
    );
    let error =
        list.encode(&json!([{"NumberOfUnits": 9, "NumberOfMarkRecords": 0, "Marks": [1]}])).unwrap_err();
    assert_eq!(
        error.in_member("m"),
        "`m[0].Marks`: it has 1 elements, which does not fit its `NumberOfMarkRecords` of 0"
    );

    let padded = codec("Item", "DataLength:Bits8 Data:Bytes Padding:To32").unwrap();
    assert_travels_as(&padded, json!({"DataLength": 12, "Data": [1, 0]}), &[12, 1, 0, 0]);
    let named = codec("Item", "count:HLAoctet name:Letters age:HLAoctet").unwrap();
    assert_travels_as(&named, json!({"count": 3, "name": "inf", "age": 7}), b"\x03inf\x07");
    assert_travels_as(
        &codec("Item", "Id:HLAoctet Rest:Bytes").unwrap(),
        json!({"Id": 1, "Rest": [2, 3]}),
        &[1, 2, 3],
    );
}

#[test]
fn what_cannot_be_decoded_for_certain_is_refused() {
    for (name, fields, cause) in [
        ("List", "Country:HLAoctet Rest:Bytes", "lengthless field `Rest`"),
        ("List", "ACount:HLAoctet BCount:HLAoctet Rest:Bytes", "lengthless field `Rest`"),
        ("List", "LengthInBytes:HLAoctet Rest:Shorts", "lengthless field `Rest`"),
        ("Item", "Rest:Bytes Id:HLAoctet", "lengthless field `Rest`"),
        ("Item", "Id:HLAoctet Id:HLAoctet", "two fields named `Id`"),
    ] {
        assert!(codec(name, fields).unwrap_err().contains(cause), "{fields}");
    }
}

#[test]
fn an_enumerator_whose_name_would_lose_its_value_is_a_number() {
    let (code, weather) = (codec("Code", "").unwrap(), codec("Weather", "").unwrap());
    for (value, byte) in [(json!("Wind"), 10), (json!(20), 20), (json!("Rain"), 30), (json!(31), 31)] {
        assert_travels_as(&code, value.clone(), &[byte]);
        assert_travels_as(&weather, json!({"code": value, "amount": 5}), &[byte, 5]);
    }
    assert_travels_as(&code, json!(99), &[99]);
    assert!(code.encode(&json!(256)).is_err() && code.encode(&json!("Snow")).is_err());
}

#[test]
fn false_and_true_can_be_booleans_at_any_depth() {
    let list = codec("List", "lit:Truth code:Code").unwrap();
    let named = list.decode_text(&list.encode(&json!([{"lit": false, "code": 10}])).unwrap()).unwrap();
    assert_eq!(named.get(), r#"[{"lit":"False","code":"Wind"}]"#);
    assert_eq!(
        list.with_booleans(&named).unwrap().get(),
        to_json(&json!([{"lit": false, "code": "Wind"}])).get()
    );
}
