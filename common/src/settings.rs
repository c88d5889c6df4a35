//! The four numbers that a site sets.

use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

/// An inverter answers a power imbalance through `1 / (m s + d − ρ / (σ s + 1))`.
///
/// The same shape holds anything with one number for each setting: a gradient, a price, a limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// m, as 2H in seconds.
    pub inertia: f64,
    /// d, in per unit.
    pub damping: f64,
    /// ρ, in per unit.
    pub shaping_gain: f64,
    /// σ, in seconds.
    pub shaping_time: f64,
}

/// Settings on a plant's own rating.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlantSettings {
    /// The inertia constant H, in seconds.
    pub h: f64,
    /// The final fall in frequency, in per unit, that calls for the whole rating: 1 / (d − ρ).
    pub droop: f64,
    /// d.
    pub damping: f64,
    /// ρ.
    pub shaping_gain: f64,
    /// σ, in seconds.
    pub shaping_time: f64,
}

impl Settings {
    /// The keys of the settings in files, in order.
    pub const NAMES: [&str; 4] = ["inertia", "damping", "shaping_gain", "shaping_time"];

    /// The settings in the order of [`Self::NAMES`].
    pub fn to_array(self) -> [f64; 4] {
        [self.inertia, self.damping, self.shaping_gain, self.shaping_time]
    }

    /// What a plant of this `rating` is commonly set to: 10 s and a droop of 5% on its rating, and no shaping.
    pub fn typical(rating: f64) -> Self {
        [10.0 * rating, 20.0 * rating, 0.0, 5.0].into()
    }

    /// The energy that a site gives as frequency settles at `deviation` and stays there for `hold` seconds.
    pub fn energy(self, deviation: f64, hold: f64) -> f64 {
        let net = self.damping - self.shaping_gain;
        deviation * (net * hold + self.inertia + self.shaping_gain * self.shaping_time)
    }

    /// These settings as the vendor of a plant with this per-unit `rating` takes them.
    pub fn on_rating(self, rating: f64) -> PlantSettings {
        PlantSettings {
            h: self.inertia / (2.0 * rating),
            droop: rating / (self.damping - self.shaping_gain),
            damping: self.damping / rating,
            shaping_gain: self.shaping_gain / rating,
            shaping_time: self.shaping_time,
        }
    }

    /// These settings, which are on the base power `from`, on the base power `to`.
    #[must_use]
    pub fn rebased(self, from: f64, to: f64) -> Self {
        let (x, scale) = (self.to_array(), from / to);
        [scale * x[0], scale * x[1], scale * x[2], x[3]].into()
    }

    /// The sum of the products, as of prices and settings.
    pub fn dot(self, other: Self) -> f64 {
        self.to_array().iter().zip(other.to_array()).map(|(a, b)| a * b).sum()
    }

    /// Whether an inverter can take these settings: finite, m > 0, d > ρ ≥ 0 and σ > 0.
    pub fn is_passive(self) -> bool {
        self.to_array().iter().all(|x| x.is_finite())
            && self.inertia > 0.0
            && self.damping > self.shaping_gain
            && self.shaping_gain >= 0.0
            && self.shaping_time > 0.0
    }
}

impl From<[f64; 4]> for Settings {
    fn from([inertia, damping, shaping_gain, shaping_time]: [f64; 4]) -> Self {
        Self { inertia, damping, shaping_gain, shaping_time }
    }
}

impl From<pb::Settings> for Settings {
    fn from(x: pb::Settings) -> Self {
        [x.inertia, x.damping, x.shaping_gain, x.shaping_time].into()
    }
}

impl From<Settings> for pb::Settings {
    fn from(Settings { inertia, damping, shaping_gain, shaping_time }: Settings) -> Self {
        Self { inertia, damping, shaping_gain, shaping_time }
    }
}
