//! Small grids for the tests.

use gridshape_common::Settings;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{Generator, Grid, Line, Place, Spec};

/// Generators (inertia, damping, gain, time) on the buses from 0, then `sites`, then interior buses.
pub fn grid(generators: &[[f64; 4]], sites: usize, lines: &[(u64, u64, f64)]) -> Grid {
    let generator = |(bus, &[inertia, damping, turbine_gain, turbine_time]): (u64, &[f64; 4])| Generator {
        bus,
        inertia,
        damping,
        turbine_gain,
        turbine_time,
    };
    let site = |k| Place { name: format!("site{k}"), bus: (generators.len() + k) as u64, operator: None };
    Grid {
        name: "test".into(),
        frequency_hz: 50.0,
        base_mva: 100.0,
        spec: Spec { imbalance: 1.0, rocof: 0.01, steady_state: 0.01, shaping_tolerance: 1e-3 },
        generators: (0..).zip(generators).map(generator).collect(),
        sites: (0..sites).map(site).collect(),
        lines: lines.iter().map(|&(from, to, weight)| Line { from, to, weight }).collect(),
    }
}

/// Every one of `devices` on a line of the same weight to one hub.
pub fn star(devices: u64, weight: f64) -> Vec<(u64, u64, f64)> {
    (0..devices).map(|bus| (bus, devices, weight)).collect()
}

/// A meshed grid with some interior buses and some generators with no governor, and settings with Σρ = Σα.
pub fn random(seed: u64, generators: usize, sites: usize) -> (Grid, Vec<Settings>) {
    let mut rng = StdRng::seed_from_u64(seed);
    let buses = (generators + sites + 3) as u64;
    let mut ends: Vec<_> = (1..buses).map(|bus| (bus, rng.random_range(0..bus))).collect();
    ends.extend((0..buses / 2).map(|_| (rng.random_range(0..buses), rng.random_range(0..buses))));
    let mut between = |low: f64, high: f64| low * (high / low).powf(rng.random());
    let lines: Vec<_> = ends.iter().map(|&(from, to)| (from, to, between(1.0, 30.0))).collect();
    let mut machine = |k: usize| {
        let gain = if k % 3 == 2 { 0.0 } else { between(2.0, 30.0) };
        [between(1.0, 30.0), between(0.3, 5.0), gain, between(0.5, 20.0)]
    };
    let machines: Vec<_> = (0..generators).map(&mut machine).collect();
    let parts: Vec<f64> = (0..sites).map(|_| between(1.0, 4.0)).collect();
    let scale = machines.iter().map(|g| g[2]).sum::<f64>() / parts.iter().sum::<f64>();
    let site = |part: &f64| {
        [between(0.3, 20.0), part * scale + between(0.5, 30.0), part * scale, between(0.5, 20.0)]
    };
    (grid(&machines, sites, &lines), parts.iter().map(site).map(Settings::from).collect())
}

/// Asserts that two vectors agree to `tolerance` of the largest entry.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let size = expected.iter().fold(0.0, |size, x| x.abs().max(size));
    assert_eq!(found.len(), expected.len());
    for (a, b) in found.iter().zip(expected) {
        assert!((a - b).abs() <= tolerance * size, "{a} is not {b}, in\n{found:?}\n{expected:?}");
    }
}
