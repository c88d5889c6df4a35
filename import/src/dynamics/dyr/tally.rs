//! What became of each record of a DYR file.

use std::collections::BTreeMap;

use super::records::Record;
use crate::case::Unit;
use crate::dynamics::{names, report_unknown_model};
use crate::summary::{Summary, count, listed};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fate {
    Used,
    Exciter,
    NotNeeded,
    NoUnit,
    UnknownElsewhere,
    NoMachine,
    Replaced,
    OddLength,
    Unconfirmed,
    InfiniteBus,
    NotSynchronous,
    LoadControl,
    Fractions,
    ValveCurve,
    Unknown,
}

/// For each fate and model, the records' units.
#[derive(Default)]
pub(super) struct Tally(BTreeMap<Fate, BTreeMap<String, Vec<Option<usize>>>>);

impl Tally {
    pub fn add(&mut self, fate: Fate, record: &Record, unit: Option<usize>) {
        self.0.entry(fate).or_default().entry(record.model()).or_default().push(unit);
    }

    pub fn report(&self, name: &str, units: &[Unit], summary: &mut Summary) {
        let affected =
            |found: &[Option<usize>]| -> Vec<&Unit> { found.iter().flatten().map(|&k| &units[k]).collect() };
        for (fate, models) in &self.0 {
            let total = count(models.values().map(Vec::len).sum(), "record");
            let by_model = listed(models.iter().map(|(model, found)| format!("{} {model}", found.len())));
            let by_unit =
                listed(models.iter().map(|(model, found)| format!("{model} on {}", names(&affected(found)))));
            let Summary { read, dropped, assumed, warnings } = summary;
            match fate {
                Fate::Used => read.push(format!("{name}: PSS/E DYR; {by_model}.")),
                Fate::Exciter => {
                    dropped.push(format!("The values in {total} of exciters, whose dynamics have no part: {by_model}."))
                }
                Fate::NotNeeded => dropped.push(format!("{total} of stabilisers, limiters, loads and load shedding: {by_model}.")),
                Fate::NoUnit => {
                    dropped.push(format!("{total} for units that are absent or out of service: {by_model}."))
                }
                Fate::UnknownElsewhere => dropped.push(format!(
                    "{total} of unknown models for no running unit, as relays, DC lines and events have: {by_model}."
                )),
                Fate::NoMachine => warnings.push(format!("Governors with no machine to drive are ignored: {by_unit}.")),
                Fate::Replaced => warnings.push(format!("Duplicate records: a later one replaces {by_unit}.")),
                Fate::OddLength => warnings.push(format!("More or fewer values than the model has: {by_unit}.")),
                Fate::Unconfirmed => assumed.push(format!(
                    "No open reader confirms the order of the values in {by_model}. It is taken from related models."
                )),
                Fate::InfiniteBus => {
                    warnings.push(format!("H = 0 marks an infinite bus, which a study cannot hold: {by_unit}."))
                }
                Fate::NotSynchronous => warnings.push(format!(
                    "Compensators and induction machines give constant power, and no inertia: {by_unit}."
                )),
                Fate::LoadControl => warnings
                    .push(format!("Load control (Kimw), which slowly undoes the droop, is ignored: {by_unit}.")),
                Fate::Fractions => warnings.push(format!(
                    "Turbine fractions K1 to K8 that do not sum to 1, which simulators read differently. A detailed \
                     study scales them to 1, and a paper study takes them as they are: {by_unit}."
                )),
                Fate::ValveCurve => assumed.push(format!(
                    "{by_model} as IEEEG1 with a deadband: the valve's curve is straight, and it has no backlash."
                )),
                Fate::Unknown => {
                    models.iter().for_each(|(model, found)| report_unknown_model(model, &affected(found), summary))
                }
            }
        }
    }
}
