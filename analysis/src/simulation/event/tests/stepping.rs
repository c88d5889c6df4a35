//! Time stepping with the matrix exponential: a truth that needs neither modes nor frequencies.

use faer::linalg::solvers::Solve;
use faer::{Mat, concat};
use gridshape_common::{EventFigures, Settings};
use gridshape_grid::detailed::{Event, Grid};

use super::super::network::Network;
use super::super::system::Plant;

/// Each run's step, and how often its samples are doubled. Every step divides the RoCoF window.
const RUNS: [(f64, u32); 3] = [(2.5e-4, 13), (4e-3, 15), (0.25, 14)];

/// `exp(a · step)`, by squaring a Taylor series.
fn advance(a: &Mat<f64>, step: f64) -> Mat<f64> {
    let halvings = (100.0 * a.norm_l2() * step).log2().ceil().max(0.0) as i32;
    let (small, one) = (a * (step / 2f64.powi(halvings)), Mat::<f64>::identity(a.nrows(), a.nrows()));
    let series = (1..8).rev().fold(one.clone(), |sum, k| &one + &small * sum / f64::from(k));
    (0..halvings).fold(series, |power, _| &power * &power)
}

/// Whether every motion has died away after three months, in the whole grid and after each event.
pub fn is_stable(grid: &Grid, settings: &[Settings]) -> bool {
    let mut cases = grid.events.iter().map(Some).chain([None]);
    cases.all(|event| {
        advance(&Plant::new(grid, settings, event).unwrap().whole().dynamics, 8e6).norm_l2() < 1e-3
    })
}

/// The frequencies in Hz of the motions that grow, in the whole grid or after an event.
pub fn growing(grid: &Grid, settings: &[Settings], event: Option<&Event>) -> Vec<f64> {
    let modes = Plant::new(grid, settings, event).unwrap().whole().dynamics.eigenvalues().unwrap();
    modes.iter().filter(|mode| mode.re > 0.0).map(|mode| mode.im.abs() / std::f64::consts::TAU).collect()
}

pub fn figures(grid: &Grid, settings: &[Settings], event: &Event) -> EventFigures {
    let system = Plant::new(grid, settings, Some(event)).unwrap().whole();
    let (start, window) =
        (system.dynamics.partial_piv_lu().solve(&system.push), grid.requirements.rocof_window);
    let (first_site, mut rest) = (1 + system.buses.len(), -(&system.outputs * &start));
    system.jumps.iter().enumerate().for_each(|(site, jump)| rest[(first_site + site, 0)] += jump);
    let rest = rest.col_as_slice(0);
    let (mut tops, mut swings) =
        (rest.iter().map(|x| x.abs()).collect::<Vec<_>>(), vec![0.0_f64; rest.len()]);
    for (step, doublings) in RUNS {
        let (mut states, mut leap) = (start.clone(), advance(&system.dynamics, step));
        for _ in 0..doublings {
            (states, leap) = (concat![[states, &leap * &states]], &leap * &leap);
        }
        let traces = states.transpose() * system.outputs.transpose();
        for (row, rest) in rest.iter().enumerate() {
            let trace = traces.col_as_slice(row);
            tops[row] = trace.iter().fold(tops[row], |top, x| top.max((x + rest).abs()));
            let pairs = trace.iter().zip(&trace[(window / step).round() as usize..]);
            swings[row] = pairs.fold(swings[row], |top, (now, later)| top.max((later - now).abs() / window));
        }
    }
    let largest = |values: &[f64]| values[1..first_site].iter().copied().fold(0.0, f64::max);
    let mut figures = EventFigures::default();
    (figures.nadir, figures.rocof, figures.steady_state) = (tops[0], swings[0], rest[0].abs());
    (figures.bus_nadir, figures.bus_rocof) = (largest(&tops), largest(&swings));
    (figures.overshoot, figures.site_peaks) = (tops[0] / rest[0].abs() - 1.0, tops[first_site..].to_vec());
    figures
}

/// The integral of every device's squared transient power, summed over a unit loss at each. The horizon is doubled.
pub fn effort(grid: &Grid, settings: &[Settings]) -> f64 {
    const FIRST_STEP: f64 = 1e-5;
    let plant = Plant::new(grid, settings, None).unwrap();
    let (fleet, a) = (&plant.fleet, plant.whole().dynamics);
    let (network, count) = (Network::new(grid, &fleet.devices, |_| 0.0).unwrap(), fleet.devices.len());
    let seen = network.respond(&fleet.sources(&Mat::identity(fleet.states, fleet.states)));
    let square = seen.subrows(0, count).transpose() * seen.subrows(0, count);
    let later = |form: &Mat<f64>, leap: &Mat<f64>| leap.transpose() * form * leap;
    let mut leap = advance(&a, FIRST_STEP);
    let mut integral =
        (&square + later(&square, &advance(&a, FIRST_STEP / 2.0)) * 4.0 + later(&square, &leap))
            * (FIRST_STEP / 6.0);
    for _ in 0..36 {
        (integral, leap) = (&integral + later(&integral, &leap), &leap * &leap);
    }
    let of_loss = |bus: u64| {
        let push = fleet.rates(&Mat::zeros(fleet.states, 1), network.after(&[(bus, [1.0, 0.0])]).as_ref());
        later(&integral, &a.partial_piv_lu().solve(push))[(0, 0)]
    };
    fleet.devices.iter().map(|device| of_loss(device.bus)).sum()
}
