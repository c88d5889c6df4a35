//! PSS/E RAW, revisions 30 to 36.
//!
//! powerio-tx reads revisions 32 to 35, finds sections by the comments on their terminators, and takes a cut
//! file for whole. So the records are found here, by the format's own rules, and handed on in a clean form.

mod header;
pub(crate) mod layout;
mod records;
mod sections;

use std::collections::HashMap;

use gridshape_common::Result;

use self::header::Header;
use self::sections::{Section, Sections};
use super::fields::{Field, Line};
use super::powerio;
use crate::case::Case;
use crate::summary::{Summary, count};

pub(crate) use self::header::has_header;

/// The sections that powerio-tx is given, with its names for them.
const HANDED_ON: [(Section, &str); 10] = [
    (Section::Bus, "BUS"),
    (Section::Load, "LOAD"),
    (Section::FixedShunt, "FIXED SHUNT"),
    (Section::Generator, "GENERATOR"),
    (Section::Branch, "BRANCH"),
    (Section::Switch, "SYSTEM SWITCHING DEVICE"),
    (Section::Transformer, "TRANSFORMER"),
    (Section::TwoTerminalDc, "TWO-TERMINAL DC"),
    (Section::VscDc, "VSC DC LINE"),
    (Section::Correction, "IMPEDANCE CORRECTION"),
];

/// The format's name with its revision, and the case.
pub(super) fn read(text: &str, summary: &mut Summary) -> Result<(String, Case)> {
    let (header, body) = header::read(text, summary)?;
    let (mut sections, cut) = sections::read(body, header.revision, summary)?;
    let doubtful = records::clean(&mut sections, &header, summary)?;
    let (clean, origins) = write(&header, &sections);
    let origin = |line: usize| origins.get(line - 1).copied().unwrap_or(1);
    let mut case = powerio::parse("grid.raw", &clean, origin)?.into_case(summary)?;
    (case.frequency_hz, case.cut, case.doubtful_branches) = (header.frequency_hz, cut, doubtful);
    case.jumper_reactance = jumper_threshold(&sections).unwrap_or(case.jumper_reactance);
    leave_out_devices(&sections, &mut case, summary);
    Ok((format!("PSS/E RAW revision {}", header.revision), case))
}

/// The clean text, and for each of its lines the one that it came from.
fn write(header: &Header, sections: &Sections) -> (String, Vec<usize>) {
    let mut text = format!("0, {}, {}\n\n\n", header.base_mva, header.revision.clamp(33, 35));
    let mut origins = vec![1; 3];
    for (section, name) in HANDED_ON {
        text += &format!("0 / BEGIN {name} DATA\n");
        origins.push(1);
        for line in sections.get(&section).into_iter().flatten().flatten() {
            write_line(line, &mut text);
            origins.push(line.number);
        }
    }
    (text + "0 / END OF IMPEDANCE CORRECTION DATA\nQ\n", origins)
}

fn write_line(line: &Line, text: &mut String) {
    let plain = |field: &Field| !field.quoted && field.text.parse::<f64>().is_ok();
    for (k, field) in line.fields.iter().enumerate() {
        text.push_str(if k > 0 { "," } else { "" });
        match field.number() {
            _ if plain(field) => text.push_str(&field.text),
            Some(value) if !field.quoted => text.push_str(&value.to_string()),
            _ => text.extend(["'", &field.text.replace('\'', "`"), "'"]),
        }
    }
    text.push('\n');
}

/// The `THRSHZ` of the system-wide data: the reactance up to which a line has no impedance.
fn jumper_threshold(sections: &Sections) -> Option<f64> {
    let mut lines = sections.get(&Section::SystemWide)?.iter().flatten();
    let general = lines.find(|line| line.text(1).eq_ignore_ascii_case("GENERAL"))?;
    let text = general.fields.iter().map(|field| field.text.to_uppercase()).collect::<Vec<_>>().join(" ");
    let value = text.split_once("THRSHZ")?.1.split([' ', '=']).find(|word| !word.is_empty())?;
    value.parse().ok().filter(|threshold: &f64| threshold.is_finite())
}

/// Says which devices have no model here. A FACTS device at least holds its bus's voltage.
fn leave_out_devices(sections: &Sections, case: &mut Case, summary: &mut Summary) {
    let records = |section| sections.get(&section).map_or(&[][..], Vec::as_slice);
    let active =
        records(Section::Facts).iter().map(|record| &record[0]).filter(|line| line.number_at(4) != Some(0.0));
    let setpoint = |line: &Line| {
        Some((line.text(2).parse().ok()?, line.number_at(7).filter(|v| *v > 0.0).unwrap_or(1.0)))
    };
    let (setpoints, solved): (HashMap<u64, f64>, _) =
        (active.filter_map(setpoint).collect(), case.stores_voltages());
    for bus in &mut case.buses {
        if let Some(&setpoint) = setpoints.get(&bus.number) {
            bus.held = Some(if solved && bus.has_voltage() { bus.magnitude } else { setpoint });
        }
    }
    let omitted = [
        (
            Section::Facts,
            "FACTS device",
            "; each one's bus keeps its stored voltage, or VSET in an unsolved file, and series parts are open",
        ),
        (Section::MultiTerminalDc, "multi-terminal DC line", "; the swing bus makes up their power"),
        (Section::Droop, "voltage droop control", "; their units hold their setpoints"),
        (Section::Gne, "GNE record", ""),
        (Section::InductionMachine, "induction machine", "; the swing bus makes up their power"),
        (Section::Substation, "substation record", "; every bus is taken as whole"),
    ];
    for (section, noun, effect) in omitted.into_iter().filter(|(section, ..)| !records(*section).is_empty()) {
        summary.warnings.push(format!("Not modelled: {}{effect}.", count(records(section).len(), noun)));
    }
}
