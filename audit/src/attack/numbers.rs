//! A site's thirteen private numbers, in the order of `Noise::QUANTITIES`: four prices, then nine limits.

use gridshape_common::Scaling;

pub use gridshape_agent::noise::tightening as inward;

pub const PRICES: usize = 4;
pub const DAMPING_LOW: usize = 6;
pub const DAMPING_HIGH: usize = 7;
pub const GAIN_LOW: usize = 8;
pub const GAIN_HIGH: usize = 9;
pub const NET: usize = 12;

/// The numbers in which sites most often differ: the prices and limits of inertia and damping.
pub const USUAL: [usize; 6] = [0, 1, 4, 5, DAMPING_LOW, DAMPING_HIGH];

/// The natural size of each number.
pub fn sizes(scaling: &Scaling) -> [f64; 13] {
    let unit = scaling.unit();
    std::array::from_fn(|k| match k {
        0..PRICES => 1.0 / (unit[k] * scaling.weight()),
        NET => unit[1],
        _ => unit[(k - PRICES) / 2],
    })
}

/// For each limit, the value at the settings `x` of what it bounds.
pub fn bounded(x: [f64; 4]) -> [f64; 13] {
    std::array::from_fn(|k| match k {
        0..PRICES => 0.0,
        NET => x[1] - x[2],
        _ => x[(k - PRICES) / 2],
    })
}
