//! `gridshape coordinator`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use gridshape_common::text::significant;
use gridshape_common::{Allocation, Error, Privacy, Result, Status};
use gridshape_coordinator::service::{self, Listener, Run, Service};
use gridshape_coordinator::{Plan, Progress, transcript};
use gridshape_deploy::{CoordinatorConfig, CoordinatorFolder, ServiceFolder, StudyFiles, address, review};

use crate::commands::{output, party};

/// The network is no bottleneck for two threads, and the Gramians want the other cores.
const NETWORK_THREADS: usize = 2;

#[derive(clap::Args)]
pub struct Args {
    /// The coordinator's folder, DIR/coordinator
    folder: PathBuf,
    /// Stay up, and take the runs that `gridshape submit` sends, in place of the folder's study
    #[arg(long, conflicts_with_all = ["transcript", "fresh"])]
    serve: bool,
    /// How many ended runs a service keeps, each with its study, result and report
    #[arg(long, value_name = "N", default_value_t = 100, requires = "serve",
          value_parser = clap::value_parser!(u32).range(1..=10_000))]
    keep: u32,
    /// The address to listen on, as 0.0.0.0:7443 [default: from coordinator.toml]
    #[arg(long, value_name = "ADDRESS", value_parser = address::listen)]
    listen: Option<SocketAddr>,
    /// How long a site may be away, at the start or later, before it counts as lost
    #[arg(long, value_name = "SECONDS", default_value = "600", value_parser = party::seconds)]
    grace: Duration,
    /// Carry on without a lost site, holding it at its settings in force if it has any; never in a sealed run
    #[arg(long)]
    hold_lost: bool,
    #[command(flatten)]
    state: party::State,
    /// The longest time between checkpoints; 0 makes one in every round
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = party::seconds)]
    checkpoint_interval: Duration,
    /// How many starts to try [default: from coordinator.toml]
    #[arg(long, value_name = "N", value_parser = gridshape_deploy::starts)]
    starts: Option<u32>,
    /// The seed of the starts after the first [default: from coordinator.toml]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Record all that the coordinator sends and receives, for `gridshape audit`
    #[arg(long, value_name = "FILE")]
    transcript: Option<PathBuf>,
    /// Add a delay to each round trip, to try out a slow network
    #[arg(long, value_name = "MS", default_value_t = 0, env = "GRIDSHAPE_LATENCY")]
    latency: u16,
}

impl Args {
    fn options(&self, stop: Arc<AtomicBool>) -> service::Options<'static> {
        let mut options = service::Options::default();
        (options.grace, options.hold_lost, options.stop) = (self.grace, self.hold_lost, stop);
        options.checkpoint_interval = self.checkpoint_interval;
        options.latency = Duration::from_millis(self.latency.into());
        options.progress = Box::new(log_iterations());
        options
    }

    /// `config`, with what the options override.
    fn config(&self, mut config: CoordinatorConfig) -> Result<CoordinatorConfig> {
        if self.hold_lost && config.privacy == Privacy::Sealed {
            return Err(Error::input(
                "a sealed run cannot hold a lost site: sums with and without it would expose it",
            )
            .remedy("leave out --hold-lost"));
        }
        config.listen = self.listen.unwrap_or(config.listen);
        (config.starts, config.seed) =
            (self.starts.unwrap_or(config.starts), self.seed.unwrap_or(config.seed));
        Ok(config)
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let stop = party::stop_flag()?;
    if args.serve { stand(&args, stop) } else { solve_once(&args, stop) }
}

fn stand(args: &Args, stop: Arc<AtomicBool>) -> Result<ExitCode> {
    let folder = ServiceFolder::read(&args.folder)?;
    let (config, trust) = (args.config(folder.config)?, folder.identity.trust().clone());
    let studies = Arc::new(StudyFiles::new(config.clone(), stop.clone()));
    let service = Service::open(args.state.open(&args.folder)?, trust, studies, args.keep as usize)?;
    party::block_on(NETWORK_THREADS, async {
        let listener = Listener::bind(config.listen, &folder.identity, Some(&folder.removed))?;
        tracing::info!(privacy = %config.privacy, "listening on {} for runs", listener.address());
        service.serve(listener, args.options(stop)).await
    })?;
    tracing::info!("stopped; the same command takes the queue up again");
    Ok(ExitCode::SUCCESS)
}

fn solve_once(args: &Args, stop: Arc<AtomicBool>) -> Result<ExitCode> {
    let mut folder = CoordinatorFolder::read(&args.folder)?;
    folder.config = args.config(folder.config)?;
    let CoordinatorConfig { privacy, starts, seed, .. } = folder.config;
    privacy.warn_of_few_sites(folder.study.sites().len());
    let store = args.state.open(&args.folder)?;
    let result = store.path(Run::RESULT_FILE);
    folder.study.model().watch(stop.clone());
    let plan = gridshape_local::plan(&folder.study, privacy, starts, seed)?;
    let mut run = Run::stored(folder.study.model(), &plan, store)?.reviewed(review(&folder.study, &stop));
    if run.finished().is_some() {
        tracing::info!("this run has finished before; it is solved again, on the sites' present files");
        run.repeat_if_finished()?;
    }
    let allocation = party::block_on(NETWORK_THREADS, serve(args, &folder, &plan, run, stop))?;
    tracing::info!(result = %result.display(), "{}: {}", allocation.status, allocation.reason);
    if allocation.status == Status::Interrupted {
        tracing::info!("the same command resumes from the last checkpoint");
    }
    Ok(output::exit_code(allocation.status))
}

async fn serve(
    args: &Args,
    folder: &CoordinatorFolder,
    plan: &Plan,
    run: Run,
    stop: Arc<AtomicBool>,
) -> Result<Allocation> {
    let listener = Listener::bind(folder.config.listen, &folder.identity, Some(&folder.removed))?;
    let mut options = args.options(stop);
    if let Some(path) = &args.transcript {
        let names = folder.study.sites().iter().map(|site| site.name.clone()).collect();
        options.transcript =
            Some(open_transcript(path, &transcript::Header::new(names, run.terms(), plan), &run)?);
    }
    tracing::info!(privacy = %plan.privacy, resumed = run.is_resumed(), "listening on {}", listener.address());
    Ok(service::serve(listener, run, options).await?.allocation)
}

/// Never over a file of another kind, which could be one of the deployment's own.
fn open_transcript(path: &Path, header: &transcript::Header, run: &Run) -> Result<transcript::Writer> {
    if run.writes(path) || !transcript::may_replace(path) {
        return Err(Error::input("this file is not a transcript, and would be overwritten")
            .in_file(path)
            .remedy("give --transcript another file"));
    }
    if run.is_resumed() {
        transcript::Writer::resume(path, header)
    } else {
        transcript::Writer::create(path, header)
    }
}

fn log_iterations() -> impl FnMut(&Progress) {
    let mut logged = None;
    move |progress| {
        if let Some(latest) = progress.latest.filter(|&latest| logged.replace(latest) != Some(latest)) {
            tracing::info!(
                objective = %significant(latest.objective, 7),
                mismatch = %significant(latest.shaping_mismatch, 3),
                rounds = progress.rounds,
                "iteration {}",
                latest.iteration
            );
        }
    }
}
