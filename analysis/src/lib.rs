//! Is it right? Simulation, verdict and report.

mod answers;
pub mod evaluation;
pub mod report;
pub mod results;
mod save;
pub mod simulation;
pub mod terminal;
pub mod verdict;
mod words;

pub use gridshape_audit::{self as audit, sweep};
