//! Is it right? Simulation, verdict and report.

pub mod report;
pub mod simulation;

pub use gridshape_audit::{self as audit, sweep};
