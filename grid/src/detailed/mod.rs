//! The grid as a transient-stability program sees it, linearised, and evaluated from its frequency response.
//!
//! `system` holds the equations and `factored` solves them on a panel of the `mesh`. A `survey` gives every event's
//! figures at one set of settings. For the solver, `ports` are sampled once, and `assess` then gives the `effort`
//! and the code's `rows` at any settings. docs/explanation/detailed-model.md has the whole method.

mod assess;
mod clock;
mod effort;
mod event;
mod factored;
mod grid;
mod lanes;
mod locate;
mod matrix;
mod mesh;
mod model;
mod network;
mod ports;
mod rows;
mod signals;
mod sparse;
mod statics;
mod survey;
mod system;
mod winding;

pub use assess::{Assessment, Focus};
pub use grid::{Branch, Bus, Damper, Event, Generator, Governor, Grid, Network, Requirements, Site, Step};
pub use model::{Fault, Instability, Model, Traces};
pub use rows::{Key, Peaks, Row};
