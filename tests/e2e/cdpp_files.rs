//! `simulate`, `split` and `verify` on CD++ files.

use std::path::{Path, PathBuf};

use crate::networks::network;
use crate::support::*;

fn files_ending(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let of = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => files_ending(&path, ending),
        Some(found) if found.eq_ignore_ascii_case(ending) => vec![path],
        _ => Vec::new(),
    };
    entries.flat_map(of).collect()
}

#[test]
fn every_sound_published_model_splits() {
    let Some(corpus) = corpus("cdpp/corpus") else { return };
    let (scratch, mut broken) = (Scratch::new(), Vec::new());
    let models = files_ending(&corpus, "ma");
    for model in &models {
        let ran = Ran::of(scratch.command("split --cdpp true --out . --force").arg(model).spawn().unwrap());
        if ran.status == Some(0) {
            scratch.run("check federation.toml").succeeds();
        } else {
            ran.fails(2, &[&format!("{}:", model.display()), "help:"]);
            broken.push(model.file_name().unwrap().to_str().unwrap());
        }
    }
    broken.sort();
    let no_top_section = ["Econtrol.ma", "Econtrol.ma", "Evehicle.ma", "Evehicle.ma"];
    assert_eq!(broken, [&no_top_section[..], &["intersection.ma", "onebutton.ma", "onesensor.ma"]].concat());
    assert_eq!(models.len(), 159);
}

#[test]
fn every_sound_published_event_file_loads() {
    let Some(corpus) = corpus("cdpp/corpus") else { return };
    let read = |path: &PathBuf| {
        use devsbridge_engine::cdpp::{Takes, fit_to_ports, read_events};
        fit_to_ports(read_events(&devsbridge_text::Source::read(path).unwrap())?, path, |_| {
            Some(Takes::NoBareWords)
        })
    };
    let files = files_ending(&corpus, "ev");
    let faults: Vec<_> = files.iter().filter_map(|path| read(path).err()).collect();
    // These give `true` for a value, no value at all, or a time of three fields.
    assert!(faults.iter().all(|fault| fault.place.line > 0 && fault.place.file.to_string_lossy().contains("TRAFFIC-LIGHT")), "{faults:#?}");
    assert_eq!((files.len(), faults.len()), (115, 6));
}

#[test]
fn random_networks_verify_and_give_the_lines_of_simulate() {
    let mut compared = 0;
    for seed in 0..12 {
        let network = network(seed);
        let scratch = Scratch::with(&[("m.ma", &network.model), ("m.ev", &network.events)]);
        if scratch.run("simulate -m m.ma -e m.ev -t 0:0:6:0 -o m.out --max-steps 40").status == Some(0) {
            scratch.run("verify m.ma --events m.ev --until 6").succeeds();
            scratch
                .run(&format!(
                    "split m.ma --events m.ev --out . --group g={}",
                    network.components[1..3].join(",")
                ))
                .succeeds();
            scratch.federate("--until 6").succeeds();
            assert_eq!(scratch.read("out/output.out"), scratch.read("m.out"), "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared > 5);
}

pub const CELLS: &str = "#include(Rules.inc)
[top]
components : life clock@Generator
out : cell
link : out@clock in@life
link : out@life cell
[clock] distribution : constant value : 1 initial : 1
[life]
type : cell  dim : (2,2)  delay : transport  defaultDelayTime : 100  border : wrapped
neighbors : life(0,0) life(0,-1)
initialvalue : 0
initialCellsValue : start.val
localtransition : follow
in : in  out : out
link : in in@life(0,0)
link : out@life(0,1) out
portInTransition : in@life(0,0) take
[follow]
rule : { (0,-1) } 100 { #macro(larger) }
rule : { (0,0) } 100 { t }
[take]
rule : { portValue(thisPort) * 10 } 100 { t }
";

pub fn cellular() -> Scratch {
    Scratch::with(&[
        ("m.ma", CELLS),
        ("Rules.inc", "#BeginMacro(larger)\n(0,-1) > (0,0)\n#EndMacro\n"),
        ("start.val", "(0,0) = 5\n"),
    ])
}

#[test]
fn a_part_carries_its_sections_macros_and_files() {
    let scratch = cellular();
    scratch.run("split m.ma --out parts --cdpp cd++").succeeds();
    contains(&scratch.read("parts/life.ma"), &["[follow]", "[take]", "(0,-1) > (0,0)"]);
    assert!(
        !scratch.read("parts/life.ma").contains("[clock]")
            && !scratch.read("parts/clock.ma").contains("[follow]")
    );
    assert_eq!(scratch.read("parts/start.val"), scratch.read("start.val"));
    contains(
        &scratch.read("parts/federation.toml"),
        &[r#"command = ["cd++", "-mlife.ma"]"#, r#"cells = ["life"]"#],
    );
    scratch.run("split m.ma --out parts").fails(2, &["exists already"]);
}

#[test]
fn what_the_bundled_engine_cannot_run_points_to_real_cdpp() {
    let scratch = cellular();
    scratch.run("simulate -m m.ma").fails(2, &["m.ma:3", "cellular", "real CD++"]);
    scratch.edit("m.ma", "life clock@Generator", "clock@Generater life");
    scratch.run("simulate -m m.ma").fails(2, &["m.ma:3", "did you mean `Generator`?", "real CD++"]);
}

#[test]
fn periods_of_a_tenth_and_of_three_tenths_meet() {
    let model = "[top] components : a@Generator b@Generator out : x link : out@a x out@b x
        [a] distribution : constant value : 0.1 [b] distribution : constant value : 0.3 initial : 50";
    let scratch = Scratch::with(&[("m.ma", model)]);
    scratch.run("split m.ma --out .").succeeds();
    scratch.federate("--until 0.3").succeeds();
    assert_eq!(scratch.events()[4..], ["0.3/0 a.out 3.0", "0.3/0 b.out 51.0"]);
}

#[test]
fn each_instance_has_its_own_seeded_stream() {
    let model = |others: &str| {
        format!(
            "[top] components : {others} a@Generator out : x link : out@a x [a] distribution : exponential mean : 2 [b] distribution : chi degreesfreedom : 3"
        )
    };
    let scratch = Scratch::with(&[("one.ma", &model("")), ("two.ma", &model("b@Generator"))]);
    let output =
        |arguments: &str| scratch.run(&format!("simulate -t 10000 -m {arguments}")).succeeds().stdout;
    assert_eq!(output("one.ma"), output("two.ma"));
    assert_ne!(output("one.ma"), output("one.ma --seed 1"));
    assert!((4700..5300).contains(&output("one.ma").lines().count()));
}
