//! FOMs as they are published, from `check` to a real RTI.

use crate::basic_protocol::sender;
use crate::rtis::Kind;
use crate::support::*;

fn fom(root: &str, parameter_type: &str, types: &str) -> String {
    format!(
        r#"<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010"><interactions><interactionClass><name>HLAinteractionRoot</name>{root}
<interactionClass><name>Ping</name><sharing>PublishSubscribe</sharing><parameter><name>n</name><dataType>{parameter_type}</dataType></parameter></interactionClass>
</interactionClass></interactions><dataTypes><all>{types}</all></dataTypes></objectModel>"#
    )
}

#[test]
fn netn_on_rpr_runs_as_generated_on_every_back_end() {
    let Some(corpus) = corpus("fom/corpus") else { return };
    let modules = ["rpr2", "netn4"].into_iter().flat_map(|folder| corpus.join(folder).read_dir().unwrap());
    let (modules, scratch): (Vec<_>, _) =
        (modules.map(|entry| entry.unwrap().path()).collect(), Scratch::new());
    for (name, verb) in [("a", "--publish"), ("b --add", "--subscribe")] {
        let arguments = format!(
            "generate --out . --name {name} {verb} GroundVehicle {verb} MoveToLocation {verb} AggregateEntity"
        );
        Ran::of(scratch.command(&arguments).args(&modules).spawn().unwrap()).succeeds();
    }
    scratch.federate("").succeeds();
    let embedded = scratch.read("out/b.log");
    contains(&embedded, &["'IsConcealed': False", "MoveToLocation {'UniqueId': [", "'SilentEntities': []"]);
    for (flags, _server) in Kind::installed().into_iter().map(Kind::for_runs) {
        scratch.federate(&flags).succeeds();
        assert_eq!(scratch.read("out/b.log"), embedded, "{flags}");
    }
}

#[test]
fn a_parameter_of_the_root_crosses_every_back_end() {
    let root = "<parameter><name>Id</name><dataType>HLAoctet</dataType></parameter>";
    let scratch = Scratch::with(&[("f.xml", &fom(root, "HLAoctet", ""))]);
    let (source, row) =
        (scratch.basic_engine("a", &sender(r#"[(1, "p", {"Id": 7})]"#)), "[{ port = 'p', class = 'Ping' }]");
    let file = format!("fom = ['f.xml']\n{source}publish = {row}\n{}subscribe = {row}", scratch.ear());
    for kind in Kind::installed() {
        let (flags, _server) = kind.for_runs();
        scratch.write("federation.toml", &file);
        scratch.federate(&flags).succeeds();
        assert_eq!(scratch.read("out/ear.log"), "1.0 p {'Id': 7}\n");
        if kind == Kind::OpenRti {
            scratch.write("federation.toml", file.replace("'Ping'", "'HLAinteractionRoot'"));
            scratch.federate(&flags).fails(1, &["cannot carry `HLAinteractionRoot.Id`"]);
        }
    }
}

#[test]
fn a_faulty_type_matters_only_where_it_is_used() {
    let placeholders = r#"<basicData name="todo" size=""/><simpleData name="todo" representation="todo"/>"#;
    let scratch = Scratch::with(&[("f.xml", &fom("", "HLAoctet", placeholders))]);
    assert_eq!(scratch.run("fom show f.xml").succeeds().stderr, "");
    let clash = r#"<basicData name="todo" size="8"/><simpleData name="todo" representation="HLAcount"/>"#;
    scratch.write("f.xml", fom("", "HLAoctet", clash));
    contains(&scratch.run("fom show f.xml").succeeds().stderr, &["warning", "`todo`"]);
    scratch.write("f.xml", fom("", "todo", clash));
    scratch.run("fom show f.xml").fails(2, &["f.xml:3", "`todo`"]);

    let unending = r#"<arrayData name="Bytes" dataType="HLAoctet" encoding="RPRlengthlessArray"/><arrayData name="Lists" dataType="Bytes"/>"#;
    scratch.write("f.xml", fom("", "Lists", unending));
    scratch.write(
        "f.toml",
        "fom = ['f.xml']\n[federates.a]\ncommand = ['true']\npublish = [{ port = 'p', class = 'Ping' }]",
    );
    scratch.run("check f.toml").fails(2, &["f.toml:4", "Ping.n", "`Bytes`", "has no length"]);
}

#[test]
fn what_is_lacking_is_named() {
    let objects = r#"<objectModel><objects><objectClass name="HLAobjectRoot"><objectClass name="Probe" sharing="Publish">
        <attribute name="state" dataType="Elsewhere"/></objectClass></objectClass></objects></objectModel>"#;
    let scratch = Scratch::with(&[
        ("f.xml", objects),
        ("f.omt", ";; exported\n(DIF HLA-OMT v1.3 (TYPE Single)) (Note \"a) b\\\"\")"),
    ]);
    scratch.run("generate f.xml --name a --out a").fails(2, &["Probe.state", "`Elsewhere`"]);
    scratch.run("fom show f.omt").fails(2, &["HLA 1.3 OMT", ".fed"]);
}
