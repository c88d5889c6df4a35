//! PSS/E DYR files, whose records join a case's units on bus and id.

mod models;
pub(crate) mod records;
mod tally;
mod values;

use std::collections::{BTreeMap, HashMap, HashSet};

use gridshape_common::Result;

use self::models::{Family, Form, GovernorModel, Kind, MachineModel, Rotor};
use self::records::Record;
use self::tally::{Fate, Tally};
use super::governors;
use crate::case::Unit;
use crate::summary::{Summary, listed};
use crate::topology::Network;

pub(crate) use self::records::looks_like;

/// The position of GGOV1's gain on the error in megawatts.
const LOAD_CONTROL: usize = 26;
/// IEEEG1's fractions sum to 1 if they are this near to it: they are written with three digits.
const FRACTIONS_ERROR: f64 = 0.005;

/// Gives the network's units the machines and governors of the file `name`.
///
/// Returns the units that it shows to be no synchronous machine.
pub(crate) fn attach(
    name: &str,
    text: &str,
    network: &mut Network,
    frequency_hz: f64,
    summary: &mut Summary,
) -> Result<HashSet<usize>> {
    let contents = records::read(text)?;
    let units = &mut network.case.units;
    let index = units.iter().enumerate().map(|(k, unit)| ((unit.bus, unit.id.clone()), k)).collect();
    let mut join = Join { index, base_mva: network.case.base_mva, frequency_hz, tally: Tally::default() };
    let sorted = join.sort(&contents.records, units);
    for (&k, &(record, model)) in &sorted.machines {
        join.equip(record, model, k, &mut units[k]).map_err(|e| e.at_line(record.line()))?;
    }
    for (&k, &(record, model)) in &sorted.governors {
        join.govern(record, model, k, units).map_err(|e| e.at_line(record.line()))?;
    }
    for k in sorted.excited {
        units[k].machine.iter_mut().for_each(|machine| machine.exciter = true);
    }
    join.tally.report(name, units, summary);
    if !contents.headings.is_empty() {
        let lines = listed(&contents.headings);
        summary.dropped.push(format!("Text in {name} that is no record, from line {lines}."));
    }
    if !contents.hidden.is_empty() {
        summary.warnings.push(format!(
            "What follows a slash is a comment, so the second record on a line of {name} is not read: line {}.",
            listed(&contents.hidden)
        ));
    }
    if !contents.unclosed.is_empty() {
        summary.warnings.push(format!(
            "A record of {name} has no closing slash. The next one is read here, and a simulator may lose it: line {}.",
            listed(&contents.unclosed)
        ));
    }
    Ok(sorted.not_synchronous)
}

/// The records of running units: for each, the last of each kind.
#[derive(Default)]
struct Sorted<'a> {
    machines: BTreeMap<usize, (&'a Record<'a>, &'static MachineModel)>,
    governors: BTreeMap<usize, (&'a Record<'a>, &'static GovernorModel)>,
    excited: Vec<usize>,
    not_synchronous: HashSet<usize>,
}

struct Join {
    index: HashMap<(u64, String), usize>,
    base_mva: f64,
    frequency_hz: f64,
    tally: Tally,
}

impl Join {
    fn running(&self, unit: Option<(u64, String)>) -> Option<usize> {
        self.index.get(&unit?).copied()
    }

    /// Sorts the records by their units, and marks the inverter plants.
    fn sort<'a>(&mut self, records: &'a [Record], units: &mut [Unit]) -> Sorted<'a> {
        let mut sorted = Sorted::default();
        for record in records {
            let unit = self.running(record.unit());
            let outcome = match (record.kind, unit) {
                (Kind::Auxiliary | Kind::Load, _) => Some((Fate::NotNeeded, record)),
                (Kind::Unknown, None) => Some((Fate::UnknownElsewhere, record)),
                (Kind::Unknown, Some(_)) => Some((Fate::Unknown, record)),
                (_, None) => Some((Fate::NoUnit, record)),
                (Kind::Machine(model), Some(k)) => {
                    sorted.machines.insert(k, (record, model)).map(|(earlier, _)| (Fate::Replaced, earlier))
                }
                (Kind::Governor(model), Some(k)) => {
                    sorted.governors.insert(k, (record, model)).map(|(earlier, _)| (Fate::Replaced, earlier))
                }
                (Kind::Exciter, Some(k)) => {
                    sorted.excited.push(k);
                    Some((Fate::Exciter, record))
                }
                (Kind::Inverter, Some(k)) => {
                    units[k].inverter = true;
                    Some((Fate::Used, record))
                }
                (Kind::NotSynchronous, Some(k)) => {
                    sorted.not_synchronous.insert(k);
                    Some((Fate::NotSynchronous, record))
                }
            };
            outcome.into_iter().for_each(|(fate, record)| self.tally.add(fate, record, unit));
        }
        sorted
    }

    fn accept(&mut self, record: &Record, k: usize, values: usize) {
        self.tally.add(Fate::Used, record, Some(k));
        if record.len() != values {
            self.tally.add(Fate::OddLength, record, Some(k));
        }
        if models::UNCONFIRMED.contains(&record.name.as_str()) {
            self.tally.add(Fate::Unconfirmed, record, Some(k));
        }
    }

    fn equip(&mut self, record: &Record, model: &MachineModel, k: usize, unit: &mut Unit) -> Result<()> {
        let &(values, position) =
            model.layouts.iter().find(|layout| layout.0 == record.len()).unwrap_or(&model.layouts[0]);
        if model.rotor == Rotor::Classical && record.value(position) == 0.0 {
            self.tally.add(Fate::InfiniteBus, record, Some(k));
            return Ok(());
        }
        self.accept(record, k, values);
        unit.machine =
            Some(values::machine(record, model.rotor, position, unit.mva.unwrap_or(self.base_mva))?);
        Ok(())
    }

    fn govern(&mut self, record: &Record, model: &GovernorModel, k: usize, units: &mut [Unit]) -> Result<()> {
        let Some(machine) = &units[k].machine else {
            self.tally.add(Fate::NoMachine, record, Some(k));
            return Ok(());
        };
        let reading = values::Reading::new(record, model);
        self.accept(record, k, reading.expected());
        let odd_sum = || (governors::steam_fractions(&|at| reading.value(at)) - 1.0).abs() > FRACTIONS_ERROR;
        let remarks = [
            (model.family == Family::General && reading.value(LOAD_CONTROL) > 0.0, Fate::LoadControl),
            (model.family == Family::Steam && odd_sum(), Fate::Fractions),
            (model.form == Form::Western, Fate::ValveCurve),
        ];
        for (_, fate) in remarks.into_iter().filter(|(applies, _)| *applies) {
            self.tally.add(fate, record, Some(k));
        }
        let shafts = reading.governors(machine, units[k].power.re * self.base_mva, self.frequency_hz)?;
        for (unit, governor) in [Some(k), self.running(record.second_shaft())].into_iter().zip(shafts) {
            match unit.and_then(|k| units[k].machine.as_mut()) {
                Some(machine) => machine.governor = Some(governor),
                None => self.tally.add(Fate::NoMachine, record, Some(k)),
            }
        }
        Ok(())
    }
}
