//! Stopping and resuming; checkpoints that are damaged, foreign or cannot be written; running again.

use std::fs;

use super::rig::{Rig, SMALL};
use crate::process::all_exit;

const STUDY: &str = "run/coordinator/study.toml";
const NORTH: &str = "run/sites/north/site.toml";

/// A run that signals have stopped half-way.
fn interrupted() -> Rig {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents, _) = rig.start_halfway("");
    coordinator.signal("TERM");
    coordinator.exits(3).says("the same command resumes");
    agents.iter().for_each(|agent| agent.signal("INT"));
    all_exit(&mut agents, 3);
    assert_eq!(rig.result().unwrap()["status"], "interrupted");
    assert!(rig.sites.iter().all(|site| rig.settings(site).is_none()));
    rig
}

/// Runs everyone to a right end, and returns the coordinator's log.
fn finish(rig: &Rig, options: &str) -> String {
    let mut coordinator = rig.coordinator(options);
    coordinator.await_log("listening");
    all_exit(&mut rig.agents(), 0);
    rig.assert_settings(&rig.solved(""));
    coordinator.exits(0).stderr
}

#[test]
fn a_run_resumes_only_on_what_it_began_with() {
    let rig = interrupted();
    rig.coordinator("--seed 9").exits(2).says("another study").says("--fresh");
    rig.edit(STUDY, "5.5", "5.25");
    rig.coordinator("").exits(2).says("checkpoint.jsonl").says("another study");
    let other = rig.coordinator("--state elsewhere");
    rig.agent("east").exits(2).says("another study");
    drop(other);
    rig.edit(STUDY, "5.25", "5.5");

    rig.edit(NORTH, "3.125", "3.0");
    rig.agent("north").exits(2).says("other limits, prices or noise");
    rig.edit(NORTH, "3.0", "3.125");

    let log = finish(&rig, "");
    assert!(log.contains("resumed=true") && !log.contains("from_round=0"), "{log}");
}

#[test]
fn a_cut_checkpoint_is_refused_and_a_lost_one_changes_nothing() {
    let rig = interrupted();
    for (command, folder) in [("coordinator", "run/coordinator"), ("agent", "run/sites/east")] {
        let path = rig.path(&format!("{folder}/checkpoint.jsonl"));
        let whole = fs::read(&path).unwrap();
        fs::write(&path, &whole[..whole.len() / 2]).unwrap();
        rig.run(&format!("{command} {folder}")).exits(2).says("damaged or cut short").says("--fresh");
        fs::write(&path, whole).unwrap();
    }
    fs::remove_file(rig.path("run/sites/east/checkpoint.jsonl")).unwrap();
    assert!(finish(&rig, "").contains("site \"east\" has lost the checkpoint"));
}

#[test]
fn a_checkpoint_that_does_not_fit_is_an_error_and_keeps_the_last_one() {
    let rig = interrupted();
    let (before, mut agents) = (rig.text("run/coordinator/checkpoint.jsonl"), rig.agents());
    rig.start_cramped("coordinator run/coordinator --checkpoint-interval 0")
        .exits(1)
        .says("checkpoint.jsonl: cannot write it")
        .says("disk has room");
    assert_eq!(rig.text("run/coordinator/checkpoint.jsonl"), before);
    for agent in &mut agents {
        agent.await_log("waiting for the coordinator");
        assert!(!agent.has_ended(), "{}", agent.log());
    }
    drop(agents);

    let mut parties = vec![rig.coordinator("--checkpoint-interval 0")];
    parties.extend(["north", "south", "west"].map(|site| rig.agent(site)));
    rig.start_cramped("agent run/sites/east").exits(1).says("checkpoint.jsonl: cannot write it");
    drop(parties);
    assert!(!finish(&rig, "").contains("from_round=0"));
}
