//! The trust region, relative to each setting's size.
//!
//! Shaping gain and time have a radius of their own, since the curvature of the shaping rows can limit
//! their steps long before the cost limits those of inertia and damping.

use gridshape_common::replies::{STEP_POWER, STEP_SCALE};
use serde::{Deserialize, Serialize};

const FIRST_RADIUS: f64 = 0.2;
/// Below 1, so that no step takes a time constant near zero.
const LARGEST_RADIUS: f64 = 0.7;
/// Steps shorter than this are lost in the rounding of the cost.
const SMALLEST_RADIUS: f64 = 1e-5;
/// A step that gains less than this share of what was expected shrinks the region.
const POOR_RATIO: f64 = 0.25;
/// One that gains more than this share widens it.
const GOOD_RATIO: f64 = 0.7;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trust {
    /// Of inertia and damping.
    pub radius: f64,
    /// Of shaping gain and time.
    pub shaping_radius: f64,
    /// The longest proposed step within each of the two.
    lengths: [f64; 2],
}

impl Trust {
    pub fn new() -> Self {
        Self { radius: FIRST_RADIUS, shaping_radius: FIRST_RADIUS, lengths: [0.0; 2] }
    }

    /// Notes a proposed step, from the power sums of its lengths.
    pub fn measure(&mut self, sums: [f64; 2]) {
        let used = sums.map(|sum| (sum.max(0.0).powf(1.0 / f64::from(STEP_POWER)) / STEP_SCALE).min(1.0));
        self.lengths = [self.radius * used[0], self.shaping_radius * used[1]];
    }

    pub fn longest_step(&self) -> f64 {
        self.lengths[0].max(self.lengths[1])
    }

    pub fn has_collapsed(&self) -> bool {
        self.radius.min(self.shaping_radius) <= SMALLEST_RADIUS
    }

    pub fn narrow_shaping(&mut self) {
        self.shaping_radius = narrowed(self.shaping_radius, self.lengths[1]);
    }

    pub fn widen_shaping(&mut self) {
        self.shaping_radius = widened(self.shaping_radius, self.lengths[1]);
    }

    pub fn narrow(&mut self) {
        self.radius = narrowed(self.radius, self.longest_step());
        self.shaping_radius = self.shaping_radius.min(self.radius);
    }

    /// Follows the `ratio` of the true gain to the expected one.
    pub fn follow(&mut self, ratio: f64) {
        if ratio < POOR_RATIO {
            self.narrow();
        } else if ratio >= GOOD_RATIO {
            self.radius = widened(self.radius, self.longest_step());
        }
        self.shaping_radius = self.shaping_radius.min(self.radius);
    }
}

/// Half the step, but no less than a sixteenth of the radius: one short step says little.
fn narrowed(radius: f64, length: f64) -> f64 {
    (length.clamp(radius / 8.0, radius) / 2.0).max(SMALLEST_RADIUS)
}

fn widened(radius: f64, length: f64) -> f64 {
    radius.max(2.0 * length).min(LARGEST_RADIUS)
}
