//! The command line: one file for each command.

mod agent;
mod audit;
mod authority;
mod coordinator;
mod evaluate;
mod generate;
mod import;
mod output;
mod party;
mod provision;
mod report;
mod simulate;
mod site;
mod solve;
mod status;
mod sweep;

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
    /// Compute the cost, its gradient and the shaping mismatch of some settings
    Evaluate(evaluate::Args),
    /// Write a study of a seeded, made-up grid
    Generate(generate::Args),
    /// Make a study from PSS/E, MATPOWER, pandapower or PSAT files
    Import(import::Args),
    /// Simulate the whole network's response to a lost generator
    Simulate(simulate::Args),
    /// Write the evidence for an allocation as one HTML file
    Report(report::Args),
    /// Split a study into folders for the coordinator, each site and the certificate authority
    Provision(provision::Args),
    /// Run a deployment's coordinator
    Coordinator(coordinator::Args),
    /// Run one site's agent
    Agent(agent::Args),
    /// Show a running coordinator's phase and progress, and who is connected
    Status(status::Args),
    /// Sign, renew and remove certificates
    Authority(authority::Args),
    /// Set up a site's own folder, key and signing request
    Site(site::Args),
    /// Play the curious coordinator on a transcript, and score what it learns
    Audit(audit::Args),
    /// Measure lost optimality against leakage, over privacy levels and noise
    Sweep(sweep::Args),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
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
        Command::Evaluate(args) => evaluate::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Import(args) => import::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Report(args) => report::run(args),
        Command::Provision(args) => provision::run(args),
        Command::Coordinator(args) => coordinator::run(args),
        Command::Agent(args) => agent::run(args),
        Command::Status(args) => status::run(args),
        Command::Authority(args) => authority::run(args),
        Command::Site(args) => site::run(args),
        Command::Audit(args) => audit::run(args),
        Command::Sweep(args) => sweep::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gridshape", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
        }
    }
}
