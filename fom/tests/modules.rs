//! Merging small modules, and refusing broken ones.

use devsbridge_fom::{Codec, ObjectModel};
use devsbridge_text::{Fault, Place, Source};
use serde_json::json;

fn merged(bodies: &[&str]) -> Result<ObjectModel, Fault> {
    let mut model = ObjectModel::default();
    for (body, name) in bodies.iter().zip(["a.xml", "b.xml", "c.xml"]) {
        let text = if body.starts_with('(') || body.starts_with("<!") {
            body.to_string()
        } else {
            format!("<objectModel>\n{body}</objectModel>")
        };
        model.read(&Source::new(name.as_ref(), &text))?;
    }
    Ok(model)
}

fn ping(datatype: &str) -> String {
    let ping = format!(
        r#"<interactionClass name="Ping"><parameter name="n" dataType="{datatype}"/></interactionClass>"#
    );
    format!(
        r#"<interactions><interactionClass name="HLAinteractionRoot">{ping}</interactionClass></interactions>"#
    )
}

fn colour(name: &str, value: u8) -> String {
    let row = format!(r#"<enumerator name="{name}" values="{value}"/>"#);
    format!(
        r#"<dataTypes><enumeratedDataTypes><enumeratedData name="Colour" representation="HLAoctet">{row}</enumeratedData></enumeratedDataTypes></dataTypes>"#
    )
}

fn tags(datatype: &str) -> String {
    format!("<tags><sendReceiveTag><dataType>{datatype}</dataType></sendReceiveTag></tags>")
}

#[test]
fn declarations_unite_across_editions() {
    let fed = "(FED (Interactions (Class InteractionRoot (Class \"Ping\" RELIABLE TIMESTAMP (Parameter n) ; note\n(Parameter m)))))";
    let model = merged(&[
        fed,
        &(ping("Colour") + &colour("Red", 1) + "<tags/>"),
        &(colour("Blue", 2) + &tags("HLAoctet")),
    ])
    .unwrap();
    let (_, class) = model.find("HLAinteractionRoot.Ping", &Place::whole("f".as_ref())).unwrap();
    assert_eq!(
        class.members.iter().map(|member| member.datatype.as_deref()).collect::<Vec<_>>(),
        [Some("Colour"), None]
    );
    assert_eq!(Codec::new(&model, Some("Colour")).unwrap().encode(&json!("Blue")), Ok(vec![2]));
}

#[test]
fn a_conflict_names_both_files_and_lines() {
    let pairs = [
        (ping("A"), ping("B")),
        (colour("Red", 1), colour("Red", 2)),
        (colour("Red", 1), colour("Blue", 1)),
        (tags("A"), tags("B")),
    ];
    for (a, b) in pairs {
        let message = merged(&[&a, &b]).unwrap_err().to_string();
        assert!(message.starts_with("b.xml:2:") && message.contains("a.xml:2"), "{message}");
    }
}

#[test]
fn a_tail_must_be_unambiguous() {
    let model =
        merged(&["(FED (objects (class ObjectRoot (class A (class X)) (class B (class X)))))"]).unwrap();
    let place = Place::whole("f".as_ref());
    assert_eq!(model.find("b.x", &place).unwrap().1.name, "ObjectRoot.B.X");
    assert!(model.find("X", &place).unwrap_err().to_string().contains("`ObjectRoot.A.X`, `ObjectRoot.B.X`"));
}

#[test]
fn broken_and_boundless_files_are_refused() {
    let laughs = r#"<!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><objectModel>&b;</objectModel>"#;
    let wide = format!(
        r#"<!DOCTYPE a [<!ENTITY a "{}">]><objectModel>{}</objectModel>"#,
        "a".repeat(50_000),
        "&a;".repeat(5000)
    );
    let cases = [
        ("(FED\n(objects", "a.xml:2: this `(` is never closed"),
        ("<objects>", "a.xml:2: this is not well-formed XML"),
        (&"(".repeat(100_000), "limit"),
        (&"<a>".repeat(100_000), "limit"),
        (laughs, "entities"),
        (&wide, "entities"),
    ];
    for (text, expected) in cases {
        let message = merged(&[text]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
