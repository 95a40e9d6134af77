//! C++ programs that keep their own `main`, and the adapters' messages, times, loggers and listeners.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use rand::SeedableRng;

use crate::basic_protocol::sender;
use crate::engines::{compile, sent, tree};
use crate::support::*;

/// One of our test programs, built against the headers that `headers` writes.
fn build(name: &str, flags: &[&str]) -> Option<Vec<u8>> {
    has_program("c++").then(|| {
        let scratch = Scratch::new();
        scratch.run("headers --out include").succeeds();
        compile(
            &scratch,
            &repository(&format!("tests/engines/{name}.cpp")),
            &[&["-Iinclude"], flags].concat(),
        );
        std::fs::read(scratch.path("engine")).unwrap()
    })
}

/// A folder with the program `shop`, which is `own_loop.cpp`.
fn shop() -> Option<Scratch> {
    static PROGRAM: OnceLock<Option<Vec<u8>>> = OnceLock::new();
    let program = PROGRAM.get_or_init(|| build("own_loop", &["-g"]));
    Some(with_program("shop", program.as_ref()?))
}

fn with_program(name: &str, bytes: &[u8]) -> Scratch {
    // Another process makes the executable, since a file that a fork of ours holds open for writing cannot be run.
    let scratch = Scratch::new();
    scratch.write("bytes", bytes);
    Ran::of(scratch.program("install").args(["bytes", name]).spawn().unwrap()).succeeds();
    scratch
}

fn alone(scratch: &Scratch, program: impl AsRef<Path>, arguments: &[&str]) -> String {
    Ran::of(scratch.program(program.as_ref()).args(arguments).spawn().unwrap()).succeeds().stdout
}

fn whole(scratch: &Scratch, top: &str, arguments: &[&str]) {
    scratch.write(
        "federation.toml",
        format!("{top}\n[federates.shop]\ncommand = ['./shop']\narguments = {arguments:?}"),
    );
}

#[test]
fn messages_of_any_type_arrive_equal_or_are_refused() {
    let Some(program) = build("forms", &["-O2"]) else { return };
    let scratch = with_program("forms", &program);
    let written = alone(&scratch, "./forms", &["write"]);
    let numbers = [
        "[65535,null]",
        "[-3,null]",
        r#"[0.33333333333333331,"0x"#,
        "[1,null]",
        r#"["0.33333333333333331 4","#,
        r#"["1 and 2","#,
    ];
    assert!(written.lines().zip(numbers).all(|(line, start)| line.starts_with(start)), "{written}");
    scratch.write("written", written);
    let read = read_by(&scratch, "./forms");
    let lines: Vec<_> = read.lines().collect();
    assert!(lines[..12].iter().all(|line| line.ends_with(": equal")), "{read}");
    contains(lines[12], &["forgetful", "reads `0.33333333333333331 4` as `0.33333333333333331 0`"]);
    contains(lines[13], &["`Pointing` has no `operator<<`, and cannot be copied as bytes"]);
    contains(lines[14], &["`Sharing` holds a pointer", "cannot be made from `6`"]);
    contains(lines[15], &["what a `Incomplete*` points to cannot be copied"]);
    assert_eq!(
        lines[16..19],
        ["0:0:20:37:0:0:0:0 is 20.037", "1:2:5:0:1:0:0:0 is 3725.000001", "0:0:0:300:0:0:0:0 is 0.3"]
    );
    assert_eq!(lines[19..], ["answered at 0.1", "answered at 0.1000000001", "answered at 0.7"]);
}

/// What the second program makes of each message of the first.
fn passed(scratch: &Scratch, sender: &str, receiver: &str) -> Vec<String> {
    scratch.write("written", alone(scratch, sender, &["write"]));
    read_by(scratch, receiver).lines().map(String::from).collect()
}

fn read_by(scratch: &Scratch, program: &str) -> String {
    let written = std::fs::File::open(scratch.path("written")).unwrap();
    Ran::of(scratch.program(program).arg("read").stdin(written).spawn().unwrap()).succeeds().stdout
}

#[test]
fn the_bytes_of_another_program_are_read_only_as_the_same_type() {
    if !has_program("c++") {
        return;
    }
    let scratch = Scratch::new();
    scratch.run("headers --out include").succeeds();
    for (name, flags) in [
        ("ints", ["-DNUMBER=int", "-no-pie"]),
        ("floats", ["-DNUMBER=float", "-g0"]),
        ("named_ints", ["-DNUMBER=int", "-g"]),
        ("named_floats", ["-DNUMBER=float", "-gdwarf-4"]),
    ] {
        compile(&scratch, &repository("tests/engines/messages.cpp"), &[&["-Iinclude"], &flags[..]].concat());
        std::fs::rename(scratch.path("engine"), scratch.path(name)).unwrap();
    }
    let right = ["text: 7 1", "printed: 7 1", "pair: 7 1", "wide: 4200000 1", "packet: 7 1"];
    assert_eq!(passed(&scratch, "./ints", "./ints"), right);
    assert_eq!(passed(&scratch, "./named_ints", "./named_floats"), right);
    assert_eq!(passed(&scratch, "./named_ints", "./floats")[2], "pair: 7 1");
    let unchecked = passed(&scratch, "./ints", "./floats");
    assert_eq!(
        unchecked[..4],
        ["text: 7 1", "printed: refused", "pair: 7 1", "wide: 4200000 1 with a warning"]
    );
    assert!(unchecked[4].ends_with("with a warning"), "{unchecked:?}");

    // The first release sent only the class and the bytes.
    let image = |class| format!(r#"{{"class":"{class}","bytes":"0700000001000000"}}"#);
    let (text, printed, pair) = (image("Text"), image("Printed"), image("Pair"));
    scratch.write("written", format!("[\"7 1\",{text}]\n[\"7 1\",{printed}]\n[{pair},null]\n"));
    assert_eq!(
        read_by(&scratch, "./named_ints"),
        "text: 7 1\nprinted: 7 1 with a warning\npair: 7 1 with a warning\n"
    );

    let symbols = alone(&scratch, "nm", &["--defined-only", "ints"]);
    assert!(symbols.contains(" main\n") && !symbols.contains(" _Znwm\n"), "it replaces `operator new`");
}

#[test]
fn a_part_finds_its_own_file_for_every_operation() {
    let Some(program) = build("own_files", &["-std=c++17"]) else { return };
    let scratch = with_program("files", &program);
    scratch.write("data.txt", " given");
    let part = Ran::of(scratch.program("./files").env("DEVSBRIDGE_PART", "a").spawn().unwrap()).succeeds();
    contains(&part.stderr, &["devsbridge: mended log.txt", "log.a.txt"]);
    assert_eq!((&*scratch.read("data.txt"), &*scratch.read("kept.a.txt")), (" given", " one two"));
    assert!(!scratch.path("kept.txt").exists());
    assert_eq!(part.stdout, alone(&scratch, "./files", &[]));
    contains(&part.stdout, &["log.txt: 11 one two", "data.txt: 11 given more", "0 -1\ndata.txt: 00\n0"]);
}

#[test]
fn a_program_gives_what_it_gives_alone_and_ends_at_the_earlier_end() {
    let Some(scratch) = shop() else { return };
    let (printed, logged) = (alone(&scratch, "./shop", &["7"]), scratch.read("log.txt"));
    assert_eq!((&*printed, &*logged), ("made 3\n", "2 took 21\n4 took 22\n6 took 23\n"));
    whole(&scratch, "links = ['shop.length -> length']", &["7"]);
    assert!(!scratch.federate("").succeeds().stderr.contains("warning"));
    assert_eq!((scratch.read("out/shop.log"), scratch.read("log.txt")), (printed, logged));
    assert_eq!(scratch.events(), ["4/0 shop.length 21", "6/0 shop.length 22"]);
    scratch.federate("--until 4").succeeds();
    assert_eq!((&*scratch.read("out/shop.log"), scratch.events().len()), ("made 2\n", 1));
}

#[test]
fn a_program_takes_inputs_between_its_events_and_says_which_it_cannot() {
    let Some(scratch) = shop() else { return };
    whole(&scratch, "events = 'e.csv'\nlinks = ['extra -> shop.extra']", &["7"]);
    scratch.write("e.csv", "time,port,value\n3,extra,5\n4,extra,100\n50,extra,1");
    contains(&scratch.federate("").succeeds().stderr, &["`shop` ended its own run", "1 later inputs"]);
    assert_eq!(scratch.read("log.txt"), "2 took 21\n3 took 5\n4 took 122\n6 took 23\n");
    scratch.write("e.csv", "time,port,value\n2.5,extra,5");
    scratch.federate("").fails(1, &["failed at time 2.5", "counts time in whole numbers"]);
    scratch.write("e.csv", "time,port,value\n3,extra,0.5");
    scratch.federate("").fails(1, &["failed at time 3", "port `extra`", "0.5 is not a whole number"]);
    scratch.edit("federation.toml", "shop.extra", "shop.exrta");
    scratch.federate("").fails(2, &["exrta", "extra"]);
}

#[test]
fn a_model_may_end_its_own_run_and_its_failures_show() {
    let Some(scratch) = shop() else { return };
    whole(&scratch, "", &["99", "exit"]);
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["4/0 shop.length 21", "6/0 shop.length 22"]);
    whole(&scratch, "", &["99", "exit3"]);
    scratch.federate("").fails(1, &["federate `shop` failed", "status 3"]);
    whole(&scratch, "", &["99", "throw"]);
    scratch.federate("").fails(1, &["failed at time 6", "out of paper"]);
    whole(&scratch, "", &["99", "count"]);
    contains(&scratch.federate("--until 3").succeeds().stderr, &["did not leave its loop"]);
}

#[test]
fn one_chosen_simulation_of_a_program_joins() {
    let Some(scratch) = shop() else { return };
    whole(&scratch, "until = 3\nlinks = ['shop.length -> length']", &["7", "twice"]);
    contains(&scratch.federate("").succeeds().stderr, &["the others run alone", "`replication = N`"]);
    assert_eq!(scratch.read("out/shop.log"), "made 1\nmade 3\n");
    scratch.edit("federation.toml", "command", "replication = 2\ncommand");
    assert!(!scratch.federate("").succeeds().stderr.contains("warning"));
    assert_eq!(scratch.read("out/shop.log"), "made 3\nmade 1\n");
    scratch.edit("federation.toml", "= 2", "= 3");
    scratch.run("check federation.toml").fails(2, &["after 2 simulations", "at most 2"]);
}

#[test]
fn a_link_reaches_an_inner_port_by_its_path() {
    let Some(scratch) = shop() else { return };
    let links = "events = 'e.csv'\nlinks = ['t -> shop.packer.scale.tare', 'shop.maker.press.made -> made']";
    whole(&scratch, links, &["5"]);
    scratch.write("e.csv", "time,port,value\n3,t,5");
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("log.txt"), "2 took 21\n3 took 5\n4 took 22\n");
    assert_eq!(
        scratch.events(),
        ["2/0 shop.maker.press.made \"order 1\"", "4/0 shop.maker.press.made \"order 2\""]
    );
    // With one component, its name may be left out.
    whole(&scratch, "links = ['shop.press.made -> a', 'shop.maker.press.made -> b']", &["3"]);
    scratch.edit("federation.toml", "command", "components = ['maker']\ncommand");
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/output.out").matches("order 1").count(), 2);
}

#[test]
fn check_asks_a_joined_program_for_its_ports_and_leaves_its_files_alone() {
    let Some(scratch) = shop() else { return };
    scratch.write("log.txt", "of an earlier run");
    whole(&scratch, "", &["7"]);
    contains(
        &scratch.run("check federation.toml").succeeds().stdout,
        &["packer.scale.tare", "Tare {grams_: int}"],
    );
    assert_eq!(scratch.read("log.txt"), "of an earlier run");
    whole(&scratch, "links = ['shop.lenght -> length']", &["7"]);
    scratch.run("check federation.toml").fails(2, &["lenght", "length"]);
    scratch.edit("federation.toml", "command", "components = ['baker']\ncommand");
    scratch
        .run("check federation.toml")
        .fails(2, &["`baker`; it has packer, maker", "`lenght`", "packer.length"]);
    scratch.write("federation.toml", "[federates.other]\ncommand = ['touch', 'started']");
    scratch.run("check federation.toml").succeeds();
    assert!(!scratch.path("started").exists());
}

/// Checks what `records.cpp` makes of each line.
fn records(flags: &[&str], cases: &[(&str, &[&str])]) {
    let Some(program) = build("records", flags) else { return };
    let scratch = with_program("records", &program);
    scratch.write("written", String::from_iter(cases.iter().map(|(line, _)| format!("{line}\n"))));
    let made = read_by(&scratch, "./records");
    assert_eq!(made.lines().count(), cases.len());
    for ((line, words), made) in cases.iter().zip(made.lines()) {
        contains(made, words);
        assert_eq!(made.starts_with("refused"), words[0] == "refused", "{line}: {made}");
        assert_eq!(made.contains("warning"), words.contains(&"warning"), "{line}: {made}");
    }
}

#[test]
fn a_record_becomes_a_class_whose_fields_the_debug_information_names() {
    let order = r#"{"id":7,"size_":5,"lines_":[{"item":"a rather long name of a nut","count":2}],"place_":[0.5,2.0],"code_":"abc","is_paid_":true}"#;
    records(
        &["-g"],
        &[
            (&format!("Order {}", order.replace(":5,", r#":"large","#)), &[order]),
            (r#"Order {"id":7}"#, &[r#"{"id":7,"size_":0,"lines_":[]"#, "warning", "`size_`, `lines_`"]),
            (
                r#"Order {"di":7}"#,
                &["refused", "no field `di`", "Order {id: long int, size_: Size (small = 0"],
            ),
            (r#"Order {"code_":"abcd"}"#, &["refused", "field `code_`", "char[4]"]),
            (r#"Order {"lines_":[["nut",70000]]}"#, &["refused", "field `count`", "70000"]),
            ("Order 7", &["refused", "it has 6 fields", "give the link a `value`"]),
            ("Line [[255,0],3]", &[r#"{"item":[255,0],"count":3}"#]),
            ("Line null", &[r#""sample":{"item":"text","count":1}"#]),
            ("Renumbered [1,2]", &[r#"{"super.id":1,"id":2}"#]),
            (r#"Size "large""#, &["5"]),
            (r#"Size "huge""#, &["refused", "small, large"]),
            (r#"Word "two words""#, &["<two words>"]),
            (r#"Streamed {"bit":1,"packet":7.0}"#, &["7/1"]),
            (r#"Table {"version":4}"#, &[r#"{"rows":null,"version":4}"#, "warning"]),
            (r#"Table {"rows":{}}"#, &["refused", "field `rows`", "Codec"]),
            ("Visit null", &["Visit {name: string, arrived: NDTime (seconds)}", r#""arrived":1.0"#]),
            (r#"Visit.fields ["a",3725.000001]"#, &["+1:2:5:0:1:0:0:0 ", r#""arrived":3725.000001}"#]),
            (r#"Visit.fields ["a",-20.037]"#, &["-0:0:20:37:0:0:0:0 ", r#""arrived":-20.037}"#]),
            (r#"Visit.fields ["a","00:01:30:000"]"#, &["+0:1:30:0:0:0:0:0 ", r#""arrived":90.0}"#]),
            (r#"Visit.fields ["a","01:30"]"#, &[r#""arrived":5400.0}"#]),
            (r#"Visit.fields ["a","inf"]"#, &["+inf ", r#""arrived":"inf"}"#]),
            (r#"Visit ["a",-1e-20]"#, &["+0:0:0:0:0:0:0:0"]),
            (r#"Visit {"name":"a"}"#, &["+0:0:0:0:0:0:0:0", "warning"]),
            (r#"Visit ["a","00:61:00"]"#, &["refused", "field `arrived`", "such as 00:01:30:000"]),
            (r#"Visit ["a","90"]"#, &["refused", "field `arrived`"]),
            (r#"Visit ["a","NaN"]"#, &["refused", "no number of seconds"]),
            (r#"Visit ["a",1e300]"#, &["refused", "no number of seconds"]),
            (r#"Clock.fields {"seconds":90.5}"#, &[r#"+0:1:30:500:0:0:0:0 {"seconds":90.5}"#]),
            ("Clock.fields 2", &[r#"{"seconds":7200.0}"#, "warning", "whole hours"]),
        ],
    );
}

#[test]
fn without_debug_information_a_class_is_filled_by_position() {
    records(
        &[],
        &[
            (r#"Line ["nut",3]"#, &[r#"["nut",3]"#]),
            (r#"Line {"item":"nut","count":3}"#, &["refused", "Line [string, short]", "compile with -g"]),
            (r#"Word "two words""#, &["<two words>"]),
            ("Order 7", &["refused", "compile with -g"]),
            ("Streamed [7,1.0]", &["7/1"]),
            (r#"Streamed "7 1 2""#, &["7/1", "warning", "only the start"]),
            ("Bits [1,2,0.5]", &["refused", "compile with -g"]),
        ],
    );
}

#[test]
fn a_program_splits_and_each_part_has_its_own_files() {
    let Some(scratch) = shop() else { return };
    contains(&scratch.run("verify shop -- 9").succeeds().stdout, &["identical", "2 federates", "7 events"]);
    scratch.write("e.csv", "time,port,value\n3,extra,5");
    contains(&scratch.run("verify shop --events e.csv -- 9").succeeds().stdout, &["identical"]);
    scratch.run("split shop --out . -- 7").succeeds();
    assert!(!scratch.federate("").succeeds().stderr.contains("warning"));
    assert_eq!(scratch.read("log.packer.txt"), "2 took 21\n4 took 22\n6 took 23\n");
    assert_eq!(scratch.events()[..2], ["2/0 maker.order \"order 1\"", "4/0 packer.length 21"]);
    scratch.run("replay federation.toml packer out").succeeds();
    scratch.edit("federation.toml", "[\"maker\"]", "[\"baker\"]");
    scratch.federate("").fails(1, &["no top-level component `baker`", "packer, maker"]);
    // The packer cannot see the maker's count, so the maker ends the run for both.
    scratch.run("split shop --out . --force -- 99 count").succeeds();
    scratch.federate("").succeeds();
    assert_eq!(scratch.events().last().unwrap(), "6/0 maker.order \"order 3\"");
}

#[test]
fn a_split_that_is_not_exact_or_not_possible_says_so() {
    let Some(scratch) = shop() else { return };
    scratch.run("verify shop -- 9 rand").fails(1, &["the runs differ", "global generator of `rand`"]);
    scratch.run("verify shop --group all=maker,packer -- 9 rand").succeeds();
    scratch.write("plain", "#!/bin/sh\n");
    Ran::of(scratch.program("install").args(["plain", "unjoined"]).spawn().unwrap()).succeeds();
    scratch.run("split unjoined --out s").fails(2, &["showed no model", "join.hpp"]);
}

/// The ready-built programs whose names start so. There may be one for each version of an engine.
fn programs(start: &str) -> Vec<PathBuf> {
    let Some(folder) = given("DEVSBRIDGE_CPP") else { return Vec::new() };
    let all = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let found: Vec<_> =
        all.filter(|path| path.file_name().unwrap().to_string_lossy().starts_with(start)).collect();
    assert!(!found.is_empty(), "{} has no program {start}*", folder.display());
    found
}

#[test]
fn joined_networks_give_split_what_they_give_alone() {
    for program in programs("joined_network") {
        let mut zero_delay_events = 0;
        for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(50, |count| count.parse().unwrap()) {
            let scratch = Scratch::new();
            scratch.write("network.json", tree(&mut SeedableRng::seed_from_u64(seed), 0, &mut 0).to_string());
            let run =
                |arguments| Ran::of(scratch.command(arguments).arg(&program).spawn().unwrap()).succeeds();
            // adevs orders simultaneous outputs by its schedule's heap, which has another shape in a part. These
            // atomics do not depend on that order, but `verify` shows it.
            if !program.to_string_lossy().contains("adevs") {
                let verified = Ran::of(scratch.command("verify").arg(&program).spawn().unwrap());
                // In some networks no event leaves a component.
                if !verified.stderr.contains("no event was compared") {
                    verified.succeeds();
                }
            }
            run("split --out .");
            scratch.federate("").succeeds();
            let summary = scratch.summary();
            let names =
                summary["federates"].as_array().unwrap().iter().map(|part| part["name"].as_str().unwrap());
            let logs: Vec<_> = names.map(|name| scratch.read(&format!("out/{name}.log"))).collect();
            assert!(logs.len() > 1);
            assert_eq!(
                sent(&logs.join("\n")),
                sent(&alone(&scratch, &program, &[])),
                "{program:?}, seed {seed}"
            );
            zero_delay_events += scratch.trace().iter().filter(|event| event["step"] != 0).count();
        }
        assert!(zero_delay_events > 50, "{program:?}");
    }
}

#[test]
fn every_inner_port_of_a_joined_network_can_be_read_and_fed() {
    // The outputs of adevs 3.4 have no owners, so `check` cannot list them.
    for program in
        programs("joined_network").into_iter().filter(|path| !path.ends_with("joined_network_adevs34"))
    {
        let leaf = |id| serde_json::json!({"id": id});
        let inner = serde_json::json!({"name": "inner", "children": [leaf(2)], "links": [[-1, 0], [0, -1]]});
        let network =
            |links| serde_json::json!({"name": "top", "children": [inner], "links": links}).to_string();
        let scratch = Scratch::with(&[
            ("e.csv", "time,port,value\n0.25,x,5\n"),
            ("network.json", &network([[-1, 0], [0, -1]])),
        ]);
        let run = |links: String| {
            scratch.write(
                "federation.toml",
                format!("events = 'e.csv'\nlinks = [{links}]\n[federates.n]\ncommand = [{program:?}]"),
            );
            scratch.federate("").succeeds();
            (scratch.read("out/output.out"), scratch.read("out/n.log"))
        };
        scratch.write("federation.toml", format!("[federates.n]\ncommand = [{program:?}]"));
        let listed = scratch.run("check federation.toml").succeeds().stdout;
        let port = |start: &str, depth| {
            let is_it = |word: &&str| {
                word.matches('.').count() == depth && word.rsplit('.').next().unwrap().starts_with(start)
            };
            let rows = listed.lines().filter(|line| line.contains("int"));
            rows.flat_map(|row| row.split_whitespace().skip(1).take(1)).find(is_it).expect(&listed)
        };
        let at = |depth| run(format!("'x -> n.{}', 'n.{} -> y'", port("in", depth), port("out", depth)));
        let outermost = at(0);
        assert_eq!(outermost.0.lines().count(), 12, "{program:?}");
        assert_eq!([at(1), at(2)], [outermost.clone(), outermost], "{program:?}");
    }
}

#[test]
fn a_mealy_atomic_of_adevs_ties_as_it_does_alone() {
    let served = programs("adevs_mealy").into_iter().map(|program| (program, "arguments"));
    for (program, key) in
        served.chain(programs("joined_mealy").into_iter().map(|program| (program, "components")))
    {
        let part = |name| format!("[federates.{name}]\ncommand = [{program:?}]\n{key} = ['{name}']\n");
        let top = "events = 'e.csv'\nlinks = ['x -> Doubler.pin0', 'Doubler.pin1 -> Sink.pin1']";
        let scratch = Scratch::with(&[("e.csv", "time,port,value\n3,x,5")]);
        scratch.write("federation.toml", format!("{top}\n{}{}", part("Doubler"), part("Sink")));
        assert_eq!(alone(&scratch, &program, &[]), "heard 7 at 1\nconfluent 7\n");
        assert!(!scratch.federate("--until 2").succeeds().stderr.contains("Mealy"));
        contains(&scratch.federate("").succeeds().stderr, &["left one step later"]);
        assert_eq!(scratch.events(), ["1/0 Doubler.pin1 7", "3/1 Doubler.pin1 10"]);
        assert_eq!(scratch.read("out/Doubler.log"), "heard 7 at 1\nheard 10 at 3\n");
        assert_eq!(scratch.read("out/Sink.log"), "confluent 7\nexternal 2 10\n");
        scratch.write("e.csv", "time,port,value\n1,x,5");
        scratch.federate("").fails(1, &["failed at time 1", "Mealy"]);
    }
}

#[test]
fn served_cadmium_takes_stream_operators_and_a_logger() {
    for program in programs("cadmium_values") {
        let scratch = Scratch::new();
        let source = scratch.basic_engine("a", &sender(r#"[(1, "out", "40 2")]"#));
        scratch.write(
            "federation.toml",
            format!("links = ['a.out -> b.in']\n{source}[federates.b]\ncommand = [{program:?}]"),
        );
        scratch.federate("").succeeds();
        assert_eq!(scratch.events()[1], "2/0 b.out 42");
        contains(&scratch.read("log.csv"), &["1;0;adder;;42", "2;0;adder;out;42"]);
    }
}
