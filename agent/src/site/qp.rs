//! A site's quadratic program: minimise `½ sᵀP s + q·s` over a box cut by one half-space.
//!
//! Clarabel solves it. But between ADMM rounds the active set rarely changes by much, so the last one and
//! its neighbours are tried first: a small linear solve that meets the optimality conditions is exact.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use super::region::{DAMPING, GAIN};

/// How many active sets are tried, each one change from the last, before Clarabel is asked.
const GUESSES: usize = 8;
/// A constraint broken by less than this, in shares, counts as met.
const ROUNDING: f64 = 1e-13;

/// What holds one setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Hold {
    #[default]
    Free,
    Low,
    High,
}

/// The constraints that hold a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Active {
    pub holds: [Hold; 4],
    /// Whether the least net damping does.
    pub net: bool,
}

/// `low ≤ s ≤ high` and `ratio · s_gain − s_damping ≤ spare`. It contains zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Room {
    pub low: [f64; 4],
    pub high: [f64; 4],
    pub ratio: f64,
    pub spare: f64,
}

impl Room {
    /// The outward normal of the half-space.
    pub fn normal(&self) -> Vector4<f64> {
        Vector4::new(0.0, -1.0, self.ratio, 0.0)
    }

    /// The minimiser and its active set, for a positive definite `p`.
    pub fn minimise(
        &self,
        p: &Matrix4<f64>,
        q: &Vector4<f64>,
        guess: Active,
    ) -> Option<(Vector4<f64>, Active)> {
        self.confirm(p, q, guess).or_else(|| {
            let (step, active) = self.interior_point(p, q)?;
            self.confirm(p, q, active).or(Some((self.clip(step), active)))
        })
    }

    fn clip(&self, step: Vector4<f64>) -> Vector4<f64> {
        step.sup(&self.low.into()).inf(&self.high.into())
    }

    /// The exact optimum, if a few changes to `active` reach it.
    fn confirm(
        &self,
        p: &Matrix4<f64>,
        q: &Vector4<f64>,
        mut active: Active,
    ) -> Option<(Vector4<f64>, Active)> {
        for _ in 0..GUESSES {
            // Two bounds and the half-space would be three constraints on a plane.
            active.net &= active.holds[DAMPING] == Hold::Free || active.holds[GAIN] == Hold::Free;
            let (step, multiplier) = self.on_active_set(p, q, active)?;
            let slope = p * step + q + self.normal() * multiplier;
            match self.amended(active, &step, &slope, multiplier) {
                Some(next) => active = next,
                None => return Some((self.clip(step), active)),
            }
        }
        None
    }

    /// The minimiser with the `active` constraints as equalities, and the half-space's multiplier.
    fn on_active_set(
        &self,
        p: &Matrix4<f64>,
        q: &Vector4<f64>,
        active: Active,
    ) -> Option<(Vector4<f64>, f64)> {
        let held = Vector4::from_fn(|k, _| match active.holds[k] {
            Hold::Free => 0.0,
            Hold::Low => self.low[k],
            Hold::High => self.high[k],
        });
        let free = Vector4::from_fn(|k, _| f64::from(active.holds[k] == Hold::Free));
        let reduced =
            p.component_mul(&(free * free.transpose())) + Matrix4::from_diagonal(&free.map(|x| 1.0 - x));
        let factor = reduced.cholesky()?;
        let step = held - factor.solve(&(p * held + q).component_mul(&free));
        if !active.net {
            return Some((step, 0.0));
        }
        let response = factor.solve(&self.normal().component_mul(&free));
        let multiplier = (self.normal().dot(&step) - self.spare) / self.normal().dot(&response);
        Some((step - response * multiplier, multiplier))
    }

    /// `active` with the first broken optimality condition mended; `None` if all are met.
    fn amended(
        &self,
        mut active: Active,
        step: &Vector4<f64>,
        slope: &Vector4<f64>,
        multiplier: f64,
    ) -> Option<Active> {
        if active.net && multiplier < 0.0 {
            return Some(Active { net: false, ..active });
        }
        for k in 0..4 {
            let pinned = self.low[k] == self.high[k];
            active.holds[k] = match active.holds[k] {
                Hold::Free if step[k] < self.low[k] - ROUNDING => Hold::Low,
                Hold::Free if step[k] > self.high[k] + ROUNDING => Hold::High,
                Hold::Low if slope[k] < 0.0 && !pinned => Hold::Free,
                Hold::High if slope[k] > 0.0 && !pinned => Hold::Free,
                _ => continue,
            };
            return Some(active);
        }
        if active.net || self.normal().dot(step) <= self.spare + ROUNDING {
            return None;
        }
        // At a corner that the half-space cuts off, one of the two bounds has to give way.
        if active.holds[DAMPING] != Hold::Free && active.holds[GAIN] != Hold::Free {
            let damping_yields = active.holds[DAMPING] == Hold::Low && self.low[DAMPING] < self.high[DAMPING];
            active.holds[if damping_yields { DAMPING } else { GAIN }] = Hold::Free;
        }
        Some(Active { net: true, ..active })
    }

    /// Clarabel's solution, with the constraints whose multiplier outweighs their slack.
    fn interior_point(&self, p: &Matrix4<f64>, q: &Vector4<f64>) -> Option<(Vector4<f64>, Active)> {
        // Widths and costs of order 1, whatever the trust radius and the stiffness.
        let width = Vector4::from_fn(|k, _| (self.high[k] - self.low[k]).max(ROUNDING));
        let (p, q) = (p.component_mul(&(width * width.transpose())), q.component_mul(&width));
        let scale = p.amax().max(q.amax());
        let upper: [[f64; 4]; 4] = (p.upper_triangle() / scale).transpose().into();
        let normal = self.normal().component_mul(&width);
        let bound =
            |k: usize, sign: f64| -> [f64; 4] { std::array::from_fn(|j| if j == k { sign } else { 0.0 }) };
        let mut rows: Vec<[f64; 4]> = (0..4).flat_map(|k| [bound(k, -1.0), bound(k, 1.0)]).collect();
        let mut ends: Vec<f64> =
            (0..4).flat_map(|k| [-self.low[k] / width[k], self.high[k] / width[k]]).collect();
        rows.push((normal / normal.amax()).into());
        // Beyond the box the half-space cuts nothing.
        ends.push((self.spare / normal.amax()).min(3.0));
        let (p, a) = (CscMatrix::from(&upper), CscMatrix::from(&rows));

        // Some tiny programs fail with equilibration and solve without it.
        [true, false].into_iter().find_map(|equilibrate_enable| {
            let settings =
                DefaultSettings { verbose: false, equilibrate_enable, ..DefaultSettings::default() };
            let cones = [NonnegativeConeT(rows.len())];
            let mut solver =
                DefaultSolver::new(&p, (q / scale).as_slice(), &a, &ends, &cones, settings).ok()?;
            solver.solve();
            let found = &solver.solution;
            let binds = |row: usize| found.z[row] > found.s[row];
            let hold = |k: usize| match (binds(2 * k), binds(2 * k + 1)) {
                (true, _) => Hold::Low,
                (false, true) => Hold::High,
                (false, false) => Hold::Free,
            };
            let active = Active { holds: std::array::from_fn(hold), net: binds(8) };
            let step = Vector4::from_column_slice(&found.x).component_mul(&width);
            matches!(found.status, SolverStatus::Solved | SolverStatus::AlmostSolved)
                .then_some((step, active))
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_active_set_and_the_interior_point_agree_on_random_programs() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut confirmed = 0;
        for _ in 0..300 {
            let root = Matrix4::from_fn(|_, _| rng.random_range(-1.0..1.0));
            let p = root * root.transpose() + Matrix4::identity() * 0.01;
            let q = Vector4::from_fn(|_, _| rng.random_range(-1.0..1.0));
            let mut end = || if rng.random_bool(0.25) { 0.0 } else { rng.random_range(0.0..1.0) };
            let (low, high) = (std::array::from_fn(|_| -end()), std::array::from_fn(|_| end()));
            let room = Room { low, high, ratio: 0.2 + end(), spare: end() / 3.0 };

            let cost = |s: Vector4<f64>| s.dot(&(q + p * s / 2.0));
            let (step, _) = room.minimise(&p, &q, Active::default()).unwrap();
            let (interior, _) = room.interior_point(&p, &q).unwrap();
            assert!((cost(step) - cost(interior)).abs() < 1e-6, "{room:?} {step} {interior}");
            assert!(step == room.clip(step) && room.normal().dot(&step) <= room.spare + 1e-8);
            confirmed += usize::from(room.confirm(&p, &q, Active::default()).is_some());
        }
        assert!(confirmed > 250, "only {confirmed} were confirmed without Clarabel");
    }
}
