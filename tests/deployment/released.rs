//! Files as the first release stored them, in `format-1/`. They must open in every later release: never regenerate them.

use std::fs;

use super::rig::{Rig, SMALL};
use crate::process::all_exit;

/// A new deployment, for its certificates, with the stored files laid over it.
fn restored() -> Rig {
    let rig = Rig::new(SMALL, "masked");
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/deployment/format-1");
    let mut folders = vec![stored.clone()];
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else {
                fs::copy(&path, rig.path(path.strip_prefix(&stored).unwrap().to_str().unwrap())).unwrap();
            }
        }
    }
    rig
}

#[test]
fn a_half_finished_deployment_resumes() {
    let rig = restored();
    let mut coordinator = rig.coordinator(&format!("--listen 127.0.0.1:{}", rig.port));
    let agent =
        |site| rig.start(&format!("agent run/sites/{site} --coordinator https://127.0.0.1:{}", rig.port));
    all_exit(&mut rig.sites.iter().map(agent).collect::<Vec<_>>(), 0);
    let log = coordinator.exits(0).stderr;
    assert!(log.contains("resumed=true") && !log.contains("from_round=0"), "{log}");
    let objective = |result: Option<serde_json::Value>| result.unwrap()["objective"].as_f64().unwrap();
    assert!((objective(rig.result()) / objective(rig.json("result.json")) - 1.0).abs() < 0.01);
}

#[test]
fn a_study_its_result_and_its_transcript_open() {
    let rig = restored();
    let cost =
        rig.run("evaluate study.toml result.json --json").exits(0).json()["h2_squared"].as_f64().unwrap();
    assert!((cost / rig.json("result.json").unwrap()["h2_squared"].as_f64().unwrap() - 1.0).abs() < 1e-9);
    rig.run("report study.toml result.json -o report.html").exits(0);
    assert!(rig.text("report.html").contains("Convergence"));
    let audit = rig.run("audit study.toml transcript.jsonl --effort 0 --json").exits(0).json();
    assert_eq!(audit["sites"].as_array().unwrap().len(), 4);
}
