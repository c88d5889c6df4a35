//! The scaled units in which both sides iterate, and a site's term in the coupled constraints.

use gridshape_proto::v1::Terms;
use serde::{Deserialize, Serialize};

use crate::shaping::{Basis, Lag};
use crate::{Error, Result, Settings};

/// Settings are measured in shares, and the cost is about 1 for each site.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scaling {
    unit: [f64; 4],
    weight: f64,
    basis: Basis,
    turbine_norm: f64,
    /// A detailed study has no totals and no shaping rows.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    detailed: bool,
}

/// Floors on the sizes, in shares, so that a small setting can grow in few steps.
const LEAST_INERTIA_SIZE: f64 = 0.1;
const LEAST_DAMPING_SIZE: f64 = 0.3;

impl Scaling {
    /// The coupled rows begin with the totals of inertia, damping and shaping gain.
    pub const TOTALS: usize = 3;

    /// The scaling that `terms` announce, if they make sense.
    pub fn new(terms: &Terms) -> Result<Self> {
        let unit = Settings::from(terms.unit.unwrap_or_default()).to_array();
        let others = [terms.shortest_time, terms.longest_time, terms.turbine_norm, terms.even_split_cost];
        let sound = unit.iter().chain(&others).all(|x| x.is_finite() && *x > 0.0)
            && terms.sites > 0
            && terms.shortest_time <= terms.longest_time
            && terms.basis_size as usize <= Basis::LARGEST;
        if !sound {
            return Err(Error::failure("the coordinator's terms are out of range")
                .remedy("check that both sides run the same release of gridshape"));
        }
        Ok(Self {
            unit,
            weight: f64::from(terms.sites) / terms.even_split_cost,
            basis: Basis::new(terms.shortest_time, terms.longest_time, terms.basis_size as usize),
            turbine_norm: terms.turbine_norm,
            detailed: terms.code.is_some(),
        })
    }

    /// The size of one scaled unit of each setting.
    pub fn unit(&self) -> [f64; 4] {
        self.unit
    }

    /// The scaled cost of one unit of the objective.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// Settings in scaled units.
    pub fn scale(&self, settings: Settings) -> [f64; 4] {
        let x = settings.to_array();
        std::array::from_fn(|k| x[k] / self.unit[k])
    }

    /// Scaled settings in per unit and seconds.
    pub fn unscale(&self, u: [f64; 4]) -> Settings {
        std::array::from_fn(|k| u[k] * self.unit[k]).into()
    }

    /// What a step in each of the scaled settings `u` is measured against.
    pub fn size([inertia, damping, gain, time]: [f64; 4]) -> [f64; 4] {
        let damping = damping.max(LEAST_DAMPING_SIZE);
        [inertia.max(LEAST_INERTIA_SIZE), damping, damping.max(gain), time]
    }

    /// A gradient or a price in scaled units.
    pub fn scale_slope(&self, slope: Settings) -> [f64; 4] {
        let g = slope.to_array();
        std::array::from_fn(|k| g[k] * self.unit[k] * self.weight)
    }

    /// The number of coupled rows: the totals, then the shaping coordinates.
    pub fn row_count(&self) -> usize {
        if self.detailed { 0 } else { Self::TOTALS + self.basis.size() }
    }

    /// The term of a site with scaled settings `u` in the coupled rows.
    pub fn rows(&self, u: [f64; 4]) -> Vec<f64> {
        let totals = u[..Self::TOTALS].iter().copied();
        totals.chain(self.shapes(u[3]).map(|shape| u[2] * shape[0])).take(self.row_count()).collect()
    }

    /// The shaping rows of one scaled unit of gain at a scaled `time`, each with two derivatives by that time.
    pub fn shapes(&self, time: f64) -> impl Iterator<Item = [f64; 3]> + '_ {
        let (gain, unit) = (self.unit[2] / self.turbine_norm, self.unit[3]);
        let scaled =
            move |[shape, slope, bend]: [f64; 3]| [shape, slope * unit, bend * unit * unit].map(|x| gain * x);
        self.basis.coordinates(time * unit).map(scaled)
    }

    /// What the sites' rows must add up to, given their `totals` and the `turbines`.
    pub fn goal(&self, totals: [f64; 3], turbines: &[Lag]) -> Vec<f64> {
        let mut goal: Vec<f64> = totals.iter().zip(self.unit).map(|(total, unit)| total / unit).collect();
        goal.resize(self.row_count(), 0.0);
        for turbine in turbines {
            for (row, shape) in goal[Self::TOTALS..].iter_mut().zip(self.basis.coordinates(turbine.time)) {
                *row += turbine.gain * shape[0] / self.turbine_norm;
            }
        }
        goal
    }
}
