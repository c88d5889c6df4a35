//! `gridshape check`, and `evaluate` and `simulate` on a detailed study.

use serde_json::json;

use super::island::{ISLAND, assert_fits, assert_says, fall, folder, judge, settings};
use crate::studies::{assert_close, even_split, number};
use crate::support::{EXAMPLE, run};

#[test]
fn every_command_gives_the_closed_form() {
    let result = settings(20.0, 50.0);
    let checked = judge("check", ISLAND, &result, &["--json"]).exits(0).json();
    let simulated = judge("simulate", ISLAND, &result, &["--event", "trip 1:1", "--json"]).exits(0).json();
    let evaluated = judge("evaluate", ISLAND, &result, &["--json"]).exits(0).json();
    for (event, accuracy) in
        [(&checked["events"][0], 1e-4), (&simulated, 1e-4), (&evaluated["events"][0], 2e-3)]
    {
        let rocof = fall(20.0, 50.0, 0.5) / 0.5;
        for (key, truth) in [
            ("steady_state", 0.004),
            ("nadir", 0.004),
            ("bus_nadir", 0.004),
            ("rocof", rocof),
            ("bus_rocof", rocof),
        ] {
            assert_close(number(&event[key]), truth, accuracy);
        }
        assert_close(number(&event["site_peaks"][0]), 0.2, accuracy);
        assert!(number(&event["overshoot"]).abs() <= accuracy);
    }
    assert_eq!((&checked["holds"], &checked["route"]["sampled"]), (&json!(true), &json!(0)));
    assert_close(number(&checked["sites"][0]["energy"]), 0.005 * (50.0 * 900.0 + 20.0), 1e-12);
    assert_eq!(checked["sites"][0]["on_rating"]["h"], 10.0);
}

#[test]
fn the_traces_are_the_closed_form() {
    let folder = folder(ISLAND, &settings(20.0, 50.0));
    run(&folder, &["simulate", "s.toml", "r.json", "--event", "trip 1:1", "--csv", "t.csv"]).exits(0);
    let mut table = csv::Reader::from_path(folder.path().join("t.csv")).unwrap();
    assert_eq!(
        table.headers().unwrap(),
        vec!["time (s)", "centre of inertia (Hz)", "bus 2 (Hz)", "site battery (MW)"]
    );
    let rows: Vec<[f64; 4]> = table.deserialize().map(Result::unwrap).collect();
    assert!(rows.len() > 100);
    for [time, centre, _, power] in rows {
        assert!((centre + 50.0 * fall(20.0, 50.0, time)).abs() < 1e-6 && (power - 20.0).abs() < 1e-4);
    }
}

#[test]
fn the_text_is_in_hertz_and_megawatts_and_repeats_the_warnings() {
    let text = judge("check", ISLAND, &settings(20.0, 50.0), &[]).exits(0).stdout;
    let event = "trip 1:1 20.00 0.2854 49.800 0.2000";
    assert_says(
        &text,
        &[event, "20.00 25.00 80.0%", "Warning: The governor of 1:1 was assumed.", "code is met"],
    );
    let (name, warning) = ("a very long name ".repeat(4), "unit, ".repeat(300));
    let study = ISLAND.replace("trip 1:1", name.trim()).replace("The governor", &warning);
    let text = judge("check", &study, &settings(20.0, 50.0), &[]).exits(0).stdout;
    assert_fits(&text);
    assert!(text.matches("unit,").count() < 60, "{text}");
}

#[test]
fn each_requirement_can_fail_alone() {
    let with = |old: &str, new: &str| ISLAND.replace(old, new);
    let cases = [
        ("steady_state", ISLAND.to_owned(), settings(20.0, 39.0)),
        ("rocof", with("0.5 Hz/s", "0.28 Hz/s"), settings(20.0, 50.0)),
        ("nadir", with("49.7 Hz", "49.81 Hz"), settings(20.0, 50.0)),
        ("bus_nadir", with("nadir = \"49.7 Hz", "bus_nadir = \"49.81 Hz"), settings(20.0, 50.0)),
        ("bus_rocof", with("rocof = \"0.5", "bus_rocof = \"0.28"), settings(20.0, 50.0)),
        ("headroom", with("25 MW", "19.9 MW"), settings(20.0, 50.0)),
        ("energy", with("10 MWh", "6 MWh"), settings(20.0, 50.0)),
        ("limits", ISLAND.to_owned(), settings(41.0, 50.0)),
        (
            "overshoot",
            governed(50.0).replace("[requirements]", "[requirements]\novershoot = 0.02"),
            settings(20.0, 50.0),
        ),
    ];
    for (name, study, mut result) in cases {
        result["status"] = json!("converged");
        let verdict = judge("check", &study, &result, &["--json"]).exits(3).json();
        let broken = verdict["requirements"].as_array().unwrap().iter().filter(|line| line["holds"] == false);
        assert_eq!(broken.map(|line| line["name"].as_str().unwrap()).collect::<Vec<_>>(), [name]);
        assert_says(verdict["summary"].as_str().unwrap(), &["Do not load these settings."]);
    }
}

/// The island, where load is lost and the machine stays, with a hydro governor of this `gain`.
fn governed(gain: f64) -> String {
    let governor =
        format!("governors = [{{ numerator = [{gain}, {}], denominator = [1.0, 3.0, 2.0] }}]", -gain / 2.0);
    ISLAND
        .replace("trips = [\"1:1\"]", "bus = 1\npower = \"-20 MW\"")
        .replace("[network]", &(governor + "\n[network]"))
}

#[test]
fn lost_load_raises_the_frequency() {
    let text = judge("check", &governed(50.0), &settings(20.0, 50.0), &[]).exits(0).stdout;
    assert_says(&text, &["Grid code, rising 0.5000 50.300", "The highest frequency is 50.1"]);
}

#[test]
fn an_unstable_grid_is_named_and_never_holds() {
    let (study, result) = (governed(900.0), settings(20.0, 50.0));
    let verdict = judge("check", &study, &result, &["--json"]).exits(3).json();
    assert!(number(&verdict["unstable"]["frequency_hz"]) > 0.1 && verdict["events"] == json!([]));
    assert_says(
        &judge("check", &study, &result, &[]).exits(3).stdout,
        &["The grid is unstable", "Hz grows, mostly at bus"],
    );
    judge("simulate", &study, &result, &["--event", "trip 1:1"]).exits(2).says("unstable");
    assert!(judge("evaluate", &study, &result, &[]).says("unstable").code != Some(0));
    judge("report", &study, &result, &["-o", "r.html"]).exits(0);
}

#[test]
fn settings_are_judged_on_another_dispatch_of_the_same_sites() {
    let heavier =
        ISLAND.replace("output = [0.2,", "output = [0.3,").replace("0.0, 0.2, 0.0", "0.0, 0.3, 0.0");
    let verdict = judge("check", &heavier, &settings(20.0, 50.0), &["--json"]).exits(3).json();
    assert_close(number(&verdict["events"][0]["steady_state"]), 0.006, 1e-6);
    judge("check", &ISLAND.replace("\"battery\"", "\"other\""), &settings(20.0, 50.0), &[])
        .exits(2)
        .says("no site \"battery\"");
}

#[test]
fn the_trip_of_an_idle_unit_has_figures_of_zero() {
    let idle = ISLAND.replace("output = [0.2,", "output = [0.0,");
    let verdict = judge("check", &idle, &settings(20.0, 50.0), &["--json"]).exits(0).json();
    assert!(["nadir", "rocof", "overshoot"].iter().all(|key| number(&verdict["events"][0][key]) == 0.0));
    judge("report", &idle, &settings(20.0, 50.0), &["-o", "r.html"]).exits(0);
    judge("simulate", &idle, &settings(20.0, 50.0), &["--event", "trip 1:1", "--csv", "t.csv"]).exits(0);
}

#[test]
fn a_wrong_event_or_option_is_refused_with_its_remedy() {
    let result = settings(20.0, 50.0);
    judge("simulate", ISLAND, &result, &["--event", "trip 1"])
        .exits(2)
        .says("the nearest name is \"trip 1:1\"");
    judge("simulate", ISLAND, &result, &["--bus", "1"]).exits(2).says("--event \"trip 1:1\"");
    judge("report", ISLAND, &result, &["-o", "r.html", "--hold", "5"]).exits(2).says("for paper studies");
}

#[test]
fn a_paper_study_is_checked_too() {
    let folder = tempfile::tempdir().unwrap();
    even_split(folder.path(), EXAMPLE);
    assert_says(
        &run(&folder, &["check", EXAMPLE, "result.json"]).exits(3).stdout,
        &["Shaping mismatch FAILS"],
    );
    let solved = run(&folder, &["solve", EXAMPLE, "--transport", "memory", "--starts", "1", "--out", "."])
        .exits(0)
        .stdout;
    let checked = run(&folder, &["check", EXAMPLE, "result.json"]).exits(0).stdout;
    assert_fits(&(solved + &checked));
    let report = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert_says(&report, &["lost unit keeps running", "The largest overshoots follow a loss at bus"]);
}

#[test]
fn a_large_grid_is_checked_by_projection_beside_the_sampled_response() {
    let folder = tempfile::tempdir().unwrap();
    run(&folder, &["generate", "--detailed", "--buses", "800", "--sites", "4", "-o", "s.toml"]).exits(0);
    even_split(folder.path(), "s.toml");
    let route = &run(&folder, &["check", "s.toml", "result.json", "--json"]).json()["route"];
    assert!(route["state_space"] == 4 && number(&route["difference"]) <= 2e-3, "{route}");
}
