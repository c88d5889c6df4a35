//! After a solve: simulation, report, privacy audit and sweeps.

pub mod audit;
mod plot;
pub mod report;
pub mod simulation;
pub mod sweep;
