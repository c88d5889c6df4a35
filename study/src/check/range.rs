//! The range of each number: far wider than real use, and narrow enough that no product overflows.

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
pub const PEERS: Range = Range(0.0, 1999.0, "it counts the other sites of a study");
/// In the order of `Settings::NAMES`.
pub const SETTINGS: [Range; 4] = [INERTIA, GAIN, GAIN, TIME];

impl Range {
    /// Refuses a `value` outside the range, or NaN. `path` leads to its key in the table of `whose`.
    pub fn check(&self, path: &str, whose: &str, value: f64) -> Checked {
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
