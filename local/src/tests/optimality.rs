//! That a result is an optimum, and that its prices mean what they say.

use gridshape_agent::Limits;
use gridshape_common::{Privacy, Status};
use gridshape_study::Study;

use super::{assert_totals, changed, settings, solved};

#[test]
fn no_transfer_of_inertia_or_damping_between_two_sites_helps() {
    for seed in 0..4 {
        let study = Study::generate(14, 5, seed).unwrap();
        let found = solved(&study, Privacy::Masked);
        let (x, best) = (settings(&found), found.allocation.objective.unwrap());
        let mut tried = 0;
        for (from, to, k) in (0..50).map(|i| (i % 5, i / 5 % 5, i / 25)).filter(|(from, to, _)| from != to) {
            let mut moved: Vec<[f64; 4]> = x.iter().map(|x| x.to_array()).collect();
            let amount = 0.03 * moved[from][k].min(moved[to][k]);
            moved[from][k] -= amount;
            moved[to][k] += amount;
            let moved: Vec<_> = moved.into_iter().map(Into::into).collect();
            let sites = || found.positions.iter().zip(&moved);
            if sites().all(|(position, x)| position.broken_limit(*x).is_none()) {
                let spend: f64 = sites().map(|(position, x)| position.price.dot(*x)).sum();
                assert!(study.model().cost(&moved).unwrap().h2_squared + spend > best * (1.0 - 1e-4));
                tried += 1;
            }
        }
        assert!(tried >= 6, "only {tried} transfers were within the limits");
    }
}

#[test]
fn the_prices_are_the_slopes_of_the_optimum() {
    let study = Study::generate(14, 5, 1).unwrap();
    let prices = solved(&study, Privacy::Masked).allocation.prices.unwrap();
    let ([inertia, damping, _], share) = (study.grid().generator_totals(), study.grid().share());
    let optimum = |more_inertia: f64, more_damping: f64| {
        let study = changed(&study, |grid, _| {
            let totals = grid.site_totals();
            grid.spec.rocof = grid.spec.imbalance / (inertia + totals[0] + more_inertia);
            grid.spec.steady_state = grid.spec.imbalance / (damping + totals[1] + more_damping);
        });
        solved(&study, Privacy::Masked).allocation.objective.unwrap()
    };
    let (m, d) = (0.05 * share.inertia, 0.05 * share.damping);
    let slopes =
        [(optimum(-m, 0.0) - optimum(m, 0.0)) / (2.0 * m), (optimum(0.0, -d) - optimum(0.0, d)) / (2.0 * d)];
    for (price, slope) in [prices.inertia, prices.damping].into_iter().zip(slopes) {
        assert!((price - slope).abs() < 0.1 * slope.abs(), "{prices:?} against {slopes:?}");
    }
}

#[test]
fn one_site_against_one_turbine_time_has_its_closed_form() {
    let study = changed(&Study::generate(6, 1, 0).unwrap(), |grid, private| {
        grid.generators.iter_mut().for_each(|generator| generator.turbine_time = 4.0);
        grid.spec.shaping_tolerance = 1e-6;
        private[0].limits = Limits::default();
    });
    let found = solved(&study, Privacy::Masked);
    assert_eq!(found.allocation.status, Status::Converged);
    assert_totals(&study, &settings(&found));
    assert!((settings(&found)[0].shaping_time - 4.0).abs() < 1e-5);
}

#[test]
fn a_sealed_run_meets_every_constraint_and_beats_ignoring_the_cost() {
    let study = Study::example().unwrap();
    let (sealed, masked) = (solved(&study, Privacy::Sealed), solved(&study, Privacy::Masked).allocation);
    assert_eq!(sealed.allocation.status, Status::Converged);
    assert_totals(&study, &settings(&sealed));
    assert!(study.grid().shaping_mismatch(&settings(&sealed)) <= 1e-3);
    // A masked run's first evaluation is of feasible settings that were found with no regard to cost.
    let (blind, best) = (masked.history[0].objective, masked.objective.unwrap());
    assert!(sealed.allocation.objective.unwrap() < blind - (blind - best) / 3.0);
}
