//! PSS/E DYR files: records of `bus 'MODEL' id values… /`, which join a case's units on bus and id.
//!
//! powerio-tx's reader refuses records with no bus number and takes what follows a slash for the next record,
//! and it knows no model, so it is not used.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};

use gridshape_common::{Error, Result};

use super::governors::{self, Values};
use super::machine::{Governor, Machine};
use super::{names, report_unknown_model};
use crate::case::Unit;
use crate::read::fields::Line;
use crate::summary::{Summary, count, listed};
use crate::topology::Network;

/// Each machine model, how many values it has, and the position of H. D follows H.
const MACHINES: [(&str, usize, usize); 8] = [
    ("GENCLS", 2, 1),
    ("GENROU", 14, 5),
    ("GENROE", 14, 5),
    ("GENSAL", 12, 4),
    ("GENSAE", 12, 4),
    ("GENTPJ1", 16, 5),
    ("GENTPJ", 16, 5),
    ("GENTPF", 15, 5),
];
/// How the names of converters and their companion models begin.
const INVERTERS: &str = "REGC REGFM REEC REPC DERA PVG PVE WT3 WT4 WTDT WTAR WTPT WTTQ";
/// How the names of exciters, stabilisers, limiters and load models begin.
const NOT_NEEDED: &str = "AC BBSEX CELIN CIM CLOD CMLD COMP DC EMAC ES EX IEE2ST IEEEST IEEET IEEEVC IEEEX IEEL \
                          IEET IEEX IVOEX MAXEX MNLEX OEL PSS REMCMP REX SCRX SEXS ST UEL URST";
/// The position of GGOV1's gain on the error in megawatts.
const LOAD_CONTROL: usize = 26;

/// Whether `text` has a record's shape: a quoted model name in second place, and a slash somewhere.
pub(crate) fn looks_like(text: &str) -> bool {
    let named = |line: Line| {
        line.is_quoted(2) && line.number_at(1).is_some() && is_known(&line.text(2).to_uppercase())
    };
    text.lines().any(|line| named(Line::split(0, line)))
}

fn is_known(model: &str) -> bool {
    MACHINES.iter().any(|known| known.0 == model) || governors::MODELS.iter().any(|known| known.name == model)
}

fn begins_like(model: &str, beginnings: &str) -> bool {
    beginnings.split_whitespace().any(|beginning| model.starts_with(beginning))
}

/// Gives the network's units the machines and governors of the file `name`.
pub(crate) fn attach(name: &str, text: &str, network: &mut Network, summary: &mut Summary) -> Result<()> {
    let records = records(text)?;
    let units = &mut network.case.units;
    let index = units.iter().enumerate().map(|(k, unit)| ((unit.bus, unit.id.clone()), k)).collect();
    let mut join = Join { index, base_mva: network.case.base_mva, tallies: Default::default(), summary };
    let (machines, governors) = join.sort(&records, units);
    for (&k, record) in &machines {
        units[k].machine = join.machine(record, &units[k]).map_err(|e| e.at_line(record.number))?;
    }
    for (&k, record) in &governors {
        join.govern(record, k, units).map_err(|e| e.at_line(record.number))?;
    }
    join.report(name, units);
    Ok(())
}

/// Each record as one line of all its fields.
fn records(text: &str) -> Result<Vec<Line<'_>>> {
    let (mut records, mut open) = (Vec::new(), None::<Line>);
    let is_remark = |line: &str| ["@!", "!", "#"].iter().any(|mark| line.trim_start().starts_with(mark));
    for (number, text) in (1..).zip(text.lines()).filter(|(_, line)| !is_remark(line)) {
        let mut line = Line::split(number, text);
        let ends = line.comment.is_some();
        if line.open_quote {
            return Err(Error::input("a quote is never closed")
                .at_line(number)
                .remedy("close it, or get the whole file"));
        }
        match &mut open {
            // A comma that begins a line only parts it from the line before.
            Some(record) => {
                record.fields.extend(line.fields.drain(usize::from(text.trim_start().starts_with(','))..))
            }
            None => open = Some(line).filter(|line| !line.fields.is_empty()),
        }
        records.extend(open.take_if(|_| ends));
    }
    let swallows =
        |record: &&Line| record.fields.iter().skip(4).any(|field| is_known(&field.text.to_uppercase()));
    match open.as_ref().or(records.iter().find(swallows)) {
        Some(record) => Err(Error::input("this record has no closing slash; the file may be cut short")
            .at_line(record.number)
            .remedy("get the whole file, or end the record with /")),
        None => Ok(records),
    }
}

/// The model's name. A user model's wrapper has it after the id.
fn model(record: &Line) -> String {
    match record.text(2).to_uppercase() {
        wrapper if wrapper.starts_with("USR") => format!("{} ({wrapper})", record.text(4).to_uppercase()),
        name => name,
    }
}

/// Applies `read` to the record's values, and refuses it if one that was used is not a number.
fn with_values<T>(record: &Line, read: impl FnOnce(Values) -> T) -> Result<T> {
    let missing = Cell::new(None);
    let result = read(&|position| {
        record.number_at(position + 3).unwrap_or_else(|| {
            missing.set(missing.get().or(Some(position)));
            f64::NAN
        })
    });
    let Some(position) = missing.get() else { return Ok(result) };
    let found = match record.text(position + 3) {
        "" => "missing".to_owned(),
        text => format!("{text:?}, not a number"),
    };
    Err(Error::input(format!("value {position} of this {} record is {found}", model(record)))
        .remedy("correct the record"))
}

/// What became of a record.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Used,
    NotNeeded,
    NoUnit,
    NoMachine,
    Replaced,
    OddLength,
    InfiniteBus,
    LoadControl,
    Unknown,
}

/// The last record of one kind for each unit.
type ByUnit<'a> = BTreeMap<usize, &'a Line<'a>>;

struct Join<'a> {
    index: HashMap<(u64, String), usize>,
    base_mva: f64,
    /// For each fate and model, the records' units.
    tallies: BTreeMap<Fate, BTreeMap<String, Vec<Option<usize>>>>,
    summary: &'a mut Summary,
}

impl Join<'_> {
    /// The running unit that the two fields from `position` name.
    fn unit(&self, record: &Line, position: usize) -> Option<usize> {
        let bus = record.number_at(position).filter(|bus| bus.fract() == 0.0 && *bus >= 0.0)? as u64;
        let id = record.text(if position == 1 { 3 } else { position + 1 });
        self.index.get(&(bus, id.to_uppercase())).copied()
    }

    fn tally(&mut self, fate: Fate, record: &Line) {
        let unit = self.unit(record, 1);
        self.tallies.entry(fate).or_default().entry(model(record)).or_default().push(unit);
    }

    /// The machine and governor records of running units. Marks the inverter plants.
    fn sort<'a>(&mut self, records: &'a [Line], units: &mut [Unit]) -> (ByUnit<'a>, ByUnit<'a>) {
        let (mut machines, mut governors) = (ByUnit::new(), ByUnit::new());
        for record in records {
            let name = model(record);
            match self.unit(record, 1) {
                Some(k) if is_known(&name) => {
                    let kind = if name.starts_with("GEN") { &mut machines } else { &mut governors };
                    kind.insert(k, record)
                        .into_iter()
                        .for_each(|earlier| self.tally(Fate::Replaced, earlier));
                }
                _ if begins_like(&name, NOT_NEEDED) => self.tally(Fate::NotNeeded, record),
                Some(k) if begins_like(&name, INVERTERS) => {
                    units[k].inverter = true;
                    self.tally(Fate::Used, record);
                }
                Some(_) => self.tally(Fate::Unknown, record),
                None => self.tally(Fate::NoUnit, record),
            }
        }
        (machines, governors)
    }

    fn accept(&mut self, record: &Line, values: usize) {
        self.tally(Fate::Used, record);
        if record.fields.len() != values + 3 {
            self.tally(Fate::OddLength, record);
        }
    }

    fn machine(&mut self, record: &Line, unit: &Unit) -> Result<Option<Machine>> {
        let name = model(record);
        let Some(&(_, values, position)) = MACHINES.iter().find(|known| known.0 == name) else {
            return Ok(None);
        };
        let (inertia, damping) = with_values(record, |v| (v(position), v(position + 1)))?;
        if inertia == 0.0 && name == "GENCLS" {
            self.tally(Fate::InfiniteBus, record);
            return Ok(None);
        }
        self.accept(record, values);
        Machine::new(unit.mva.unwrap_or(self.base_mva), inertia, damping).map(Some)
    }

    fn govern(&mut self, record: &Line, k: usize, units: &mut [Unit]) -> Result<()> {
        let name = model(record);
        let model = governors::MODELS.iter().find(|known| known.name == name);
        let Some((model, machine)) = model.zip(units[k].machine.as_ref()) else {
            self.tally(Fate::NoMachine, record);
            return Ok(());
        };
        self.accept(record, model.values);
        if name == "GGOV1" && record.number_at(LOAD_CONTROL + 3).is_some_and(|gain| gain > 0.0) {
            self.tally(Fate::LoadControl, record);
        }
        let (mva, output) = (machine.mva, units[k].power.re * self.base_mva);
        let driven = with_values(record, |v| {
            let rating = model.rating.map(v).filter(|rating| *rating > 0.0).unwrap_or(mva);
            let lags = if name == "IEEEG1" && v(1) != 0.0 {
                vec![
                    (Some(k), governors::ieeeg1(v, [1.0, 0.0])),
                    (self.unit(record, 4), governors::ieeeg1(v, [0.0, 1.0])),
                ]
            } else {
                vec![(Some(k), (model.reduce)(v, output / rating))]
            };
            let in_megawatts = move |lag: Governor| Governor {
                gain: lag.gain * rating,
                damping: lag.damping * rating,
                ..lag
            };
            lags.into_iter().map(move |(unit, lag)| (unit, in_megawatts(lag)))
        })?;
        for (unit, governor) in driven {
            match unit.and_then(|k| units[k].machine.as_mut()) {
                Some(machine) => machine.governor = Some(governor),
                None => self.tally(Fate::NoMachine, record),
            }
        }
        Ok(())
    }

    fn report(self, name: &str, units: &[Unit]) {
        let Summary { read, dropped, warnings, .. } = self.summary;
        let affected =
            |found: &[Option<usize>]| -> Vec<&Unit> { found.iter().flatten().map(|&k| &units[k]).collect() };
        for (fate, models) in &self.tallies {
            let total = count(models.values().map(Vec::len).sum(), "record");
            let by_model = listed(models.iter().map(|(model, found)| format!("{} {model}", found.len())));
            let by_unit = || {
                listed(models.iter().map(|(model, found)| format!("{model} on {}", names(&affected(found)))))
            };
            match fate {
                Fate::Used => read.push(format!("{name}: PSS/E DYR; {by_model}.")),
                Fate::NotNeeded => {
                    dropped.push(format!("{total} of exciters, stabilisers, limiters and loads: {by_model}."))
                }
                Fate::NoUnit => {
                    dropped.push(format!("{total} for units that are absent or out of service: {by_model}."))
                }
                Fate::NoMachine => {
                    warnings.push(format!("Governors with no machine to drive are ignored: {}.", by_unit()))
                }
                Fate::Replaced => {
                    warnings.push(format!("Duplicate records: a later one replaces {}.", by_unit()))
                }
                Fate::OddLength => {
                    warnings.push(format!("More or fewer values than the model has: {}.", by_unit()))
                }
                Fate::InfiniteBus => warnings
                    .push(format!("H = 0 marks an infinite bus, which a study cannot hold: {}.", by_unit())),
                Fate::LoadControl => warnings.push(format!(
                    "Load control (Kimw), which slowly undoes the droop, is ignored: {}.",
                    by_unit()
                )),
                Fate::Unknown => {}
            }
        }
        for (model, found) in self.tallies.get(&Fate::Unknown).into_iter().flatten() {
            report_unknown_model(model, &affected(found), self.summary);
        }
    }
}
