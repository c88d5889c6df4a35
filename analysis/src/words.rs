//! What the terminal and the report both show, before either lays it out.

use std::fmt::Display;

use gridshape_common::text::significant;
use gridshape_study::{Base, Quantity};
use serde::{Serialize, Serializer};

/// Keeps a number and its unit on one line.
pub const NO_BREAK: char = '\u{a0}';
/// Opens a number that breaks its limit.
pub const BROKEN: &str = "! ";
/// Opens a number that rests on its limit.
pub const RESTING: &str = "* ";
/// The word for a requirement that does not hold.
pub const FAILS: &str = "FAILS";

/// How a notice is to be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Good,
    Caution,
    Bad,
}

/// A statement that stands out, and its reasons. It serialises as one string.
#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    pub tone: Tone,
    pub lead: String,
    pub text: String,
}

impl Notice {
    pub fn new(tone: Tone, lead: impl Into<String>, text: impl Into<String>) -> Self {
        Self { tone, lead: lead.into(), text: text.into() }
    }

    pub fn sentences(&self) -> String {
        format!("{} {}", self.lead, self.text).trim_end().to_owned()
    }

    pub fn plain(&self) -> String {
        self.sentences().replace(NO_BREAK, " ")
    }
}

impl Serialize for Notice {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.plain())
    }
}

/// Columns of numbers, except those listed in `words`. A newline in a heading starts its unit.
#[derive(Clone, Debug)]
pub struct Table {
    pub headings: Vec<String>,
    pub words: Vec<usize>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(headings: &[&str], words: &[usize], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        let headings = headings.iter().map(|&heading| heading.to_owned()).collect();
        Self { headings, words: words.to_vec(), rows: rows.into_iter().collect() }
    }

    /// The table less the columns in which no row has anything.
    pub fn without_empty_columns(self) -> Self {
        let filled = |&k: &usize| self.rows.iter().any(|row| !row[k].is_empty());
        let kept: Vec<usize> = (0..self.headings.len()).filter(filled).collect();
        let cells = |row: &Vec<String>| kept.iter().map(|&k| row[k].clone()).collect();
        Self {
            headings: cells(&self.headings),
            words: (0..kept.len()).filter(|&k| self.words.contains(&kept[k])).collect(),
            rows: self.rows.iter().map(cells).collect(),
        }
    }
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    significant(value, 4)
}

/// A fraction in per cent, with two decimals where it is small.
pub fn percent(fraction: f64) -> String {
    match fraction.abs() {
        ..0.01 => format!("{:.2}%", 100.0 * fraction + 0.0),
        ..100.0 => format!("{:.1}%", 100.0 * fraction),
        _ => ">9999%".to_owned(),
    }
}

/// A per-unit `value` in its engineering unit, without that unit's name.
pub fn scaled(base: Base, quantity: Quantity, value: f64) -> String {
    number(base.engineering(quantity, value))
}

/// A per-unit `value` in its engineering unit, as in `0.3125 Hz`.
pub fn measure(base: Base, quantity: Quantity, value: f64) -> String {
    format!("{}{NO_BREAK}{}", scaled(base, quantity, value), quantity.unit())
}

/// "a, b and c", with a count of those after the first `most`.
pub fn list(items: &[impl Display], most: usize) -> String {
    let mut words: Vec<String> = items.iter().take(most).map(ToString::to_string).collect();
    words.extend((items.len() > most).then(|| format!("{} more", items.len() - most)));
    match words.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => words.concat(),
    }
}

/// `text` with a capital first letter.
pub fn capital(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// An event's `name` in quotation marks, and on one line if it is short.
pub fn quoted(name: &str) -> String {
    const SHORT: usize = 24;
    format!(
        "\"{}\"",
        if name.len() <= SHORT { name.replace(' ', &NO_BREAK.to_string()) } else { name.to_owned() }
    )
}
