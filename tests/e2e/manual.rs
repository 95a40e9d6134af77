//! Runs each `devsbridge` line in the `sh` blocks of the README and the manual.

use crate::support::{Scratch, has_package, repository};

fn commands(page: &str) -> Vec<&str> {
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    blocks
        .flat_map(str::lines)
        .filter_map(|line| {
            line.strip_prefix("devsbridge ").or_else(|| line.strip_prefix("cargo run --release -- "))
        })
        .collect()
}

#[test]
fn every_command_in_the_manual_runs() {
    if !["helics", "simpy", "xdevs"].into_iter().all(has_package) {
        return;
    }
    let pages = std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    // The tutorial has a test of its own.
    let pages = pages.filter(|path| !path.ends_with("tutorial.md"));
    let mut count = 0;
    for path in pages.chain([repository("README.md")]) {
        let (page, scratch) = (std::fs::read_to_string(&path).unwrap(), Scratch::new());
        std::os::unix::fs::symlink(repository("examples"), scratch.path("examples")).unwrap();
        for command in commands(&page) {
            scratch.run(command).succeeds();
            count += 1;
        }
        let links = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for link in links.filter(|link| !link.contains("://")) {
            assert!(path.with_file_name(link).exists(), "{} links to {link}", path.display());
        }
    }
    assert!(count >= 15, "only {count} commands were found");
}
