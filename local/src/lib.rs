//! The coordinator and every site in one process.
#![allow(unused)]

pub mod loopback;
pub mod scvx_star;

use gridshape_common::{Privacy, Result};
use gridshape_coordinator::Plan;
use gridshape_study::Study;

/// The plan of a run at any privacy level. A sealed one holds its reference, computed from the public part alone.
pub fn plan(study: &Study, privacy: Privacy, starts: u32, seed: u64) -> Result<Plan> {
    Ok(Plan::new(privacy, starts, seed))
}
