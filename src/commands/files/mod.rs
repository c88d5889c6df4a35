//! The commands that write studies and grid files.

mod example;
mod export;
mod generate;
mod import;

use std::process::ExitCode;

use gridshape_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write the RAW file, DYR file and site table of a made-up grid, to try the other commands on
    Example(example::Args),
    /// Write a study of a seeded, made-up grid
    Generate(generate::Args),
    /// Make a study from PSS/E, MATPOWER, pandapower or PSAT files
    Import(Box<import::Args>),
    /// Put a result's settings into the PSS/E RAW and DYR files that its study came from
    Export(export::Args),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Example(args) => example::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Import(args) => import::run(*args),
        Command::Export(args) => export::run(args),
    }
}
