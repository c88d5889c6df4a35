//! A site's limit of energy, which is its own: the required steady state is public, so nothing else enters it.

use gridshape_proto::v1::CodeTerms;
use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use super::qp::{Active, Room};
use super::region::{DAMPING, GAIN, INERTIA, TIME};
use super::stored;

/// An energy this share above its limit differs by rounding only.
const ROUNDING: f64 = 1e-12;
/// Settings that use all but this share of the limit rest on it.
const RESTING: f64 = 1e-3;
/// A multiplier is found to this share of the step's first overrun, in at most this many tries.
const EXACT: f64 = 1e-10;
const MOST_TRIES: usize = 60;

/// `linear·u + lag · gain · time ≤ limit`, in scaled settings, with the largest of `linear` 1.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Energy {
    #[serde(with = "stored")]
    linear: Vector4<f64>,
    lag: f64,
    pub limit: f64,
}

/// Its tangent at some settings: `normal·step ≤ spare`, with `spare` not negative.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tangent {
    #[serde(with = "stored")]
    pub normal: Vector4<f64>,
    spare: f64,
    /// Its multiplier in the last step.
    pub worth: f64,
}

impl Energy {
    pub fn new(code: &CodeTerms, limit: f64, unit: [f64; 4]) -> Self {
        let linear = Vector4::new(unit[INERTIA], code.hold * unit[DAMPING], -code.hold * unit[GAIN], 0.0);
        let scale = linear.amax();
        Self {
            linear: linear / scale,
            lag: unit[GAIN] * unit[TIME] / scale,
            limit: limit / (code.steady_state * scale),
        }
    }

    fn over(&self, u: Vector4<f64>) -> f64 {
        self.linear.dot(&u) + self.lag * u[GAIN] * u[TIME] - self.limit
    }

    pub fn is_exceeded(&self, u: Vector4<f64>) -> bool {
        self.over(u) > ROUNDING * self.limit.max(u[DAMPING])
    }

    pub fn is_spent(&self, u: Vector4<f64>) -> bool {
        self.over(u) >= -RESTING * self.limit
    }

    /// The first point from `u` towards `end` that is within the limit, or else the lower end.
    /// The energy must be linear on the way.
    pub fn towards(&self, u: Vector4<f64>, end: Vector4<f64>) -> Vector4<f64> {
        let (here, there) = (self.over(u), self.over(end));
        if !self.is_exceeded(u) || there >= here {
            u
        } else {
            u + (end - u) * (here / (here - there)).min(1.0)
        }
    }

    pub fn tangent(&self, u: Vector4<f64>) -> Tangent {
        let normal = self.linear + Vector4::new(0.0, 0.0, u[TIME], u[GAIN]) * self.lag;
        Tangent { normal, spare: (-self.over(u)).max(0.0), worth: 0.0 }
    }
}

impl Tangent {
    /// The minimiser over `room` on this side of the tangent.
    ///
    /// The step's overrun falls piecewise linearly as the multiplier grows, so secants find its zero.
    pub fn minimise(
        &mut self,
        room: &Room,
        p: &Matrix4<f64>,
        q: &Vector4<f64>,
        guess: Active,
    ) -> Option<(Vector4<f64>, Active)> {
        let at = |worth: f64, guess: Active| {
            let (step, active) = room.minimise(p, &(q + self.normal * worth), guess)?;
            Some((worth, self.normal.dot(&step) - self.spare, step, active))
        };
        let mut low = at(0.0, guess)?;
        let (first, mut high) = (low.1, low);
        if first > ROUNDING {
            // With no other limit in the way, this multiplier would be enough.
            let mut worth = first / self.normal.dot(&p.cholesky()?.solve(&self.normal));
            for _ in 0..MOST_TRIES {
                (low, high) = (high, at(worth, high.3)?);
                if high.1 <= EXACT * first {
                    break;
                }
                worth *= 4.0;
            }
            for tried in 0..MOST_TRIES {
                if high.1 >= -EXACT * first {
                    break;
                }
                // A secant alone can creep towards a kink.
                let share = if tried % 3 == 2 { 0.5 } else { low.1 / (low.1 - high.1) };
                let middle = at(low.0 + share * (high.0 - low.0), high.3)?;
                if middle.1 > EXACT * first { low = middle } else { high = middle }
            }
        }
        self.worth = high.0;
        Some((high.2, high.3))
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn no_point_on_the_right_side_of_the_tangent_is_cheaper() {
        let mut rng = StdRng::seed_from_u64(3);
        let mut bound = 0;
        for _ in 0..200 {
            let root = Matrix4::from_fn(|_, _| rng.random_range(-1.0..1.0));
            let p = root * root.transpose() + Matrix4::identity() * 0.01;
            let [q, normal] = [(); 2].map(|()| Vector4::from_fn(|_, _| rng.random_range(-1.0..1.0)));
            let room = Room { low: [-0.5; 4], high: [0.5; 4], ratio: 1.0, spare: 0.2 };
            let mut tangent = Tangent { normal, spare: rng.random_range(-0.1..0.1f64).max(0.0), worth: 0.0 };
            let (step, _) = tangent.minimise(&room, &p, &q, Active::default()).unwrap();
            assert!(normal.dot(&step) <= tangent.spare + 1e-9);
            bound += usize::from(tangent.worth > 0.0);
            let cost = |s: Vector4<f64>| s.dot(&(q + p * s / 2.0));
            for _ in 0..300 {
                let other = step.map(|x| (x + rng.random_range(-0.02..0.02)).clamp(-0.5, 0.5));
                let allowed = normal.dot(&other) <= tangent.spare && room.normal().dot(&other) <= room.spare;
                assert!(!allowed || cost(other) >= cost(step) - 1e-8);
            }
        }
        assert!(bound > 50, "the tangent held only {bound} steps");
    }
}
