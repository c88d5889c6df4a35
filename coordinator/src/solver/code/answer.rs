//! What the end of a search says about the code: whether it is met, what sets the result, or what is lacking.

use std::collections::BTreeMap;

use gridshape_common::text::significant;
use gridshape_common::{Allocation, Binding, Bound, Miss, Settings, Shortfall, Status};
use gridshape_grid::detailed::Grid;

use super::Watch;
use super::bounds::Aim;
use super::events::{Worst, worst};

/// The loosening that a marginal value is given for.
const LOOSER: f64 = 0.01;
/// A bound binds if it is used to within this share of its aim.
const BINDING: f64 = 5e-3;
/// Headroom or energy would help if it has this share of the two's effect.
const HELPFUL: f64 = 0.05;
/// No estimate is given that multiplies them by more than this.
const FARTHEST: f64 = 20.0;

impl Watch {
    /// The very worst event of each bound that is known.
    fn standings(&self, grid: &Grid) -> Vec<(Worst, Aim)> {
        let with_aim = |found: Worst| self.bounds.aim(grid, found.bound, found.index).map(|aim| (found, aim));
        let mut all: Vec<_> =
            worst(grid, &self.figures).filter(|found| found.rank == 0).filter_map(with_aim).collect();
        all.sort_by(|a, b| b.1.used(b.0.figure).total_cmp(&a.1.used(a.0.figure)));
        all
    }

    /// Whether every event's final figures are within every bound.
    pub fn is_met(&self, grid: &Grid) -> bool {
        self.standings(grid).iter().all(|(found, aim)| holds(found, aim))
    }

    /// Whether they also keep the study's margin.
    pub fn keeps_margin(&self, grid: &Grid) -> bool {
        !self.standings(grid).iter().any(is_in_margin)
    }

    /// Adds the figures and the answer to a result. A unit of the objective has this scaled `weight`.
    pub fn describe(&self, grid: &Grid, settings: &[Settings], weight: f64, allocation: &mut Allocation) {
        allocation.events.clone_from(&self.figures);
        let standings = self.standings(grid);
        if !self.is_met(grid) {
            let shortfall = self.shortfall(grid, settings, &standings);
            (allocation.status, allocation.reason) = (Status::RequirementsNotMet, reason(&shortfall));
            allocation.shortfall = Some(shortfall);
            return;
        }
        let margin = grid.requirements.margin;
        match standings.iter().find(|standing| is_in_margin(standing)) {
            Some((found, aim)) => {
                allocation.reason += &format!(
                    " The margin of {}% could not be kept: the {} in \"{}\" is {}% inside its bound.",
                    significant(100.0 * margin, 2),
                    found.bound,
                    grid.events[found.event].name,
                    significant(100.0 * (1.0 - aim.used(found.figure)).max(0.0), 2),
                );
            }
            // With the margin out of reach, the prices are the penalty's and say nothing of the objective.
            None => allocation.binding = self.binding(grid, weight),
        }
    }

    fn binding(&self, grid: &Grid, weight: f64) -> Vec<Binding> {
        let mut values = BTreeMap::<_, f64>::new();
        for &(key, price) in &self.prices {
            let Some(aim) = self.bounds.aim(grid, key.bound, key.index) else { continue };
            let site = (key.bound == Bound::Headroom).then_some(key.index);
            let figures = &self.figures[key.event];
            if aim.excess(site.map_or(figures.of(key.bound), |site| figures.site_peaks[site])) > -BINDING {
                let loosening = if key.bound == Bound::Overshoot { LOOSER / aim.scale } else { LOOSER };
                *values.entry((key.event, key.bound, site)).or_default() += price * loosening / weight;
            }
        }
        let entry = |((event, bound, site), value): ((usize, Bound, Option<usize>), f64)| {
            Binding::new(grid.events[event].name.clone(), bound, site.map(|site| name(grid, site)), value)
        };
        let mut binding: Vec<Binding> = values.into_iter().map(entry).collect();
        binding.sort_by(|a, b| b.marginal_value.total_cmp(&a.marginal_value));
        binding
    }

    /// The prices say how fast the priced figures together fall as headroom and energy grow in proportion. Each falls
    /// as the inverse of the support, so the worst excess takes a growth of itself times their sum, over that rate.
    fn shortfall(&self, grid: &Grid, settings: &[Settings], standings: &[(Worst, Aim)]) -> Shortfall {
        let mut shortfall = Shortfall::default();
        let (mut worst, mut priced, mut beyond, mut headroom, mut by_headroom) =
            (0.0_f64, 0.0, 0.0, 0.0, 0.0);
        for (found, aim) in standings {
            let (excess, site) =
                (aim.excess(found.figure), (found.bound == Bound::Headroom).then_some(found.index));
            let is_missed = !holds(found, aim);
            if is_missed {
                let (event, site) =
                    (grid.events[found.event].name.clone(), site.map(|site| name(grid, site)));
                shortfall.misses.push(Miss::new(event, found.bound, site, found.figure, aim.limit));
            }
            let Some(site) = site else {
                let own = self.prices.iter().filter(|(key, _)| key.bound == found.bound);
                priced += own.map(|(_, price)| price / self.penalty).sum::<f64>() * (1.0 + excess);
                worst = worst.max(excess);
                continue;
            };
            if excess > -BINDING {
                shortfall.at_headroom.push(name(grid, site));
                let own =
                    self.prices.iter().filter(|(key, _)| key.bound == Bound::Headroom && key.index == site);
                by_headroom += own.map(|(_, price)| price / self.penalty).sum::<f64>();
                let over = if is_missed || excess > BINDING { excess * aim.scale } else { 0.0 };
                let wanted = aim.limit + over / (1.0 - grid.requirements.margin);
                (beyond, headroom) = (beyond + wanted - aim.limit, headroom + wanted);
            }
        }
        let (spent, by_energy) = (&self.strained.0, self.strained.1 / self.penalty);
        shortfall.at_energy = spent.iter().map(|&site| name(grid, site)).collect();
        let energy: f64 = spent.iter().map(|&site| grid.requirements.energy(settings[site])).sum();
        let growth = worst * priced / (by_headroom + by_energy).max(f64::MIN_POSITIVE);
        let more = |rate: f64, amount: f64| {
            if growth <= FARTHEST && rate > HELPFUL * (by_headroom + by_energy) {
                growth * amount
            } else {
                0.0
            }
        };
        let some = |amount: f64| (amount > 0.0).then_some(amount);
        (shortfall.more_headroom, shortfall.more_energy) =
            (some(beyond + more(by_headroom, headroom)), some(more(by_energy, energy)));
        shortfall
    }
}

fn holds(found: &Worst, aim: &Aim) -> bool {
    aim.used(found.figure) <= 1.0 + Bound::SLACK / 2.0
}

fn is_in_margin((found, aim): &(Worst, Aim)) -> bool {
    found.bound != Bound::Overshoot && aim.excess(found.figure) > BINDING
}

fn name(grid: &Grid, site: usize) -> String {
    grid.sites[site].place.name.clone()
}

fn reason(shortfall: &Shortfall) -> String {
    let mut reason = "No settings were found that meet the grid code.".to_owned();
    if let Some(miss) = shortfall.misses.first() {
        let what = miss.site.as_ref().map_or(miss.bound.to_string(), |site| format!("power of site {site}"));
        let over = match miss.bound.used(miss.found, miss.limit) - 1.0 {
            over if over.is_finite() => format!("{}% over", significant(100.0 * over, 2)),
            _ => "over".to_owned(),
        };
        reason = format!(
            "No settings were found that meet the grid code: in \"{}\" the {what} stays {over} its bound.",
            miss.event
        );
    }
    reason
        + match (shortfall.more_headroom, shortfall.more_energy) {
            (Some(_), Some(_)) => " The sites lack headroom and energy.",
            (Some(_), None) => " The sites lack headroom.",
            (None, Some(_)) => " The sites lack energy.",
            (None, None) => {
                " It takes larger or more sites, wider limits on their settings, or a looser bound."
            }
        }
}
