//! Specifications that cannot be met, and grids with nothing to shape.

use serde_json::Value;

use crate::studies::{assert_close, number};
use crate::support::run;

/// Generators with 10 s of inertia, 2 pu of damping and turbines of 12 and 8 pu; two sites with `limits`.
fn study(rocof: f64, steady_state: f64, limits: &str) -> String {
    format!(
        "format = 1\nname = \"four\"\nfrequency_hz = 50\nbase_mva = 100\n\
         spec = {{ imbalance = 1, rocof = {rocof}, steady_state = {steady_state} }}\n\
         network.lines = [[1, 2, 20], [2, 3, 30], [3, 4, 25], [4, 1, 10]]\n\
         [[generator]]\nbus = 1\ninertia = 6\ndamping = 1\nturbine_gain = 12\nturbine_time = 2\n\
         [[generator]]\nbus = 3\ninertia = 4\ndamping = 1\nturbine_gain = 8\nturbine_time = 9\n\
         [[site]]\nname = \"a\"\nbus = 2\n{limits}\n[[site]]\nname = \"b\"\nbus = 4\n{limits}\n"
    )
}

#[track_caller]
fn solve(study: &str, code: i32, status: &str, reason: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("study.toml"), study).unwrap();
    std::fs::write(folder.path().join("settings.csv"), "of an earlier run").unwrap();
    let result = run(&folder, &["solve", "study.toml", "--json", "--out", "."]).exits(code).json();
    assert_eq!(result["status"], status);
    assert!(result["reason"].as_str().unwrap().contains(reason), "{}", result["reason"]);
    assert_eq!(folder.path().join("settings.csv").exists(), code == 0);
    result
}

#[test]
fn the_generators_alone_can_exceed_a_total() {
    let result =
        solve(&study(0.2, 0.025, ""), 3, "infeasible", "5.000 s of inertia in all, but the generators alone");
    assert_eq!(result["attainable"]["rocof"][1], 0.1);
    solve(&study(0.05, 1.0, ""), 3, "infeasible", "pu of damping in all, but the generators alone");
}

#[test]
fn there_can_be_too_little_damping_to_cancel_the_turbines() {
    let result = solve(&study(0.05, 0.05, ""), 3, "infeasible", "too little damping to cancel the turbines");
    assert_close(number(&result["attainable"]["steady_state"][1]), 1.0 / 22.0, 1e-12);
    let result =
        solve(&study(0.05, 0.04, "limits.min_net_damping = 4"), 3, "infeasible", "too little damping");
    assert_close(number(&result["attainable"]["steady_state"][1]), 1.0 / 30.0, 1e-12);
}

#[test]
fn the_limits_can_fall_short() {
    solve(
        &study(0.05, 0.025, "limits.inertia = [1, 3]"),
        3,
        "infeasible",
        "RoCoF from 0.06250 /s (3.125 Hz/s) to 0.08333 /s",
    );
    solve(&study(0.05, 0.025, "limits.damping = [1, 15]"), 3, "infeasible", "they can give at most 30.00");
    solve(&study(0.05, 0.025, "limits.shaping_gain = [0, 9]"), 3, "infeasible", "allow 0 to 18.00 pu");
    solve(&study(0.05, 0.025, "limits.shaping_gain = [90, 99]"), 3, "infeasible", "This concerns a, b");
}

#[test]
fn a_tolerance_out_of_reach_ends_at_the_least_mismatch() {
    // With both times fixed at 4 s, the mismatch has one value.
    let pair = |a: f64, b: f64, gains: f64| gains / (a + b);
    let turbines = pair(2.0, 2.0, 144.0) + 2.0 * pair(2.0, 9.0, 96.0) + pair(9.0, 9.0, 64.0);
    let error = turbines + pair(4.0, 4.0, 400.0) - 2.0 * (pair(4.0, 2.0, 240.0) + pair(4.0, 9.0, 160.0));
    let result =
        solve(&study(0.05, 0.025, "limits.shaping_time = [4, 4]"), 3, "shaping_not_met", "Add sites");
    assert_close(number(&result["shaping_mismatch"]), (error / turbines).sqrt(), 1e-8);
}

#[test]
fn two_sites_cancel_two_turbines() {
    let result = solve(&study(0.05, 0.025, ""), 0, "converged", "local optimum");
    let mut lags =
        [0, 1].map(|k| ["shaping_time", "shaping_gain"].map(|key| number(&result["sites"][k][key])));
    lags.sort_by(|a, b| a[0].total_cmp(&b[0]));
    for (found, turbine) in lags.as_flattened().iter().zip([2.0, 12.0, 9.0, 8.0]) {
        assert_close(*found, turbine, 0.05);
    }
}

#[test]
fn a_grid_with_no_governor_needs_no_shaping() {
    let ungoverned: String =
        study(0.05, 0.025, "").split_inclusive('\n').filter(|line| !line.starts_with("turbine")).collect();
    let result = solve(&ungoverned, 0, "converged", "local optimum");
    let gains = [0, 1].map(|k| number(&result["sites"][k]["shaping_gain"]));
    assert_eq!((gains, number(&result["shaping_mismatch"])), ([0.0; 2], 0.0));
}
