//! `gridshape status`. It exits with 0 whenever the coordinator answers, so it also serves as a probe.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use gridshape_common::text::{printable, significant};
use gridshape_common::{Error, Privacy, Result, files};
use gridshape_deploy::address::Url;
use gridshape_proto::v1 as pb;
use serde_json::json;

use crate::commands::{output, party};

#[derive(clap::Args)]
pub struct Args {
    /// An observer's folder, DIR/observer; or the coordinator's, or a site's, which is shown less
    folder: PathBuf,
    /// Where to dial, as https://HOST:PORT [default: from the folder]
    #[arg(long, value_name = "URL")]
    coordinator: Option<Url>,
    /// How long to wait for the answer
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = party::seconds)]
    timeout: Duration,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let dialer = party::dialer(&args.folder, args.coordinator)?;
    let status = party::block_on(1, async {
        tokio::time::timeout(args.timeout, dialer.status()).await.map_err(|_| {
            Error::failure(format!("the coordinator at {dialer} did not answer in time"))
                .remedy("check the address and the network, or raise --timeout")
        })?
    })?;
    let text =
        if args.json { files::to_json(&document(&status))? } else { summary(&status) + &sites(&status) };
    output::print(&text).map(|()| ExitCode::SUCCESS)
}

/// The message's own fields, with words for its enumerations.
fn document(status: &pb::RunStatus) -> serde_json::Value {
    let mut document = json!(status);
    document["privacy"] = json!(Privacy::from_wire(status.privacy()));
    document["phase"] = json!(status.phase());
    document
}

fn summary(status: &pb::RunStatus) -> String {
    let phase = match status.phase() {
        pb::Phase::Waiting => "waiting for sites".to_owned(),
        pb::Phase::Solving => format!("solving ({})", status.step),
        pb::Phase::HandingOver => "handing the result over".to_owned(),
        pb::Phase::Idle => "waiting for a run".to_owned(),
        pb::Phase::Unspecified => "starting".to_owned(),
    };
    let connected = status.sites.iter().filter(|site| site.connected).count();
    let mut rows =
        vec![("Phase", phase), ("Connected", format!("{connected} of {} sites", status.sites.len()))];
    rows.extend(
        (status.run != 0).then(|| ("Run", format!("{}, with {} more queued", status.run, status.queued))),
    );
    rows.extend((status.unconfirmed != 0).then(|| ("Unconfirmed", format!("{} sites", status.unconfirmed))));
    rows.extend((!status.trouble.is_empty()).then(|| ("Trouble", status.trouble.clone())));
    if let Some(privacy) = Privacy::from_wire(status.privacy()) {
        rows.splice(0..0, [("Study", status.study.clone()), ("Privacy", privacy.to_string())]);
        rows.push(("Rounds", format!("{}, last checkpoint at {}", status.rounds, status.checkpoint_round)));
        rows.push(("Evaluations", status.evaluations.to_string()));
    }
    if let Some(latest) = status.latest {
        rows.push(("Iteration", latest.iteration.to_string()));
        rows.push(("Objective", significant(latest.objective, 7)));
        rows.push(("Shaping mismatch", significant(latest.shaping_mismatch, 3)));
    }
    let row = |(label, value): (&str, String)| vec![label.to_owned(), printable(&value).into_owned()];
    output::table(&rows.into_iter().map(row).collect::<Vec<_>>(), 2) + "\n"
}

fn sites(status: &pb::RunStatus) -> String {
    let row = |site: &pb::SiteStatus| {
        let state = match (site.held, site.connected) {
            (true, _) => "held",
            (false, true) => "connected",
            (false, false) => "away",
        };
        [&site.name, state, &site.absence].map(|cell| printable(cell).into_owned()).to_vec()
    };
    output::table(&status.sites.iter().map(row).collect::<Vec<_>>(), 3)
}
