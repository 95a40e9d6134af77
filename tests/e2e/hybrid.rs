//! The example in which a SimPy laundry, an FMU and an xdevs thermostat are joined with no code.

use std::collections::VecDeque;

use crate::support::*;

/// The same day in one loop, with the conversions written out. `draws` has the seconds and litres a minute of the hot tap.
fn day(mut draws: VecDeque<(f64, f64)>) -> Vec<f64> {
    let (mut kelvins, mut flow, mut watts, mut now) = (vec![333.15], 0.0, 0.0, 0.0);
    for step in 1..=2880 {
        let (end, mut tank) = (f64::from(step) * 30.0, kelvins[kelvins.len() - 1]);
        while now < end {
            let next =
                if draws.front().is_some_and(|(time, _)| *time < end) { draws.pop_front() } else { None };
            let until = next.map_or(end, |(time, _)| time);
            tank += (until - now) * (watts / 4.18e6 - flow * (tank - 283.15)) / 0.15;
            (now, flow) = (until, next.map_or(flow, |(_, litres)| litres / 60_000.0));
        }
        kelvins.push(tank);
        match kelvins.len().checked_sub(4).map(|sensed| kelvins[sensed] - 273.15) {
            Some(..58.0) => watts = 9000.0,
            Some(celsius) if celsius > 62.0 => watts = 0.0,
            _ => {}
        }
    }
    kelvins
}

#[test]
fn the_hybrid_study_gives_what_the_laundry_alone_and_one_loop_give() {
    if !["simpy", "xdevs", "pythonfmu"].into_iter().all(has_package) {
        return;
    }
    let scratch = Scratch::copy_of(&repository("examples/hybrid"));
    let python =
        |arguments: &[&str]| Ran::of(scratch.program("python3").args(arguments).spawn().unwrap()).succeeds();
    python(&["-m", "pythonfmu", "build", "-f", "tank.py"]);
    assert_eq!(
        scratch.federate("--quiet --set federates.laundry.env.DEVSBRIDGE_SEED=1").succeeds().stderr,
        ""
    );
    let alone = "import json, random, runpy, simpy
random.seed(1)
simpy.Store.put = lambda store, item: item['tap'] == 'hot' and print(json.dumps([store._env.now * 60, item['litres_per_min']]))
runpy.run_path('laundry.py')";
    let draws: VecDeque<_> =
        python(&["-c", alone]).stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(draws.len() > 80);
    let found: Vec<_> = scratch
        .trace()
        .iter()
        .filter(|event| event["port"] == "T")
        .map(|event| event["value"].as_f64().unwrap())
        .collect();
    assert_eq!(found.len(), 2881);
    for (step, (found, expected)) in found.iter().zip(day(draws)).enumerate() {
        assert!((found - expected).abs() < 1e-9, "{found} is not {expected} at step {step}");
    }
    let too_cold = found.iter().filter(|&&kelvins| kelvins < 323.15).count();
    assert!(too_cold > 0 && scratch.read("out/output.out").lines().count() == too_cold);
}
