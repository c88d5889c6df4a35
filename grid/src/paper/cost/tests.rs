use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Model;
use crate::paper::network::Network;
use crate::paper::testing::{assert_close, grid, random, star};

/// Theorem 1 as published: the singular A on (ω, ω̇, q), and X with Xv = 0, by Roberts's sign iteration.
fn published(model: &Model, settings: &[Settings]) -> f64 {
    let devices = devices(model.grid(), settings).unwrap();
    let n = devices.len();
    let damping: f64 = devices.iter().map(|x| x.damping).sum();
    let (mut a, mut b, mut c) =
        (DMatrix::zeros(3 * n, 3 * n), DMatrix::zeros(3 * n, n), DMatrix::zeros(n, 3 * n));
    let (mut right, mut left) = (DVector::zeros(3 * n), DVector::zeros(3 * n));
    for (i, &Device { inertia: m, damping: d, gain: r, time: t }) in devices.iter().enumerate() {
        let (speed, rate, lag) = (i, n + i, 2 * n + i);
        for (j, other) in devices.iter().enumerate() {
            a[(rate, j)] = -model.laplacian()[i * n + j] / m;
            let transient = f64::from(i == j) - (other.damping + other.gain) / damping;
            (c[(j, speed)], c[(j, rate)], c[(j, lag)]) = (transient * d, transient * m, -transient);
        }
        a[(rate, speed)] -= r / (t * m);
        (a[(speed, rate)], a[(rate, rate)], a[(rate, lag)]) = (1.0, -d / m, -1.0 / (m * t));
        (a[(lag, speed)], a[(lag, lag)], b[(rate, i)]) = (-r / t, -1.0 / t, 1.0 / m);
        (right[speed], right[lag], left[speed], left[rate], left[lag]) = (1.0, -r, d, m, -1.0);
    }
    // The zero eigenvalue is unobservable, so moving it to −1 selects the solution with Xv = 0.
    a -= &right * left.transpose() / left.dot(&right);
    let mut x = c.transpose() * c;
    for _ in 0..60 {
        let inverse = a.clone().try_inverse().unwrap();
        x = (&x + inverse.transpose() * &x * &inverse) / 2.0;
        a = (a + inverse) / 2.0;
        if (&a + DMatrix::identity(3 * n, 3 * n)).amax() < 1e-11 {
            break;
        }
    }
    (b.transpose() * x * b).trace() / 2.0
}

/// The derivatives times the size of each setting, so that all have the unit of the cost.
fn elasticities(cost: &Cost, settings: &[Settings]) -> Vec<f64> {
    let scaled = |(g, x): (&Settings, &Settings)| [0, 1, 2, 3].map(|k| g.to_array()[k] * sizes(x)[k]);
    cost.gradient.iter().zip(settings).flat_map(scaled).collect()
}

fn sizes(x: &Settings) -> [f64; 4] {
    [x.inertia, x.damping - x.shaping_gain, x.damping - x.shaping_gain, x.shaping_time]
}

fn central_differences(model: &Model, settings: &[Settings]) -> Vec<f64> {
    const STEP: f64 = 1e-4;
    let moved = |entry: usize, by: f64| {
        let (site, k, mut settings) = (entry / 4, entry % 4, settings.to_vec());
        let mut x = settings[site].to_array();
        x[k] += by * sizes(&settings[site])[k];
        settings[site] = x.into();
        model.cost(&settings).unwrap().h2_squared
    };
    (0..4 * settings.len()).map(|entry| (moved(entry, STEP) - moved(entry, -STEP)) / (2.0 * STEP)).collect()
}

/// The answers from assembled modes and from the QR algorithm's, if they pass the check, and the fallback's.
fn every_path(grid: &Grid, settings: &[Settings]) -> (Option<Cost>, Option<Cost>, Cost) {
    let (devices, root) = (devices(grid, settings).unwrap(), Network::reduce(grid).unwrap().root);
    let minimal = System::minimal(&devices, settings.len(), root.as_ref());
    let fallback = doubling::cost(&System::with_every_filter(&devices, settings.len(), root.as_ref()));
    let by_qr = Modes::by_qr(&minimal).and_then(|modes| modal::cost(&minimal, &modes));
    let assembled = Groundwork::default().assemble(&minimal).and_then(|modes| modal::cost(&minimal, &modes));
    (assembled, by_qr, fallback.unwrap())
}

/// Checks the cost and gradient of every path, and says whether the fast one held.
#[track_caller]
fn verify(grid: Grid, settings: &[Settings]) -> bool {
    let (fast, by_qr, fallback) = every_path(&grid, settings);
    let unshaped = settings.iter().map(|x| x.shaping_gain).sum::<f64>() - grid.site_totals()[2];
    let model = Model::new(grid).unwrap();
    let (cost, differences) = (model.cost(settings).unwrap(), central_differences(&model, settings));
    for found in fast.iter().chain(&by_qr).chain([&cost, &fallback]) {
        assert_close(&[found.h2_squared], &[fallback.h2_squared], 1e-9);
        assert_close(&elasticities(found, settings), &differences, 1e-6);
    }
    // The published C holds only while Σρ = Σα.
    if unshaped.abs() < 1e-9 {
        assert_close(&[cost.h2_squared], &[published(&model, settings)], 1e-7);
    }
    fast.is_some()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn cost_is_theorem_1_and_gradient_is_its_derivative(seed: u64, generators in 1..7usize, sites in 1..5usize) {
        let (grid, settings) = random(seed, generators, sites);
        prop_assert!(verify(grid, &settings));
    }

    #[test]
    fn it_stays_right_when_gains_are_zero_and_do_not_add_up(seed: u64, sites in 1..5usize, idle in 1..5usize) {
        let (grid, mut settings) = random(seed, 4, sites);
        for x in settings.iter_mut().take(idle) {
            (x.shaping_gain, x.shaping_time) = (0.0, 2.0);
        }
        prop_assert!(verify(grid, &settings));
    }

    #[test]
    fn equal_time_constants_stay_on_the_fast_path(seed: u64, time in 0.5..20.0) {
        let (mut grid, mut settings) = random(seed, 5, 3);
        grid.generators.iter_mut().for_each(|g| g.turbine_time = time);
        settings.iter_mut().for_each(|x| x.shaping_time = time);
        prop_assert!(verify(grid, &settings));
    }

    #[test]
    fn identical_units_stay_on_the_fast_path(units in 2..7usize, sites in 2..5usize, weight in 1.0..30.0, time in 0.5..9.0) {
        let gain = 10.0 * units as f64 / sites as f64;
        let grid = grid(&vec![[8.0, 1.0, 10.0, 4.0]; units], sites, &star((units + sites) as u64, weight));
        prop_assert!(verify(grid, &vec![[3.0, gain + 6.0, gain, time].into(); sites]));
    }

    #[test]
    fn a_grid_may_have_no_governor_or_no_generator(seed: u64, generators in 0..4usize) {
        let (mut grid, mut settings) = random(seed, generators, 3);
        grid.generators.iter_mut().for_each(|g| g.turbine_gain = 0.0);
        settings.iter_mut().for_each(|x| x.shaping_gain = 0.0);
        prop_assert!(verify(grid, &settings));
    }
}

#[test]
fn generators_need_no_damping_of_their_own() {
    let generators = [[9.0, 0.0, 12.0, 3.0], [4.0, 0.0, 0.0, 1.0]];
    assert!(verify(grid(&generators, 1, &star(3, 2.0)), &[[5.0, 30.0, 12.0, 3.0].into()]));
}

/// Alone, the first generator has the double eigenvalue −1/2, so the assembly cannot begin.
#[test]
fn the_qr_algorithm_steps_in_when_the_assembly_breaks_down() {
    let (grid, settings) = (grid(&[[4.0, 0.0, 1.0, 1.0]], 1, &star(2, 2.0)), [[5.0, 30.0, 1.0, 3.0].into()]);
    let (assembled, by_qr, _) = every_path(&grid, &settings);
    assert!(assembled.is_none() && by_qr.is_some());
    verify(grid, &settings);
}

/// Two equal droop units swing against each other as `m s² + d s + 2k`, which costs `(m/d + d/2k)/2`.
#[test]
fn critical_damping_takes_the_fallback_and_has_its_closed_form() {
    let (inertia, stiffness) = (2.0, 2.0 * TAU * 50.0);
    for excess in [0.0, 1e-14, -1e-12, 1e-10, -1e-8, 1e-6, -1e-4, 0.5] {
        let damping = 2.0 * f64::sqrt(inertia * stiffness) * (1.0 + excess);
        let (grid, settings) = (grid(&[], 2, &[(0, 1, 1.0)]), [[inertia, damping, 0.0, 1.0].into(); 2]);
        let cost = Model::new(grid.clone()).unwrap().cost(&settings).unwrap();
        assert_close(&[cost.h2_squared], &[(inertia / damping + damping / stiffness) / 2.0], 1e-9);
        let fast = verify(grid, &settings);
        assert!(if excess == 0.0 { !fast } else { fast || excess.abs() < 1e-3 }, "{excess}");
    }
}

#[test]
fn the_check_refuses_modes_that_are_slightly_wrong() {
    let (grid, settings) = random(3, 6, 3);
    let (devices, root) = (devices(&grid, &settings).unwrap(), Network::reduce(&grid).unwrap().root);
    let system = System::minimal(&devices, 3, root.as_ref());
    for k in 0..Modes::by_qr(&system).unwrap().modes.len() {
        let mut modes = Modes::by_qr(&system).unwrap();
        let right = modal::cost(&system, &modes).unwrap();
        modes.modes[k].value *= 1.0 + 1e-5;
        if let Some(accepted) = modal::cost(&system, &modes) {
            assert_close(&[accepted.h2_squared], &[right.h2_squared], 1e-8);
        }
    }
}

#[test]
fn twin_units_with_no_damping_are_refused_by_bus() {
    let generators = [[9.0, 1.0, 5.0, 3.0], [4.0, 0.0, 0.0, 1.0], [4.0, 0.0, 0.0, 1.0]];
    let (grid, settings) = (grid(&generators, 1, &star(4, 2.0)), [[5.0, 30.0, 5.0, 3.0].into()]);
    let (devices, root) = (devices(&grid, &settings).unwrap(), Network::reduce(&grid).unwrap().root);
    assert_eq!(doubling::cost(&System::with_every_filter(&devices, 1, root.as_ref())), None);
    let error = Model::new(grid).unwrap().cost(&settings).unwrap_err().to_string();
    assert!(error.contains("at bus 1, never dies out") || error.contains("at bus 2, never"), "{error}");
}

#[test]
fn unusable_settings_are_errors() {
    let model = Model::new(grid(&[[9.0, 1.0, 5.0, 3.0]], 1, &star(2, 2.0))).unwrap();
    let unusable =
        [[f64::NAN, 9.0, 5.0, 3.0], [0.0, 9.0, 5.0, 3.0], [1.0, 9.0, 5.0, 0.0], [1.0, 2.0, 50.0, 3.0]];
    for x in unusable.into_iter().chain([[1.0, 2.0, 8.0, 3.0], [1e-300, 1e300, 5.0, 3.0]]) {
        assert!(model.cost(&[x.into()]).is_err(), "{x:?}");
    }
    assert!(model.cost(&[]).is_err());
}

#[test]
fn a_lone_device_has_no_transient() {
    for lines in [vec![], star(1, 2.0)] {
        let cost = Model::new(grid(&[], 1, &lines)).unwrap().cost(&[[1.0, 2.0, 0.0, 1.0].into()]).unwrap();
        assert_eq!(cost, Cost { h2_squared: 0.0, gradient: vec![Settings::default()] });
    }
}

#[test]
fn a_large_grid_gives_the_same_bits_on_any_number_of_threads() {
    let (grid, settings) = random(5, 70, 20);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| every_path(&grid, &settings))
    };
    let (fast, by_qr, fallback) = on(1);
    assert_eq!((fast.clone(), by_qr, fallback.clone()), on(3));
    assert_close(&elasticities(&fast.unwrap(), &settings), &elasticities(&fallback, &settings), 1e-8);
}
