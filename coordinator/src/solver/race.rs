//! A few starts at once, of which those that lag are dropped.
//!
//! A paper study has many local optima, and a start shows within a few steps roughly how low it will end.

use gridshape_common::Privacy;
use gridshape_grid::Grid;

use super::Plan;
use super::problem::Problem;
use super::search::Search;

/// With more devices, an evaluation takes long enough for one start to be the better default.
const MOST_DEVICES: usize = 100;
const ENTRANTS: u32 = 6;
/// Once each has had this many evaluations, this many go on.
const HEATS: [(u64, usize); 2] = [(4, 3), (9, 1)];

/// How many starts a plan has on this grid. A run from the settings in force is to end near them.
pub fn starts(grid: &Grid, plan: &Plan) -> u32 {
    let cheap = grid.generators.len() + grid.sites.len() <= MOST_DEVICES;
    match plan.starts {
        Plan::RACE if cheap && !plan.warm && plan.privacy != Privacy::Sealed => ENTRANTS,
        starts => starts.max(1),
    }
}

/// Drops the searches that have lost a heat.
pub fn cull(problem: &Problem, searches: &mut [Search]) {
    let objective = |search: &Search| search.accepted().history().last().map(|last| last.objective);
    let running = || searches.iter().filter(|search| search.ending().is_none());
    let Some(least) = running().map(|search| search.accepted().evaluations()).min() else { return };
    let Some(&(_, places)) = HEATS.iter().rev().find(|heat| least >= heat.0).filter(|_| problem.race) else {
        return;
    };
    let mut ranked: Vec<(bool, f64, usize)> = (searches.iter().enumerate())
        .filter(|(_, search)| search.ending().is_none())
        .filter_map(|(k, search)| Some((!search.is_hopeful(problem), objective(search)?, k)))
        .collect();
    ranked.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    ranked.iter().skip(places).for_each(|&(.., k)| searches[k].drop_out());
}
