//! The grid code, and the flags that belong to one kind of study.

use super::*;

#[test]
fn with_no_bound_the_code_is_a_common_one_and_says_so() {
    let grid = Trial::six().grid();
    let code = grid.requirements;
    assert_eq!(
        (code.rocof, code.nadir, code.steady_state, code.margin),
        (Some(0.02), Some(0.016), 0.004, 0.03)
    );
    says(&grid.warnings, "RoCoF of 1 Hz/s, a nadir of 0.8 Hz and a steady state of 0.2 Hz");
}

#[test]
fn only_the_bounds_that_are_given_hold() {
    let trial = Trial::six().with(|request| {
        request.wishes.steady_state = Some("300 mHz".into());
        (request.bounds.nadir, request.bounds.bus_rocof) = (Some("49.5 Hz".into()), Some("2 Hz/s".into()));
        (request.bounds.hold, request.bounds.margin) = (Some("30 min".into()), Some(0.0));
    });
    let code = trial.grid().requirements;
    assert_eq!(
        (code.steady_state, code.nadir, code.rocof, code.bus_rocof),
        (0.006, Some(0.01), None, Some(0.04))
    );
    assert_eq!((code.hold, code.margin), (1800.0, 0.0));
}

#[test]
fn a_bound_that_cannot_be_meant_is_refused() {
    Trial::six().with(|request| request.bounds.nadir = Some("59.5 Hz".into())).refused("runs at 50 Hz");
    Trial::six()
        .with(|request| request.wishes.rocof = Some("0.5".into()))
        .refused("a bare number is per unit");
    Trial::six()
        .with(|request| request.wishes.imbalance = Some("60 MW".into()))
        .refused("is for a paper study");
    Trial::six().with(|request| request.trips = None).refused("--rating is for a detailed study");
}

#[test]
fn an_overshoot_that_looks_like_a_percentage_is_doubted() {
    let warnings =
        |overshoot| Trial::six().with(|request| request.bounds.overshoot = Some(overshoot)).grid().warnings;
    says(&warnings(20.0), "For 20%, give 0.2.");
    assert!(!warnings(0.2).concat().contains("--overshoot"));
}
