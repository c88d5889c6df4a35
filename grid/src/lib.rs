//! The grid model: Kron reduction, the Gramian cost and its gradient.

mod grid;
mod model;

pub use grid::{Generator, Grid, Line, Place, Spec};
pub use model::{Cost, Model, NetworkFault};
