//! A whole solve in this process, and the check of what it found.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use gridshape_analysis::verdict::{self, Verdict};
use gridshape_common::{Allocation, Error, Iteration, Privacy, Result, Settings, Status};
use gridshape_coordinator::Plan;
use gridshape_local::{Solved, Transport, scvx_star};
use gridshape_study::AnyStudy;

/// How to search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Successive convexification with ADMM inside, one agent for each site.
    #[default]
    Admm,
    /// The paper's centralised SCvx*, for paper studies.
    ScvxStar,
}

/// What may be chosen about a solve.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SolveOptions {
    /// How to search.
    pub method: Method,
    /// How the coordinator reaches the agents. Both ways give the same bits.
    pub transport: Transport,
    /// What the coordinator sees; masked by default.
    pub privacy: Option<Privacy>,
    /// From how many starts to search, keeping the best. By default a few are raced, where that is cheap.
    pub starts: Option<u32>,
    /// The seed of the further starts. It also makes the sites' noise repeatable.
    pub seed: Option<u64>,
    /// Earlier settings to start from, in the order of the study's sites.
    pub start: Option<Vec<Settings>>,
    /// Where to record all that the coordinator sends and receives, for [`audit`](crate::audit).
    pub transcript: Option<PathBuf>,
    /// A delay added to each round trip, as a wide-area network would.
    pub latency: Duration,
    /// Set it to end the solve as interrupted.
    pub stop: Arc<AtomicBool>,
}

/// What a solve found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The contents of `result.json`. It is `converged` only if the verdict holds.
    pub allocation: Allocation,
    /// The check of its settings, unless it has none or was interrupted.
    pub verdict: Option<Verdict>,
    /// Over gRPC, the mean bytes that an agent sent and received.
    pub bytes_per_agent: Option<u64>,
}

/// Solves `study` with a coordinator and one agent for each site, and then checks the settings on their own.
///
/// `progress` is called once for each iteration.
pub fn solve(
    study: &AnyStudy,
    options: &SolveOptions,
    progress: &mut dyn FnMut(&Iteration),
) -> Result<Solution> {
    study.model().watch(options.stop.clone());
    let solution = solve_and_check(study, options, progress);
    // The model outlives this call, and a stop must not end later work on it.
    study.model().watch(Arc::default());
    solution.or_else(|error| {
        if !options.stop.load(Ordering::Relaxed) {
            return Err(error);
        }
        let allocation = Allocation::new(Status::Interrupted, "It was stopped before it had any settings.");
        Ok(Solution { allocation, verdict: None, bytes_per_agent: None })
    })
}

fn solve_and_check(
    study: &AnyStudy,
    options: &SolveOptions,
    progress: &mut dyn FnMut(&Iteration),
) -> Result<Solution> {
    let mut shown = None;
    let mut once = |latest: &Iteration| {
        if shown.replace(*latest) != Some(*latest) {
            progress(latest);
        }
    };
    let (mut allocation, bytes_per_agent) = match options.method {
        Method::Admm => distributed(study, options, &mut once)
            .map(|solved| (solved.allocation, solved.bytes_per_agent))?,
        Method::ScvxStar => (centralised(study, options, &mut once)?, None),
    };
    let verdict = endorse(study, &mut allocation, &options.stop)?;
    Ok(Solution { allocation, verdict, bytes_per_agent })
}

fn distributed(
    study: &AnyStudy,
    chosen: &SolveOptions,
    progress: &mut dyn FnMut(&Iteration),
) -> Result<Solved> {
    let (privacy, sites) = (chosen.privacy.unwrap_or_default(), study.sites().len());
    let mut options = gridshape_local::Options::default();
    if let Some(start) = &chosen.start {
        if start.len() != sites || !start.iter().all(|settings| settings.is_passive()) {
            return Err(Error::input(format!("the start is not {sites} settings that inverters can take"))
                .remedy("start from a result for the same sites"));
        }
        options.in_force.clone_from(start);
    }
    let mut plan =
        gridshape_local::plan(study, privacy, chosen.starts.unwrap_or(Plan::RACE), chosen.seed.unwrap_or(0))?;
    plan.warm = chosen.start.is_some();
    privacy.warn_of_few_sites(sites);
    announce_noise(study, chosen.seed);
    (options.transport, options.transcript) = (chosen.transport, chosen.transcript.clone());
    (options.noise_seed, options.latency, options.stop) = (chosen.seed, chosen.latency, chosen.stop.clone());
    gridshape_local::solve(study, &plan, &options, &mut |run| run.latest.iter().for_each(&mut *progress))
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

fn centralised(
    study: &AnyStudy,
    options: &SolveOptions,
    progress: &mut dyn FnMut(&Iteration),
) -> Result<Allocation> {
    let AnyStudy::Paper(study) = study else {
        return Err(Error::input(
            "scvx-star is the paper's method for the paper's problem: it knows no events and no grid code, so it \
             cannot solve a detailed study",
        )
        .remedy("leave out --method"));
    };
    let SolveOptions { starts, privacy, transcript, latency, start, stop, .. } = options;
    if starts.is_some_and(|starts| starts > 1)
        || privacy.is_some()
        || transcript.is_some()
        || !latency.is_zero()
    {
        return Err(Error::input("scvx-star is one search in one process, with no messages")
            .remedy("leave out --starts, --privacy, --transcript and --latency, or use --method admm"));
    }
    if start.is_some() {
        return Err(Error::input("scvx-star always starts from the even split").remedy("leave out the start"));
    }
    if study.private().iter().any(|site| site.noise.is_some() || site.min_privacy.is_some()) {
        tracing::warn!(
            "scvx-star is centralised: it reads every site's true numbers, whatever their noise or min_privacy"
        );
    }
    scvx_star::solve(study, &mut |latest| {
        progress(latest);
        if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
}

/// Checks the final settings. A stop in the check leaves them unverified, so the run counts as interrupted.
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
