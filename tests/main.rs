//! Whole-program tests, a file for each behaviour.
//!
//! Those marked `#[ignore]` need public grid data, Python, Docker or a browser; `.ci/run` runs them.

mod process;
mod support;

mod deployment;
mod detailed_import;
mod importing;
mod privacy;
mod provisioning;
mod scvx_star;
mod solving;
mod studies;
mod verifying;
