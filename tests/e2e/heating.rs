//! The example with a DEVS controller, an FMU and a plain HELICS federate.

use std::f64::consts::TAU;

use crate::rtis::usual_broker_port;
use crate::support::{Ran, Scratch, contains, has_package, repository};

/// The same day in one loop, a second at a time. It gives the temperature at each step, and the joules that were used.
fn day() -> (Vec<f64>, f64) {
    let (mut temperature, mut outdoors, mut power, mut lights_at) = (18.0, 5.0, 0.0, None);
    let (mut temperatures, mut joules) = (Vec::new(), 0.0);
    for second in 0..=86_400 {
        let hour = second / 3600;
        if second % 3600 == 0 {
            outdoors = ((5.0 - 5.0 * (TAU * f64::from(hour) / 24.0).sin()) * 10.0).round() / 10.0;
        }
        // In a bag that holds both, the temperature comes before the new setpoint.
        let target = if (17 * 3600 + 1..=20 * 3600).contains(&second) { 17.0 } else { 20.0 };
        if second % 300 == 0 {
            temperatures.push(temperature);
            if power == 0.0 && temperature < target - 0.5 {
                lights_at = Some(second + 45);
            } else if temperature > target + 0.5 {
                power = 0.0;
            }
        }
        if lights_at == Some(second) {
            power = 6000.0;
        }
        let balance: f64 = outdoors + power / 180.0;
        temperature = balance + (temperature - balance) * (-180.0 / 4e6f64).exp();
        joules += if second < 86_400 { power } else { 0.0 };
    }
    (temperatures, joules)
}

#[test]
fn the_heating_example_runs_with_one_command_and_gives_what_one_loop_gives() {
    if !(has_package("helics") && has_package("pythonfmu")) {
        return;
    }
    let Some(_lock) = usual_broker_port() else { return };
    let scratch = Scratch::new();
    let mut command = scratch.program("python3");
    command
        .arg(repository("examples/heating/run.py"))
        .arg("out")
        .env("DEVSBRIDGE", env!("CARGO_BIN_EXE_devsbridge"));
    let ran = Ran::of(command.spawn().unwrap()).succeeds();
    let (expected, joules) = day();
    contains(&ran.stdout, &[&format!("utility: {:.2} kWh", joules / 3.6e6)]);
    let temperatures: Vec<_> =
        scratch.trace().into_iter().filter(|event| event["port"] == "temperature").collect();
    assert_eq!(temperatures.len(), expected.len());
    for (event, expected) in temperatures.iter().zip(expected) {
        assert!((event["value"].as_f64().unwrap() - expected).abs() < 1e-6, "{event} is not {expected}");
    }
    contains(&scratch.read("out/report.html"), &["temperature"]);
}
