//! The commands of a deployment.

mod agent;
mod authority;
mod coordinator;
mod provision;
mod site;
mod status;

use std::process::ExitCode;

use gridshape_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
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
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Provision(args) => provision::run(args),
        Command::Coordinator(args) => coordinator::run(args),
        Command::Agent(args) => agent::run(args),
        Command::Status(args) => status::run(args),
        Command::Authority(args) => authority::run(args),
        Command::Site(args) => site::run(args),
    }
}
