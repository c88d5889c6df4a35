//! `gridshape solve`.

mod progress;
mod save;

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use gridshape_analysis::verdict::{self, Verdict};
use gridshape_analysis::{results, terminal};
use gridshape_common::{Allocation, Error, MOST_STARTS, Privacy, Result, Status, files};
use gridshape_local::{Options, Solved, scvx_star};
use gridshape_study::{AnyStudy, Study};
use serde::Serialize;

use crate::commands::{output, party};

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
    /// Search from this many starts, and keep the best local optimum
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=i64::from(MOST_STARTS)))]
    starts: u32,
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
    args.prepare(&study)?;
    let stop = party::stop_flag()?;
    let (mut allocation, bytes_per_agent) = match (args.method, &study) {
        (Method::ScvxStar, AnyStudy::Paper(study)) => (centralised(study, &stop)?, None),
        _ => distributed(&args, &study, stop.clone())
            .map(|solved| (solved.allocation, solved.bytes_per_agent))?,
    };
    let mut verdict = endorse(&study, &mut allocation, &stop)?;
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
        save::all(folder, &study, &allocation, verdict, &stop)?;
    }
    if reported && !args.json {
        output::print(&terminal::wrap(&match &args.out {
            Some(folder) => format!("The evidence is in {}.", folder.join(save::FILES[2]).display()),
            None => "Add `--out DIR` to save the result, with a report.".to_owned(),
        }))?;
    }
    Ok(output::exit_code(allocation.status))
}

/// Checks the final settings. Ctrl-C in the check leaves them unverified, so the run counts as interrupted.
fn endorse(study: &AnyStudy, allocation: &mut Allocation, stop: &Arc<AtomicBool>) -> Result<Option<Verdict>> {
    let mut options = verdict::Options::default();
    options.stop = stop.clone();
    verdict::endorse_with(study, allocation, &options).or_else(|error| {
        if !stop.load(Ordering::Relaxed) {
            return Err(error);
        }
        allocation.status = Status::Interrupted;
        allocation.reason = "The solve ended, but the check of its settings was interrupted.".to_owned();
        Ok(None)
    })
}

impl Args {
    /// Refuses before the solve what would fail, or be ignored, after it.
    fn prepare(&self, study: &AnyStudy) -> Result<()> {
        if self.method == Method::ScvxStar && matches!(study, AnyStudy::Detailed(_)) {
            return Err(Error::input(
                "scvx-star is the paper's method for the paper's problem: it knows no events and no grid code, \
                 so it cannot solve a detailed study",
            )
            .remedy("leave out --method"));
        }
        let decomposed =
            self.starts > 1 || self.privacy.is_some() || self.transcript.is_some() || self.latency > 0;
        if self.method == Method::ScvxStar && decomposed {
            return Err(Error::input("scvx-star is one search in one process, with no messages")
                .remedy("leave out --starts, --privacy, --transcript and --latency, or use --method admm"));
        }
        let saved = self.out.iter().flat_map(|folder| save::FILES.map(|name| folder.join(name)));
        for output in saved.chain(self.transcript.clone()) {
            files::keep_inputs(&output, self.study.as_deref().as_slice())?;
        }
        let make =
            |folder: &PathBuf| std::fs::create_dir_all(folder).map_err(|e| files::write_error(folder, &e));
        self.out.iter().try_for_each(make)
    }
}

fn distributed(args: &Args, study: &AnyStudy, stop: Arc<AtomicBool>) -> Result<Solved> {
    let plan =
        gridshape_local::plan(study, args.privacy.unwrap_or_default(), args.starts, args.seed.unwrap_or(0))?;
    plan.privacy.warn_of_few_sites(study.sites().len());
    announce_noise(study, args.seed);
    let mut options = Options::default();
    options.transport = match args.transport {
        Transport::Grpc => gridshape_local::Transport::Grpc,
        Transport::Memory => gridshape_local::Transport::Memory,
    };
    (options.transcript, options.noise_seed) = (args.transcript.clone(), args.seed);
    (options.latency, options.stop) = (Duration::from_millis(args.latency), stop);
    let mut table = progress::Table::default();
    gridshape_local::solve(study, &plan, &options, &mut |progress| {
        progress.latest.iter().for_each(|latest| table.show(latest));
    })
}

fn announce_noise(study: &AnyStudy, seed: Option<u64>) {
    let (noisy, sites) =
        (study.private().iter().filter(|site| site.noise.is_some()).count(), study.private().len());
    if noisy > 0 {
        let origin = match seed {
            Some(_) => "--seed repeats it, so it hides nothing from whoever has the seed",
            None => "it is drawn afresh, so each solve differs; --seed repeats it",
        };
        tracing::info!("{noisy} of {sites} sites add noise to their private numbers: {origin}");
    }
}

fn centralised(study: &Study, stop: &AtomicBool) -> Result<Allocation> {
    if study.private().iter().any(|site| site.noise.is_some() || site.min_privacy.is_some()) {
        tracing::warn!(
            "scvx-star is centralised: it reads every site's true numbers, whatever their noise or min_privacy"
        );
    }
    let mut table = progress::Table::default();
    scvx_star::solve(study, &mut |latest| {
        table.show(latest);
        if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}
