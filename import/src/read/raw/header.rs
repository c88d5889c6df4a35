//! The first line of a RAW file, its titles, and its revision.

use std::ops::RangeInclusive;

use gridshape_common::{Error, Result};

use crate::read::fields::Line;
use crate::summary::Summary;

const REVISIONS: RangeInclusive<u32> = 30..=36;
const CONVERT: &str = "save the case as one of those, or convert it with MATPOWER's psse2mpc and import that";
/// PSS/E's default system base.
const DEFAULT_BASE_MVA: f64 = 100.0;

pub(super) struct Header {
    pub base_mva: f64,
    pub revision: u32,
    pub frequency_hz: Option<f64>,
}

/// Whether `text` begins as a RAW file does: a change code, then a system base.
pub(crate) fn has_header(text: &str) -> bool {
    let first = text.lines().find(|line| holds_data(line)).map(|line| Line::split(1, line));
    first.is_some_and(|line| line.text(1) == "0" && line.number_at(2).is_some())
}

/// Column headings start with `@!`.
fn holds_data(line: &str) -> bool {
    !line.trim().is_empty() && !line.trim_start().starts_with("@!")
}

/// The header, and the lines of data that follow the titles.
pub(super) fn read<'a>(text: &'a str, summary: &mut Summary) -> Result<(Header, Vec<Line<'a>>)> {
    let mut lines = (1..).zip(text.lines()).skip_while(|(_, line)| !holds_data(line)).peekable();
    let first = lines.next().map_or(Line::split(1, ""), |(number, line)| Line::split(number, line));
    for _title in 0..2 {
        let is_record = |line: Line| is_bus_record(&line) || is_old_bus_record(&line);
        lines.next_if(|&(number, line)| !is_record(Line::split(number, line)));
    }
    let data = lines.filter(|(_, line)| holds_data(line)).map(|(number, line)| Line::split(number, line));
    let body: Vec<Line> = data.filter(|line| !line.fields.is_empty()).collect();
    let header = interpret(&first, body.first(), summary).map_err(|e| e.at_line(first.number))?;
    Ok((header, body))
}

fn is_bus_record(line: &Line) -> bool {
    let numbers = (3..=line.fields.len()).all(|k| line.text(k).is_empty() || line.number_at(k).is_some());
    let numbered = line.text(1).parse::<u64>().is_ok_and(|number| number > 0);
    numbered && numbers && (line.is_quoted(2) || line.fields.len() >= 9)
}

/// In the oldest layouts a bus's type is its second field, and its name its tenth.
fn is_old_bus_record(line: &Line) -> bool {
    let typed = !line.is_quoted(2) && matches!(line.text(2), "1" | "2" | "3" | "4" | "-2");
    let named = line.is_quoted(10) || (!line.text(10).is_empty() && line.number_at(10).is_none());
    typed && named && line.number_at(1).is_some()
}

fn interpret(first: &Line, first_record: Option<&Line>, summary: &mut Summary) -> Result<Header> {
    let positive = |position: usize, name: &str| match (first.text(position), first.number_at(position)) {
        ("", _) => Ok(None),
        (_, Some(value)) if value > 0.0 => Ok(Some(value)),
        (_, Some(0.0)) if position > 2 => Ok(None),
        (text, _) => {
            Err(Error::input(format!("the header's {name} is {text:?}, and must be a positive number"))
                .remedy("a RAW file begins like `0, 100.0, 33, 0, 1, 60.0`"))
        }
    };
    match first.text(1) {
        "0" | "" => {}
        "1" => {
            return Err(Error::input("this is a change file (IC = 1), not a whole case")
                .remedy("apply it to its base case in PSS/E, and save the result as RAW"));
        }
        other => {
            return Err(Error::input(format!("a RAW file begins with 0, and this one with {other:?}"))
                .remedy("restore its first line, which is like `0, 100.0, 33, 0, 1, 60.0`"));
        }
    }
    if first_record.is_some_and(is_old_bus_record) {
        return Err(Error::input(
            "this RAW file has an old layout, as of revision 23, whose bus records begin with a number, a type and \
             a load; gridshape reads revisions 30 to 36",
        )
        .remedy(CONVERT));
    }
    let revision = match positive(3, "revision")? {
        Some(stated) => stated as u32,
        None => guess_revision(first, first_record, summary)?,
    };
    if !REVISIONS.contains(&revision) {
        let age = if revision < *REVISIONS.start() { "an old layout" } else { "a newer layout" };
        return Err(Error::input(format!(
            "its revision is {revision}, {age}, and gridshape reads RAW revisions 30 to 36"
        ))
        .remedy(CONVERT));
    }
    let base_mva = positive(2, "system base")?.unwrap_or(DEFAULT_BASE_MVA);
    Ok(Header { base_mva, revision, frequency_hz: positive(6, "frequency")? })
}

fn guess_revision(first: &Line, first_record: Option<&Line>, summary: &mut Summary) -> Result<u32> {
    let (revision, evidence) = match (revision_in_comment(first.comment.unwrap_or_default()), first_record) {
        (Some(revision), _) => (revision, "its comment"),
        // Up to revision 30 a bus has eleven fields, and the eighth is a zone where later it is a voltage.
        (None, Some(bus)) if is_bus_record(bus) => {
            let old = (10..=11).contains(&bus.fields.len()) && !bus.text(8).contains('.');
            (if old { 30 } else { 33 }, "the shape of its first bus record")
        }
        _ => {
            return Err(Error::input("the header states no revision, and the records do not show it")
                .remedy("write the revision as the third field of this line"));
        }
    };
    summary.assumed.push(format!("The header states no revision; {revision} is guessed from {evidence}."));
    Ok(revision)
}

/// The 30 of `PSS/E-30.3`, `PSS(R)E 30 RAW` or `rawd30`.
fn revision_in_comment(comment: &str) -> Option<u32> {
    let comment = comment.to_uppercase();
    ["RAWD", "PSS/E", "PSS(R)E", "PSS(TM)E", "PSS®E", "PSSE", "VERSION", "REV"].iter().find_map(|mark| {
        let after = comment.split_once(mark)?.1.trim_start_matches([' ', '-', 'V']);
        let revision = after.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
        (23..40).contains(&revision).then_some(revision)
    })
}
