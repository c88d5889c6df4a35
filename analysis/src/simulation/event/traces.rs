//! One event's signals over time, for plots and for CSV files.

use gridshape_common::Result;
use gridshape_grid::detailed::Grid;

use super::{EventSimulation, Motion};
use crate::simulation::signals::Signals;
use crate::simulation::traces::{SETTLED, csv, graded_times, settling_time};
use crate::simulation::{COARSE, peaks};

/// The sampled response is followed for this long, at times whose steps start at this length and grow by this factor.
const SAMPLED_SPAN: f64 = 600.0;
const FIRST_STEP: f64 = 0.005;
const GROWTH: f64 = 1.004;

/// The response to one event over time, in per unit. After a loss of generation, frequencies fall and powers rise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EventTraces {
    /// The times since the event, in seconds.
    pub times: Vec<f64>,
    /// The frequency deviation of the centre of inertia.
    pub centre: Vec<f64>,
    /// That of each bus that still has a device, with its number.
    pub buses: Vec<(u64, Vec<f64>)>,
    /// Each site's change of power.
    pub sites: Vec<Vec<f64>>,
}

impl EventSimulation<'_> {
    /// The time from which every frequency stays within 0.1% of the nadir from its final value.
    pub fn horizon(&self) -> Result<f64> {
        if let Some(motion) = &self.motion {
            return Ok(settling_time(&motion.frequency, SETTLED * size(&motion.centre)));
        }
        let EventTraces { times, centre, buses, .. } = self.traces(growing(SAMPLED_SPAN, usize::MAX))?;
        let band = SETTLED * centre.iter().fold(0.0, |largest, x| x.abs().max(largest));
        let last = times.len() - 1;
        let unsettled = |k: usize| buses.iter().any(|(_, trace)| (trace[k] - centre[last]).abs() > band);
        Ok(times[(0..last).rfind(|&k| unsettled(k)).unwrap_or(0) + 1])
    }

    /// Times from 0 to `until` that are close where the response is fast: no more than about `most`.
    pub fn times(&self, until: f64, most: usize) -> Vec<f64> {
        let Some(Motion { frequency, power, .. }) = &self.motion else { return growing(until, most) };
        let measured = [frequency].into_iter().chain(power).map(|signals| (signals.clone(), size(signals)));
        graded_times(&measured.collect::<Vec<_>>(), until, most)
    }

    /// The response at each of `times`.
    pub fn traces(&self, times: Vec<f64>) -> Result<EventTraces> {
        if let Some(motion) = &self.motion {
            return Ok(motion.traces(times));
        }
        let falls = self.model.traces(&self.settings, self.event, &times)?;
        let deviation = |falls: Vec<f64>| falls.into_iter().map(|fall| -fall).collect();
        Ok(EventTraces {
            times,
            centre: deviation(falls.centre),
            buses: falls.buses.into_iter().map(|(bus, falls)| (bus, deviation(falls))).collect(),
            sites: falls.sites,
        })
    }
}

fn size(signals: &Signals) -> f64 {
    peaks::largest(signals, COARSE).max(f64::MIN_POSITIVE.sqrt())
}

/// At most `most` times to `until`, ever farther apart.
pub fn growing(until: f64, most: usize) -> Vec<f64> {
    let wanted = (until / FIRST_STEP * (GROWTH - 1.0)).ln_1p();
    let steps = ((wanted / GROWTH.ln()).ceil() as usize).min(most).max(1);
    (0..=steps).map(|k| until * (wanted * k as f64 / steps as f64).exp_m1() / wanted.exp_m1()).collect()
}

impl EventTraces {
    /// A table with a row for each time: frequency deviations in Hz, then the sites' changes of power in MW.
    pub fn to_csv(&self, grid: &Grid) -> Result<Vec<u8>> {
        let centre = ("centre of inertia (Hz)".to_owned(), &self.centre, grid.frequency_hz);
        let buses =
            self.buses.iter().map(|(bus, trace)| (format!("bus {bus} (Hz)"), trace, grid.frequency_hz));
        let sites = grid.sites.iter().zip(&self.sites);
        let sites =
            sites.map(|(site, trace)| (format!("site {} (MW)", site.place.name), trace, grid.base_mva));
        csv(&self.times, &[centre].into_iter().chain(buses).chain(sites).collect::<Vec<_>>())
    }
}
