//! A coordinator and its agents as separate processes.

mod agreement;
mod checkpoints;
mod crashes;
mod drops;
mod losses;
mod misbehaviour;
mod mixed;
mod observers;
mod puppet;
mod refusals;
mod released;
pub mod rig;
mod second_run;
pub mod service;
mod simulation;
mod valve;
