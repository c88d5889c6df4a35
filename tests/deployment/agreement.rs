//! Separate processes find what `solve` finds, and show the coordinator no more than their level allows.

use std::collections::HashSet;
use std::fs;

use gridshape_common::sums;
use gridshape_coordinator::transcript::{Entry, Transcript};

use super::rig::{Rig, SMALL};
use crate::process::all_exit;
use crate::support::{EXAMPLE, data};

fn agrees_with_solve(study: &str, options: &str) {
    let rig = Rig::new(study, "masked");
    let mut agents = rig.agents();
    agents[0].await_log("waiting for the coordinator at 127.0.0.1");
    rig.coordinator(options).exits(0);
    all_exit(&mut agents, 0);
    let expected = rig.solved(options);
    assert_eq!(rig.result().unwrap()["sites"], expected);
    rig.assert_settings(&expected);
}

#[test]
fn processes_give_the_bits_of_solve() {
    agrees_with_solve(&fs::read_to_string(EXAMPLE).unwrap(), "");
    agrees_with_solve(SMALL, "--starts 3 --seed 5");
}

#[test]
#[ignore = "needs the public data"]
fn processes_give_the_bits_of_solve_on_iceland() {
    agrees_with_solve(&fs::read_to_string(data("cases/iceland-operators.toml")).unwrap(), "");
}

#[test]
fn a_sealed_coordinator_never_holds_a_sites_settings() {
    let rig = Rig::new(SMALL, "sealed");
    let mut agents = rig.agents();
    let log = rig
        .coordinator("--transcript seen.jsonl --checkpoint-interval 0.01 --log-level trace")
        .exits(0)
        .stderr;
    all_exit(&mut agents, 0);
    let expected = rig.solved("--privacy sealed");
    rig.assert_settings(&expected);

    let result = rig.result().unwrap();
    assert!(
        ["sites", "h2_squared", "effort", "objective"].iter().all(|key| result.get(key).is_none()),
        "{result}"
    );
    let transcript = Transcript::read(&rig.path("seen.jsonl")).unwrap();
    assert_eq!(transcript.rounds().len() as u64, result["rounds"].as_u64().unwrap());
    assert!(
        transcript
            .rounds()
            .iter()
            .flat_map(|round| round.received.iter().flatten())
            .all(|a| a.candidates.is_empty())
    );
    let held =
        [log, rig.text("seen.jsonl"), rig.text("run/coordinator/checkpoint.jsonl"), result.to_string()]
            .concat();
    for site in expected.as_array().unwrap() {
        assert!(!held.contains(&site["damping"].to_string()), "{site}");
    }
}

/// A repeated round has the same terms, so a mask that was dropped or used again would repeat its bytes.
#[test]
fn no_term_is_bare_and_no_mask_is_used_again_after_a_restart() {
    let rig = Rig::new(SMALL, "masked");
    let options = "--transcript seen.jsonl --checkpoint-interval 1000";
    let (mut coordinator, mut agents, valve) = rig.start_paused(options);
    let under_way = |epochs: u64| {
        rig.step_until(&valve, |status| {
            status["epochs"].as_u64() >= Some(epochs) && status["rounds"].as_u64() > Some(3)
        })
    };
    under_way(1);
    agents[1].kill();
    agents[1] = rig.agent(&rig.sites[1]);
    under_way(2);
    coordinator.kill();
    valve.open();
    rig.coordinator(options).exits(0);
    all_exit(&mut agents, 0);
    rig.assert_settings(&rig.solved("--privacy plain"));

    let (mut seen, mut numbers, mut repeats) = (HashSet::new(), HashSet::new(), 0);
    for entry in Transcript::read(&rig.path("seen.jsonl")).unwrap().entries {
        let Entry::Round(round) = entry else { continue };
        repeats += usize::from(!numbers.insert(round.number));
        for term in round.received.iter().flatten().flat_map(|answer| sums::terms(&answer.sums)) {
            // Bare terms are below 2⁹⁰, which one masked term in 2³⁷ is.
            assert!(term.unsigned_abs() > 1 << 90 && seen.insert(term), "round {}", round.number);
        }
    }
    assert!(repeats >= 4, "{repeats}");
}

#[test]
fn with_a_state_folder_nothing_is_written_elsewhere() {
    let rig = Rig::new(SMALL, "masked");
    let listing = |folder: &str| rig.path(folder).read_dir().unwrap().count();
    let before = [listing("run/coordinator"), listing("run/sites/north")];
    let agent = |site: &String| rig.start(&format!("agent run/sites/{site} --state state/{site}"));
    let mut agents: Vec<_> = rig.sites.iter().map(agent).collect();
    rig.coordinator("--state state/operator").exits(0);
    all_exit(&mut agents, 0);
    assert_eq!(
        rig.json("state/operator/result.json").unwrap()["sites"][0],
        rig.json("state/north/settings.json").unwrap()
    );
    assert_eq!([listing("run/coordinator"), listing("run/sites/north")], before);
}

#[test]
fn a_transcript_never_replaces_a_file_of_the_deployment() {
    let rig = Rig::new(SMALL, "masked");
    for file in ["key.pem", "study.toml", "result.json", "checkpoint.jsonl"] {
        rig.coordinator(&format!("--transcript run/coordinator/{file}")).exits(2).says("not a transcript");
    }
}
