//! The built-in example, through every way of solving it.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::solve;
use crate::studies::{assert_close, number};
use crate::support::{EXAMPLE, gridshape, run};

#[test]
fn with_no_arguments_it_shows_progress_and_a_verdict() {
    let folder = tempfile::tempdir().unwrap();
    let ran = run(&folder, &["solve"]).exits(0).says("trust region");
    for text in ["harbour", "MW·s", "MW/Hz", "even split", "local optimum", "--out DIR"] {
        assert!(ran.stdout.contains(text), "{text} is not in {}", ran.stdout);
    }
    assert_eq!((ran.stdout.matches(" holds  ").count(), ran.stdout.matches("FAILS").count()), (5, 0));
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn every_transport_level_and_thread_count_gives_the_same_bits() {
    let bits = |args: &[&str], threads: &str| {
        let mut command = gridshape();
        command.args(["solve", "--json", "--starts", "2"]).args(args).env("RAYON_NUM_THREADS", threads);
        let result = crate::support::finish(&mut command).exits(0).json();
        ["sites", "history", "evaluations", "rounds"].map(|key| result[key].clone())
    };
    let first = bits(&[], "2");
    assert_eq!(first, bits(&["--transport", "memory"], "1"));
    assert_eq!(first, bits(&["--privacy", "plain"], "3"));
}

#[test]
fn more_starts_never_do_worse() {
    let objective =
        |starts: &str| number(&solve(&["--transport", "memory", "--starts", starts], 0)["objective"]);
    assert!(objective("4") <= objective("1"));
}

#[test]
fn out_writes_files_that_agree_with_an_evaluation() {
    let folder = tempfile::tempdir().unwrap();
    let result = run(&folder, &["solve", "--json", "--out", "out"]).exits(0).json();
    let again = run(&folder, &["evaluate", EXAMPLE, "out/result.json", "--json"]).exits(0).json();
    for key in ["h2_squared", "effort", "objective", "shaping_mismatch"] {
        assert_close(number(&result[key]), number(&again[key]), 1e-12);
    }
    let mut table = csv::Reader::from_path(folder.path().join("out/settings.csv")).unwrap();
    let rows: Vec<csv::StringRecord> = table.records().map(Result::unwrap).collect();
    let total = |column: usize| rows.iter().map(|row| row[column].parse::<f64>().unwrap()).sum::<f64>();
    assert_eq!(
        (rows.len(), &rows[0][0], rows[0][3].parse().ok()),
        (9, "harbour", result["sites"][0]["inertia"].as_f64())
    );
    // On 100 MVA and 50 Hz, a second of 2H stores 50 MW·s, and a unit of damping is 2 MW/Hz.
    assert_close(total(7), 50.0 * total(3), 1e-12);
    assert_close(total(8), 2.0 * total(4), 1e-12);
    assert!(folder.path().join("out/report.html").is_file());
}

#[test]
fn a_signal_ends_the_run_as_interrupted() {
    let mut command = gridshape();
    command.args(["solve", "--json", "--latency", "200"]).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().starts_with("iteration")));
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let output = child.wait_with_output().unwrap();
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), result["status"].as_str()), (Some(3), Some("interrupted")));
}

#[test]
fn options_that_would_be_ignored_or_destroy_the_study_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(EXAMPLE, folder.path().join("study.toml")).unwrap();
    run(&folder, &["solve", "study.toml", "--transcript", "./study.toml"]).exits(2).says("destroy");
    run(&folder, &["solve", "--method", "scvx-star", "--privacy", "sealed"]).exits(2).says("one process");
    run(&folder, &["solve", "--starts", "0"]).exits(2).says("--starts");
}

#[test]
fn the_default_race_ends_where_one_of_its_starts_does_in_fewer_evaluations() {
    let [race, all] =
        [&[][..], &["--starts", "12"]].map(|args| solve(&[&["--transport", "memory"], args].concat(), 0));
    let (raced, best) = (number(&race["objective"]), number(&all["objective"]));
    assert!(best <= raced && raced <= 1.02 * best, "{raced} against {best}");
    assert!(2.0 * number(&race["evaluations"]) < number(&all["evaluations"]));
}
