//! One event's response as a sum of modes, and what is read from it.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use faer::linalg::solvers::Solve;
use faer::{Mat, c64};
use gridshape_common::EventFigures;

use super::system::System;
use super::{EventTraces, Unstable};
use crate::simulation::basis::Basis;
use crate::simulation::signals::{Signals, Weights};
use crate::simulation::{FINE, OVERSHOOT, peaks};

/// The most that modes may cancel each other, which leaves the peaks ten digits.
const LARGEST_CANCELLATION: f64 = 1e6;
/// The modes must give the steady state of a direct solve, to this share of the largest frequency that they reach.
const LARGEST_DRIFT: f64 = 1e-4;
/// A mode that decays more slowly than this, each second, cannot be told from one that never does.
const SLOWEST_DECAY: f64 = 1e-8;
/// An unstable mode names up to this many buses, each with at least this share of the first one's energy.
const NAMED_BUSES: usize = 3;
const NAMED_SHARE: f64 = 0.1;

/// What the modes of a grid say.
pub enum Modal<T> {
    /// Every mode decays.
    Stable(T),
    /// One does not.
    Unstable(Unstable),
    /// They could not be found accurately.
    Unknown,
}

/// The signals after one event. Frequencies are deviations, negative in a fall.
pub struct Motion {
    /// What is read from them, without the event's name.
    pub figures: EventFigures,
    pub centre: Signals,
    /// A row for each bus with a device.
    pub frequency: Signals,
    /// A row for each site.
    pub power: Option<Signals>,
    buses: Vec<u64>,
}

/// Whether every mode of `system` decays.
pub fn stability(system: &System) -> Modal<()> {
    if system.dynamics.is_all_finite()
        && system.dynamics.eigenvalues().is_ok_and(|poles| poles.iter().all(decays))
    {
        return Modal::Stable(());
    }
    let Some(basis) = basis(system) else { return Modal::Unknown };
    unstable(system, &basis).map_or(Modal::Stable(()), Modal::Unstable)
}

fn decays(pole: &c64) -> bool {
    pole.re < -SLOWEST_DECAY
}

fn length(system: &System) -> f64 {
    system.push.norm_l2().max(f64::MIN_POSITIVE.sqrt())
}

fn basis(system: &System) -> Option<Basis> {
    let unit: Mat<f64> = &system.push / length(system);
    system.dynamics.is_all_finite().then(|| Basis::new(&system.dynamics, &unit, LARGEST_CANCELLATION))?
}

/// The mode that grows fastest, with the buses that hold most of its kinetic energy.
fn unstable(system: &System, basis: &Basis) -> Option<Unstable> {
    let growing = basis.poles().into_iter().enumerate().filter(|(_, pole)| !decays(pole));
    let (mode, pole) = growing.max_by(|a, b| a.1.re.total_cmp(&b.1.re))?;
    let mut energies = BTreeMap::<u64, f64>::new();
    for &(bus, state) in &system.rotors {
        let speed = basis.weights(|column| basis.vectors[(state, column)])[mode];
        *energies.entry(bus).or_default() += speed.norm_sqr();
    }
    let mut ranked = Vec::from_iter(energies);
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let named = ranked.iter().take(NAMED_BUSES).filter(|(_, energy)| *energy >= NAMED_SHARE * ranked[0].1);
    Some(Unstable {
        frequency_hz: pole.im.abs() / TAU,
        growth: Some(if pole.re > SLOWEST_DECAY { pole.re } else { 0.0 }),
        buses: named.map(|&(bus, _)| bus).collect(),
        event: None,
    })
}

impl Motion {
    /// The response of `system` from rest, with RoCoF over `window`.
    pub fn of(system: &System, window: f64) -> Modal<Self> {
        let Some(basis) = basis(system) else { return Modal::Unknown };
        if let Some(found) = unstable(system, &basis) {
            return Modal::Unstable(found);
        }
        let (poles, length) = (basis.poles(), length(system));
        let pushes = basis.weights(|column| basis.pushes[(column, 0)] * length);
        let amplitudes: [Weights; 1] =
            [pushes.iter().zip(&poles).map(|(push, pole)| push.conj() / pole).collect()];
        let seen = &system.outputs * &basis.vectors;
        let rows: Vec<Weights> = (0..seen.nrows()).map(|row| basis.weights(|k| seen[(row, k)])).collect();
        let (frequencies, powers) = rows.split_at(1 + system.buses.len());
        let from_rest = |rows: &[Weights]| Signals::starting_at(|_, _| 0.0, &poles, rows, &amplitudes);
        let mut motion = Self {
            figures: EventFigures::default(),
            centre: from_rest(&frequencies[..1]),
            frequency: from_rest(&frequencies[1..]),
            power: (!powers.is_empty())
                .then(|| Signals::starting_at(|site, _| system.jumps[site], &poles, powers, &amplitudes)),
            buses: system.buses.clone(),
        };
        let rest = system.outputs.subrows(0, 1) * system.dynamics.partial_piv_lu().solve(&system.push);
        let drift = (motion.centre.settled(0, 0) + rest[(0, 0)]).abs();
        motion.figures = motion.read(window);
        if drift <= LARGEST_DRIFT * motion.figures.nadir { Modal::Stable(motion) } else { Modal::Unknown }
    }

    fn read(&self, window: f64) -> EventFigures {
        let mut figures = EventFigures::default();
        figures.steady_state = self.centre.settled(0, 0).abs();
        figures.nadir = peaks::largest(&self.centre, FINE);
        figures.rocof = peaks::largest(&self.centre.change_over(window), FINE) / window;
        // An event that leaves the final frequency where it was must still give a number.
        let steady = figures.steady_state.max(f64::EPSILON * figures.nadir);
        figures.overshoot = if steady > 0.0 { figures.nadir / steady - 1.0 } else { 0.0 };
        figures.bus_nadir = peaks::largest(&self.frequency, OVERSHOOT);
        figures.bus_rocof = peaks::largest(&self.frequency.change_over(window), OVERSHOOT) / window;
        let peaks = self.power.iter().flat_map(|power| peaks::find(&power.clone().transposed(), OVERSHOOT));
        figures.site_peaks = peaks.map(|peak| peak.value).collect();
        figures
    }

    /// The signals at `times`.
    pub fn traces(&self, times: Vec<f64>) -> EventTraces {
        EventTraces {
            centre: self.centre.by_row(&times).remove(0),
            buses: self.buses.iter().copied().zip(self.frequency.by_row(&times)).collect(),
            sites: self.power.iter().flat_map(|power| power.by_row(&times)).collect(),
            times,
        }
    }
}
