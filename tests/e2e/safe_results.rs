//! Results that are made stay safe, and what a kill or a full disk has left can be used.

use nix::sys::signal::Signal;

use crate::support::*;

fn finished_vending() -> Scratch {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    scratch.federate("").succeeds();
    scratch
}

fn files_in(scratch: &Scratch, folder: &str) -> Vec<(String, String)> {
    let names = devsbridge_text::names_in(&scratch.path(folder));
    names.into_iter().map(|name| (scratch.read(&format!("{folder}/{name}")), name)).collect()
}

/// The command, with files limited to this many blocks of 512 bytes.
fn with_little_room(scratch: &Scratch, blocks: u32, arguments: &str) -> Ran {
    let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {arguments}");
    Ran::of(scratch.program("sh").args(["-c", &script, env!("CARGO_BIN_EXE_devsbridge")]).spawn().unwrap())
}

#[test]
fn a_run_that_never_starts_replaces_nothing() {
    let scratch = finished_vending();
    let (before, file) = (files_in(&scratch, "out"), scratch.read("federation.toml"));
    scratch.write("m.py", "class Model: pass");
    for engine in ["command = ['./absent']", "command = ['false']", "engine = 'python'\nmodel = 'm.py:Modle'"]
    {
        scratch.write("federation.toml", format!("{file}\n[federates.more]\n{engine}"));
        scratch.federate("").fails(1, &["`more`", "earlier results in out are kept"]);
        assert_eq!(files_in(&scratch, "out"), before, "{engine}");
    }
    scratch.write("federation.toml", file);
    scratch.federate("--until 21").succeeds();
    assert_eq!(
        (files_in(&scratch, "out").len(), &scratch.summary()["events"]),
        (before.len(), &scratch.events().len().into())
    );
    assert!(scratch.events().len() < 38);
}

#[test]
fn a_folder_is_for_one_run_at_a_time_and_is_free_after_a_kill() {
    let scratch = finished_vending();
    let engine = scratch.basic_engine("e", "open('started', 'w'); time.sleep(600)");
    scratch.write("stalled.toml", engine);
    let first = scratch.command("run stalled.toml --out out --force").spawn().unwrap();
    eventually("the first run is under way", || scratch.path("started").exists());
    scratch.federate("").fails(2, &["out is in use by another run"]);
    signal(first.id() as i32, Signal::SIGKILL);
    Ran::of(first);
    assert_eq!(scratch.events().len(), 38);
    scratch.federate("").succeeds();
}

#[test]
fn cut_and_empty_files_are_used_with_a_warning() {
    type Damage = fn(&str) -> Option<String>;
    let damages: [(&str, Damage); 7] = [
        ("trace.jsonl", |text| Some(text[..text.len() - 400].into())),
        ("trace.jsonl", |text| Some(text[..text.len() / 2].to_string() + "\0\0\0")),
        ("trace.jsonl", |text| Some(text.split_inclusive('\n').take(20).collect())),
        ("trace.jsonl", |_| Some(String::new())),
        ("summary.json", |text| Some(text[..100].into())),
        ("summary.json", |_| Some(String::new())),
        ("summary.json", |_| None),
    ];
    for (name, damage) in damages {
        let (scratch, path) = (finished_vending(), format!("out/{name}"));
        match damage(&scratch.read(&path)) {
            Some(text) => scratch.write(&path, text),
            None => std::fs::remove_file(scratch.path(&path)).unwrap(),
        }
        for command in [
            "report out --csv t.csv",
            "replay federation.toml controller out",
            "merge federation.toml out --out merged",
        ] {
            let ran = scratch.run(command);
            contains(&ran.stderr, &["warning: out: ", "the results are used up to time"]);
            match command.starts_with("replay") && scratch.read("out/trace.jsonl").is_empty() {
                true => ran.fails(2, &["no proof"]),
                false => ran.succeeds(),
            };
        }
        let (trace, merged) = (scratch.read("out/trace.jsonl"), scratch.read("merged/trace.jsonl"));
        assert_eq!(merged.lines().count(), trace.matches('\n').count());
        contains(&scratch.read("merged/summary.json"), &["\"failure\": \"the "]);
    }
}

#[test]
fn files_that_are_written_whole_appear_whole_or_not_at_all() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    scratch.write("old.xml", "old");
    with_little_room(&scratch, 1, "fom write federation.toml --out old.xml --force")
        .fails(1, &["cannot write old.xml"]);
    with_little_room(
        &scratch,
        4,
        "generate vending.fed --name a --language cpp --publish InteractionRoot --out new",
    )
    .fails(1, &["cannot write new/"]);
    assert_eq!(scratch.read("old.xml"), "old");
    assert!(files_in(&scratch, "new").iter().all(|(_, name)| scratch.path("new").join(name).is_dir()));
}

#[test]
fn a_log_that_finds_no_room_ends_the_run() {
    let scratch = Scratch::new();
    scratch.write(
        "federation.toml",
        scratch.basic_engine("e", "print('x' * 999999, flush=True); say('Done'); list(orders())"),
    );
    with_little_room(&scratch, 500, "run federation.toml --out out")
        .fails(1, &["cannot write the log of `e`"]);
}
