//! One unit's machine and governor.

use gridshape_common::{Error, Result};

use super::transfer::Transfer;
use super::windings::Windings;

/// A synchronous machine, per unit on its own `mva`.
#[derive(Clone, Debug)]
pub(crate) struct Machine {
    pub mva: f64,
    /// H, in seconds.
    pub inertia_constant: f64,
    pub damping: f64,
    pub circuits: Circuits,
    /// Whether a regulator holds its voltage.
    pub exciter: bool,
    pub governor: Option<Governor>,
    /// The name of a governor model that it has, and that gridshape cannot reduce.
    pub unknown_governor: Option<String>,
}

/// What the data says of a machine's reactances.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Circuits {
    /// Nothing, or nothing that a machine could have.
    Unknown,
    /// It is a source with no damper, behind this reactance or else the network file's.
    Classical(Option<f64>),
    /// Some reactances, with the rest of its windings like a typical machine's.
    Estimated(Windings),
    /// All of them.
    Known(Windings),
}

impl Machine {
    pub fn new(mva: f64, inertia_constant: f64, damping: f64) -> Result<Self> {
        let refuse = |cause: String| Err(Error::input(cause).remedy("correct this machine's data"));
        if !(inertia_constant.is_finite() && inertia_constant > 0.0) {
            return refuse(format!("the inertia constant is {inertia_constant} s, and must be positive"));
        }
        if !(damping.is_finite() && damping >= 0.0) {
            return refuse(format!("the damping is {damping}, and cannot be negative"));
        }
        let (circuits, exciter) = (Circuits::Unknown, false);
        Ok(Self { mva, inertia_constant, damping, circuits, exciter, governor: None, unknown_governor: None })
    }

    /// The damping of machine and turbine together, in MW for each per unit of speed.
    pub fn total_damping(&self) -> f64 {
        self.damping * self.mva + self.governor.as_ref().map_or(0.0, |governor| governor.damping)
    }
}

/// A governor and its turbine. Powers are in MW, once it is [`rated`](Self::rated), and speed is per unit.
#[derive(Clone, Debug)]
pub(crate) struct Governor {
    /// G = −ΔPm/Δω.
    pub whole: Transfer,
    /// The gain of the one lag that stands for it in a paper study; not finite if it is isochronous.
    pub gain: f64,
    /// That lag's time.
    pub time: f64,
    /// The turbine's own damping.
    pub damping: f64,
    /// Whether a column of water drives it.
    pub hydro: bool,
    /// The least and the most that its limits let it give.
    pub range: Option<[f64; 2]>,
    /// How far the speed falls, and how far it rises, before it acts.
    pub deadband: [f64; 2],
}

impl Governor {
    /// The governor `whole`, whose one lag has its gain and its mean delay.
    pub fn new(whole: Transfer) -> Self {
        let (gain, time) = (whole.gain(), whole.mean_delay());
        Self { whole, gain, time, damping: 0.0, hydro: false, range: None, deadband: [0.0; 2] }
    }

    pub fn lag(gain: f64, time: f64) -> Self {
        Self { gain, time, ..Self::new(Transfer::cascade(gain, &[], &[time])) }
    }

    /// With these limits, unless they leave no range, as fillers do.
    pub fn within(self, least: f64, most: f64) -> Self {
        Self { range: (least < most).then_some([least, most]), ..self }
    }

    /// From per unit on this `rating` to MW.
    pub fn rated(self, rating: f64) -> Self {
        Self {
            whole: self.whole.scaled(rating),
            gain: self.gain * rating,
            damping: self.damping * rating,
            range: self.range.map(|range| range.map(|limit| limit * rating)),
            ..self
        }
    }

    pub fn has_droop(&self) -> bool {
        self.gain.is_finite() && self.gain > 0.0 && self.time.is_finite()
    }
}
