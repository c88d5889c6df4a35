//! The two sides of the solver together, against independent truth.

mod code;
mod optimality;
mod random_limits;
mod state;

use gridshape_agent::Private;
use gridshape_common::{Privacy, Settings};
use gridshape_study::Study;

use crate::{Options, Solved, Transport, plan, solve};

fn solved(study: &Study, privacy: Privacy) -> Solved {
    let options = Options { transport: Transport::Memory, ..Options::default() };
    solve(study, &plan(study, privacy, 1, 0).unwrap(), &options, &mut |_| {}).unwrap()
}

fn settings(solved: &Solved) -> Vec<Settings> {
    solved.allocation.sites.iter().map(|site| site.settings).collect()
}

/// `study` after `change`.
fn changed(study: &Study, change: impl FnOnce(&mut gridshape_grid::Grid, &mut [Private])) -> Study {
    let (mut grid, mut private) = (study.grid().clone(), study.private().to_vec());
    change(&mut grid, &mut private);
    Study::new(grid, private).unwrap()
}

#[track_caller]
fn assert_totals(study: &Study, settings: &[Settings]) {
    let totals = study.grid().site_totals();
    for (k, total) in totals.iter().enumerate() {
        let sum: f64 = settings.iter().map(|x| x.to_array()[k]).sum();
        assert!(
            (sum - total).abs() <= 1e-9 * total.max(1e-3),
            "{}: {sum} is not {total}",
            Settings::NAMES[k]
        );
    }
}
