//! Follows the tutorial as a reader would, and runs the examples in `--help`.

use std::ffi::OsStr;
use std::path::Path;

use crate::support::*;

fn shell(scratch: &Scratch, line: &str, variables: &[(&str, &OsStr)]) -> Ran {
    let mut shell = scratch.program("/bin/sh");
    Ran::of(
        shell.args(["-ec", line]).env_remove("PYTHONPATH").envs(variables.iter().copied()).spawn().unwrap(),
    )
}

/// Saves each file, runs each `sh` block, and looks for each `output` block in what was printed last.
pub fn follow_the_tutorial(variables: &[(&str, &OsStr)]) {
    let (page, scratch) = (std::fs::read_to_string(repository("docs/tutorial.md")).unwrap(), Scratch::new());
    let (pieces, mut printed, mut outputs) = (Vec::from_iter(page.split("```")), String::new(), 0);
    for pair in pieces.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        match (language, pair[0].trim_end().strip_suffix("`:")) {
            ("sh", _) => {
                let ran = shell(&scratch, block, variables).succeeds();
                assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
                printed = ran.stdout + &ran.stderr;
            }
            ("output", _) => {
                contains(&printed, &Vec::from_iter(block.lines().map(|line| line.trim_end_matches(" ..."))));
                outputs += 1;
            }
            (_, Some(before)) => scratch.write(before.rsplit('`').next().unwrap(), block),
            _ => {}
        }
    }
    assert_eq!(outputs, 4);
    for made in ["first/shop.log", "graph.svg", "study/runs.csv", "study/report.html", "second/report.html"] {
        assert!(scratch.path(made).exists(), "{made}");
    }
}

fn path_with_the_command() -> std::ffi::OsString {
    let ours = Path::new(env!("CARGO_BIN_EXE_devsbridge")).parent().unwrap().to_path_buf();
    std::env::join_paths([ours].into_iter().chain(std::env::split_paths(&std::env::var_os("PATH").unwrap())))
        .unwrap()
}

#[test]
fn the_tutorial_gives_what_it_shows() {
    if ["simpy", "xdevs", "pandas"].into_iter().all(has_package) {
        let package = repository("engine-shim/python");
        follow_the_tutorial(&[("PATH", &path_with_the_command()), ("PYTHONPATH", package.as_ref())]);
    }
}

#[test]
fn each_command_has_an_example_and_those_on_the_starter_run() {
    let scratch = Scratch::copy_of(&repository("examples/lookahead"));
    let help = scratch.run("--help").stdout;
    let listed =
        help.split("Commands:\n").nth(1).unwrap().lines().map_while(|line| line.split_whitespace().next());
    let mut commands: Vec<_> = listed.filter(|&name| name != "help").collect();
    // The others need an RTI, or a model of the reader's own.
    let is_runnable =
        |line: &&str| !["host1", "models.py", "--classpath"].iter().any(|word| line.contains(word));
    commands.sort_by_key(|&name| (name != "new", name != "run"));
    assert!(commands.len() > 15);
    for name in commands {
        let help = scratch.run(&format!("{name} --help")).stdout;
        let (_, examples) =
            help.split_once("Example:\n").unwrap_or_else(|| panic!("`{name}` has no example"));
        for example in examples.lines().filter(is_runnable) {
            shell(&scratch, example, &[("PATH", &path_with_the_command())]).succeeds();
        }
    }
}
