//! A standing service, as its operator, its submitter and its sites use it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use gridshape_agent::client::Dialer;
use gridshape_common::identity::Identity;
use serde_json::{Value, json};

use super::rig::{Rig, SMALL, detailed};
use crate::process::{Party, wait_for};

fn statuses(rig: &Rig) -> Vec<(u64, String)> {
    rig.runs()
        .iter()
        .map(|run| (run["run"].as_u64().unwrap(), run["status"].as_str().unwrap().into()))
        .collect()
}

/// Checks a result against the whole study, with the sites' own limits, and that every site has its part.
#[track_caller]
fn assert_holds(rig: &Rig, result: &Value) {
    fs::write(rig.path("result.json"), result.to_string()).unwrap();
    rig.run("check study.toml result.json").exits(0);
    for entry in result["sites"].as_array().unwrap() {
        assert_eq!(rig.settings(entry["name"].as_str().unwrap()).as_ref(), Some(entry));
    }
}

#[test]
fn run_follows_run_on_each_sites_present_file() {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents) = rig.serve("--keep 2");
    assert_eq!(rig.await_status(|_| true)["phase"], "idle");
    let first = rig.submit("").exits(0).json();
    assert_eq!((&first["run"], &first["sites"]), (&json!(1), &rig.solved("")));
    assert!(!rig.text("run/coordinator/runs/000001/study.toml").contains("3.125"));

    rig.edit_site("north", "3.125", "1.5");
    let second = rig.submit("").exits(0).json();
    assert_holds(&rig, &second);
    let record = rig.json("run/sites/north/records/000002.json").unwrap();
    let inertia = second["sites"][0]["inertia"].as_f64().unwrap();
    assert_eq!((&record["run"], &record["settings"]["inertia"]), (&json!(2), &json!(inertia)));
    assert_eq!(record["physical"]["inertia_mw_s_per_hz"], inertia * 100.0 / 50.0);

    rig.edit("study.toml", "rocof = 0.01", "rocof = 0.1");
    assert_eq!(rig.submit("").exits(3).json()["status"], "infeasible");
    rig.assert_settings(&second["sites"]);
    assert_eq!(statuses(&rig), [(2, "converged".into()), (3, "infeasible".into())]);
    assert!(rig.runs()[0]["in_force"] == true && !rig.path("run/coordinator/runs/000001").exists());

    rig.run("runs run/submitter --fetch 2 --out second").exits(0);
    assert_eq!(rig.json("second/result.json").unwrap()["sites"], second["sites"]);
    assert!(
        rig.text("second/report.html").contains("north") && rig.text("second/study.toml").contains("0.01")
    );
    rig.run("runs run/submitter --fetch 1 --out first").exits(2).says("keeps no run 1");
    for party in agents.iter_mut().chain([&mut coordinator]) {
        party.signal("TERM");
        party.exits(0);
    }
}

#[test]
fn a_submitter_gets_the_verdict_and_a_site_is_warned_of_doubtful_limits() {
    let rig = Rig::new(&detailed(), "masked");
    let file = format!("run/sites/{}/site.toml", rig.sites[0]);
    let is_kept = |line: &&str| !line.starts_with("limits.energy") && !line.starts_with("limits.headroom");
    let kept = rig.text(&file).lines().filter(is_kept).collect::<Vec<_>>().join("\n");
    fs::write(rig.path(&file), kept + "\nlimits.headroom = 50\n").unwrap();
    let (_coordinator, mut agents) = rig.serve("");
    let printed = rig.run("submit run/submitter study.toml --wait").exits(0).stdout;
    assert!(printed.contains("The grid code is met"), "{printed}");
    agents[0].await_log("states no limits.energy");
    agents[0].await_log("states more headroom than");
    assert!(!agents[1].log().contains("site.toml states"));
}

#[test]
fn runs_queue_can_be_cancelled_and_survive_a_kill() {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents) = rig.serve("");
    agents.pop();
    for run in 1..=4 {
        assert_eq!(rig.run("submit run/submitter study.toml --json").exits(0).json()["run"], run);
    }
    for run in [3, 1] {
        rig.run(&format!("runs run/submitter --cancel {run}")).exits(0);
    }
    let words = |rig: &Rig| statuses(rig).into_iter().map(|(_, status)| status).collect::<Vec<_>>();
    assert_eq!(words(&rig), ["cancelled", "running", "cancelled", "queued"]);
    let mut waiting = rig.start("submit run/submitter study.toml --wait");
    waiting.await_log("accepted as run 5");

    coordinator.kill();
    let _parties = [rig.coordinator("--serve"), rig.standing_agent("west")];
    waiting.exits(0);
    assert_eq!(words(&rig), ["cancelled", "converged", "cancelled", "converged", "converged"]);
    rig.run("runs run/submitter --cancel 5").exits(1).says("ended as `converged`");
    assert_holds(&rig, &rig.json("run/coordinator/runs/000005/result.json").unwrap());
}

#[test]
fn only_a_submitter_submits_and_only_what_can_be_run() {
    let rig = Rig::new(SMALL, "sealed");
    let mut single = rig.coordinator("");
    single.await_log("listening");
    rig.submit("").exits(1).says("--serve");
    drop(single);

    let mut coordinator = rig.coordinator("--serve");
    coordinator.await_log("listening");
    for folder in ["run/observer", "run/coordinator", "run/sites/north"] {
        rig.run(&format!("submit {folder} study.toml")).exits(2).says("needs a submitter's certificate");
        rig.run(&format!("runs {folder} --fetch 1 --out x")).exits(2).says("needs a submitter's certificate");
    }
    rig.run("runs run/sites/north").exits(2).says("an observer's or a submitter's");
    rig.submit("--privacy masked").exits(2).says("runs at `sealed` or above");
    assert!(rig.runs().is_empty());
}

#[test]
fn a_study_larger_than_any_message_travels_whole_and_a_private_one_is_refused() {
    let rig = Rig::new(SMALL, "masked");
    let mut coordinator = rig.coordinator("--serve");
    coordinator.await_log("listening");
    let identity = Identity::read(&rig.path("run/submitter")).unwrap();
    let dialer = Dialer::new("127.0.0.1", rig.port, &identity).unwrap();
    let mut large = rig.text("run/coordinator/study.toml") + "#";
    large += &"x".repeat(gridshape::AnyStudy::LARGEST_FILE as usize / 2 - large.len());
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let refused = dialer.submit(SMALL, Default::default()).await.unwrap_err();
        assert!(refused.cause().contains("private data"), "{refused}");
        let run = dialer.submit(&large, Default::default()).await.unwrap().run;
        let stored = dialer.fetch(run, "study.toml", Duration::ZERO).await.unwrap();
        assert!(stored.as_deref() == Some(large.as_bytes()));
        assert!(dialer.fetch(run, "../../key.pem", Duration::ZERO).await.is_err());
    });
}

#[test]
fn sites_join_and_leave_within_what_their_files_demand() {
    let west = "    { name = \"west\", bus = 6 },\n";
    let rig = Rig::new(&SMALL.replace(west, ""), "masked");
    let _parties = rig.serve("");
    assert_holds(&rig, &rig.submit("").exits(0).json());

    let init = "site init run/sites/west --name west --bus 6 --frequency-hz 50 --base-mva 100 --coordinator";
    rig.run(&format!("{init} 127.0.0.1:{}", rig.port)).exits(0);
    rig.run("authority sign run/authority run/sites/west/request.pem --site west --out west.pem").exits(0);
    rig.run("site install run/sites/west west.pem --authority run/authority/ca.pem").exits(0);
    let mut joined = rig.standing_agent("west");
    fs::write(rig.path("study.toml"), SMALL).unwrap();
    let all = rig.submit("").exits(0).json();
    assert_holds(&rig, &all);
    joined.await_log("privacy=masked roster=[\"north\", \"south\", \"east\", \"west\"]");

    rig.edit("study.toml", "    { name = \"east\", bus = 5 },\n", "");
    rig.edit("run/sites/west/site.toml", "# min_peers = 2", "min_peers = 3");
    rig.submit("").exits(1).says("demands 3 other sites, and the run has 2");
    rig.edit("run/sites/west/site.toml", "min_peers = 3", "");
    assert_holds(&rig, &rig.submit("").exits(0).json());
    assert_eq!(rig.settings("east").unwrap(), all["sites"][2]);
}

#[test]
fn a_sites_command_runs_when_its_settings_change_and_its_failure_is_reported() {
    let rig = Rig::new(SMALL, "masked");
    let script =
        "#!/bin/sh\n[ -e online ] && cp \"$GRIDSHAPE_SETTINGS\" plant.json && echo $GRIDSHAPE_RUN >>runs\n";
    fs::write(rig.path("hook"), script).unwrap();
    fs::set_permissions(rig.path("hook"), fs::Permissions::from_mode(0o755)).unwrap();
    let (_coordinator, mut agents) = rig.serve("");
    let hooked = || rig.start("agent run/sites/east --serve --on-change hook");
    agents[0].kill();
    agents[0] = hooked();

    let result =
        rig.submit("").exits(1).says("site \"east\": its settings have not reached its plant").json();
    assert_eq!(
        (&result["status"], &rig.runs()[0]["unconfirmed"][0]["site"]),
        (&json!("converged"), &json!("east"))
    );
    fs::write(rig.path("online"), "").unwrap();
    agents[0].kill();
    agents[0] = hooked();
    rig.await_status(|status| status["unconfirmed"] == 0);
    assert_eq!(rig.json("plant.json").unwrap(), result["sites"][2]);

    rig.submit("--cold").exits(0);
    rig.edit("study.toml", "rocof = 0.01", "rocof = 0.0101");
    rig.submit("").exits(0);
    assert_eq!(rig.text("runs"), "1\n3\n");
}

#[test]
fn a_lost_site_is_held_at_its_settings_in_force_and_told_when_it_returns() {
    let rig = Rig::new(SMALL, "masked");
    let (_coordinator, mut agents) = rig.serve("--hold-lost --grace 6");
    let first = rig.submit("").exits(0).json();
    agents.pop();
    rig.edit("study.toml", "rocof = 0.01", "rocof = 0.0099");
    let second = rig.submit("").exits(1).says("not at site \"west\"").json();
    assert_eq!((&second["held"], &second["sites"][3]), (&json!(["west"]), &first["sites"][3]));
    assert_holds(&rig, &second);

    let _west = rig.standing_agent("west");
    rig.await_status(|status| status["unconfirmed"] == 0);
    assert_eq!(rig.json("run/sites/west/in-force.json").unwrap()["run"], 2);
}

#[test]
fn a_file_that_changes_during_a_run_leaves_its_site_unconfirmed() {
    let rig = Rig::new(SMALL, "masked");
    let (_coordinator, mut agents) = rig.serve("");
    agents.pop();
    let mut waiting = rig.start("submit run/submitter study.toml --wait");
    agents[1].await_log("joining a run");
    rig.edit_site("north", "3.125", "1.5");
    agents.push(rig.standing_agent("west"));
    waiting.exits(1).says("site \"north\": its file has changed");
    assert_holds(&rig, &rig.submit("").exits(0).json());
}

#[test]
fn a_run_waits_for_a_disk_that_cannot_be_written() {
    let rig = Rig::new(SMALL, "masked");
    let (_coordinator, mut agents) = rig.serve("");
    agents.pop();
    rig.run("submit run/submitter study.toml").exits(0);
    // Even root cannot write a file where a folder is.
    let ledger = rig.path("run/coordinator/in-force.jsonl");
    fs::create_dir(&ledger).unwrap();
    agents.push(rig.standing_agent("west"));
    rig.await_status(|status| status["trouble"].as_str().unwrap().contains("cannot write it"));
    assert!(rig.settings("north").is_none() && !agents.iter_mut().any(Party::has_ended));
    fs::remove_dir(ledger).unwrap();
    wait_for("the run's end", || (rig.runs()[0]["status"] == "converged").then_some(()));
    rig.assert_settings(&rig.solved(""));
}

/// A process's open files, and its own memory in KiB.
fn footprint(party: &Party) -> (usize, u64) {
    let status = fs::read_to_string(format!("/proc/{}/status", party.id())).unwrap();
    let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
    let files = fs::read_dir(format!("/proc/{}/fd", party.id())).unwrap().count();
    (files, memory.trim().trim_end_matches(" kB").parse().unwrap())
}

/// `GRIDSHAPE_RUNS` sets how many, and `GRIDSHAPE_CHECK` a further command that must accept each study and result.
#[test]
#[cfg(target_os = "linux")]
fn many_runs_hold_and_leave_nothing_behind() {
    let count: u32 = std::env::var("GRIDSHAPE_RUNS").map_or(12, |count| count.parse().unwrap());
    // Another program need not know the default limits.
    let stated = [2, 4, 5, 6].iter().fold(SMALL.to_owned(), |text, bus| {
        let inertia = if *bus == 2 { "" } else { ", limits.inertia = [0.25, 10.0]" };
        let others = "limits.damping = [1.2, 48.0], limits.shaping_gain = [0.0, 48.0], \
                      limits.shaping_time = [1.0, 10.0], limits.min_net_damping = 0.2";
        text.replace(&format!("bus = {bus}"), &format!("bus = {bus}, {others}{inertia}"))
    });
    let rig = Rig::new(&stated, "masked");
    let (coordinator, agents) = rig.serve("--keep 5");
    let (mut limit, mut early) = ("3.125".to_owned(), None);
    for run in 0..count {
        let (phase, study) = (f64::from(run), stated.replace("3.125", &limit));
        let rocof = format!("rocof = {:.6}", 0.01 + 0.001 * (0.7 * phase).sin());
        fs::write(rig.path("study.toml"), study.replace("rocof = 0.01", &rocof)).unwrap();
        let next = format!("{:.4}7", 2.5 + (1.3 * phase).cos());
        rig.edit_site("north", &std::mem::replace(&mut limit, next.clone()), &next);
        assert_holds(&rig, &rig.submit("").exits(0).json());
        if let Ok(check) = std::env::var("GRIDSHAPE_CHECK") {
            let mut shell = std::process::Command::new("sh");
            shell.current_dir(rig.path("")).args(["-c", &format!("{check} study.toml result.json")]);
            crate::support::finish(&mut shell).exits(0);
        }
        if run == count / 2 {
            early = Some([footprint(&coordinator), footprint(&agents[0])]);
        }
    }
    let late = [footprint(&coordinator), footprint(&agents[0])];
    println!("open files and KiB of the coordinator and an agent: {early:?} half-way, {late:?} at the end");
    for ((files, memory), (files_now, memory_now)) in early.unwrap().into_iter().zip(late) {
        // Four agents may be between two connections at either look.
        assert!(files_now <= files + 8 && memory_now <= memory + 4096, "{early:?} {late:?}");
    }
    assert_eq!(rig.path("run/coordinator/runs").read_dir().unwrap().count(), 5);
}

#[test]
fn a_small_change_of_a_bound_is_a_short_run_and_a_small_move() {
    let rig = Rig::new(&fs::read_to_string(crate::support::EXAMPLE).unwrap(), "masked");
    let _parties = rig.serve("");
    let first = rig.submit("").exits(0).json();
    let mut study = gridshape::load(rig.path("study.toml")).unwrap().to_toml(&[]);
    let line = study.lines().find(|line| line.starts_with("rocof = ")).unwrap().to_owned();
    let rocof: f64 = line.split_whitespace().nth(2).unwrap().parse().unwrap();
    study = study.replace(&line, &format!("rocof = {:?}", 0.99 * rocof));
    fs::write(rig.path("study.toml"), study).unwrap();
    let warm = rig.submit("").exits(0).json();
    assert_holds(&rig, &warm);
    let [single, cold] = ["--cold --starts 1", "--cold"].map(|words| rig.submit(words).exits(0).json());

    let values = |result: &Value, key: &str| -> Vec<f64> {
        result["sites"].as_array().unwrap().iter().map(|site| site[key].as_f64().unwrap()).collect()
    };
    let moved = |key: &str| {
        let (before, after) = (values(&first, key), values(&warm, key));
        before.iter().zip(after).map(|(a, b)| (a - b).abs()).sum::<f64>() / before.iter().sum::<f64>()
    };
    let moves = gridshape::Settings::NAMES.map(moved);
    let [warm, single, cold] = [warm, single, cold].map(|result| result["evaluations"].as_u64().unwrap());
    println!(
        "{warm} evaluations, against {cold} cold or {single} from one start; moves of {moves:?} of the sums"
    );
    assert!(2 * warm <= cold && warm < single && moves.iter().all(|&share| share < 0.1));
}
