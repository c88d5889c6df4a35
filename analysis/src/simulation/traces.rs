//! The signals over time, for plots and for CSV files.

use gridshape_common::{Error, Result, text};
use gridshape_grid::Grid;

use super::Simulation;
use super::signals::Signals;

/// A response has settled when no signal can leave this fraction of the steady state, or of the loss.
pub const SETTLED: f64 = 1e-3;
/// The sampling error that is aimed at, as the same fraction; more where the samples would be too many.
const SAMPLING: f64 = 1e-5;
/// The fewest samples of a trace, so that it is smooth where nothing fast happens.
const FEWEST_SAMPLES: usize = 400;
/// How many samples are taken with one step.
const STRETCH: usize = 64;

/// The response to one loss over time, in per unit. Frequencies fall and powers rise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Traces {
    /// The times since the loss, in seconds.
    pub times: Vec<f64>,
    /// The frequency deviation of the centre of inertia.
    pub centre: Vec<f64>,
    /// The first-order response that the specification asks for.
    pub target: Vec<f64>,
    /// The frequency deviation of each device, in the order of `Grid::device_buses`.
    pub frequency: Vec<Vec<f64>>,
    /// The extra power of each device, in the same order.
    pub power: Vec<Vec<f64>>,
}

impl Simulation<'_> {
    /// The time after the loss at `bus` from which every frequency and power stays within 0.1% of the steady
    /// state and of the loss.
    pub fn horizon(&self, bus: u64) -> Result<f64> {
        let signals = self.measured(bus)?;
        Ok(signals.iter().map(|(signals, size)| settling_time(signals, SETTLED * size)).fold(0.0, f64::max))
    }

    /// Times from 0 to `until` that are close where the response is fast: no more than about `most`.
    pub fn times(&self, bus: u64, until: f64, most: usize) -> Result<Vec<f64>> {
        Ok(graded_times(&self.measured(bus)?, until, most))
    }

    /// The frequency deviation of the centre of inertia alone.
    pub(crate) fn centre(&self, bus: u64, times: &[f64]) -> Result<Vec<f64>> {
        Ok(self.modes.centre(&self.losses(&[bus])?).sample(times).concat())
    }

    /// The response to the loss at `bus`, exact at each of `times`.
    pub fn traces(&self, bus: u64, times: Vec<f64>) -> Result<Traces> {
        let loss = self.losses(&[bus])?;
        Ok(Traces {
            centre: self.modes.centre(&loss).by_row(&times).remove(0),
            target: target(self.grid(), &times),
            frequency: self.modes.frequency(&loss).by_row(&times),
            power: self.modes.power(&loss, 0).by_row(&times),
            times,
        })
    }

    /// The frequencies and the powers, each with the size that it is measured against.
    fn measured(&self, bus: u64) -> Result<[(Signals, f64); 2]> {
        let loss = self.losses(&[bus])?;
        let frequency = self.modes.frequency(&loss);
        let steady_state = frequency.settled(0, 0).abs();
        Ok([(frequency, steady_state), (self.modes.power(&loss, 0), self.grid().spec.imbalance)])
    }
}

/// The first-order response that the specification asks for.
pub fn target(grid: &Grid, times: &[f64]) -> Vec<f64> {
    times
        .iter()
        .map(|time| grid.spec.steady_state * (-time * grid.spec.rocof / grid.spec.steady_state).exp_m1())
        .collect()
}

/// The time, to 5%, from which the envelopes keep every signal within `band` of its final value.
pub fn settling_time(signals: &Signals, band: f64) -> f64 {
    let (mut early, mut late) = (1e-6_f64, 1e12);
    while late > 1.05 * early {
        let (middle, mut later) = ((early * late).sqrt(), signals.clone());
        later.advance(middle);
        *(if later.envelopes().iter().all(|&size| size <= band) { &mut late } else { &mut early }) = middle;
    }
    late
}

/// Times from 0 to `until` that follow `signals`, each beside its size, as closely as about `most` of them can.
pub fn graded_times(signals: &[(Signals, f64)], until: f64, most: usize) -> Vec<f64> {
    let mut error = SAMPLING;
    loop {
        if let Some(times) = graded(signals.to_vec(), until, error, most.max(2 * FEWEST_SAMPLES)) {
            return times;
        }
        error *= 3.0;
    }
}

/// The times that sample `signals` to this relative `error`, unless they are more than `most`.
fn graded(mut signals: Vec<(Signals, f64)>, until: f64, error: f64, most: usize) -> Option<Vec<f64>> {
    let (mut times, mut now) = (Vec::new(), 0.0);
    while now < until {
        let steps = signals.iter().map(|(signals, size)| signals.step(&[error * size]));
        let longest = until / FEWEST_SAMPLES as f64;
        // Once the error is as large as the signals, only the number of samples is left to respect.
        let step = if error > 1.0 { longest } else { steps.fold(longest, f64::min) };
        times.extend(
            (0..STRETCH).map(|k| now + k as f64 * step).take_while(|&time| time < until - step / 2.0),
        );
        now += STRETCH as f64 * step;
        signals.iter_mut().for_each(|(signals, _)| signals.advance(STRETCH as f64 * step));
        if times.len() > most {
            return None;
        }
    }
    times.push(until);
    Some(times)
}

impl Traces {
    /// A table with a row for each time: frequency deviations in Hz, then extra powers in MW.
    pub fn to_csv(&self, grid: &Grid) -> Result<Vec<u8>> {
        let generators = grid.generators.iter().map(|generator| format!("generator {}", generator.bus));
        let devices: Vec<String> =
            generators.chain(grid.sites.iter().map(|site| format!("site {}", site.name))).collect();
        let mut columns = vec![
            ("centre of inertia (Hz)".to_owned(), &self.centre, grid.frequency_hz),
            ("target (Hz)".to_owned(), &self.target, grid.frequency_hz),
        ];
        for (traces, unit, base) in
            [(&self.frequency, "Hz", grid.frequency_hz), (&self.power, "MW", grid.base_mva)]
        {
            columns.extend(
                devices.iter().zip(traces).map(|(device, trace)| (format!("{device} ({unit})"), trace, base)),
            );
        }
        csv(&self.times, &columns)
    }
}

/// A row for each of `times`, from `columns` that each have a heading, a trace and the size of its unit.
pub fn csv(times: &[f64], columns: &[(String, &Vec<f64>, f64)]) -> Result<Vec<u8>> {
    let failed = |e: &dyn std::error::Error| Error::failure(format!("cannot write CSV: {e}"));
    let mut table = csv::Writer::from_writer(Vec::new());
    let header = std::iter::once("time (s)").chain(columns.iter().map(|(name, ..)| name.as_str()));
    table.write_record(header).map_err(|e| failed(&e))?;
    for (k, &time) in times.iter().enumerate() {
        let values = columns.iter().map(|(_, trace, base)| format!("{:.6e}", trace[k] * base));
        table
            .write_record(std::iter::once(text::significant(time, 10)).chain(values))
            .map_err(|e| failed(&e))?;
    }
    table.into_inner().map_err(|e| failed(&e))
}
