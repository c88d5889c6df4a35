//! A whole solve, in which one process plays every part.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use gridshape_agent::client::consent;
use gridshape_agent::{Position, Site, noise};
use gridshape_common::{Allocation, Error, Privacy, Result, Settings, Status};
use gridshape_coordinator::transcript::{Header, Writer};
use gridshape_coordinator::{Plan, Progress, Solver};
use gridshape_study::AnyStudy;

use crate::{loopback, memory};

/// How the coordinator reaches the sites. Both ways give the same bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transport {
    /// gRPC with mutual TLS, on a free loopback port.
    #[default]
    Grpc,
    /// Function calls.
    Memory,
}

/// How to run a [`Plan`]. Nothing here changes the result, but for noise.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How the coordinator reaches the sites.
    pub transport: Transport,
    /// Where to record what the coordinator sends and receives.
    pub transcript: Option<PathBuf>,
    /// A delay added to each round trip.
    pub latency: Duration,
    /// Makes the sites' noise repeatable. Without it, noise comes from the system's randomness.
    pub noise_seed: Option<u64>,
    /// The settings that the sites have in force, in the study's order, for a plan that is `warm`.
    pub in_force: Vec<Settings>,
    /// Set it to end the run as `interrupted`.
    pub stop: Arc<AtomicBool>,
}

/// What a solve found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solved {
    /// The result, with the sites' true prices in its objective.
    pub allocation: Allocation,
    /// Each site's true limits and prices.
    pub positions: Vec<Position>,
    /// The squared H2 norm of the even split, if the specification allows one.
    pub even_split_cost: f64,
    /// The mean bytes that an agent sent and received, over gRPC.
    pub bytes_per_agent: Option<u64>,
}

/// Solves `study` by `plan`, and calls `progress` after each round.
pub fn solve(
    study: impl Into<AnyStudy>,
    plan: &Plan,
    options: &Options,
    progress: &mut dyn FnMut(&Progress),
) -> Result<Solved> {
    let (study, stopped) = (study.into(), || options.stop.load(Ordering::Relaxed));
    admit(&study, plan.privacy)?;
    study.model().watch(options.stop.clone());
    let solved = run(&study, plan, options, progress).or_else(|error| {
        let allocation = Allocation::new(Status::Interrupted, "Stopped by a signal before it converged.");
        let (positions, even_split_cost, bytes_per_agent) = (study.positions(), 1.0, None);
        if stopped() {
            Ok(Solved { allocation, positions, even_split_cost, bytes_per_agent })
        } else {
            Err(error)
        }
    });
    if stopped() {
        // The study outlives this solve, and must not stay stopped.
        study.model().watch(Arc::default());
    }
    solved
}

fn run(
    study: &AnyStudy,
    plan: &Plan,
    options: &Options,
    progress: &mut dyn FnMut(&Progress),
) -> Result<Solved> {
    let solver = Solver::new(study.model(), plan)?;
    let (terms, diagnosed) = (*solver.terms(), solver.outcome().is_some());
    let names = || study.sites().iter().map(|site| site.name.clone());
    let (mut positions, mut acted_on, mut sites) = (Vec::new(), Vec::new(), Vec::new());
    for (site, private) in study.private().iter().enumerate() {
        let terms = solver.terms_for(site);
        positions.push(private.resolve(&terms));
        acted_on.push(noise::perturbed(private, &terms, options.noise_seed, site)?);
        sites.push(
            Site::new(&terms, &acted_on[site])?.with_settings_in_force(options.in_force.get(site).copied()),
        );
    }
    let crossed: Vec<String> =
        names().zip(&sites).filter_map(|(name, site)| site.is_crossed().then_some(name)).collect();

    let record = |path: &PathBuf| Writer::create(path, &Header::new(names().collect(), &terms, plan));
    let transcript = options.transcript.as_ref().map(record).transpose()?;
    let extras = loopback::Options {
        transcript,
        progress: Some(progress),
        stop: options.stop.clone(),
        latency: options.latency,
    };
    let ((mut allocation, settings), bytes_per_agent) = match options.transport {
        Transport::Memory => (memory::run(study, plan, solver, sites, extras)?, None),
        Transport::Grpc => {
            let run = loopback::run_from(study, plan, solver, &acted_on, &options.in_force, extras)?;
            ((run.allocation, run.settings), Some(run.bytes_per_agent))
        }
    };
    if allocation.status == Status::Infeasible && !diagnosed && !crossed.is_empty() {
        allocation.reason += &format!(" This concerns {}.", crossed.join(", "));
    }
    complete(study, &positions, settings, &mut allocation)?;
    Ok(Solved { allocation, positions, even_split_cost: terms.even_split_cost, bytes_per_agent })
}

/// Refuses a level that some site would refuse.
pub fn admit(study: impl Into<AnyStudy>, privacy: Privacy) -> Result<()> {
    let study = study.into();
    let sites = study.sites();
    sites
        .iter()
        .zip(study.private())
        .try_for_each(|(site, private)| consent(&site.name, private, privacy, sites.len()))
}

/// Adds what only the sites know: their true prices and, in a sealed run, their settings.
fn complete(
    study: &AnyStudy,
    positions: &[Position],
    own: Option<Vec<Settings>>,
    allocation: &mut Allocation,
) -> Result<()> {
    let found = !matches!(allocation.status, Status::Infeasible | Status::Interrupted);
    let sealed = own.filter(|_| found && allocation.privacy == Some(Privacy::Sealed));
    if let (Some(settings), AnyStudy::Paper(study)) = (sealed, study) {
        let (grid, h2_squared) = (study.grid(), study.model().cost(&settings)?.h2_squared);
        allocation.evaluations += 1;
        allocation.sites = grid.named(&settings);
        allocation.shaping_mismatch = Some(grid.shaping_mismatch(&settings));
        (allocation.h2_squared, allocation.effort) = (Some(h2_squared), Some(grid.effort(h2_squared)));
    }
    let (model, mut spend) = (study.model(), 0.0);
    for (index, (site, position)) in allocation.sites.iter().zip(positions).enumerate() {
        if let Some(limit) = position.broken_limit_under(site.settings, &model.public_terms(index)) {
            return Err(Error::failure(format!(
                "site {}: the final settings break its limits.{limit}",
                site.name
            )));
        }
        spend += position.price.dot(site.settings);
        if let AnyStudy::Detailed(study) = study {
            spend += study.model().support_price().unwrap_or_default().dot(site.settings);
        }
    }
    allocation.objective = allocation.h2_squared.map(|h2_squared| h2_squared + spend);
    Ok(())
}
