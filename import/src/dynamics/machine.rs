//! One unit's machine and governor.

use gridshape_common::{Error, Result};

use super::hydro::Transfer;

/// A synchronous machine, per unit on its own `mva`.
#[derive(Clone, Debug)]
pub(crate) struct Machine {
    pub mva: f64,
    /// H, in seconds.
    pub inertia_constant: f64,
    pub damping: f64,
    pub governor: Option<Governor>,
    /// The name of a governor model that it has, and that gridshape cannot reduce.
    pub unknown_governor: Option<String>,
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
        Ok(Self { mva, inertia_constant, damping, governor: None, unknown_governor: None })
    }

    /// The damping of machine and turbine together, in MW for each per unit of speed.
    pub(super) fn total_damping(&self) -> f64 {
        self.damping * self.mva + self.governor.as_ref().map_or(0.0, |governor| governor.damping)
    }
}

/// A governor and its turbine as one lag, `gain / (time s + 1)`, in MW for each per unit of speed.
#[derive(Clone, Debug)]
pub(crate) struct Governor {
    /// G(0), which is not finite for an isochronous governor.
    pub gain: f64,
    /// −G'(0)/G(0).
    pub time: f64,
    /// The turbine's own damping.
    pub damping: f64,
    /// The whole G/G(0) of a hydro unit.
    pub hydro: Option<Transfer>,
}

impl Governor {
    pub fn lag(gain: f64, time: f64) -> Self {
        Self { gain, time, damping: 0.0, hydro: None }
    }

    pub(super) fn has_droop(&self) -> bool {
        self.gain.is_finite() && self.gain > 0.0 && self.time.is_finite()
    }
}
