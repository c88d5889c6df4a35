//! `gridshape agent`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use gridshape_agent::client::{Agent, Dialer, Ending, Options};
use gridshape_agent::noise;
use gridshape_common::{Error, Result, Status};
use gridshape_deploy::{OnChange, SiteFolder, address::Url};

use crate::commands::{output, party};

#[derive(clap::Args)]
pub struct Args {
    /// The site's folder, DIR/sites/NAME
    folder: PathBuf,
    /// Stay up for run after run, reading site.toml again for each
    #[arg(long)]
    serve: bool,
    /// Run this program or shell command when the settings in force change. It finds their file in
    /// $GRIDSHAPE_SETTINGS, and their record in $GRIDSHAPE_RECORD
    #[arg(long, value_name = "COMMAND")]
    on_change: Option<String>,
    /// Where to dial, as https://HOST:PORT [default: from agent.toml]
    #[arg(long, value_name = "URL")]
    coordinator: Option<Url>,
    /// How long the coordinator may be out of reach, at the start or later; with --serve, for ever
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = party::seconds)]
    grace: Duration,
    #[command(flatten)]
    state: party::State,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let folder = SiteFolder::read(&args.folder)?;
    let url = args.coordinator.as_ref().unwrap_or(&folder.coordinator);
    let (dialer, agent) = (Dialer::new(&url.host, url.port, &folder.identity)?, folder.agent());
    let store = args.state.open(&args.folder)?;
    let (state, settings) = (store.path(""), store.path(Agent::SETTINGS_FILE));

    let mut options = Options::default();
    (options.serve, options.grace) = (args.serve, args.grace);
    options.read = Some(Box::new(|| folder.agent_now(&args.folder)));
    options.resolve = Box::new(|private, terms| noise::remembered(private, terms, &state));
    if let Some(command) = args.on_change.clone().map(|command| OnChange::new(command, &state)) {
        options.on_change = Some(Box::new(move |record| command.run(record)));
    }
    let ending = party::block_on(1, async {
        tokio::select! {
            () = party::stop_signal()? => Ok(None),
            ending = agent.run_with(&dialer, Some(store), options) => ending.map(Some),
        }
    })?;
    match ending {
        Some(ending) => report(ending, &settings),
        None if args.serve => {
            tracing::info!("stopped; the settings in force stay");
            Ok(ExitCode::SUCCESS)
        }
        None => {
            tracing::info!("interrupted; the same command resumes from the last checkpoint");
            Ok(output::exit_code(Status::Interrupted))
        }
    }
}

fn report(ending: Ending, settings: &Path) -> Result<ExitCode> {
    if !ending.converged {
        tracing::warn!(status = ending.status, "the run has not converged, so any settings in force stay");
        return Ok(output::exit_code(Status::Infeasible));
    }
    if let Some(fault) = ending.fault {
        return Err(Error::failure(format!("the settings are stored, but {fault}"))
            .in_file(settings)
            .remedy("pass them to the plant by hand, or mend the command of --on-change for the next run"));
    }
    tracing::info!(settings = %settings.display(), "converged");
    Ok(ExitCode::SUCCESS)
}
