//! Differential privacy for a site's prices and limits.

use std::collections::BTreeMap;

/// A site's choice of differential privacy.
#[derive(Clone, Debug, PartialEq)]
pub struct Noise {
    /// The budget ε, split evenly among the protected numbers.
    pub epsilon: f64,
    /// The probability δ, split evenly among the protected limits.
    pub delta: f64,
    /// The difference Δ to hide, by quantity (one of [`Self::QUANTITIES`]). `None` takes the defaults.
    pub hide: Option<BTreeMap<String, f64>>,
}

impl Noise {
    /// The δ of a site that states none.
    pub const DEFAULT_DELTA: f64 = 1e-5;

    /// The numbers that can be protected.
    pub const QUANTITIES: [&str; 13] = [
        "price.inertia",
        "price.damping",
        "price.shaping_gain",
        "price.shaping_time",
        "limits.inertia.low",
        "limits.inertia.high",
        "limits.damping.low",
        "limits.damping.high",
        "limits.shaping_gain.low",
        "limits.shaping_gain.high",
        "limits.shaping_time.low",
        "limits.shaping_time.high",
        "limits.min_net_damping",
    ];
}
