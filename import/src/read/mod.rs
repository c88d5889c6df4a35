//! Network files to a [`Case`].
//!
//! powerio-tx does the electrical reading of every format but PSAT. The modules here stand before it, where
//! it would refuse a file that people do have, or would take a damaged one for whole.

pub(crate) mod fields;
mod matlab;
mod matpower;
mod pandapower;
mod powerio;
mod psat;
pub(crate) mod raw;

use std::path::Path;

use gridshape_common::files::{self, MIB};
use gridshape_common::{Error, Result};
use powerio_tx::SourceFormat;

use crate::case::Case;
use crate::summary::{Summary, count};

const FORMATS: &str = "GRID is a PSS/E .raw or .rawx file, a MATPOWER or PSAT .m file, or the .json of \
                       pandapower, PowerModels or Egret";

/// Room for a continent's planning case.
const LARGEST_FILE: u64 = 128 * MIB;

/// Reads the network file `path`.
pub(crate) fn file(path: &Path, summary: &mut Summary) -> Result<Case> {
    case(path, &files::read_text(path, LARGEST_FILE)?, summary).map_err(|e| e.in_file(path))
}

/// Reads the `text` of the file `name`, whose content decides its format.
pub(crate) fn case(name: &Path, text: &str, summary: &mut Summary) -> Result<Case> {
    let extension = name.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if text.trim().is_empty() {
        return Err(Error::input("the file is empty").remedy(FORMATS));
    }
    let (format, case) = if text.trim_start().starts_with('{') {
        json(text, summary)?
    } else if extension == "m"
        || (extension != "raw" && (text.contains("mpc.bus") || text.contains("Bus.con")))
    {
        script(text, summary)?
    } else if extension == "raw" || raw::has_header(text) {
        raw::read(text, summary)?
    } else {
        return Err(Error::input("this is not a network file of a known format").remedy(FORMATS));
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

fn script(text: &str, summary: &mut Summary) -> Result<(String, Case)> {
    let statements = matlab::statements(text)?;
    let assigns = |name: &str| statements.iter().any(|statement| statement.target() == Some(name));
    if assigns("Bus.con") {
        Ok(("PSAT".into(), psat::read(&statements, summary)?))
    } else if assigns("bus") && assigns("line") {
        Err(Error::input("this is a Power System Toolbox file, which gridshape does not read")
            .remedy(FORMATS))
    } else {
        Ok(("MATPOWER".into(), matpower::read(&statements, summary)?))
    }
}

fn json(text: &str, summary: &mut Summary) -> Result<(String, Case)> {
    let document: serde_json::Value = serde_json::from_str(text).map_err(|e| {
        let cause = if e.is_eof() { "the file is cut short" } else { "the file is not valid JSON" };
        Error::input(format!("{cause}: {e}")).at_line(e.line()).remedy("export it again")
    })?;
    if document["_class"] == "pandapowerNet" || document["bus"]["_class"] == "DataFrame" {
        return Ok(("pandapower".into(), pandapower::read(&document, text, summary)?));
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
    let frequency_hz = (format == "PSS/E RAWX").then(|| parsed.network.base_frequency());
    Ok((format.into(), Case { frequency_hz, ..parsed.into_case(summary)? }))
}
