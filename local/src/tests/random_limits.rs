//! Seeded studies with awkward limits: the verdict agrees with a linear program, and results hold.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus, ZeroConeT};
use gridshape_agent::{Limits, Position};
use gridshape_common::{Privacy, Status};
use gridshape_study::Study;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{assert_totals, changed, settings, solved};

/// One to six sites, with limits that are narrow, wide or have low = high; at times no governor.
fn awkward(seed: u64) -> Study {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    changed(&Study::generate(10, rng.random_range(1..=6), seed).unwrap(), |grid, private| {
        let (share, governed) = (grid.share(), rng.random_bool(0.85));
        grid.generators.iter_mut().for_each(|generator| generator.turbine_gain *= f64::from(governed));
        grid.spec.shaping_tolerance = 0.02;
        for site in private {
            let mut ends = |share: f64| {
                let fixed = rng.random_range(0.6..1.4);
                let free = [rng.random_range(0.05..1.1), rng.random_range(1.1..3.0)];
                if rng.random_bool(0.15) { [fixed; 2] } else { free }.map(|end| end * share)
            };
            let (inertia, damping, time) =
                (ends(share.inertia), ends(share.damping), ends(share.shaping_time));
            let gain = [0.0, ends(share.shaping_gain)[1] * f64::from(rng.random_bool(0.9))];
            let net = rng.random_range(0.01..0.45) * share.damping;
            site.limits = Limits::new([inertia, damping, gain, time].map(Some), Some(net));
        }
    })
}

/// Whether any inertia, damping and gain within the limits meet the totals.
fn totals_are_attainable(study: &Study, positions: &[Position]) -> bool {
    let (terms, count) = (gridshape_coordinator::public_terms(study.grid()), 3 * positions.len());
    let row = |entry: &dyn Fn(usize) -> f64| (0..count).map(entry).collect::<Vec<f64>>();
    let mut rows: Vec<Vec<f64>> = (0..3).map(|k| row(&|j| f64::from(j % 3 == k))).collect();
    let mut ends = study.grid().site_totals().to_vec();
    for (site, Position { low, high, min_net_damping, .. }) in positions.iter().enumerate() {
        let shapes = low.shaping_time <= terms.longest_time && high.shaping_time >= terms.shortest_time;
        for k in 0..3 {
            rows.extend([1.0, -1.0].map(|sign| row(&|j| sign * f64::from(j == 3 * site + k))));
            ends.extend([high.to_array()[k] * f64::from(k < 2 || shapes), -low.to_array()[k]]);
        }
        rows.push(row(&|j| f64::from(j == 3 * site + 2) - f64::from(j == 3 * site + 1)));
        ends.push(-min_net_damping);
    }
    let cones = [ZeroConeT(3), NonnegativeConeT(rows.len() - 3)];
    let (p, a) = (CscMatrix::zeros((count, count)), CscMatrix::from(&rows));
    let quiet = DefaultSettings { verbose: false, ..DefaultSettings::default() };
    let mut program = DefaultSolver::new(&p, &vec![0.0; count], &a, &ends, &cones, quiet).unwrap();
    program.solve();
    program.solution.status == SolverStatus::Solved
}

#[test]
fn the_verdict_is_that_of_a_linear_program_and_results_hold() {
    let mut seen = [0; 3];
    for seed in 0..150 {
        let study = awkward(seed);
        let found = solved(&study, Privacy::Masked);
        let (status, x) = (found.allocation.status, settings(&found));
        assert_eq!(
            status != Status::Infeasible,
            totals_are_attainable(&study, &found.positions),
            "seed {seed}"
        );
        if status != Status::Infeasible {
            assert_totals(&study, &x);
            assert!(found.positions.iter().zip(&x).all(|(position, x)| position.broken_limit(*x).is_none()));
            assert_eq!(status == Status::Converged, study.grid().shaping_mismatch(&x) <= 0.02, "seed {seed}");
        }
        let endings = [Status::Converged, Status::ShapingNotMet, Status::Infeasible];
        seen[endings.iter().position(|ending| *ending == status).unwrap()] += 1;
    }
    assert!(seen.iter().all(|count| *count >= 5), "{seen:?}");
}

#[test]
fn the_ends_of_the_attainable_range_are_sharp() {
    let study = Study::generate(10, 4, 2).unwrap();
    let impossible = changed(&study, |grid, _| grid.spec.rocof /= 100.0);
    let attainable = solved(&impossible, Privacy::Masked).allocation.attainable.unwrap();
    for (end, inwards) in [(0, 1e-6), (1, -1e-6)] {
        for (shift, feasible) in [(1.0 + inwards, true), (1.0 - inwards, false)] {
            let by_rocof =
                changed(&study, |grid, _| grid.spec.rocof = attainable.rocof[end].unwrap() * shift);
            let by_steady_state = changed(&study, |grid, _| {
                grid.spec.steady_state = attainable.steady_state[end].unwrap() * shift
            });
            for study in [by_rocof, by_steady_state] {
                let found = solved(&study, Privacy::Masked).allocation;
                assert_eq!(found.status != Status::Infeasible, feasible, "{}", found.reason);
                assert_ne!(found.status, Status::IterationLimit);
            }
        }
    }
}
