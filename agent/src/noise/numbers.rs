//! A site's private numbers as a list, in the order of `Noise::PROTECTABLE`.

use std::collections::BTreeMap;

use gridshape_common::Settings;
use gridshape_proto::v1::Terms;

use crate::{Limits, Position, Private};

const PRICES: usize = 4;
const INERTIA_HIGH: usize = 5;
const DAMPING_HIGH: usize = 7;
const NET: usize = 12;
const HEADROOM: usize = 13;
const ENERGY: usize = 14;

pub(super) fn is_limit(index: usize) -> bool {
    index >= PRICES
}

/// The sign of a change that tightens the quantity with this index; zero for a price.
pub fn tightening(index: usize) -> f64 {
    match index {
        0..PRICES => 0.0,
        ..=NET if index.is_multiple_of(2) => 1.0,
        _ => -1.0,
    }
}

/// The numbers that are protected where a site names none, each with its natural size, which is public.
///
/// Headroom and energy are measured by what the typical settings need of them. The rating is no measure: a plant
/// near its full output has a few percent of it to spare.
pub(super) fn usual(terms: &Terms) -> impl Iterator<Item = (usize, f64)> {
    let (unit, typical) = (terms.unit.unwrap_or_default(), Settings::from(terms.share.unwrap_or_default()));
    let cost = terms.even_split_cost / f64::from(terms.sites);
    let prices = [(0, cost / unit.inertia), (1, cost / unit.damping)];
    let stores = terms.code.map(|code| {
        let energy = typical.energy(code.steady_state, code.hold);
        [(HEADROOM, typical.damping * code.steady_state), (ENERGY, energy)]
    });
    [prices, [(INERTIA_HIGH, unit.inertia), (DAMPING_HIGH, unit.damping)]].into_iter().chain(stores).flatten()
}

/// The number with this index, if the site has it in this study.
pub(super) fn number(position: &Position, index: usize) -> Option<f64> {
    match index {
        HEADROOM => position.headroom,
        ENERGY => position.energy,
        _ => Some(position.numbers()[index]),
    }
}

/// Whether this is a limit that the site has left to its default, which follows the coordinator's terms.
pub(super) fn is_default(limits: &Limits, index: usize) -> bool {
    let ranges = [limits.inertia, limits.damping, limits.shaping_gain, limits.shaping_time];
    match index {
        PRICES..NET => ranges[(index - PRICES) / 2].is_none(),
        NET => limits.min_net_damping.is_none(),
        HEADROOM => limits.headroom.is_none(),
        _ => false,
    }
}

/// `truth` with the `perturbed` numbers in place. A perturbed price may be negative: the limits still bound the site.
pub(super) fn substituted(private: &Private, truth: Position, perturbed: &BTreeMap<usize, f64>) -> Position {
    let numbers = truth.numbers();
    let mut position =
        Position::from_numbers(std::array::from_fn(|k| *perturbed.get(&k).unwrap_or(&numbers[k])));
    let store = |index: usize| perturbed.get(&index).map(|left| left.max(0.0)).or(number(&truth, index));
    (position.headroom, position.energy) = (store(HEADROOM), store(ENERGY));
    if private.limits.shaping_gain.is_none() && perturbed.contains_key(&DAMPING_HIGH) {
        // This default is the upper limit of damping, and must not carry the true one past the noise.
        position.high.shaping_gain = position.high.damping;
    }
    position
}

impl Position {
    /// Its prices and limits, in the order of [`Noise::QUANTITIES`](super::Noise::QUANTITIES).
    pub fn numbers(&self) -> [f64; 13] {
        let (price, ends) = (self.price.to_array(), [self.low.to_array(), self.high.to_array()]);
        std::array::from_fn(|k| match k {
            0..PRICES => price[k],
            PRICES..NET => ends[k % 2][k / 2 - 2],
            _ => self.min_net_damping,
        })
    }

    /// The inverse of [`Self::numbers`].
    pub fn from_numbers(numbers: [f64; 13]) -> Self {
        let every = |first: usize, stride: usize| -> Settings {
            std::array::from_fn(|k| numbers[first + stride * k]).into()
        };
        Self {
            price: every(0, 1),
            low: every(4, 2),
            high: every(5, 2),
            min_net_damping: numbers[NET],
            headroom: None,
            energy: None,
        }
    }
}
