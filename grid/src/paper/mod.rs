//! The paper's model: Kron reduction, the Gramian cost and its gradient.

mod cost;
mod dense;
#[doc(hidden)]
pub mod diagnosis;
mod grid;
mod model;
mod network;
mod terms;
#[cfg(test)]
mod testing;

pub use diagnosis::attainable;
pub use grid::{Generator, Grid, Line, Place, Spec};
pub use model::{Cost, Model, NetworkFault};
pub use terms::public_terms;
