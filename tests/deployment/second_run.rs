//! Single runs, one after another: exit 0 means that every site holds settings for its present limits.

use std::fs;

use super::rig::{Rig, SMALL};
use crate::process::all_exit;

const STUDY: &str = "run/coordinator/study.toml";

fn finished() -> Rig {
    let rig = Rig::new(SMALL, "masked");
    again(&rig, 0);
    rig
}

/// Starts everyone, with no option.
#[track_caller]
fn again(rig: &Rig, code: i32) {
    let mut agents = rig.agents();
    rig.coordinator("").exits(code);
    all_exit(&mut agents, code);
}

#[test]
fn a_lowered_limit_holds_once_everyone_has_been_started_again() {
    let rig = finished();
    let before = rig.result().unwrap();
    assert!(rig.settings("north").unwrap()["inertia"].as_f64() > Some(1.5));
    rig.edit_site("north", "3.125", "1.5");
    again(&rig, 0);
    rig.assert_settings(&rig.solved(""));
    assert_eq!(rig.json("run/coordinator/previous-result.json"), Some(before));
}

#[test]
fn nobody_reports_success_from_an_earlier_run() {
    let rig = finished();
    let settings = rig.settings("north");
    fs::remove_file(rig.path("run/sites/north/settings.json")).unwrap();
    rig.run("agent run/sites/north --grace 0").exits(1).says("cannot reach the coordinator");
    rig.coordinator("--grace 0").exits(1).says("finished before").says("lost site");
    assert_eq!((rig.result(), rig.settings("north")), (None, settings));
}

#[test]
fn a_file_that_changes_during_the_run_has_it_solved_again() {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents, valve) = rig.start_halfway("");
    rig.edit_site("north", "3.125", "1.5");
    valve.open();
    coordinator.exits(0).says("has come for a new run");
    all_exit(&mut agents, 0);
    rig.assert_settings(&rig.solved(""));
}

#[test]
fn an_infeasible_run_leaves_the_settings_in_force() {
    let rig = finished();
    let in_force = rig.result().unwrap();
    // The sites cannot give this much inertia, and the generators alone have more than the next asks for.
    for site in ["south", "east", "west"] {
        let file = format!("run/sites/{site}/site.toml");
        fs::write(rig.path(&file), rig.text(&file) + "limits.inertia = [0.1, 9.0]\n").unwrap();
    }
    for (old, new) in [("rocof = 0.01", "rocof = 0.0001"), ("rocof = 0.0001", "rocof = 0.1")] {
        rig.edit(STUDY, old, new);
        again(&rig, 3);
        assert_eq!(rig.result().unwrap()["status"], "infeasible");
        rig.assert_settings(&in_force["sites"]);
    }
    assert_eq!(rig.json("run/coordinator/previous-result.json"), Some(in_force));
}

#[test]
fn a_command_that_fails_is_the_runs_failure() {
    let rig = Rig::new(SMALL, "masked");
    let mut agents: Vec<_> = ["south", "east", "west"].map(|site| rig.agent(site)).into();
    let mut north = rig.start("agent run/sites/north --on-change false");
    rig.coordinator("").exits(1).says("site \"north\": its settings have not reached its plant");
    north.exits(1).says("exit status: 1");
    all_exit(&mut agents, 0);
}
