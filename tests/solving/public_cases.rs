//! Studies of public grids, judged by the independent NumPy oracle and the best allocations known.

use serde_json::Value;

use super::solve;
use crate::studies::number;
use crate::support::{data, finish, python};

/// Solves a case, has the oracle check the result, and returns it with its objective over the best known.
fn checked(case: &str, args: &[&str]) -> (Value, f64) {
    let study = data(&format!("cases/{case}.toml"));
    let result = solve(&[&[study.as_str()], args].concat(), 0);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, result.to_string()).unwrap();
    finish(python().args([&data("reference/check.py"), &study]).arg(file.path())).exits(0);
    let best: Value =
        serde_json::from_slice(&std::fs::read(data(&format!("cases/{case}.best.json"))).unwrap()).unwrap();
    let ratio = number(&result["objective"]) / number(&best["objective"]);
    (result, ratio)
}

const SMALL: [&str; 4] = ["iceland", "iceland-operators", "activsg200", "wecc240"];

#[test]
#[ignore = "needs the public data and Python"]
fn one_start_comes_near_the_best_in_few_evaluations_and_rounds() {
    for case in SMALL.into_iter().chain(["activsg2000"]) {
        let (result, ratio) = checked(case, &["--starts", "1"]);
        let (evaluations, rounds) = (number(&result["evaluations"]), number(&result["rounds"]));
        assert!(
            ratio <= 1.03 && evaluations <= 80.0 && rounds <= 1000.0,
            "{case}: {ratio} {evaluations} {rounds}"
        );
    }
}

#[test]
#[ignore = "needs the public data and Python"]
fn sixteen_starts_come_within_one_percent_of_the_best() {
    for case in SMALL {
        let (_, ratio) = checked(case, &["--starts", "16"]);
        assert!(ratio <= 1.01, "{case}: {ratio}");
    }
}

#[test]
#[ignore = "needs the public data and Python"]
fn a_sealed_run_loses_little() {
    let (result, _) = checked("iceland-operators", &["--privacy", "sealed"]);
    assert!(number(&result["objective"]) <= 98.0, "{}", result["objective"]);
}

#[test]
#[ignore = "needs the public data"]
fn two_sites_cannot_match_the_western_turbines() {
    let result = solve(&[&data("cases/wecc240-two-sites.toml")], 3);
    assert_eq!(result["status"], "shaping_not_met");
    assert!(number(&result["shaping_mismatch"]) <= 0.12);
}

#[test]
#[ignore = "needs the public data and Python"]
fn each_grid_code_is_met_near_the_best_in_few_evaluations_and_rounds() {
    let cases = [
        ("activsg200-code", 1.02, 60.0),
        ("nordic44-code", 1.02, 60.0),
        ("wecc240-code", 1.02, 60.0),
        ("activsg200-flat", 1.05, 150.0),
    ];
    for (case, most, most_evaluations) in cases {
        let (result, ratio) = checked(case, &[]);
        let (evaluations, rounds) = (number(&result["evaluations"]), number(&result["rounds"]));
        assert!(
            ratio <= most && evaluations <= most_evaluations && rounds <= 1000.0,
            "{case}: {ratio} {evaluations} {rounds}"
        );
    }
}

#[test]
#[ignore = "needs the public data"]
fn nordic_sites_with_too_little_energy_are_told_so() {
    let result = solve(&[&data("cases/nordic44-short.toml")], 3);
    assert_eq!(result["status"], "requirements_not_met");
    assert!(result["reason"].as_str().unwrap().contains("energy"));
    assert_eq!(result["shortfall"]["misses"][0]["bound"], "steady_state");
}
