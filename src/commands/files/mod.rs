//! The commands that write studies and grid files.

mod generate;
mod import;

use std::process::ExitCode;

use gridshape_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a study of a seeded, made-up grid
    Generate(generate::Args),
    /// Make a study from PSS/E, MATPOWER, pandapower or PSAT files
    Import(import::Args),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Generate(args) => generate::run(args),
        Command::Import(args) => import::run(args),
    }
}
