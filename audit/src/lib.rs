//! Plays the curious coordinator on a transcript, and only then scores what it learns.
//!
//! `attack` estimates, and is never handed the study. `score` compares with the truth. This file keeps them apart.

mod attack;
mod coalition;
mod evidence;
mod score;
pub mod sweep;
mod witness;

pub use score::{Count, Finding, Kind, Tally};

use gridshape_agent::Private;
use gridshape_agent::noise::{self, Noise};
use gridshape_common::{Error, Privacy, Result, Settings};
use gridshape_coordinator::Plan;
use gridshape_coordinator::transcript::Transcript;
use gridshape_local::Transport;
use gridshape_proto::v1::Terms;
use gridshape_study::{AnyStudy, Study};
use serde::Serialize;

use attack::{Confession, Estimate};
use evidence::{Evidence, Step};
use score::Facts;

/// The simulated answers that one unit of effort allows.
const ANSWERS: u64 = 100_000;

const UNKNOWN_NOISE: &str = "The colluders' own noise is not that of the transcript's seed. Real colluders know it, so \
    they could learn much more than is shown here. Solve with --seed.";
const UNKNOWN_SETTINGS: &str = "The study's sites do not give this run's answers: it had fresh noise, other private \
    numbers or another release. So the settings are not scored; give its result with --result.";

/// Who attacks, and how hard.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The operators whose sites tell the coordinator their own numbers, with commas between them.
    pub with: Option<String>,
    /// How long to search, in units of 100,000 simulated answers.
    pub effort: u32,
    /// The run's final settings, to score a sealed run that cannot be replayed.
    pub settings: Option<Vec<Settings>>,
    /// The allocation from public defaults, if it is at hand.
    pub(crate) guess: Option<Vec<Settings>>,
}

impl Options {
    /// The effort of `gridshape audit`.
    pub const DEFAULT_EFFORT: u32 = 20;
}

impl Default for Options {
    fn default() -> Self {
        Self { with: None, effort: Self::DEFAULT_EFFORT, settings: None, guess: None }
    }
}

/// What a transcript gives away.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// The level of the run.
    pub privacy: Privacy,
    /// The operators who colluded, as they were given.
    pub with: Option<String>,
    /// The counts over all other sites.
    pub summary: Tally,
    /// What weakens this audit or its scores.
    pub notes: Vec<String>,
    /// Each site that does not collude.
    pub sites: Vec<SiteAudit>,
}

/// What a transcript gives away of one site.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SiteAudit {
    /// Its name.
    pub name: String,
    /// Who runs it.
    pub operator: Option<String>,
    /// Its prices, limits and settings.
    pub recovered: Vec<Finding>,
}

/// `study`, if it is of the kind that the attacker knows.
pub fn auditable(study: &AnyStudy) -> Result<&Study> {
    let AnyStudy::Paper(study) = study else {
        return Err(Error::input(
            "a detailed study cannot be audited: the attacker knows only the paper's problem, and would report too \
             little of a run with events and a grid code",
        )
        .remedy(
            "take its settings, its prices and each limit that binds as known to the coordinator, unless the site \
             adds noise; to measure the same grid, import it without --trips",
        ));
    };
    Ok(study)
}

/// Attacks the `transcript` of a run of `study`. Refuses one of another study.
pub fn audit(study: &Study, transcript: &Transcript, options: &Options) -> Result<Audit> {
    let colluding = coalition::colluders(&study.grid().sites, options.with.as_deref())?;
    witness::check_study(study.model(), &transcript.header)?;
    let (evidence, plan) = (Evidence::new(transcript)?, &transcript.header.plan);
    let last = witness::leading_start(study.model(), &evidence);

    let mut notes = witness::caveats(&evidence, last, &colluding);
    let replayed = replay(study, &evidence, last, plan)?;
    let confess = |(site, private): (usize, _)| {
        colluding[site].then(|| confession(private, &evidence.terms, plan, site, replayed.is_some()))
    };
    let confessions =
        study.private().iter().enumerate().map(confess).map(Option::transpose).collect::<Result<Vec<_>>>()?;
    if confessions.iter().flatten().any(|confession| confession.rough.contains(&true)) {
        notes.push(UNKNOWN_NOISE.to_owned());
    }
    let estimates = attack::estimate(&evidence, last, &confessions, ANSWERS * u64::from(options.effort));

    let hidden = replayed.filter(|_| evidence.privacy == Privacy::Sealed);
    let settings = true_settings(&evidence, last, options.settings.clone().or(hidden), &mut notes);
    let guess = guessed_settings(study, &evidence, plan, options)?;
    let (terms, size) = (&evidence.terms, attack::numbers::sizes(&evidence.scaling));
    let judge = |site: usize| {
        let (place, private) = (&study.grid().sites[site], &study.private()[site]);
        let truth = Facts { position: private.resolve(terms), settings: settings[site] };
        let guess = Facts { position: Private::default().resolve(terms), settings: guess.get(site).copied() };
        let estimate = unbiased(estimates[site], private.noise.as_ref(), terms)?;
        let recovered = score::findings(&estimate, &truth, &guess, &size);
        Ok(SiteAudit { name: place.name.clone(), operator: place.operator.clone(), recovered })
    };
    let mut sites =
        (0..colluding.len()).filter(|&site| !colluding[site]).map(judge).collect::<Result<Vec<_>>>()?;
    score::add_chances(&mut sites);
    let summary = Tally::of(sites.iter().flat_map(|site| &site.recovered));
    Ok(Audit { privacy: evidence.privacy, with: options.with.clone(), summary, notes, sites })
}

/// Where the study's own sites, with noise from the run's seed, stand after the `last` steps; `None` unless they
/// give the recorded answers on the way.
fn replay(study: &Study, evidence: &Evidence, last: &[Step], plan: &Plan) -> Result<Option<Vec<Settings>>> {
    let acted_on =
        |(site, private)| Ok(noise::perturbed(private, &evidence.terms, Some(plan.seed), site)?.numbers());
    let numbers = study.private().iter().enumerate().map(acted_on).collect::<Result<Vec<_>>>()?;
    Ok(attack::replayed(evidence, last, &numbers).filter(|(_, exact)| *exact).map(|(settings, _)| settings))
}

/// A colluder's numbers. Its noise is known if the run was `seeded`, and otherwise left to the fit.
fn confession(
    private: &Private,
    terms: &Terms,
    plan: &Plan,
    site: usize,
    seeded: bool,
) -> Result<Confession> {
    let unknown = private.noise.as_ref().filter(|_| !seeded);
    let protected = unknown.map(|noise| noise.differences(terms)).unwrap_or_default();
    let numbers = noise::perturbed(private, terms, Some(plan.seed), site)?.numbers();
    Ok(Confession { numbers, rough: Noise::QUANTITIES.map(|name| protected.contains_key(name)) })
}

/// The guarantee takes ε, δ and Δ to be public, so the attacker is credited with undoing the mean tightening.
fn unbiased(mut estimate: Estimate, noise: Option<&Noise>, terms: &Terms) -> Result<Estimate> {
    for (number, bias) in estimate
        .numbers
        .iter_mut()
        .zip(noise.map(|noise| noise.biases(terms)).transpose()?.unwrap_or_default())
    {
        *number = number.map(|x| x - bias);
    }
    Ok(estimate)
}

/// The settings after the `last` steps: as they are `known` from a result or a replay, or else as disclosed.
fn true_settings(
    evidence: &Evidence,
    last: &[Step],
    known: Option<Vec<Settings>>,
    notes: &mut Vec<String>,
) -> Vec<Option<Settings>> {
    if known.is_none() && evidence.privacy == Privacy::Sealed && !last.is_empty() {
        notes.push(UNKNOWN_SETTINGS.to_owned());
    }
    let of = |site: usize| match &known {
        Some(known) => known.get(site).copied(),
        None => attack::disclosed::settings(last, site),
    };
    (0..evidence.sites()).map(of).collect()
}

/// The allocation from public defaults. A sealed run begins there.
fn guessed_settings(
    study: &Study,
    evidence: &Evidence,
    plan: &Plan,
    options: &Options,
) -> Result<Vec<Settings>> {
    let reference = || (0..evidence.sites()).map(|site| evidence.suggestion(site)).collect();
    let known =
        (evidence.privacy == Privacy::Sealed).then(reference).flatten().or_else(|| options.guess.clone());
    known.map_or_else(|| public_allocation(study, plan.seed), Ok)
}

/// What one start finds with default limits and no prices; empty if that is nothing.
pub(crate) fn public_allocation(study: &Study, seed: u64) -> Result<Vec<Settings>> {
    let mut options = gridshape_local::Options::default();
    options.transport = Transport::Memory;
    let solved =
        gridshape_local::solve(study.public(), &Plan::new(Privacy::Plain, 1, seed), &options, &mut |_| {})?;
    Ok(solved.allocation.sites.iter().map(|site| site.settings).collect())
}
