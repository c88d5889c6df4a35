//! What the grid code looks at in one event, from its frequency response to its peaks in time.
//!
//! The signals are the fall of the centre of inertia, each site's power, and the fall at each bus with a device.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use gridshape_common::{Bound, EventFigures, Settings};

use super::clock::{self, Clock};
use super::event::Closed;
use super::lanes::{LANES, Lanes, Reals, dot, product};
use super::mesh::{Panel, Rough, tail};
use super::statics::Statics;
use super::system::{Outage, System, site_admittance};

/// The error that each panel may add to a signal, as a share of its size.
const TOLERANCE: f64 = 3e-4;
/// The largest error in time, over a panel's half-width times its tail: 2/π · 2 max|j₈| · the next coefficient's share.
const SPREAD: f64 = 0.05;
/// A site whose power is below this share of the largest one's needs no more digits than that.
const SMALL_SITE: f64 = 1e-2;

/// The index of the first signal of each kind. The buses follow the sites.
pub const CENTRE: usize = 0;
pub const SITES: usize = 1;

/// How to read one event's signals off the speeds.
pub struct Meter<'a> {
    pub system: &'a System,
    pub settings: &'a [Settings],
    /// The inertia that still runs.
    pub inertia: f64,
    /// There if the buses are wanted.
    pub statics: Option<&'a Statics>,
}

/// A signal's `Im H / ω` on a panel, or its final value on the panel at rest.
pub fn spectrum(panel: Panel) -> impl Fn(Lanes) -> Reals {
    let inverses = panel.frequencies().map(f64::recip);
    move |value| if panel == Panel::REST { value.re } else { product(&value.im, &inverses) }
}

impl<'a> Meter<'a> {
    pub fn new(
        system: &'a System,
        settings: &'a [Settings],
        outage: &Outage,
        statics: Option<&'a Statics>,
    ) -> Self {
        let mut inertias = system.inertias(settings);
        outage.tripped().for_each(|k| inertias[k] = 0.0);
        Self { system, settings, inertia: inertias.iter().sum(), statics }
    }

    pub fn centre(&self, closed: &Closed) -> Lanes {
        closed.momentum(self.settings) * -self.inertia.recip()
    }

    /// Every signal's spectrum.
    pub fn read(&self, closed: &Closed, panel: Panel) -> Vec<Reals> {
        let s = panel.s();
        let powers =
            self.settings.iter().zip(&closed.speeds).map(|(&x, &speed)| -(site_admittance(x, s) * speed));
        let buses = self.statics.map(|statics| {
            statics.frequencies(self.system, &[&closed.machines[..], &closed.speeds].concat())
        });
        let falls = buses.into_iter().flatten().map(|speed| -speed);
        std::iter::once(self.centre(closed)).chain(powers).chain(falls).map(spectrum(panel)).collect()
    }

    /// Marks the panels that leave too large an error in some signal, or in its change over the RoCoF window.
    pub fn judge(&self, panels: &[Panel], rest: &[Reals], spectra: &[&[Reals]], rough: &mut [Rough]) {
        let (window, buses) = (self.system.grid.requirements.rocof_window, SITES + self.settings.len());
        let windowed = |panel: &Panel| panel.frequencies().map(|f| (f * window).min(2.0));
        // Bounds on each signal, and on its change, that are within a small factor of their peaks.
        let mut sizes: Vec<[f64; 2]> = rest.iter().map(|rest| [rest[0].abs(), 0.0]).collect();
        for (panel, spectra) in panels.iter().zip(spectra) {
            let weights = [panel.weights(), product(&panel.weights(), &windowed(panel))];
            for (size, values) in sizes.iter_mut().zip(*spectra) {
                *size = [0, 1].map(|k| size[k] + dot(&weights[k], &values.map(f64::abs)));
            }
        }
        let largest =
            |sizes: &[[f64; 2]]| [0, 1].map(|k| sizes.iter().fold(0.0, |top: f64, size| top.max(size[k])));
        let (worst_bus, least_site) =
            (largest(&sizes[buses..]), SMALL_SITE * largest(&sizes[SITES..buses])[0]);
        sizes[buses..].fill(worst_bus);
        sizes[SITES..buses].iter_mut().for_each(|size| *size = [size[0].max(least_site), f64::INFINITY]);
        for ((panel, spectra), rough) in panels.iter().zip(spectra).zip(rough) {
            let (spread, widest) = (SPREAD * panel.middle_and_half_width().1, windowed(panel)[LANES - 1]);
            let strays = |(values, size): (&Reals, &[f64; 2])| {
                spread * tail(values) > TOLERANCE * size[0].min(size[1] / widest)
            };
            rough.response = rough.response || spectra.iter().zip(&sizes).any(strays);
        }
    }
}

/// Whether a bound is on the change over the RoCoF window.
pub fn is_swing(bound: Bound) -> bool {
    matches!(bound, Bound::Rocof | Bound::BusRocof)
}

/// One event's signals over a whole mesh.
pub struct Signals {
    /// Each one's final value.
    pub rest: Vec<f64>,
    /// A row for each node, and a column for each signal.
    spectra: Mat<f64>,
    sites: usize,
    window: f64,
}

/// Some signals, or their changes over the window, at the times of a clock.
pub struct Series<'a> {
    clock: &'a Clock,
    pub signals: Range<usize>,
    values: Mat<f64>,
}

impl Signals {
    pub fn new(system: &System, rest: &[Reals], spectra: &[&[Reals]]) -> Self {
        Self {
            rest: rest.iter().map(|rest| rest[0]).collect(),
            spectra: Mat::from_fn(LANES * spectra.len(), rest.len(), |node, k| {
                spectra[node / LANES][k][node % LANES]
            }),
            sites: system.grid.sites.len(),
            window: system.grid.requirements.rocof_window,
        }
    }

    /// The signals that a bound holds for.
    pub fn under(&self, bound: Bound) -> Range<usize> {
        match bound {
            Bound::Headroom => SITES..SITES + self.sites,
            Bound::BusNadir | Bound::BusRocof => SITES + self.sites..self.rest.len(),
            _ => CENTRE..SITES,
        }
    }

    /// These `signals` in a column each, at the times whose `weights` are given, with their final values or without.
    pub fn at(&self, signals: Range<usize>, weights: MatRef<f64>, with_rest: bool) -> Mat<f64> {
        let rest = |_, k: usize| if with_rest { self.rest[signals.start + k] } else { 0.0 };
        let mut values = Mat::from_fn(weights.nrows(), signals.len(), rest);
        let spectra = self.spectra.subcols(signals.start, signals.len());
        matmul(&mut values, Accum::Add, weights, spectra, 1.0, Par::Seq);
        values
    }

    /// All that a `bound` looks at.
    pub fn series<'a>(&self, clock: &'a Clock, bound: Bound) -> Series<'a> {
        let weights = if is_swing(bound) { &clock.swings } else { &clock.values };
        Series {
            clock,
            signals: self.under(bound),
            values: self.at(self.under(bound), weights.as_ref(), !is_swing(bound)),
        }
    }

    /// The weights of what a `bound` looks at, at one `time`: those of the nodes, and that of the final value.
    pub fn weights(&self, panels: &[Panel], bound: Bound, time: f64) -> (Vec<Reals>, f64) {
        if bound == Bound::SteadyState {
            return (Vec::new(), 1.0);
        } else if !is_swing(bound) {
            return (clock::weights(panels, time), 1.0);
        }
        let pairs = clock::weights(panels, time + self.window).into_iter().zip(clock::weights(panels, time));
        (pairs.map(|(later, now)| std::array::from_fn(|k| later[k] - now[k])).collect(), 0.0)
    }

    pub fn value(&self, signal: usize, (weights, of_rest): &(Vec<Reals>, f64)) -> f64 {
        let terms = weights.as_flattened().iter().zip(self.spectra.col_as_slice(signal));
        terms.fold(of_rest * self.rest[signal], |sum, (weight, value)| sum + weight * value)
    }

    /// The figure that a bound limits, from the largest `size` of its signal.
    pub fn figure(&self, bound: Bound, size: f64) -> f64 {
        match bound {
            Bound::Overshoot if size == 0.0 => 0.0,
            Bound::Overshoot => size / self.steady_state() - 1.0,
            _ if is_swing(bound) => size / self.window,
            _ => size,
        }
    }

    /// Never zero, so that an overshoot is finite.
    pub fn steady_state(&self) -> f64 {
        self.rest[CENTRE].abs().max(1e-30)
    }

    pub fn figures(&self, clock: &Clock, name: &str) -> EventFigures {
        // The largest of some signals. A parabola finds the time, and may be off by more than two peaks differ.
        let largest = |series: &Series, bound: Bound, signals: Range<usize>| {
            const DOUBT: f64 = 0.995;
            const TRIED: usize = 3;
            let mut peaks: Vec<_> =
                signals.flat_map(|k| series.peaks(k).map(move |peak| (k, peak))).collect();
            let top = peaks.iter().fold(0.0, |top: f64, (_, peak)| top.max(peak.size));
            peaks.retain(|(_, peak)| peak.size >= DOUBT * top);
            peaks.sort_by(|a, b| b.1.size.total_cmp(&a.1.size));
            let exact = |&(k, peak): &(usize, Peak)| {
                let at_rest = if is_swing(bound) { 0.0 } else { self.rest[k].abs() };
                self.value(k, &self.weights(clock.mesh.panels(), bound, peak.time)).abs().max(at_rest)
            };
            self.figure(bound, peaks.iter().take(TRIED).map(exact).fold(0.0, f64::max))
        };
        let whole = |bound: Bound| largest(&self.series(clock, bound), bound, self.under(bound));
        let (mut figures, powers) = (EventFigures::default(), self.series(clock, Bound::Headroom));
        figures.name = name.to_owned();
        figures.steady_state = self.rest[CENTRE].abs();
        [figures.nadir, figures.rocof, figures.bus_nadir, figures.bus_rocof] =
            [Bound::Nadir, Bound::Rocof, Bound::BusNadir, Bound::BusRocof].map(whole);
        figures.overshoot = self.figure(Bound::Overshoot, figures.nadir);
        figures.site_peaks =
            self.under(Bound::Headroom).map(|k| largest(&powers, Bound::Headroom, k..k + 1)).collect();
        figures
    }
}

/// About the largest magnitude within a span of time.
#[derive(Clone, Copy, Debug)]
pub struct Peak {
    pub time: f64,
    pub size: f64,
    /// Whether the signal is larger just outside the span.
    pub at_edge: bool,
}

impl Series<'_> {
    pub fn peaks(&self, signal: usize) -> impl Iterator<Item = Peak> + '_ {
        (0..self.clock.spans.len() - 1).map(move |span| self.peak(signal, span))
    }

    pub fn peak(&self, signal: usize, span: usize) -> Peak {
        let (values, times) = (self.values.col_as_slice(signal - self.signals.start), &self.clock.times);
        let (first, last) = (self.clock.spans[span], self.clock.spans[span + 1]);
        let mut best = Peak { time: times[first], size: values[first].abs(), at_edge: first > 0 };
        if values[last].abs() > best.size {
            best = Peak { time: times[last], size: values[last].abs(), at_edge: last + 1 < times.len() };
        }
        for k in first.max(1)..=last.min(times.len() - 2) {
            let [before, size, after] = [k - 1, k, k + 1].map(|j| values[j] * values[k].signum());
            if size < before || size <= after {
                continue;
            }
            let (back, on) = (times[k] - times[k - 1], times[k + 1] - times[k]);
            let bend = ((after - size) / on - (size - before) / back) / (back + on);
            let slope = (size - before) / back + bend * back;
            let time = (times[k] - slope / (2.0 * bend)).clamp(times[first], times[last]);
            let size = size + (time - times[k]) * (slope + bend * (time - times[k]));
            if size >= best.size {
                best = Peak { time, size, at_edge: false };
            }
        }
        best
    }
}
