//! The commands that judge settings.

mod evaluate;
mod report;
mod simulate;

use std::process::ExitCode;

use gridshape_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Compute the cost, its gradient and the shaping mismatch of some settings
    Evaluate(evaluate::Args),
    /// Simulate the whole network's response to a lost generator
    Simulate(simulate::Args),
    /// Write the evidence for an allocation as one HTML file
    Report(report::Args),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Evaluate(args) => evaluate::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Report(args) => report::run(args),
    }
}
