//! The grid's models.

pub mod paper;

pub use paper::{Cost, Generator, Grid, Line, Model, NetworkFault, Place, Spec};
