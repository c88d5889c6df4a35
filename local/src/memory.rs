//! The transport with no sockets: the coordinator calls each site in turn.

use std::sync::atomic::Ordering;

use gridshape_agent::Site;
use gridshape_common::{Allocation, Error, Result, Settings};
use gridshape_coordinator::{Progress, Solver};

use crate::Options;

/// Runs to the end, or until `options.stop`. Returns the coordinator's result and each site's own settings.
pub fn run(
    mut solver: Solver,
    mut sites: Vec<Site>,
    names: &[String],
    options: &Options,
    progress: &mut dyn FnMut(&Progress),
) -> Result<(Allocation, Vec<Option<Settings>>)> {
    loop {
        if let Some(outcome) = solver.outcome() {
            return Ok((
                outcome.allocation.clone(),
                sites.iter().map(|site| site.settings(outcome.start)).collect(),
            ));
        } else if options.stop.load(Ordering::Relaxed) {
            return Ok((solver.interrupted(), Vec::new()));
        }
        let answer = |(index, site): (usize, &mut Site)| {
            let blame = |error: Error| error.about(format_args!("site {}", names[index]));
            site.answer(&solver.round(index)).map(Some).map_err(blame)
        };
        let answers = sites.iter_mut().enumerate().map(answer).collect::<Result<Vec<_>>>()?;
        std::thread::sleep(options.latency);
        solver.absorb(&answers)?;
        progress(&solver.progress());
    }
}
