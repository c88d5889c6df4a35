//! A provisioned deployment on a free loopback port, and its processes.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::valve::Valve;
use crate::process::{Party, free_port, wait_for};
use crate::support::{Ran, gridshape, run};

/// Four sites, which solve in a moment.
pub const SMALL: &str = r#"format = 1
name = "four sites"
frequency_hz = 50.0
base_mva = 100.0
spec = { imbalance = 0.2, rocof = 0.01, steady_state = 0.004 }
network.lines = [[1, 2, 20], [2, 3, 12], [3, 4, 15], [4, 5, 9], [5, 6, 11], [6, 1, 7]]
generator = [
    { bus = 1, inertia = 5.5, damping = 0.7, turbine_gain = 8.0, turbine_time = 2.0 },
    { bus = 3, inertia = 4.0, damping = 0.5, turbine_gain = 6.0, turbine_time = 5.0 },
]
site = [
    { name = "north", bus = 2, limits.inertia = [0.1, 3.125] },
    { name = "south", bus = 4, price.damping = 0.01 },
    { name = "east", bus = 5 },
    { name = "west", bus = 6 },
]
"#;

/// A detailed study of a few sites, as `generate` writes it.
pub fn detailed() -> String {
    let folder = tempfile::tempdir().unwrap();
    run(
        &folder,
        &"generate --detailed --buses 12 --sites 3 --seed 1 -o study.toml".split(' ').collect::<Vec<_>>(),
    )
    .exits(0);
    fs::read_to_string(folder.path().join("study.toml")).unwrap()
}

pub struct Rig {
    folder: TempDir,
    pub port: u16,
    pub sites: Vec<String>,
}

impl Rig {
    pub fn new(study: &str, privacy: &str) -> Self {
        let mut rig = Self { folder: tempfile::tempdir().unwrap(), port: free_port(), sites: Vec::new() };
        fs::write(rig.path("study.toml"), study).unwrap();
        rig.run(&format!("provision study.toml --out run --privacy {privacy} --port {}", rig.port)).exits(0);
        let names = rig.path("run/sites").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
        rig.sites = names.map(|name| name.into_string().unwrap()).collect();
        rig.sites.sort();
        rig
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn text(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_default()
    }

    pub fn json(&self, file: &str) -> Option<Value> {
        fs::read(self.path(file)).ok().map(|bytes| serde_json::from_slice(&bytes).unwrap())
    }

    /// Replaces a piece of a file.
    #[track_caller]
    pub fn edit(&self, file: &str, old: &str, new: &str) {
        assert!(self.text(file).contains(old), "{old:?} is not in:\n{}", self.text(file));
        fs::write(self.path(file), self.text(file).replacen(old, new, 1)).unwrap();
    }

    /// Runs the program to its end on `words`.
    pub fn run(&self, words: &str) -> Ran {
        run(&self.folder, &words.split_whitespace().collect::<Vec<_>>())
    }

    pub fn start(&self, words: &str) -> Party {
        Party::start(self.folder.path(), gridshape().args(words.split_whitespace()))
    }

    /// With a limit on the size of files, which makes a write fail half-way as a full disk does.
    pub fn start_cramped(&self, words: &str) -> Party {
        self.start_limited("-f 2", &format!("{words} --log-level off"))
    }

    /// With a limit that `ulimit` sets.
    pub fn start_limited(&self, limit: &str, words: &str) -> Party {
        let script = format!("trap '' XFSZ; ulimit {limit}; exec \"$0\" {words}");
        Party::start(
            self.folder.path(),
            Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_gridshape")]),
        )
    }

    pub fn coordinator(&self, options: &str) -> Party {
        self.start(&format!("coordinator run/coordinator {options}"))
    }

    pub fn agent(&self, site: &str) -> Party {
        self.start(&format!("agent run/sites/{site}"))
    }

    /// In the order of `self.sites`.
    pub fn agents(&self) -> Vec<Party> {
        self.sites.iter().map(|site| self.agent(site)).collect()
    }

    /// Starts every party, with the first site behind a valve that is shut.
    pub fn start_paused(&self, options: &str) -> (Party, Vec<Party>, Valve) {
        let valve = Valve::before(self.port);
        let first = format!("agent run/sites/{} --coordinator 127.0.0.1:{}", self.sites[0], valve.port());
        let (coordinator, mut agents) = (self.coordinator(options), vec![self.start(&first)]);
        agents.extend(self.sites[1..].iter().map(|site| self.agent(site)));
        (coordinator, agents, valve)
    }

    /// As [`Self::start_paused`], and taken to where a checkpoint holds accepted settings.
    #[track_caller]
    pub fn start_halfway(&self, options: &str) -> (Party, Vec<Party>, Valve) {
        let (coordinator, agents, valve) = self.start_paused(&format!("--checkpoint-interval 0 {options}"));
        let status = self.step_until(&valve, |status| status["latest"]["iteration"].as_u64() >= Some(1));
        self.step_until(&valve, |now| now["checkpoint_round"].as_u64() >= status["rounds"].as_u64());
        (coordinator, agents, valve)
    }

    /// The coordinator and every agent as a standing service, once all are connected.
    pub fn serve(&self, options: &str) -> (Party, Vec<Party>) {
        let coordinator = self.coordinator(&format!("--serve {options}"));
        let agents = self.sites.iter().map(|site| self.standing_agent(site)).collect();
        let connected = |sites: &Vec<Value>| sites.iter().filter(|site| site["connected"] == true).count();
        self.await_status(|status| status["sites"].as_array().map(connected) == Some(self.sites.len()));
        (coordinator, agents)
    }

    pub fn standing_agent(&self, site: &str) -> Party {
        self.start(&format!("agent run/sites/{site} --serve"))
    }

    /// Submits `study.toml`, and waits for the run to end.
    pub fn submit(&self, options: &str) -> Ran {
        self.run(&format!("submit run/submitter study.toml --wait --json {options}"))
    }

    /// What `runs` lists.
    pub fn runs(&self) -> Vec<Value> {
        self.run("runs run/observer --json").exits(0).json()["runs"].as_array().unwrap().clone()
    }

    /// Changes a site's own numbers, in its file and in the whole study.
    #[track_caller]
    pub fn edit_site(&self, site: &str, old: &str, new: &str) {
        self.edit(&format!("run/sites/{site}/site.toml"), old, new);
        self.edit("study.toml", old, new);
    }

    pub fn result(&self) -> Option<Value> {
        self.json("run/coordinator/result.json")
    }

    pub fn settings(&self, site: &str) -> Option<Value> {
        self.json(&format!("run/sites/{site}/settings.json"))
    }

    fn status(&self) -> Option<Value> {
        let ran = self.run("status run/observer --json");
        (ran.code == Some(0)).then(|| ran.json())
    }

    /// Waits until the coordinator's status passes `test`.
    #[track_caller]
    pub fn await_status(&self, test: impl Fn(&Value) -> bool) -> Value {
        wait_for("a status", || self.status().filter(&test))
    }

    /// Lets the run go on, at most a round between two looks, until its status passes `test`.
    #[track_caller]
    pub fn step_until(&self, valve: &Valve, test: impl Fn(&Value) -> bool) -> Value {
        wait_for("a status", || {
            valve.drip();
            self.status().filter(&test)
        })
    }

    /// The `sites` that `solve` finds for the study, in one process.
    pub fn solved(&self, options: &str) -> Value {
        self.solved_over("memory", options)
    }

    pub fn solved_over(&self, transport: &str, options: &str) -> Value {
        self.run(&format!("solve study.toml --transport {transport} --json {options}")).exits(0).json()["sites"]
            .take()
    }

    /// Asserts that every site has written its entry of `expected`, to the bit.
    #[track_caller]
    pub fn assert_settings(&self, expected: &Value) {
        assert_eq!(expected.as_array().unwrap().len(), self.sites.len());
        for entry in expected.as_array().unwrap() {
            assert_eq!(self.settings(entry["name"].as_str().unwrap()).as_ref(), Some(entry));
        }
    }
}
