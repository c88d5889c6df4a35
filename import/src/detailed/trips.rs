//! Which units trip, as people write it.

use std::str::FromStr;

/// The units whose loss makes a detailed study's events, one for each entry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Trips {
    /// Every unit that generates: `all`.
    All,
    /// This many of those, by their output: `largest:6`.
    Largest(usize),
    /// These, each a bus with the id of one unit, or with none for all the units there: `189:1,105`.
    Units(Vec<(u64, Option<String>)>),
}

impl FromStr for Trips {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let found = match lower.strip_prefix("largest:") {
            Some(number) => number.trim().parse().ok().filter(|&number| number > 0).map(Self::Largest),
            None if lower == "all" => Some(Self::All),
            None => units(text).filter(|units| !units.is_empty()).map(Self::Units),
        };
        found.ok_or_else(|| "give `all`, or `largest:N`, or units such as 189:1,105:1".into())
    }
}

/// A list of `BUS` and `BUS:ID`.
pub(super) fn units(text: &str) -> Option<Vec<(u64, Option<String>)>> {
    let unit = |word: &str| {
        // A spreadsheet takes 7:1 for a time, and saves it as 07:01:00.
        let word = word.strip_suffix(":00").filter(|rest| rest.contains(':')).unwrap_or(word);
        match word.split_once(':') {
            Some((_, "")) => None,
            Some((bus, id)) => Some((bus.parse().ok()?, Some(id.trim_matches('\'').to_uppercase()))),
            None => Some((word.parse().ok()?, None)),
        }
    };
    let words = text.split(|c: char| c.is_whitespace() || ",;+".contains(c));
    words.filter(|word| !word.is_empty()).map(unit).collect()
}
