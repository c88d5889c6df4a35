//! This release beside the first, whose program is built from its commit or named by `GRIDSHAPE_RELEASED`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use super::rig::{Rig, SMALL, detailed};
use crate::process::{Party, all_exit};
use crate::support::{cargo, finish};

const COMMIT: &str = "fe7a9fd";

static RELEASED: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::var_os("GRIDSHAPE_RELEASED").map_or_else(build, PathBuf::from));

/// It is built into this build's folder, for the dependencies' sake. Another version number and another name for
/// the program keep the two apart.
fn build() -> PathBuf {
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let (source, target) = (scratch.join(COMMIT), scratch.parent().unwrap());
    let manifest = source.join("Cargo.toml");
    if !fs::read_to_string(&manifest).is_ok_and(|text| text.contains("gridshape-released")) {
        fs::create_dir_all(&source).unwrap();
        let unpack = format!("git archive {COMMIT} | tar -x -C \"$0\"");
        finish(Command::new("sh").current_dir(env!("CARGO_MANIFEST_DIR")).args(["-c", &unpack]).arg(&source))
            .exits(0);
        let text =
            fs::read_to_string(&manifest).unwrap().replace("version = \"0.1.0\"", "version = \"0.0.1\"");
        let text = text.replace("[[bin]]\nname = \"gridshape\"", "[[bin]]\nname = \"gridshape-released\"");
        fs::write(&manifest, text.replace("opt-level = 1,", "opt-level = 0,")).unwrap();
    }
    finish(
        cargo()
            .current_dir(&source)
            .args(["build", "--bin", "gridshape-released", "--target-dir"])
            .arg(target),
    )
    .exits(0);
    target.join("debug/gridshape-released")
}

fn old(rig: &Rig, words: &str) -> Party {
    Party::start(&rig.path(""), Command::new(&*RELEASED).args(words.split_whitespace()))
}

/// A deployment as the first release provisions it.
fn provisioned(privacy: &str) -> Rig {
    let rig = Rig::new(SMALL, privacy);
    fs::remove_dir_all(rig.path("run")).unwrap();
    old(&rig, &format!("provision study.toml --out run --privacy {privacy} --port {}", rig.port)).exits(0);
    rig
}

/// The first `count` agents are of the first release.
fn agents(rig: &Rig, count: usize) -> Vec<Party> {
    let start = |(k, site): (usize, &String)| {
        if k < count { old(rig, &format!("agent run/sites/{site}")) } else { rig.agent(site) }
    };
    rig.sites.iter().enumerate().map(start).collect()
}

#[track_caller]
fn assert_holds(rig: &Rig) {
    let sites: Vec<_> = rig.sites.iter().map(|site| rig.settings(site).unwrap()).collect();
    fs::write(rig.path("gathered.json"), serde_json::json!({ "sites": sites }).to_string()).unwrap();
    rig.run("check study.toml gathered.json").exits(0);
}

#[test]
#[ignore = "builds the first release"]
fn either_side_may_be_of_the_first_release_at_both_levels() {
    for privacy in ["masked", "sealed"] {
        for (old_coordinator, old_agents) in [(true, 0), (false, 4), (false, 2)] {
            let rig = provisioned(privacy);
            let mut parties = agents(&rig, old_agents);
            parties.push(if old_coordinator {
                old(&rig, "coordinator run/coordinator")
            } else {
                rig.coordinator("")
            });
            all_exit(&mut parties, 0);
            assert_holds(&rig);
        }
    }
}

#[test]
#[ignore = "builds the first release"]
fn a_site_that_demands_bound_masks_names_who_has_none() {
    let rig = provisioned("masked");
    rig.edit("run/sites/west/site.toml", "bus = 6", "bus = 6\nbound_masks = true");
    let coordinator = old(&rig, "coordinator run/coordinator --state elsewhere");
    rig.agent("west").exits(2).says("the coordinator does not offer them");
    drop(coordinator);
    let (_coordinator, mut agents) = (rig.coordinator(""), agents(&rig, 1));
    agents[3].exits(2).says("site \"east\" does not offer them");
}

#[test]
#[ignore = "builds the first release"]
fn a_finished_deployment_of_the_first_release_goes_on_as_a_service() {
    let rig = provisioned("masked");
    let mut parties = agents(&rig, 4);
    parties.push(old(&rig, "coordinator run/coordinator"));
    all_exit(&mut parties, 0);
    let before = rig.result().unwrap();

    rig.run("authority submitter run/authority --out run/submitter").exits(0);
    let _parties = rig.serve("");
    rig.assert_settings(&before["sites"]);
    assert!(rig.submit("").exits(0).json()["evaluations"].as_u64() < before["evaluations"].as_u64());
    assert_holds(&rig);
    assert_eq!(rig.json("run/sites/north/in-force.json").unwrap()["record"], 2);
}

#[test]
#[ignore = "builds the first release"]
fn an_agent_of_the_first_release_is_told_that_it_cannot_take_a_detailed_study() {
    let rig = Rig::new(&detailed(), "masked");
    let (site, mut coordinator) = (&rig.sites[0], rig.coordinator(""));
    let file = format!("run/sites/{site}/site.toml");
    let bare = format!("format = 1\nfrequency_hz = 50.0\nbase_mva = 100.0\nname = {site:?}\nbus = 1\n");
    fs::write(rig.path(&file), bare).unwrap();
    let told =
        format!("site {site:?} runs an agent of the first release, which cannot take a detailed study");
    old(&rig, &format!("agent run/sites/{site}")).exits(1).says(&told);
    coordinator.await_log(&told);
}
