//! The report on a detailed study.

use serde_json::{Value, json};

use super::island::{ISLAND, assert_says, fall, folder, judge, settings};
use crate::support::{Ran, run};

/// The run, and the page if one was written.
fn report(study: &str, result: &Value, confirmed: Option<&Value>) -> (Ran, String) {
    let (folder, mut args) = (folder(study, result), vec!["report", "s.toml", "r.json", "-o", "r.html"]);
    if let Some(confirmed) = confirmed {
        std::fs::write(folder.path().join("c.json"), confirmed.to_string()).unwrap();
        args.extend(["--confirmed", "c.json"]);
    }
    (run(&folder, &args), std::fs::read_to_string(folder.path().join("r.html")).unwrap_or_default())
}

fn page(study: &str, result: &Value) -> String {
    let (ran, page) = report(study, result, None);
    ran.exits(0);
    page
}

#[test]
fn it_opens_with_the_verdict_of_the_check() {
    for (damping, tone) in [(50.0, "good"), (39.0, "bad")] {
        let verdict = judge("check", ISLAND, &settings(20.0, damping), &["--json"]).json();
        let html = page(ISLAND, &settings(20.0, damping)).replace("</strong>", "").replace("&quot;", "\"");
        let opening = format!(
            "<h2>Verdict</h2> <p class=\"notice {tone}\"><strong>{}</p>",
            verdict["summary"].as_str().unwrap()
        );
        assert_says(&html, &[&opening, "<li>The governor of 1:1 was assumed.</li>", "no machine is left"]);
        for series in ["These settings", "Plain virtual inertia", "Bound", "Headroom", "The site&#39;s limit"]
        {
            assert_says(&html, &[&format!("data-series=\"{series}\"")]);
        }
    }
}

#[test]
fn no_support_is_the_grid_without_its_sites() {
    // The machine alone, with a damping of 10, settles 1 Hz away.
    let study = ISLAND
        .replace("trips = [\"1:1\"]", "bus = 1\npower = 0.2")
        .replace("damping = 1.0", "damping = 10.0");
    let html = page(&study, &settings(20.0, 50.0));
    let row = html.lines().find(|line| line.contains("<td class=\"words\">No support")).unwrap();
    assert_says(row, &[&format!("! {:.4}", 100.0 * fall(4.0, 10.0, 0.5)), "! 49.000", "! 1.0000"]);
}

#[test]
fn the_hash_follows_the_numbers_and_not_the_layout() {
    let hash = |study: &str, damping: f64| {
        let html = page(study, &settings(20.0, damping));
        assert_says(&html, &[concat!("(UTC) by gridshape ", env!("CARGO_PKG_VERSION"))]);
        html.split_once("the study and the settings: ").unwrap().1[..64].to_owned()
    };
    let first = hash(ISLAND, 50.0);
    assert_eq!(first, hash(&format!("# saved again\n{ISLAND}").replace('\n', "\r\n"), 50.0));
    assert!(first != hash(ISLAND, 50.1) && first != hash(&ISLAND.replace("25 MW", "26 MW"), 50.0));
}

fn confirmation(damping: f64, holds: bool) -> Value {
    let traces = json!({ "times": [0, 1, 9], "centre": [0, -0.004, -0.0042], "sites": [[0, 0.2, 0.2]] });
    let event = json!({ "name": "trip 1:1", "nadir": 0.0042, "rocof": 0.004, "steady_state": 0.0042, "overshoot": 0, "traces": traces });
    json!({ "format": 1, "simulator": "ANDES", "holds": holds, "summary": "<b>So it is.", "sites": settings(20.0, damping)["sites"], "events": [event] })
}

#[test]
fn a_simulator_is_shown_over_the_model_and_its_refusal_comes_first() {
    let (ran, html) = report(ISLAND, &settings(20.0, 50.0), Some(&confirmation(50.0, false)));
    ran.exits(0);
    assert_eq!(html.matches("data-series=\"ANDES\"").count(), 3);
    assert_says(
        &html,
        &["Verdict</h2> <p class=\"notice bad\"><strong>In ANDES:</strong> &lt;b&gt;So", "<td>49.790</td>"],
    );
}

#[test]
fn a_confirmation_of_something_else_is_refused() {
    let changed = |pointer: &str, value: Value| {
        let mut changed = confirmation(50.0, true);
        *changed.pointer_mut(pointer).unwrap() = value;
        changed
    };
    let cases = [
        (confirmation(25.0, true), "other settings"),
        (changed("/events/0/name", json!("trip 9")), "which the study lacks"),
        (changed("/events/0/traces/centre", json!([0])), "damaged traces"),
        (changed("/format", json!(2)), "its format is 2"),
        (json!({ "format": 1 }), "c.json"),
    ];
    for (confirmed, words) in cases {
        let (ran, html) = report(ISLAND, &settings(20.0, 50.0), Some(&confirmed));
        ran.exits(2).says(words);
        assert!(html.is_empty());
    }
}

#[test]
fn every_name_stays_text() {
    let study = ISLAND
        .replace("trip 1:1", "<script>")
        .replace("\"island\"", "\"<script>\"")
        .replace("The governor", "<script>");
    let html = page(&study, &settings(20.0, 50.0));
    assert!(!html.contains("<script") && html.matches("&lt;script&gt;").count() > 8);
}
