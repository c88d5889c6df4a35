//! The command line: arguments in, a call to the library, text out.

mod deployment;
mod evidence;
mod files;
mod output;
mod party;
mod privacy;
mod solve;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use gridshape_common::{ErrorKind, Result};

/// Finds the settings of grid-forming inverters that give a grid a first-order frequency response
/// with the least transient control effort.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit codes: 0 done, 1 failed while running, 2 bad input, 3 no acceptable allocation."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    logs: output::Logs,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a study with a coordinator and one agent for each site, all on this machine
    Solve(solve::Args),
    #[command(flatten)]
    Files(files::Command),
    #[command(flatten)]
    Evidence(evidence::Command),
    #[command(flatten)]
    Deployment(deployment::Command),
    #[command(flatten)]
    Privacy(privacy::Command),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    cli.logs.start();
    run(cli.command).unwrap_or_else(|error| {
        // With standard error closed there is nobody left to tell.
        let _ = writeln!(std::io::stderr(), "error: {error}");
        ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
    })
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Solve(args) => solve::run(args),
        Command::Files(command) => files::run(command),
        Command::Evidence(command) => evidence::run(command),
        Command::Deployment(command) => deployment::run(command),
        Command::Privacy(command) => privacy::run(command),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gridshape", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
        }
    }
}
