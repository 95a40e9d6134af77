//! What ordinary HLA federates do. Unless a script says otherwise, the foreign federate is awaited as `f`, regulates
//! with lookahead 1, is constrained, achieves `ReadyToRun`, and steps by 1.

use super::models::{Host, Model};
use super::stage::{Outcome, Stage, on_each};
use crate::Step;

const SEEDS: u64 = 4;
const READY: &str = "declare; regulate 1; constrain; achieve ReadyToRun;";

fn usual(rest: &str) -> String {
    format!("join f; {READY} {rest}")
}

fn steps(times: std::ops::RangeInclusive<u32>) -> String {
    times.map(|time| format!("advance {time};")).collect()
}

/// It sends `Pong`, and hears `Ping` and the crate.
fn model(agenda: &[(f64, f64)]) -> Model {
    let subscribes = vec!["Ping".into(), "Crate".into()];
    Model { publishes: vec!["Pong".into()], subscribes, agenda: agenda.into(), ..Model::default() }
}

fn echo(agenda: &[(f64, f64)]) -> Model {
    Model { answer: Some(|value| Some((0.0, value))), ..model(agenda) }
}

fn truck(agenda: &[(f64, f64)]) -> Model {
    Model { publishes: vec!["Truck".into()], ..model(agenda) }
}

fn beside(names: &[&str], models: &[Model], until: f64) -> Host {
    let mut host = Host::new(models, until);
    host.execution.settings.wait_for.names = names.iter().map(|&name| name.into()).collect();
    host
}

/// With an even seed the model is alone. With an odd one another group of ours is there too, so steps are packed.
fn host(model: Model, until: f64, seed: u64) -> Host {
    beside(&["f"], &[model, Model::default()][..1 + seed as usize % 2], until)
}

impl Outcome {
    /// The times and values that the first model has heard.
    fn inputs(&self) -> Vec<(f64, f64)> {
        self.heard[0].iter().map(|&(_, time, value)| (time, value.unwrap_or(-1.0))).collect()
    }

    #[track_caller]
    fn assert_inputs_near(&self, expected: &[(f64, f64)], slack: std::ops::RangeInclusive<f64>) {
        let is_near = |(found, wanted): (&(f64, f64), &(f64, f64))| {
            found.1 == wanted.1 && slack.contains(&(found.0 - wanted.0))
        };
        let inputs = self.inputs();
        assert!(inputs.len() == expected.len() && inputs.iter().zip(expected).all(is_near), "{inputs:?}");
    }
}

#[test]
fn a_federate_that_is_granted_a_time_has_our_output_of_that_time() {
    on_each(SEEDS, |stage: &Stage, seed| {
        let script = usual(&format!("now; {} now; {} now", steps(1..=4), steps(5..=6)));
        let outcome = stage.play(host(model(&[(0.0, 9.0), (4.0, 1.0), (6.0, 2.0)]), 6.0, seed), &[&script]);
        assert_eq!(outcome.printed[0], ["now 0", "got 9 at 0", "got 1 at 4", "now 4", "got 2 at 6", "now 6"]);
        assert_eq!(outcome.warnings, "");
    });
}

#[test]
fn an_answer_has_the_stamp_of_its_cause_and_a_time_keeps_all_its_digits() {
    on_each(SEEDS, |stage, _| {
        let (late, noisy) = (8.0 / 3.0, 1.1 + 2.2);
        let script =
            usual(&format!("send 1 2; advance 2; now; send 2 {noisy}; advance {late}; now; advance 5"));
        let outcome = stage.play(host(echo(&[(late, 7.0)]), 5.0, 0), &[&script]);
        assert_eq!(outcome.inputs(), [(2.0, 1.0), (noisy, 2.0)]);
        assert!(outcome.heard[0].iter().all(|input| input.0.step == Step::FIRST));
        let expected = [
            "got 1 at 2",
            "now 2",
            &format!("got 7 at {late}"),
            &format!("now {late}"),
            &format!("got 2 at {noisy}"),
        ];
        assert_eq!(outcome.printed[0], expected);
    });
}

#[test]
fn a_federate_with_no_lookahead_gets_its_answer_just_above() {
    on_each(SEEDS, |stage, seed| {
        let script =
            "join f; declare; regulate 0; constrain; achieve ReadyToRun; send 1 2; next 5; advance 5";
        let outcome = stage.play(host(echo(&[]), 5.0, seed), &[script]);
        assert_eq!(outcome.inputs(), [(2.0, 1.0)]);
        let time: f64 = outcome.printed[0][0].strip_prefix("got 1 at ").unwrap().parse().unwrap();
        assert!((2.0..2.000001).contains(&time), "{time}");
    });
}

#[test]
fn time_is_held_for_a_federate_that_regulates_after_the_start() {
    on_each(SEEDS, |stage, seed| {
        let script = "join f; achieve ReadyToRun; sleep 0.1; regulate 1; constrain; sleep 0.1; declare; sleep 0.1; send 5 1; advance 3";
        let outcome = stage.play(host(model(&[(0.5, 1.0)]), 3.0, seed), &[script]);
        assert_eq!((outcome.inputs(), &*outcome.warnings), (vec![(1.0, 5.0)], ""));
        assert_eq!(outcome.printed[0], ["got 1 at 0.5"]);
    });
}

#[test]
fn a_federate_that_never_regulates_is_named() {
    on_each(SEEDS, |stage, seed| {
        let outcome = stage.play(
            host(model(&[(1.0, 1.0)]), 3.0, seed),
            &["join f; declare; achieve ReadyToRun; await ended; hear 1"],
        );
        assert!(outcome.warnings.contains("`f` does not regulate"), "{}", outcome.warnings);
        assert_eq!(outcome.printed[0], ["got 1 at -"]);
    });
}

#[test]
fn every_point_that_is_announced_is_achieved() {
    on_each(SEEDS, |stage, seed| {
        let point = |label: &str| format!("register {label}; achieve {label};");
        let [first, middle, last] = ["ReadyToPopulate", "Halfway", "ReadyToResign"].map(point);
        let script = format!(
            "join f; signal go; sleep 0.2; {first} {READY} advance 2; {middle} {middle} advance 4; {last}"
        );
        assert_eq!(stage.play(host(model(&[(3.0, 1.0)]), 4.0, seed), &[&script]).printed[0], ["got 1 at 3"]);
    });
}

#[test]
fn in_real_time_receive_order_traffic_arrives_at_the_paced_time() {
    on_each(SEEDS, |stage, seed| {
        let script = "join f; declare; await started; sleep 0.5; send 1 -; sleep 1; send 2 -; sleep 1; send 3 -; hear 3";
        let mut host = host(echo(if seed % 4 < 2 { &[] } else { &[(5.0, 0.0)] }), 4.0, seed);
        let settings = &mut host.execution.settings;
        (settings.realtime, settings.sync_point, settings.is_unmanaged) = (Some(1.0), None, seed % 4 == 2);
        let outcome = stage.play(host, &[script]);
        outcome.assert_inputs_near(&[(0.5, 1.0), (1.5, 2.0), (2.5, 3.0)], -0.1..=0.9);
        assert_eq!(outcome.printed[0], ["got 1 at -", "got 2 at -", "got 3 at -"]);
    });
}

#[test]
fn a_message_with_no_stamp_arrives_at_the_federations_time() {
    on_each(SEEDS, |stage, seed| {
        let script = usual(&format!(
            "create c; update c 4 1; advance 1; send 5 -; {} delete c -; {}",
            steps(2..=4),
            steps(5..=10)
        ));
        let outcome = stage.play(host(model(&[(9.0, 0.0)]), 10.0, seed), &[&script]);
        outcome.assert_inputs_near(&[(1.0, 4.0), (1.0, 5.0), (4.0, -1.0)], 0.0..=2.0);
        assert_eq!(outcome.warnings, "");
    });
}

#[test]
fn a_slow_federate_gets_every_update() {
    on_each(SEEDS, |stage, seed| {
        let updates: Vec<_> = (1..=10).map(|time| (time.into(), time.into())).collect();
        let start = if seed % 4 < 2 {
            "constrain; achieve ReadyToRun; await ended"
        } else {
            "regulate 1; constrain; achieve ReadyToRun"
        };
        let script =
            format!("join f; declare; {start}; {} sleep 0.3; advance 10; advance 11; hear 11", steps(1..=9));
        let expected = (1..=10).map(|time| format!("got {time} at {time}")).chain(["removed".into()]);
        assert_eq!(
            stage.play(host(truck(&updates), 10.0, seed), &[&script]).printed[0],
            expected.collect::<Vec<_>>()
        );
    });
}

#[test]
fn both_sides_learn_the_current_values() {
    on_each(SEEDS, |stage, seed| {
        let early = format!(
            "join f; declare; create c; update c 8 -; sleep 0.1; signal go; {READY} advance 4; signal four; await asked; advance 6"
        );
        let late = "await four; join g; declare; ask; hear 1; signal asked";
        let outcome = stage.play(host(truck(&[(1.0, 1.0), (2.0, 2.0)]), 6.0, seed), &[&early, late]);
        assert!(matches!(outcome.inputs()[0], (0.0..=1.0, 8.0)), "{:?}", outcome.inputs());
        assert_eq!(outcome.printed[1], ["got 2 at -"]);
    });
}

#[test]
fn a_late_joiner_starts_near_the_others_while_we_are_idle() {
    on_each(SEEDS, |stage, seed| {
        let early = usual(&format!("{} signal four; await in; {}", steps(1..=4), steps(5..=9)));
        let late = "await four; join g; declare; regulate 1; constrain; now; signal in; send 3 8; advance 9";
        let outcome = stage
            .play(host(model(&[]), if seed % 4 < 2 { 100.0 } else { f64::INFINITY }, seed), &[&early, late]);
        let start: f64 = outcome.printed[1][0].strip_prefix("now ").unwrap().parse().unwrap();
        assert!((3.0..5.1).contains(&start), "{start}");
        assert_eq!(outcome.inputs(), [(8.0, 3.0)]);
    });
}

#[test]
fn a_late_joiner_in_real_time_is_heard() {
    on_each(SEEDS, |stage, seed| {
        let mut host = host(echo(&[(3.0, 0.0)]), 3.0, seed);
        (host.execution.settings.realtime, host.execution.settings.wait_for) =
            (Some(1.0), Default::default());
        let script = "await started; sleep 0.3; join g; declare; regulate 0.1; constrain; send 3 2.5; advance 2.5; advance 2.6";
        let outcome = stage.play(host, &[script]);
        assert_eq!(outcome.inputs(), [(2.5, 3.0)]);
        assert!(outcome.printed[0][0].starts_with("got 3 at 2.5"), "{:?}", outcome.printed);
    });
}

#[test]
fn integer_microseconds_need_no_room_for_steps() {
    on_each(SEEDS, |stage, _| {
        let mut host = host(echo(&[(3.2504, 0.0)]), 5.0, 0);
        host.execution.settings.integer_unit = Some(1e-6);
        let outcome = stage
            .play(host, &[&format!("microseconds; {}", usual("send 1 3.2501; send 2 3.2503; advance 5"))]);
        assert_eq!(outcome.inputs(), [(3.2501, 1.0), (3.2503, 2.0)]);
        assert_eq!(outcome.printed[0], ["got 1 at 3.2501", "got 2 at 3.2503", "got 0 at 3.2504"]);
    });
}

#[test]
fn simultaneous_senders_arrive_in_one_order_and_nameless_ones_are_awaited_by_number() {
    on_each(SEEDS, |stage, seed| {
        let [f, g] = if seed % 2 == 0 { ["f", "g"] } else { ["-", "-"] };
        let pause = |slow: u64| if seed / 2 % 2 == slow { "sleep 0.1;" } else { "" };
        let first = format!("{0} join {f}; {READY} {0} send 2 2; send 1 2; advance 3", pause(0));
        let second = format!("{0} join {g}; {READY} {0} send 4 2; send 3 2; advance 3", pause(1));
        let mut host = beside(if f == "-" { &[] } else { &["f", "g"] }, &[model(&[])], 3.0);
        host.execution.settings.wait_for.unnamed = if f == "-" { 2 } else { 0 };
        assert_eq!(
            stage.play(host, &[&first, &second]).inputs(),
            [2.0, 1.0, 4.0, 3.0].map(|value| (2.0, value))
        );
    });
}

#[test]
fn a_federate_that_holds_time_or_crashes_is_named() {
    on_each(SEEDS, |stage, seed| {
        let outcome = stage.play(
            host(model(&[(9.0, 0.0)]), 10.0, seed),
            &[&usual("send 1 2; advance 3; await started; sleep 0.3; crash")],
        );
        assert!(outcome.warnings.contains("`f` has left the federation"), "{}", outcome.warnings);
        assert!(outcome.awaited.contains(&"time is held by `f`".into()), "{:?}", outcome.awaited);
        assert_eq!(outcome.inputs(), [(2.0, 1.0)]);
    });
}

#[test]
fn a_foreign_creator_has_its_stamped_updates_and_deletions_heard() {
    on_each(SEEDS, |stage, seed| {
        let script = "join f; declare; regulate 1; constrain; signal go; achieve ReadyToRun; \
            create c; update c 1 1.5; update c 2 2.5; delete c 3.5; next 4; advance 4";
        let outcome = stage.play(host(model(&[]), f64::INFINITY, seed), &[script]);
        assert_eq!(outcome.inputs(), [(1.5, 1.0), (2.5, 2.0), (3.5, -1.0)]);
    });
}

#[test]
fn a_group_that_joins_a_running_federation_starts_at_its_time() {
    on_each(SEEDS, |stage, seed| {
        let script = "join f; declare; regulate 1; constrain; advance 4; signal go; await started; send 1 6; advance 8";
        let outcome = stage.play(host(echo(&[]), 8.0, seed), &[script]);
        assert_eq!(outcome.inputs(), [(6.0, 1.0)]);
        assert!(outcome.printed[0][0].starts_with("got 1 at 6"), "{:?}", outcome.printed);
    });
}
