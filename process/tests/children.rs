//! Here the crate is a library in a program that sets no signal handler: this test program, started again as the caller.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use devsbridge_process::{Child, Signal, TempDir, ending, output, status};

const FOLDER: &str = "DEVSBRIDGE_TEST_CALLER_FOLDER";

fn shell(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script]);
    command
}

fn await_that(what: &str, holds: impl Fn() -> bool) {
    let has_come = (0..6000).any(|_| holds() || (std::thread::sleep(Duration::from_millis(10)), false).1);
    assert!(has_come, "{what}");
}

fn is_gone(id: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{id}/stat")).map_or(true, |stat| stat.contains(") Z "))
}

#[test]
fn output_has_both_streams_and_does_not_wait_for_descendants() {
    let ran = output(&mut shell("cat; sleep 600 & echo $!; echo two >&2; exit 3")).unwrap();
    assert_eq!((ending(ran.status).as_str(), &ran.stderr[..]), ("exited with status 3", &b"two\n"[..]));
    let descendant = String::from_utf8(ran.stdout).unwrap();
    await_that("the descendant ends", || is_gone(descendant.trim()));
}

#[test]
fn a_child_that_is_stopped_for_the_terminal_is_ended() {
    let stopped = status(&mut shell("kill -s TTIN 0; sleep 600")).unwrap();
    assert!(!stopped.success());
    assert_eq!(ending(stopped), "was stopped for using the terminal");
}

#[test]
fn nothing_outlives_a_caller_that_is_killed() {
    if let Some(folder) = std::env::var_os(FOLDER) {
        return be_the_caller(folder.as_ref());
    }
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        let folder = tempfile::Builder::new().prefix("it's $(odd)\n*").tempdir().unwrap();
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.arg("nothing_outlives").env(FOLDER, folder.path()).stdout(Stdio::null());
        let mut caller = Child::spawn_in_our_group(&mut command).unwrap();
        let ids = || std::fs::read_to_string(folder.path().join("ids")).unwrap_or_default();
        await_that("the descendants start", || ids().lines().count() == 3);
        caller.signal(signal);
        assert_eq!(caller.wait().unwrap().signal(), Some(signal as i32));
        await_that("the descendants end", || ids().lines().all(is_gone));
        await_that("the temporary folder goes", || folder.path().read_dir().unwrap().count() == 2);
        assert!(folder.path().join("kept").is_dir());
    }
}

fn be_the_caller(folder: &Path) {
    let _removed = TempDir::new_in(folder, "removed-").unwrap();
    let renamed = TempDir::new_in(folder, "renamed-").unwrap();
    std::fs::rename(&renamed, folder.join("kept")).unwrap();
    // One descendant has lost the environment, and another has left the group.
    let script = "env -i sleep 600 & echo $! >> ids; setsid sh -c 'echo $$ >> ids; exec sleep 600' & echo $$ >> ids; wait";
    status(shell(script).current_dir(folder)).unwrap();
}
