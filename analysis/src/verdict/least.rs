//! Does the grid need the sites' support at all?

use std::sync::atomic::Ordering;

use gridshape_agent::Position;
use gridshape_common::{Bound, Result, Settings};
use gridshape_study::DetailedStudy;

use super::requirement::within;
use super::{Events, Options, Verdict};
use crate::simulation::event::{Modal, Search};

/// Whether every requirement holds at the sites' lower limits, given a `verdict` that holds at other settings.
pub fn suffice(verdict: &Verdict, study: &DetailedStudy, options: &Options) -> Result<bool> {
    let least = |Position { low, min_net_damping, .. }: Position| Settings {
        damping: low.damping.max(low.shaping_gain + min_net_damping),
        ..low
    };
    let least: Vec<Settings> = verdict.study.positions().into_iter().map(least).collect();
    if !least.iter().all(|x| x.is_passive()) {
        return Ok(false);
    }
    // Most studies fail in their worst event, which spares the rest.
    let (grid, worst) = (study.grid(), Events::new(study, &verdict.events).ranked()[0]);
    let Modal::Stable(motion) = Search::new(grid, &least, grid.events.len(), &options.stop).motion(worst)?
    else {
        return Ok(false);
    };
    let holds = |&bound: &Bound| {
        grid.requirements.limit(bound).is_none_or(|limit| within(bound.used(motion.figures.of(bound), limit)))
    };
    if !Bound::OF_A_CODE.iter().all(holds) {
        return Ok(false);
    }
    match Verdict::new(verdict.study.clone(), &least, options) {
        Err(error) if options.stop.load(Ordering::Relaxed) => Err(error),
        // Settings that cannot be judged are no fault of those that were.
        judged => Ok(judged.is_ok_and(|judged| judged.holds)),
    }
}
