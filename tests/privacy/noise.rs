//! Differential privacy in a solve.

use std::collections::HashMap;

use gridshape_agent::noise::perturbed;
use gridshape_agent::{Position, Site};
use gridshape_common::Privacy;
use gridshape_coordinator::{Plan, Solver};
use gridshape_proto::v1::Answer;
use gridshape_study::Study;

use super::{Desk, PRICED, findings, with_noise, within};

#[test]
fn only_a_seed_repeats_a_noisy_solve() {
    let desk = Desk::new(&with_noise(PRICED, "{ epsilon = 8.0 }"));
    let sites = |options: &str| desk.solve(options).says("4 of 4 sites add noise").json()["sites"].take();
    assert_eq!(sites("--seed 1"), sites("--seed 1"));
    assert_ne!(sites(""), sites(""));
}

#[test]
fn the_audit_finds_the_perturbed_prices_and_not_the_true_ones() {
    let study = with_noise(PRICED, r#"{ epsilon = 0.5, hide = { "price.damping" = 0.05 } }"#);
    let desk = Desk::new(&study);
    desk.solve("--privacy plain --seed 3");
    let (audit, study) = (desk.audit("--effort 0"), Study::parse(&study).unwrap());
    let terms = gridshape_coordinator::terms(study.model()).unwrap();
    let prices = findings(&audit, "price.damping");
    for (site, finding) in prices.iter().enumerate() {
        let acted_on = perturbed(&study.private()[site], &terms, Some(3), site).unwrap().price.damping;
        assert!((finding["estimate"].as_f64().unwrap() - acted_on).abs() < 1e-4, "{finding} {acted_on}");
    }
    assert!(prices.into_iter().filter(|price| within(price, 0.05)).count() <= 1);
}

/// Every unmasked answer of a whole run, in which the first site acts on `first`.
fn answers(study: &Study, first: Position) -> Vec<Option<Answer>> {
    let mut solver = Solver::new(study.model().clone(), &Plan::new(Privacy::Plain, 1, 0)).unwrap();
    let terms = *solver.terms();
    let positions =
        [first].into_iter().chain(study.private()[1..].iter().map(|private| private.resolve(&terms)));
    let mut sites: Vec<Site> = positions.map(|position| Site::new(&terms, &position).unwrap()).collect();
    let mut all = Vec::new();
    while solver.outcome().is_none() {
        let round: Vec<_> =
            (0..).zip(&mut sites).map(|(k, site)| site.answer(&solver.round(k)).ok()).collect();
        solver.absorb(&round).unwrap();
        all.extend(round);
    }
    all
}

#[test]
fn different_true_numbers_with_equal_perturbed_ones_send_the_same_messages() {
    let noisy = with_noise(
        PRICED,
        r#"{ epsilon = 20.0, hide = { "price.damping" = 0.02, "limits.damping.high" = 0.5 } }"#,
    );
    let studies = [("0.07", "9.0"), ("0.071", "9.03")].map(|(price, limit)| {
        let site = format!("limits.damping = [1.0, {limit}], limits.inertia = [1.5");
        Study::parse(&noisy.replace("0.07", price).replace("limits.inertia = [1.5", &site)).unwrap()
    });
    let terms = gridshape_coordinator::terms(studies[0].model()).unwrap();
    let draws = |study: &Study| -> Vec<Position> {
        (0..2000).map(|seed| perturbed(&study.private()[0], &terms, Some(seed), 0).unwrap()).collect()
    };
    let protected = |position: &Position| [position.price.damping, position.high.damping].map(f64::to_bits);
    let firsts: HashMap<_, _> =
        draws(&studies[0]).into_iter().map(|drawn| (protected(&drawn), drawn)).collect();
    let second = draws(&studies[1]).into_iter().find(|drawn| firsts.contains_key(&protected(drawn))).unwrap();

    assert!(answers(&studies[0], firsts[&protected(&second)]) == answers(&studies[1], second));
    let [bare, other] = studies.each_ref().map(|study| answers(study, study.private()[0].resolve(&terms)));
    assert!(bare != other, "without noise the two can be told apart");
}
