//! Events as people keep them.

use crate::support::*;

const WIRES: &str = "[top] components : q@Queue in : a b out : x y link : a x b y [q] preparation : 0:0:1:0";
const EXPECTED: &str = "00:00:01:500 x 0.25\n00:00:01:500 y -3\n00:01:30:000 x 1234.5\n";

fn simulate(events: &str) -> Ran {
    Scratch::with(&[("m.ma", WIRES), ("e.txt", events)]).run("simulate -m m.ma -e e.txt")
}

#[test]
fn every_form_gives_the_same_events() {
    let forms = [
        "time port value\n1.5 a .25 % first\n1.5 B -3\n9e1 a 1234.5",
        "time,port,value\n1.5,a,0.25\n1.5,b,-3\n90,a,1234.5\n",
        "\u{feff}Orders, May;;\r\n;;\r\nTIME;Port;Value\r\n1,5;A;0,25\r\n;;\r\n1,5;b;-3\r\n90;a;1.234,5\r\n",
        "\"Time\", \"Value\", \"Port\"\n\"1,5\",\"0,25\",a\n\n\"1,5\",−3,b\n90,\"1 234,5\",a",
        "sep=\t\ntime\ta\tb\t\n00:00:01,5\t0,25\t-3\t\n0:01:30\t1234,5\t\t\n",
        ",Time (ms),a,b\n0,90000,\"1,234.5\",\n1,1500,0.25,-3",
        "time;port;value\n# by hand\n0:0:1:500;a;2.5e-1\ntime;port;value\n0:0:1:500;b;-3\n0:1:30:0;a;1234.5",
    ];
    for form in forms {
        let ran = simulate(form).succeeds();
        assert_eq!((ran.stdout.as_str(), ran.stderr.as_str()), (EXPECTED, ""), "{form}");
    }
}

#[test]
fn what_is_ambiguous_or_wrong_gets_its_line_and_cause() {
    let cases: [(&str, &[&str]); 10] = [
        ("time,port,value\n\n1,a,0,25", &["e.txt:3", "decimal comma"]),
        ("time,a\n1,\"1,234\"", &["e.txt:2", "could be 1.234 or 1234"]),
        ("time;a\n0,5;1.234", &["e.txt:2", "could be 1.234 or 1234"]),
        ("time,a\n01:30,1", &["e.txt:2", "hours and minutes, or minutes and seconds"]),
        ("time,a\n2026-01-02 10:00:00,1", &["e.txt:2", "not a time"]),
        ("time,a\n1,12%", &["e.txt:2", "`12%` is not a number"]),
        ("time,a\n#N/A,1", &["e.txt:2", "not a time"]),
        ("time (weeks),a\n1,1", &["e.txt:1", "`weeks` is not a unit"]),
        ("1,a,1", &["e.txt:1", "CSV needs a header"]),
        ("1 a 1 2 b 3", &["e.txt:1", "`2` follows a whole event"]),
    ];
    for (text, words) in cases {
        simulate(text).fails(2, words);
    }
    contains(&simulate("time,a,why\n1,1,rush").succeeds().stderr, &["the column `why` has no effect"]);
    contains(&simulate("time;a\n1;1,234").succeeds().stderr, &["e.txt:2", "read as the first"]);
    contains(
        &simulate("time,port,value,note\n1,a,1,why").succeeds().stderr,
        &["the column `note` has no effect"],
    );
}

#[test]
fn csv_works_wherever_an_event_file_does() {
    let queue = "[top] components : q@Queue in : a out : x link : a in@q out@q x [q] preparation : 0:0:1:0";
    let scratch = Scratch::with(&[("m.ma", queue), ("e.csv", "Time;A\n1,5;2,5")]);
    let federate = "[federates.m]\nengine = 'bundled'\nmodel = 'm.ma'";
    let files = [
        (format!("events = 'e.csv'\nlinks = ['a -> m.a', 'm.x -> x']\n{federate}"), ""),
        (format!("links = ['a -> m.a', 'm.x -> x']\n{federate}"), "--events e.csv"),
        (format!("links = ['m.x -> x']\n{federate}\nevents = 'e.csv'"), ""),
        (
            format!(
                "links = ['s.a -> m.a', 'm.x -> x']\nfederates.s = {{ engine = 'script', events = 'e.csv' }}\n{federate}"
            ),
            "",
        ),
    ];
    for (file, flags) in files {
        scratch.write("federation.toml", &file);
        scratch.federate(flags).succeeds();
        assert_eq!(scratch.read("out/output.out"), "00:00:02:500 x 2.5\n", "{file}");
    }
    contains(&scratch.run("verify m.ma --events e.csv").succeeds().stdout, &["1 output lines"]);
}
