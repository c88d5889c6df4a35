//! `kill -9` at seeded moments. `GRIDSHAPE_KILLS` sets how many, and `GRIDSHAPE_KILL_STUDY` on which study.

use std::fs;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use super::rig::{Rig, SMALL, detailed};
use crate::process::{Party, all_exit, wait_for};

const OPTIONS: &str = "--checkpoint-interval 0.02";

#[derive(Clone, Copy, Debug)]
enum Moment {
    /// At this fraction of an undisturbed run's time.
    Anytime(f64),
    /// While the victim writes a file, or at the latest when the result is out.
    Writing,
    /// The victim's site has stored its final settings, but may not use them yet.
    Prepared,
    /// The coordinator has written its result.
    Decided,
    /// The victim's site has written its settings.
    Committed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Victim {
    Agent,
    Coordinator,
    Both,
}

struct Trial {
    moment: Moment,
    victim: Victim,
    site: usize,
    downtime: Duration,
}

impl Trial {
    /// Consecutive seeds take every moment with every victim.
    fn draw(seed: u64, sites: usize) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let anytime = Moment::Anytime(random.random());
        let moments = [
            anytime,
            Moment::Writing,
            Moment::Prepared,
            Moment::Decided,
            Moment::Committed,
            anytime,
            anytime,
        ];
        Self {
            moment: moments[seed as usize % moments.len()],
            victim: [Victim::Agent, Victim::Coordinator, Victim::Both][seed as usize % 3],
            site: random.random_range(0..sites),
            downtime: Duration::from_millis(random.random_range(0..200)),
        }
    }

    fn has_come(&self, rig: &Rig, elapsed: f64) -> bool {
        let site = format!("run/sites/{}", rig.sites[self.site]);
        let decided = rig.path("run/coordinator/result.json").exists();
        match self.moment {
            Moment::Anytime(fraction) => elapsed >= fraction,
            Moment::Writing => {
                let folder = rig.path(if self.victim == Victim::Agent { &site } else { "run/coordinator" });
                let partial =
                    |file: fs::DirEntry| file.file_name().to_string_lossy().starts_with(".partial-");
                decided || elapsed > 0.3 && folder.read_dir().unwrap().flatten().any(partial)
            }
            Moment::Prepared => rig.text(&format!("{site}/checkpoint.jsonl")).contains("\"prepared\":{"),
            Moment::Decided => decided,
            Moment::Committed => rig.path(&format!("{site}/settings.json")).exists(),
        }
    }

    fn run(&self, rig: &Rig, undisturbed: Duration, expected: &Value) {
        let (began, mut parties) = (Instant::now(), start(rig));
        wait_for("the moment", || {
            self.has_come(rig, began.elapsed().div_duration_f64(undisturbed)).then_some(())
        });
        let (agent, coordinator) = (self.site, rig.sites.len());
        let victims = match self.victim {
            Victim::Agent => vec![agent],
            Victim::Coordinator => vec![coordinator],
            Victim::Both => vec![coordinator, agent],
        };
        victims.iter().for_each(|&victim| parties[victim].kill());
        let handed_over = rig.sites.iter().any(|site| rig.settings(site).is_some());
        assert!(!handed_over || rig.result().is_some(), "a site has settings before there is a result");
        // A party that has seen the run to its end would now wait for a new one.
        let state = |party: usize| match rig.sites.get(party) {
            Some(site) => (
                rig.text(&format!("run/sites/{site}/checkpoint.jsonl")),
                ["\"commit\":{", "\"unreleased\":false"],
            ),
            None => (rig.text("run/coordinator/checkpoint.jsonl"), ["\"decision\":{", "\"owed\":[]"]),
        };
        let is_done = |(text, marks): (String, [&str; 2])| marks.iter().all(|mark| text.contains(mark));
        let (done, victims): (Vec<usize>, Vec<usize>) =
            victims.into_iter().partition(|&party| is_done(state(party)));
        for victim in victims {
            std::thread::sleep(self.downtime);
            parties[victim] =
                rig.sites.get(victim).map_or_else(|| rig.coordinator(OPTIONS), |site| rig.agent(site));
        }
        for (_, party) in parties.iter_mut().enumerate().filter(|(party, _)| !done.contains(party)) {
            party.exits(0);
        }
        assert_eq!(&rig.result().unwrap()["sites"], expected);
        rig.assert_settings(expected);
    }
}

/// The agents, then the coordinator.
fn start(rig: &Rig) -> Vec<Party> {
    let coordinator = rig.coordinator(OPTIONS);
    rig.agents().into_iter().chain([coordinator]).collect()
}

#[test]
fn a_run_survives_kills_to_the_bit() {
    let study =
        std::env::var("GRIDSHAPE_KILL_STUDY").map_or(SMALL.into(), |path| fs::read_to_string(path).unwrap());
    let trials: u64 = std::env::var("GRIDSHAPE_KILLS").map_or(7, |count| count.parse().unwrap());
    survives(&study, trials);
}

#[test]
fn a_detailed_run_survives_kills_to_the_bit() {
    survives(&detailed(), 3);
}

fn survives(study: &str, trials: u64) {
    let rig = Rig::new(study, "masked");
    let (expected, began) = (rig.solved(""), Instant::now());
    all_exit(&mut start(&rig), 0);
    let undisturbed = began.elapsed();
    assert_eq!(rig.solved_over("grpc", ""), expected);
    for seed in 0..trials {
        let trial = Trial::draw(seed, rig.sites.len());
        println!("seed {seed}: {:?} at {:?}", trial.victim, trial.moment);
        trial.run(&Rig::new(study, "masked"), undisturbed, &expected);
    }
}
