//! Agents that drop out more often than a checkpoint is due. `GRIDSHAPE_DROP_SITES` sets how many there are.

use std::time::{Duration, Instant};

use super::rig::Rig;
use crate::process::wait_for;

/// One agent is killed so often, and stays away for so long.
const PERIOD: Duration = Duration::from_secs(1);
const ABSENCE: Duration = Duration::from_millis(300);

#[test]
fn steady_drops_slow_a_run_but_do_not_stall_it() {
    let sites: usize = std::env::var("GRIDSHAPE_DROP_SITES").map_or(4, |count| count.parse().unwrap());
    let rig = Rig::new(&gridshape::Study::generate(3 * sites, sites, 1).unwrap().to_toml(&[]), "masked");
    let (expected, began) = (rig.solved(""), Instant::now());
    let (mut coordinator, mut agents) = (rig.coordinator("--latency 20"), rig.agents());
    let mut kills = 0;
    wait_for("the result", || {
        std::thread::sleep(PERIOD - ABSENCE);
        let victim = 7 * kills % sites;
        // An agent that is stopped cannot finish between this look and its end.
        agents[victim].signal("STOP");
        if rig.result().is_some() {
            agents[victim].signal("CONT");
            return Some(());
        }
        agents[victim].kill();
        std::thread::sleep(ABSENCE);
        (agents[victim], kills) = (rig.agent(&rig.sites[victim]), kills + 1);
        None
    });
    coordinator.exits(0);
    println!(
        "{sites} sites, {kills} kills, {} rounds, {:?}",
        rig.result().unwrap()["rounds"],
        began.elapsed()
    );
    assert!(kills > 0);
    rig.assert_settings(&expected);
}
