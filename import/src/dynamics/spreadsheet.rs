//! Dynamics from a table that a user keeps, and the template of that table.

use std::collections::{HashMap, HashSet};

use gridshape_common::text::spreadsheet_text;
use gridshape_common::{Error, Result};
use gridshape_study::{Base, Quantity};

use super::machine::{Circuits, Governor, Machine};
use super::typical::{rating, report_unrated};
use super::windings::Windings;
use crate::case::{Case, Unit};
use crate::summary::{Summary, count, figure, short};
use crate::table::{Row, Table};
use crate::topology::Network;

/// The first eight are all that a paper study uses.
#[rustfmt::skip]
const COLUMNS: [&str; 13] = [
    "bus", "id", "mva", "h", "damping", "droop", "turbine_time", "note",
    "reactance", "transient_reactance", "synchronous_reactance", "exciter", "deadband",
];
const PAPER_COLUMNS: usize = 8;
/// The columns of the direct axis's X, X′ and X″.
const REACTANCES: [&str; 3] = ["synchronous_reactance", "transient_reactance", "reactance"];
/// No machine has this much: such a number is a percentage without its sign.
const LARGEST_REACTANCE: f64 = 5.0;
/// No governor's deadband is this wide, in per unit: such a number is in Hz or mHz, without its unit.
const WIDEST_DEADBAND: f64 = 0.02;

/// Gives the network's units the machines of the table `name`. Returns the units that it says have none.
pub(crate) fn attach(
    name: &str,
    text: &str,
    network: &mut Network,
    base: Base,
    summary: &mut Summary,
) -> Result<HashSet<usize>> {
    let table = Table::read(text, &COLUMNS, summary)?;
    table.require("h")?;
    let mut on_bus: HashMap<u64, Vec<usize>> = HashMap::new();
    network.case.units.iter().enumerate().for_each(|(k, unit)| on_bus.entry(unit.bus).or_default().push(k));
    let (mut lines, mut no_machine, mut idle, mut unrated) = (HashMap::new(), HashSet::new(), 0, Vec::new());
    for row in table.rows() {
        let units = units_of(&row, &on_bus, network)?;
        idle += usize::from(units.is_empty());
        let own: Vec<f64> = units.iter().map(|&k| rating(&network.case, &network.case.units[k])).collect();
        let stated = row.number("mva")?;
        if stated.is_some_and(|mva| mva <= 0.0) {
            return Err(row.error("mva", "must be positive"));
        }
        for (&k, mva) in units.iter().zip(&own) {
            let unit = &mut network.case.units[k];
            if let Some(first) = lines.insert(k, row.line) {
                return Err(row.error("bus", &format!("but line {first} has unit {} already", unit.name())));
            }
            unit.machine =
                machine(&row, base, stated.map_or(*mva, |total| total * mva / own.iter().sum::<f64>()))?;
            no_machine.extend((row.number("h")? == Some(0.0)).then_some(k));
            unrated.extend(
                (unit.machine.is_some() && stated.is_none() && unit.mva != Some(*mva)).then(|| unit.name()),
            );
        }
    }
    summary.read.push(format!("{name}: a table of dynamics for {}.", count(lines.len(), "unit")));
    if idle > 0 {
        summary
            .dropped
            .push(format!("{} for units that are out of service or on another island.", count(idle, "row")));
    }
    report_unrated(unrated, summary);
    Ok(no_machine)
}

/// Whether two ids are one, given that a spreadsheet turns 01 into 1.
fn alike(a: &str, b: &str) -> bool {
    a == b || a.parse::<f64>().is_ok_and(|number| b.parse() == Ok(number))
}

/// Those of the `units` at the indices `here` that have the `id`; with none, all.
pub(crate) fn with_id(here: &[usize], units: &[Unit], id: &str) -> Vec<usize> {
    let exact = here.iter().any(|&k| units[k].id == id);
    let named = |other: &str| id.is_empty() || if exact { other == id } else { alike(other, id) };
    here.iter().copied().filter(|&k| named(&units[k].id)).collect()
}

/// The running units that a row names: with no id, all those on its bus.
fn units_of(row: &Row, on_bus: &HashMap<u64, Vec<usize>>, network: &Network) -> Result<Vec<usize>> {
    let (bus, id) = (row.bus()?, row.text("id").to_uppercase());
    let here = on_bus.get(&bus).map_or(&[][..], Vec::as_slice);
    let units = with_id(here, &network.case.units, &id);
    let is_idle =
        || network.idle.iter().any(|(at, other)| *at == bus && (id.is_empty() || alike(other, &id)));
    if !units.is_empty() || is_idle() {
        return Ok(units);
    }
    Err(Error::input(format!("the grid has no unit {id} on bus {bus}").replace("  ", " "))
        .at_line(row.line)
        .remedy("--template writes a table of the units that it has"))
}

fn machine(row: &Row, base: Base, mva: f64) -> Result<Option<Machine>> {
    let (damping, droop, time) =
        (row.number("damping")?, row.fraction("droop")?, row.number("turbine_time")?);
    let inertia = match row.number("h")? {
        None if damping.or(droop).or(time).is_some() => {
            return Err(row.error("h", "but the row has other dynamics"));
        }
        None | Some(0.0) => return Ok(None),
        Some(inertia) => inertia,
    };
    let mut machine = Machine::new(mva, inertia, damping.unwrap_or(0.0)).map_err(|e| e.at_line(row.line))?;
    (machine.circuits, machine.exciter) = (circuits(row)?, exciter(row)?);
    let deadband = row.amount("deadband", base, Quantity::Frequency)?.unwrap_or(0.0);
    if !(0.0..WIDEST_DEADBAND).contains(&deadband) {
        return Err(row.error("deadband", "which no governor has").remedy("write it as 36 mHz or 0.036 Hz"));
    }
    machine.governor = match (droop, time) {
        (None, None) => None,
        (None, Some(_)) => return Err(row.error("droop", "but the row has a turbine_time")),
        (Some(droop), _) if !(droop > 0.0 && droop < 1.0) => {
            return Err(row
                .error("droop", "not a fraction between 0 and 1")
                .remedy("write 0.05 or 5%; leave it empty for no governor"));
        }
        (Some(droop), Some(time)) if time > 0.0 => {
            Some(Governor { deadband: [deadband; 2], ..Governor::lag(mva / droop, time) })
        }
        _ => return Err(row.error("turbine_time", "but a governor needs a positive one")),
    };
    Ok(Some(machine))
}

/// The machine's windings, as far as the row has them. A typical machine gives the rest.
fn circuits(row: &Row) -> Result<Circuits> {
    let mut given = [None; 3];
    for (value, column) in given.iter_mut().zip(REACTANCES) {
        *value = row.fraction(column)?;
        if value.is_some_and(|reactance| !(reactance > 0.0 && reactance < LARGEST_REACTANCE)) {
            let fault = format!("not between 0 and {LARGEST_REACTANCE} per unit on the machine's base");
            return Err(row.error(column, &fault).remedy("write 0.2 or 20%"));
        }
    }
    let typical = Windings::TYPICAL.direct.reactances;
    let Some(factor) = (0..3).rev().find_map(|k| Some(given[k]? / typical[k])) else {
        return Ok(Circuits::Unknown);
    };
    let mut windings = Windings::typical_behind(factor * typical[2]);
    let mut lower = 0.0_f64;
    for k in (0..3).rev() {
        if given[k].is_some_and(|reactance| reactance < lower) {
            return Err(row.error(REACTANCES[k], &format!("which is below `{}`", REACTANCES[k + 1])));
        }
        let above = given[..k].iter().flatten().fold(f64::INFINITY, |least, x| least.min(*x));
        lower = given[k].unwrap_or(windings.direct.reactances[k].min(above).max(lower));
        windings.quadrature.reactances[k] *= lower / windings.direct.reactances[k];
        windings.direct.reactances[k] = lower;
    }
    Ok(Circuits::Estimated(windings))
}

/// Whether the row's machine has an exciter, as nearly all have.
fn exciter(row: &Row) -> Result<bool> {
    match row.text("exciter").to_lowercase().as_str() {
        "" | "yes" | "y" | "true" | "1" => Ok(true),
        "no" | "n" | "false" | "0" => Ok(false),
        _ => Err(row.error("exciter", "neither yes nor no")),
    }
}

/// The table with a row for each running unit, and whatever dynamics are known.
pub(crate) fn template(case: &Case, base: Base, detailed: bool) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let rows = case.units.iter().map(|unit| template_row(case, unit, base));
    let width = if detailed { COLUMNS.len() } else { PAPER_COLUMNS };
    let failed = |e: &dyn std::error::Error| Error::failure(format!("cannot write the table: {e}"));
    std::iter::once(COLUMNS.map(String::from))
        .chain(rows)
        .try_for_each(|row| writer.write_record(&row[..width]))
        .map_err(|e| failed(&e))?;
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|e| failed(&e))?).into_owned())
}

fn template_row(case: &Case, unit: &Unit, base: Base) -> [String; COLUMNS.len()] {
    let machine = unit.machine.as_ref();
    let mva = machine.map_or_else(|| rating(case, unit), |machine| machine.mva);
    let governor =
        machine.and_then(|machine| machine.governor.as_ref()).filter(|g| g.has_droop() && g.time > 0.0);
    let cell = |value: Option<f64>| value.map_or(String::new(), |value| short(value).to_string());
    let remark = match (unit.inverter && machine.is_none(), unit.mva == Some(mva)) {
        (true, _) => " from an inverter plant",
        (false, false) => " with an estimated rating",
        (false, true) => "",
    };
    let reactances = match machine.map(|machine| machine.circuits) {
        Some(Circuits::Known(windings) | Circuits::Estimated(windings)) => {
            windings.direct.reactances.map(Some)
        }
        Some(Circuits::Classical(own)) => [None, None, own.or(unit.source_reactance)],
        _ => [None; 3],
    };
    let deadband =
        governor.map(|governor| governor.deadband[0] * base.frequency_hz).filter(|width| *width > 0.0);
    [
        unit.bus.to_string(),
        spreadsheet_text(&unit.id).into_owned(),
        cell(Some(mva)),
        cell(machine.map(|machine| machine.inertia_constant).or(unit.inverter.then_some(0.0))),
        cell(machine.map(|machine| machine.total_damping() / mva).filter(|damping| *damping > 0.0)),
        cell(governor.map(|governor| mva / governor.gain)),
        cell(governor.map(|governor| governor.time)),
        format!("output {} MW{remark}", figure(unit.power.re * case.base_mva)),
        cell(reactances[2]),
        cell(reactances[1]),
        cell(reactances[0]),
        machine.map_or("", |machine| if machine.exciter { "yes" } else { "no" }).to_owned(),
        cell(deadband),
    ]
}
