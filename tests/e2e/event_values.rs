//! Text and records in event files.

use crate::support::*;

const QUEUE: &str =
    "[top] components : q@Queue in : a out : x link : a in@q out@q x [q] preparation : 0:0:1:0";
const PORTS: [&str; 3] = ["job", "kind", "n"];

/// The three ways in which a file reaches `ear`, which has the inputs [`PORTS`]: its top, its own key, and a `script`.
fn ways(scratch: &Scratch) -> [String; 3] {
    let ear = scratch.ear();
    scratch.edit("ear.py", "    def", &format!("    inputs = {PORTS:?}\n    def"));
    let links = PORTS.map(|port| format!("{port} -> ear.{port}"));
    let text = scratch.read("e.txt").to_lowercase();
    let played: Vec<_> = PORTS
        .iter()
        .filter(|&&port| text.contains(port))
        .map(|port| format!("s.{port} -> ear.{port}"))
        .collect();
    [
        format!("events = 'e.txt'\nlinks = {links:?}\n{ear}"),
        format!("{ear}events = 'e.txt'"),
        format!("links = {played:?}\nfederates.s = {{ engine = 'script', events = 'e.txt' }}\n{ear}"),
    ]
}

#[test]
fn every_form_gives_the_same_text_and_records() {
    let expected = "1.0 job {'id': 7, 'at': {'x': 0.5}, 'tags': ['a b', '50% #1']}\n1.0 kind 'hot'\n2.0 kind 'très froid'\n2.0 n 3.0\n";
    let tags = r#""[""a b"", ""50% #1""]""#;
    let forms = [
        "1 job {\"id\": 7, \"at\": {\"x\": 0.5}, \"tags\": [\"a b\", \"50% #1\"]} % why\n0:0:1:0 kind hot\n2000ms kind \"très froid\"\n2 n 3".into(),
        "time,port,value\n1,job,\"{\"\"id\"\": 7, \"\"at\"\": {\"\"x\"\": 0.5}, \"\"tags\"\": [\"\"a b\"\", \"\"50% #1\"\"]}\"\n1,kind,hot\n2 s,kind,très froid\n2,n,3".into(),
        format!("time,job.id,job.at.x,job.tags,kind,n\n1,7,0.5,{tags},hot,\n2,,,,très froid,3"),
        format!("Time (ms);Job.id;Job.at.x;Job.tags;Kind;N;why\r\n1000;7;0,5;{tags};hot;;rush\r\n2000;;;;\"très froid\";3;\r\n"),
    ];
    for form in forms {
        let scratch = Scratch::with(&[("e.txt", &form)]);
        for file in ways(&scratch) {
            scratch.write("federation.toml", &file);
            let warnings = scratch.federate("--quiet").succeeds().stderr;
            assert_eq!(scratch.read("out/ear.log"), expected, "{form}\n{file}");
            assert_eq!(warnings.matches("warning").count(), usize::from(form.contains("rush")), "{warnings}");
        }
    }
}

#[test]
fn a_dotted_name_and_a_column_of_notes_keep_their_meaning_where_no_port_says_otherwise() {
    let scratch = Scratch::with(&[
        ("e.csv", "time,job.id,why\n1,7,rush"),
        ("f.csv", "time,port,value.id,value.to\n1,job,7,A1\n2,job,,7B"),
    ]);
    scratch.write("federation.toml", scratch.ear() + "events = 'e.csv'");
    contains(&scratch.federate("").succeeds().stderr, &["the column `why` has no effect"]);
    assert_eq!(scratch.read("out/ear.log"), "1.0 job.id 7.0\n");
    scratch.federate("--set federates.ear.events=f.csv").succeeds();
    assert_eq!(scratch.read("out/ear.log"), "1.0 job {'id': 7, 'to': 'A1'}\n2.0 job {'to': '7B'}\n");
}

#[test]
fn a_slip_in_a_number_is_refused_before_the_run_where_only_numbers_go() {
    let plain = "engine = 'lines'\ncommand = ['cat']\nstep = 1\ninputs = ['a']\noutputs = ['x']";
    for events in ["1 a 1\n\n2 a l0", "time,a\n1,1\n2,l0", "time,port,value\n1,a,1\n2,a,l0"] {
        let scratch = Scratch::with(&[("m.ma", QUEUE), ("e.txt", events)]);
        let words = ["e.txt:3", "`l0` is not a number"];
        for keys in ["engine = 'bundled'\nmodel = 'm.ma'", plain] {
            let m = format!("[federates.m]\n{keys}\n");
            let script = "federates.s = { engine = 'script', events = 'e.txt' }";
            let files = [
                format!("events = 'e.txt'\nlinks = ['a -> m.a']\n{m}"),
                format!("{m}events = 'e.txt'"),
                format!("links = ['s.a -> m.a']\n{script}\n{m}"),
            ];
            for file in files {
                scratch.write("federation.toml", file);
                scratch.federate("--until 3").fails(2, &words);
            }
        }
        scratch.run("simulate -m m.ma -e e.txt").fails(2, &words);
        scratch.write("federation.toml", scratch.ear() + "events = 'e.txt'");
        contains(&scratch.federate("").succeeds().stderr, &["e.txt:3", "`l0` is taken as text"]);
    }
}

#[test]
fn the_bundled_engine_passes_on_what_is_plainly_meant_unless_an_atomic_needs_a_number() {
    let scratch = Scratch::with(&[("m.ma", QUEUE)]);
    for (events, value) in [("time,a\n1,\"\"\"007\"\"\"", "\"007\""), ("time,a.id\n1,7", "{\"id\":7}")] {
        scratch.write("e.csv", events);
        assert_eq!(
            scratch.run("simulate -m m.ma -e e.csv").succeeds().stdout,
            format!("00:00:02:000 x {value}\n")
        );
    }
    scratch
        .write("m.ma", "[top] components : q@CPU in : a link : a in@q [q] distribution : constant value : 1");
    scratch.run("simulate -m m.ma -e e.csv").fails(2, &["e.csv:2", "`a` takes only numbers"]);
}

#[test]
fn what_is_no_value_gets_its_line_and_cause() {
    let deep = format!("1 job {}{}", "[".repeat(101), "]".repeat(101));
    let cases = [
        ("1 job {id: 7}", "e.txt:1", "is not JSON"),
        ("1 kind \"open", "e.txt:1", "is not JSON"),
        ("1 kind two words", "e.txt:1", "needs double quotes"),
        (&deep, "e.txt:1", "more than 100 deep"),
        ("time,n\n1,12 kg", "e.txt:2", "`12 kg` is not a number"),
        ("time,n\n1,1\n2,#N/A", "e.txt:3", "`#N/A` is not a number"),
        ("time,job\n1,{\"a\": 1, \"b\": 2}", "e.txt:2", "double the quotes"),
        ("time,job.at,job.at.x\n1,2,3", "e.txt:2", "`job.at.x` cannot be a field"),
    ];
    for (events, place, cause) in cases {
        let scratch = Scratch::with(&[("e.txt", events)]);
        for file in &ways(&scratch)[..2] {
            scratch.write("federation.toml", file);
            scratch.federate("").fails(2, &[place, cause]);
        }
    }
}

#[test]
fn a_time_with_a_unit_is_not_counted_in_the_federates_unit_again() {
    let scratch = Scratch::new();
    scratch.write("federation.toml", scratch.ear() + "events = 'e.txt'\ntime_unit = 'min'");
    for events in ["90 n 1", "1.5h n 1", "Time (min),n\n90,1", "time,n\n5400 s,1", "time_d;n\n0,0625;1"] {
        scratch.write("e.txt", events);
        scratch.federate("").succeeds();
        assert_eq!(scratch.read("out/ear.log"), "90.0 n 1.0\n", "{events}");
    }
    scratch.write("federation.toml", "[federates.s]\nengine = 'script'\nevents = 'e.txt'\ntime_unit = 'min'");
    scratch.federate("").fails(2, &["e.txt:2", "a unit of its own"]);
}
