//! What an import read, dropped and assumed, for an engineer to sign.

use gridshape_common::Result;
use gridshape_common::text::{printable, significant};
use serde::Serialize;

/// No sentence names more things than this.
const LONGEST_LIST: usize = 200;
/// The width of the summary's lines.
const WIDTH: usize = 80;
/// The study's numbers have this many digits, which is more than any source has.
const DIGITS: usize = 10;
/// A refusal repeats this many warnings, and this many characters of each.
const REPEATED: [usize; 2] = [12, 400];

/// The account of an import: one sentence for each finding.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// What was taken from the files.
    pub read: Vec<String>,
    /// What is in the files and not in the study.
    pub dropped: Vec<String>,
    /// What is in the study and not in the files.
    pub assumed: Vec<String>,
    /// What may make the study a poor model of the grid.
    pub warnings: Vec<String>,
}

impl Summary {
    /// Does `work` with a new summary. A refusal keeps the warnings that led to it.
    pub(crate) fn explain<T>(work: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Self)> {
        let (mut summary, [most, longest]) = (Self::default(), REPEATED);
        let mut error = match work(&mut summary) {
            Ok(made) => return Ok((made, summary)),
            Err(error) => error,
        };
        for warning in summary.warnings.iter().take(most) {
            let cut = if warning.chars().count() > longest { "…" } else { "" };
            error = error.note(warning.chars().take(longest).chain(cut.chars()).collect::<String>());
        }
        Err(match summary.warnings.len().saturating_sub(most) {
            0 => error,
            more => error.note(format!("And {}.", count(more, "more warning"))),
        })
    }

    /// The findings under their headings, wrapped, with no control characters.
    pub fn lines(&self) -> Vec<String> {
        under_headings(&[
            ("Read", &self.read),
            ("Dropped", &self.dropped),
            ("Assumed", &self.assumed),
            ("Warnings", &self.warnings),
        ])
    }
}

/// Each heading that has findings, and those under it.
pub(crate) fn under_headings(parts: &[(&str, &[String])]) -> Vec<String> {
    let mut lines = Vec::new();
    for (heading, findings) in parts.iter().filter(|(_, findings)| !findings.is_empty()) {
        lines.push(heading.to_string());
        lines.extend(findings.iter().flat_map(|finding| bullet(&printable(finding))));
    }
    lines
}

fn bullet(sentence: &str) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), "  -".to_owned());
    for word in sentence.split_whitespace() {
        if line.len() > 3 && line.len() + word.len() >= WIDTH {
            lines.push(std::mem::replace(&mut line, "   ".to_owned()));
        }
        line = line + " " + word;
    }
    lines.push(line);
    lines
}

/// "1 bus", "2 buses".
pub(crate) fn count(number: usize, noun: &str) -> String {
    let ending = if noun.ends_with(['s', 'h']) { "es" } else { "s" };
    format!("{number} {noun}{}", if number == 1 { "" } else { ending })
}

/// The items with commas between them; a very long list is cut, and says so.
pub(crate) fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items = items.into_iter();
    let named: Vec<String> = items.by_ref().take(LONGEST_LIST).map(|item| item.to_string()).collect();
    match items.count() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

/// `value` to `digits` significant digits.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// `value` as the study has it.
pub(crate) fn short(value: f64) -> f64 {
    if value == 0.0 { 0.0 } else { rounded(value, DIGITS) }
}

/// A figure in a sentence: four digits, with no trailing zeros.
pub(crate) fn figure(value: f64) -> String {
    let text = significant(value, 4);
    if text.contains('.') && !text.contains('e') {
        return text.trim_end_matches('0').trim_end_matches('.').to_owned();
    }
    text
}
