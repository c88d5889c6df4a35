//! `gridshape solve`.

mod progress;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use gridshape_analysis::verdict::Verdict;
use gridshape_analysis::{results, terminal};
use gridshape_common::{Allocation, MOST_STARTS, Privacy, Result, files};
use gridshape_study::{AnyStudy, Study};
use serde::Serialize;

use crate::commands::{output, party};
use crate::{Solution, SolveOptions};

#[derive(clap::Args)]
pub struct Args {
    /// The study file; without one, a built-in example
    study: Option<PathBuf>,
    /// Write result.json, settings.csv and report.html into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the result as one JSON document
    #[arg(long)]
    json: bool,
    /// How the coordinator reaches the agents; both give the same result
    #[arg(long, value_enum, default_value = "grpc", ignore_case = true)]
    transport: Transport,
    /// Search from this many starts, and keep the best local optimum [default: a race of a few, where that is cheap]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MOST_STARTS)))]
    starts: Option<u32>,
    /// The seed of the further starts. It also makes the sites' noise repeatable
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// What the coordinator sees: plain, masked or sealed [default: masked]
    #[arg(long, value_name = "LEVEL")]
    privacy: Option<Privacy>,
    /// Record all that the coordinator sends and receives, for `gridshape audit`
    #[arg(long, value_name = "FILE")]
    transcript: Option<PathBuf>,
    /// The decomposed method, or the paper's centralised one
    #[arg(long, value_enum, default_value = "admm", ignore_case = true)]
    method: Method,
    /// Add this many milliseconds to each round trip, as a wide-area network would
    #[arg(long, value_name = "MS", default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=60_000))]
    latency: u64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Transport {
    /// A real coordinator on a loopback port, with mutual TLS
    Grpc,
    /// The same solver with no sockets
    Memory,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Method {
    /// Successive convexification with ADMM inside, one agent for each site
    Admm,
    /// SCvx* in one process, as a reference
    ScvxStar,
}

/// `result.json`, and what only this process knows of the run.
#[derive(Serialize)]
struct Printed<'a> {
    #[serde(flatten)]
    allocation: &'a Allocation,
    #[serde(skip_serializing_if = "Option::is_none")]
    bytes_per_agent: Option<u64>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study =
        args.study.as_deref().map_or_else(|| Study::example().map(AnyStudy::Paper), AnyStudy::read)?;
    args.prepare()?;
    let (options, mut table) = (args.options()?, progress::Table::default());
    let Solution { allocation, mut verdict, bytes_per_agent } =
        crate::solve(&study, &options, &mut |latest| table.show(latest))?;
    if args.json {
        output::print_json(&Printed { allocation: &allocation, bytes_per_agent })?;
        output::warn_unless_converged(&allocation);
    } else {
        if let Some(Err(error)) = verdict.as_mut().map(Verdict::add_cautions) {
            tracing::warn!("the settings could not be simulated: {}", error.cause());
        }
        output::print(&format!("\n{}", results::summary(&study, &allocation, verdict.as_ref())))?;
    }
    let reported = verdict.is_some();
    if let Some(folder) = &args.out {
        results::save(folder, &study, &allocation, verdict, &options.stop)?;
    }
    if reported && !args.json {
        output::print(&terminal::wrap(&match &args.out {
            Some(folder) => format!("The evidence is in {}.", folder.join(results::FILES[2]).display()),
            None => "Add `--out DIR` to save the result, with a report.".to_owned(),
        }))?;
    }
    Ok(output::exit_code(allocation.status))
}

impl Args {
    fn options(&self) -> Result<SolveOptions> {
        Ok(SolveOptions {
            method: match self.method {
                Method::Admm => crate::Method::Admm,
                Method::ScvxStar => crate::Method::ScvxStar,
            },
            transport: match self.transport {
                Transport::Grpc => crate::Transport::Grpc,
                Transport::Memory => crate::Transport::Memory,
            },
            privacy: self.privacy,
            starts: self.starts,
            seed: self.seed,
            transcript: self.transcript.clone(),
            latency: Duration::from_millis(self.latency),
            stop: party::stop_flag()?,
            ..SolveOptions::default()
        })
    }

    /// Refuses before the solve what would fail after it.
    fn prepare(&self) -> Result<()> {
        let saved = self.out.iter().flat_map(|folder| results::FILES.map(|name| folder.join(name)));
        for output in saved.chain(self.transcript.clone()) {
            files::keep_inputs(&output, self.study.as_deref().as_slice())?;
        }
        let make =
            |folder: &PathBuf| std::fs::create_dir_all(folder).map_err(|e| files::write_error(folder, &e));
        self.out.iter().try_for_each(make)
    }
}
