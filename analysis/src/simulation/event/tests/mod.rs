//! The modes, their projection, and the solver's sampled frequency response, each against time stepping.

mod grids;
mod stepping;

use std::sync::atomic::AtomicBool;

use gridshape_common::{EventFigures, Settings};
use gridshape_study::DetailedStudy;

use super::{Modal, Search, difference};
use crate::verdict::check;
use grids::{Case, Kind, seeds};

const KINDS: [Kind; 5] = [Kind::Usual, Kind::Classical, Kind::Hydro, Kind::Crowded, Kind::Inverters];

/// The stable cases of every kind, of which there must be some.
fn stable_cases(count: u64) -> impl Iterator<Item = Case> {
    KINDS.into_iter().flat_map(move |kind| {
        let mut cases: Vec<Case> = seeds(count).map(|seed| Case::new(kind, seed)).collect();
        cases.retain(|case| stepping::is_stable(&case.grid, &case.settings));
        assert!(!cases.is_empty(), "{kind:?}");
        cases
    })
}

fn modal(case: &Case, event: usize, whole: bool) -> EventFigures {
    let search = Search { grid: &case.grid, settings: &case.settings, whole, stop: &AtomicBool::new(false) };
    let Modal::Stable(motion) = search.motion(event).unwrap() else { panic!("no modes: {}", case.saved()) };
    motion.figures
}

/// Collects what is beyond its accuracy, so that one run shows every such case.
#[derive(Default)]
struct Faults {
    found: Vec<String>,
    worst: std::collections::BTreeMap<&'static str, f64>,
}

impl Faults {
    fn expect(&mut self, case: &Case, what: &'static str, error: f64, accuracy: f64) {
        self.worst.entry(what).and_modify(|worst| *worst = worst.max(error)).or_insert(error);
        if error.is_nan() || error > accuracy {
            self.found.push(format!("{what}: off by {error:.1e} in {}", case.saved()));
        }
    }

    fn assert_none(self) {
        println!("the largest errors: {:?}", self.worst);
        assert!(self.found.is_empty(), "{}", self.found.join("\n"));
    }
}

#[test]
fn the_modes_give_what_time_stepping_does() {
    let mut faults = Faults::default();
    for case in stable_cases(3) {
        for (k, event) in case.grid.events.iter().enumerate() {
            let truth = stepping::figures(&case.grid, &case.settings, event);
            faults.expect(&case, "whole", difference(&modal(&case, k, true), &truth), 5e-4);
            faults.expect(&case, "projected", difference(&modal(&case, k, false), &truth), 5e-4);
        }
    }
    faults.assert_none();
}

#[test]
fn a_projection_gives_what_all_the_modes_do() {
    let mut faults = Faults::default();
    for seed in seeds(2) {
        // Over 400 states, far more than a projection keeps.
        let grid = DetailedStudy::generate(320, 12, seed).unwrap().grid().clone();
        let shaped = |x: Settings| Settings { damping: 3.0 * x.damping, shaping_gain: x.damping, ..x };
        let settings = grid.typical().into_iter().map(shaped).collect();
        let case = Case { name: format!("large-{seed}"), grid, settings };
        let event = seed as usize % case.grid.events.len();
        faults.expect(
            &case,
            "projected",
            difference(&modal(&case, event, false), &modal(&case, event, true)),
            5e-4,
        );
    }
    faults.assert_none();
}

#[test]
fn the_sampled_response_gives_what_time_stepping_does() {
    let mut faults = Faults::default();
    for case in stable_cases(4) {
        let (study, Case { grid, settings, .. }) = (case.study(), &case);
        let (figures, cost) = match (study.model().figures(settings), study.model().cost(settings)) {
            (Ok(figures), Ok(cost)) => (figures, cost),
            (Err(error), _) | (_, Err(error)) => {
                faults.found.push(format!("{}: {}", error.cause(), case.saved()));
                continue;
            }
        };
        for (event, found) in grid.events.iter().zip(&figures) {
            let truth = stepping::figures(grid, settings, event);
            faults.expect(&case, "figures", difference(found, &truth), 2e-3);
            faults.expect(
                &case,
                "overshoot",
                ((1.0 + found.overshoot) / (1.0 + truth.overshoot) - 1.0).abs(),
                2e-3,
            );
        }
        faults.expect(
            &case,
            "effort",
            (cost.h2_squared / stepping::effort(grid, settings) - 1.0).abs(),
            1e-3,
        );
        // Each slope times its setting's size, by central differences.
        let (mut largest, mut error) = (0.0_f64, 0.0_f64);
        for (site, k) in (0..settings.len()).flat_map(|site| (0..4).map(move |k| (site, k))) {
            let size = settings[site].to_array()[[0, 1, 1, 3][k]];
            let effort = |share: f64| {
                let (mut moved, mut x) = (settings.clone(), settings[site].to_array());
                x[k] += share * size;
                moved[site] = x.into();
                stepping::effort(grid, &moved)
            };
            let truth = (effort(1e-3) - effort(-1e-3)) / 2e-3;
            largest = largest.max(truth.abs());
            error = error.max((cost.gradient[site].to_array()[k] * size - truth).abs());
        }
        faults.expect(&case, "gradient", error / largest, 1e-2);
    }
    faults.assert_none();
}

/// A stable and an unstable case, whose governors' gains are 2% either side of the edge.
fn either_side(case: &Case) -> Option<[Case; 2]> {
    let stable = |factor: f64| stepping::is_stable(&case.governed(factor).grid, &case.settings);
    let (mut low, mut high) = (0.05, 300.0_f64);
    (stable(low) && !stable(high)).then_some(())?;
    while high > 1.002 * low {
        let middle = (low * high).sqrt();
        *(if stable(middle) { &mut low } else { &mut high }) = middle;
    }
    let sides = [low / 1.02, high * 1.02];
    (sides.map(stable) == [true, false]).then(|| sides.map(|factor| case.governed(factor)))
}

#[test]
fn both_routes_tell_stable_from_unstable_near_the_edge() {
    let (mut faults, mut edges) = (Faults::default(), 0);
    let cases = KINDS[..4].iter().flat_map(|&kind| seeds(3).map(move |seed| Case::new(kind, seed)));
    for sides in cases.filter_map(|case| either_side(&case)) {
        edges += 1;
        for (case, grows) in sides.iter().zip([false, true]) {
            let study = case.study();
            let verdict = check(&study, &case.settings).unwrap();
            assert_eq!(verdict.unstable.is_some(), grows, "{}", case.saved());
            match (study.model().instability(&case.settings), verdict.unstable) {
                (Ok(None), None) => {}
                // Several motions can be past the edge, and each route may name another.
                (Ok(Some(sampled)), Some(exact)) if !sampled.buses.is_empty() => {
                    assert!(!verdict.holds);
                    for (name, hertz) in
                        [(sampled.event, sampled.frequency_hz), (exact.event, exact.frequency_hz)]
                    {
                        let event = case.grid.events.iter().find(|event| Some(&event.name) == name.as_ref());
                        let growing = stepping::growing(&case.grid, &case.settings, event);
                        let apart =
                            growing.iter().map(|truth| (hertz / truth - 1.0).abs()).fold(1.0, f64::min);
                        faults.expect(case, "frequency", apart, 0.1);
                    }
                }
                (found, exact) => faults.found.push(format!("{found:?} for {exact:?} in {}", case.saved())),
            }
        }
    }
    println!("{edges} edges");
    assert!(edges >= 6);
    faults.assert_none();
}
