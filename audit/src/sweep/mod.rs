//! Solves and audits a study at each privacy level and noise budget: what privacy costs, and what it buys.

mod chart;
mod rows;

pub use rows::Row;

use gridshape_agent::Private;
use gridshape_agent::noise::Noise;
use gridshape_common::{Allocation, Error, Privacy, Result, Settings, Status};
use gridshape_coordinator::Plan;
use gridshape_coordinator::transcript::Transcript;
use gridshape_local::Transport;
use gridshape_study::Study;
use rayon::prelude::*;
use serde::Serialize;

use crate::{self as audit, Audit};

const FORMAT: u32 = 1;

/// Which runs to make.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The levels. `sealed` is left out where there are too few sites.
    pub levels: Vec<Privacy>,
    /// The budgets that every site is given in turn. Each level is also run once with no noise.
    pub epsilons: Vec<f64>,
    /// The seeds of the noise.
    pub seeds: std::ops::Range<u64>,
    /// The effort of each audit.
    pub effort: u32,
}

/// The contents of `sweep.json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The version of this file's format.
    pub format: u32,
    /// How the run with no noise and no seal ended. Unless it converged there are no rows.
    pub status: Status,
    /// Why it ended so.
    pub reason: String,
    /// Its objective, from which losses are measured.
    pub objective: Option<f64>,
    /// The effort of each audit.
    pub effort: u32,
    /// For each level and budget, all sites together and then each operator.
    pub rows: Vec<Row>,
}

/// One solve and its audit.
struct Run {
    privacy: Privacy,
    epsilon: Option<f64>,
    allocation: Allocation,
    /// Only of a run that converged.
    audit: Option<Audit>,
}

/// Makes every run, on all cores, and calls `progress` with their number after each.
pub fn sweep(study: &Study, options: &Options, progress: &(dyn Fn(usize) + Sync)) -> Result<Sweep> {
    let noisy = |&epsilon: &f64| Study::new(study.grid().clone(), with_noise(study, Some(epsilon)));
    options.epsilons.iter().try_for_each(|epsilon| noisy(epsilon).map(drop))?;
    let quiet = study.with_private(with_noise(study, None));
    let best = solve(&quiet, &Plan::new(Privacy::Plain, 1, 0), None)?;
    let (status, reason, objective) = (best.status, best.reason.clone(), best.objective);
    let mut sweep =
        Sweep { format: FORMAT, status, reason, objective, effort: options.effort, rows: Vec::new() };
    if status != Status::Converged {
        return Ok(sweep);
    }
    let possible =
        |&&level: &&Privacy| level != Privacy::Sealed || Privacy::check_sealed(study.private().len()).is_ok();
    let plan = |&level: &Privacy| gridshape_local::plan(&quiet, level, 1, 0);
    let plans = options.levels.iter().filter(possible).map(plan).collect::<Result<Vec<_>>>()?;
    let guess = Some(audit::public_allocation(study, 0)?);
    let auditing = audit::Options { effort: options.effort, guess, ..audit::Options::default() };

    let seeded = |&epsilon: &f64| options.seeds.clone().map(move |seed| (Some(epsilon), seed));
    let noises = || [(None, 0)].into_iter().chain(options.epsilons.iter().flat_map(seeded));
    let cases: Vec<_> = plans.iter().flat_map(|plan| noises().map(move |noise| (plan, noise))).collect();
    let make = |&(plan, (epsilon, seed)): &(&Plan, (Option<f64>, u64))| {
        run(study, plan, epsilon, seed, &auditing).inspect(|_| progress(cases.len()))
    };
    let runs = cases.par_iter().with_max_len(1).map(make).collect::<Result<Vec<_>>>()?;
    let alike = runs.chunk_by(|a, b| (a.privacy, a.epsilon) == (b.privacy, b.epsilon));
    sweep.rows = alike.flat_map(|runs| rows::summarise(study, &best, runs)).collect();
    Ok(sweep)
}

/// Each site's private part with this budget, its own `delta` and `hide`, and no demands on the run.
fn with_noise(study: &Study, epsilon: Option<f64>) -> Vec<Private> {
    let site = |private: &Private| {
        let mut site = Private::new(private.limits, private.price);
        site.noise = epsilon.map(|epsilon| {
            let mut noise = private.noise.clone().unwrap_or(Noise::new(epsilon));
            noise.epsilon = epsilon;
            noise
        });
        site
    };
    study.private().iter().map(site).collect()
}

fn solve(study: &Study, plan: &Plan, recorded: Option<(u64, &std::path::Path)>) -> Result<Allocation> {
    let mut options = gridshape_local::Options::default();
    options.transport = Transport::Memory;
    (options.noise_seed, options.transcript) = recorded.map(|(seed, path)| (seed, path.to_owned())).unzip();
    Ok(gridshape_local::solve(study, plan, &options, &mut |_| {})?.allocation)
}

fn run(
    study: &Study,
    plan: &Plan,
    epsilon: Option<f64>,
    seed: u64,
    auditing: &audit::Options,
) -> Result<Run> {
    let study = study.with_private(with_noise(study, epsilon));
    let folder = tempfile::tempdir().map_err(|error| {
        Error::failure(format!("cannot make a folder for a transcript: {error}"))
            .remedy("set TMPDIR to a writable one")
    })?;
    let path = folder.path().join("transcript.jsonl");
    let allocation = solve(&study, plan, Some((seed, &path)))?;
    let settings: Vec<Settings> = allocation.sites.iter().map(|site| site.settings).collect();
    let auditing = audit::Options { settings: Some(settings), ..auditing.clone() };
    let converged = allocation.status == Status::Converged;
    let audit = converged.then(|| audit::audit(&study, &Transcript::read(&path)?, &auditing)).transpose()?;
    Ok(Run { privacy: plan.privacy, epsilon, allocation, audit })
}
