//! What a site keeps to itself.

use gridshape_common::{Privacy, Settings};
use gridshape_proto::v1::Terms;
use serde::{Deserialize, Serialize};

use crate::noise::Noise;

/// A site's limits as it wrote them: each `[low, high]`, or left to its default.
///
/// The defaults below are those of a paper study. A detailed study's follow from the site's rating.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// By default 0.1 to 4 shares.
    pub inertia: Option<[f64; 2]>,
    /// By default 0.1 to 4 shares.
    pub damping: Option<[f64; 2]>,
    /// By default 0 to the upper limit of damping.
    pub shaping_gain: Option<[f64; 2]>,
    /// By default half the shortest to twice the longest turbine time.
    pub shaping_time: Option<[f64; 2]>,
    /// The least damping less shaping gain. By default 2% of a damping share, if that is attainable.
    pub min_net_damping: Option<f64>,
    /// In a detailed study, its largest change of power. By default its rating less its real output.
    pub headroom: Option<f64>,
    /// In a detailed study, the energy that it can give, in per unit times seconds. By default any.
    pub energy: Option<f64>,
}

impl Limits {
    /// The `[low, high]` of each setting, in the order of [`Settings::NAMES`], and the least net damping.
    pub fn new(ranges: [Option<[f64; 2]>; 4], min_net_damping: Option<f64>) -> Self {
        let [inertia, damping, shaping_gain, shaping_time] = ranges;
        Self { inertia, damping, shaping_gain, shaping_time, min_net_damping, ..Self::default() }
    }
}

/// The private part of a site's entry in a study. It never leaves the agent.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Private {
    /// What its plant can do.
    pub limits: Limits,
    /// Objective units for each unit of each setting.
    pub price: Settings,
    /// Its differential privacy, if it wants any.
    pub noise: Option<Noise>,
    /// The weakest privacy level that it accepts.
    pub min_privacy: Option<Privacy>,
    /// The fewest other sites among which it lets its terms be summed.
    pub min_peers: Option<u32>,
    /// Whether it takes part only where masks are bound to the orders, among at least one other site.
    pub bound_masks: bool,
}

/// A site's limits and prices with every default filled in: the numbers that it acts on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Position {
    /// The lower limits.
    pub low: Settings,
    /// The upper limits.
    pub high: Settings,
    /// The least damping less shaping gain.
    pub min_net_damping: f64,
    /// Objective units for each unit of each setting.
    pub price: Settings,
    /// Its largest change of power; none in a paper study.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub headroom: Option<f64>,
    /// The energy that it can give, if that is limited; none in a paper study.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energy: Option<f64>,
}

/// The default limits of inertia and damping, in shares.
const DEFAULT_SHARES: [f64; 2] = [0.1, 4.0];
/// The default least net damping, in damping shares.
const DEFAULT_NET_DAMPING: f64 = 0.02;
/// In a detailed study, the default limits on a site's rating: inertia, damping, and the least net damping.
const RATED_INERTIA: [f64; 2] = [0.2, 40.0];
const RATED_DAMPING: [f64; 2] = [2.0, 200.0];
const RATED_NET_DAMPING: f64 = 1.0;
/// And of shaping time, in seconds.
const RATED_TIME: [f64; 2] = [0.5, 30.0];

impl Private {
    /// A site with no noise, and no demands on a run.
    pub fn new(limits: Limits, price: Settings) -> Self {
        Self { limits, price, ..Self::default() }
    }

    /// Fills in the defaults, which follow from the public `terms`.
    pub fn resolve(&self, terms: &Terms) -> Position {
        let (limits, defaults) = (&self.limits, Defaults::of(terms));
        let inertia = limits.inertia.unwrap_or(defaults.inertia);
        let damping = limits.damping.unwrap_or(defaults.damping);
        let gain = limits.shaping_gain.unwrap_or([0.0, damping[1]]);
        let time = limits.shaping_time.unwrap_or(defaults.time);
        let end = |k: usize| Settings::from([inertia[k], damping[k], gain[k], time[k]]);
        Position {
            low: end(0),
            high: end(1),
            min_net_damping: limits.min_net_damping.unwrap_or(defaults.net_damping),
            price: self.price,
            headroom: terms.code.map(|code| limits.headroom.unwrap_or(code.rating - code.output)),
            energy: terms.code.and(limits.energy),
        }
    }
}

/// The limits of a site that states none.
struct Defaults {
    inertia: [f64; 2],
    damping: [f64; 2],
    time: [f64; 2],
    net_damping: f64,
}

impl Defaults {
    fn of(terms: &Terms) -> Self {
        if let Some(code) = terms.code {
            return Self {
                inertia: RATED_INERTIA.map(|k| k * code.rating),
                damping: RATED_DAMPING.map(|k| k * code.rating),
                time: RATED_TIME,
                net_damping: RATED_NET_DAMPING * code.rating,
            };
        }
        let unit = terms.unit.unwrap_or_default();
        let spare = unit.damping - terms.share.unwrap_or_default().shaping_gain;
        Self {
            inertia: DEFAULT_SHARES.map(|k| k * unit.inertia),
            damping: DEFAULT_SHARES.map(|k| k * unit.damping),
            time: [terms.shortest_time, terms.longest_time],
            net_damping: (DEFAULT_NET_DAMPING * unit.damping).min(if spare > 0.0 {
                spare / 2.0
            } else {
                f64::MAX
            }),
        }
    }
}

impl Position {
    /// The name of a limit that `settings` break by more than rounding, if any.
    pub fn broken_limit(&self, settings: Settings) -> Option<&'static str> {
        const ROUNDING: f64 = 1e-12;
        let (x, low, high) = (settings.to_array(), self.low.to_array(), self.high.to_array());
        let inside = |k: usize| x[k] >= low[k] * (1.0 - ROUNDING) && x[k] <= high[k] * (1.0 + ROUNDING);
        let net = settings.damping * (1.0 + ROUNDING) - settings.shaping_gain;
        let broken = (0..4).find(|&k| !inside(k)).map(|k| Settings::NAMES[k]);
        broken.or((net < self.min_net_damping).then_some("min_net_damping"))
    }

    /// The same in a run on these `terms`, which in a detailed study adds the limit of energy.
    pub fn broken_limit_under(&self, settings: Settings, terms: &Terms) -> Option<&'static str> {
        let needed = terms.code.map(|code| settings.energy(code.steady_state, code.hold));
        let short = needed.zip(self.energy).is_some_and(|(needed, held)| needed > held * (1.0 + 1e-9));
        self.broken_limit(settings).or(short.then_some("energy"))
    }
}
