//! `gridshape solve`.

mod example;
mod infeasible;
mod public_cases;

use serde_json::Value;

use crate::support::run;

/// The result of `solve --json` with these arguments, which must exit with `code`.
#[track_caller]
fn solve(args: &[&str], code: i32) -> Value {
    run(".", &[&["solve", "--json"], args].concat()).exits(code).json()
}
