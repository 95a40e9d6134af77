//! Engines that misbehave, and runs that are cut short.

use nix::sys::signal::Signal;

use crate::basic_protocol::{ECHO, sender};
use crate::support::*;

/// A counter, and an engine that echoes it until it gets the 3 of time 4, and then does `misdeed`.
fn misbehaving(misdeed: &str) -> Scratch {
    let scratch = Scratch::copy_of(&repository("examples/minimal"));
    let misdeed = format!(
        "    if order['value'] == 3:\n        print('my last words', file=sys.stderr, flush=True); {misdeed}\n    say(\"Out"
    );
    let bad = scratch.basic_engine("bad", &ECHO.replace("    say(\"Out", &misdeed));
    scratch.write("federation.toml", format!("links = ['counter.out -> bad.in']\n[federates.counter]\nengine = 'bundled'\nmodel = 'counter.ma'\n{bad}"));
    scratch
}

const TRACE_UP_TO_THE_MISDEED: [&str; 5] = [
    "0/0 counter.out 1.0",
    "0/1 bad.out 1.0",
    "2/0 counter.out 2.0",
    "2/1 bad.out 2.0",
    "4/0 counter.out 3.0",
];

#[test]
fn each_misdeed_ends_the_run_with_federate_time_and_last_words() {
    let cases = [
        ("sys.exit(3)", "exited with status 3"),
        ("sys.exit(0)", "exited with status 0 before the wrapper sent Done"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "SIGSEGV"),
        ("print('hello', file=pipe, flush=True)", "it wrote `hello`"),
        ("pipe.buffer.write(b'{\\xff\\x1b\\n'); pipe.flush()", "not a message"),
        ("say('Frobnicate')", "Frobnicate"),
        ("say('OutputAvailable', port='out')", "needs a \"port\" and a \"value\""),
        ("say('TimeAdvanceRequest')", "needs a \"time\""),
        ("say('TimeAdvanceRequest', time=float('nan'))", "not a message"),
        ("say('TimeAdvanceRequest', time=3.5)", "time 3.5, which is in the past"),
        ("say('Hello')", "out of turn"),
        ("pipe.write('{\"type\"'); pipe.flush(); sys.exit(0)", "in the middle of the line"),
        ("pipe.close(); time.sleep(600)", "closed its pipe"),
        ("[pipe.write('x' * 65536) for _ in range(1100)]; time.sleep(600)", "longer than the limit"),
    ];
    for (misdeed, cause) in cases {
        let scratch = misbehaving(misdeed);
        scratch.federate("").fails(1, &["federate `bad` failed at time 4", cause, "my last words"]);
        assert_eq!(scratch.events(), TRACE_UP_TO_THE_MISDEED, "{misdeed}");
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_silent_engine_and_its_children_are_ended_at_the_timeout() {
    let children = "[subprocess.Popen(['sleep', '600'], start_new_session=own) for own in (True, False)]";
    let scratch =
        misbehaving(&format!("signal.signal(signal.SIGTERM, signal.SIG_IGN); {children}; time.sleep(600)"));
    scratch
        .federate("--timeout 3")
        .fails(1, &["federate `bad` failed at time 4", "timeout of 3 s", "my last words"]);
    assert_eq!(scratch.events(), TRACE_UP_TO_THE_MISDEED);
    scratch.assert_nothing_is_left();
}

#[test]
fn an_engine_that_is_missing_or_never_opens_its_pipes_is_named() {
    let scratch = Scratch::with(&[("federation.toml", "[federates.e]\ncommand = ['./absent']")]);
    scratch.federate("").fails(1, &["federate `e`", "absent", "cannot be started"]);
    scratch.run("check federation.toml").fails(2, &["federation.toml:1", "absent"]);
    scratch.edit("federation.toml", "'./absent'", "'sleep', '600'");
    scratch.federate("--timeout 0.3").fails(1, &["federate `e`", "never written to its pipe"]);
    scratch.edit("federation.toml", "'sleep', '600'", "'true'");
    scratch.federate("").fails(1, &["federate `e`", "exited with status 0 without a word"]);
    scratch.assert_nothing_is_left();
}

#[test]
fn an_engine_that_stops_reading_is_named() {
    let scratch = Scratch::new();
    let engines = scratch.basic_engine("a", &sender(r#"[(1, "out", "x" * 1_000_000)]"#))
        + &scratch.basic_engine("deaf", "say('Done'); time.sleep(600)");
    scratch.write("federation.toml", format!("links = ['a.out -> deaf.in']\n{engines}"));
    scratch.federate("--timeout 3").fails(1, &["federate `deaf` failed at time 1", "stopped reading"]);
}

#[test]
fn a_signal_keeps_the_trace_and_leaves_nothing() {
    for interruption in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGKILL] {
        let scratch = misbehaving(
            "[subprocess.Popen(['sleep', '600'], start_new_session=own) for own in (True, False)]; open('stalled', 'w'); time.sleep(600)",
        );
        let child = scratch.command("run federation.toml --out out").spawn().unwrap();
        eventually("the trace is flushed", || {
            scratch.path("stalled").exists() && scratch.read("out/trace.jsonl").lines().count() == 5
        });
        signal(child.id() as i32, interruption);
        let ran = Ran::of(child);
        if interruption != Signal::SIGKILL {
            ran.fails(1, &["interrupted"]);
        }
        assert_eq!(scratch.events(), TRACE_UP_TO_THE_MISDEED);
        scratch.assert_nothing_is_left();
    }
}

#[test]
fn a_flood_of_logs_is_cut_off_and_does_no_harm() {
    let scratch =
        misbehaving("[(sys.stdout.write('y' * 2**20), sys.stderr.write('z' * 2**20)) for _ in range(40)]");
    scratch.federate("--until 6").succeeds();
    assert_eq!(scratch.events().len(), 8);
    assert!(scratch.read("out/bad.log").ends_with("limit of 64 MB]\n"));
}

#[test]
fn an_endless_zero_delay_loop_names_its_ports() {
    let scratch = Scratch::with(&[("in.ev", "0:0:5:0 go 3")]);
    let engines = scratch.basic_engine("ping", ECHO) + &scratch.basic_engine("pong", ECHO);
    scratch.write("federation.toml", format!("events = 'in.ev'\nlinks = ['go -> ping.in', 'ping.out -> pong.in', 'pong.out -> ping.in']\n{engines}"));
    scratch.federate("--max-steps 50").fails(1, &["time 5", "50 steps", "`ping.out`, `pong.out`"]);
    assert_eq!(scratch.events().len(), 50);

    let model =
        "[top] components : a@CPU in : go link : go in@a out@a in@a [a] distribution : constant value : 0";
    scratch.write("loop.ma", model);
    scratch.run("simulate -m loop.ma -e in.ev").fails(1, &["time 5", "100000 steps", "`a.out`"]);
    scratch.write(
        "federation.toml",
        "[federates.inner]\nengine = 'bundled'\nmodel = 'loop.ma'\nevents = 'in.ev'",
    );
    scratch.federate("").fails(1, &["time 5", "100000 steps", "inside `inner`"]);
}

#[test]
fn earlier_results_are_never_overwritten_unasked() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    scratch.run("run federation.toml --out out").succeeds();
    scratch
        .run("run federation.toml --out out --until 0")
        .fails(2, &["trace.jsonl exists already", "--force"]);
    assert_eq!(scratch.events().len(), 38);
}

#[test]
fn a_full_disk_is_reported_and_leaves_whole_lines() {
    let scratch = Scratch::copy_of(&repository("examples/minimal"));
    let mut limited = scratch.program("sh");
    limited.args([
        "-c",
        "ulimit -f 200; exec \"$0\" run federation.toml --out out --until 1e9 >/dev/null",
        env!("CARGO_BIN_EXE_devsbridge"),
    ]);
    Ran::of(limited.spawn().unwrap()).fails(1, &["cannot write out/trace.jsonl"]);
    assert!(scratch.trace().len() > 1000 && scratch.read("out/trace.jsonl").ends_with('\n'));
    scratch.assert_nothing_is_left();
}

#[test]
fn a_closed_standard_output_does_no_harm() {
    let scratch = Scratch::copy_of(&repository("examples/vending"));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Ran::of(scratch.command("run federation.toml --out out").stdout(writer).spawn().unwrap()).succeeds();
    assert_eq!(scratch.events().len(), 38);
}

#[test]
fn pipes_are_private_and_no_shell_reads_the_command() {
    let scratch = Scratch::new();
    let engine = scratch.basic_engine("e", "print(oct(os.stat(os.path.dirname(os.environ['DEVSBRIDGE_IN'])).st_mode), sys.argv[1]); say('Done'); list(orders())");
    scratch.write("federation.toml", engine.replace(".py\"", ".py\", \"$HOME;*\""));
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/e.log"), "0o40700 $HOME;*\n");
}

#[test]
fn an_engine_that_prints_line_after_line_has_them_all_in_its_log_when_it_is_killed() {
    let deed = "([os.write(1, b'%d\\n' % n) for n in range(50000)], os.write(2, b'last\\n'), os.kill(os.getpid(), 9))";
    let scratch = misbehaving(deed);
    scratch.federate("--until 6").fails(1, &["SIGKILL", "| last"]);
    let expected: String = (0..50000).map(|number| format!("{number}\n")).collect();
    assert!(scratch.read("out/bad.log").replace("my last words\n", "").replace("last\n", "") == expected);
}
