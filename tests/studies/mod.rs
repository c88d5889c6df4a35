//! Study files and result files, through `generate` and `evaluate`.

mod evaluate;
mod generate;
mod input;
mod simulator;

use std::path::Path;

use serde_json::Value;

use crate::support::{EXAMPLE, run};

/// Writes the even split of `study` as `result.json` in `folder`, and returns it.
pub fn even_split(folder: &Path, study: &str) -> Value {
    let ran = run(folder, &["evaluate", study, "--json"]).exits(0);
    std::fs::write(folder.join("result.json"), &ran.stdout).unwrap();
    ran.json()
}

/// The text of the built-in example.
pub fn example() -> String {
    std::fs::read_to_string(EXAMPLE).unwrap()
}

/// A number in a JSON document.
#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// Asserts that `found` is within `accuracy` of `truth`, as a fraction of it.
#[track_caller]
pub fn assert_close(found: f64, truth: f64, accuracy: f64) {
    assert!((found - truth).abs() <= accuracy * truth.abs(), "{found} is not {truth}");
}
