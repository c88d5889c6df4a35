//! Sites that are slow, away or lost.

use super::rig::{Rig, SMALL};
use crate::process::all_exit;

#[test]
fn a_site_that_never_comes_is_named() {
    let rig = Rig::new(SMALL, "masked");
    rig.coordinator("--grace 4")
        .exits(1)
        .says("waiting for sites \"north\", \"south\"")
        .says("lost site \"north\"");
    rig.run("agent run/sites/north --grace 0.1").exits(1).says("cannot reach the coordinator at 127.0.0.1");
    rig.run("status run/observer").exits(1).says("cannot reach the coordinator");
}

#[test]
fn a_lost_site_ends_the_run_which_can_be_resumed() {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents, valve) = rig.start_halfway("--grace 10");
    agents.pop();
    valve.open();
    coordinator.exits(1).says("lost site \"west\"");
    all_exit(&mut agents, 1);
    assert!(rig.result().is_none() && rig.settings("north").is_none());

    let mut agents = rig.agents();
    assert!(!rig.coordinator("").exits(0).stderr.contains("from_round=0"));
    all_exit(&mut agents, 0);
    rig.assert_settings(&rig.solved(""));
}

#[test]
fn a_site_that_keeps_failing_is_lost_although_it_keeps_coming_back() {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents, valve) = rig.start_halfway("--grace 10");
    agents.pop();
    valve.open();
    let mut attempts = 0;
    while !coordinator.has_ended() {
        rig.start_cramped("agent run/sites/west --grace 0").exits(1);
        attempts += 1;
        assert!(attempts < 2000, "{}", coordinator.log());
    }
    coordinator.exits(1).says("lost site \"west\"").says("it gave up");
}

#[test]
fn a_held_site_keeps_its_settings_and_the_others_meet_the_totals() {
    let rig = Rig::new(SMALL, "masked");
    let options = "--checkpoint-interval 1000 --grace 10 --hold-lost";
    let (mut coordinator, mut agents, valve) = rig.start_paused(options);
    rig.step_until(&valve, |status| status["checkpoint_round"].as_u64() > Some(0));
    agents.pop();
    rig.step_until(&valve, |status| status["sites"][3]["held"] == true);
    agents.push(rig.agent("west"));
    rig.await_status(|status| status["sites"][3]["connected"] == true);
    valve.open();
    coordinator.await_log("carrying on with it held at its last accepted settings");
    coordinator.exits(0);
    all_exit(&mut agents, 0);

    let result = rig.result().unwrap();
    assert_eq!(result["held"], serde_json::json!(["west"]));
    rig.assert_settings(&result["sites"]);
    assert_ne!(result["sites"], rig.solved(""));
    let total =
        |key: &str| result["sites"].as_array().unwrap().iter().map(|x| x[key].as_f64().unwrap()).sum::<f64>();
    for (key, due) in [("inertia", 20.0 - 9.5), ("damping", 50.0 - 1.2), ("shaping_gain", 14.0)] {
        assert!((total(key) - due).abs() < 1e-8, "{key}: {}", total(key));
    }
    Rig::new(SMALL, "sealed").coordinator("--hold-lost").exits(2).says("cannot hold");
}

#[test]
fn a_site_that_is_absent_from_the_start_is_held_and_gets_its_settings_later() {
    let rig = Rig::new(SMALL, "masked");
    let mut agents: Vec<_> = ["north", "south", "east"].map(|site| rig.agent(site)).into();
    agents.iter_mut().for_each(|agent| agent.await_log("waiting for the coordinator"));
    let mut coordinator = rig.coordinator("--grace 6 --hold-lost");
    all_exit(&mut agents, 0);
    coordinator
        .exits(1)
        .says("held at the default settings")
        .says("the result stands, but not at site \"west\"");
    let result = rig.result().unwrap();
    assert_eq!((&result["status"], rig.settings("west")), (&"converged".into(), None));

    let mut west = rig.agent("west");
    rig.coordinator("--grace 6").exits(0);
    west.exits(0);
    rig.assert_settings(&result["sites"]);
    rig.run("check study.toml run/coordinator/result.json").exits(0);
}

#[test]
fn a_slow_site_is_waited_for_and_a_silent_one_is_dropped() {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents, valve) = rig.start_halfway("");
    agents[3].signal("STOP");
    valve.open();
    coordinator.await_log("waiting for a reply from site \"west\", still connected");
    coordinator.await_log("disconnected: its connection broke site=\"west\"");
    agents[3].signal("CONT");
    coordinator.exits(0);
    all_exit(&mut agents, 0);
    rig.assert_settings(&rig.solved(""));
}
