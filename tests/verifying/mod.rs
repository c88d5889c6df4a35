//! The evidence for an allocation: `check`, `evaluate`, `simulate` and `report`.

mod answers;
mod browser;
mod check;
mod detailed_report;
mod island;
mod reference;
mod report;
mod simulate;
