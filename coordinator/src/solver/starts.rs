//! Where the searches begin. Starts follow from public data and the seed alone.

use gridshape_common::{Result, Settings, tune};
use gridshape_grid::{Cost, Model};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::Plan;

/// The settings of each start, and the Gramian evaluations that choosing them took.
pub fn choose(model: &Model, plan: &Plan, cost: &Cost) -> Result<(Vec<Vec<Settings>>, u64)> {
    let even = model.grid().even_split();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(plan.seed);
    let references: Vec<Settings> =
        plan.models.iter().filter_map(|model| model.reference).map(Settings::from).collect();
    let mut starts = vec![if references.is_empty() { first(&even, cost) } else { references }];
    starts.extend((1..plan.starts).map(|_| scattered(&even, &mut rng)));
    Ok((starts, 0))
}

/// The even split with its shaping times permuted and its inertia drawn at random.
fn scattered(even: &[Settings], rng: &mut Xoshiro256PlusPlus) -> Vec<Settings> {
    let mut start = even.to_vec();
    start.shuffle(rng);
    let weights: Vec<f64> =
        even.iter().map(|_| (tune!("SPREAD", 1.5) * rng.random_range(-1.0..1.0_f64)).exp()).collect();
    let mean = weights.iter().sum::<f64>() / weights.len() as f64;
    start.iter_mut().zip(weights).for_each(|(settings, weight)| settings.inertia *= weight / mean);
    start
}

fn first(even: &[Settings], cost: &Cost) -> Vec<Settings> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(tune!("FSEED", 0.0) as u64);
    let n = even.len();
    let mut start = even.to_vec();
    let ranks = |k: usize, sign: f64| {
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&a, &b| {
            (sign * cost.gradient[a].to_array()[k]).total_cmp(&(sign * cost.gradient[b].to_array()[k]))
        });
        order
    };
    if tune!("TS", 0.0) != 0.0 {
        for (rank, site) in ranks(tune!("TK", 1.0) as usize, tune!("TS", 0.0)).into_iter().enumerate() {
            start[site].shaping_time = even[rank].shaping_time;
        }
    }
    let mut weights = vec![0.0; n];
    for (rank, site) in ranks(0, 1.0).into_iter().enumerate() {
        weights[site] = (tune!("BETA", 0.3) * (1.0 - 2.0 * (rank as f64 + 0.5) / n as f64)
            + tune!("JIT", 0.4) * rng.random_range(-1.0..1.0_f64))
        .exp();
    }
    let mean = weights.iter().sum::<f64>() / n as f64;
    start.iter_mut().zip(weights).for_each(|(settings, weight)| settings.inertia *= weight / mean);
    start
}
