//! Machines and governors: their models, the files that hold them, and what the data lacks.

pub(crate) mod dyr;
mod governors;
pub(crate) mod machine;
pub(crate) mod polynomial;
pub(crate) mod psat;
pub(crate) mod spreadsheet;
pub(crate) mod transfer;
pub(crate) mod typical;
pub(crate) mod windings;

use std::collections::BTreeMap;

use self::machine::{Governor, Machine};
use crate::case::{Case, Unit};
use crate::summary::{Summary, count, figure, listed};

/// A governor with a longer mean delay, in seconds, is too slow to count as primary control.
const SLOW_GOVERNOR: f64 = 300.0;

pub(crate) fn machines(units: &[Unit]) -> impl Iterator<Item = (&Unit, &Machine)> {
    units.iter().filter_map(|unit| Some((unit, unit.machine.as_ref()?)))
}

/// "3 units (450 MVA)".
pub(crate) fn rated<'a>(units: impl IntoIterator<Item = &'a Unit>) -> String {
    let mva = |unit: &Unit| unit.machine.as_ref().map(|machine| machine.mva).or(unit.mva).unwrap_or(0.0);
    let ratings: Vec<f64> = units.into_iter().map(mva).collect();
    format!("{} ({} MVA)", count(ratings.len(), "unit"), figure(ratings.iter().sum()))
}

pub(crate) fn names(units: &[&Unit]) -> String {
    listed(units.iter().map(|unit| unit.name()))
}

/// The units whose machine passes the `test`.
pub(crate) fn select(case: &Case, test: impl Fn(&Machine) -> bool) -> Vec<&Unit> {
    machines(&case.units).filter(|(_, machine)| test(machine)).map(|(unit, _)| unit).collect()
}

/// The units whose governor passes the `test`.
pub(crate) fn governed(case: &Case, test: impl Fn(&Governor) -> bool) -> Vec<&Unit> {
    select(case, |machine| machine.governor.as_ref().is_some_and(&test))
}

/// Adds "`finding`, on 2 units (300 MVA): 1:1, 2:1." to `findings`, unless there are no `units`.
pub(crate) fn name_units(finding: &str, units: &[&Unit], findings: &mut Vec<String>) {
    if !units.is_empty() {
        findings.push(format!("{finding}, on {}: {}.", rated(units.iter().copied()), names(units)));
    }
}

/// Says what a study of either kind lacks for the units of `case`, which are those that no site replaces.
pub(crate) fn report(case: &Case, summary: &mut Summary) {
    report_units_without_machine(case, summary);
    summary.read.push(format!(
        "Machines in the study: {}; with a governor, {}.",
        rated(select(case, |_| true)),
        rated(governed(case, Governor::has_droop))
    ));
    let slow = format!(
        "A governor with a mean delay of over {SLOW_GOVERNOR} s, so the steady state that counts on it comes late"
    );
    let faults = [
        (
            select(case, |m| m.governor.is_none() && m.unknown_governor.is_none()),
            "No governor of a known model in the data, so no turbine gain",
        ),
        (governed(case, |g| g.gain == 0.0), "A governor gain of zero, so no frequency response"),
        (
            governed(case, |g| g.gain != 0.0 && !g.has_droop()),
            "An isochronous governor or no positive droop, so no governor is counted",
        ),
        (governed(case, |g| g.has_droop() && g.time > SLOW_GOVERNOR), &slow),
    ];
    faults.iter().for_each(|(units, fault)| name_units(fault, units, &mut summary.warnings));
    let mut unknown: BTreeMap<&str, Vec<&Unit>> = BTreeMap::new();
    for (unit, machine) in machines(&case.units) {
        machine.unknown_governor.iter().for_each(|model| unknown.entry(model).or_default().push(unit));
    }
    unknown.iter().for_each(|(model, units)| report_unknown_model(model, units, summary));
}

fn report_unknown_model(model: &str, units: &[&Unit], summary: &mut Summary) {
    name_units(&format!("The unknown model {model} is ignored"), units, &mut summary.warnings);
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
