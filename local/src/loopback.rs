//! A whole run over gRPC in one process: the deployed service and client, on a loopback port, with
//! throw-away certificates and nothing on disk.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use gridshape_agent::Position;
use gridshape_agent::client::{Agent, Dialer};
use gridshape_common::identity::{Authority, Role};
use gridshape_common::{Allocation, Error, Result, Settings, Status};
use gridshape_coordinator::service::{self, Listener, Run, Served};
use gridshape_coordinator::{Plan, Progress, Solver, transcript};
use gridshape_proto::v1 as pb;
use gridshape_study::AnyStudy;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinSet;

/// What a caller may add to a run. None of it changes the result.
pub struct Options<'a> {
    /// Where to record all that the coordinator sends and receives.
    pub transcript: Option<transcript::Writer>,
    /// Called after each round, on the calling thread.
    pub progress: Option<&'a mut dyn FnMut(&Progress)>,
    /// Once it is set, the run ends as `interrupted`.
    pub stop: Arc<AtomicBool>,
    /// A delay that is added to each round trip.
    pub latency: Duration,
}

/// A run that has ended, or was interrupted.
#[derive(Clone, Debug)]
pub struct Finished {
    /// The coordinator's result.
    pub allocation: Allocation,
    /// Each site's own final settings. None if the run was interrupted or needed no round.
    pub settings: Option<Vec<Settings>>,
    /// The bytes of the messages that an agent sent and received, on average.
    pub bytes_per_agent: u64,
}

/// Each agent's index and final settings.
type Agents = JoinSet<Result<(usize, Option<Settings>)>>;

/// So many agents share a thread before another is worth waking.
const AGENTS_TO_A_THREAD: usize = 8;

/// Runs `solver`, which is new and of this study and plan, with sites that act on `positions` and have the settings
/// `in_force`, or none.
///
/// It blocks. The coordinator has the calling thread to itself, and each agent stays on one thread with its
/// connection, so a message passes between no two threads on either side.
pub fn run_from(
    study: &AnyStudy,
    plan: &Plan,
    solver: Solver,
    positions: &[Position],
    in_force: &[Settings],
    options: Options<'_>,
) -> Result<Finished> {
    if let Some(outcome) = solver.outcome() {
        let allocation = outcome.allocation.clone();
        return Ok(Finished { allocation, settings: None, bytes_per_agent: 0 });
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = positions.len().div_ceil(AGENTS_TO_A_THREAD).min(cores);
    let workers = (0..threads).map(|_| runtime(Builder::new_multi_thread().worker_threads(1)));
    let (workers, home) =
        (workers.collect::<Result<Vec<_>>>()?, runtime(&mut Builder::new_current_thread())?);
    home.block_on(async {
        let authority = Arc::new(Authority::generate()?);
        let listener =
            Listener::bind((Ipv4Addr::LOCALHOST, 0).into(), &authority.issue(Role::Coordinator)?, None)?;
        let mut agents = Agents::new();
        for (site, &position) in positions.iter().enumerate() {
            let mut agent = agent(study, site, &authority)?;
            agent.in_force = in_force.get(site).copied();
            let agent = attend(agent, site, position, listener.address().port());
            agents.spawn_on(agent, workers[site % threads].handle());
        }
        let run = Run::in_memory(study.model(), plan, solver);
        let mut settings = vec![None; positions.len()];
        let served =
            supervise(service::serve(listener, run, options.into()), &mut agents, &mut settings).await?;
        let mean = |bytes: fn(&pb::SiteStatus) -> u64| {
            served.sites.iter().map(bytes).sum::<u64>() / positions.len() as u64
        };
        let bytes_per_agent = mean(|site| site.bytes_received) + mean(|site| site.bytes_sent);
        Ok(Finished {
            allocation: served.allocation,
            settings: settings.into_iter().collect(),
            bytes_per_agent,
        })
    })
}

fn agent(study: &AnyStudy, site: usize, authority: &Authority) -> Result<Agent> {
    let (base, place) = (study.base(), &study.sites()[site]);
    let (private, identity) =
        (study.private()[site].clone(), authority.issue(Role::Site(place.name.clone()))?);
    Ok(Agent::new(place.name.clone(), place.bus, base.frequency_hz, base.base_mva, private, identity))
}

/// Nothing on loopback is mended by dialling again, so the agent has no grace.
async fn attend(
    agent: Agent,
    site: usize,
    position: Position,
    port: u16,
) -> Result<(usize, Option<Settings>)> {
    let dialer = Dialer::new(&Ipv4Addr::LOCALHOST.to_string(), port, &agent.identity)?.in_process();
    match agent.run(&dialer, Duration::ZERO, None, Box::new(move |_| Ok(position))).await {
        Ok(ending) => Ok((site, ending.settings)),
        Err(error) => Err(error.about(format_args!("site {}", agent.name))),
    }
}

/// Serves until the run ends or an agent fails, and gathers the agents' `settings`.
async fn supervise(
    serving: impl Future<Output = Result<Served>>,
    agents: &mut Agents,
    settings: &mut [Option<Settings>],
) -> Result<Served> {
    let mut serving = std::pin::pin!(serving);
    let mut gathering = std::pin::pin!(async {
        while let Some(ended) = agents.join_next().await {
            let (site, own) =
                ended.map_err(|error| Error::failure(format!("an agent has crashed: {error}")))??;
            settings[site] = own;
        }
        Ok::<_, Error>(())
    });
    tokio::select! {
        biased;
        served = &mut serving => match served? {
            served if served.allocation.status == Status::Interrupted => Ok(served),
            served => gathering.await.map(|()| served),
        },
        gathered = &mut gathering => {
            gathered?;
            serving.await
        }
    }
}

fn runtime(builder: &mut Builder) -> Result<Runtime> {
    builder.enable_all().build().map_err(|error| Error::failure(format!("cannot start threads: {error}")))
}

impl<'a> From<Options<'a>> for service::Options<'a> {
    fn from(Options { transcript, progress, stop, latency }: Options<'a>) -> Self {
        let mut options = Self::default();
        (options.transcript, options.stop, options.latency) = (transcript, stop, latency);
        (options.grace, options.in_process) = (Duration::MAX, true);
        if let Some(progress) = progress {
            options.progress = Box::new(progress);
        }
        options
    }
}
