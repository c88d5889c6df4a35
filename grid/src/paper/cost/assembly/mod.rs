//! The modes of a grid, found by attaching its devices one at a time.
//!
//! With some devices attached, the speeds answer powers injected at the buses through the impedance
//!
//! ```text
//! H(s) = K s + Σ_k sign_k u_k u_kᵀ/(s − λ_k)
//! ```
//!
//! where K is the compliance of the buses that are still empty. A device of admittance `y` at bus i changes
//! it by a term of rank one. The new eigenvalues are the roots μ of `1/y + H_ii` (see `secular`), and the new
//! shapes are the columns `H(μ) e_i`. That is O(N²) for each device, against O(N³) for the QR algorithm,
//! and it splits over threads. The generators go first, and only once for a grid.
//!
//! Devices are attached in batches, during which a shape is known only at the batch's buses: as the power
//! that a device injects once it is attached, and as the speed until then. One product ends the batch.

mod cauchy;
mod point;
mod secular;
mod spectrum;
mod states;

use std::borrow::Cow;
use std::ops::Range;

use faer::{Mat, MatRef, c64};

use self::point::Point;
use self::spectrum::{Pole, Spectrum, square_root};
use self::states::stored_energy;
use super::modes::Modes;
use super::system::{Device, System};
use crate::paper::dense::product;

/// The devices in a batch. Each costs a product with this many rows, and the batch one with a row for each bus.
const BATCH: usize = 16;
/// A device leaves alone any mode that has less than this share of its amplitude at the device's bus.
const UNCOUPLED: f64 = 1e-14;

/// A grid with its first devices attached.
#[derive(Clone)]
pub(super) struct Assembly {
    attached: usize,
    poles: Vec<Pole>,
}

/// The network as the assembly needs it.
pub(super) struct Frame<'a> {
    /// F. Its column i − 1 tells how bus i hangs on the buses before it.
    pub root: MatRef<'a, f64>,
    /// T from [`compliance_root`].
    pub compliance: MatRef<'a, f64>,
}

/// T, n × n and lower triangular. With i devices attached, K is the product of its columns from i on.
pub(super) fn compliance_root(root: MatRef<f64>) -> Mat<f64> {
    let free = root.ncols();
    let mut t = Mat::from_fn(free + 1, free + 1, |i, j| f64::from(i == j && i > 0));
    root.subrows(1, free).transpose().solve_lower_triangular_in_place(t.submatrix_mut(1, 1, free, free));
    t
}

impl Assembly {
    /// The first device alone, at whose speed every bus turns.
    pub fn begin(device: Device, buses: usize) -> Self {
        let Device { inertia, damping, gain, time } = device;
        let values = if gain == 0.0 {
            vec![c64::from(-damping / inertia)]
        } else {
            let (mean, product) =
                ((damping / inertia + 1.0 / time) / 2.0, (damping + gain) / (inertia * time));
            let larger = -mean - square_root((mean * mean - product).into());
            if larger.im == 0.0 { vec![larger, product / larger] } else { vec![larger.conj()] }
        };
        let pole = |value: c64| {
            let s = Point::at(value);
            Pole::new(s, vec![c64::ONE; buses], stored_energy(device, s, c64::ONE, c64::ZERO))
        };
        Self { attached: 1, poles: values.into_iter().map(pole).collect() }
    }

    /// The grid with all of `devices` attached, of which it has the first already; `None` after a breakdown.
    pub fn attach(&self, frame: &Frame, devices: &[Device]) -> Option<Self> {
        let mut grown = Cow::Borrowed(self);
        while grown.attached < devices.len() {
            let left = devices.len() - grown.attached;
            let buses = grown.attached..grown.attached + left.div_ceil(left.div_ceil(BATCH));
            grown = Cow::Owned(grown.attach_batch(frame, devices, buses)?);
        }
        Some(grown.into_owned())
    }

    fn attach_batch(&self, frame: &Frame, devices: &[Device], buses: Range<usize>) -> Option<Self> {
        let narrow = |(k, pole): (usize, &Pole)| Pole {
            shape: pole.shape[buses.clone()].to_vec(),
            unmoved: Some(k),
            ..*pole
        };
        let mut poles: Vec<Pole> = self.poles.iter().enumerate().map(narrow).collect();
        for bus in buses.clone() {
            poles = attach_one(poles, frame, devices[bus], bus, buses.clone())?;
        }
        Some(Self { attached: buses.end, poles: self.widen(&poles, frame, devices, buses) })
    }

    /// The `poles` that a batch left, with their speeds at every bus: `H(μ)` times their powers.
    fn widen(&self, poles: &[Pole], frame: &Frame, devices: &[Device], buses: Range<usize>) -> Vec<Pole> {
        let mut moved = vec![true; self.poles.len()];
        poles.iter().filter_map(|pole| pole.unmoved).for_each(|k| moved[k] = false);
        let old = |wanted: bool| {
            self.poles.iter().zip(&moved).filter(move |(_, m)| **m == wanted).map(|(pole, _)| pole)
        };
        let spectrum = Spectrum::new(old(true), frame.root.nrows(), buses.clone());
        let columns = frame.compliance.subcols(buses.start, buses.len());
        let compliance = product(columns, columns.subrows(buses.start, buses.len()).transpose());
        let new = poles.iter().filter(|pole| pole.unmoved.is_none());
        let drives: Vec<_> = new.map(|pole| (pole.point, pole.shape.as_slice())).collect();
        let mut poles = spectrum.respond(&drives, |s, powers, mut speeds, mut norm| {
            for (port, power) in powers.iter().enumerate() {
                let (column, rate) = (compliance.col_as_slice(port), s.value() * power);
                speeds.iter_mut().zip(column).skip(buses.start).for_each(|(speed, k)| *speed += k * rate);
                norm -=
                    power * column[buses.clone()].iter().zip(powers).map(|(k, other)| k * other).sum::<c64>();
            }
            norm += buses
                .clone()
                .zip(powers)
                .map(|(i, &q)| stored_energy(devices[i], s, speeds[i], q))
                .sum::<c64>();
            Pole::new(s, speeds, norm)
        });
        poles.extend(old(false).cloned());
        poles
    }

    /// The modes of `system`, all of whose devices are attached.
    pub fn modes(&self, system: &System) -> Option<Modes> {
        states::modes(&self.poles, system)
    }
}

/// The `poles`, known at the `batch`'s buses, after `device` is attached at `bus`.
fn attach_one(
    poles: Vec<Pole>,
    frame: &Frame,
    device: Device,
    bus: usize,
    batch: Range<usize>,
) -> Option<Vec<Pole>> {
    let row = bus - batch.start;
    let coupled = |pole: &Pole| pole.shape[row].norm_sqr() * device.inertia > UNCOUPLED * UNCOUPLED;
    let (moving, mut still): (Vec<Pole>, Vec<Pole>) = poles.into_iter().partition(coupled);
    let spectrum = Spectrum::new(moving.iter(), batch.len(), row..row + 1);
    let compliance = |other: usize| frame.compliance[(other, bus)] * frame.compliance[(bus, bus)];
    // Of a power injected at this bus, the attached devices take their shares at once.
    let at_once = |other: usize| frame.root[(other, bus - 1)] / frame.root[(bus, bus - 1)];
    let direct: Vec<f64> =
        batch.map(|other| if other < bus { at_once(other) } else { compliance(other) }).collect();

    let roots = secular::roots(device, direct[row], &spectrum)?;
    let drives: Vec<_> = roots.into_iter().map(|s| (s, [c64::ONE].as_slice())).collect();
    let mut poles = spectrum.respond(&drives, |s, _, mut shape, norm| {
        for (k, (entry, direct)) in shape.iter_mut().zip(&direct).enumerate() {
            *entry += if k < row { direct.into() } else { direct * s.value() };
        }
        let speed = std::mem::replace(&mut shape[row], c64::ONE);
        Pole::new(s, shape, norm - direct[row] + stored_energy(device, s, speed, c64::ONE))
    });
    still.iter_mut().for_each(|pole| pole.shape[row] = c64::ZERO);
    poles.append(&mut still);
    Some(poles)
}
