//! From the peaks of an evaluation to the few rows that a subproblem needs.

use std::collections::BTreeSet;

use gridshape_common::replies::MOST_ROWS;
use gridshape_common::{Bound, Result, Scaling, Settings};
use gridshape_grid::detailed::{Grid, Key, Model, Row};
use gridshape_proto::v1 as pb;

use super::bounds::{Aim, group};
use super::{Reading, Watch};
use crate::solver::descent::Excess;
use crate::solver::problem::Problem;

/// A peak gets slopes if it uses this share of its bound, or of what the worst in its group uses.
const NEAR: f64 = 0.7;
/// The nearest peaks get them first: this many, and some more for each site.
const CANDIDATES: [usize; 2] = [60, 6];
/// The same for the rows of a subproblem, whose messages grow with their square.
const ROWS: [usize; 2] = [40, 2];
/// For a site that may be about to disclose its headroom, its highest peaks get them.
const DOUBTFUL: usize = 3;

/// Of these peaks, each with its excess, those that are `NEAR`: the nearest first.
fn nearest(peaks: Vec<(Key, f64)>) -> impl Iterator<Item = Key> {
    let mut worst =
        vec![0.0f64; peaks.iter().map(|(key, _)| group(key.bound, key.index) + 1).max().unwrap_or(0)];
    for (key, excess) in &peaks {
        worst[group(key.bound, key.index)] = worst[group(key.bound, key.index)].max(*excess);
    }
    let share =
        |(key, excess): (Key, f64)| (key, (1.0 + excess) / (1.0 + worst[group(key.bound, key.index)]));
    let mut near: Vec<(Key, f64)> = peaks.into_iter().map(share).filter(|peak| peak.1 >= NEAR).collect();
    near.sort_by(|a, b| b.1.total_cmp(&a.1));
    near.into_iter().map(|peak| peak.0)
}

impl Watch {
    fn aim(&self, grid: &Grid, key: Key) -> Option<Aim> {
        self.bounds.aim(grid, key.bound, key.index)
    }

    /// Evaluates `settings`, at which the sites' own costs sum to `own_cost`; `None` if the grid is unstable there.
    pub fn read(
        &self,
        model: &Model,
        problem: &Problem,
        settings: Vec<Settings>,
        own_cost: f64,
    ) -> Result<Option<Reading>> {
        let Some(assessment) = model.assess(&settings, &self.focus)? else { return Ok(None) };
        let (grid, mut peaks) = (model.grid(), vec![0.0f64; settings.len()]);
        let rows = assessment.with_peaks(|found| {
            let mut candidates = found.candidates();
            candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
            let mut keys: BTreeSet<Key> = self.rows.iter().map(|row| row.key).collect();
            let mut counts = vec![0; settings.len()];
            for &(key, figure) in candidates.iter().filter(|(key, _)| key.bound == Bound::Headroom) {
                peaks[key.index] = peaks[key.index].max(figure);
                counts[key.index] += 1;
                if counts[key.index] <= DOUBTFUL && self.bounds.is_in_doubt(key.index, peaks[key.index]) {
                    keys.insert(key);
                }
            }
            let excess = |&(key, figure): &(Key, f64)| Some((key, self.aim(grid, key)?.excess(figure)));
            let most = CANDIDATES[0] + CANDIDATES[1] * settings.len();
            keys.extend(nearest(candidates.iter().filter_map(excess).collect()).take(most));
            found.rows(&keys)
        });
        let (h2_squared, gradient) = (assessment.cost.h2_squared, assessment.cost.gradient.clone());
        let (cost, focus) = (
            own_cost + problem.scaling.weight() * (h2_squared + problem.support(&settings)),
            assessment.focus,
        );
        Ok(Some(Reading { settings, h2_squared, gradient, cost, peaks, rows, focus }))
    }

    /// Whether the sites must hear their peaks before a `reading` can be judged.
    pub fn needs_gauge(&self, reading: &Reading) -> bool {
        reading.peaks.iter().enumerate().any(|(site, &peak)| self.bounds.is_in_doubt(site, peak))
    }

    fn excess_of<'a>(&self, grid: &Grid, rows: impl Iterator<Item = &'a Row>) -> Excess {
        let entry = |row: &Row| {
            Some((self.aim(grid, row.key)?.excess(row.figure), group(row.key.bound, row.key.index)))
        };
        let (rows, groups) = rows.filter_map(entry).unzip();
        Excess { rows, groups }
    }

    /// Of the subproblem's rows, at the accepted settings.
    pub fn excess(&self, grid: &Grid) -> Excess {
        self.excess_of(grid, self.rows.iter())
    }

    /// The subproblem's rows, each with the same row of a `reading`.
    fn paired<'a>(&'a self, reading: &'a Reading) -> impl Iterator<Item = (&'a Row, &'a Row)> {
        let same = |row: &Row| reading.rows.binary_search_by_key(&row.key, |other| other.key).ok();
        self.rows.iter().map(move |row| (row, same(row).map_or(row, |k| &reading.rows[k])))
    }

    /// At a `reading`: the excess of the subproblem's rows, and the total over all rows.
    pub fn excess_at(&self, grid: &Grid, reading: &Reading) -> (Excess, f64) {
        let same = self.excess_of(grid, self.paired(reading).map(|pair| pair.1));
        (same, self.excess_of(grid, reading.rows.iter()).total())
    }

    /// One site's slopes of the subproblem's rows.
    pub fn slopes(&self, grid: &Grid, site: usize) -> Vec<pb::Settings> {
        let slopes = |row: &Row| {
            let scale = self.aim(grid, row.key)?.scale;
            Some(Settings::from(row.slopes[site].to_array().map(|slope| slope / scale)).into())
        };
        self.rows.iter().filter_map(slopes).collect()
    }

    /// Notes the `prices` of the subproblem that was solved at this `penalty`.
    pub fn price(&mut self, prices: &[f64], penalty: f64) {
        let priced = self.rows.iter().zip(prices).filter(|(_, price)| **price > 0.0);
        (self.prices, self.penalty) = (priced.map(|(row, &price)| (row.key, price)).collect(), penalty);
    }

    fn price_of(&self, key: Key) -> f64 {
        self.prices.iter().find(|priced| priced.0 == key).map_or(0.0, |priced| priced.1)
    }

    /// How each site's slopes changed on the way to a `reading`, weighed by their prices, in units of the objective.
    pub fn bending(&self, grid: &Grid, problem: &Problem, reading: &Reading) -> Vec<Settings> {
        let mut bending = vec![[0.0; 4]; reading.settings.len()];
        for (before, after) in self.paired(reading) {
            let Some(aim) = self.aim(grid, before.key) else { continue };
            let weight = self.price_of(before.key) / (aim.scale * problem.scaling.weight());
            for (sum, (before, after)) in bending.iter_mut().zip(before.slopes.iter().zip(&after.slopes)) {
                *sum =
                    std::array::from_fn(|k| sum[k] + weight * (after.to_array()[k] - before.to_array()[k]));
            }
        }
        bending.into_iter().map(Settings::from).collect()
    }

    /// Moves to a `reading`.
    pub fn accept(&mut self, grid: &Grid, reading: Reading) {
        let used = |row: &Row| Some(self.aim(grid, row.key)?.used(row.figure));
        self.worst_use = reading.rows.iter().filter_map(used).fold(0.0, f64::max);
        (self.rows, self.focus) = (reading.rows, reading.focus);
    }

    /// Keeps the rows that a step from `settings` within the trust `radius` could make the worst of their group,
    /// and above their aim. Returns their last prices.
    pub fn narrow(&mut self, grid: &Grid, settings: &[Settings], radius: f64) -> Vec<f64> {
        let reach = |(site, x): (usize, &Settings)| {
            let (unit, x) =
                (Settings::from(grid.public_terms(site).unit.unwrap_or_default()).to_array(), x.to_array());
            let size = Scaling::size(std::array::from_fn(|k| x[k] / unit[k]));
            std::array::from_fn::<f64, 4, _>(|k| radius * size[k] * unit[k])
        };
        let reach: Vec<f64> = settings.iter().enumerate().flat_map(reach).collect();
        let mut rows: Vec<(Row, Aim)> = std::mem::take(&mut self.rows)
            .into_iter()
            .filter_map(|row| self.aim(grid, row.key).map(|aim| (row, aim)))
            .collect();
        rows.sort_by(|a, b| b.1.excess(b.0.figure).total_cmp(&a.1.excess(a.0.figure)));
        // Each kept row's key, excess, and changes by a full step in each setting.
        let mut kept: Vec<(Key, f64, Vec<f64>)> = Vec::new();
        for (row, aim) in &rows {
            let slopes = row.slopes.iter().flat_map(|slopes| slopes.to_array());
            let changes: Vec<f64> =
                slopes.zip(&reach).map(|(slope, reach)| slope * reach / aim.scale).collect();
            let (excess, own) = (aim.excess(row.figure), group(row.key.bound, row.key.index));
            let hides = |(key, above, other): &(Key, f64, Vec<f64>)| {
                group(key.bound, key.index) == own
                    && excess + changes.iter().zip(other).map(|(a, b)| (a - b).abs()).sum::<f64>() <= *above
            };
            if excess + changes.iter().map(|change| change.abs()).sum::<f64>() > 0.0
                && !kept.iter().any(hides)
            {
                kept.push((row.key, excess, changes));
            }
        }
        let most = (ROWS[0] + ROWS[1] * settings.len()).min(MOST_ROWS);
        let keys: BTreeSet<Key> =
            nearest(kept.iter().map(|kept| (kept.0, kept.1)).collect()).take(most).collect();
        self.rows = rows.into_iter().map(|row| row.0).filter(|row| keys.contains(&row.key)).collect();
        self.rows.iter().map(|row| self.price_of(row.key)).collect()
    }
}
