//! The files of a request, read and joined: a grid at its operating point, with its machines.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use gridshape_common::files::MIB;
use gridshape_common::{Error, Result};
use gridshape_study::Base;

use crate::case::Case;
use crate::dynamics::{dyr, spreadsheet, typical};
use crate::read::{self, file_name};
use crate::sites::{self, Site};
use crate::summary::Summary;
use crate::topology::{self, Network};
use crate::{OperatingPoint, Request, Sites, power_flow, table};

/// Room for a continent's planning case.
pub(crate) const LARGEST_FILE: u64 = 128 * MIB;
/// Room for a row for each of its units.
const LARGEST_TABLE: u64 = 8 * MIB;
/// PSS/E's default, and the frequency of most public cases.
const DEFAULT_FREQUENCY: f64 = 60.0;

pub(crate) struct Loaded {
    pub network: Network,
    pub base: Base,
    /// Whether the voltages are the file's own.
    stored: bool,
    site_rows: Vec<Site>,
    /// The units that are known to be no synchronous machine, though they are no inverter plant either.
    exempt: HashSet<usize>,
}

/// The text of a table.
pub(crate) fn table_text(path: &Path) -> Result<String> {
    table::text(path, LARGEST_TABLE)
}

impl Request {
    pub(crate) fn load(&self, summary: &mut Summary) -> Result<Loaded> {
        let in_grid = |e: Error| e.in_file(&self.grid);
        let mut case = read::file(&self.grid, summary)?;
        power_flow::resolve_doubts(&mut case, self.keep_parallel, summary);
        let base = Base { frequency_hz: self.frequency(&case, summary), base_mva: case.base_mva };
        let read_sites = |path: &PathBuf| {
            sites::table::read(&file_name(path), &table_text(path)?, base, self.is_detailed(), summary)
                .map_err(|e| e.in_file(path))
        };
        let site_rows = self.site_table.as_ref().map(read_sites).transpose()?.unwrap_or_default();
        let named = match &self.sites {
            Some(Sites::Buses(buses)) => buses.clone(),
            _ => site_rows.iter().map(|site| site.place.bus).collect(),
        };
        let mut network = topology::live_network(case, &named, summary).map_err(in_grid)?;
        let stored = match (power_flow::settle(&mut network.case, summary), network.case.cut.take()) {
            (Ok(false) | Err(_), Some(cut)) => Err(cut),
            (stored, _) => stored,
        };
        let stored = stored.map_err(in_grid)?;
        let attach =
            |path: &PathBuf| attach_dynamics(path, &mut network, base, summary).map_err(|e| e.in_file(path));
        let exempt = self.dynamics.as_ref().map(attach).transpose()?.unwrap_or_default();
        if self.typical {
            typical::fill(&mut network.case, &exempt, self.is_detailed(), summary)?;
        }
        Ok(Loaded { network, base, stored, site_rows, exempt })
    }

    fn frequency(&self, case: &Case, summary: &mut Summary) -> f64 {
        let frequency = self.frequency_hz.or(case.frequency_hz).unwrap_or(DEFAULT_FREQUENCY);
        match (self.frequency_hz, case.frequency_hz) {
            (None, None) => summary
                .assumed
                .push(format!("The file states no frequency, so it is {frequency} Hz (--frequency).")),
            (Some(_), Some(stated)) if stated != frequency => {
                summary
                    .assumed
                    .push(format!("The frequency is {frequency} Hz, in place of the file's {stated} Hz."));
            }
            _ => summary.read.push(format!("Frequency: {frequency} Hz.")),
        }
        frequency
    }
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// Whether the dynamics in the file `path` are DYR records, and no table.
pub(crate) fn is_dyr(path: &Path, text: &str) -> bool {
    has_extension(path, "dyr")
        || (!has_extension(path, "csv") && !table::is_workbook(text) && dyr::looks_like(text))
}

/// Attaches a DYR file or a table. Returns the units that it declares to have no machine.
fn attach_dynamics(
    path: &Path,
    network: &mut Network,
    base: Base,
    summary: &mut Summary,
) -> Result<HashSet<usize>> {
    let text = table::text(path, if has_extension(path, "csv") { LARGEST_TABLE } else { LARGEST_FILE })?;
    if is_dyr(path, &text) {
        return dyr::attach(&file_name(path), &text, network, base.frequency_hz, summary);
    }
    spreadsheet::attach(&file_name(path), &text, network, base, summary)
}

impl Loaded {
    /// The sites that the `request` asks for, on a grid whose machines are known.
    pub fn choose_sites(&mut self, request: &Request, summary: &mut Summary) -> Result<Vec<Site>> {
        self.require_machines(request)?;
        let rows = std::mem::take(&mut self.site_rows);
        sites::choose(request.sites.as_ref(), request.seed, rows, &self.network.case.units, summary)
    }

    /// A grid may have no machine, but only if the data says so of every unit.
    fn require_machines(&self, request: &Request) -> Result<()> {
        let case = &self.network.case;
        let known = |k: usize| self.exempt.contains(&k) || !typical::may_be_machine(case, &case.units[k]);
        if case.units.iter().any(|unit| unit.machine.is_some()) || (0..case.units.len()).all(known) {
            return Ok(());
        }
        Err(match &request.dynamics {
            Some(path) => Error::input("it gives no running unit of this grid a machine of a known model")
                .in_file(path)
                .remedy(
                    "check that it belongs to this grid; in a table, fill in the column h, with 0 for a unit that \
                     is no machine; --typical assumes typical values",
                ),
            None => Error::input("it holds no machine dynamics").in_file(&request.grid).remedy(
                "give a DYR file or a CSV table after it; --template FILE writes that table, and --typical \
                 assumes typical values",
            ),
        })
    }

    pub fn operating_point(&self) -> OperatingPoint {
        let buses = self.network.case.buses.iter();
        let voltages = buses.map(|bus| (bus.number, bus.magnitude, bus.angle.to_degrees())).collect();
        OperatingPoint { stored: self.stored, voltages }
    }
}
