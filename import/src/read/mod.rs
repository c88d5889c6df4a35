//! Network files to a [`Case`].
//!
//! powerio-tx does the electrical reading of PSS/E, PowerModels and Egret files. The others are read here, field
//! by field, so that whatever is not applied can be named.

mod dc_lines;
pub(crate) mod fields;
mod matlab;
mod matpower;
mod pandapower;
mod powerio;
mod psat;
pub(crate) mod raw;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use gridshape_common::files::{self, MIB};
use gridshape_common::{Error, Result, text};
use powerio_tx::SourceFormat;

use self::dc_lines::DcLines;
use self::matlab::Workspace;
use crate::case::Case;
use crate::summary::{Summary, count, listed};

const FORMATS: &str = "GRID is a PSS/E .raw or .rawx file, a MATPOWER .m or .mat file, a PSAT .m file, or the \
                       .json of pandapower, PowerModels or Egret";

/// Room for a continent's planning case.
const LARGEST_FILE: u64 = 128 * MIB;

/// How files of other kinds begin, what they are, and the way out.
const OTHER_FILES: [(&[u8], &str, &str); 6] = [
    (b"PK\x03\x04", "a spreadsheet or a zip archive", "unpack it; a pandapower net is saved with to_json"),
    (
        b"\xd0\xcf\x11\xe0",
        "an old Excel workbook",
        "a table of dynamics comes after the network file, as .xlsx or CSV",
    ),
    (b"\x1f\x8b", "compressed with gzip", "unpack it"),
    (b"\x89HDF", "an HDF5 file", "in MATLAB or Octave, save the case with the option -v7"),
    (b"# Created by Octave", "in Octave's own text format", "save it with the option -v7, or with savecase"),
    (
        b"SQLite format",
        "an SQLite database",
        "load it with from_sqlite in pandapower, and save it with to_json",
    ),
];
/// The same for the endings of files that begin in no one way.
const OTHER_ENDINGS: [(&str, &str, &str); 4] = [
    ("sav", "a saved case of PSS/E or PSLF", "write it out as a RAW file there"),
    ("pwb", "a PowerWorld binary case", "save it as a RAW file there"),
    ("pfd", "a PowerFactory project", "export it as a RAW file there"),
    ("p", "a Python pickle", "load it with from_pickle in pandapower, and save it with to_json"),
];

/// Reads the network file `path`, whose content decides its format.
pub(crate) fn file(path: &Path, summary: &mut Summary) -> Result<Case> {
    case(path, &files::read_bytes(path, LARGEST_FILE)?, summary).map_err(|e| e.in_file(path))
}

fn case(name: &Path, bytes: &[u8], summary: &mut Summary) -> Result<Case> {
    let extension = name.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let other = |what: &str, remedy: &str| {
        Error::input(format!("this file is {what}, and no network file that gridshape reads"))
            .remedy(format!("{remedy}. {FORMATS}"))
    };
    if let Some((_, what, remedy)) = OTHER_FILES.iter().find(|(start, ..)| bytes.starts_with(start)) {
        return Err(other(what, remedy));
    }
    let (format, case) = if matlab::is_mat_file(bytes) {
        variables(&matlab::read_mat_file(bytes)?, summary)?
    } else {
        let known = OTHER_ENDINGS.iter().find(|(ending, ..)| *ending == extension);
        let text =
            text::decode(bytes).map_err(|e| known.map_or(e, |(_, what, remedy)| other(what, remedy)))?;
        of_text(&text, &extension, summary)?
    };
    case.check()?;
    let sizes = [(case.buses.len(), "bus"), (case.branches.len(), "branch"), (case.units.len(), "unit")];
    let sizes = sizes.map(|(number, noun)| count(number, noun)).join(", ");
    summary.read.insert(0, format!("{}: {format}, {} MVA base; {sizes}.", file_name(name), case.base_mva));
    Ok(case)
}

/// The name without its folders, which are of no use to the study's readers.
pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// The name of the format of `text`, and its case.
fn of_text(text: &str, extension: &str, summary: &mut Summary) -> Result<(String, Case)> {
    if text.trim().is_empty() {
        Err(Error::input("the file is empty").remedy(FORMATS))
    } else if text.trim_start().starts_with('{') {
        json(text, summary)
    } else if extension == "m"
        || (extension != "raw" && (text.contains("mpc.bus") || text.contains("Bus.con")))
    {
        variables(&matlab::run(text)?, summary)
    } else if extension == "raw" || raw::has_header(text) {
        raw::read(text, summary)
    } else {
        Err(Error::input("this is not a network file of a known format").remedy(FORMATS))
    }
}

fn variables(workspace: &Workspace, summary: &mut Summary) -> Result<(String, Case)> {
    if workspace.computed > 0 {
        summary
            .read
            .push(format!("Evaluated {} to parts of matrices.", count(workspace.computed, "assignment")));
    }
    let has = |name: &str| workspace.names().any(|found| found == name);
    if has("Bus.con") {
        Ok(("PSAT".into(), psat::read(workspace, summary)?))
    } else if has("bus") && has("line") {
        Err(Error::input("this is a Power System Toolbox file, which gridshape does not read")
            .remedy(FORMATS))
    } else {
        Ok(("MATPOWER".into(), matpower::read(workspace, summary)?))
    }
}

/// JSON as Python writes it, with `NaN` and `Infinity` read as null.
fn parse_json(text: &str) -> Result<serde_json::Value> {
    let mended = |_| {
        let mut next_is_outside = true;
        let mend = |part: &str| {
            let escapes = part.trim_end_matches('"').bytes().rev().take_while(|&byte| byte == b'\\').count();
            let outside = next_is_outside;
            next_is_outside = !outside && escapes % 2 == 0;
            match outside {
                true => ["-Infinity", "Infinity", "NaN"]
                    .iter()
                    .fold(part.into(), |part: String, word| part.replace(word, "null")),
                false => part.to_owned(),
            }
        };
        serde_json::from_str(&text.split_inclusive('"').map(mend).collect::<String>())
    };
    serde_json::from_str(text).or_else(mended).map_err(|e| {
        let cause = if e.is_eof() { "the file is cut short" } else { "the file is not valid JSON" };
        Error::input(format!("{cause}: {e}")).at_line(e.line()).remedy("export it again")
    })
}

fn json(text: &str, summary: &mut Summary) -> Result<(String, Case)> {
    let document = parse_json(text)?;
    if pandapower::is_net(&document) {
        return Ok(("pandapower".into(), pandapower::read(&document, summary)?));
    }
    let parsed = powerio::parse("grid.json", text, |line| line).map_err(|e| e.remedy(FORMATS))?;
    let format = match parsed.network.source_format() {
        SourceFormat::PsseRawx => "PSS/E RAWX",
        SourceFormat::PowerModelsJson => "PowerModels",
        SourceFormat::EgretJson => "Egret",
        other => {
            return Err(Error::input(format!("gridshape does not read {}", other.name())).remedy(FORMATS));
        }
    };
    name_unread(format, &document, summary);
    let frequency_hz = (format == "PSS/E RAWX").then(|| parsed.network.base_frequency());
    Ok((format.into(), Case { frequency_hz, ..parsed.into_case(summary)? }))
}

/// Names what the reader of an Egret or PowerModels `document` passes over with no word.
fn name_unread(format: &str, document: &serde_json::Value, summary: &mut Summary) {
    let (tables, known) = match format {
        "Egret" => (&document["elements"], "bus load shunt branch generator dc_branch area zone"),
        "PowerModels" => (document, "bus load shunt branch switch gen storage dcline areas"),
        _ => return,
    };
    let is_unread = |(name, rows): &(&String, &serde_json::Value)| {
        rows.as_object().is_some_and(|rows| !rows.is_empty()) && !known.split(' ').any(|known| known == *name)
    };
    let unread: Vec<_> =
        tables.as_object().into_iter().flatten().filter(is_unread).map(|table| table.0).collect();
    if !unread.is_empty() {
        let tables = listed(unread);
        summary
            .warnings
            .push(format!("Tables that are not read, so any equipment in them is left out: {tables}."));
    }
    let mut generators = tables["generator"].as_object().into_iter().flatten();
    if generators.any(|(_, unit)| unit["fuel"].is_string() || unit["generator_type"] == "renewable") {
        summary.warnings.push(
            "A generator's `fuel` and `generator_type` are not read. For one that is an inverter plant, write h = 0 \
             in a table of dynamics (--template)."
                .into(),
        );
    }
}

/// Units' ids. A unit that has none gets the lowest number that is still free on its bus.
#[derive(Default)]
struct UnitIds {
    taken: HashSet<(usize, String)>,
    lowest_free: HashMap<usize, usize>,
}

impl UnitIds {
    fn next(&mut self, node: usize, stated: Option<&String>) -> String {
        let free = self.lowest_free.entry(node).or_insert(1);
        while self.taken.contains(&(node, free.to_string())) {
            *free += 1;
        }
        let id = stated.map_or(free.to_string(), |id| id.trim().to_uppercase());
        self.taken.insert((node, id.clone()));
        id
    }
}
