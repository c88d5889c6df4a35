//! The grid code as inequality rows: the peak of each signal in each span of time, with its gradient.
//!
//! A change of a site's admittance is a further power of `−dY w` into its rotor. So one adjoint response for each
//! signal gives its slope by every setting, and a peak's slope is that at its time, held fixed.

use std::array::from_fn;
use std::collections::BTreeSet;

use gridshape_common::{Bound, Settings};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::assess::{Assessment, Slice};
use super::clock::Clock;
use super::event::Sum;
use super::lanes::{Lanes, Reals, dot};
use super::signals::{CENTRE, Meter, SITES, Series, Signals, spectrum};
use super::system::site_admittance;

/// A span's peak that is only the flank of its neighbour's is worth a row if the signal is this nearly flat.
const FLAT: f64 = 0.97;
/// Of the buses' peaks in one event, only the highest are kept: this many, or one for each site.
const BUS_PEAKS: usize = 8;

/// Which peak a row is. It stays the same as the settings change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Key {
    /// The index of the event.
    pub event: usize,
    /// The bound.
    pub bound: Bound,
    /// The index of the site, for headroom; or else that of the bus among those with a device, or zero.
    pub index: usize,
    span: usize,
}

/// A peak, exactly, as the figure that its bound limits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// Which peak.
    pub key: Key,
    /// The figure.
    pub figure: f64,
    /// Its derivatives, for each site.
    pub slopes: Vec<Settings>,
}

/// The assessed events in time.
pub struct Peaks<'a> {
    assessment: &'a Assessment<'a>,
    clock: &'a Clock,
    /// For each event, what each bound looks at.
    series: Vec<Vec<(Bound, Series<'a>)>>,
}

impl Assessment<'_> {
    /// Lends `work` the peaks of the events in focus.
    pub fn with_peaks<T>(&self, work: impl FnOnce(&Peaks) -> T) -> T {
        let (clock, code) = (self.clock(), &self.model.grid().requirements);
        let timed = |bound: &&Bound| **bound != Bound::SteadyState && code.limit(**bound).is_some();
        let bounds = || Bound::OF_A_CODE.iter().filter(timed).chain(&[Bound::Headroom]);
        let series =
            |signals: &Signals| bounds().map(|&bound| (bound, signals.series(&clock, bound))).collect();
        work(&Peaks {
            assessment: self,
            clock: &clock,
            series: self.signals.par_iter().map(series).collect(),
        })
    }
}

impl Peaks<'_> {
    /// Every peak that could be worth a row, with its figure to about 1%.
    pub fn candidates(&self) -> Vec<(Key, f64)> {
        let Assessment { focus, signals, settings, .. } = self.assessment;
        let mut all = Vec::new();
        for ((&event, signals), series) in focus.events.iter().zip(signals).zip(&self.series) {
            all.push((
                Key { event, bound: Bound::SteadyState, index: 0, span: 0 },
                signals.rest[CENTRE].abs(),
            ));
            for &(bound, ref series) in series {
                let mut found = Vec::new();
                for (index, signal) in series.signals.clone().enumerate() {
                    let peaks: Vec<_> = series.peaks(signal).collect();
                    let top = peaks.iter().fold(0.0, |top: f64, peak| top.max(peak.size));
                    let kept =
                        peaks.iter().enumerate().filter(|(_, peak)| !peak.at_edge || peak.size >= FLAT * top);
                    found.extend(kept.map(|(span, peak)| {
                        (Key { event, bound, index, span }, signals.figure(bound, peak.size))
                    }));
                }
                let most = BUS_PEAKS.max(settings.len());
                if matches!(bound, Bound::BusNadir | Bound::BusRocof) && found.len() > most {
                    found.select_nth_unstable_by(most, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
                    found.truncate(most);
                }
                all.extend(found);
            }
        }
        all
    }

    /// The rows of these `keys`, in their order. Keys of an event that is not in focus are left out.
    pub fn rows(&self, keys: &BTreeSet<Key>) -> Vec<Row> {
        let keys: Vec<Key> = keys.iter().copied().collect();
        let signals: Vec<&[Key]> =
            keys.chunk_by(|a, b| (a.event, a.bound, a.index) == (b.event, b.bound, b.index)).collect();
        signals.into_par_iter().flat_map_iter(|keys| self.rows_of_signal(keys).unwrap_or_default()).collect()
    }

    fn rows_of_signal(&self, keys: &[Key]) -> Option<Vec<Row>> {
        let Key { event, bound, index, .. } = keys[0];
        let e = self.assessment.focus.events.iter().position(|&known| known == event)?;
        let signals = &self.assessment.signals[e];
        let (signal, series) =
            (signals.under(bound).nth(index)?, self.series[e].iter().find(|series| series.0 == bound));
        let (at_rest, spectra) = self.slopes(e, signal, series.is_some());
        let row = |&key: &Key| {
            let time = series.map_or(0.0, |(_, series)| series.peak(signal, key.span).time);
            let weights = signals.weights(self.clock.mesh.panels(), bound, time);
            let value = signals.value(signal, &weights);
            let figure = signals.figure(bound, value.abs());
            let (by_value, by_rest) = match bound {
                Bound::Overshoot => {
                    let inverse = signals.steady_state().recip();
                    (inverse, -(1.0 + figure) * inverse * signals.rest[CENTRE].signum())
                }
                _ => (signals.figure(bound, 1.0), 0.0),
            };
            let slope = |site: usize, k: usize| {
                let (rest, terms) = (at_rest[site][k][0], weights.0.iter().zip(&spectra));
                let moved = terms
                    .fold(weights.1 * rest, |sum, (weights, spectra)| sum + dot(weights, &spectra[site][k]));
                by_value * value.signum() * moved + by_rest * rest
            };
            Row {
                key,
                figure,
                slopes: (0..at_rest.len()).map(|site| from_fn(|k| slope(site, k)).into()).collect(),
            }
        };
        Some(keys.iter().map(row).collect())
    }

    /// The spectra of one signal's slopes by each site's settings: at rest, and on every panel if it is `timed`.
    fn slopes(&self, e: usize, signal: usize, timed: bool) -> (Vec<[Reals; 4]>, Vec<Vec<[Reals; 4]>>) {
        let Assessment { model, settings, focus, statics, rest, slices, .. } = self.assessment;
        let (system, count) = (&model.system, settings.len());
        let meter = Meter::new(system, settings, &system.outages[focus.events[e]], None);
        let (own, bus) =
            (signal.checked_sub(SITES).filter(|&site| site < count), signal.checked_sub(SITES + count));
        let lanes = |weights: &[f64]| -> Vec<Lanes> { weights.iter().map(|&weight| weight.into()).collect() };
        let sum = match (own, bus.zip(statics[e].as_ref())) {
            (_, Some((bus, statics))) => {
                let weights = statics.weights(system, bus);
                let (machines, sites) = weights.split_at(system.first_site());
                Sum { sites: lanes(sites), machines: lanes(machines), momentum: false }
            }
            _ => {
                let weight =
                    |site: usize| own.map_or(settings[site].inertia, |own| f64::from(own == site)).into();
                Sum { sites: (0..count).map(weight).collect(), machines: Vec::new(), momentum: own.is_none() }
            }
        };
        let on_panel = |slice: &Slice| -> Vec<[Reals; 4]> {
            let ((sample, closed, _), spectrum) = (&slice.events[e], spectrum(slice.panel));
            let by_power = sample.sensitivity((&slice.ports, &slice.sites), closed, &sum);
            // The signal is the sum times minus this.
            let scale = match own {
                Some(site) => site_admittance(settings[site], slice.panel.s()),
                None => Lanes::real(if signal == CENTRE { meter.inertia.recip() } else { 1.0 }),
            };
            let centre = meter.centre(closed);
            let of_site = |site: usize| {
                let speed = closed.speeds[site];
                let by_admittance = (by_power[site] * scale + -f64::from(own == Some(site))) * speed;
                let mut slopes = slice.sites.slopes[site].map(|slope| by_admittance * slope);
                if signal == CENTRE {
                    // The centre's weights move with the inertia too.
                    slopes[0] -= (speed + centre) * meter.inertia.recip();
                }
                slopes.map(&spectrum)
            };
            (0..count).map(of_site).collect()
        };
        (on_panel(rest), slices.iter().filter(|_| timed).map(on_panel).collect())
    }
}
