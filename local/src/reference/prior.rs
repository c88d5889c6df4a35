//! Imagined limits and prices, from a broad prior that needs nothing but the public terms.

use std::ops::Range;

use gridshape_agent::{Limits, Position, Private};
use gridshape_common::Settings;
use gridshape_proto::v1::Terms;
use rand::{Rng, RngExt};

/// The lower limits of inertia and damping, in shares, evenly in the logarithm.
const LOW: Range<f64> = 0.05..0.5;
/// The upper limits of inertia and of damping, likewise.
const HIGH: [Range<f64>; 2] = [0.7..3.5, 0.8..2.5];
/// In this share of the studies the limits reach so many times farther. A model is sound only where it has seen
/// samples, and sites with next to no limits would otherwise go beyond them.
const WIDE_STUDIES: f64 = 0.25;
const WIDER: f64 = 4.0;
/// The upper limits are raised until they leave this much room above each total.
const ROOM: f64 = 1.15;
/// The dearest price of a study, as the share of the even split's cost that a whole total would cost at it.
const DEAREST: Range<f64> = 0.05..0.8;

fn logarithmic(range: &Range<f64>, rng: &mut impl Rng) -> f64 {
    rng.random_range(range.start.ln()..range.end.ln()).exp()
}

/// The numbers of every site in one imagined study.
pub fn imagine(terms: &Terms, rng: &mut impl Rng) -> Vec<Position> {
    let (unit, sites) = (Settings::from(terms.unit.unwrap_or_default()).to_array(), f64::from(terms.sites));
    let wider = if rng.random::<f64>() < WIDE_STUDIES { WIDER } else { 1.0 };
    let [inertia, damping] = [0, 1].map(|k| {
        let (low, high) = (LOW.start / wider..LOW.end / wider, HIGH[k].start..HIGH[k].end * wider);
        let highs: Vec<f64> = (0..terms.sites).map(|_| logarithmic(&high, rng)).collect();
        let raised = (ROOM * sites / highs.iter().sum::<f64>()).max(1.0);
        let dearest = logarithmic(&DEAREST, rng) * terms.even_split_cost / (sites * unit[k]);
        let site = |high: f64| {
            ([logarithmic(&low, rng), raised * high].map(|end| end * unit[k]), dearest * rng.random::<f64>())
        };
        highs.into_iter().map(site).collect::<Vec<_>>()
    });
    let position = |((inertia, first), (damping, second))| {
        let limits = Limits::new([Some(inertia), Some(damping), None, None], None);
        Private::new(limits, [first, second, 0.0, 0.0].into()).resolve(terms)
    };
    inertia.into_iter().zip(damping).map(position).collect()
}
