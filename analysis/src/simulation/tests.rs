//! The simulation against closed forms, Runge–Kutta integration of the unreduced equations, and the Gramians.

use gridshape_grid::{Generator, Line, Place, Spec};
use gridshape_study::Study;

use super::*;

/// Generators on buses 1.., then one site, with bus 99 to spare.
fn model(generators: &[[f64; 4]], lines: &[(u64, u64, f64)]) -> Model {
    let generator =
        |(bus, &[m, d, gain, time]): (u64, &[f64; 4])| Generator::new(bus, m, d).with_turbine(gain, time);
    let mut grid = Grid::new("test".into(), 50.0, 100.0, Spec::new(0.5, 0.01, 0.01));
    grid.generators = (1..).zip(generators).map(generator).collect();
    grid.sites = vec![Place::new("site".into(), generators.len() as u64 + 1, None)];
    grid.lines = lines.iter().map(|&(from, to, weight)| Line { from, to, weight }).collect();
    Model::new(grid).unwrap()
}

#[track_caller]
fn assert_close(found: f64, truth: f64, accuracy: f64) {
    assert!((found - truth).abs() <= accuracy * truth.abs(), "{found} is not {truth}");
}

/// The response and the last site's duty, by small Runge–Kutta steps on (θ, ω, q).
fn integrate(model: &Model, settings: &[Settings], bus: u64, until: f64) -> (Response, Duty) {
    const STEP: f64 = 5e-4;
    let grid = model.grid();
    let generators = grid.generators.iter().map(|g| [g.inertia, g.damping, g.turbine_gain, g.turbine_time]);
    let devices: Vec<[f64; 4]> = generators
        .chain(settings.iter().map(|x| [x.inertia, x.damping, -x.shaping_gain, x.shaping_time]))
        .collect();
    let (n, shares) = (devices.len(), model.injection(bus).unwrap());
    let power = |x: &[f64], i: usize| {
        grid.spec.imbalance * shares[i] + (0..n).map(|j| model.laplacian()[i * n + j] * x[j]).sum::<f64>()
    };
    let rate = |x: &[f64]| {
        let mut rate = vec![0.0; 3 * n];
        for (i, [m, d, r, t]) in devices.iter().enumerate() {
            let (speed, lag) = (x[n + i], x[2 * n + i]);
            (rate[i], rate[n + i], rate[2 * n + i]) =
                (speed, (lag - d * speed - power(x, i)) / m, -(r * speed + lag) / t);
        }
        rate
    };
    let moved =
        |x: &[f64], rate: &[f64], by: f64| x.iter().zip(rate).map(|(x, r)| x + by * r).collect::<Vec<_>>();
    let inertia: f64 = devices.iter().map(|device| device[0]).sum();
    let steady_state = grid.spec.imbalance / devices.iter().map(|device| device[1] + device[2]).sum::<f64>();
    let surplus = |x: &[f64], i: usize| power(x, i) - steady_state * (devices[i][1] + devices[i][2]);
    let initial_rocof = grid.spec.imbalance / inertia;
    let mut found = Response {
        bus,
        initial_rocof,
        steady_state,
        overshoot: 0.0,
        worst_bus_deviation: 0.0,
        worst_bus: 0,
        effort: 0.0,
    };
    let (mut x, mut duty, mut energy) = (vec![0.0; 3 * n], Duty::default(), 0.0);
    for k in 0..(until / STEP) as usize {
        let weight = if k == 0 { STEP / 2.0 } else { STEP };
        found.effort += weight * (0..n).map(|i| surplus(&x, i).powi(2)).sum::<f64>();
        let centre = (0..n).map(|i| devices[i][0] * x[n + i]).sum::<f64>() / inertia;
        found.overshoot = found.overshoot.max(centre.abs() / steady_state - 1.0);
        found.worst_bus_deviation = x[n..2 * n].iter().fold(found.worst_bus_deviation, |a, b| a.max(b.abs()));
        energy += weight * surplus(&x, n - 1);
        duty.peak_power = duty.peak_power.max(power(&x, n - 1).abs());
        duty.transient_energy = duty.transient_energy.max(energy.abs());
        let first = rate(&x);
        let second = rate(&moved(&x, &first, STEP / 2.0));
        let third = rate(&moved(&x, &second, STEP / 2.0));
        let fourth = rate(&moved(&x, &third, STEP));
        for (rate, part) in [(first, 6.0), (second, 3.0), (third, 3.0), (fourth, 6.0)] {
            x = moved(&x, &rate, STEP / part);
        }
    }
    (found, Duty { steady_power: power(&x, n - 1), ..duty })
}

#[track_caller]
fn assert_matches_integration(model: &Model, settings: &[Settings], bus: u64) {
    let simulation = Simulation::new(model, settings).unwrap();
    let (found, duty) =
        (simulation.response(bus).unwrap(), simulation.duties(&[bus]).unwrap().pop().unwrap());
    let (truth, true_duty) = integrate(model, settings, bus, 2.0 * simulation.horizon(bus).unwrap());
    assert_close(found.initial_rocof, truth.initial_rocof, 1e-6);
    assert_close(found.steady_state, truth.steady_state, 1e-6);
    assert_close(1.0 + found.overshoot, 1.0 + truth.overshoot, 3e-5);
    assert_close(found.worst_bus_deviation, truth.worst_bus_deviation, 1e-4);
    assert_close(found.effort, truth.effort, 1e-4);
    assert_close(duty.peak_power, true_duty.peak_power, 1e-3);
    assert_close(duty.steady_power, true_duty.steady_power, 1e-4);
    assert_close(duty.transient_energy, true_duty.transient_energy, 2e-3);
}

#[test]
fn a_lightly_damped_grid_matches_integration_at_every_kind_of_bus() {
    let model = model(
        &[[6.0, 3.0, 12.0, 2.0], [0.4, 0.2, 0.0, 1.0]],
        &[(1, 99, 8.0), (2, 99, 3.0), (3, 99, 5.0), (1, 3, 1.0)],
    );
    for bus in [2, 3, 99] {
        assert_matches_integration(&model, &[[1.5, 16.0, 9.0, 1.4].into()], bus);
    }
}

#[test]
fn identical_units_and_critical_damping_match_integration() {
    // Each unit alone has (s + 3)(s + 1) + 1 = (s + 2)², a defective pair, and all share it.
    let star = [(1, 99, 2.0), (2, 99, 2.0), (3, 99, 2.0), (4, 99, 2.0)];
    assert_matches_integration(&model(&[[1.0, 3.0, 1.0, 1.0]; 3], &star), &[[1.0, 3.0, 0.0, 1.0].into()], 1);
    // Two equal units swing against each other by s² + 20 s + 100.
    let pair = model(&[[1.0, 20.0, 0.0, 1.0]], &[(1, 2, 0.5 / std::f64::consts::PI)]);
    assert_matches_integration(&pair, &[[1.0, 20.0, 0.0, 1.0].into()], 1);
}

#[test]
fn two_proportional_devices_have_their_closed_form() {
    let model = model(&[[25.0, 25.0, 0.0, 1.0]], &[(1, 2, 4.0)]);
    let simulation = Simulation::new(&model, &[[25.0, 25.0, 0.0, 1.0].into()]).unwrap();
    let traces = simulation.traces(1, simulation.times(1, 8.0, 5000).unwrap()).unwrap();
    assert!(traces.centre.iter().zip(&traces.target).all(|(centre, target)| (centre - target).abs() < 1e-14));
    // Each is ΔP/2 from its final power at first, and then follows y″ + y′ + k y = 0.
    let stiffness = 2.0 * model.laplacian()[0] / 25.0;
    let response = simulation.response(1).unwrap();
    assert_close(response.effort, 2.0 * 0.25_f64.powi(2) * (0.5 + 0.5 / stiffness), 1e-10);
    assert!(response.overshoot < 1e-12);
}

#[test]
fn the_mean_effort_is_that_of_theorem_1() {
    for seed in 0..6 {
        let study = Study::generate(6 + 5 * seed, 1 + seed % 5, seed as u64).unwrap();
        let shaped = study.grid().even_split();
        for settings in [virtual_inertia(&shaped), shaped] {
            let simulation = Simulation::new(study.model(), &settings).unwrap();
            let (screened, quick) = (simulation.screen().unwrap().summary(), simulation.summary().unwrap());
            assert_close(1.0 + quick.overshoot, 1.0 + screened.overshoot, OVERSHOOT);
            assert_close(quick.worst_bus_deviation, screened.worst_bus_deviation, COARSE);
            assert_close(quick.mean_effort, screened.mean_effort, 1e-12);
            let mean = screened.mean_effort;
            assert_close(mean, study.grid().effort(study.model().cost(&settings).unwrap().h2_squared), 1e-7);
        }
    }
}

#[test]
fn no_bus_is_worse_than_the_screen_says() {
    let meshed = Study::generate(24, 3, 1).unwrap();
    // The negative line puts bus 99 beyond bus 1, electrically.
    let compensated = model(&[[2.0, 1.0, 5.0, 2.0]], &[(1, 99, -9.0), (99, 2, 3.0)]);
    let cases = [
        (&**meshed.model(), meshed.grid().even_split(), (1..=24).collect()),
        (&compensated, vec![[8.0, 20.0, 5.0, 2.0].into()], vec![1, 2, 99]),
    ];
    for (model, settings, buses) in cases {
        let simulation = Simulation::new(model, &settings).unwrap();
        let (screen, all) = (
            simulation.screen().unwrap(),
            Screen { responses: simulation.responses(&buses, FINE).unwrap(), devices: 0 },
        );
        let measures: [fn(&Response) -> f64; 3] =
            [|r| 1.0 + r.overshoot, |r| r.worst_bus_deviation, |r| r.effort];
        for measure in measures {
            assert_close(measure(&screen.worst(measure)), measure(&all.worst(measure)), COARSE);
        }
    }
}

#[test]
fn no_sample_of_a_fine_grid_beats_a_peak_that_the_screen_found() {
    let study = Study::generate(40, 4, 3).unwrap();
    let simulation = Simulation::new(study.model(), &study.grid().even_split()).unwrap();
    for response in simulation.screen().unwrap().responses().iter().step_by(3) {
        let traces =
            simulation.traces(response.bus, (0..40_000).map(|k| 2e-4 * f64::from(k)).collect()).unwrap();
        let sampled = traces.frequency.iter().flatten().fold(0.0, |peak: f64, x| peak.max(x.abs()));
        assert_close(response.worst_bus_deviation, sampled, COARSE);
    }
}

#[test]
fn an_undamped_swing_is_refused() {
    let model = model(&[[4.0, 0.0, 0.0, 1.0]; 2], &[(1, 3, 5.0), (2, 3, 5.0)]);
    let error = Simulation::new(&model, &[[1.0, 5.0, 0.0, 1.0].into()]).err().unwrap();
    assert!(error.cause().contains("never settles"), "{error}");
}
