//! From the searches' endings to one result, with the reason for it.

use gridshape_common::text::significant;
use gridshape_common::{Allocation, Privacy, Status};
use gridshape_grid::Grid;
use gridshape_grid::paper::diagnosis;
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

/// The best ending: a converged one by its objective, or else the one nearest to being acceptable.
pub fn best(grid: &Grid, problem: &Problem, searches: &[Search]) -> Outcome {
    let outcome = |search: &Search| {
        Some(Outcome { allocation: result(grid, problem, search, search.ending()?), start: search.start() })
    };
    let rank = |Outcome { allocation, .. }: &Outcome| {
        let last = allocation.history.last().copied().unwrap_or_default();
        match allocation.status {
            Status::Converged => (0, last.objective),
            Status::IterationLimit => (1, last.objective),
            Status::ShapingNotMet => (2, last.shaping_mismatch),
            _ => (3, 0.0),
        }
    };
    let order = |a: &Outcome, b: &Outcome| rank(a).0.cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1));
    let Some(mut best) = searches.iter().filter_map(outcome).min_by(order) else {
        return Outcome { allocation: diagnosis::infeasible(grid, None), start: 0 };
    };
    // A sealed run has one search, however many starts its reference had.
    if best.allocation.status == Status::Converged
        && searches.len() == 1
        && problem.privacy != Privacy::Sealed
    {
        best.allocation.reason += " Another may be a few percent lower; --starts 16 looks for it.";
    }
    best
}

fn result(grid: &Grid, problem: &Problem, search: &Search, ending: &Ending) -> Allocation {
    let mut allocation = match ending {
        Ending::Crossed(count) => return diagnosis::crossed(*count),
        Ending::Short(reach) => {
            return diagnosis::infeasible(grid, Some((*reach, problem.scaling.unit())));
        }
        Ending::Stationary => Allocation::new(
            Status::Converged,
            "Converged to a local optimum: every constraint holds, and further steps gain next to nothing.",
        ),
        Ending::Exhausted => Allocation::new(
            Status::IterationLimit,
            "The iterations ran out. Every constraint holds, but the cost was still falling; try --starts 4.",
        ),
    };
    search.describe(grid, &mut allocation);
    // A sealed coordinator knows the mismatch only within the basis.
    let limit = problem.tolerance * if allocation.sites.is_empty() { ACCEPTABLE } else { 1.0 };
    if let Some(mismatch) = allocation.shaping_mismatch.filter(|mismatch| *mismatch > limit) {
        (allocation.status, allocation.reason) = (Status::ShapingNotMet, shaping_advice(grid, mismatch));
    }
    allocation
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
