//! The grid as a transient-stability program sees it, linearised.

mod grid;
mod model;

pub use grid::{Branch, Bus, Damper, Event, Generator, Governor, Grid, Network, Requirements, Site, Step};
pub use model::{Coupling, Fault, Instability, Model, Traces};
