//! The grid as a transient-stability program sees it, linearised.

#![allow(unused)]

mod grid;
mod lanes;
mod matrix;
mod model;
mod network;
mod sparse;
mod statics;
mod system;

pub use grid::{Branch, Bus, Damper, Event, Generator, Governor, Grid, Network, Requirements, Site, Step};
pub use model::{Fault, Instability, Model, Traces};
pub use statics::Coupling;
