//! A grid code and the sites' limits, drawn around what settings well above the typical ones would achieve.
//!
//! The estimates take the grid as one lossless machine. So the code usually binds, and is sometimes out of reach.

use gridshape_agent::{Limits, Private};
use gridshape_common::Settings;
use gridshape_grid::detailed::{Event, Requirements, Site};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Random;

use super::Station;
use crate::generate::rounded;

/// The share of the codes that also bound the deviation and the RoCoF at each bus.
const WITH_BUS_BOUNDS: f64 = 0.3;

/// The code for these `events`, and each site's private part.
pub fn draw(
    stations: &[Station],
    sites: &[Site],
    events: &[Event],
    random: &mut Random,
) -> (Requirements, Vec<Private>) {
    let (inertia, damping) = (random.random_range(10.0..25.0), random.random_range(30.0..70.0));
    let aim = |rating: f64| Settings {
        inertia: inertia * rating,
        damping: damping * rating,
        ..Settings::default()
    };
    let together = aim(sites.iter().map(|site| site.rating).sum());
    let mut code = Requirements::new(0.0);
    let estimates = events.iter().map(|event| estimate(stations, together, event, code.rocof_window));
    let [steady_state, nadir, rocof] = estimates.fold([0.0; 3], |a, b| [0, 1, 2].map(|k| b[k].max(a[k])));

    let with_bus_bounds = random.random_bool(WITH_BUS_BOUNDS);
    let mut around = |figure: f64, low, high| rounded(figure * random.random_range(low..high));
    code.steady_state = around(steady_state, 1.0, 1.2);
    code.nadir = Some(around(nadir, 1.0, 1.2).max(code.steady_state));
    code.rocof = Some(around(rocof, 1.0, 1.2));
    if with_bus_bounds {
        (code.bus_nadir, code.bus_rocof) = (Some(around(nadir, 1.2, 1.5)), Some(around(rocof, 1.4, 2.0)));
    }
    // The effort is of the order of one for each device, and the prices come to a tenth or so of it.
    let effort_per_site = (stations.len() + sites.len()) as f64 / sites.len() as f64;
    let private = |site: &Site| {
        let rating = site.rating;
        let damping = [rounded(2.0 * rating), around(rating, 100.0, 200.0)];
        let inertia = [rounded(0.2 * rating), around(rating, 25.0, 40.0)];
        let ranges = [inertia, damping, [0.0, damping[1]], [0.5, 30.0]];
        let mut limits = Limits::new(ranges.map(Some), Some(rating));
        limits.headroom = Some(around(rating, 0.8, 1.0));
        limits.energy = Some(around(code.energy(aim(rating)), 0.7, 1.8));
        let price = Settings {
            inertia: around(effort_per_site / site.typical().inertia, 0.002, 0.02),
            damping: around(effort_per_site / site.typical().damping, 0.005, 0.03),
            ..Settings::default()
        };
        Private::new(limits, price)
    };
    let private = sites.iter().map(private).collect();
    (code, private)
}

/// The steady state, nadir and RoCoF of one machine with the sum of all that still runs after the `event`.
///
/// Its fall f obeys `M f' = loss − D f − p`, where the reheaters' power p obeys `T p' = G f − p`.
fn estimate(stations: &[Station], sites: Settings, event: &Event, window: f64) -> [f64; 3] {
    const STEP: f64 = 0.01;
    const STEPS: usize = 3_000;
    let (gone, running): (Vec<&Station>, Vec<_>) =
        stations.iter().partition(|station| event.trips.contains(&station.generator.name));
    let total = |of: fn(&Station) -> f64| running.iter().map(|station| of(station)).sum::<f64>();
    let lost = gone.iter().map(|station| station.generator.output[0]).sum::<f64>();
    let loss = (lost + event.step.map_or(0.0, |step| step.power)).abs();
    let (inertia, damping) =
        (sites.inertia + total(|s| s.generator.inertia), sites.damping + total(|s| s.early[0]));
    let gain = total(|s| s.early[1]);
    let time = if gain > 0.0 { total(|s| s.early[1] * s.time) / gain } else { 1.0 };
    let (mut fall, mut power, mut nadir, mut rocof) = (0.0, 0.0, 0.0_f64, 0.0);
    for k in 1..=STEPS {
        fall += STEP * (loss - damping * fall - power) / inertia;
        power += STEP * (gain * fall - power) / time;
        nadir = nadir.max(fall);
        if k == (window / STEP).round() as usize {
            rocof = fall / window;
        }
    }
    [loss / (sites.damping + total(|s| s.gain)), nadir, rocof]
}
