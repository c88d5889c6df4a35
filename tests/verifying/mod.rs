//! The evidence for an allocation: `simulate` and `report`.

mod browser;
mod report;
mod simulate;
