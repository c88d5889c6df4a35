//! The commands that judge settings.

mod check;
mod evaluate;
mod report;
mod simulate;

use std::process::ExitCode;

use gridshape_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Judge some settings against a study's requirements; exit with 3 unless all hold
    Check(check::Args),
    /// Compute the cost of some settings and its gradient, as the solver does
    Evaluate(evaluate::Args),
    /// Simulate the whole network's response to one event, or to a loss at one bus
    Simulate(simulate::Args),
    /// Write the evidence for an allocation as one HTML file
    Report(report::Args),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Check(args) => check::run(args),
        Command::Evaluate(args) => evaluate::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Report(args) => report::run(args),
    }
}
