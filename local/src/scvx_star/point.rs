//! The non-convex problem in scaled units, and its linearisation at a point.

use gridshape_common::shaping::{self, Lag};
use gridshape_common::{Result, Settings};
use gridshape_grid::{Cost, Grid, Model};

use super::region::Region;

/// A lone device has no cost to scale by; below this the unit of cost is 1.
const NO_COST: f64 = 1e-12;

pub(super) struct Problem<'a> {
    model: &'a Model,
    pub region: Region,
    cost_unit: f64,
}

/// A point `z`, with `g` and its gradients. Vectors hold each site's four settings in turn, then `l`.
pub(super) struct Point {
    pub settings: Vec<Settings>,
    /// l.
    pub level: f64,
    pub h2_squared: f64,
    /// `h2_squared` plus prices times settings.
    pub objective: f64,
    pub mismatch: f64,
    /// `l²` plus prices times settings, in the unit of cost.
    pub convex_cost: f64,
    /// g.
    pub constraints: [f64; 2],
    pub gradients: [Vec<f64>; 2],
    z: Vec<f64>,
}

impl Point {
    /// What the linearisation here predicts of `g` at `other`.
    pub fn linearised_at(&self, other: &Self) -> [f64; 2] {
        let step = || other.z.iter().zip(&self.z).map(|(to, from)| to - from);
        [0, 1].map(|row| {
            self.constraints[row] + step().zip(&self.gradients[row]).map(|(a, b)| a * b).sum::<f64>()
        })
    }
}

impl<'a> Problem<'a> {
    /// The problem scaled by the cost at `start`, and that point with `l² = ‖G‖²`.
    pub fn starting_at(model: &'a Model, region: Region, start: Vec<Settings>) -> Result<(Self, Point)> {
        let cost = model.cost(&start)?;
        let problem =
            Self { model, region, cost_unit: if cost.h2_squared > NO_COST { cost.h2_squared } else { 1.0 } };
        let point = problem.point((cost.h2_squared / problem.cost_unit).sqrt(), start, &cost);
        Ok((problem, point))
    }

    pub fn grid(&self) -> &Grid {
        self.model.grid()
    }

    /// The scaled prices of the settings.
    pub fn prices(&self) -> Vec<f64> {
        self.slopes(self.region.positions.iter().map(|site| site.price), self.cost_unit).collect()
    }

    /// One Gramian evaluation.
    pub fn evaluate(&self, level: f64, settings: Vec<Settings>) -> Result<Point> {
        let cost = self.model.cost(&settings)?;
        Ok(self.point(level, settings, &cost))
    }

    fn point(&self, level: f64, settings: Vec<Settings>, cost: &Cost) -> Point {
        let spent: f64 =
            self.region.positions.iter().zip(&settings).map(|(site, &x)| site.price.dot(x)).sum();
        let (mismatch, turbines) = (self.grid().shaping_mismatch(&settings), self.grid().turbines());
        let constant = if turbines.is_empty() { 1.0 } else { shaping::norm(&turbines).powi(2) };
        let by_cost = self.slopes(cost.gradient.iter().copied(), self.cost_unit).chain([-2.0 * level]);
        let by_shaping =
            self.slopes(shaping_gradient(&settings, &turbines).into_iter(), constant).chain([0.0]);
        let scaled = |x: &Settings| [0, 1, 2, 3].map(|k| x.to_array()[k] / self.region.unit[k]);
        Point {
            level,
            h2_squared: cost.h2_squared,
            objective: cost.h2_squared + spent,
            mismatch,
            convex_cost: level * level + spent / self.cost_unit,
            constraints: [cost.h2_squared / self.cost_unit - level * level, mismatch * mismatch],
            gradients: [by_cost.collect(), by_shaping.collect()],
            z: settings.iter().flat_map(scaled).chain([level]).collect(),
            settings,
        }
    }

    /// Derivatives by settings in shares, of a quantity measured in `unit`.
    fn slopes(&self, by_site: impl Iterator<Item = Settings>, unit: f64) -> impl Iterator<Item = f64> {
        by_site.flat_map(move |slope| [0, 1, 2, 3].map(|k| slope.to_array()[k] * self.region.unit[k] / unit))
    }
}

/// The gradient of Theorem 2's left side, `Σ_ij gain_i gain_j/(time_i + time_j)`.
/// In that sum the turbines' gains are negative.
fn shaping_gradient(settings: &[Settings], turbines: &[Lag]) -> Vec<Settings> {
    let sites = settings.iter().map(|x| (x.shaping_gain, x.shaping_time));
    let lags: Vec<(f64, f64)> = sites.chain(turbines.iter().map(|lag| (-lag.gain, lag.time))).collect();
    let by_site = |x: &Settings| {
        let sum =
            |power| lags.iter().map(|(gain, time)| gain / (x.shaping_time + time).powi(power)).sum::<f64>();
        Settings::from([0.0, 0.0, 2.0 * sum(1), -2.0 * x.shaping_gain * sum(2)])
    };
    settings.iter().map(by_site).collect()
}

#[cfg(test)]
mod tests {
    use gridshape_study::Study;

    use super::*;

    #[test]
    fn the_linearisation_is_right_to_first_order() {
        let study = Study::generate(12, 3, 1).unwrap();
        let mut start = study.grid().even_split();
        start[0].shaping_time *= 1.5;
        let (problem, point) =
            Problem::starting_at(study.model(), Region::new(&study), start.clone()).unwrap();
        for entry in 0..12 {
            let (mut moved, mut x) = (start.clone(), start[entry / 4].to_array());
            x[entry % 4] *= 1.0 + 1e-6;
            moved[entry / 4] = x.into();
            let near = problem.evaluate(point.level + 1e-6, moved).unwrap();
            for (predicted, found) in point.linearised_at(&near).iter().zip(near.constraints) {
                assert!((predicted - found).abs() < 1e-10, "{entry}: {predicted} {found}");
            }
        }
    }
}
