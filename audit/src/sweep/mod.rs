//! Solves and audits a study at each privacy level and noise budget: what privacy costs, and what it buys.

mod chart;
mod rows;
mod runs;

pub use rows::Row;
pub use runs::RunRow;

use gridshape_agent::Private;
use gridshape_agent::noise::Noise;
use gridshape_common::{Allocation, Error, Privacy, Result, Settings, Status};
use gridshape_coordinator::Plan;
use gridshape_coordinator::transcript::Transcript;
use gridshape_local::Transport;
use gridshape_study::Study;
use rayon::prelude::*;
use serde::Serialize;

use crate::{self as audit, Audit, coalition};

const FORMAT: u32 = 1;
/// Every run of a sweep has one start, so that a loss is that of the level and the noise alone.
const STARTS: u32 = 1;

/// Which runs to make.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The levels. `sealed` is left out where there are too few sites.
    pub levels: Vec<Privacy>,
    /// The budgets that every site is given in turn. Each level is also run once with no noise.
    pub epsilons: Vec<f64>,
    /// The differences to hide in turn at each budget, as [`Noise::difference`]. With none, each site keeps its own.
    pub differences: Vec<f64>,
    /// Whether the noise is on prices alone. Like a difference, it takes the place of a site's `hide`.
    pub prices_only: bool,
    /// The operators who collude, as in [`audit::Options::with`].
    pub with: Option<String>,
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
    /// Whether every site's noise was put on prices alone.
    pub prices_only: bool,
    /// The operators who colluded. Their sites are counted in no row.
    pub with: Option<String>,
    /// For each level, budget and difference, all sites together and then each operator.
    pub rows: Vec<Row>,
    /// The same for each seed.
    pub runs: Vec<RunRow>,
}

/// The noise that every site is given in one run.
#[derive(Clone, Copy, Default, PartialEq)]
struct Dose {
    /// None for no noise.
    epsilon: Option<f64>,
    difference: Option<f64>,
    prices_only: bool,
}

/// One solve and its audit.
struct Run {
    privacy: Privacy,
    dose: Dose,
    seed: u64,
    allocation: Allocation,
    /// Only of a run that converged.
    audit: Option<Audit>,
}

/// Makes every run, on all cores, and calls `progress` with their number after each.
pub fn sweep(study: &Study, options: &Options, progress: &(dyn Fn(usize) + Sync)) -> Result<Sweep> {
    let groups = runs::groups(study, &coalition::colluders(&study.grid().sites, options.with.as_deref())?);
    let doses = options.doses();
    doses.iter().try_for_each(|&dose| Study::new(study.grid().clone(), with_noise(study, dose)).map(drop))?;
    let quiet = study.with_private(with_noise(study, Dose::default()));
    let best = solve(&quiet, &Plan::new(Privacy::Plain, STARTS, 0), None)?;
    let (status, reason, objective) = (best.status, best.reason.clone(), best.objective);
    let (effort, prices_only, with) = (options.effort, options.prices_only, options.with.clone());
    let mut sweep = Sweep {
        format: FORMAT,
        status,
        reason,
        objective,
        effort,
        prices_only,
        with,
        rows: vec![],
        runs: vec![],
    };
    if status != Status::Converged {
        return Ok(sweep);
    }
    let possible =
        |&&level: &&Privacy| level != Privacy::Sealed || Privacy::check_sealed(study.private().len()).is_ok();
    let plan = |&level: &Privacy| gridshape_local::plan(&quiet, level, STARTS, 0);
    let plans = options.levels.iter().filter(possible).map(plan).collect::<Result<Vec<_>>>()?;
    let guess = Some(audit::public_allocation(study, 0)?);
    let auditing = audit::Options { effort, guess, with: options.with.clone(), settings: None };

    let seeded = |&dose: &Dose| options.seeds.clone().map(move |seed| (dose, seed));
    let noises = || [(Dose::default(), 0)].into_iter().chain(doses.iter().flat_map(seeded));
    let cases: Vec<_> = plans.iter().flat_map(|plan| noises().map(move |noise| (plan, noise))).collect();
    let make = |&(plan, (dose, seed)): &(&Plan, (Dose, u64))| {
        run(study, plan, dose, seed, &auditing).inspect(|_| progress(cases.len()))
    };
    let runs = cases.par_iter().with_max_len(1).map(make).collect::<Result<Vec<_>>>()?;
    for alike in runs.chunk_by(|a, b| (a.privacy, a.dose) == (b.privacy, b.dose)) {
        for group in &groups {
            let each: Vec<RunRow> = alike.iter().map(|run| RunRow::new(study, &best, run, group)).collect();
            sweep.rows.push(Row::summing(&each));
            sweep.runs.extend(each);
        }
    }
    Ok(sweep)
}

impl Options {
    fn doses(&self) -> Vec<Dose> {
        let own = self.differences.is_empty().then_some(None);
        let at = |&epsilon: &f64| {
            let differences = self.differences.iter().copied().map(Some).chain(own);
            differences.map(move |difference| Dose {
                epsilon: Some(epsilon),
                difference,
                prices_only: self.prices_only,
            })
        };
        self.epsilons.iter().flat_map(at).collect()
    }
}

/// Each site's private part with this `dose`, the rest of its own choice of noise, and no demands on the run.
fn with_noise(study: &Study, dose: Dose) -> Vec<Private> {
    let site = |private: &Private| {
        let mut site = Private::new(private.limits, private.price);
        site.noise = dose.epsilon.map(|epsilon| {
            let mut noise = private.noise.clone().unwrap_or(Noise::new(epsilon));
            (noise.epsilon, noise.budget) = (epsilon, None);
            noise.difference = dose.difference.or(noise.difference);
            noise.prices_only |= dose.prices_only;
            noise.hide = noise.hide.filter(|_| dose.difference.is_none() && !dose.prices_only);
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

fn run(study: &Study, plan: &Plan, dose: Dose, seed: u64, auditing: &audit::Options) -> Result<Run> {
    let study = study.with_private(with_noise(study, dose));
    // The transcript holds the plan's seed, from which the colluders know their own noise.
    let mut plan = plan.clone();
    plan.seed = seed;
    let folder = tempfile::tempdir().map_err(|error| {
        Error::failure(format!("cannot make a folder for a transcript: {error}"))
            .remedy("set TMPDIR to a writable one")
    })?;
    let path = folder.path().join("transcript.jsonl");
    let allocation = solve(&study, &plan, Some((seed, &path)))?;
    let settings: Vec<Settings> = allocation.sites.iter().map(|site| site.settings).collect();
    let auditing = audit::Options { settings: Some(settings), ..auditing.clone() };
    let converged = allocation.status == Status::Converged;
    let audit = converged.then(|| audit::audit(&study, &Transcript::read(&path)?, &auditing)).transpose()?;
    Ok(Run { privacy: plan.privacy, dose, seed, allocation, audit })
}
