//! Which motion grows, once the winding has shown that one does.
//!
//! A Cauchy integral of a frequency response along the imaginary axis, about a point `z` on the left, keeps the
//! poles on the right and nothing else: `∫ H(s) / (s − z)ᵏ ds ∝ Σ R / (λ − z)ᵏ`. Near the frequency of one of them,
//! that is its shape, and the ratio of two powers gives `λ`.

use std::f64::consts::TAU;

use faer::c64;
use gridshape_common::{Result, Settings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::factored::Factored;
use super::lanes::Lanes;
use super::matrix::squares;
use super::mesh::{Mesh, Panel, Rough, Swept, tail};
use super::survey::Unstable;
use super::system::Outage;
use super::{Instability, Model};

/// A panel is halved while the response's energy strays by more than this share between its nodes.
const STRAY: f64 = 1e-3;
/// Between these frequencies, in rad/s, modes lie close together. There a panel's half-width is at most `NARROW`
/// times its frequency, so that `z` can come near the axis and tell them apart.
const SWINGS: std::ops::Range<f64> = 0.5..110.0;
const NARROW: f64 = 0.04;
/// The buses that are named, if each has this share of the largest one's kinetic energy.
const MOST_BUSES: usize = 5;
const LEAST_PART: f64 = 0.1;

impl Model {
    pub(super) fn locate(&self, settings: &[Settings], Unstable(event): Unstable) -> Result<Instability> {
        let (system, whole) = (&self.system, Outage::default());
        let outage = event.map_or(&whole, |event| &system.outages[event]);
        let mut inertias = system.inertias(settings);
        outage.tripped().for_each(|k| inertias[k] = 0.0);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let losses: Vec<f64> = inertias.iter().map(|m| m.sqrt() * rng.random_range(-1.0..1.0)).collect();
        // Each rotor's speed, scaled so that its square is its energy.
        let speeds = |panel: Panel| -> Vec<Lanes> {
            let mut grid = Factored::new(system, settings, outage, panel);
            let drives = grid.drives(1, |grid, _, x| {
                losses.iter().enumerate().for_each(|(k, &loss)| grid.lose(k, loss.into(), x))
            });
            (0..inertias.len())
                .map(|k| grid.dynamics[k].speed * drives[(k, 0)] * inertias[k].sqrt())
                .collect()
        };
        let judge = |panels: &[Panel], found: &[Vec<Lanes>]| {
            let rough = |(panel, speeds): (&Panel, &Vec<Lanes>)| {
                let ((middle, half), energy) = (panel.middle_and_half_width(), squares(speeds));
                let wide = SWINGS.contains(&middle) && half > NARROW * middle;
                Rough { response: wide || tail(&energy) > STRAY * energy.iter().sum::<f64>(), phase: false }
            };
            panels.iter().zip(found).map(rough).collect()
        };
        let swept = Mesh::default().reaching(system.fastest_rate(settings)).sweep(
            self.budget(0, &self.stop()),
            speeds,
            judge,
        )?;
        let (frequency, shape) = if swept.resolved { growing(&swept) } else { sharpest(&swept) };

        let mut parts: Vec<(f64, u64)> =
            shape.iter().zip(&system.devices).map(|(v, d)| (v.norm_sqr(), d.bus)).collect();
        parts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut buses = Vec::new();
        for &(_, bus) in parts.iter().take_while(|part| part.0 >= LEAST_PART * parts[0].0) {
            if buses.len() < MOST_BUSES && !buses.contains(&bus) {
                buses.push(bus);
            }
        }
        let event = event.map(|event| self.grid().events[event].name.clone());
        Ok(Instability { frequency_hz: frequency / TAU, buses, event })
    }
}

/// The frequency and the shape of the growing mode that shows most.
fn growing(swept: &Swept<Vec<Lanes>>) -> (f64, Vec<c64>) {
    // Far enough from the axis for every panel near it to resolve the kernel.
    let beside = |frequency: f64| {
        let inside = SWINGS.contains(&(frequency / 2.0)) && SWINGS.contains(&(frequency * 2.0));
        c64::new(-0.02 - frequency * if inside { 2.0 * NARROW } else { 0.3 }, frequency)
    };
    let size = |values: &[c64]| values.iter().map(c64::norm_sqr).sum::<f64>();
    let score = |&frequency: &f64| size(&moment(swept, beside(frequency), 3)) * beside(frequency).re.powi(4);
    let candidates = std::iter::once(0.0).chain((0..80).map(|k| 0.05 * 1.11f64.powi(k)));
    let mut frequency =
        candidates.map(|f| (score(&f), f)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1;
    let mut shape = Vec::new();
    for _ in 0..3 {
        let z = beside(frequency);
        shape = moment(swept, z, 5);
        let ratio =
            shape.iter().zip(moment(swept, z, 4)).map(|(a, b)| a.conj() * b).sum::<c64>() / size(&shape);
        let mode = z + ratio;
        frequency = if mode.im.abs() > 0.1 * mode.re.abs() + 1e-4 { mode.im.abs() } else { 0.0 };
    }
    (frequency, shape)
}

/// `∫ H(jω) / (jω − z)^power dω` over positive and negative frequencies.
fn moment(swept: &Swept<Vec<Lanes>>, z: c64, power: i32) -> Vec<c64> {
    let mut total = vec![c64::default(); swept.found[0].len()];
    for (panel, speeds) in swept.mesh.panels().iter().zip(&swept.found) {
        for (lane, (frequency, weight)) in panel.frequencies().into_iter().zip(panel.weights()).enumerate() {
            let [above, below] =
                [frequency, -frequency].map(|f| (c64::new(0.0, f) - z).powi(-power) * weight);
            for (total, speed) in total.iter_mut().zip(speeds) {
                *total += speed.get(lane) * above + speed.get(lane).conj() * below;
            }
        }
    }
    total
}

/// The same of a mode too near the axis to resolve: the response in the narrowest panel.
fn sharpest(swept: &Swept<Vec<Lanes>>) -> (f64, Vec<c64>) {
    let height = |k: &usize| squares(&swept.found[*k]).iter().sum::<f64>();
    let highest = (0..swept.found.len()).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(0);
    let frequency = if highest == 0 { 0.0 } else { swept.mesh.panels()[highest].middle_and_half_width().0 };
    (frequency, swept.found[highest].iter().map(|speed| speed.get(0)).collect())
}
