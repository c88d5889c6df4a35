//! The commands that measure what a run leaks.

mod audit;
mod sweep;

use std::process::ExitCode;

use gridshape_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Play the curious coordinator on a transcript, and score what it learns
    Audit(audit::Args),
    /// Measure lost optimality against leakage, over privacy levels and noise
    Sweep(sweep::Args),
}

#[derive(clap::Args)]
struct Coalition {
    /// Let these operators' sites tell the coordinator their own numbers
    #[arg(long, value_name = "OPERATOR,...")]
    with: Vec<String>,
}

impl Coalition {
    /// An operator's name may hold a comma, so only the audit can split the list.
    fn list(&self) -> Option<String> {
        (!self.with.is_empty()).then(|| self.with.join(","))
    }
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Audit(args) => audit::run(args),
        Command::Sweep(args) => sweep::run(args),
    }
}
