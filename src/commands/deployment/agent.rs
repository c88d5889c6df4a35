//! `gridshape agent`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use gridshape_agent::client::{Agent, Dialer, Ending};
use gridshape_agent::noise;
use gridshape_common::{Privacy, Result, Status};
use gridshape_deploy::{SiteFolder, address::Url};
use gridshape_proto::v1::Terms;
use gridshape_study::SiteFile;

use crate::commands::{output, party};

#[derive(clap::Args)]
pub struct Args {
    /// The site's folder, DIR/sites/NAME
    folder: PathBuf,
    /// Where to dial, as https://HOST:PORT [default: from agent.toml]
    #[arg(long, value_name = "URL")]
    coordinator: Option<Url>,
    /// How long the coordinator may be out of reach, at the start or later
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = party::seconds)]
    grace: Duration,
    #[command(flatten)]
    state: party::State,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let SiteFolder { site, coordinator, identity, .. } = SiteFolder::read(&args.folder)?;
    let SiteFile { frequency_hz, base_mva, place, mut private, .. } = site;
    private.min_privacy = private.min_privacy.max(Some(Privacy::Masked));
    let url = args.coordinator.unwrap_or(coordinator);
    let dialer = Dialer::new(&url.host, url.port, &identity)?;
    let agent = Agent::new(place.name, place.bus, frequency_hz, base_mva, private, identity);

    let store = args.state.open(&args.folder)?;
    let (state, settings) = (store.path(""), store.path(Agent::SETTINGS_FILE));
    let resolve = Box::new(|terms: &Terms| noise::remembered(&agent.private, terms, &state));
    let ending = party::block_on(1, async {
        tokio::select! {
            () = party::stop_signal()? => Ok(None),
            ending = agent.run(&dialer, args.grace, Some(store), resolve) => ending.map(Some),
        }
    })?;
    Ok(report(ending, &settings))
}

fn report(ending: Option<Ending>, settings: &Path) -> ExitCode {
    let Some(ending) = ending else {
        tracing::info!("interrupted; the same command resumes from the last checkpoint");
        return output::exit_code(Status::Interrupted);
    };
    if ending.recalled {
        tracing::info!("this run has finished before, and no new one was found; --fresh waits for one");
    }
    if !ending.converged {
        tracing::warn!(status = ending.status, "the run has not converged, so there are no settings");
        return output::exit_code(Status::Infeasible);
    }
    tracing::info!(settings = %settings.display(), "converged");
    ExitCode::SUCCESS
}
