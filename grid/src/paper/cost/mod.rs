//! The squared H2 norm of Theorem 1, and its gradient by the sites' settings.
//!
//! After a unit step at each device in turn, the state starts at `W = A⁻¹B` from where it will settle, and
//! `C` gives each device's power less its final value. The cost is `tr(WᵀQW)`, with the Gramians
//!
//! ```text
//! AᵀQ + QA + CᵀC = 0        AP + PAᵀ + WWᵀ = 0
//! ```
//!
//! `modal` solves both from the modes of `A` and checks their residuals. The modes come from `assembly`, or
//! else from the QR algorithm. Where both fail that check, `doubling` solves the equations with no modes.

mod assembly;
mod doubling;
mod modal;
mod modes;
mod system;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use faer::{Mat, MatRef};
use gridshape_common::{Error, Result, Settings};

use self::assembly::{Assembly, Frame};
use self::modes::Modes;
use self::system::{Device, System};
use crate::{Cost, Grid};

/// The part of the work that is the same at any settings, done when it is first needed.
#[derive(Default)]
pub(crate) struct Groundwork {
    compliance: OnceLock<Mat<f64>>,
    generators: OnceLock<Option<Assembly>>,
}

impl Groundwork {
    fn assemble(&self, system: &System) -> Option<Modes> {
        let compliance = self.compliance.get_or_init(|| assembly::compliance_root(system.root)).as_ref();
        let (frame, devices) = (Frame { root: system.root, compliance }, system.devices);
        let first = || Assembly::begin(devices[0], devices.len());
        if system.first_site() == 0 {
            return first().attach(&frame, devices)?.modes(system);
        }
        // Rayon can start another evaluation on this thread meanwhile, so no lock is held over this work.
        if self.generators.get().is_none() {
            let generators = first().attach(&frame, &devices[..system.first_site()]);
            self.generators.get_or_init(|| generators);
        }
        self.generators.get()?.as_ref()?.attach(&frame, devices)?.modes(system)
    }
}

/// The cost of a `grid` whose reduced Laplacian is `root · rootᵀ`.
pub(crate) fn evaluate(
    grid: &Grid,
    root: MatRef<f64>,
    groundwork: &Groundwork,
    settings: &[Settings],
) -> Result<Cost> {
    let devices = devices(grid, settings)?;
    if devices.len() < 2 {
        // With no network to share it, a device's power steps straight to its final value.
        return Ok(Cost { h2_squared: 0.0, gradient: vec![Settings::default(); settings.len()] });
    }
    let system = System::minimal(&devices, settings.len(), root);
    // Work is handed over far faster between the pool's own threads than from outside it.
    rayon::scope(|_| {
        let assembled = groundwork.assemble(&system).filter(|modes| modes.undamped_device(&system).is_none());
        if let Some(cost) = assembled.and_then(|modes| modal::cost(&system, &modes)) {
            return Ok(cost);
        }
        if let Some(modes) = Modes::by_qr(&system) {
            if let Some(device) = modes.undamped_device(&system) {
                return Err(undamped(Some(grid.device_buses()[device])));
            }
            if let Some(cost) = modal::cost(&system, &modes) {
                return Ok(cost);
            }
        }
        doubling::cost(&System::with_every_filter(&devices, settings.len(), root))
            .ok_or_else(|| undamped(None))
    })
}

/// The generators, then the sites.
fn devices(grid: &Grid, settings: &[Settings]) -> Result<Vec<Device>> {
    if settings.len() != grid.sites.len() {
        let (given, sites) = (settings.len(), grid.sites.len());
        return Err(Error::input(format!("there are settings for {given} sites, and the study has {sites}")));
    }
    let usable =
        |x: &Settings| x.to_array().iter().all(|v| v.is_finite()) && x.inertia > 0.0 && x.shaping_time > 0.0;
    if let Some(site) = settings.iter().position(|x| !usable(x)) {
        return Err(Error::input(format!(
            "site \"{}\" has settings that no inverter can take",
            grid.sites[site].name
        ))
        .remedy("make them finite, with inertia and shaping_time above zero"));
    }
    Ok(grid.generators.iter().map(Device::from).chain(settings.iter().map(Device::from)).collect())
}

fn undamped(bus: Option<u64>) -> Error {
    let place = bus.map(|bus| format!(", strongest at bus {bus},")).unwrap_or_default();
    Error::input(format!("an oscillation{place} never dies out, so the control effort is infinite"))
        .remedy("give the generators some damping, and keep each site's damping above its shaping_gain")
}
