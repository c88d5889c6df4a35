//! A RAW file's records made regular: defaults filled in, old layouts renewed, duplicates settled.

use std::collections::HashSet;

use gridshape_common::{Error, Result};

use super::header::Header;
use super::sections::{Record, Section, Sections};
use crate::read::fields::{Field, Line};
use crate::summary::{Summary, listed};

/// The sections whose records are named by their first few bus numbers and, but for buses, an id after them.
const KEYED: [(Section, &str, usize); 7] = [
    (Section::Bus, "bus", 1),
    (Section::Load, "load", 1),
    (Section::FixedShunt, "fixed shunt", 1),
    (Section::Generator, "generator", 1),
    (Section::Branch, "branch", 2),
    (Section::Switch, "switching device", 2),
    (Section::Transformer, "transformer", 3),
];

/// Returns the lines and two-winding transformers that a later record of the same name may replace: each one's place
/// among them all, and its line in the file.
pub(super) fn clean(
    sections: &mut Sections,
    header: &Header,
    summary: &mut Summary,
) -> Result<Vec<(usize, usize)>> {
    if sections.contains_key(&Section::Droop) {
        as_revision_35(sections, summary);
    } else if header.revision == 36 {
        summary
            .assumed
            .push("The file lacks the sections that revision 36 adds, so it is read as 35.".into());
    }
    let (mut buses, mut doubtful) = (HashSet::new(), HashSet::new());
    for (section, name, ends) in KEYED {
        let records = sections.entry(section).or_default();
        let mut keys = Vec::new();
        for record in records.iter_mut() {
            let numbers = bus_numbers(&mut record[0], name, ends)?;
            if section == Section::Bus {
                buses.extend(&numbers);
            }
            check_buses(&numbers, &buses, &record[0], name)?;
            complete(record, section, header, name)?;
            keys.push((numbers, identify(&mut record[0], section, ends)));
        }
        let may_run = |record: &Record| match section {
            Section::Branch => {
                record[0].number_at(if record[0].fields.len() >= 24 && header.revision >= 34 {
                    24
                } else {
                    14
                }) != Some(0.0)
            }
            Section::Transformer => is_two_winding(record) && record[0].number_at(12) != Some(0.0),
            _ => false,
        };
        doubtful.extend(keep_last(records, keys, may_run, name, summary));
    }
    let mut shunts = Vec::new();
    for mut record in sections.remove(&Section::SwitchedShunt).unwrap_or_default() {
        check_buses(
            &bus_numbers(&mut record[0], "switched shunt", 1)?,
            &buses,
            &record[0],
            "switched shunt",
        )?;
        shunts.push(frozen_shunt(&record[0], header.revision));
    }
    if header.revision == 30 {
        shunts
            .extend(sections.entry(Section::Bus).or_default().iter_mut().map(|bus| take_shunt(&mut bus[0])));
    }
    sections.entry(Section::FixedShunt).or_default().extend(shunts.into_iter().map(|line| vec![line]));
    let transformers = sections[&Section::Transformer].iter().filter(|record| is_two_winding(record));
    let lines = sections[&Section::Branch].iter().chain(transformers).map(|record| record[0].number);
    Ok(lines.enumerate().filter(|(_, line)| doubtful.contains(line)).collect())
}

fn is_two_winding(transformer: &Record) -> bool {
    transformer.len() == 4
}

/// Revision 36 puts a flag of bypass after a branch's status, and names a switch's twelve ratings by one field.
fn as_revision_35(sections: &mut Sections, summary: &mut Summary) {
    const BYPASS: usize = 25;
    const RATINGS: usize = 5;
    let mut bypassed = Vec::new();
    for line in sections.entry(Section::Branch).or_default().iter_mut().flatten() {
        if line.number_at(BYPASS).is_some_and(|flag| flag != 0.0) {
            (4..=5).for_each(|position| line.set(position, "0".into()));
            bypassed.push(line.number);
        }
        line.fields.truncate(BYPASS - 1);
    }
    for line in sections.entry(Section::Switch).or_default().iter_mut().flatten() {
        if line.fields.len() >= RATINGS {
            line.fields.splice(RATINGS - 1..RATINGS, vec![Field::default(); 12]);
        }
    }
    if !bypassed.is_empty() {
        summary.warnings.push(format!(
            "A bypassed branch (BP) is taken to have no impedance, on line {}.",
            listed(bypassed)
        ));
    }
}

/// The record's buses, in rising order. A minus sign only marks the metered end, and is removed.
fn bus_numbers(line: &mut Line, name: &str, ends: usize) -> Result<Vec<u64>> {
    let mut numbers = Vec::new();
    for position in 1..=ends {
        match line.number_at(position).map(f64::abs) {
            None | Some(0.0) if position == 3 && matches!(line.text(3), "" | "0") => {}
            Some(number) if number.fract() == 0.0 && (1.0..1e15).contains(&number) => {
                line.set(position, number.to_string());
                numbers.push(number as u64);
            }
            _ => {
                let found = line.text(position);
                return Err(Error::input(format!(
                    "field {position} of this {name} record is {found:?}, not a bus number"
                ))
                .at_line(line.number)
                .remedy("correct it, or check the header's revision, which sets the order of the sections"));
            }
        }
    }
    numbers.sort_unstable();
    Ok(numbers)
}

fn check_buses(numbers: &[u64], buses: &HashSet<u64>, line: &Line, name: &str) -> Result<()> {
    match numbers.iter().find(|number| !buses.contains(number)) {
        Some(number) => Err(Error::input(format!("this {name} is on bus {number}, which has no bus record"))
            .at_line(line.number)
            .remedy("add the bus, or correct the number")),
        None => Ok(()),
    }
}

/// Fills in the defaults that powerio-tx has otherwise, and refuses a record that lacks what has no default.
fn complete(record: &mut Record, section: Section, header: &Header, name: &str) -> Result<()> {
    let refuse = |line: &Line, fault: &str| {
        Err(Error::input(format!("this {name} record {fault}"))
            .at_line(line.number)
            .remedy("correct the record"))
    };
    if let Some(line) = record.iter().find(|line| line.open_quote) {
        return refuse(line, "has a quote that is never closed");
    }
    match section {
        Section::Generator => {
            let shift = usize::from(header.revision >= 35);
            for (position, default) in [(9, header.base_mva), (17, 9999.0), (18, -9999.0)] {
                record[0].set_default(position + shift, default);
            }
            record[0].set_default(5, 9999);
            record[0].set_default(6, -9999);
        }
        Section::Branch if record[0].text(5).is_empty() => return refuse(&record[0], "has no reactance"),
        // Only its length tells powerio-tx that a branch has the name and twelve ratings of revision 34.
        Section::Branch
            if header.revision >= 34 && (record[0].is_quoted(7) || record[0].text(7).is_empty()) =>
        {
            record[0].set_default(24, 1);
        }
        Section::Transformer if record[1].text(2).is_empty() => {
            return refuse(&record[1], "has no reactance");
        }
        Section::Transformer => {
            let is_first_line = |line: &&Line| line.fields.iter().any(|field| field.quoted);
            if let Some(line) = record[1..].iter().find(is_first_line) {
                return refuse(line, "begins before the one above it has all its lines");
            }
        }
        _ => {}
    }
    Ok(())
}

/// The record's id, which is written back trimmed and in capitals, as PSS/E compares it.
fn identify(line: &mut Line, section: Section, ends: usize) -> String {
    if section == Section::Bus {
        return String::new();
    }
    line.set_default(ends + 1, 1);
    let id = line.text(ends + 1).to_uppercase();
    line.set(ends + 1, id.clone());
    line.fields[ends].quoted = true;
    id
}

/// Removes the records that a later one replaces, but for those that `may_run` beside it, whose lines it returns.
fn keep_last(
    records: &mut Vec<Record>,
    keys: Vec<(Vec<u64>, String)>,
    may_run: impl Fn(&Record) -> bool,
    name: &str,
    summary: &mut Summary,
) -> Vec<usize> {
    let mut seen = HashSet::new();
    let mut last: Vec<bool> = keys.into_iter().rev().map(|key| seen.insert(key)).collect();
    let (mut replaced, mut doubtful) = (Vec::new(), Vec::new());
    records.retain(|record| {
        let is_last = last.pop() == Some(true);
        if !is_last {
            if may_run(record) { &mut doubtful } else { &mut replaced }.push(record[0].number);
        }
        is_last || may_run(record)
    });
    if !replaced.is_empty() {
        summary.warnings.push(format!(
            "Duplicate {name} records: the last one counts, and replaces the one on line {}.",
            listed(replaced)
        ));
    }
    doubtful
}

fn fixed_shunt<'a>(origin: &Line, status: &str, conductance: &str, susceptance: &str) -> Line<'a> {
    let mut line = Line::split(origin.number, "");
    for (position, text) in (1..).zip([origin.text(1), "1", status, conductance, susceptance]) {
        line.set(position, text.to_owned());
    }
    line
}

/// A switched shunt as a fixed one at its present susceptance.
fn frozen_shunt<'a>(line: &Line, revision: u32) -> Line<'a> {
    match revision {
        ..=31 => fixed_shunt(line, "1", "0", line.text(8)),
        32..=34 => fixed_shunt(line, line.text(4), "0", line.text(10)),
        _ => fixed_shunt(line, line.text(5), "0", line.text(12)),
    }
}

/// Turns a bus of revision 30 into one of revision 33, and returns the shunt that it held.
fn take_shunt<'a>(bus: &mut Line) -> Line<'a> {
    let shunt = fixed_shunt(bus, "1", bus.text(5), bus.text(6));
    bus.set_default(11, 1);
    bus.fields = [0, 1, 2, 3, 6, 7, 10, 8, 9].map(|k| bus.fields[k].clone()).into();
    shunt
}
