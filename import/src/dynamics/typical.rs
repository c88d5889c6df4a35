//! Typical values for the machines that have no data, and ratings for the units that have none.

use std::collections::HashSet;

use gridshape_common::Result;

use super::machine::{Governor, Machine};
use super::{name_units, names, rated};
use crate::case::{Case, Role, Unit};
use crate::summary::{Summary, listed, rounded};

/// A middling steam or gas unit: H in seconds, its droop, and its turbine time in seconds.
const TYPICAL: [f64; 3] = [4.0, 0.05, 6.0];
/// A unit with no credible rating is taken to give this share of one at the most.
const TYPICAL_LOADING: f64 = 0.8;
/// What programs write for a machine base that nobody gave, besides the system base.
const FILLER_MVA: f64 = 100.0;
/// Such a base is believed only if the unit's capacity, or else its output, is at least this share of it.
const CREDIBLE_CAPACITY: f64 = 0.6;
const CREDIBLE_OUTPUT: f64 = 0.3;

/// The unit's machine base. Many files hold a filler there, which shows beside its output or its capacity.
pub(crate) fn rating(case: &Case, unit: &Unit) -> f64 {
    let output = unit.power.re.abs() * case.base_mva;
    let capacity = unit.power_limits[1].map(|most| most * case.base_mva).filter(|most| *most > 0.0);
    let size = capacity.unwrap_or(0.0).max(output);
    let credible = |mva: &f64| match *mva == FILLER_MVA || *mva == case.base_mva {
        true if size > 0.0 => {
            let least = if capacity.is_some() { CREDIBLE_CAPACITY } else { CREDIBLE_OUTPUT };
            (least..=1.0 / TYPICAL_LOADING).contains(&(size / mva))
        }
        _ => *mva >= output * TYPICAL_LOADING,
    };
    let estimate = if size > 0.0 { rating_for(size) } else { case.base_mva };
    unit.mva.filter(credible).unwrap_or(estimate)
}

/// A rating in MVA for a unit that gives at most this many MW.
pub(crate) fn rating_for(megawatts: f64) -> f64 {
    rounded(megawatts / TYPICAL_LOADING, 3)
}

pub(crate) fn report_unrated(units: Vec<String>, summary: &mut Summary) {
    if !units.is_empty() {
        summary.assumed.push(format!(
            "Where a unit has no rating that fits its output and its capacity, it is the larger of those over \
             {TYPICAL_LOADING}, or the system base if it has neither: {}.",
            listed(units)
        ));
    }
}

/// Whether a unit generates, or could. A compensator has no real power, or only a filler for it, and a load draws it.
pub(crate) fn may_be_machine(case: &Case, unit: &Unit) -> bool {
    let has_capacity =
        unit.power_limits[1].is_some_and(|most| most > 0.0 && most * case.base_mva != FILLER_MVA);
    let generates = unit.power.re > 0.0 || (unit.power.re == 0.0 && has_capacity);
    !unit.inverter && !unit.not_a_machine && (generates || case.buses[unit.node].role == Role::Swing)
}

/// Gives typical values to each unit that lacks a machine, may be one, and is not `exempt`.
pub(crate) fn fill(
    case: &mut Case,
    exempt: &HashSet<usize>,
    detailed: bool,
    summary: &mut Summary,
) -> Result<()> {
    let [inertia, droop, time] = TYPICAL;
    let lacks =
        |k: &usize| case.units[*k].machine.is_none() && !case.units[*k].inverter && !exempt.contains(k);
    let (filled, others): (Vec<usize>, Vec<usize>) =
        (0..case.units.len()).filter(lacks).partition(|&k| may_be_machine(case, &case.units[k]));
    let mut unrated = Vec::new();
    for &k in &filled {
        let mva = rating(case, &case.units[k]);
        let governor = Some(Governor::lag(mva / droop, time));
        case.units[k].machine = Some(Machine { governor, exciter: true, ..Machine::new(mva, inertia, 0.0)? });
        unrated.extend((case.units[k].mva != Some(mva)).then(|| case.units[k].name()));
    }
    let [filled, others] =
        [filled, others].map(|units| units.iter().map(|&k| &case.units[k]).collect::<Vec<_>>());
    if !filled.is_empty() {
        // A verdict that rests on placeholders must say so wherever it is shown.
        let findings = if detailed { &mut summary.warnings } else { &mut summary.assumed };
        findings.push(format!(
            "Typical values (--typical), H = {inertia} s, droop {droop} and turbine time {time} s, for {}: {}.",
            rated(filled.iter().copied()),
            names(&filled)
        ));
    }
    name_units("No typical values for what may be a compensator or a load", &others, &mut summary.assumed);
    report_unrated(unrated, summary);
    Ok(())
}
