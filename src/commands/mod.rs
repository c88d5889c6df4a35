//! The command line: arguments in, a call to the library, text out.

mod confirm;
mod deployment;
mod evidence;
mod files;
mod output;
mod party;
mod privacy;
mod solve;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use gridshape_common::{ErrorKind, Result};

/// Finds the settings of grid-forming inverters that meet a grid code with the least transient
/// control effort.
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
    /// Run the events in ANDES, a nonlinear simulator; it needs the Python package
    Confirm(confirm::Args),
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
    ExitCode::from(run_with(std::env::args_os()))
}

/// Runs the command with these `arguments`, the program's name first, and returns its exit code.
pub fn run_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    // With standard error closed there is nobody left to tell of an error.
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(usage) => {
            let _ = usage.print();
            return if usage.use_stderr() { 2 } else { 0 };
        }
    };
    cli.logs.start();
    match run(cli.command) {
        // An `ExitCode` does not give its number back.
        Ok(code) => (0..=u8::MAX).find(|&number| ExitCode::from(number) == code).unwrap_or(1),
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error}");
            if error.kind() == ErrorKind::Input { 2 } else { 1 }
        }
    }
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Solve(args) => solve::run(args),
        Command::Files(command) => files::run(command),
        Command::Evidence(command) => evidence::run(command),
        Command::Confirm(args) => confirm::run(args),
        Command::Deployment(command) => deployment::run(command),
        Command::Privacy(command) => privacy::run(command),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gridshape", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
        }
    }
}
