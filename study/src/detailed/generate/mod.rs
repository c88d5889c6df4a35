//! Made-up detailed studies: steam and hydro stations and batteries, on the mesh of the paper studies.

mod code;
mod flow;

use gridshape_agent::Private;
use gridshape_common::{Error, Result};
use gridshape_grid::Place;
use gridshape_grid::detailed::{Damper, Event, Generator, Governor, Grid, Site, Step};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::DetailedStudy;
use crate::generate::{OPERATORS, rounded};

/// One bus in four has a power station, as in the public transmission cases.
const BUSES_PER_STATION: usize = 4;
/// Larger grids get no more stations than this.
const MOST_STATIONS: usize = 5_000;
/// The share of the stations that are hydro.
const HYDRO: f64 = 0.3;
/// The share of the steam stations that have a governor.
const GOVERNED: f64 = 0.8;
/// How many of the largest stations trip, each in an event of its own.
const TRIPS: usize = 3;
/// The sites are rated at least at this share of the stations' output, so that they matter on a large grid.
const LEAST_SITE_SHARE: f64 = 0.15;

/// A station, and what the estimates of its response need.
struct Station {
    generator: Generator,
    /// The governor's steady gain.
    gain: f64,
    /// The part of it that comes at once, and the part that comes with `time`. The rest is too slow to matter.
    early: [f64; 2],
    time: f64,
}

/// A grid of `buses` with `sites`, and the sites' limits and prices.
pub fn study(buses: usize, sites: usize, seed: u64) -> Result<(Grid, Vec<Private>)> {
    check_size(buses, sites)?;
    let random = &mut Random::seed_from_u64(seed);
    let mut order: Vec<u64> = (1..=buses as u64).collect();
    order.shuffle(random);
    // Stations and sites start from opposite ends, and share buses only on a crowded grid.
    let mut station_buses = order[..(buses / BUSES_PER_STATION).clamp(2, MOST_STATIONS)].to_vec();
    let mut site_buses = order[buses - sites..].to_vec();
    station_buses.sort_unstable();
    site_buses.sort_unstable();

    let mut stations: Vec<Station> =
        station_buses.iter().enumerate().map(|(k, &bus)| station(bus, k == 0, random)).collect();
    let network = flow::network(buses, &mut stations, random);
    let mut largest: Vec<&Generator> = stations.iter().map(|station| &station.generator).collect();
    largest.sort_by(|a, b| b.output[0].total_cmp(&a.output[0]));
    let (loss, output) = (largest[0].output[0], largest.iter().map(|unit| unit.output[0]).sum::<f64>());
    let trip = |unit: &&Generator| Event::new(format!("trip {}", unit.name), vec![unit.name.clone()], None);
    let mut events: Vec<Event> = largest.iter().take(TRIPS.min(stations.len() - 1)).map(trip).collect();
    let step = Step { bus: order[buses / 2], power: -rounded(loss * random.random_range(0.4..0.9)) };
    events.push(Event::new("load lost".to_owned(), Vec::new(), Some(step)));

    let rating = (loss * random.random_range(1.5..2.5)).max(LEAST_SITE_SHARE * output) / sites as f64;
    let site = |(k, &bus): (usize, &u64)| {
        let place =
            Place::new(format!("site-{}", k + 1), bus, Some(OPERATORS[k % OPERATORS.len()].to_owned()));
        let mut site = Site::new(place, rounded(rating * random.random_range(0.7..1.3)));
        site.reactance = rounded(random.random_range(0.15..0.25) / site.rating);
        site
    };
    let batteries: Vec<Site> = site_buses.iter().enumerate().map(site).collect();
    let (requirements, private) = code::draw(&stations, &batteries, &events, random);
    let mut grid = Grid::new(format!("generated-{buses}-{sites}-{seed}"), 50.0, 100.0, requirements, network);
    (grid.events, grid.sites) = (events, batteries);
    grid.generators = stations.into_iter().map(|station| station.generator).collect();
    Ok((grid, private))
}

fn check_size(buses: usize, sites: usize) -> Result<()> {
    if !(2..=DetailedStudy::MOST_BUSES).contains(&buses) {
        return Err(Error::input(format!("cannot generate a grid of {buses} buses"))
            .remedy(format!("ask for 2 to {} buses, which is the limit", DetailedStudy::MOST_BUSES)));
    }
    let most = buses.min(DetailedStudy::MOST_SITES);
    if !(1..=most).contains(&sites) {
        return Err(Error::input(format!("cannot put {sites} sites on {buses} buses")).remedy(format!(
            "ask for 1 to {most} sites: each takes a bus of its own, and the limit is {}",
            DetailedStudy::MOST_SITES
        )));
    }
    Ok(())
}

/// `gain` times the polynomials `factors`, all in rising powers of s.
pub fn product(gain: f64, factors: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
    factors.into_iter().fold(vec![gain], |terms, factor| {
        let mut next = vec![0.0; terms.len() + factor.len() - 1];
        for (i, a) in terms.iter().enumerate() {
            next[i..].iter_mut().zip(&factor).for_each(|(term, b)| *term += a * b);
        }
        next
    })
}

/// `gain · Π(1 + lead·s) / Π(1 + lag·s)`.
fn governor(gain: f64, leads: &[f64], lags: &[f64]) -> Governor {
    let terms = |gain, times: &[f64]| {
        product(gain, times.iter().map(|&time| vec![1.0, time])).into_iter().map(rounded).collect()
    };
    Governor { numerator: terms(gain, leads), denominator: terms(1.0, lags) }
}

/// A station of 50 to 250 MVA, with a droop of 4 to 8%.
fn station(bus: u64, governed_steam: bool, random: &mut Random) -> Station {
    let rating = random.random_range(0.5..2.5);
    let hydro = random.random_bool(HYDRO) && !governed_steam;
    let h = random.random_range(if hydro { 2.5..4.0 } else { 3.5..6.0 });
    let output = [rounded(rating * random.random_range(0.5..0.8)), 0.0];
    let reactance = rounded(random.random_range(0.2..0.3) / rating);
    let mut generator = Generator::new(format!("{bus}:1"), bus, output, reactance, rounded(2.0 * h * rating));
    let stiffness = random.random_range(0.7..1.6) / reactance;
    let damping = stiffness * random.random_range(0.1..0.15);
    generator.damper = Some(Damper { stiffness: rounded(stiffness), damping: rounded(damping) });
    generator.holds_voltage = true;

    let droop = random.random_range(0.04..0.08);
    let gain = rounded(rating / droop);
    if hydro {
        // The usual tuning for a water starting time: a temporary droop, washed out over five such times.
        let water = random.random_range(1.0..2.0);
        let (temporary, reset) = (1.25 * water / h, 5.0 * water);
        let lags = [reset * temporary / droop, water / 2.0, random.random_range(0.2..0.5)];
        generator.governors.push(governor(gain, &[reset, -water], &lags));
        Station { generator, gain, early: [0.0; 2], time: reset }
    } else if random.random_bool(GOVERNED) || governed_steam {
        let (reheat, first_stage) = (random.random_range(5.0..10.0), random.random_range(0.25..0.35));
        let lags = [reheat, random.random_range(0.2..0.5)];
        generator.governors.push(governor(gain, &[first_stage * reheat], &lags));
        Station { generator, gain, early: [gain * first_stage, gain * (1.0 - first_stage)], time: reheat }
    } else {
        Station { generator, gain: 0.0, early: [0.0; 2], time: 1.0 }
    }
}
