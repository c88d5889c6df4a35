//! `gridshape submit`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use gridshape_agent::client::Dialer;
use gridshape_analysis::{results, verdict};
use gridshape_common::{Allocation, Error, Privacy, Result, Status, text};
use gridshape_coordinator::service::Run;
use gridshape_deploy::address::Url;
use gridshape_proto::v1 as pb;
use gridshape_study::AnyStudy;
use serde::Serialize;

use crate::commands::{output, party};

#[derive(clap::Args)]
pub struct Args {
    /// A submitter's folder, DIR/submitter
    folder: PathBuf,
    /// The study file. Its limits, prices and noise are not sent: each site has its own
    study: PathBuf,
    /// Wait for the run to end, and print its result
    #[arg(long)]
    wait: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    /// Start as `solve` does, and not from the settings in force
    #[arg(long)]
    cold: bool,
    /// What the coordinator may see: masked or sealed [default and least: from coordinator.toml]
    #[arg(long, value_name = "LEVEL")]
    privacy: Option<Privacy>,
    /// How many starts to try [default: from coordinator.toml]
    #[arg(long, value_name = "N", value_parser = gridshape_deploy::starts)]
    starts: Option<u32>,
    /// The seed of the starts after the first [default: from coordinator.toml]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Where to dial, as https://HOST:PORT [default: from the folder]
    #[arg(long, value_name = "URL")]
    coordinator: Option<Url>,
    /// How long the coordinator may be out of reach while this waits
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = party::seconds)]
    grace: Duration,
}

/// A result, with the number of its run.
#[derive(Serialize)]
struct Numbered<'a> {
    run: u64,
    #[serde(flatten)]
    allocation: &'a Allocation,
    unconfirmed: &'a [pb::Unconfirmed],
}

pub fn run(args: Args) -> Result<ExitCode> {
    let dialer = party::dialer(&args.folder, args.coordinator.clone())?;
    let study = AnyStudy::read(&args.study)?;
    let public = study.public();
    if study.private() != public.private() {
        tracing::info!("the study's limits, prices and noise are not sent: each site goes by its own file");
    }
    let privacy = args.privacy.map_or(pb::Privacy::Unspecified, Into::into).into();
    let choices = pb::RunChoices { privacy, starts: args.starts, seed: args.seed, cold: args.cold };
    party::block_on(1, async {
        let info = dialer.submit(&public.to_toml(&[]), choices).await?;
        if args.wait {
            tracing::info!("accepted as run {}; it goes on if this command is stopped", info.run);
            return conclude(&args, &dialer, &public, dialer.wait(info.run, args.grace).await?).await;
        }
        let line = format!("Accepted as run {}.\n", info.run);
        if args.json { output::print_json(&info) } else { output::print(&line) }.map(|()| ExitCode::SUCCESS)
    })
}

async fn conclude(args: &Args, dialer: &Dialer, study: &AnyStudy, info: pb::RunInfo) -> Result<ExitCode> {
    let (run, unconfirmed) = (info.run, &info.unconfirmed);
    let Some(result) = dialer.fetch(run, Run::RESULT_FILE, args.grace).await? else {
        if args.json {
            output::print_json(&info)?;
        }
        if info.status == "cancelled" {
            tracing::warn!("run {run} was cancelled");
            return Ok(output::exit_code(Status::Interrupted));
        }
        return Err(Error::failure(format!("run {run} has failed: {}", info.reason))
            .remedy("the settings in force are unchanged; submit the study again once that is mended"));
    };
    let mut allocation: Allocation = serde_json::from_slice(&result)
        .map_err(|error| Error::failure(format!("the result of run {run} cannot be read: {error}")))?;
    if args.json {
        output::print_json(&Numbered { run, allocation: &allocation, unconfirmed })?;
        output::warn_unless_converged(&allocation);
    } else {
        let mut options = verdict::Options::default();
        options.public_copy = true;
        let verdict = verdict::endorse_with(study, &mut allocation, &options)?;
        let summary = results::summary(study, &allocation, verdict.as_ref());
        output::print(&text::printable(&format!("Run {run}\n\n{summary}")))?;
    }
    let mut amiss = unconfirmed.iter().map(|one| format!("site {:?}: {}", one.site, one.why));
    let Some(first) = amiss.next() else { return Ok(output::exit_code(allocation.status)) };
    let error = Error::failure(format!("the result of run {run} stands, but not at {first}"))
        .remedy("such a site is told again when it connects; `gridshape runs` shows who is left");
    Err(amiss.fold(error, Error::note))
}
