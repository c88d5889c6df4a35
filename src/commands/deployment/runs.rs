//! `gridshape runs`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use gridshape_agent::client::Dialer;
use gridshape_common::text::printable;
use gridshape_common::{Error, Result, files};
use gridshape_deploy::address::Url;
use gridshape_proto::v1 as pb;

use crate::commands::{output, party};

const FILES: [&str; 3] = ["study.toml", "result.json", "report.html"];

#[derive(clap::Args)]
pub struct Args {
    /// An observer's folder, DIR/observer; or a submitter's, which --cancel and --fetch need
    folder: PathBuf,
    /// Cancel this run, and wait until it has ended
    #[arg(long, value_name = "RUN", conflicts_with = "fetch")]
    cancel: Option<u64>,
    /// Copy this run's study, result and report into --out
    #[arg(long, value_name = "RUN", requires = "out")]
    fetch: Option<u64>,
    /// A new or empty folder for --fetch
    #[arg(long, short, value_name = "DIR", requires = "fetch")]
    out: Option<PathBuf>,
    /// Where to dial, as https://HOST:PORT [default: from the folder]
    #[arg(long, value_name = "URL")]
    coordinator: Option<Url>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let dialer = party::dialer(&args.folder, args.coordinator)?;
    let runs = party::block_on(1, async {
        if let Some(run) = args.cancel {
            return cancel(&dialer, run).await.map(|info| vec![info]);
        }
        if let Some((run, out)) = args.fetch.zip(args.out.as_deref()) {
            fetch(&dialer, run, out).await?;
        }
        let runs = dialer.runs().await?.into_iter();
        Ok(runs.filter(|info| args.fetch.is_none_or(|run| run == info.run)).collect())
    })?;
    let text = if args.json { files::to_json(&pb::RunList { runs })? } else { table(&runs) };
    output::print(&text).map(|()| ExitCode::SUCCESS)
}

async fn cancel(dialer: &Dialer, run: u64) -> Result<pb::RunInfo> {
    dialer.cancel(run).await?;
    let info = dialer.wait(run, Duration::ZERO).await?;
    if info.status == "cancelled" {
        return Ok(info);
    }
    Err(Error::failure(format!("run {run} ended as `{}` before it could be cancelled", info.status))
        .remedy("to replace its settings, submit another run"))
}

async fn fetch(dialer: &Dialer, run: u64, out: &Path) -> Result<()> {
    if let Some(taken) = FILES.map(|file| out.join(file)).into_iter().find(|path| path.exists()) {
        return Err(Error::input("it exists already, and is never overwritten")
            .in_file(taken)
            .remedy("name a new folder with --out"));
    }
    for file in FILES {
        if let Some(bytes) = dialer.fetch(run, file, Duration::ZERO).await? {
            files::write(&out.join(file), bytes)?;
            tracing::info!("wrote {}", out.join(file).display());
        }
    }
    Ok(())
}

fn table(runs: &[pb::RunInfo]) -> String {
    if runs.is_empty() {
        return "No run has been submitted.\n".to_owned();
    }
    let mut rows = vec![["run", "status", "submitted", "sites", "study"].map(String::from).to_vec()];
    let mut notes = String::new();
    for pb::RunInfo { run, status, reason, study, sites, submitted, in_force, unconfirmed, .. } in runs {
        let state = if *in_force { format!("{status}, in force") } else { status.clone() };
        rows.push(vec![
            run.to_string(),
            state,
            submitted.clone(),
            sites.to_string(),
            printable(study).into(),
        ]);
        if status == "failed" {
            notes += &format!("Run {run}: {reason}\n");
        }
        notes.extend(unconfirmed.iter().map(|one| format!("Run {run}, site {:?}: {}\n", one.site, one.why)));
    }
    printable(&(output::table(&rows, 5) + &notes)).into_owned()
}
