//! Where the searches begin. Starts follow from public data and the seed alone.
//!
//! Local optima differ mostly in which sites take the inertia, since the cost is concave along a transfer
//! between neighbours, and a little in which site cancels which turbines.

use gridshape_common::Settings;
use gridshape_grid::{AnyModel, Cost, Grid};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::{Plan, race};

/// How far the first start leans inertia towards the sites where it helps most, as a logarithm.
const LEAN: f64 = 0.5;
/// How far it scatters inertia. Twin sites that start alike stay alike, and end on a saddle.
const JITTER: f64 = 0.3;
/// How far the other starts scatter it.
const SCATTER: f64 = 1.5;
/// How many first settings a search tries before it concedes the shaping tolerance.
pub const ATTEMPTS: usize = 3;

/// Factors on inertia and damping. Damping steadies most swings; a light rotor passes more of it on, and a heavy one
/// steadies a lagging governor.
const STEADIER: [[f64; 2]; 4] = [[1.0, 3.0], [1.0, 10.0], [0.2, 3.0], [4.0, 10.0]];

/// The settings of each start, given the cost of the even split. A sealed run starts at its reference.
pub fn choose(grid: &Grid, plan: &Plan, cost: &Cost) -> Vec<Vec<Settings>> {
    let even = grid.even_split();
    let reference: Vec<Settings> =
        plan.models.iter().filter_map(|model| model.reference).map(Settings::from).collect();
    let first = if reference.is_empty() { leaning(&even, cost) } else { reference };
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(plan.seed);
    std::iter::once(first).chain((1..race::starts(grid, plan)).map(|_| scattered(&even, &mut rng))).collect()
}

/// Those of a detailed study: the `typical` settings, and then those scattered, with some shaping.
pub fn of_code(typical: &[Settings], plan: &Plan) -> Vec<Vec<Settings>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(plan.seed);
    let mut scatter = |x: &Settings| {
        let [inertia, damping, time] = [(); 3].map(|()| rng.random_range(-1.0..1.0f64).exp());
        let (damping, shaped) = (damping * x.damping, rng.random_range(0.0..0.5));
        Settings::from([inertia * x.inertia, damping, shaped * damping, time * x.shaping_time])
    };
    let others = (1..plan.starts).map(|_| typical.iter().map(&mut scatter).collect());
    std::iter::once(typical.to_vec()).chain(others).collect()
}

/// What to try in place of `first` settings that led to an unstable grid this many `times`.
pub fn steadier(first: &[Settings], times: usize) -> Option<Vec<Settings>> {
    let [inertia, damping] = STEADIER.get(times.checked_sub(1)?)?;
    let steadier = |x: &Settings| Settings {
        inertia: inertia * x.inertia,
        damping: damping * x.damping,
        shaping_gain: 0.0,
        ..*x
    };
    Some(first.iter().map(steadier).collect())
}

/// The same for every seed.
fn leaning(even: &[Settings], cost: &Cost) -> Vec<Settings> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut ranked: Vec<usize> = (0..even.len()).collect();
    ranked.sort_by(|&a, &b| cost.gradient[a].inertia.total_cmp(&cost.gradient[b].inertia));
    let mut logarithms = vec![0.0; even.len()];
    for (rank, site) in ranked.into_iter().enumerate() {
        let merit = 1.0 - 2.0 * (rank as f64 + 0.5) / even.len() as f64;
        logarithms[site] = LEAN * merit + JITTER * rng.random_range(-1.0..1.0);
    }
    with_inertia(even.to_vec(), &logarithms)
}

/// The even split with its shaping times permuted and its inertia drawn at random.
fn scattered(even: &[Settings], rng: &mut Xoshiro256PlusPlus) -> Vec<Settings> {
    let mut start = even.to_vec();
    start.shuffle(rng);
    let logarithms: Vec<f64> = even.iter().map(|_| SCATTER * rng.random_range(-1.0..1.0)).collect();
    with_inertia(start, &logarithms)
}

/// An even `start` with its inertia shared out in proportion to the exponentials of `logarithms`.
fn with_inertia(mut start: Vec<Settings>, logarithms: &[f64]) -> Vec<Settings> {
    let mean = logarithms.iter().map(|x| x.exp()).sum::<f64>() / logarithms.len() as f64;
    start.iter_mut().zip(logarithms).for_each(|(settings, x)| settings.inertia *= x.exp() / mean);
    start
}

/// Attempt 0 is `first`. The others spread the shaping times evenly in the logarithm, falling and then
/// rising along the sites, and give each site about the gain of the turbines nearest to its time.
pub fn attempt(model: &AnyModel, first: &[Settings], number: usize) -> Vec<Settings> {
    let (AnyModel::Paper(model), 1..) = (model, number) else { return first.to_vec() };
    let grid = model.grid();
    let (turbines, share, count) = (grid.turbines(), grid.share(), first.len());
    let logarithms = || turbines.iter().map(|turbine| turbine.time.ln());
    let shortest = logarithms().fold(f64::INFINITY, f64::min);
    let width = (logarithms().fold(shortest, f64::max) - shortest).max(f64::EPSILON) / count as f64;
    // A site with no gain could not tell which way to move its time, so each keeps a tenth of a share.
    let mut gains = vec![0.1 * share.shaping_gain; count];
    for (turbine, logarithm) in turbines.iter().zip(logarithms()) {
        gains[(((logarithm - shortest) / width) as usize).min(count - 1)] += 0.9 * turbine.gain;
    }
    let settings = |(site, first): (usize, &Settings)| {
        let slot = if number == 1 { count - 1 - site } else { site };
        Settings {
            inertia: first.inertia,
            damping: gains[slot] + share.damping - share.shaping_gain,
            shaping_gain: gains[slot],
            shaping_time: (shortest + (slot as f64 + 0.5) * width).exp(),
        }
    };
    first.iter().enumerate().map(settings).collect()
}
