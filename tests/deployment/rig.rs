//! A provisioned deployment on a free loopback port, and its processes.

use std::fs::{self, File};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Ran, gridshape, run};

/// It only turns a hang into a failure, and is well below the default grace.
const HANG: Duration = Duration::from_secs(240);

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

/// Slows a run enough for a test to step in, and makes checkpoints often.
pub const SLOW: &str = "--latency 20 --checkpoint-interval 0.05";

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
        self.spawn(gridshape().args(words.split_whitespace()))
    }

    /// With a limit on the size of files, which makes a write fail half-way as a full disk does.
    pub fn start_cramped(&self, words: &str) -> Party {
        let script = format!("trap '' XFSZ; ulimit -f 2; exec \"$0\" {words} --log-level off");
        self.spawn(Command::new("sh").args(["-c", &script, env!("CARGO_BIN_EXE_gridshape")]))
    }

    fn spawn(&self, command: &mut Command) -> Party {
        let log = tempfile::NamedTempFile::new_in(&self.folder).unwrap().keep().unwrap().1;
        let child = command.current_dir(&self.folder).stderr(File::create(&log).unwrap()).spawn().unwrap();
        Party { child, log }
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

    pub fn result(&self) -> Option<Value> {
        self.json("run/coordinator/result.json")
    }

    pub fn settings(&self, site: &str) -> Option<Value> {
        self.json(&format!("run/sites/{site}/settings.json"))
    }

    /// Waits until the coordinator's status passes `test`.
    #[track_caller]
    pub fn await_status(&self, test: impl Fn(&Value) -> bool) -> Value {
        wait_for("a status", || {
            let ran = self.run("status run/observer --json");
            (ran.code == Some(0)).then(|| ran.json()).filter(&test)
        })
    }

    /// Waits until a checkpoint holds accepted settings.
    #[track_caller]
    pub fn await_progress(&self) {
        let rounds =
            self.await_status(|status| status["latest"]["iteration"].as_u64() >= Some(1))["rounds"].as_u64();
        self.await_status(|status| status["checkpoint_round"].as_u64() >= rounds);
    }

    /// The `sites` that `solve` finds for the study, in one process.
    pub fn solved(&self, options: &str) -> Value {
        self.run(&format!("solve study.toml --transport memory --json {options}")).exits(0).json()["sites"]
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

/// A process, which is killed when this is dropped.
pub struct Party {
    child: Child,
    log: PathBuf,
}

impl Party {
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub fn await_log(&mut self, text: &str) {
        wait_for(text, || (self.has_ended() || self.log().contains(text)).then_some(()));
        assert!(self.log().contains(text), "{text:?} is not in:\n{}", self.log());
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// As `kill -9`.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    pub fn signal(&self, name: &str) {
        let sent = Command::new("sh").arg("-c").arg(format!("kill -{name} {}", self.child.id())).status();
        assert!(sent.unwrap().success());
    }

    #[track_caller]
    pub fn exits(&mut self, code: i32) -> Ran {
        let began = Instant::now();
        while !self.has_ended() {
            assert!(began.elapsed() < HANG, "it hangs:\n{}", self.log());
            std::thread::sleep(Duration::from_millis(5));
        }
        Ran { code: self.child.wait().unwrap().code(), stdout: String::new(), stderr: self.log() }.exits(code)
    }
}

impl Drop for Party {
    fn drop(&mut self) {
        self.kill();
    }
}

#[track_caller]
pub fn all_exit(parties: &mut [Party], code: i32) {
    for party in parties {
        party.exits(code);
    }
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(began.elapsed() < HANG, "still waiting for {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// From below the ports that the system hands out, so that it stays free while its coordinator is down.
fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || {
        (10_000 + (std::process::id() % 200 * 100 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16
    };
    std::iter::repeat_with(next).find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}
