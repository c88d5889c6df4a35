//! The system operator: successive convexification, consensus, service and checkpoints.

pub mod service;
mod solver;
pub mod transcript;

pub use solver::{Outcome, Plan, Progress, Solver, SolverState, attainable, public_terms, terms};
