//! Every command under signals, job control, a closed output and a limit on the size of files.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};

use nix::sys::signal::Signal;

use crate::support::*;

const COMMAND: &str = env!("CARGO_BIN_EXE_devsbridge");

/// An engine that starts a child of its own, and holds its first answer back for as long as the file `hold` exists.
fn held() -> Scratch {
    let scratch = Scratch::with(&[("hold", "")]);
    let body = "child = subprocess.Popen(['sleep', '600'])\nopen('ids', 'w').write(f'{os.getpid()} {child.pid}')\n\
        while os.path.exists('hold'): time.sleep(0.01)\nsay('Done'); list(orders())";
    scratch.write("federation.toml", scratch.basic_engine("held", body));
    scratch
}

/// Starts a command, and waits until its descendants have written their ids.
fn started(scratch: &Scratch, command: &mut Command) -> (Child, Vec<i32>) {
    let mut child = command.spawn().unwrap();
    eventually("the descendants have started", || {
        !scratch.read("ids").is_empty() || child.try_wait().unwrap().is_some()
    });
    assert!(scratch.path("ids").exists(), "{:?}", Ran::of(child));
    (child, scratch.read("ids").split_whitespace().map(|id| id.parse().unwrap()).collect())
}

fn is_suspended(process: i32) -> bool {
    std::fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| stat.contains(") T "))
}

fn release(scratch: &Scratch) {
    std::fs::remove_file(scratch.path("hold")).unwrap();
}

fn counter() -> Scratch {
    let scratch = Scratch::copy_of(&repository("examples/minimal"));
    scratch.write(
        "federation.toml",
        "links = ['c.out -> out']\n[federates.c]\nengine = 'bundled'\nmodel = 'counter.ma'",
    );
    scratch
}

#[test]
fn under_nohup_a_hang_up_ends_neither_the_run_nor_its_engines() {
    let scratch = held();
    let (run, descendants) =
        started(&scratch, scratch.program("nohup").args([COMMAND, "run", "federation.toml"]));
    descendants.into_iter().chain([run.id() as i32]).for_each(|process| signal(process, Signal::SIGHUP));
    release(&scratch);
    Ran::of(run).succeeds();
}

#[test]
fn ctrl_z_suspends_all_descendants_and_they_resume() {
    for arguments in ["run federation.toml", "sweep federation.toml --seeds 1 --out out"] {
        let scratch = held();
        let (command, mut all) = started(&scratch, scratch.command(arguments).process_group(0));
        all.push(command.id() as i32);
        for _ in 0..2 {
            signal(command.id() as i32, Signal::SIGTSTP);
            eventually("all are suspended", || all.iter().all(|&process| is_suspended(process)));
            signal(command.id() as i32, Signal::SIGCONT);
            eventually("all have resumed", || !all.iter().any(|&process| is_suspended(process)));
        }
        release(&scratch);
        Ran::of(command).succeeds();
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_timeout_does_not_count_a_suspension() {
    let scratch = held();
    let (run, _) = started(&scratch, &mut scratch.command("run federation.toml --timeout 5"));
    signal(run.id() as i32, Signal::SIGSTOP);
    std::thread::sleep(std::time::Duration::from_millis(5500));
    signal(run.id() as i32, Signal::SIGCONT);
    release(&scratch);
    Ran::of(run).succeeds();
}

#[test]
fn an_interruption_says_that_results_are_kept_only_if_they_are() {
    for (flags, are_kept) in [("", false), ("--out out", true), ("--out out --force", false)] {
        let scratch = held();
        if flags.contains("--force") {
            scratch.write("out/trace.jsonl", "");
        }
        let (run, _) = started(&scratch, &mut scratch.command(&format!("run federation.toml {flags}")));
        signal(run.id() as i32, Signal::SIGTERM);
        let ran = Ran::of(run).fails(1, &["interrupted by SIGTERM"]);
        assert_eq!(ran.stderr.contains("so far are kept"), are_kept, "{flags}");
    }
}

/// Each command here waits for a tool that never ends, and that has a child of its own.
#[test]
fn a_signal_before_the_federates_have_started_ends_the_command_and_its_tools() {
    let java = "[federates.j]\nengine = 'xdevs-java'\nmodel = 'Model'\njava = 'jdk/bin/java'";
    for arguments in [
        "run java.toml",
        "verify model.py --python jdk/bin/javac",
        "split model.py --python jdk/bin/javac --out out",
    ] {
        for ending in [Signal::SIGTERM, Signal::SIGKILL] {
            let scratch =
                Scratch::with(&[("java.toml", java), ("Model.class", ""), ("model.py", "import xdevs")]);
            let ids = scratch.path("ids");
            for tool in ["jdk/bin/java", "jdk/bin/javac"] {
                scratch
                    .write(tool, format!("#!/bin/sh\nsleep 600 &\necho $$ $! > '{}'\nwait", ids.display()));
                std::fs::set_permissions(scratch.path(tool), PermissionsExt::from_mode(0o755)).unwrap();
            }
            let (mut command, _) =
                started(&scratch, scratch.command(arguments).env("XDG_CACHE_HOME", scratch.path("cache")));
            signal(command.id() as i32, ending);
            assert_eq!(command.wait().unwrap().signal(), Some(ending as i32), "{arguments}");
            scratch.assert_nothing_is_left();
        }
    }
}

#[test]
fn a_run_that_keeps_nothing_ends_with_its_reader() {
    let scratch = counter();
    scratch.federate("--until 100").succeeds();
    for arguments in ["run federation.toml", "simulate -m counter.ma", "report out --csv /dev/stdout --force"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        Ran::of(scratch.command(arguments).stdout(writer).spawn().unwrap()).succeeds();
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_signal_ends_a_run_whose_reader_takes_nothing() {
    let (scratch, (_reader, writer)) = (counter(), std::io::pipe().unwrap());
    let run =
        scratch.command("run federation.toml --out out").stdout(writer.try_clone().unwrap()).spawn().unwrap();
    eventually("the pipe is full", || {
        use std::os::fd::AsFd;
        let room = nix::poll::PollFd::new(writer.as_fd(), nix::poll::PollFlags::POLLOUT);
        nix::poll::poll(&mut [room], 0u8) == Ok(0)
    });
    signal(run.id() as i32, Signal::SIGTERM);
    Ran::of(run).fails(1, &["interrupted by SIGTERM"]);
}

#[test]
fn every_command_reports_a_file_that_passes_its_limit() {
    let scratch = counter();
    scratch.federate("--until 10000").succeeds();
    let commands = [
        "report out",
        "simulate -m counter.ma -t 10000 -o x.out",
        "headers --out include",
        "schema > schema.json",
    ];
    for arguments in commands {
        let mut limited = scratch.program("sh");
        limited.args(["-c", &format!("ulimit -f 2; exec \"$0\" {arguments}"), COMMAND]);
        Ran::of(limited.spawn().unwrap()).fails(1, &["cannot write", "File too large"]);
    }
    let mut names = scratch.path("out").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    assert!(!names.any(|name| name.to_string_lossy().starts_with('.')));
}

#[test]
fn an_engine_that_asks_for_the_terminal_fails_the_run() {
    let scratch = Scratch::new();
    scratch.write("federation.toml", scratch.basic_engine("asks", "open('/dev/tty').readline()"));
    let script = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
    let mut on_a_terminal = scratch.program("python3");
    let ran = Ran::of(on_a_terminal.args(["-c", script, COMMAND, "run", "federation.toml"]).spawn().unwrap());
    contains(&ran.fails(1, &[]).stdout, &["federate `asks` failed", "stopped for using the terminal"]);
    scratch.assert_nothing_is_left();
}

#[test]
fn orphans_of_an_engine_are_reaped_while_the_run_goes_on() {
    let scratch = Scratch::new();
    let body = "ids = [int(subprocess.getoutput('true & echo $!')) for _ in range(20)]\n\
        while any(os.path.exists(f'/proc/{id}') for id in ids): time.sleep(0.01)\nsay('Done'); list(orders())";
    scratch.write("federation.toml", scratch.basic_engine("parent", body));
    scratch.federate("--timeout 60").succeeds();
}

#[test]
fn a_line_of_one_stream_is_not_cut_by_the_other_in_the_log() {
    let scratch = Scratch::new();
    let body = "os.write(1, b'first\\nsec'); os.write(2, b'error\\n')\n\
        while 'error' not in open('out/e.log').read(): time.sleep(0.01)\n\
        os.write(1, b'ond\\nno end'); say('Done'); list(orders())";
    scratch.write("federation.toml", scratch.basic_engine("e", body));
    scratch.federate("--timeout 60").succeeds();
    contains(&scratch.read("out/e.log"), &["first\n", "error\n", "second\nno end"]);
}
