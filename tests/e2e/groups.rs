//! Several federates behind one gateway.

use rand::{Rng, SeedableRng};

use crate::basic_protocol::{ECHO, sender};
use crate::networks::network;
use crate::outside::{assert_gives_the_embedded_results, on_each, vending};
use crate::rtis::Kind;
use crate::support::*;

/// Random models with no endless loop, each split into a federation, and the names of its federates.
fn sound_networks(usual: usize, ties: &str) -> impl Iterator<Item = (u64, Scratch, Vec<String>)> {
    let sound = (0..).filter_map(move |seed| {
        let network = network(seed);
        let scratch = Scratch::with(&[("m.ma", &network.model), ("m.ev", &network.events)]);
        let ran = scratch.run(&format!("simulate -m m.ma -e m.ev -t 6 --max-steps 40 --ties {ties}"));
        (ran.status == Some(0)).then(|| {
            scratch.run(&format!("split m.ma --events m.ev --out . --ties {ties}")).succeeds();
            let file = scratch.read("federation.toml");
            scratch.write("federation.toml", format!("until = 6\n{file}"));
            let names = file.lines().filter_map(|line| line.strip_prefix("[federates.")?.strip_suffix(']'));
            (seed, scratch, names.map(String::from).collect())
        })
    });
    sound.take(std::env::var("DEVSBRIDGE_SEEDS").map_or(usual, |count| count.parse().unwrap()))
}

/// Runs each group on a host of its own, and compares the merged results with the embedded ones.
#[track_caller]
fn assert_hosts_give_the_embedded_results(scratch: &Scratch, kind: Kind, groups: &[String]) {
    let server = kind.serve(&format!("-f {} -t tcp", groups.len()));
    let join =
        |(host, group)| format!("join federation.toml {group} --out host{host} --force {}", server.flags);
    let hosts: Vec<_> =
        groups.iter().enumerate().map(|host| scratch.command(&join(host)).spawn().unwrap()).collect();
    hosts.into_iter().for_each(|host| drop(Ran::of(host).succeeds()));
    let folders: String = (0..groups.len()).map(|host| format!("host{host} ")).collect();
    scratch.run(&format!("merge federation.toml {folders} --out merged --force")).succeeds();
    scratch.federate("").succeeds();
    for file in ["trace.jsonl", "output.out"] {
        let [merged, embedded] = ["merged", "out"].map(|folder| scratch.read(&format!("{folder}/{file}")));
        assert_eq!(merged, embedded, "{kind:?} {groups:?}");
    }
}

#[test]
fn random_networks_in_random_groups_give_the_embedded_trace() {
    for kind in Kind::installed() {
        for (seed, scratch, names) in sound_networks(6, "parallel") {
            let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
            let mut groups = vec![String::new(); random.random_range(2..=4)];
            for name in &names {
                let host = random.random_range(0..groups.len());
                groups[host] += &format!("{name} ");
            }
            groups.retain(|group| !group.is_empty());
            assert_hosts_give_the_embedded_results(&scratch, kind, &groups);
        }
    }
}

#[test]
fn random_networks_in_one_process_give_the_embedded_trace() {
    on_each(|flags| {
        for (_, scratch, _) in sound_networks(6, "parallel") {
            assert_gives_the_embedded_results(&scratch, flags);
            scratch.edit("federation.toml", "until", "rti.join_as = 'all'\nuntil");
            assert_gives_the_embedded_results(&scratch, flags);
        }
    });
}

#[test]
fn classic_ties_run_in_one_group_and_in_no_more() {
    on_each(|flags| {
        for (_, scratch, _) in sound_networks(3, "classic") {
            scratch.federate(flags).fails(2, &["classic ties need one queue", "`join_as`"]);
            scratch.edit("federation.toml", "until", "rti.join_as = 'all'\nuntil");
            assert_gives_the_embedded_results(&scratch, flags);
        }
    });
}

#[test]
fn hosts_find_each_other_under_any_names_and_replay() {
    for kind in Kind::installed() {
        let scratch = vending();
        let groups = ["controller customer --join-as shop", "interface --join-as front"].map(String::from);
        assert_hosts_give_the_embedded_results(&scratch, kind, &groups);
        contains(
            &scratch.run("replay federation.toml controller host0").succeeds().stdout,
            &["its 12 recorded"],
        );
        let flags = format!("--rti {} --rti-address 127.0.0.1:1", kind.flag());
        let taken = scratch.run(&format!("join federation.toml customer --join-as interface {flags}"));
        taken.fails(2, &["`interface` is the name of a federate elsewhere"]);
    }
}

#[test]
fn one_group_replays_and_keeps_what_came_before_a_failure() {
    on_each(|flags| {
        for keys in ["", "rti.join_as = 'all'"] {
            let scratch = Scratch::new();
            let failing = sender("[(t, 'out', t) for t in range(1, 9)]")
                .replace("        _, port", "        assert order['time'] < 5; _, port");
            let engines = scratch.basic_engine("a", &failing) + &scratch.basic_engine("b", ECHO);
            scratch.write("federation.toml", format!("{keys}\nlinks = ['a.out -> b.in']\n{engines}"));
            scratch.federate(flags).fails(1, &["federate `a` failed at time 5"]);
            assert_eq!(scratch.events().len(), 8, "{keys} {flags}");
            scratch.run("replay federation.toml b out").succeeds();
        }
    });
}

#[test]
fn a_federate_on_two_hosts_is_refused() {
    if given("RTI_HOME").is_some() {
        let (scratch, server) = (vending(), Kind::OpenRti.serve(""));
        let join = |group| {
            scratch.command(&format!("join federation.toml {group} {}", server.flags)).spawn().unwrap()
        };
        for host in ["customer interface", "controller interface"].map(join) {
            Ran::of(host).fails(1, &["runs `interface` too"]);
        }
    }
}

#[test]
fn a_group_runs_ahead_under_the_granule_of_the_rti() {
    let source =
        "[top] components : g@Generator out : out link : out@g out [g] distribution : exponential mean : 1";
    let sink = "[top] components : c@CPU in : in link : in in@c [c] distribution : constant value : 1e6";
    let file = "until = 3000\ngranule = 1e-6\nlinks = ['a.out -> b.in']\nrti.join_as = 'both'\n\
        federates.a = { engine = 'bundled', model = 'a.ma' }\nfederates.b = { engine = 'bundled', model = 'b.ma' }";
    let scratch = Scratch::with(&[("a.ma", source), ("b.ma", sink), ("federation.toml", file)]);
    on_each(|flags| {
        assert_gives_the_embedded_results(&scratch, flags);
        scratch.federate(flags).succeeds();
        let exchanges = scratch.summary()["federates"][0]["exchanges"].as_u64().unwrap();
        assert!(exchanges * 10 < scratch.events().len() as u64, "{exchanges}");
    });
}

#[test]
fn a_model_that_ends_the_run_ends_it_in_every_group() {
    on_each(|flags| {
        for keys in ["", "until = 50", "rti.join_as = 'all'"] {
            let scratch = Scratch::new();
            let ending = "    say('Resign', ends_all=True) if order['time'] == 3 else ask()";
            let ending = sender("[(t, 'out', t) for t in range(1, 9)]").replace("    ask()", ending);
            let engines = scratch.basic_engine("a", &ending)
                + &scratch.basic_engine("b", ECHO)
                + &scratch.basic_engine("c", &sender("[(t + 0.5, 'out', t) for t in range(9)]"));
            let links = "links = ['a.out -> b.in', 'c.out -> b.in', 'b.out -> c.in']";
            scratch.write("federation.toml", format!("{keys}\n{links}\n{engines}"));
            assert_gives_the_embedded_results(&scratch, flags);
            assert_eq!(scratch.events().last().unwrap(), "3/0 a.out 3");
        }
    });
}
