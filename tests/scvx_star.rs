//! `solve --method scvx-star`, the paper's own algorithm.

use std::ops::ControlFlow;

use gridshape_common::{Allocation, Status};
use gridshape_local::scvx_star;
use gridshape_study::Study;

use crate::support::{data, finish, python, run};

/// Two turbines and two sites, with `spec` added to the specification and `north` to the first site.
fn study(spec: &str, north: &str) -> String {
    format!(
        r#"format = 1
name = "square"
frequency_hz = 50.0
base_mva = 100.0
generator = [
  {{ bus = 1, inertia = 8.0, damping = 1.0, turbine_gain = 10.0, turbine_time = 2.0 }},
  {{ bus = 2, inertia = 5.0, damping = 0.5, turbine_gain = 6.0, turbine_time = 7.0 }},
]
network.lines = [[1, 3, 4.0], [3, 2, 1.0], [2, 4, 6.0], [4, 1, 2.0]]

[spec]
imbalance = 0.3
rocof = 0.01
steady_state = 0.006
{spec}

[[site]]
name = "south"
bus = 4

[[site]]
name = "north"
bus = 3
{north}
"#
    )
}

fn solve(text: &str) -> (Study, Allocation) {
    let study = Study::parse(text).unwrap();
    let allocation = scvx_star::solve(&study, &mut |_| ControlFlow::Continue(())).unwrap();
    (study, allocation)
}

#[track_caller]
fn assert_totals_and_limits(study: &Study, allocation: &Allocation) {
    for (k, total) in study.grid().site_totals().into_iter().enumerate() {
        let sum: f64 = allocation.sites.iter().map(|site| site.settings.to_array()[k]).sum();
        assert!((sum - total).abs() < 1e-10, "{sum} is not {total}");
    }
    let terms = gridshape_coordinator::terms(study.model()).unwrap();
    for (private, site) in study.private().iter().zip(&allocation.sites) {
        assert_eq!(private.resolve(&terms).broken_limit(site.settings), None);
    }
}

#[test]
fn it_reaches_the_optimum_of_a_scan_where_there_are_no_turbines() {
    let text = study("", "price.damping = 0.002\nlimits.inertia = [3.0, 3.0]")
        .replace(", turbine_gain = 10.0, turbine_time = 2.0", "")
        .replace(", turbine_gain = 6.0, turbine_time = 7.0", "");
    let (study, allocation) = solve(&text);
    assert_eq!(allocation.status, Status::Converged, "{}", allocation.reason);
    assert_totals_and_limits(&study, &allocation);

    // Only the split of the damping is free, so a scan finds the optimum.
    let total = study.grid().site_totals()[1];
    let objective = |north: f64| {
        let settings = [[14.0, total - north, 0.0, 1.0].into(), [3.0, north, 0.0, 1.0].into()];
        study.model().cost(&settings).unwrap().h2_squared + 0.002 * north
    };
    let best = (50..=950).map(|k| objective(total * f64::from(k) / 1000.0)).fold(f64::MAX, f64::min);
    assert!((allocation.objective.unwrap() / best - 1.0).abs() < 1e-3, "{allocation:?} {best}");
}

#[test]
fn it_matches_two_turbines_with_two_sites() {
    let (study, allocation) = solve(&study("shaping_tolerance = 0.01", ""));
    assert!(matches!(allocation.status, Status::Converged | Status::IterationLimit), "{}", allocation.reason);
    assert_totals_and_limits(&study, &allocation);
    let settings: Vec<_> = allocation.sites.iter().map(|site| site.settings).collect();
    assert!(study.grid().shaping_mismatch(&settings) <= 0.01);
    assert_eq!(allocation.h2_squared, Some(study.model().cost(&settings).unwrap().h2_squared));
    assert_eq!(allocation.evaluations, allocation.history.len() as u64);
}

#[test]
fn turbines_that_cannot_be_matched_are_reported() {
    let (study, allocation) = solve(&study("", "limits.shaping_gain = [0.0, 0.0]"));
    assert_eq!(allocation.status, Status::ShapingNotMet);
    assert_totals_and_limits(&study, &allocation);
    assert!(allocation.shaping_mismatch.unwrap() > 0.01);
}

#[test]
fn totals_out_of_reach_are_infeasible() {
    for text in [study("", "limits.inertia = [17.0, 20.0]"), study("", "").replace("0.01", "0.1")] {
        let allocation = solve(&text).1;
        assert_eq!((allocation.status, allocation.sites.len()), (Status::Infeasible, 0));
    }
}

#[test]
fn an_interruption_keeps_the_last_accepted_settings() {
    let study = Study::parse(&study("", "")).unwrap();
    let third =
        |iteration: u32| if iteration == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let allocation = scvx_star::solve(&study, &mut |line| third(line.iteration)).unwrap();
    assert_eq!((allocation.status, allocation.evaluations), (Status::Interrupted, 4));
    assert_totals_and_limits(&study, &allocation);
}

#[test]
#[ignore = "needs the public cases and Python"]
fn its_status_on_iceland_is_the_independent_checks_verdict() {
    let (folder, case) = (tempfile::tempdir().unwrap(), data("cases/iceland.toml"));
    let solved = run(&folder, &["solve", &case, "--method", "scvx-star", "--json"]);
    let result = folder.path().join("result.json");
    std::fs::write(&result, &solved.stdout).unwrap();
    let check = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/check.py");
    let verdict = finish(python().args([check, &case]).arg(result)).stdout;
    let expected = if solved.json()["status"] == "shaping_not_met" { "shaping mismatch" } else { "holds" };
    assert!(verdict.starts_with(expected) && !verdict.contains(';'), "{verdict}");
}
