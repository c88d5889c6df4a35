//! What each level and noise give away, as `audit` and `sweep` measure it.

mod attacks;
mod budget;
mod detailed;
mod noise;
mod sealed;
mod sweeps;
mod transcripts;

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Ran, run};

/// Four priced sites of two operators, whose limits bind.
const PRICED: &str = r#"format = 1
name = "four sites"
frequency_hz = 50.0
base_mva = 100.0
spec = { imbalance = 0.2, rocof = 0.01, steady_state = 0.004, shaping_tolerance = 0.01 }
network.lines = [[1, 2, 20], [2, 3, 12], [3, 4, 15], [4, 5, 9], [5, 6, 11], [6, 1, 7]]
generator = [
    { bus = 1, inertia = 5.5, damping = 0.7, turbine_gain = 8.0, turbine_time = 2.0 },
    { bus = 3, inertia = 4.0, damping = 0.5, turbine_gain = 6.0, turbine_time = 5.0 },
]
site = [
    { name = "north", bus = 2, operator = "A", limits.inertia = [1.5, 3.125], price = { inertia = 0.11, damping = 0.07 } },
    { name = "south", bus = 4, operator = "B", limits.damping = [2.0, 12.5], price = { inertia = 0.23, damping = 0.02 } },
    { name = "east", bus = 5, operator = "B", limits.inertia = [0.9, 4.5], price = { inertia = 0.05, damping = 0.13 } },
    { name = "west", bus = 6, operator = "=C", limits.inertia = [1.1, 5.0], price = { inertia = 0.31, damping = 0.09 } },
]
"#;

/// A folder that holds `study.toml`.
struct Desk(TempDir);

impl Desk {
    fn new(study: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("study.toml", study);
        desk
    }

    fn iceland() -> Self {
        Self::new(&fs::read_to_string(crate::support::data("cases/iceland-operators.toml")).unwrap())
    }

    fn write(&self, file: &str, text: &str) {
        fs::write(self.0.path().join(file), text).unwrap();
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.0.path().join(file)).unwrap()
    }

    fn run(&self, words: &str) -> Ran {
        run(&self.0, &words.split_whitespace().collect::<Vec<_>>())
    }

    /// Solves into the transcript `run.jsonl`, from one start unless the `options` ask for more.
    fn solve(&self, options: &str) -> Ran {
        let starts = if options.contains("--starts") { "" } else { "--starts 1" };
        self.run(&format!(
            "solve study.toml --transport memory --transcript run.jsonl --json {starts} {options}"
        ))
        .exits(0)
    }

    fn audit(&self, options: &str) -> Value {
        self.run(&format!("audit study.toml run.jsonl --json {options}")).exits(0).json()
    }
}

/// `study` with `noise` on every site.
fn with_noise(study: &str, noise: &str) -> String {
    study.replace("price = {", &format!("noise = {noise}, price = {{"))
}

/// Every finding of an audit whose quantity begins with `prefix`.
fn findings<'a>(audit: &'a Value, prefix: &str) -> Vec<&'a Value> {
    let all =
        audit["sites"].as_array().unwrap().iter().flat_map(|site| site["recovered"].as_array().unwrap());
    all.filter(|finding| finding["quantity"].as_str().unwrap().starts_with(prefix)).collect()
}

/// Whether a finding's estimate is within `share` of a truth that is not zero.
fn within(finding: &Value, share: f64) -> bool {
    let truth = finding["truth"].as_f64().unwrap();
    finding["estimate"].as_f64().is_some_and(|estimate| (estimate - truth).abs() < share * truth.abs())
}
