//! A standing service under seeded crashes, partitions, delays and failed writes, on a virtual clock.
//!
//! The coordinator and the agents are the real ones, down to their streams and their stores.
//! `GRIDSHAPE_SCHEDULES` sets how many schedules run, and `GRIDSHAPE_FIRST_SCHEDULE` the first seed. A single
//! schedule shows the parties' logs.

mod disk;
mod network;
mod world;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use gridshape_proto::v1 as pb;
use serde_json::Value;
use tokio::time::{Instant, sleep};

use world::{COORDINATOR, Defect, SITES, World};

/// How many things a schedule does, a few virtual seconds apart.
const STEPS: usize = 24;
/// Once the faults stop, everything must have settled within this much virtual time.
const SETTLING: Duration = Duration::from_secs(900);

/// What came of a schedule.
struct Story {
    trace: Vec<String>,
    faults: Vec<String>,
    /// How each accepted run ended.
    endings: Vec<String>,
}

/// A grid with no governor, which solves in few rounds, with the sites of `roster`.
fn study(roster: &[usize], rocof: f64) -> String {
    let site = |&site: &usize| format!("{{ name = {:?}, bus = {} }},", SITES[site], site + 2);
    format!(
        "format = 1\nname = \"ring\"\nfrequency_hz = 50.0\nbase_mva = 100.0\n\
         spec = {{ imbalance = 0.2, rocof = {rocof:?}, steady_state = 0.004 }}\n\
         network.lines = [[1, 2, 20], [2, 3, 12], [3, 4, 15], [4, 5, 9], [5, 1, 11]]\n\
         generator = [{{ bus = 1, inertia = 9.5, damping = 1.2 }}]\nsite = [{}]\n",
        roster.iter().map(site).collect::<String>()
    )
}

/// Submits a run of three or four sites, of which some ask for more inertia than there is, or less.
fn submit(world: &World, accepted: &mut BTreeMap<u64, Vec<usize>>) {
    let left_out = world.between(0.0, 10.0) as usize;
    let roster: Vec<usize> = (0..SITES.len()).filter(|&site| site != left_out).collect();
    let rocof = if world.chance(0.15) { [0.001, 0.1][left_out % 2] } else { world.between(0.009, 0.011) };
    let privacy = if world.chance(0.15) { pb::Privacy::Sealed } else { pb::Privacy::Masked };
    let choices = pb::RunChoices { privacy: privacy.into(), ..Default::default() };
    let Some((service, life)) = world.coordinator() else { return };
    if let (Ok(info), false) = (service.submit(&study(&roster, rocof), &choices), life.is_dead()) {
        world.note(format_args!("accepted {} {roster:?}", info.run));
        assert!(
            accepted.insert(info.run, roster).is_none() || world.loses(COORDINATOR, "runs.jsonl".as_ref())
        );
    }
}

async fn live(world: &Arc<World>) -> (Vec<String>, Vec<String>) {
    let mut accepted = BTreeMap::new();
    for party in 0..=COORDINATOR {
        tokio::task::spawn_local(world.clone().keep_up(party));
    }
    for step in 0..STEPS {
        sleep(Duration::from_secs_f64(world.between(0.0, 3.0))).await;
        let (site, kind) = (world.between(0.0, 4.0) as usize, world.between(0.0, 16.0) as usize);
        world.note(format_args!("step {kind} {site}"));
        match kind {
            _ if step % 8 == 0 => submit(world, &mut accepted),
            0..3 => world.crash(site),
            3..5 => world.crash(COORDINATOR),
            5 => world.cut_off(site, Duration::from_secs_f64(world.between(0.0, 7.0).powi(2))),
            6..9 => world.set_limit(site, world.between(2.0, 6.0)),
            9 if site == 0 => {
                drop(world.coordinator().map(|(s, _)| s.cancel(world.between(1.0, 4.0) as u64)))
            }
            _ => {}
        }
    }
    world.calm_down();
    let deadline = Instant::now() + SETTLING;
    loop {
        sleep(Duration::from_secs(1)).await;
        let runs = world.coordinator().map(|(service, _)| service.runs());
        let faults =
            runs.as_ref().map_or(vec!["no coordinator".into()], |runs| judge(world, &accepted, runs));
        if faults.is_empty() || Instant::now() > deadline {
            return (faults, runs.into_iter().flatten().map(|info| info.status).collect());
        }
    }
}

/// What must hold once the faults have stopped and everyone is connected. It reads the disks, not the ledger.
fn judge(world: &World, accepted: &BTreeMap<u64, Vec<usize>>, runs: &[pb::RunInfo]) -> Vec<String> {
    let (results, mut faults) = (world.results(), Vec::new());
    for run in accepted.keys() {
        match runs.iter().find(|info| info.run == *run) {
            None => faults.push(format!("the accepted run {run} is lost")),
            Some(info) if results.get(run).is_some_and(|result| result["status"] != info.status) => {
                faults.push(format!("run {run} is {}, against its result", info.status));
            }
            Some(_) => {}
        }
    }
    faults.extend(
        runs.iter()
            .filter(|info| info.ended.is_empty())
            .map(|info| format!("run {} has not ended", info.run)),
    );
    for (site, name) in SITES.iter().enumerate() {
        let names = |run: u64| {
            let text = world.files[COORDINATOR].text(&format!("runs/{run:06}/study.toml"));
            text.contains(name)
        };
        let due = results.iter().rfind(|&(&run, result)| result["status"] == "converged" && names(run));
        let (record, file) =
            (world.files[site].json("in-force.json"), world.files[site].json("settings.json"));
        let held = record.as_ref().map(|record| record["run"].as_u64().unwrap());
        // A site that was held may refuse its settings, and that must then be on show.
        let refused = due.is_some_and(|(run, result)| {
            let mut listed = runs.iter().filter(|info| info.run == *run).flat_map(|info| &info.unconfirmed);
            result["held"].as_array().is_some_and(|held| held.contains(&Value::from(*name)))
                && listed.any(|one| one.site == *name && one.why.contains("cannot take"))
        });
        if refused {
            continue;
        } else if held != due.map(|(&run, _)| run) {
            faults.push(format!("{name} holds run {held:?}, where {:?} is in force", due.map(|due| due.0)));
        } else if let Some(((_, result), record)) = due.zip(record) {
            let given =
                result["sites"].as_array().and_then(|all| all.iter().find(|one| one["name"] == *name));
            let agrees = given.is_none_or(|given| Some(given) == file.as_ref())
                && file.is_some_and(|file| file["inertia"] == record["settings"]["inertia"])
                && world.plant(site).as_ref() == Some(&record["settings"]);
            faults.extend(
                (!agrees).then(|| format!("{name}'s file or plant has other settings than its run gave")),
            );
        }
    }
    faults
}

fn play(seed: u64, defect: Option<Defect>) -> Story {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    tokio::task::LocalSet::new().block_on(&runtime, async {
        let world = World::new(seed, defect);
        let (last, endings) = live(&world).await;
        let (trace, mut faults) = world.end();
        faults.extend(last);
        Story { trace, faults, endings }
    })
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

#[test]
fn every_schedule_ends_with_each_site_on_the_settings_in_force() {
    let (first, count) = (setting("GRIDSHAPE_FIRST_SCHEDULE", 0), setting("GRIDSHAPE_SCHEDULES", 200));
    let mut seen = BTreeMap::<String, u64>::new();
    if count == 1 {
        tracing_subscriber::fmt().without_time().with_test_writer().init();
    }
    for seed in first..first + count {
        let Story { trace, faults, endings } = play(seed, None);
        assert!(faults.is_empty(), "schedule {seed}: {faults:#?}\nafter\n{}", trace.join("\n"));
        let events = trace.iter().filter_map(|line| line.split(' ').nth(1)).map(str::to_owned);
        endings.into_iter().chain(events).for_each(|word| *seen.entry(word).or_default() += 1);
    }
    println!("{count} schedules: {seen:?}");
    let kinds = ["converged", "infeasible", "failed", "cancelled", "write", "cut"];
    assert!(count < 200 || kinds.iter().all(|kind| seen.contains_key(*kind)), "{seen:?}");
}

/// Its sealed run ends at a corner of the limits, where ADMM does not settle.
#[test]
fn a_run_whose_subproblem_stays_unsolved_ends_too() {
    assert_eq!(play(1885, None).faults, [""; 0]);
}

#[test]
fn a_seed_gives_the_same_story_again() {
    for seed in 0..3 {
        assert_eq!(play(seed, None).trace, play(seed, None).trace);
    }
}

#[test]
fn defects_that_are_put_in_on_purpose_are_caught() {
    for (defect, sign) in [
        (Defect::LedgerNotStored, "is in force"),
        (Defect::QueueNotStored, "is lost"),
        (Defect::LimitsIgnored, "outside the limit"),
    ] {
        let caught = (0..3000).find(|&seed| play(seed, Some(defect)).faults.iter().any(|f| f.contains(sign)));
        println!(
            "{defect:?} is caught by schedule {}",
            caught.unwrap_or_else(|| panic!("{defect:?} went unseen"))
        );
    }
}
