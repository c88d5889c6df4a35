//! A RAW file's records, sorted into sections by their order alone.

use std::collections::BTreeMap;
use std::iter::Peekable;

use gridshape_common::{Error, Result};

use crate::read::fields::Line;
use crate::summary::Summary;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Section {
    SystemWide,
    Bus,
    Load,
    FixedShunt,
    Droop,
    Generator,
    RatingSet,
    Branch,
    Switch,
    Transformer,
    Area,
    TwoTerminalDc,
    VscDc,
    Correction,
    MultiTerminalDc,
    MultiSectionLine,
    Zone,
    Transfer,
    Owner,
    Facts,
    SwitchedShunt,
    Gne,
    InductionMachine,
    LoadType,
    Interface,
    InterfaceElement,
    Substation,
}

/// One or more lines.
pub(super) type Record<'a> = Vec<Line<'a>>;
pub(super) type Sections<'a> = BTreeMap<Section, Vec<Record<'a>>>;
type Lines<'a> = Peekable<std::vec::IntoIter<Line<'a>>>;

/// Every section in its order, with its name and the revisions that have it there.
const ORDER: [(Section, &str, [u32; 2]); 28] = [
    (Section::SystemWide, "system-wide", [34, 36]),
    (Section::Bus, "bus", [30, 36]),
    (Section::Load, "load", [30, 36]),
    (Section::FixedShunt, "fixed shunt", [31, 36]),
    (Section::Droop, "voltage droop", [36, 36]),
    (Section::Generator, "generator", [30, 36]),
    (Section::RatingSet, "rating set", [36, 36]),
    (Section::Branch, "branch", [30, 36]),
    (Section::Switch, "switching device", [34, 36]),
    (Section::Transformer, "transformer", [30, 36]),
    (Section::Area, "area", [30, 36]),
    (Section::TwoTerminalDc, "two-terminal DC", [30, 36]),
    (Section::VscDc, "VSC DC", [30, 36]),
    (Section::SwitchedShunt, "switched shunt", [30, 30]),
    (Section::Correction, "impedance correction", [30, 36]),
    (Section::MultiTerminalDc, "multi-terminal DC", [30, 36]),
    (Section::MultiSectionLine, "multi-section line", [30, 36]),
    (Section::Zone, "zone", [30, 36]),
    (Section::Transfer, "inter-area transfer", [30, 36]),
    (Section::Owner, "owner", [30, 36]),
    (Section::Facts, "FACTS", [30, 36]),
    (Section::SwitchedShunt, "switched shunt", [31, 36]),
    (Section::Gne, "GNE", [32, 36]),
    (Section::InductionMachine, "induction machine", [33, 36]),
    (Section::LoadType, "load type", [36, 36]),
    (Section::Interface, "interface", [36, 36]),
    (Section::InterfaceElement, "interface element", [36, 36]),
    (Section::Substation, "substation", [34, 36]),
];

const IF_CUT: &str = "get the whole file; if this is all of it, end it with a line that holds Q";

/// The sections, and the error for a file that stops between two of them, should the rest prove to be needed.
pub(super) fn read<'a>(
    body: Vec<Line<'a>>,
    revision: u32,
    summary: &mut Summary,
) -> Result<(Sections<'a>, Option<Error>)> {
    let last_line = body.last().map_or(1, |line| line.number);
    let (mut lines, mut sections) = (body.into_iter().peekable(), Sections::new());
    for (section, name, [since, _]) in
        ORDER.into_iter().filter(|(.., [from, to])| (*from..=*to).contains(&revision))
    {
        let as_35 = since == 36 && section != Section::Droop && !sections.contains_key(&Section::Droop);
        if as_35 || is_left_out(section, &mut lines) {
            continue;
        }
        let records = sections.entry(section).or_default();
        while let Some(first) = lines.next_if(|line| !is_terminator(line) && !is_quit(line)) {
            records.push(record(first, section, revision, &mut lines, name)?);
        }
        match lines.next() {
            Some(end) if is_quit(&end) => break,
            Some(end) => check_label(&end, section, name, records.len(), summary),
            None if section > Section::SwitchedShunt => break,
            None if records.is_empty() && section > Section::Transformer => {
                let end = format!("file ends before its {name} data, with no Q");
                summary
                    .warnings
                    .push(format!("The {end}. The stored voltages solve the power flow without the rest."));
                let cause = format!("the {end}, so it may be cut short and lack DC lines or switched shunts");
                return Ok((sections, Some(Error::input(cause).at_line(last_line).remedy(IF_CUT))));
            }
            None => {
                let cause = format!("the file is cut short: its {name} data has no end");
                return Err(Error::input(cause).at_line(last_line).remedy(IF_CUT));
            }
        }
    }
    Ok((sections, None))
}

fn is_terminator(line: &Line) -> bool {
    line.text(1) == "0" && !line.is_quoted(1)
}

fn is_quit(line: &Line) -> bool {
    line.text(1).eq_ignore_ascii_case("Q") && !line.is_quoted(1) && line.fields.len() == 1
}

fn label_ends(line: &Line, name: &str) -> bool {
    line.comment.is_some_and(|label| label.to_uppercase().contains(&format!("END OF {name}")))
}

/// Some writers of revision 34 leave out its two new sections, terminators and all. A file of revision 36 that
/// has a generator in place of its first new section has the layout of 35.
fn is_left_out(section: Section, lines: &mut Lines) -> bool {
    match section {
        Section::SystemWide => lines.peek().is_some_and(|line| line.number_at(1).is_some_and(|n| n > 0.0)),
        Section::Droop => {
            lines.peek().is_some_and(|line| !line.is_quoted(1) && line.number_at(1).is_some_and(|n| n > 0.0))
        }
        Section::Switch => {
            let end = lines.clone().find(|line| is_terminator(line) && line.fields.len() == 1);
            end.is_some_and(|line| label_ends(&line, "TRANSFORMER"))
        }
        _ => false,
    }
}

/// Order decides, but records that a label claims for another section in use are worth a word.
fn check_label(end: &Line, section: Section, name: &str, records: usize, summary: &mut Summary) {
    let in_use = [(Section::SwitchedShunt, "SWITCHED SHUNT"), (Section::Generator, "GENERATOR")];
    let claimed = in_use.into_iter().find(|&(other, label)| other != section && label_ends(end, label));
    if let Some((_, label)) = claimed.filter(|_| records > 0) {
        summary.warnings.push(format!(
            "The records before line {} are read as {name} data, by their place in the file, though that \
             line calls them {} data. Check the header's revision.",
            end.number,
            label.to_lowercase()
        ));
    }
}

/// Takes the lines that belong with `first`. They are counted, since they may well begin with a zero.
fn record<'a>(
    first: Line<'a>,
    section: Section,
    revision: u32,
    lines: &mut Lines<'a>,
    name: &str,
) -> Result<Record<'a>> {
    let whole = |position: usize| first.number_at(position).map_or(0, |value| value as u16 as usize);
    let length = match section {
        Section::Transformer => 4 + usize::from(first.number_at(3).is_some_and(|third| third != 0.0)),
        Section::TwoTerminalDc | Section::VscDc => 3,
        Section::MultiTerminalDc => 1 + whole(2) + whole(3) + whole(4),
        _ => 1,
    };
    let continues = |line: &Line| !(is_quit(line) || is_terminator(line) && line.fields.len() == 1);
    let (start, mut record) = (first.number, vec![first]);
    while record.len() < length {
        record.push(lines.next_if(continues).ok_or_else(|| {
            Error::input(format!(
                "this {name} record is cut short: it has {} of its {length} lines",
                record.len()
            ))
            .at_line(start)
            .remedy("get the whole file, or restore the missing lines")
        })?);
    }
    // From revision 34 a correction table runs on to a point of three zeros.
    let ends_table = |line: &Line| line.fields.iter().rev().take(3).all(|field| field.number() == Some(0.0));
    while section == Section::Correction && revision >= 34 && !record.last().is_some_and(ends_table) {
        let Some(line) = lines.next_if(continues) else { break };
        record.push(line);
    }
    Ok(record)
}
