//! Distributed allocation of grid-forming frequency-shaping control.

#[doc(hidden)]
pub mod commands;
