//! The region of a site's limits: a box, cut by `damping − ratio · gain ≥ net`, and in a detailed study by its energy.

use gridshape_common::Scaling;
use gridshape_common::replies::Reach;
use gridshape_proto::v1::{Direction, Terms};
use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use super::energy::Energy;
use super::stored;
use crate::Position;

pub const INERTIA: usize = 0;
pub const DAMPING: usize = 1;
pub const GAIN: usize = 2;
pub const TIME: usize = 3;

/// Limits that cross by less than this share of their size only differ by rounding.
const ROUNDING: f64 = 1e-13;

/// A setting this close to a limit, in shares, rests on it.
const RESTING: f64 = 1e-11;

/// What a step in each setting is measured against.
pub fn size(u: Vector4<f64>) -> Vector4<f64> {
    Scaling::size(u.into()).into()
}

/// Scaled limits, tightened so that each of them is attained.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Region {
    #[serde(with = "stored")]
    pub low: Vector4<f64>,
    #[serde(with = "stored")]
    pub high: Vector4<f64>,
    /// A unit of shaping gain in units of damping.
    pub ratio: f64,
    pub net: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energy: Option<Energy>,
}

impl Region {
    pub fn new(position: &Position, terms: &Terms, scaling: &Scaling) -> Self {
        let unit = scaling.unit();
        let mut region = Self {
            low: scaling.scale(position.low).into(),
            high: Vector4::from(scaling.scale(position.high)).map(|x| x.min(f64::MAX)),
            ratio: unit[GAIN] / unit[DAMPING],
            net: position.min_net_damping / unit[DAMPING],
            energy: terms.code.zip(position.energy).map(|(code, limit)| Energy::new(&code, limit, unit)),
        };
        if terms.code.is_none() {
            region.confine_time(terms.shortest_time / unit[TIME], terms.longest_time / unit[TIME]);
            if terms.basis_size == 0 {
                // With no turbine to cancel, any gain beyond the least is a breach.
                region.high[GAIN] = region.high[GAIN].min(region.low[GAIN]);
            }
        }
        region.tighten();
        region
    }

    /// Keeps the shaping time where the basis is accurate. A site whose limits lie outside does no shaping.
    fn confine_time(&mut self, shortest: f64, longest: f64) {
        let (low, high) = (self.low[TIME], self.high[TIME]);
        if low > high {
            return;
        }
        (self.low[TIME], self.high[TIME]) = (shortest.clamp(low, high), longest.clamp(low, high));
        if high < shortest || low > longest {
            self.high[GAIN] = self.high[GAIN].min(0.0);
        }
    }

    fn tighten(&mut self) {
        self.low[DAMPING] = self.least_damping(self.low[GAIN]);
        self.high[GAIN] = self.most_gain(self.high[DAMPING]);
        self.net = self.net.max(self.low[DAMPING] - self.ratio * self.high[GAIN]);
        let slack = ROUNDING * self.low.amax() / self.ratio.min(1.0);
        self.high.zip_apply(&self.low, |high, low| {
            if (low - slack..low).contains(high) {
                *high = low;
            }
        });
    }

    fn least_damping(&self, gain: f64) -> f64 {
        self.low[DAMPING].max(self.net + self.ratio * gain)
    }

    fn most_gain(&self, damping: f64) -> f64 {
        self.high[GAIN].min((damping - self.net) / self.ratio)
    }

    pub fn is_crossed(&self) -> bool {
        (0..4).any(|k| self.low[k] > self.high[k])
            || self.energy.is_some_and(|energy| energy.is_exceeded(self.clip(self.low)))
    }

    /// `u` inside the limits: clipped to the box, with damping raised to carry the gain.
    pub fn clip(&self, u: Vector4<f64>) -> Vector4<f64> {
        let mut u = u.sup(&self.low).inf(&self.high);
        u[DAMPING] = u[DAMPING].max(self.least_damping(u[GAIN])).min(self.high[DAMPING]);
        self.energy.map_or(u, |energy| self.afford(u, &energy))
    }

    /// Lowers the energy of `u` as far as it must: first by the settings that move it most and the response least.
    fn afford(&self, mut u: Vector4<f64>, energy: &Energy) -> Vector4<f64> {
        type Move<'a> = &'a dyn Fn(&mut Vector4<f64>);
        let least_gain = self.most_gain(self.low[DAMPING]).max(self.low[GAIN]);
        let moves: [Move; 6] = [
            &|u| u[GAIN] = self.most_gain(u[DAMPING]).max(u[GAIN]),
            &|u| u[DAMPING] = self.least_damping(u[GAIN]),
            &|u| u[TIME] = self.low[TIME],
            &|u| u[INERTIA] = self.low[INERTIA],
            &|u| (u[DAMPING], u[GAIN]) = (self.low[DAMPING], least_gain),
            // Gain costs energy where the time to hold is shorter than the shaping time.
            &|u| (u[DAMPING], u[GAIN]) = (self.low[DAMPING], self.low[GAIN]),
        ];
        for change in moves {
            let mut end = u;
            change(&mut end);
            u = energy.towards(u, end);
        }
        u
    }

    /// The setting that a `direction` is about, and the values that it can take from `u`.
    fn span(&self, u: Vector4<f64>, direction: Direction) -> Option<(usize, f64, f64)> {
        let whole = |k: usize| (k, self.low[k], self.high[k]);
        Some(match direction {
            Direction::Unspecified => return None,
            Direction::Inertia => whole(INERTIA),
            Direction::Damping => (DAMPING, self.least_damping(u[GAIN]), self.high[DAMPING]),
            Direction::Gain => (GAIN, self.low[GAIN], self.most_gain(u[DAMPING])),
            Direction::GainFirst => whole(GAIN),
            Direction::DampingFirst => whole(DAMPING),
        })
    }

    /// As much of a signed `amount` as the limits allow from `u`.
    pub fn offer(&self, u: Vector4<f64>, direction: Direction, amount: f64) -> Option<f64> {
        let (k, low, high) = self.span(u, direction)?;
        Some(amount.clamp((low - u[k]).min(0.0), (high - u[k]).max(0.0)))
    }

    /// Whether a move in `direction` would take a setting off a limit.
    pub fn rests(&self, u: Vector4<f64>, direction: Direction) -> bool {
        let on = |k: usize, end: f64| (u[k] - end).abs() <= RESTING * u[k].max(1.0);
        let on_an_end = |(k, low, high): (usize, f64, f64)| on(k, low) || on(k, high);
        let net = direction != Direction::Inertia && on(DAMPING, self.net + self.ratio * u[GAIN]);
        net || self.span(u, direction).is_some_and(on_an_end)
    }

    /// `u` after a move by `amount`, which is within its offer.
    pub fn shifted(&self, mut u: Vector4<f64>, direction: Direction, amount: f64) -> Option<Vector4<f64>> {
        let (setting, ..) = self.span(u, direction)?;
        u[setting] += amount;
        if direction == Direction::DampingFirst {
            u[GAIN] = u[GAIN].min(self.most_gain(u[DAMPING]));
        }
        Some(self.clip(u))
    }

    /// A sum of such polytopes has the same faces, so these sums decide exactly which totals are attainable.
    pub fn reach(&self) -> Reach {
        let ends = |k: usize| [self.low[k], self.high[k]].map(|end| end.min(Reach::OPEN));
        Reach {
            inertia: ends(INERTIA),
            damping: ends(DAMPING),
            shaping_gain: ends(GAIN),
            net_damping: self.net.min(Reach::OPEN),
        }
    }
}
