//! Every state of a mode, from its speeds.

use faer::c64;

use super::point::Point;
use super::spectrum::Pole;
use crate::paper::cost::modes::{Mode, Modes};
use crate::paper::cost::system::{Device, System};
use crate::paper::dense::{shared_product, zeros};

/// The eigenvectors of `system` whose speeds `poles` give.
pub(super) fn modes(poles: &[Pole], system: &System) -> Option<Modes> {
    let (n, angles) = (system.devices.len(), system.angles());
    let (mut modes, mut states) = (Vec::new(), 0);
    for pole in poles {
        modes.push(Mode { value: pole.point.value(), at: states });
        states += 1 + usize::from(pole.is_pair());
    }
    let (mut vectors, mut relative) = (zeros(system.states(), states), zeros(angles, states));
    for (pole, mode) in poles.iter().zip(&modes) {
        let period = mode.value.inv();
        (1..n).for_each(|i| mode.write(&mut relative, i - 1, (pole.shape[i] - pole.shape[0]) * period));
    }
    let energies = shared_product(system.root.subrows(1, angles).transpose(), relative.as_ref());
    let powers = shared_product(system.root, energies.as_ref());
    vectors.subrows_mut(0, angles).copy_from(energies);

    let masses: Vec<f64> = system.devices.iter().map(|device| device.inertia.sqrt()).collect();
    for (pole, mode) in poles.iter().zip(&modes) {
        (0..n).for_each(|i| mode.write(&mut vectors, system.speed(i), pole.shape[i] * masses[i]));
        for lag in &system.lags {
            let (i, power) = (lag.device, mode.read(|k| powers[(lag.device, k)]));
            let output = lag_output(system.devices[i], pole.point, pole.shape[i], power);
            mode.write(&mut vectors, lag.state, output / lag.unit);
        }
    }
    Modes::new(system, modes, vectors)
}

/// `y'(s) speed²`: a device's term in the norm of a mode in which it injects `power`.
pub(super) fn stored_energy(device: Device, s: Point, speed: c64, power: c64) -> c64 {
    let kinetic = device.inertia * speed * speed;
    if device.gain == 0.0 {
        return kinetic;
    }
    kinetic - lag_output(device, s, speed, power).powu(2) * (device.time / device.gain)
}

/// The output of a device's lag. It follows from the speed, except near the lag's own pole, where that
/// would magnify the speed's rounding more than the device's power balance does.
fn lag_output(device: Device, s: Point, speed: c64, power: c64) -> c64 {
    let (rate, from_pole) = (device.gain / device.time, s.plus(1.0 / device.time));
    if from_pole.norm_sqr() * device.inertia > rate.abs() {
        -rate * speed / from_pole
    } else {
        (device.inertia * s.value() + device.damping) * speed + power
    }
}
