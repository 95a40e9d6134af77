//! Links to the ports inside a CD++ model.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::classic_order::{classic_model, random_coupled};
use crate::support::*;

const SHOP: &str = "[top] components : shop in : in out : out link : in in@shop out@shop out
    [shop] components : line slow@Queue in : in out : out link : in in@line out@line in@slow out@slow done@slow out@slow out
    [line] components : quick@Delay in : in out : out link : in in@quick out@quick out
    [slow] preparation : 0:0:10:0";
const DELAY: &str = "in in\nout out\nvar held = 0\nphase idle\non in goto busy set held = value\n\
                     phase busy lasts 1\ntimeout goto idle send out = held";

fn shop(links: &str, keys: &str) -> Scratch {
    let file = format!(
        "events = 'm.ev'\nlinks = [{links}]\n[federates.m]\nengine = 'bundled'\nmodel = 'm.ma'\n{keys}"
    );
    Scratch::with(&[
        ("m.ma", SHOP),
        ("delay.phase", DELAY),
        ("m.ev", "0:0:2:0 in 7"),
        ("federation.toml", &file),
    ])
}

#[test]
fn library_and_phase_atomics_are_read_and_fed_in_both_orders() {
    let links =
        "'in -> m.shop.line.quick.in', 'm.Shop.Line.quick.out -> a', 'm.shop.line.out -> b', 'm.out -> c'";
    for ties in ["parallel", "classic"] {
        let scratch = shop(links, "");
        scratch.edit("federation.toml", "events", &format!("ties = '{ties}'\nevents"));
        scratch.federate("").succeeds();
        let mut lines = rows(&scratch.read("out/output.out"));
        lines.sort();
        assert_eq!(lines, ["13 c 7.00000", "3 a 7.00000", "3 b 7.00000"], "{ties}");
    }
}

#[test]
fn computed_lookahead_counts_the_inner_ports() {
    // Through its own ports the model takes 11 s. This loop takes 1 s in the model and 1 s outside it.
    let links = "'in -> m.in', 'm.shop.line.out -> echo.in', 'echo.out -> m.shop.line.in'";
    let echo =
        "lookahead = 'phase'\n[federates.echo]\nengine = 'bundled'\nmodel = 'echo.ma'\nlookahead = 'phase'";
    let scratch = shop(links, echo);
    scratch.write("echo.ma", "[top] components : d@Delay in : in out : out link : in in@d out@d out");
    scratch.federate("--until 8").succeeds();
    let sent = scratch.events().into_iter().filter(|event| event.contains("m.shop"));
    assert_eq!(Vec::from_iter(sent), [3, 5, 7].map(|time| format!("{time}/0 m.shop.line.out 7.0")));
}

#[test]
fn check_lists_the_paths_and_refuses_a_wrong_one() {
    let scratch = shop("'in -> m.in', 'm.out -> out'", "");
    let checked = scratch.run("check federation.toml").succeeds();
    contains(&checked.stdout, &["shop.in", "shop.line.quick.out", "shop.slow.done"]);
    assert_eq!(checked.stderr, "");
    scratch.edit("federation.toml", "m.out", "m.shop.line.quik.out");
    scratch
        .run("check federation.toml")
        .fails(2, &["federation.toml:2", "did you mean `shop.line.quick.out`?"]);
    scratch.edit("federation.toml", "quik.out", "quick.in");
    scratch.run("check federation.toml").fails(2, &["`shop.line.quick.in` is an input"]);
}

#[test]
fn the_ports_of_cpp_atomics_carry_only_numbers() {
    let Some(scratch) = classic_model("[top] components : e@Echo in : in link : in a@e", "") else { return };
    scratch.write("notes.fed", std::fs::read(repository("examples/vending/vending.fed")).unwrap());
    for port in ["in", "e.b"] {
        let file = format!(
            "fom = ['notes.fed']\n[types]\n'Insert_coin.amount' = 'HLAunicodeString'\n[federates.m]\nengine = 'bundled'\n\
             model = 'm.ma'\nsubscribe = [{{ port = '{port}', class = 'Insert_coin', parameter = 'amount' }}]"
        );
        scratch.write("federation.toml", file);
        scratch.run("check federation.toml").fails(2, &[&format!("`m.{port}` carries numbers")]);
    }
}

/// The paths of the components below `name` in a model of `random_coupled`.
fn paths(model: &str, name: &str) -> Vec<String> {
    let listed = model.lines().filter_map(|line| line.strip_prefix("components : ")?.split('@').next());
    let children = listed.filter(|child| child[..child.len() - 1] == *name);
    let with_inner = |child| {
        paths(model, child).into_iter().map(move |path| format!("{child}.{path}")).chain([child.into()])
    };
    children.flat_map(with_inner).collect()
}

/// Sections that lead a port at `path` to the top model's port `name`, as an author would write them.
fn led_out(path: &str, port: &str, name: &str) -> String {
    let (mut text, is_input) = (String::new(), ["a", "b"].contains(&port));
    let models: Vec<_> = ["top"].into_iter().chain(path.split('.')).collect();
    for (pair, depth) in models.windows(2).zip(2..) {
        let inner = format!("{}@{}", if depth == models.len() { port } else { name }, pair[1]);
        let (key, from, to) = if is_input { ("in", name, &*inner) } else { ("out", &*inner, name) };
        writeln!(text, "[{}]\n{key} : {name}\nlink : {from} {to}", pair[0]).unwrap();
    }
    text
}

#[test]
fn in_random_networks_reading_changes_nothing_and_feeding_is_as_if_the_author_had_linked_it() {
    let Some(scratch) = classic_model("", "") else { return };
    let mut inner_events = 0;
    for seed in 0..std::env::var("DEVSBRIDGE_SEEDS").map_or(15, |count| count.parse().unwrap()) {
        let (mut random, mut model) = (Pcg64::seed_from_u64(seed), String::new());
        random_coupled("top", 0, &mut model, &mut random);
        let event = |number: usize| {
            format!("0:0:0:{} {} {number}\n", 500 * random.random_range(0..5), ["a", "z"][number % 2])
        };
        scratch.write("m.ev", (0..8).map(event).collect::<String>());
        let paths = paths(&model, "top");
        let fed = paths.choose(&mut random).unwrap();
        // With no `ties`, the federation is parallel and the model is classic inside.
        let ties = ["ties = 'classic'", "ties = 'parallel'", ""][seed as usize % 3];
        let trace = |model: String, links: String| {
            scratch.write("m.ma", model);
            let file = format!(
                "{ties}\nevents = 'm.ev'\nlinks = ['a -> m.a', 'm.x -> x', 'm.y -> y', {links}]\n\
                 [federates.m]\nengine = 'bundled'\nmodel = 'm.ma'"
            );
            scratch.write("federation.toml", file);
            scratch.federate("--until 3").succeeds();
            scratch.events().into_iter().partition::<Vec<_>, _>(|event| !event.contains("m.top"))
        };
        let (by_hand, _) = trace(model.clone() + &led_out(fed, "b", "z"), "'z -> m.z'".into());
        let read: String = paths.iter().map(|path| format!(", 'm.{path}.x -> seen'")).collect();
        let (by_path, inner) = trace(model, format!("'z -> m.{fed}.b'{read}"));
        assert_eq!(by_path, by_hand, "seed {seed}");
        inner_events += inner.len();
    }
    assert!(inner_events > 500, "{inner_events}");
}
