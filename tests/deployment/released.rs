//! Files as the first release stored them, in `format-1/`; as the first service did, in `service-1/`; and those of the
//! first detailed studies, in `detailed-1/`. They must open in every later release: never regenerate them.

use std::fs;

use super::rig::{Rig, SMALL};
use crate::process::all_exit;

/// A new deployment, for its certificates, with the stored files laid over it.
fn restored(fixture: &str) -> Rig {
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/deployment").join(fixture);
    let rig = Rig::new(&fs::read_to_string(stored.join("study.toml")).unwrap_or(SMALL.into()), "masked");
    let mut folders = vec![stored.clone()];
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                fs::create_dir_all(rig.path(path.strip_prefix(&stored).unwrap().to_str().unwrap())).unwrap();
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
    resumes(&restored("format-1"));
}

#[test]
fn a_half_finished_detailed_deployment_resumes() {
    resumes(&restored("detailed-1"));
}

fn resumes(rig: &Rig) {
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
    let rig = restored("format-1");
    let cost =
        rig.run("evaluate study.toml result.json --json").exits(0).json()["h2_squared"].as_f64().unwrap();
    assert!((cost / rig.json("result.json").unwrap()["h2_squared"].as_f64().unwrap() - 1.0).abs() < 1e-9);
    rig.run("report study.toml result.json -o report.html").exits(0);
    assert!(rig.text("report.html").contains("Convergence"));
    let audit = rig.run("audit study.toml transcript.jsonl --effort 0 --json").exits(0).json();
    assert_eq!(audit["sites"].as_array().unwrap().len(), 4);
}

#[test]
fn a_detailed_study_its_result_and_its_confirmation_open() {
    let rig = restored("detailed-1");
    rig.run("report study.toml result.json --confirmed confirmed.json -o report.html").exits(0);
    let page = rig.text("report.html");
    assert!(["The grid code is met", "sets the result", "ANDES"].iter().all(|text| page.contains(text)));
}

#[test]
fn its_folders_can_serve_given_a_submitters_certificate() {
    let rig = restored("format-1");
    let address = format!("127.0.0.1:{}", rig.port);
    fs::remove_dir_all(rig.path("run/submitter")).unwrap();
    rig.run("authority submitter run/authority --out run/submitter").exits(0);
    let mut coordinator = rig.coordinator(&format!("--serve --listen {address}"));
    let agent = |site| rig.start(&format!("agent run/sites/{site} --serve --coordinator {address}"));
    let _agents: Vec<_> = rig.sites.iter().map(agent).collect();
    coordinator.await_log("listening");
    for run in 1..=2 {
        let result = rig.submit("").exits(0).json();
        assert_eq!(result["run"], run);
        rig.assert_settings(&result["sites"]);
    }
}

/// Its first run is in force, and its second waits for "west".
#[test]
fn a_stored_service_goes_on() {
    let rig = restored("service-1");
    let first = rig.json("run/coordinator/runs/000001/result.json").unwrap();
    let mut coordinator = rig.coordinator("--serve");
    coordinator.await_log("listening");
    let runs = rig.runs();
    assert!(runs[0]["in_force"] == true && runs[1]["status"] == "running", "{runs:?}");

    let _agents: Vec<_> = rig.sites.iter().map(|site| rig.standing_agent(site)).collect();
    assert_eq!(rig.submit("").exits(0).json()["run"], 3);
    let second = rig.json("run/coordinator/runs/000002/result.json").unwrap();
    assert!(second["evaluations"].as_u64() < first["evaluations"].as_u64());
    assert_eq!(rig.json("run/sites/west/in-force.json").unwrap()["record"], 3);
}
