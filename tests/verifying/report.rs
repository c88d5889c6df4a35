//! What `gridshape report` says.

use gridshape_study::Study;
use serde_json::{Value, json};

use crate::studies::{even_split, example, number};
use crate::support::{EXAMPLE, data, run};

fn report(study: &str, result: &Value, options: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("s.toml"), study).unwrap();
    std::fs::write(folder.path().join("r.json"), result.to_string()).unwrap();
    run(&folder, &[&["report", "s.toml", "r.json", "-o", "r.html"], options].concat()).exits(0);
    std::fs::read_to_string(folder.path().join("r.html")).unwrap()
}

/// Two devices in proportion, whose centre of inertia is exactly of first order; the site is at its most inertia.
const PAIR: &str = r#"format = 1
frequency_hz = 50
base_mva = 100
spec = { imbalance = "50 MW", rocof = "0.5 Hz/s", steady_state = "0.5 Hz" }
site = [{ name = "only", bus = 2, limits.inertia = [1, 25] }]
generator = [{ bus = 1, inertia = 25, damping = 25 }]
network.lines = [[1, 2, 40]]
"#;

fn pair_result(inertia: f64) -> Value {
    json!({ "sites": [{ "name": "only", "inertia": inertia, "damping": 25, "shaping_gain": 0, "shaping_time": 1 }] })
}

#[track_caller]
fn assert_has(html: &str, words: &[&str]) {
    for word in words {
        assert!(html.contains(word), "{word:?} is missing");
    }
}

#[test]
fn a_sound_allocation_gets_its_verdict_limits_and_storage() {
    let html = report(PAIR, &pair_result(25.0), &["--hold", "30"]);
    // Half of 50 MW for half an hour is 12.5 MWh.
    assert_has(
        &html,
        &["notice good", "0.5000\u{a0}Hz/s", "highest inertia", "Held for 30 min", "<td>12.50</td>"],
    );
    assert!(!html.contains("FAILS") && !html.contains("CAUTION"));
}

#[test]
fn the_verdict_comes_from_the_settings_and_not_from_the_status() {
    for (inertia, words) in [(20.0, "Not met: Initial RoCoF."), (30.0, "BREAKS its highest inertia")] {
        let mut result = pair_result(inertia);
        result["status"] = json!("converged");
        assert_has(&report(PAIR, &result, &[]), &["Do not load these settings", words]);
    }
    let mut result = pair_result(25.0);
    (result["status"], result["h2_squared"]) = (json!("iteration_limit"), json!(1e3));
    assert_has(
        &report(PAIR, &result, &[]),
        &["not the settings of a finished solve", "has changed since the solve"],
    );
}

#[test]
fn a_public_study_shows_no_limit() {
    let public = Study::parse(PAIR).unwrap().public().to_toml(&[]);
    // This inertia is beyond the default limit, which the site may well have raised.
    let html = report(&public, &pair_result(200.0), &[]);
    assert_has(&html, &["states no limits"]);
    assert!(!html.contains("BREAKS") && !html.contains("Rests on") && !html.contains(">At its"));
}

#[test]
fn a_weak_grid_gets_its_warnings() {
    let weak = PAIR
        .replace("[1, 2, 40]", "[1, 2, 0.01]")
        .replace("inertia = 25, damping = 25", "inertia = 45, damping = 25");
    let html = report(&weak, &pair_result(5.0), &[]);
    assert_has(&html, &["a nadir remains", "not of first order", "do not move as one"]);
}

#[test]
fn the_record_of_a_solve_is_shown_and_every_name_stays_text() {
    let script = "<script>alert(1)</script>";
    let study = example()
        .replace("\"island\"", &format!("'{script}'"))
        .replace("\"Northwind\"", &format!("'{script}'"));
    let mut result = even_split(tempfile::tempdir().unwrap().path(), EXAMPLE);
    let line = |k: u32| json!({ "iteration": k, "objective": 9 - k, "shaping_mismatch": 0.1, "trust_region": 0.5, "rounds": k });
    (result["status"], result["reason"], result["held"]) =
        (json!("interrupted"), json!(script), json!([script]));
    (result["prices"], result["history"]) =
        (json!({ "inertia": -0.5, "damping": 0.25 }), json!([line(0), line(1)]));
    let html = report(&study, &result, &["--bus", "12"]);
    assert!(!html.contains("<script"));
    assert_eq!(html.matches("&lt;script&gt;alert(1)").count(), 2 + 3 + 1 + 2);
    assert_has(
        &html,
        &["-0.01000 per MW·s", "0.1250 per MW/Hz", "Trust radius", "at bus 12", "Plain virtual inertia"],
    );
    assert_has(&html, &[&gridshape_common::text::significant(number(&result["effort"]), 4)]);
}

#[test]
#[ignore = "needs the public cases"]
fn real_grids_get_their_warnings_in_under_3_mb() {
    for case in ["activsg200", "activsg2000"] {
        let read = |suffix: &str| std::fs::read_to_string(data(&format!("cases/{case}.{suffix}"))).unwrap();
        let html = report(&read("toml"), &serde_json::from_str(&read("best.json")).unwrap(), &[]);
        assert_has(&html, &["a nadir remains", "do not move as one"]);
        assert!(html.len() < 3_000_000, "{} bytes", html.len());
    }
}
