//! A few starts at once, of which those that lag are dropped.
//!
//! A paper study has many local optima, and a start shows within a few steps roughly how low it will end.

use gridshape_common::Privacy;
use gridshape_grid::Grid;

use super::Plan;
use super::problem::Problem;
use super::search::{Ending, Search};

/// With more devices, an evaluation takes long enough for one start to be the better default.
const MOST_DEVICES: usize = 100;
const ENTRANTS: u32 = 12;
/// After this many evaluations, a start goes on only if it is among this many that are lowest by then.
const HEATS: [(usize, usize); 3] = [(1, 6), (4, 3), (9, 1)];

/// How many starts a plan has on this grid. A run from the settings in force is to end near them.
pub fn starts(grid: &Grid, plan: &Plan) -> u32 {
    let cheap = grid.generators.len() + grid.sites.len() <= MOST_DEVICES;
    match plan.starts {
        Plan::RACE if cheap && !plan.warm && plan.privacy != Privacy::Sealed => ENTRANTS,
        starts => starts.max(1),
    }
}

/// How a search stood after this many `evaluations`, if it has had them or has ended. Lower is better.
fn standing(problem: &Problem, search: &Search, evaluations: usize) -> Option<(bool, f64)> {
    let history = search.accepted().history();
    let line = match search.ending() {
        Some(Ending::Dropped) => None,
        Some(_) => history.get(evaluations - 1).or(history.last()),
        None => history.get(evaluations - 1),
    };
    line.map(|line| (!search.is_hopeful(problem), line.objective))
}

/// Drops each search as soon as enough others have beaten it in a heat. No search waits for another.
pub fn cull(problem: &Problem, searches: &mut [Search]) {
    for k in (0..searches.len()).filter(|_| problem.race) {
        let beaten = |&(evaluations, places): &(usize, usize)| {
            let Some(own) = standing(problem, &searches[k], evaluations) else { return false };
            let ahead =
                |other: &&Search| standing(problem, other, evaluations).is_some_and(|other| other < own);
            searches.iter().filter(ahead).count() >= places
        };
        // One that is still shaping when another has ended well would only hold up the run.
        let has_won =
            |other: &Search| matches!(other.ending(), Some(Ending::Stationary)) && other.is_hopeful(problem);
        let late = searches[k].accepted().history().is_empty() && searches.iter().any(has_won);
        // The first start is the one of a run with no race, and its lean shows only after a few steps.
        let mut heats = HEATS.iter().skip(usize::from(searches[k].start() == 0));
        if searches[k].ending().is_none() && (late || heats.any(beaten)) {
            searches[k].drop_out();
        }
    }
}
