//! Stamps on their way into an RTI's number, and back.

use crate::outside::packing::{Layout, Packing};
use crate::{Granule, Stamp, Step, Time};

fn packing(granule: f64, layout: Layout) -> Packing {
    Packing::new(Granule::new(granule).unwrap(), layout, 1e-9, 1, true, None).unwrap()
}

fn at(time: f64, step: u32) -> Stamp {
    Stamp { time: Time::new(time).unwrap(), step: Step(step) }
}

#[test]
fn stamps_read_as_ordinary_time_and_come_back() {
    let sent = |stamp: Stamp| packing(1e-6, Layout::Steps).sent(stamp, stamp.time).unwrap().real;
    assert_eq!([sent(at(20.037, 0)), sent(at(20.037, 1))], [20.037, 20.037000001]);
    for (granule, stamp) in
        [(1e-6, at(0.0, 0)), (1e-6, at(2e6, 998)), (1e-3, at(20.037, 100_000)), (1.0, at(2e9, 7))]
    {
        let packing = packing(granule, Layout::Steps);
        let units = packing.units(packing.sent(stamp, stamp.time).unwrap().real);
        assert_eq!([packing.arrival(units, true).unwrap(), packing.open(packing.due(stamp))], [stamp; 2]);
    }
}

#[test]
fn a_cell_keeps_exact_times_and_holds_any_number_of_steps() {
    let packing = packing(1e-6, Layout::Cells);
    let sent = |exact: f64| {
        let exact = Time::new(exact).unwrap();
        packing
            .sent(Stamp { time: Granule::new(1e-6).unwrap().snap(exact), step: Step(5000) }, exact)
            .unwrap()
            .real
    };
    assert_eq!([sent(2.0 / 3.0), sent(0.1 + 0.2), sent(1e8)], [2.0 / 3.0, 0.3, 1e8]);
    assert_eq!([0, 1].map(|step| packing.open(packing.due(at(4.0, step)))), [at(4.0, 0), at(4.000001, 0)]);
}

#[test]
fn foreign_times_are_rounded_and_not_truncated() {
    for packing in [Layout::Steps, Layout::Cells].map(|layout| packing(1e-3, layout)) {
        for seconds in [0.3, 0.1 + 0.2, 0.29999999999999993, 0.2996] {
            assert_eq!(packing.arrival(packing.units(seconds), false).unwrap(), at(0.3, 0));
        }
    }
}

#[test]
fn running_out_of_steps_or_precision_is_an_error() {
    let error = |stamp: Stamp| packing(1e-6, Layout::Steps).sent(stamp, stamp.time).unwrap_err().0;
    assert!(error(at(1.0, 999)).contains("room for 999") && error(at(1e300, 0)).contains("precision"));
    assert!(Packing::new(Granule::new(1e-9).unwrap(), Layout::Steps, 1e-9, 1, true, None).is_err());
}
