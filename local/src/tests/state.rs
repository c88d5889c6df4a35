//! That both sides can be stored between any two rounds, and that a lost site can be held.

use gridshape_agent::{Private, Site};
use gridshape_common::{Privacy, Settings, Status};
use gridshape_coordinator::{Plan, Solver};
use gridshape_study::{AnyStudy, DetailedStudy, Study};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::assert_totals;

/// Runs three starts to the end, calling `between` before each round.
fn run(study: impl Into<AnyStudy>, mut between: impl FnMut(&mut Solver, &mut Vec<Site>)) -> Solver {
    let study = study.into();
    let mut solver = Solver::new(study.model(), &Plan::new(Privacy::Plain, 3, 0)).unwrap();
    let site = |(k, own): (usize, &Private)| {
        Site::new(&solver.terms_for(k), &own.resolve(&solver.terms_for(k))).unwrap()
    };
    let mut sites = study.private().iter().enumerate().map(site).collect();
    while solver.outcome().is_none() {
        between(&mut solver, &mut sites);
        let answer = |(k, site): (usize, &mut Site)| {
            (!solver.is_held(k)).then(|| site.answer(&solver.round(k)).unwrap())
        };
        let answers: Vec<_> = sites.iter_mut().enumerate().map(answer).collect();
        solver.absorb(&answers).unwrap();
    }
    solver
}

fn stored<T: Serialize + DeserializeOwned>(state: &T) -> T {
    serde_json::from_str(&serde_json::to_string(state).unwrap()).unwrap()
}

#[test]
fn storing_both_sides_before_every_round_changes_no_bit() {
    let study = Study::generate(12, 4, 0).unwrap();
    let resumed = run(&study, |solver, sites| {
        (*solver, *sites) = (Solver::resume(study.model().clone(), stored(solver.state())), stored(sites));
    });
    assert_eq!(resumed.outcome().unwrap().allocation, run(&study, |_, _| {}).outcome().unwrap().allocation);
}

#[test]
fn the_others_meet_every_constraint_around_a_held_site() {
    let study = Study::generate(16, 7, 0).unwrap();
    for lost_at in [12, 13, 14, 15, 30] {
        let mut accepted = Vec::new();
        let solver = run(&study, |solver, sites| match solver.progress().rounds {
            0 => assert!(solver.hold(2).is_err(), "nothing is accepted yet"),
            round if round == lost_at => {
                // The site hears the last verdict only with this round.
                sites[2].answer(&solver.round(2)).unwrap();
                accepted = (0..3).filter_map(|start| sites[2].settings(start)).collect();
                solver.hold(2).unwrap();
            }
            _ => {}
        });
        let found = &solver.outcome().unwrap().allocation;
        let settings: Vec<Settings> = found.sites.iter().map(|site| site.settings).collect();
        assert_eq!((found.status, &found.held), (Status::Converged, &vec![found.sites[2].name.clone()]));
        assert!(accepted.contains(&settings[2]));
        assert_totals(&study, &settings);
    }
}

#[test]
fn nor_does_it_in_a_detailed_study_whose_samples_are_lost_now_and_then() {
    let study = || DetailedStudy::generate(12, 3, 0).unwrap();
    let mut model = study().model().clone();
    let resumed = run(study(), |solver, sites| {
        if solver.progress().rounds % 40 == 0 {
            model = study().model().clone();
        }
        (*solver, *sites) = (Solver::resume(model.clone(), stored(solver.state())), stored(sites));
    });
    assert_eq!(resumed.outcome().unwrap().allocation, run(study(), |_, _| {}).outcome().unwrap().allocation);
}

#[test]
fn a_site_that_is_absent_from_the_start_keeps_its_settings_in_force() {
    let paper = Study::generate(16, 7, 0).unwrap();
    for study in [AnyStudy::from(&paper), AnyStudy::from(&DetailedStudy::generate(20, 5, 0).unwrap())] {
        let earlier = run(&study, |_, _| {}).outcome().unwrap().allocation.clone();
        let solver = run(&study, |solver, _| solver.hold_at(2, Some(earlier.sites[2].settings)).unwrap());
        let found = &solver.outcome().unwrap().allocation;
        assert_eq!(
            (found.status, &found.sites[2], found.held.len()),
            (Status::Converged, &earlier.sites[2], 1)
        );
        if matches!(study, AnyStudy::Paper(_)) {
            assert_totals(&paper, &found.sites.iter().map(|site| site.settings).collect::<Vec<_>>());
        }
    }
}
