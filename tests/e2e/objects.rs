//! An object is created, updated, removed and created again.

use crate::basic_protocol::sender;
use crate::rtis::Kind;
use crate::support::*;

/// `load` and `speed` travel in different ways, so an RTI parts an update that has both.
const FOM: &str = "(FED (objects (class ObjectRoot (class Truck (attribute load best_effort timestamp) (attribute speed reliable timestamp)))))";
const TRUCK: &str = r#"{"instance": "t", "value": {"load": 1.0, "speed": 2.0}}"#;

/// Each owner has a list of times: a positive one updates the truck, and a negative one removes it.
fn federation(scratch: &Scratch, owners: &[(&str, &str)], keys: &str) {
    let owner = |(name, times): &(&str, &str)| {
        let events =
            format!(r#"[(abs(t), "truck", {TRUCK}) if t > 0 else (-t, "gone", "t") for t in {times}]"#);
        let engine = scratch.basic_engine(name, &sender(&events));
        format!("{engine}publish = [{{ port = 'truck', class = 'Truck', removed = 'gone' }}]\n{keys}\n")
    };
    let ear = scratch.ear()
        + "subscribe = [{ port = 'seen', class = 'Truck', discovered = 'new', removed = 'gone' }]";
    scratch.write("f.fed", FOM);
    scratch.write(
        "federation.toml",
        format!("fom = ['f.fed']\n{}{ear}", owners.iter().map(owner).collect::<String>()),
    );
}

#[test]
fn each_life_begins_anew_on_every_back_end() {
    let scratch = Scratch::new();
    let life = |from: u32, to: u32| {
        format!("{from}.0 new 't'\n{from}.0 seen {}\n{to}.0 gone 't'\n", TRUCK.replace('"', "'"))
    };
    let back_ends = Kind::installed().into_iter().map(Kind::for_runs);
    for (flags, _server) in back_ends.chain([(String::new(), None)]) {
        for keys in ["", "quantum.truck = 1", "quantum.truck = { size = 1, compact = true }"] {
            federation(&scratch, &[("a", "[1, -2, 2, -3, 7, -8]"), ("b", "[3, -4, 5, -5]")], keys);
            scratch.federate(&flags).succeeds();
            let expected = [life(1, 2), life(2, 3), life(3, 4), life(5, 5), life(7, 8)].concat();
            assert_eq!(scratch.read("out/ear.log"), expected, "{keys} {flags}");
        }
    }
}

#[test]
fn a_port_that_stands_for_one_object_forgets_it_too() {
    let scratch = Scratch::with(&[("f.fed", FOM)]);
    let source =
        scratch.basic_engine("a", &sender(r#"[(1, "v", 5), (2, "v", 5), (3, "gone", 0), (4, "v", 5)]"#));
    let row = "[{ port = 'v', class = 'Truck', attribute = 'load', instance = 't', removed = 'gone' }]";
    scratch.write(
        "federation.toml",
        format!(
            "fom = ['f.fed']\n{source}quantum.v = 1\npublish = {row}\n{}subscribe = {row}",
            scratch.ear()
        ),
    );
    scratch.federate("").succeeds();
    assert_eq!(scratch.read("out/ear.log"), "1.0 v 5\n3.0 gone 't'\n4.0 v 5\n");
}

#[test]
fn the_later_owner_is_blamed_whoever_is_quicker() {
    let scratch = Scratch::new();
    let back_ends = Kind::installed().into_iter().map(Kind::for_runs);
    for (flags, _server) in back_ends.chain([(String::new(), None)]) {
        for (slow, keys) in [("a", ""), ("b", ""), ("b", "quantum.truck = { size = 1, compact = true }")] {
            federation(&scratch, &[("a", "[5]"), ("b", "[1, -6]")], keys);
            scratch.edit(&format!("{slow}.py"), "        _, port", "        time.sleep(0.2); _, port");
            scratch.federate(&flags).fails(1, &["federate `a` failed at time 5", "`t` belongs to `b`"]);
            assert_eq!(scratch.events().len(), 1, "{slow} {flags}");
        }
    }
}
