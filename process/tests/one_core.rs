//! A claim moves every thread of the process, so this test has a program to itself.

#![cfg(target_os = "linux")]

#[path = "../../tests/common/skip.rs"]
mod skip;

use std::process::{Child, Command, Stdio};

use devsbridge_process::processor::{OneCore, allowed_cores, confine};
use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

fn id(child: &Child) -> Pid {
    Pid::from_raw(child.id() as i32)
}

fn cores(child: &Child) -> Vec<usize> {
    let set = sched_getaffinity(id(child)).unwrap();
    (0..CpuSet::count()).filter(|&core| set.is_set(core) == Ok(true)).collect()
}

/// A child that lives until its input is closed.
fn start(core: Option<usize>) -> Child {
    let mut command = Command::new("cat");
    core.into_iter().for_each(|core| confine(&mut command, core));
    command.stdin(Stdio::piped()).spawn().unwrap()
}

#[test]
fn a_claim_moves_only_our_own_children_and_gives_back_all_that_it_took() {
    let all = allowed_cores();
    let (stranger, engine) = (start(None), start(None));
    let pinned: Vec<_> = all.iter().map(|&core| start(Some(core))).collect();
    let kept_their_cores = || pinned.iter().flat_map(cores).eq(all.iter().copied());
    if let Some(claim) = OneCore::claim(&[id(&stranger)]) {
        let (one, latecomer) = (allowed_cores(), start(None));
        assert_eq!(one.len(), 1);
        assert_eq!([&engine, &latecomer, &stranger].map(cores), [&one, &one, &all].map(Vec::clone));
        assert!(kept_their_cores());

        drop(claim);
        assert_eq!([allowed_cores(), cores(&engine), cores(&latecomer)], [&all; 3].map(Vec::clone));
        assert!(kept_their_cores());
        latecomer.wait_with_output().unwrap();
    } else {
        skip::skip("no second core is free");
    }
    for child in pinned.into_iter().chain([stranger, engine]) {
        child.wait_with_output().unwrap();
    }
}
