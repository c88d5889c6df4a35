//! A detailed study whose answers are known in closed form.
//!
//! One battery holds a lossless island, and a machine trips. The battery then gives all 20 MW at once, and frequency
//! falls as `0.2/d · (1 − exp(−d t/m))`, in per unit.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Ran, run};

pub const ISLAND: &str = r#"format = 2
name = "island"
frequency_hz = 50.0
base_mva = 100.0
warnings = ["The governor of 1:1 was assumed."]

[requirements]
steady_state = "250 mHz"
nadir = "49.7 Hz"
rocof = "0.5 Hz/s"

[[event]]
name = "trip 1:1"
trips = ["1:1"]

[[site]]
name = "battery"
bus = 2
rating = "100 MVA"
limits.headroom = "25 MW"
limits.energy = "10 MWh"

[[generator]]
name = "1:1"
bus = 1
output = [0.2, 0.0]
reactance = 0.3
inertia = 4.0
damping = 1.0

[network]
load_exponents = [0.0, 0.0]
buses = [[1, 1.0, 0.0, 0.2, 0.0, 0.0, 0.0], [2, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0]]
branches = [[1, 2, 0.0, 0.1, 0.0, 1.0, 0.0]]
"#;

/// The fall of frequency at a `time`.
pub fn fall(inertia: f64, damping: f64, time: f64) -> f64 {
    0.2 / damping * (1.0 - (-damping * time / inertia).exp())
}

pub fn settings(inertia: f64, damping: f64) -> Value {
    let site = json!({ "name": "battery", "bus": 2, "inertia": inertia, "damping": damping, "shaping_gain": 0, "shaping_time": 5 });
    json!({ "sites": [site] })
}

/// A folder with `s.toml` and `r.json`.
pub fn folder(study: &str, result: &Value) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("s.toml"), study).unwrap();
    std::fs::write(folder.path().join("r.json"), result.to_string()).unwrap();
    folder
}

/// Runs a `command` on a study and a result.
pub fn judge(command: &str, study: &str, result: &Value, options: &[&str]) -> Ran {
    let folder = folder(study, result);
    run(&folder, &[&[command, "s.toml", "r.json"], options].concat())
}

/// Asserts that `text` has each of the `phrases`, wherever its lines are broken.
#[track_caller]
pub fn assert_says(text: &str, phrases: &[&str]) {
    let flat = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for phrase in phrases {
        assert!(flat.contains(phrase), "{phrase:?} is not in:\n{text}");
    }
}

#[track_caller]
pub fn assert_fits(text: &str) {
    assert!(text.lines().all(|line| line.chars().count() <= 80), "{text}");
}
