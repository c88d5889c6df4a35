//! The grid model: Kron reduction, the Gramian cost and its gradient.

mod cost;
mod dense;
mod grid;
mod model;
mod network;
#[cfg(test)]
mod testing;

pub use grid::{Generator, Grid, Line, Place, Spec};
pub use model::{Cost, Model, NetworkFault};
