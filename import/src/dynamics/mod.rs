//! Machines and governors, reduced to each bus's inertia, damping, turbine gain and turbine time.

pub(crate) mod dyr;
mod governors;
mod hydro;
pub(crate) mod machine;
pub(crate) mod spreadsheet;

use std::collections::BTreeMap;

use gridshape_grid::Generator;

use self::hydro::Transfer;
use self::machine::{Governor, Machine};
use crate::case::{Case, Unit};
use crate::summary::{Summary, count, figure, listed};

/// One lag fits a governor badly if it moves the unit's frequency nadir by more than this fraction.
const NADIR_ERROR: f64 = 0.1;

/// The machines of each node as one generator. A machine with no damping gets `default_damping` on its own base.
pub(crate) fn generators(case: &Case, default_damping: f64) -> BTreeMap<usize, Generator> {
    let mut generators = BTreeMap::new();
    for (unit, machine) in machines(&case.units) {
        let bus = case.buses[unit.node].number;
        let total = generators.entry(unit.node).or_insert(Generator::new(bus, 0.0, 0.0));
        let damping = Some(machine.total_damping()).filter(|damping| *damping > 0.0);
        total.inertia += 2.0 * machine.inertia_constant * machine.mva / case.base_mva;
        total.damping += damping.unwrap_or(default_damping * machine.mva) / case.base_mva;
        let Some(governor) = machine.governor.as_ref().filter(|governor| governor.has_droop()) else {
            continue;
        };
        let gain = governor.gain / case.base_mva;
        if governor.time > 0.0 {
            total.turbine_gain += gain;
            total.turbine_time += (governor.time - total.turbine_time) * gain / total.turbine_gain;
        } else {
            total.damping += gain;
        }
    }
    generators
}

fn machines(units: &[Unit]) -> impl Iterator<Item = (&Unit, &Machine)> {
    units.iter().filter_map(|unit| Some((unit, unit.machine.as_ref()?)))
}

/// "3 units (450 MVA)".
fn rated<'a>(units: impl IntoIterator<Item = &'a Unit>) -> String {
    let mva = |unit: &Unit| unit.machine.as_ref().map(|machine| machine.mva).or(unit.mva).unwrap_or(0.0);
    let ratings: Vec<f64> = units.into_iter().map(mva).collect();
    format!("{} ({} MVA)", count(ratings.len(), "unit"), figure(ratings.iter().sum()))
}

fn names(units: &[&Unit]) -> String {
    listed(units.iter().map(|unit| unit.name()))
}

/// Accounts for the units of `case`, which are those that no site replaces.
pub(crate) fn report(case: &Case, default_damping: f64, summary: &mut Summary) {
    report_units_without_machine(case, summary);
    let select = |test: &dyn Fn(&Machine) -> bool| -> Vec<&Unit> {
        machines(&case.units).filter(|(_, machine)| test(machine)).map(|(unit, _)| unit).collect()
    };
    let with_governor = |test: fn(&Governor) -> bool| select(&|m| m.governor.as_ref().is_some_and(test));
    summary.read.push(format!(
        "Machines in the study: {}; with a governor, {}.",
        rated(select(&|_| true)),
        rated(with_governor(Governor::has_droop))
    ));
    summary.assumed.push(
        "A governor is one lag with the same gain and mean delay, without limits or deadbands. Units on one \
         bus add, and their turbine times are averaged by gain. Machine reactances are left out."
            .into(),
    );
    let undamped = select(&|machine| machine.total_damping() <= 0.0);
    if !undamped.is_empty() {
        summary.assumed.push(format!(
            "The data has no damping for {}. Each gets {default_damping} pu on its own base (--default-damping).",
            rated(undamped)
        ));
    }
    let faults = [
        (
            select(&|m| m.governor.is_none() && m.unknown_governor.is_none()),
            "No governor of a known model in the data, so no turbine gain",
        ),
        (with_governor(|g| g.gain == 0.0), "A governor gain of zero, so no frequency response"),
        (
            with_governor(|g| g.gain != 0.0 && !g.has_droop()),
            "An isochronous governor or no positive droop, so no governor is counted",
        ),
        (
            with_governor(|g| g.has_droop() && g.time <= 0.0),
            "A turbine time that is not positive, so the gain is counted as damping",
        ),
    ];
    for (units, fault) in faults.into_iter().filter(|(units, _)| !units.is_empty()) {
        summary.warnings.push(format!("{fault}, on {}: {}.", rated(units.iter().copied()), names(&units)));
    }
    let mut unknown: BTreeMap<&str, Vec<&Unit>> = BTreeMap::new();
    for (unit, machine) in machines(&case.units) {
        machine.unknown_governor.iter().for_each(|model| unknown.entry(model).or_default().push(unit));
    }
    unknown.iter().for_each(|(model, units)| report_unknown_model(model, units, summary));
    report_hydro(case, default_damping, summary);
}

fn report_unknown_model(model: &str, units: &[&Unit], summary: &mut Summary) {
    let affected = rated(units.iter().copied());
    summary.warnings.push(format!("The unknown model {model} is ignored, on {affected}: {}.", names(units)));
}

fn report_units_without_machine(case: &Case, summary: &mut Summary) {
    let (inverters, others): (Vec<&Unit>, Vec<&Unit>) =
        case.units.iter().filter(|unit| unit.machine.is_none()).partition(|unit| unit.inverter);
    let account = |units: &[&Unit]| {
        let output = units.iter().map(|unit| unit.power.re).sum::<f64>() * case.base_mva;
        format!(
            "{} at {} MW, taken as negative load: {}.",
            count(units.len(), "unit"),
            figure(output),
            names(units)
        )
    };
    if !inverters.is_empty() {
        summary
            .assumed
            .push(format!("Inverter plants with no site give no response. {}", account(&inverters)));
    }
    if !others.is_empty() {
        summary.warnings.push(format!("Running with no machine record: {}", account(&others)));
    }
}

fn report_hydro(case: &Case, default_damping: f64, summary: &mut Summary) {
    let (mut units, mut least, mut most) = (Vec::new(), f64::INFINITY, 0.0_f64);
    let mut well_fitted = Vec::new();
    for (unit, machine) in machines(&case.units) {
        let Some(governor) = machine.governor.as_ref().filter(|g| g.has_droop() && g.time > 0.0) else {
            continue;
        };
        let Some(whole) = &governor.hydro else { continue };
        let damping = Some(machine.total_damping() / machine.mva).filter(|damping| *damping > 0.0);
        let nadir = |response: &Transfer| {
            response.nadir(
                2.0 * machine.inertia_constant,
                damping.unwrap_or(default_damping),
                governor.gain / machine.mva,
            )
        };
        let ratio = nadir(whole) / nadir(&Transfer::lag(governor.time));
        if (ratio - 1.0).abs() <= NADIR_ERROR {
            well_fitted.push(unit);
        } else {
            units.push(unit);
            (least, most) = (least.min(ratio), most.max(ratio));
        }
    }
    let cause = "Hydro power first moves the wrong way, which one lag cannot show";
    if !units.is_empty() {
        summary.warnings.push(format!(
            "{cause}. It fits {} badly: carrying a step alone, each has a frequency nadir {least:.2} to {most:.2} \
             times as deep with its full governor. They are {}.",
            rated(units.iter().copied()),
            names(&units)
        ));
    }
    if !well_fitted.is_empty() {
        let percent = 100.0 * NADIR_ERROR;
        summary
            .warnings
            .push(format!("{cause}. For {} it still gives the nadir to {percent}%.", rated(well_fitted)));
    }
}
