//! Which events to work on. The others are screened at the start, and again whenever a descent ends.

use gridshape_common::{Bound, EventFigures};
use gridshape_grid::detailed::Grid;

use super::Watch;

/// So few events are all worked on.
const FEW: usize = 12;
/// Of more, this many of the worst for each bound of the code, and the worst one for each site's power.
const WORST: usize = 3;
/// After a descent, an event within this share of a bound is taken up with one that breaks it.
const CLOSE: f64 = 0.05;

impl Watch {
    /// Takes up every event if they are few. Returns whether it did.
    pub fn take_all(&mut self, grid: &Grid) -> bool {
        if grid.events.len() <= FEW {
            self.focus.events = (0..grid.events.len()).collect();
        }
        grid.events.len() <= FEW
    }

    /// Takes up the worst events at the first settings.
    pub fn take_worst(&mut self, grid: &Grid, figures: &[EventFigures]) {
        self.take(worst(grid, figures).map(|found| found.event));
    }

    /// Takes up further events, if one that was left out is the worst for a bound and breaks it, or might.
    pub fn take_missed(&mut self, grid: &Grid, figures: &[EventFigures]) -> bool {
        let above = |found: &Worst, excess: f64| match self.bounds.aim(grid, found.bound, found.index) {
            Some(aim) => aim.excess(found.figure) > excess,
            None => self.bounds.is_in_doubt(found.index, found.figure),
        };
        let left: Vec<Worst> =
            worst(grid, figures).filter(|found| !self.focus.events.contains(&found.event)).collect();
        let missed = left.iter().any(|found| found.rank == 0 && above(found, 0.0));
        let close: Vec<usize> =
            left.iter().filter(|found| missed && above(found, -CLOSE)).map(|found| found.event).collect();
        self.take(close);
        missed
    }

    pub fn take(&mut self, events: impl IntoIterator<Item = usize>) {
        self.focus.events.extend(events);
        self.focus.events.sort_unstable();
        self.focus.events.dedup();
    }
}

/// One of the worst events for a bound.
pub struct Worst {
    pub bound: Bound,
    /// The site, for headroom.
    pub index: usize,
    pub event: usize,
    pub figure: f64,
    /// Zero for the very worst.
    pub rank: usize,
}

pub fn worst<'a>(grid: &'a Grid, figures: &'a [EventFigures]) -> impl Iterator<Item = Worst> + 'a {
    let code = Bound::OF_A_CODE.iter().filter(|&&bound| grid.requirements.limit(bound).is_some());
    let sites = (0..grid.sites.len()).map(|site| (Bound::Headroom, site, 1));
    code.map(|&bound| (bound, 0, WORST)).chain(sites).flat_map(move |(bound, index, count)| {
        let figure =
            |of: &EventFigures| if bound == Bound::Headroom { of.site_peaks[index] } else { of.of(bound) };
        let mut ranked: Vec<(usize, f64)> = figures.iter().map(figure).enumerate().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked.into_iter().take(count).enumerate().map(move |(rank, (event, figure))| Worst {
            bound,
            index,
            event,
            figure,
            rank,
        })
    })
}
