//! The commands of a deployment.

mod agent;
mod authority;
mod coordinator;
mod manifests;
mod provision;
mod runs;
mod site;
mod status;
mod submit;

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
    /// Queue a run of a study with a standing service
    Submit(submit::Args),
    /// List, cancel and fetch the runs of a standing service
    Runs(runs::Args),
    /// Show a running coordinator's phase and progress, and who is connected
    Status(status::Args),
    /// Sign, renew and remove certificates
    Authority(authority::Args),
    /// Set up a site's own folder, key and signing request
    Site(site::Args),
    /// Write a deployment's Compose, Kubernetes and systemd files again, as after adding a site
    Manifests(manifests::Args),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Provision(args) => provision::run(args),
        Command::Coordinator(args) => coordinator::run(args),
        Command::Agent(args) => agent::run(args),
        Command::Submit(args) => submit::run(args),
        Command::Runs(args) => runs::run(args),
        Command::Manifests(args) => manifests::run(args),
        Command::Status(args) => status::run(args),
        Command::Authority(args) => authority::run(args),
        Command::Site(args) => site::run(args),
    }
}
