//! Costs follow the work. The benchmark times that, and these count what can be counted.

use crate::support::*;

#[test]
fn senders_that_cannot_reach_each_other_run_ahead_however_many_they_are() {
    let source =
        "[top] components : g@Generator out : out link : out@g out [g] distribution : exponential mean : 1";
    let sink = "[top] components : c@CPU in : in link : in in@c [c] distribution : constant value : 1e6";
    let federate = |number| format!("federates.s{number} = {{ engine = 'bundled', model = 'source.ma' }}\n");
    let links: Vec<_> = (0..80).map(|number| format!("s{number}.out -> sink.in")).collect();
    let file = format!(
        "until = 100\nlinks = {links:?}\nfederates.sink = {{ engine = 'bundled', model = 'sink.ma' }}\n{}",
        (0..80).map(federate).collect::<String>()
    );
    let scratch = Scratch::with(&[("source.ma", source), ("sink.ma", sink), ("federation.toml", &file)]);
    scratch.federate("").succeeds();
    let summary = scratch.summary();
    let exchanges: u64 = summary["federates"].as_array().unwrap()[1..]
        .iter()
        .map(|federate| federate["exchanges"].as_u64().unwrap())
        .sum();
    assert!(exchanges * 10 < summary["events"].as_u64().unwrap(), "{exchanges}");
}

#[test]
fn input_past_a_limit_is_refused() {
    let scratch = Scratch::new();
    let fields = r#"<field name="f" dataType="HLAoctet"/>"#.repeat(100_001);
    let cases = [
        (
            "check",
            (0..10_001).map(|number| format!("federates.f{number}.command = ['true']\n")).collect(),
            "10001 federates, and the limit is 10000",
        ),
        ("check", format!("links = [{}]", "'a -> b',".repeat(200_001)), "the limit is 200000"),
        (
            "check",
            format!("links = [{}]\nfederates.a.command = ['true']", "'b.x -> y',\n".repeat(500)),
            "no federate `b`",
        ),
        (
            "fom show",
            format!("(FED (interactions (class A {})))", "(parameter p)".repeat(100_001)),
            "limit of 100000 members",
        ),
        (
            "fom show",
            format!(
                r#"<objectModel><dataTypes><a><fixedRecordData name="R">{fields}</fixedRecordData></a></dataTypes></objectModel>"#
            ),
            "limit of 100000 fields",
        ),
    ];
    for (command, text, cause) in cases {
        scratch.write("file", text);
        scratch.run(&format!("{command} file")).fails(2, &[cause]);
    }
}
