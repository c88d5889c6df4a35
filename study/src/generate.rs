//! Made-up grids: a random mesh on a lattice, under layers of stronger and longer lines.
//!
//! The even split lies inside every site's limits and meets the shaping tolerance, so every study is feasible.

use std::ops::Range;

use gridshape_agent::{Limits, Private};
use gridshape_common::{Error, Result, Settings, text};
use gridshape_grid::{Generator, Grid, Line, Place, Spec};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::Study;

/// One bus in four has a power station, as in the public transmission cases.
const BUSES_PER_GENERATOR: usize = 4;
/// Larger grids get no more stations than this, so that they still solve in minutes.
const MOST_GENERATORS: usize = 300;
/// The chance that a bus closes a loop, which gives the usual 1.4 to 1.6 lines for each bus.
const MESHING: f64 = 0.45;
/// The weights of the lowest voltage level: reactances of 0.02 to 0.08 per unit.
const LINE_WEIGHT: Range<f64> = 12.0..50.0;
/// Each higher voltage level has lines this many times as long and as strong.
const LEVEL_RATIO: usize = 4;
/// The share of the stations that have a governor.
const GOVERNED: f64 = 0.75;
/// The middle of the turbine times, in seconds; they reach up to a factor of e to each side.
const TURBINE_TIME: f64 = 4.0;
/// How many companies run the sites.
pub const OPERATORS: [&str; 4] = ["A", "B", "C", "D"];

/// A grid of `buses` with `sites`, and the sites' limits and prices.
pub fn study(buses: usize, sites: usize, seed: u64) -> Result<(Grid, Vec<Private>)> {
    check_size(buses, sites)?;
    let random = &mut Random::seed_from_u64(seed);
    let lines = mesh(buses, random);
    let mut order: Vec<u64> = (1..=buses as u64).collect();
    order.shuffle(random);
    let room = buses.min(Study::MOST_DEVICES) - sites;
    let stations = (buses / BUSES_PER_GENERATOR).clamp(1, MOST_GENERATORS).min(room);
    let (station_buses, site_buses) = order[..stations + sites].split_at_mut(stations);
    station_buses.sort_unstable();
    site_buses.sort_unstable();

    let generators: Vec<Generator> =
        station_buses.iter().enumerate().map(|(k, &bus)| generator(bus, k == 0, random)).collect();
    let place = |(k, &bus): (usize, &u64)| {
        Place::new(format!("site-{}", k + 1), bus, Some(OPERATORS[k % OPERATORS.len()].to_owned()))
    };
    let mut grid = Grid::new(format!("generated-{buses}-{sites}-{seed}"), 50.0, 100.0, spec(&generators));
    (grid.generators, grid.lines) = (generators, lines);
    grid.sites = site_buses.iter().enumerate().map(place).collect();
    narrow_turbine_times(&mut grid);
    let private = (0..sites).map(|_| private(&grid, random)).collect();
    Ok((grid, private))
}

fn check_size(buses: usize, sites: usize) -> Result<()> {
    if !(2..=Study::MOST_BUSES).contains(&buses) {
        return Err(Error::input(format!("cannot generate a grid of {buses} buses"))
            .remedy(format!("ask for 2 to {} buses, which is the limit", Study::MOST_BUSES)));
    }
    let most = buses.min(Study::MOST_DEVICES) - 1;
    if !(1..=most).contains(&sites) {
        return Err(Error::input(format!("cannot put {sites} sites on {buses} buses")).remedy(format!(
            "ask for 1 to {most} sites: each needs a bus of its own, as does one generator, and the limit is {} devices",
            Study::MOST_DEVICES
        )));
    }
    Ok(())
}

/// Four digits, as in data that people keep.
pub fn rounded(value: f64) -> f64 {
    text::significant(value, 4).parse().unwrap_or(value)
}

/// Each bus joins its neighbour to the west or to the north, which connects them all, and some join both.
pub fn mesh(buses: usize, random: &mut Random) -> Vec<Line> {
    let width = (buses - 1).isqrt() + 1;
    let mut lines = Vec::new();
    for stride in std::iter::successors(Some(1), |s| Some(s * LEVEL_RATIO)).take_while(|&s| s < width) {
        for bus in (1..buses)
            .filter(|bus| (bus % width).is_multiple_of(stride) && (bus / width).is_multiple_of(stride))
        {
            let west = (bus % width >= stride).then(|| bus - stride);
            let mut neighbours: Vec<usize> =
                west.into_iter().chain(bus.checked_sub(stride * width)).collect();
            neighbours.shuffle(random);
            // The higher levels are full meshes, and so is a grid too small to leave its one loop to chance.
            let meshed = stride > 1 || bus == width + 1 || random.random_bool(MESHING);
            for &other in neighbours.iter().take(if meshed { 2 } else { 1 }) {
                let weight = rounded(stride as f64 * random.random_range(LINE_WEIGHT));
                lines.push(Line { from: other as u64 + 1, to: bus as u64 + 1, weight });
            }
        }
    }
    lines
}

/// A station of 50 to 250 MVA, with H from 2.5 to 6 s and a droop of 4 to 8%.
fn generator(bus: u64, must_govern: bool, random: &mut Random) -> Generator {
    let rating = random.random_range(0.5..2.5);
    let governed = random.random_bool(GOVERNED) || must_govern;
    let inertia = rounded(2.0 * random.random_range(2.5..6.0) * rating);
    let damping = rounded(random.random_range(1.0..2.0) * rating);
    let gain = if governed { rounded(rating / random.random_range(0.04..0.08)) } else { 0.0 };
    let time = rounded(TURBINE_TIME * random.random_range(-1.0..1.0_f64).exp());
    Generator::new(bus, inertia, damping).with_turbine(gain, time)
}

/// A loss that gives 0.5 Hz/s when the sites add 60% to the inertia, and have 1.6 times the turbines' gain as damping.
fn spec(generators: &[Generator]) -> Spec {
    let total = |of: fn(&Generator) -> f64| generators.iter().map(of).sum::<f64>();
    let rocof = 0.01;
    let imbalance = rounded(rocof * 1.6 * total(|g| g.inertia));
    let steady_state = rounded(imbalance / total(|g| g.damping + 1.6 * g.turbine_gain));
    Spec::new(imbalance, rocof, steady_state)
}

/// Few sites can cancel only similar turbines: draws their times together until the even split does.
fn narrow_turbine_times(grid: &mut Grid) {
    while grid.shaping_mismatch(&grid.even_split()) > 0.9 * grid.spec.shaping_tolerance {
        for generator in &mut grid.generators {
            generator.turbine_time =
                rounded(TURBINE_TIME * (generator.turbine_time / TURBINE_TIME).powf(0.9));
        }
    }
}

/// Limits around one share, and prices that come to a tenth or so of the objective.
fn private(grid: &Grid, random: &mut Random) -> Private {
    let share = grid.share();
    let times = || grid.turbines().into_iter().map(|turbine| turbine.time);
    let mut around =
        |share: f64| [0.1..0.4, 1.3..3.0].map(|shares| rounded(share * random.random_range(shares)));
    let (inertia, damping) = (around(share.inertia), around(share.damping));
    let time = [times().fold(f64::MAX, f64::min) / 2.0, times().fold(0.0, f64::max) * 2.0];
    let ranges = [inertia, damping, [0.0, damping[1]], time];
    let limits = Limits::new(ranges.map(Some), Some(rounded(0.02 * share.damping)));
    // The Gramian cost is of the order of one for each device.
    let cost_per_site = (grid.generators.len() + grid.sites.len()) as f64 / grid.sites.len() as f64;
    let price = Settings {
        inertia: rounded(random.random_range(0.005..0.05) * cost_per_site / share.inertia),
        damping: rounded(random.random_range(0.03..0.15) * cost_per_site / share.damping),
        ..Settings::default()
    };
    Private::new(limits, price)
}
