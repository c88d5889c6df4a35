//! The grid's two models: the paper's, and the one that a simulator sees.

mod any;
pub mod detailed;
pub mod paper;

pub use any::AnyModel;
pub use paper::{Cost, Generator, Grid, Line, Model, NetworkFault, Place, Spec};
