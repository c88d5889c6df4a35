//! The coordinator and every site in one process.

mod loopback;
mod memory;
mod reference;
pub mod scvx_star;
mod solve;
#[cfg(test)]
mod tests;

pub use reference::plan;
pub use solve::{Options, Solved, Transport, admit, solve};
