//! What `solve` tells a planner, on a study whose answers are known.

use serde_json::Value;

use super::island::{ISLAND, assert_fits, assert_says, folder, settings};
use crate::studies::{assert_close, number};
use crate::support::run;

/// Solves a `study` that must exit with `code`, and asserts that the terminal and the report both say the `phrases`.
#[track_caller]
fn solved(study: &str, code: i32, phrases: &[&str]) -> Value {
    let folder = folder(study, &settings(1.0, 1.0));
    let text = run(&folder, &["solve", "s.toml", "--transport", "memory", "--out", "out"]).exits(code).stdout;
    let read = |name: &str| std::fs::read_to_string(folder.path().join("out").join(name));
    assert_fits(&text);
    assert_says(&text, phrases);
    assert_says(&read("report.html").unwrap().replace("&quot;", "\""), phrases);
    assert_eq!(read("settings.csv").is_ok(), code == 0);
    run(&folder, &["check", "s.toml", "out/result.json"]).exits(code);
    serde_json::from_str(&read("result.json").unwrap()).unwrap()
}

/// The island, with a battery that is dear enough to be given no more than the code needs.
fn dear() -> String {
    ISLAND.replace("limits.headroom", "price.damping = 1.0\nlimits.headroom")
}

#[test]
fn it_names_the_bound_that_sets_the_result() {
    let result =
        solved(&dear(), 0, &["The steady state after \"trip 1:1\" sets the result.", "The grid code is met"]);
    // 20 MW at 250 mHz take a damping of 40, and 1% of that costs 0.4.
    assert_close(number(&result["sites"][0]["damping"]), 40.0, 5e-3);
    assert_close(number(&result["binding"][0]["marginal_value"]), 0.4, 0.1);
    assert!(!result["reason"].as_str().unwrap().contains("least settings"));
}

#[test]
fn it_says_when_the_margin_is_out_of_reach() {
    // The bound takes a damping of 40, and a margin of 10% would take 44.4.
    let study = dear().replace("limits.headroom", "limits.damping = [1, 41]\nlimits.headroom");
    let study = study.replace("[requirements]", "[requirements]\nmargin = 0.1");
    solved(&study, 0, &["margin of 10", "is not kept.", "The steady state (trip 1:1) sets the result."]);
}

#[test]
fn it_says_when_the_least_settings_would_do() {
    let study = dear().replace("limits.headroom", "limits.damping = [45, 200]\nlimits.headroom");
    let result = solved(&study, 0, &["The grid complies with the least settings"]);
    assert_says(result["reason"].as_str().unwrap(), &["complies with the least settings"]);
}

#[test]
fn it_says_what_is_lacking() {
    // A damping of 40 takes 5 MWh.
    let phrases =
        ["Do not load these settings.", "At the limit of their energy: battery.", "MWh more energy"];
    let result = solved(&ISLAND.replace("10 MWh", "4 MWh"), 3, &phrases);
    assert_eq!(result["status"], "requirements_not_met");
    assert_close(number(&result["shortfall"]["more_energy"]), 36.0, 0.3);
}

#[test]
fn the_record_of_another_study_is_not_taken_for_this_one() {
    let result = solved(&dear(), 0, &[]);
    let folder = folder(&dear().replace("output = [0.2,", "output = [0.1,"), &result);
    run(&folder, &["report", "s.toml", "r.json", "-o", "r.html"]).exits(0);
    let html = std::fs::read_to_string(folder.path().join("r.html")).unwrap();
    assert!(html.contains("has changed since the solve") && !html.contains("sets the result"));
}
