//! What a deployed site's noise spends over its lifetime.

use serde_json::Value;

use super::{PRICED, with_noise};
use crate::deployment::rig::Rig;
use crate::process::{Party, all_exit};

/// Starts a new run: the agents in the order of the rig's sites, and then the coordinator.
fn start(rig: &Rig) -> Vec<Party> {
    let agents = rig.sites.iter().map(|site| rig.start(&format!("agent run/sites/{site} --fresh")));
    agents.chain([rig.coordinator("--fresh")]).collect()
}

/// The settings of a whole new run.
pub fn run(rig: &Rig) -> Value {
    all_exit(&mut start(rig), 0);
    rig.result().unwrap()["sites"].take()
}

pub fn ledgers(rig: &Rig) -> Vec<Value> {
    rig.sites.iter().map(|site| rig.json(&format!("run/sites/{site}/noise.json")).unwrap()).collect()
}

fn spent(rig: &Rig) -> Vec<f64> {
    ledgers(rig).iter().map(|ledger| ledger["epsilon_spent"].as_f64().unwrap()).collect()
}

/// Each site has a stated limit and a default one, which moves with the share.
#[test]
fn a_coordinator_that_keeps_changing_the_share_gets_no_new_draw() {
    let rig = Rig::new(&with_noise(PRICED, "{ epsilon = 8.0 }"), "masked");
    let (first, drawn) = (run(&rig), ledgers(&rig));
    assert_eq!(spent(&rig), [8.0; 4]);
    let imbalances = ["0.2", "0.2000000000002", "0.2000000000004", "0.19", "0.2"];
    let mut results = Vec::new();
    for pair in imbalances.windows(2) {
        let [old, new] = [0, 1].map(|k| format!("imbalance = {}", pair[k]));
        rig.edit("run/coordinator/study.toml", &old, &new);
        results.push(run(&rig));
        assert_eq!(ledgers(&rig), drawn, "{new}");
    }
    assert!(results[2] != first && results[3] == first);
}

#[test]
fn a_site_draws_only_what_it_has_changed_and_stops_at_its_budget() {
    let rig = Rig::new(&with_noise(PRICED, "{ epsilon = 8.0, budget = 11.0 }"), "masked");
    let (first, file) = (run(&rig), "run/sites/north/site.toml");
    rig.edit(file, "0.07", "0.08");
    run(&rig);
    assert_eq!((&*rig.sites[1], spent(&rig)), ("north", vec![8.0, 10.0, 8.0, 8.0]));

    rig.edit(file, "0.08", "0.09");
    let (drawn, mut parties) = (ledgers(&rig), start(&rig));
    parties[1].exits(2).says("budget is used up").says("price.damping");
    parties[4].await_log("its own log says why");
    assert!(!parties[4].log().contains("price.damping") && ledgers(&rig) == drawn);
    drop(parties);

    rig.edit(file, "0.09", "0.07");
    assert_eq!((run(&rig), ledgers(&rig)), (first, drawn));
}
