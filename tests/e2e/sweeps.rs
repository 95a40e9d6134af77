//! `sweep`: its tables, its failures, and how it goes on after an interruption or on a cluster.

use std::collections::HashMap;

use nix::sys::signal::Signal;

use crate::support::*;

/// It sends `size` times a draw at time 0, and 0 at time 1 of 4. It notes each start, and waits while a file
/// `hold-SIZE` is there.
pub fn dice() -> Scratch {
    let scratch = Scratch::new();
    let body = r#"
import random
size = float(sys.argv[sys.argv.index("--size") + 1])
print(size, file=open("starts", "a"), flush=True)
while os.path.exists(f"hold-{size:g}"): time.sleep(0.01)
assert size >= 0 or os.path.exists("mended"), "no such die"
values = [size * random.Random(os.environ.get("DEVSBRIDGE_SEED", 0)).random(), 0]
say("TimeAdvanceRequest", time=0)
for order in orders():
    say("OutputAvailable", port="out", value=values.pop(0))
    say("TimeAdvanceRequest", time=1) if values else say("Done")
"#;
    let engine = scratch.basic_engine("a", body);
    scratch.write(
        "federation.toml",
        format!("until = 4\nlinks = ['a.out -> x']\n{engine}arguments = {{ size = 1 }}\n"),
    );
    scratch
}

const SIZE: &str = "federates.a.arguments.size";

fn sweep(sizes: &str, flags: &str) -> String {
    format!("sweep federation.toml --vary {SIZE}={sizes} {flags}")
}

fn table(scratch: &Scratch, name: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(scratch.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
}

fn number(row: &HashMap<String, String>, column: &str) -> f64 {
    row[column].parse().unwrap()
}

fn starts(scratch: &Scratch) -> usize {
    scratch.read("starts").lines().count()
}

#[test]
fn each_row_is_a_run_and_combinations_share_their_seeds() {
    let scratch = dice();
    let ran = scratch.run(&sweep("1,8", "--seeds 1..3 --out s --quiet")).succeeds();
    assert_eq!((&*ran.stdout, &*ran.stderr), ("", ""));
    assert!(scratch.read("s/runs.csv").starts_with(&format!("seed,{SIZE},status,x.count,x.mean,")));
    let rows = table(&scratch, "s/runs.csv");
    let keys: Vec<_> = rows.iter().map(|row| [&*row[SIZE], &row["seed"], &row["status"]].join(" ")).collect();
    assert_eq!(keys, ["1 1 ok", "1 2 ok", "1 3 ok", "8 1 ok", "8 2 ok", "8 3 ok"]);
    let means: Vec<_> = rows.iter().map(|row| number(row, "x.mean")).collect();
    assert!((0..3).all(|seed| means[seed + 3] == 8.0 * means[seed]));

    scratch.federate(&format!("--seed 2 --set {SIZE}=8")).succeeds();
    assert_eq!(
        scratch.read(&format!("s/{}/trace.jsonl", rows[4]["folder"])),
        scratch.read("out/trace.jsonl")
    );
    let drawn = scratch.trace()[0]["value"].as_f64().unwrap();
    let figures =
        ["count", "mean", "min", "max", "time_mean"].map(|name| number(&rows[4], &format!("x.{name}")));
    assert_eq!(figures, [2.0, drawn / 2.0, 0.0, drawn, drawn / 4.0]);

    let mean = means[..3].iter().sum::<f64>() / 3.0;
    let deviation = (means[..3].iter().map(|one| (one - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let row = table(&scratch, "s/means.csv").into_iter().find(|row| row["output"] == "x.mean").unwrap();
    assert!((number(&row, "high") - mean - 4.302653 * deviation / 3f64.sqrt()).abs() < 1e-6);
}

#[test]
fn fields_get_columns_and_text_stays_text() {
    let scratch = Scratch::new();
    let outputs = r#"[(1, 'out', {'price': 2, 'tag': 'x'}), (2, 'out', {'price': float('inf'), 'at': [5]})]"#;
    let engine = scratch.basic_engine("a", &crate::basic_protocol::sender(outputs));
    scratch.write("federation.toml", format!("links = ['a.out -> =o', 'a.never -> silent']\n{engine}"));
    let ran =
        scratch.run("sweep federation.toml --vary federates.a.env.V==1+1,-2 --seeds 1,2 --out s").succeeds();
    contains(&ran.stderr, &["the seeds change nothing", "`federates.a.env.V` changes nothing"]);
    let rows = table(&scratch, "s/runs.csv");
    let columns = [
        "federates.a.env.V",
        "'=o.count",
        "'=o.mean",
        "'=o.price.min",
        "'=o.price.mean",
        "'=o.at.0.mean",
        "silent.count",
    ];
    assert_eq!(columns.map(|column| &*rows[0][column]), ["'=1+1", "2", "", "2", "inf", "5", "0"]);
    assert_eq!(rows[2]["federates.a.env.V"], "-2");
}

#[test]
fn a_failed_run_is_a_row_and_is_repeated_on_request() {
    let scratch = dice();
    let command = sweep("-1,2", "--vary until=4,never --out s");
    scratch.run(&command).fails(1, &["3 of the runs failed", "no such die"]);
    let rows = table(&scratch, "s/runs.csv");
    assert_eq!(
        rows.iter().map(|row| &*row["status"]).collect::<Vec<_>>(),
        ["failed", "failed", "ok", "failed"]
    );
    contains(&rows[0]["reason"], &["federate `a` failed", "no such die"]);
    contains(&rows[3]["reason"], &["`never` is not a time"]);
    scratch.write("mended", "");
    scratch.run(&command).fails(1, &["3 of the runs failed"]);
    assert_eq!(starts(&scratch), 2);
    scratch.run(&format!("{command} --retry")).fails(1, &["2 of the runs failed"]);
    assert_eq!(starts(&scratch), 3);
}

#[test]
fn bad_input_is_refused_before_any_run() {
    let scratch = dice();
    for (flags, words) in [
        ("--vary federates.b.arguments.size=1,2", "no federate `b`"),
        ("--vary untl=1,2", "did you mean `until`?"),
        ("--vary until=1,,2", "a value is missing"),
        ("--vary until=1,1", "given twice"),
        ("--vary until=0.5..2", "whole numbers"),
        ("--vary until=1 --vary until=2", "each key once"),
        ("--vary seed=1,2", "--seeds"),
        ("--seeds 3..1", "is empty"),
        ("--seeds 1..3,2", "given twice"),
        ("--seeds 1..9999 --vary until=1..9999", "1000000 runs"),
        ("--shard 5/4", "I/N"),
    ] {
        scratch.run(&format!("sweep federation.toml --out s {flags}")).fails(2, &[words]);
    }
    assert!(!scratch.path("s").exists());
    scratch.write("s/runs.csv", "mine");
    scratch.run("sweep federation.toml --out s").fails(2, &["exists already"]);
    let queue = Scratch::copy_of(&repository("examples/queue"));
    let command = |key: &str| {
        format!("sweep federation.toml --until 1 --vary federates.server.arguments.{key}=0.1,0.2 --out s")
    };
    queue.run(&command("lod")).fails(2, &["did you mean `load`?"]);
    queue.run(&command("load")).succeeds();
}

#[test]
fn after_a_signal_the_same_command_does_only_what_is_missing() {
    for kind in [Signal::SIGINT, Signal::SIGKILL] {
        let (scratch, command) = (dice(), sweep("1,2,3,4", "--seeds 1..2 --jobs 1 --out s"));
        scratch.write("hold-3", "");
        let child = scratch.command(&command).spawn().unwrap();
        eventually("the third run has started", || {
            starts(&scratch) == 3 && scratch.path("s/runs/size=2+seed=1/row.json").exists()
        });
        scratch.run(&command).fails(2, &["in use by another sweep"]);
        signal(child.id() as i32, kind);
        let ran = Ran::of(child);
        scratch.assert_nothing_is_left();
        if kind == Signal::SIGINT {
            ran.fails(1, &["the same command does the rest"]);
            assert_eq!(table(&scratch, "s/runs.csv").len(), 2);
        }
        std::fs::remove_file(scratch.path("hold-3")).unwrap();
        contains(&scratch.run(&command).succeeds().stdout, &["8 runs, 2 made earlier"]);
        assert_eq!(starts(&scratch), 3 + 6);
        scratch.run(&command.replace("--out s", "--out whole")).succeeds();
        assert_eq!(scratch.read("s/runs.csv"), scratch.read("whole/runs.csv"));
    }
}

#[test]
fn runs_go_on_side_by_side_and_nohup_keeps_them_going() {
    let scratch = dice();
    ["hold-1", "hold-2"].iter().for_each(|name| scratch.write(name, ""));
    let mut command = scratch.program("nohup");
    command.arg(env!("CARGO_BIN_EXE_devsbridge")).args(sweep("1,2", "--jobs 2 --out s").split(' '));
    let child = command.spawn().unwrap();
    eventually("both have started", || starts(&scratch) == 2);
    signal(child.id() as i32, Signal::SIGHUP);
    ["hold-1", "hold-2"].iter().for_each(|name| std::fs::remove_file(scratch.path(name)).unwrap());
    Ran::of(child).succeeds();
}

#[test]
fn a_sweep_can_be_widened_and_never_mixes_two_models() {
    let scratch = dice();
    scratch.run(&sweep("2", "--seeds 1..2 --out s")).succeeds();
    // A crash of the machine can leave an empty file.
    scratch.write("s/runs/size=2+seed=1/row.json", "");
    let wider = sweep("1,2", "--seeds 1..3 --out s");
    scratch.run(&wider).succeeds();
    assert_eq!((starts(&scratch), table(&scratch, "s/runs.csv").len()), (2 + 5, 6));
    scratch.run(&format!("{wider} --until 3")).fails(2, &["other settings", "--force"]);
    scratch.edit("a.py", "size * random", "2 * size * random");
    scratch.run(&wider).fails(2, &["another version of a.py", "--force"]);
    scratch.run(&sweep("1", "--seeds 1..2 --out s --force")).succeeds();
    scratch.run(&wider).succeeds();
    assert_eq!(starts(&scratch), 7 + 6);
}

#[test]
fn shards_make_the_table_of_the_whole() {
    let scratch = dice();
    let command = |flags: String| sweep("1,2", &format!("--seeds 1..4 {flags}"));
    scratch.run(&command("--out whole".into())).succeeds();
    let together = [0, 1, 2]
        .map(|part| scratch.command(&command(format!("--shard {part}/3 --out shared"))).spawn().unwrap());
    together.into_iter().for_each(|shard| _ = Ran::of(shard).succeeds());
    (1..=3)
        .for_each(|part| _ = scratch.run(&command(format!("--shard {part}/3 --out part{part}"))).succeeds());
    contains(
        &scratch.run("merge federation.toml part1 part2 --out merged").succeeds().stderr,
        &["2 runs are in none"],
    );
    scratch.run("merge federation.toml part3 --out merged").succeeds();
    assert_eq!(starts(&scratch), 3 * 8);
    for name in ["runs.csv", "means.csv", "runs/size=2+seed=4/trace.jsonl"] {
        let [whole, shared, merged] =
            ["whole", "shared", "merged"].map(|out| scratch.read(&format!("{out}/{name}")));
        assert!(!whole.is_empty() && whole == shared && whole == merged, "{name}");
    }
    scratch.run(&sweep("1", "--out other")).succeeds();
    scratch.run("merge federation.toml part1 other --out mixed").fails(2, &["other values or seeds"]);
}

#[test]
fn the_intervals_of_a_split_queue_hold_its_theoretical_mean() {
    let scratch = Scratch::copy_of(&repository("examples/queue"));
    let load = "federates.server.arguments.load";
    scratch
        .run(&format!("sweep federation.toml --vary {load}=0.2,0.5 --seeds 1..12 --until 1000 --out s"))
        .succeeds();
    let rows: Vec<_> =
        table(&scratch, "s/means.csv").into_iter().filter(|row| row["output"] == "jobs.time_mean").collect();
    assert_eq!(rows.len(), 2);
    for row in rows {
        let [load, low, high] = [load, "low", "high"].map(|column| number(&row, column));
        let theory = load / (1.0 - load);
        assert!(low < theory && theory < high && high - low < 0.25 * theory, "{row:?}");
    }
}

#[test]
fn a_run_stays_on_one_core_only_where_the_sweep_fills_them_all() {
    let scratch = dice();
    scratch.edit("a.py", "print(size, file", "print(len(os.sched_getaffinity(0)), file");
    let mut count = scratch.program("python3");
    count.args(["-c", "import os; print(len(os.sched_getaffinity(0)))"]);
    let all = Ran::of(count.spawn().unwrap()).succeeds().stdout;
    let cores: usize = all.trim().parse().unwrap();
    for (seeds, expected) in [(1, all), (2 * cores, "1\n".repeat(2 * cores))] {
        scratch.write("starts", "");
        scratch.run(&sweep("1", &format!("--seeds 1..{seeds} --jobs {cores} --out s{seeds}"))).succeeds();
        assert_eq!(scratch.read("starts"), expected);
    }
}
