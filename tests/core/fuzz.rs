//! Seeded damage to sound input. Each reader must give a result or a fault, and never panic.

use std::path::Path;

use devsbridge_rti::{Embedded, Stamp};
use devsbridge_text::Source;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::library_model;
use crate::error::Error;
use crate::federate::{Coordinator, Incoming};
use crate::plan::Plan;
use crate::results::{Results, received};

const WORDS: &str = "0 -1 1e999 nan 99999999999999999999 0,5 é İ ß \u{feff} \0 \n \r : @ [ ] ( ) < > & \" ' % # . = { } \\ top \
    #include( #Macro( #BeginMacro( &#0; null true NaN Infinity ; \t − time 0:0:0:0 ^ *";

fn damaged(sound: &[u8], random: &mut Pcg64) -> Vec<u8> {
    let (mut bytes, words) = (sound.to_vec(), WORDS.split(' ').collect::<Vec<_>>());
    for _ in 0..random.random_range(1..4) {
        let mut span = |length: usize| {
            let start = random.random_range(0..=length);
            start..length.min(start + [0, 1, 2, 5, 12, 60][random.random_range(0..6)])
        };
        let (place, elsewhere) = (span(bytes.len()), span(sound.len()));
        let filling = match random.random_range(0..6) {
            0 => vec![],
            1 => vec![random.random()],
            2 => sound[elsewhere].to_vec(),
            _ => words.choose(random).unwrap().as_bytes().to_vec(),
        };
        bytes.splice(place, filling);
    }
    bytes
}

fn rounds() -> u64 {
    std::env::var("DEVSBRIDGE_SEEDS").map_or(150, |count| count.parse().unwrap())
}

/// Damages each of `files` in a copy of an example, with `read` after each time.
fn fuzz(example: &str, files: &[&str], read: impl Fn(&Path) -> bool) {
    let copy = tempfile::tempdir().unwrap();
    for entry in
        Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(example).read_dir().unwrap().flatten()
    {
        std::fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
    }
    fuzz_in(copy.path(), files, read);
}

fn fuzz_in(folder: &Path, files: &[&str], read: impl Fn(&Path) -> bool) {
    for name in files {
        let path = folder.join(name);
        let sound = std::fs::read(&path).unwrap();
        assert!(read(folder), "{name}");
        let mut refused = 0;
        for seed in 0..rounds() {
            std::fs::write(&path, damaged(&sound, &mut Pcg64::seed_from_u64(seed))).unwrap();
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(folder)));
            refused += u64::from(!outcome.unwrap_or_else(|_| panic!("{name}, seed {seed}")));
        }
        assert!(refused > 0, "{name}");
        std::fs::write(&path, sound).unwrap();
    }
}

#[test]
fn federation_files_and_what_they_name() {
    let files = ["federation.toml", "vending.fed", "interface.ma", "customer.ev"];
    fuzz("vending", &files, |folder| {
        let script = crate::plan::played_events(&folder.join("customer.ev"), &[]);
        Plan::load(&folder.join("federation.toml")).is_ok() && script.is_ok()
    });
}

#[test]
fn xml_object_models() {
    fuzz("logistics", &["logistics.xml"], |folder| {
        let file = "fom = ['logistics.xml']\n[federates.a]\ncommand = ['true']\n\
            publish = [{ port = 'a', class = 'Order' }, { port = 'b', class = 'Truck' }]";
        std::fs::write(folder.join("f.toml"), file).unwrap();
        Plan::load(&folder.join("f.toml")).is_ok()
    });
}

#[test]
fn records_of_cdpp() {
    let log = "Mensaje Y / 00:00:01:000 / a(02) / out /      2.00000 para top(01)\n\
        0 / L / Y / 00:00:02:000:0.5 / top(03) / out / [1, ?] / ParallelRoot(00)\n00:00:03:000 out 1.5e+07\n";
    let file = tempfile::NamedTempFile::new().unwrap();
    let is_read = |seed: &u64| {
        std::fs::write(&file, damaged(log.as_bytes(), &mut Pcg64::seed_from_u64(*seed))).unwrap();
        let record = devsbridge_engine::cdpp::Record::read(file.path());
        record.is_ok_and(|record| record.outputs.iter().all(|output| !output.matches(9.0, "out", &1.into())))
    };
    assert!((1..rounds() * 10).contains(&((0..rounds() * 10).filter(is_read).count() as u64)));
}

#[test]
fn events_from_spreadsheets() {
    let sheets = [
        "Title;\nTime (s);Port;Value\n1,5;a;1.234,5\n0:01:02;b;\"[1,2]\"\n",
        "time,a,b\n1,\"2,5\",TRUE\n2e1,,-3\n",
        "1.5 a 2\n3 b [1, 2]",
    ];
    for sheet in sheets {
        let is_read = |seed: &u64| {
            let source =
                Source::decode("e".as_ref(), &damaged(sheet.as_bytes(), &mut Pcg64::seed_from_u64(*seed)));
            source.is_ok_and(|source| devsbridge_engine::cdpp::read_events(&source).is_ok())
        };
        assert!((1..rounds() * 10).contains(&((0..rounds() * 10).filter(is_read).count() as u64)));
    }
}

#[test]
fn stored_results() {
    let files = [
        (
            "trace.jsonl",
            "{\"time\":1.0,\"step\":0,\"federate\":\"a\",\"port\":\"o\",\"value\":[\"inf\"],\"exact\":1.5}\n",
        ),
        (
            "summary.json",
            r#"{"format":1,"events":1,"granule":0.5,"until":2,"federates":[{"name":"a","ports":[{"name":"o"}]}]}"#,
        ),
        (
            "received.jsonl",
            "{\"time\":1,\"step\":0,\"federate\":\"a\",\"message\":{\"exact\":1,\"class\":\"o\",\"values\":{\"value\":1}}}\n",
        ),
        ("f.toml", "links = ['a.o -> a.i']\nfederates.a.command = ['true']"),
    ];
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    fuzz_in(folder.path(), &files.map(|file| file.0)[..3], |folder| {
        let catalog = Plan::load(&folder.join("f.toml")).unwrap().catalog;
        let arrivals =
            received::read(folder, catalog, "a".into()).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        crate::report::write_page(folder, None).is_ok()
            & arrivals.is_ok()
            & received::end_if_cut(folder).is_ok()
    });
}

#[test]
fn phase_models() {
    fuzz("lookahead", &["paper.phase"], |folder| {
        devsbridge_engine::phases::report(&folder.join("paper.phase")).is_ok()
    });
}

#[test]
fn models_that_run() {
    fuzz("minimal", &["counter.ma"], |folder| {
        library_model(&folder.join("counter.ma"), None, 100).is_ok_and(|mut model| {
            (0..20).all(|_| model.step::<Error>(f64::INFINITY, |_, _, _| Ok(())).is_ok())
        })
    });
}

#[test]
fn pipe_messages() {
    let sound = br#"{"type":"Hello","inputs":["a"],"outputs":["b"],"features":["bags","run_ahead"]}
{"type":"TimeAdvanceRequest","time":1.5,"step":0,"lookahead":2,"quiet_until":1}
{"type":"OutputAvailable","time":1.5,"step":0,"port":"b","value":[1,"x"]}
{"type":"Done"}"#;
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "[federates.a]\ncommand = ['true']").unwrap();
    let is_taken = |bytes: &[u8]| {
        let mut plan = Plan::load(file.path()).unwrap();
        let federation = Box::new(Embedded::new(&plan.interests(), plan.granule));
        let mut coordinator = Coordinator::new(&mut plan, federation, |_| true);
        for line in bytes.split(|&byte| byte == b'\n') {
            coordinator.handle(Incoming::Line(0, line));
            coordinator.grant(Stamp::NEVER, &mut Results::default());
        }
        !coordinator.status().has_failed()
    };
    assert!(is_taken(sound));
    assert!(
        (0..rounds() * 10)
            .filter(|&seed| !is_taken(&damaged(sound, &mut Pcg64::seed_from_u64(seed))))
            .count()
            > 0
    );
}
