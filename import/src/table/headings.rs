//! Which column is which, and in what unit: from its heading, or from a row of units beside the headings.

use std::collections::HashMap;

use gridshape_common::{Error, Result, text};

use crate::summary::{Summary, listed};

/// Columns whose cells are words, and so have no unit and say nothing about the decimal mark.
const WORDS: [&str; 7] = ["id", "name", "operator", "note", "trips", "kind", "exciter"];
/// An unknown heading within this many edits of a missing one is a misspelling.
const MISSPELLING: usize = 2;
/// No heading that is read is longer.
const LONGEST: usize = 80;
/// The units that are known with no brackets around them, each followed by its other spellings.
const UNITS: &str = "MW, kW, GW, MVA, kVA, GVA, MWh, kWh, GWh, MJ, MW·s, MVA·s, GW·s, GVA·s, MW·s/Hz mwshz, \
                     MW/Hz mwhz, kW/Hz kwhz, GW/Hz gwhz, MW·s/MVA mj/mva, Hz, mHz, s sec secs second seconds, ms, \
                     min, pu /unit, pu·s, % /cent pct, $ usd, € eur, £ gbp";
/// What stands for no unit, or for a bus's number.
const NO_UNIT: [&str; 13] =
    ["", "–", "—", "#", "no", "nr", "num", "number", "id", "index", "text", "unit", "units"];

/// Each known column's place and unit.
pub(super) struct Columns(HashMap<&'static str, (usize, String)>);

/// The letters and digits of a name, in lower case.
fn letters(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

fn spelling(unit: &str) -> String {
    unit.to_lowercase()
        .replace(|c: char| c.is_whitespace() || "·⋅*.-_()[]".contains(c), "")
        .replace("per", "/")
}

/// The usual spelling of a known `unit`. Letter case is free, except where it spells another prefix.
pub(super) fn known_unit(unit: &str) -> Option<&'static str> {
    let (spelt, other_prefix) = (spelling(unit), unit.contains("MHz") || unit.contains("mW"));
    let spellings = UNITS
        .split(',')
        .find(|all| !other_prefix && all.split_whitespace().any(|one| spelling(one) == spelt));
    spellings?.split_whitespace().next()
}

fn is_no_unit(unit: &str) -> bool {
    NO_UNIT.contains(&spelling(unit).as_str())
}

/// A unit as it is written beside a number or in a heading, in its usual spelling if it is known.
pub(super) fn unit(written: &str) -> &str {
    if written.is_empty() { "" } else { known_unit(written).unwrap_or(written) }
}

fn heading_unit(written: &str) -> String {
    let written = written.trim_matches(|c: char| c.is_whitespace() || "()[]".contains(c));
    if is_no_unit(written) { "" } else { unit(written.strip_prefix("in ").unwrap_or(written)) }.to_owned()
}

/// The `known` column that a heading names, and its unit: `Rating (MW)`, `rating_mw` or `Rating / MW`.
pub(super) fn identify(cell: &str, known: &[&'static str]) -> Option<(&'static str, String)> {
    let named = |name: &str| {
        let name = letters(name);
        known.iter().copied().find(|known| letters(known) == name)
    };
    if cell.is_empty() || cell.len() > LONGEST {
        return None;
    }
    let (name, bracketed) = cell.split_once(['(', '[']).unwrap_or((cell, ""));
    if let Some(column) = named(name) {
        return Some((column, heading_unit(if cell.ends_with('%') { "%" } else { bracketed })));
    }
    name.match_indices(|c: char| c.is_whitespace() || "_/,-".contains(c)).find_map(|(at, mark)| {
        let (column, rest) = (named(&name[..at])?, name[at + mark.len()..].trim_start_matches([' ', '/']));
        let rest = rest.strip_prefix("in ").or(rest.strip_prefix("IN ")).unwrap_or(rest);
        let unit = if column == "bus" { is_no_unit(rest).then_some("") } else { known_unit(rest) };
        Some((column, unit.filter(|_| bracketed.is_empty() || column == "bus")?.to_owned()))
    })
}

impl Columns {
    /// Finds the `known` columns in the `header`, and says which others it left.
    pub fn of(header: &[String], known: &[&'static str], summary: &mut Summary) -> Result<Self> {
        let (mut columns, mut others) = (HashMap::new(), Vec::new());
        for (place, cell) in header.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
            match identify(cell, known) {
                Some((known, _)) if columns.contains_key(known) => {
                    return Err(Error::input(format!("two columns are headed `{known}`"))
                        .remedy("remove or rename one"));
                }
                Some((known, unit)) => drop(columns.insert(known, (place, unit))),
                None => others.push(cell),
            }
        }
        for other in &others {
            let name = letters(other.split(['(', '[']).next().unwrap_or_default());
            let missing =
                known.iter().copied().filter(|known| !columns.contains_key(known) && !WORDS.contains(known));
            let close = |known: &&str| {
                (MISSPELLING + 2..LONGEST).contains(&name.len())
                    && strsim::osa_distance(&name, &letters(known)) <= MISSPELLING
            };
            if let Some(meant) = text::nearest(other, missing).filter(close) {
                return Err(Error::input(format!("no column is called `{other}`"))
                    .remedy(format!("did you mean `{meant}`?")));
            }
        }
        if !others.is_empty() {
            summary.warnings.push(format!(
                "Table columns that are not read: {}. This table may have: {}.",
                listed(others),
                listed(known)
            ));
        }
        Ok(Self(columns))
    }

    pub fn place(&self, column: &str) -> Option<usize> {
        self.0.get(column).map(|(place, _)| *place)
    }

    pub fn unit(&self, column: &str) -> &str {
        self.0.get(column).map_or("", |(_, unit)| unit)
    }

    /// The places of the columns of numbers.
    pub fn numeric(&self) -> Vec<usize> {
        self.0.iter().filter(|(name, _)| !WORDS.contains(name)).map(|(_, (place, _))| *place).collect()
    }

    /// Takes the units from a row, if it is one of units: it has no number, and has a known unit or only dashes.
    pub fn take_units(&mut self, cells: &[String]) -> Result<bool> {
        let cell = |place: usize| cells.get(place).map_or("", String::as_str);
        let numbered = self.numeric().into_iter().chain(self.place("trips"));
        let has_number = numbered.map(cell).any(|cell| cell.contains(|c: char| c.is_ascii_digit()));
        let has_unit =
            self.numeric().into_iter().any(|place| known_unit(&heading_unit(cell(place))).is_some());
        if has_number || !(has_unit || cells.iter().all(|cell| is_no_unit(cell))) {
            return Ok(false);
        }
        let mut columns: Vec<_> =
            self.0.iter_mut().filter(|(name, _)| **name != "bus" && !WORDS.contains(name)).collect();
        columns.sort();
        for (name, (place, unit)) in columns {
            match heading_unit(cell(*place)) {
                stated if unit.is_empty() => *unit = stated,
                stated if stated.is_empty() || stated == *unit => {}
                stated => {
                    return Err(Error::input(format!(
                        "`{name}` is in {unit} by its heading, and in {stated} by this row"
                    ))
                    .remedy("give its unit once"));
                }
            }
        }
        Ok(true)
    }
}
