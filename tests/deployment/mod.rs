//! A coordinator and its agents as separate processes.

mod agreement;
mod checkpoints;
mod crashes;
mod losses;
mod observers;
mod refusals;
mod released;
pub mod rig;
mod valve;
