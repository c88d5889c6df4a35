//! The range of each number: far wider than real use, and narrow enough that no product overflows.

use std::fmt::Display;

use super::{Checked, Fault};

/// The lowest and the highest value, and why.
pub struct Range(f64, f64, &'static str);

pub const FREQUENCY: Range = Range(1.0, 1e3, "it is the nominal frequency in Hz, such as 50 or 60");
pub const BASE_POWER: Range = Range(1e-6, 1e6, "it is the base power in MVA, such as 100");
pub const SPECIFIED: Range = Range(1e-9, 1e6, "it is a positive magnitude, in per unit unless it has a unit");
pub const TOLERANCE: Range =
    Range(1e-6, 1.0, "it is a fraction of the turbines' response, 0.001 if left out");
pub const INERTIA: Range =
    Range(1e-9, 1e9, "an inertia is positive, and is 2H in seconds unless it has a unit");
pub const GAIN: Range = Range(0.0, 1e9, "a damping or a gain is not negative");
pub const NET_DAMPING: Range =
    Range(1e-9, 1e9, "an inverter is stable only with more damping than shaping gain");
pub const TIME: Range = Range(1e-4, 1e4, "a time constant is positive, and in seconds");
pub const WEIGHT: Range = Range(-1e12, 1e12, "a line's weight is about 1/x in per unit");
pub const PRICE: Range =
    Range(-1e9, 1e9, "a price is in units of the objective for each unit of the setting");
pub const EPSILON: Range = Range(1e-6, 1e6, "it is the privacy budget, such as 4");
pub const DELTA: Range = Range(1e-30, 0.5, "it is a small probability, 1e-5 if left out");
pub const DIFFERENCE: Range = Range(1e-12, 1e9, "it is the positive difference to hide");
pub const SHARE_HIDDEN: Range = Range(
    1e-6,
    1e3,
    "it is the difference to hide as a share of each number's natural size, 0.01 if left out",
);
pub const PEERS: Range = Range(0.0, 1999.0, "it counts the other sites of a study");
/// In the order of `Settings::NAMES`.
pub const SETTINGS: [Range; 4] = [INERTIA, GAIN, GAIN, TIME];

pub const DEVIATION: Range =
    Range(1e-9, 1.0, "it is a deviation in per unit, unless it has a unit, as in \"0.5 Hz\" or \"59.5 Hz\"");
pub const OVERSHOOT: Range = Range(0.0, 1e3, "it is the peak over the steady state, less 1, such as 0.02");
pub const WINDOW: Range = Range(0.01, 10.0, "it is in seconds, 0.5 if left out");
pub const HOLD: Range = Range(0.0, 1e6, "it is in seconds, 900 if left out");
pub const MARGIN: Range = Range(0.0, 0.9, "it is a share of each bound, such as 0.03 or \"3%\"");
pub const SUPPORT_PRICE: Range =
    Range(0.0, 1e6, "it weighs inertia and damping against effort, 1 if left out");
pub const RATING: Range = Range(1e-7, 1e6, "a rating is positive, and in per unit unless it has a unit");
pub const HEADROOM: Range = Range(1e-9, 1e9, "headroom is positive, and in per unit unless it has a unit");
pub const ENERGY: Range =
    Range(1e-9, 1e15, "energy is positive, and in per unit times seconds unless it has a unit");
pub const POWER: Range = Range(-1e6, 1e6, "a power is in per unit");
pub const REACTANCE: Range = Range(1e-9, 1e9, "a device's reactance is positive, in per unit on `base_mva`");
pub const DAMPER: Range =
    Range(1e-12, 1e12, "both its numbers are positive; leave it out where there is none");
pub const COEFFICIENT: Range = Range(-1e30, 1e30, "it multiplies a power of s");
pub const GOVERNOR_GAIN: Range = Range(0.0, 1e9, "a governor's power rises as speed falls");
pub const EXPONENT: Range = Range(-10.0, 10.0, "load follows this power of voltage, usually 0 to 2");
pub const VOLTAGE: Range = Range(0.05, 5.0, "a voltage is in per unit, and near 1");
pub const ANGLE: Range = Range(-20.0, 20.0, "an angle is in radians");
pub const IMPEDANCE: Range = Range(-1e9, 1e9, "an impedance is in per unit");
pub const ADMITTANCE: Range = Range(-1e9, 1e9, "an admittance is in per unit");
pub const TAP: Range = Range(1e-3, 1e3, "a tap is a ratio, 1 for a line");

/// Of a site that spends `epsilon` on each draw.
pub fn budget(epsilon: f64) -> Range {
    Range(
        epsilon,
        1e9,
        "it is the epsilon that the site may spend in its lifetime, 4 times `epsilon` if left out",
    )
}

impl Range {
    /// Refuses a `value` outside the range, or NaN. `path` leads to its key in the table of `whose`.
    pub fn check(&self, path: &str, whose: impl Display, value: f64) -> Checked {
        let &Self(low, high, reason) = self;
        if (low..=high).contains(&value) {
            return Ok(());
        }
        Err(Fault::new(
            path,
            format!("`{}` of {whose} is {}", path.replace('/', "."), short(value)),
            format!("give a number from {} to {}: {reason}", short(low), short(high)),
        ))
    }
}

fn short(value: f64) -> String {
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}
