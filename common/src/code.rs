//! How settings stand against a grid code: the parts of a result that only a detailed study has.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What is bounded in every event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Bound {
    /// The final deviation of frequency.
    SteadyState,
    /// The largest deviation of the centre of inertia.
    Nadir,
    /// Its largest change within the window, over the window.
    Rocof,
    /// Its largest deviation over its final one, less 1.
    Overshoot,
    /// The largest deviation at any bus with a device.
    BusNadir,
    /// The largest RoCoF at any bus with a device.
    BusRocof,
    /// A site's largest change of power.
    Headroom,
}

impl Bound {
    /// Those that a grid code can hold.
    pub const OF_A_CODE: &[Self] =
        &[Self::Rocof, Self::Nadir, Self::SteadyState, Self::Overshoot, Self::BusRocof, Self::BusNadir];

    /// A figure within this share above its bound still holds: the accuracy of the figures.
    pub const SLACK: f64 = 1e-3;

    /// The share of `limit` that `figure` uses: 1 at the bound.
    pub fn used(self, figure: f64, limit: f64) -> f64 {
        if self == Self::Overshoot { (1.0 + figure) / (1.0 + limit) } else { figure / limit }
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::SteadyState => "steady state",
            Self::Nadir => "nadir",
            Self::Rocof => "RoCoF",
            Self::Overshoot => "overshoot",
            Self::BusNadir => "bus nadir",
            Self::BusRocof => "bus RoCoF",
            Self::Headroom => "headroom",
        })
    }
}

/// What one event does, as magnitudes in per unit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EventFigures {
    /// The event's name.
    pub name: String,
    /// The largest deviation of the centre of inertia.
    pub nadir: f64,
    /// Its largest change within the window, over the window.
    pub rocof: f64,
    /// The final deviation.
    pub steady_state: f64,
    /// `nadir` over `steady_state`, less 1.
    pub overshoot: f64,
    /// The largest deviation at any bus with a device.
    pub bus_nadir: f64,
    /// The largest RoCoF at any bus with a device.
    pub bus_rocof: f64,
    /// Each site's largest change of power, in the order of the sites.
    pub site_peaks: Vec<f64>,
}

impl EventFigures {
    /// The figure that `bound` limits; for headroom, the largest site's peak.
    pub fn of(&self, bound: Bound) -> f64 {
        match bound {
            Bound::SteadyState => self.steady_state,
            Bound::Nadir => self.nadir,
            Bound::Rocof => self.rocof,
            Bound::Overshoot => self.overshoot,
            Bound::BusNadir => self.bus_nadir,
            Bound::BusRocof => self.bus_rocof,
            Bound::Headroom => self.site_peaks.iter().copied().fold(0.0, f64::max),
        }
    }
}

/// A bound that sets the result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Binding {
    /// The event in which it does.
    pub event: String,
    /// The bound.
    pub bound: Bound,
    /// For headroom, whose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<String>,
    /// How far the objective falls if the bound is loosened by 1%; for overshoot, by 0.01.
    pub marginal_value: f64,
}

impl Binding {
    /// The entry of one bound.
    pub fn new(event: String, bound: Bound, site: Option<String>, marginal_value: f64) -> Self {
        Self { event, bound, site, marginal_value }
    }
}

/// A bound that the best settings break.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Miss {
    /// The event in which they break it most.
    pub event: String,
    /// The bound.
    pub bound: Bound,
    /// For headroom, whose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<String>,
    /// The figure, in per unit.
    pub found: f64,
    /// The bound's value, in per unit.
    pub limit: f64,
}

impl Miss {
    /// The entry of one bound.
    pub fn new(event: String, bound: Bound, site: Option<String>, found: f64, limit: f64) -> Self {
        Self { event, bound, site, found, limit }
    }
}

/// Why a grid code is not met, and what would help.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shortfall {
    /// The bounds that are broken, the worst first.
    pub misses: Vec<Miss>,
    /// The sites whose peak is at their headroom, or beyond it.
    pub at_headroom: Vec<String>,
    /// The sites that use all their energy.
    pub at_energy: Vec<String>,
    /// About how much more headroom those sites would need together, in per unit, if that would help.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub more_headroom: Option<f64>,
    /// About how much more energy they would need together, in per unit times seconds, if that would help.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub more_energy: Option<f64>,
}
