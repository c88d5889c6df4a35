//! From the searches' endings to one result, with the reason for it.

use gridshape_common::replies::Reach;
use gridshape_common::text::significant;
use gridshape_common::{Allocation, Error, Privacy, Result, Settings, Status};
use gridshape_grid::paper::diagnosis;
use gridshape_grid::{AnyModel, Grid};
use serde::{Deserialize, Serialize};

use super::feasibility::ACCEPTABLE;
use super::problem::Problem;
use super::search::{Ending, Search};

/// How a run ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The coordinator's result.
    pub allocation: Allocation,
    /// The start whose settings the sites are to keep.
    pub start: u32,
}

/// The search with the lowest objective so far.
pub fn leader(searches: &[Search]) -> Option<&Search> {
    let objectives =
        searches.iter().filter_map(|search| Some((search, search.accepted().history().last()?.objective)));
    objectives.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(search, _)| search)
}

/// The best ending: a converged one by its margin and then its objective, or else the one nearest to being acceptable.
pub fn best(model: &AnyModel, problem: &Problem, searches: &[Search]) -> Outcome {
    let outcome = |search: &Search| {
        Some(Outcome { allocation: result(model, problem, search, search.ending()?)?, start: search.start() })
    };
    let rank = |Outcome { allocation, start }: &Outcome| {
        let last = allocation.history.last().copied().unwrap_or_default();
        let safe = || searches.iter().any(|search| search.start() == *start && search.keeps_margin(model));
        match allocation.status {
            Status::Converged => (u8::from(!safe()), last.objective),
            Status::IterationLimit => (2, last.objective),
            Status::ShapingNotMet => (3, last.shaping_mismatch),
            Status::RequirementsNotMet => (3, last.worst_use.unwrap_or(f64::MAX)),
            _ => (4, 0.0),
        }
    };
    let order = |a: &Outcome, b: &Outcome| rank(a).0.cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1));
    let Some(mut best) = searches.iter().filter_map(outcome).min_by(order) else {
        return Outcome { allocation: out_of_reach(model, None), start: 0 };
    };
    // A sealed run has one search, however many starts its reference had.
    if best.allocation.status == Status::Converged
        && searches.len() == 1
        && problem.privacy != Privacy::Sealed
        && matches!(model, AnyModel::Paper(_))
    {
        best.allocation.reason += " Another may be a few percent lower; --starts 16 looks for it.";
    }
    best
}

/// Fails if the sums that led to an acceptable result were not those of the settings in it.
pub fn verify(model: &AnyModel, problem: &Problem, allocation: &Allocation) -> Result<()> {
    /// A total this many shares off, for each site, is more than rounding.
    const FALSE: f64 = 1e-9;
    let (AnyModel::Paper(model), false) = (model, allocation.sites.is_empty()) else { return Ok(()) };
    for (k, (wanted, unit)) in model.grid().site_totals().into_iter().zip(problem.scaling.unit()).enumerate()
    {
        let found: f64 = allocation.sites.iter().map(|site| site.settings.to_array()[k]).sum();
        if (found - wanted).abs() > FALSE * unit * problem.size() {
            let (name, found, wanted) = (Settings::NAMES[k], significant(found, 6), significant(wanted, 6));
            return Err(Error::failure(format!(
                "the sites' sums are false: their settings give {found} of {name}, where their sums said {wanted}"
            ))
            .remedy("check that every agent runs an unchanged release of gridshape; no settings were handed over"));
        }
    }
    Ok(())
}

fn out_of_reach(model: &AnyModel, reach: Option<(Reach, [f64; 4])>) -> Allocation {
    match model {
        AnyModel::Paper(model) => diagnosis::infeasible(model.grid(), reach),
        AnyModel::Detailed(_) => unstable("the grid is unstable"),
    }
}

/// The result when no stable settings were found, for this reason.
pub fn unstable(why: &str) -> Allocation {
    Allocation::new(
        Status::Infeasible,
        format!(
            "No stable settings were found, even with ten times the typical damping: {why}. Check the governors and the \
             damping of the machines there, or put a site nearer."
        ),
    )
}

fn result(model: &AnyModel, problem: &Problem, search: &Search, ending: &Ending) -> Option<Allocation> {
    let mut allocation = match ending {
        Ending::Dropped => return None,
        Ending::Unstable(why) => return Some(unstable(why)),
        Ending::Crossed(count) if problem.terms.code.is_some() => return Some(crossed(*count)),
        Ending::Crossed(count) => return Some(diagnosis::crossed(*count)),
        Ending::Short(reach) => return Some(out_of_reach(model, Some((*reach, problem.scaling.unit())))),
        Ending::Stationary => Allocation::new(
            Status::Converged,
            "Converged to a local optimum: every constraint holds, and further steps gain next to nothing.",
        ),
        Ending::Exhausted => Allocation::new(
            Status::IterationLimit,
            "The iterations ran out. Every constraint holds, but the cost was still falling; try --starts 4.",
        ),
    };
    search.describe(model, problem, &mut allocation);
    let AnyModel::Paper(model) = model else { return Some(allocation) };
    // A sealed coordinator knows the mismatch only within the basis.
    let limit = problem.tolerance * if allocation.sites.is_empty() { ACCEPTABLE } else { 1.0 };
    if let Some(mismatch) = allocation.shaping_mismatch.filter(|mismatch| *mismatch > limit) {
        (allocation.status, allocation.reason) =
            (Status::ShapingNotMet, shaping_advice(model.grid(), mismatch));
    }
    Some(allocation)
}

fn crossed(count: u32) -> Allocation {
    let sites = if count == 1 { "one site".to_owned() } else { format!("{count} sites") };
    Allocation::new(
        Status::Infeasible,
        format!(
            "The limits of {sites} leave no settings at all, once defaults and noise are applied: even the least net \
             damping takes more energy than there is, or a range is empty. Such a site should give more energy, lower \
             min_net_damping, or use less noise if it has any."
        ),
    )
}

fn shaping_advice(grid: &Grid, mismatch: f64) -> String {
    format!(
        "The totals hold, but the lags of {} site{} could not cancel the turbines: the shaping mismatch is {} against a \
         tolerance of {}, so the response will not be first-order. Add sites, widen their limits of shaping_gain and \
         shaping_time, try more --starts, or set spec.shaping_tolerance to {} and judge the overshoot by simulation.",
        grid.sites.len(),
        if grid.sites.len() == 1 { "" } else { "s" },
        significant(mismatch, 3),
        grid.spec.shaping_tolerance,
        significant(1.06 * mismatch, 2),
    )
}
