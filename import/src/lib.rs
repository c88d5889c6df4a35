//! Grid files to a study: readers, power flow and governor reduction.

mod case;
mod dynamics;
mod lag_fit;
mod power_flow;
mod read;
mod sites;
mod spec;
mod summary;
mod table;
mod topology;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use gridshape_common::files::{self, MIB};
use gridshape_common::{Error, Result};
use gridshape_grid::{Generator, Grid, Spec};
use gridshape_study::{Base, Study};
use serde::Serialize;

use crate::case::Case;
use crate::dynamics::{dyr, spreadsheet};
use crate::read::file_name;
use crate::sites::Site;
use crate::summary::{figure, rounded};
use crate::topology::Network;

pub use crate::sites::Sites;
pub use crate::spec::Wishes;
pub use crate::summary::Summary;

/// Room for a continent's planning case.
const LARGEST_FILE: u64 = 128 * MIB;
/// Room for a row for each of its units.
const LARGEST_TABLE: u64 = 8 * MIB;
/// PSS/E's default, and the frequency of most public cases.
const DEFAULT_FREQUENCY: f64 = 60.0;
/// The study's numbers have this many digits, which is more than any source has.
const DIGITS: usize = 10;

/// What to import.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The network file.
    pub grid: PathBuf,
    /// A DYR file or a CSV table of machines.
    pub dynamics: Option<PathBuf>,
    /// Whether units with no machine data get typical values.
    pub typical: bool,
    /// The damping of a machine that has none, per unit on its own base.
    pub default_damping: f64,
    /// The nominal frequency, in place of the file's.
    pub frequency_hz: Option<f64>,
    /// Where the sites are; by default, where the site table has them.
    pub sites: Option<Sites>,
    /// The seed of a random pick of sites.
    pub seed: u64,
    /// A CSV table of the sites' names, operators, limits and prices.
    pub site_table: Option<PathBuf>,
    /// The specification, as far as it is given.
    pub wishes: Wishes,
}

/// A study, and how it came about.
#[derive(Debug)]
#[non_exhaustive]
pub struct Import {
    /// The study.
    pub study: Study,
    /// What was read, dropped and assumed.
    pub summary: Summary,
    /// The voltages about which the network is linearised.
    pub operating_point: OperatingPoint,
}

/// A solution of the AC power flow.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct OperatingPoint {
    /// Whether these are the file's own voltages.
    pub stored: bool,
    /// For each bus of the study: its number, its voltage in per unit, and its angle in degrees.
    pub voltages: Vec<(u64, f64, f64)>,
}

/// A grid at its operating point, with its machines.
struct Loaded {
    network: Network,
    base: Base,
    stored: bool,
    site_rows: Vec<Site>,
}

impl Request {
    /// The damping of a machine that has none, unless the request says otherwise.
    pub const DEFAULT_DAMPING: f64 = 1.0;

    /// A request for the network file `grid`, with nothing else given.
    pub fn new(grid: impl Into<PathBuf>) -> Self {
        Self {
            grid: grid.into(),
            dynamics: None,
            typical: false,
            default_damping: Self::DEFAULT_DAMPING,
            frequency_hz: None,
            sites: None,
            seed: 0,
            site_table: None,
            wishes: Wishes::default(),
        }
    }

    /// A CSV table of the grid's running units, with the dynamics that are known, to fill in and import.
    pub fn template(&self) -> Result<String> {
        spreadsheet::template(&self.load(&mut Summary::default())?.network.case)
    }

    /// Makes the study.
    pub fn import(&self) -> Result<Import> {
        if self.sites.is_none() && self.site_table.is_none() {
            return Err(Error::input("no sites are given").remedy("add --sites or --site-table"));
        }
        let mut summary = Summary::default();
        let Loaded { mut network, base, stored, site_rows } = self.load(&mut summary)?;
        self.require_machines(&network.case)?;
        let sites =
            sites::choose(self.sites.as_ref(), self.seed, site_rows, &network.case.units, &mut summary)?;

        let largest_unit = network.case.units.iter().map(|unit| unit.power.re).fold(0.0, f64::max);
        let mut generators = dynamics::generators(&network.case, self.default_damping);
        let taken = sites::install(&sites, &mut network, &mut summary)?;
        let replaced = generators.extract_if(.., |node, _| taken.contains(node));
        let replaced =
            replaced.fold([0.0; 2], |[m, d], (_, machine)| [m + machine.inertia, d + machine.damping]);
        dynamics::report(&network.case, self.default_damping, &mut summary);

        let mut grid = self.assemble(&network.case, base, generators.into_values(), &sites);
        grid.spec = spec::settle(
            &self.wishes,
            &grid,
            &sites,
            &spec::Before { replaced, largest_unit },
            &mut summary,
        )?;
        let study = finish(grid, &sites, &mut summary)?;
        let voltages =
            network.case.buses.iter().map(|bus| (bus.number, bus.magnitude, bus.angle.to_degrees()));
        Ok(Import {
            study,
            summary,
            operating_point: OperatingPoint { stored, voltages: voltages.collect() },
        })
    }

    fn load(&self, summary: &mut Summary) -> Result<Loaded> {
        let in_grid = |e: Error| e.in_file(&self.grid);
        let case =
            read::case(&self.grid, &files::read_text(&self.grid, LARGEST_FILE)?, summary).map_err(in_grid)?;
        let base = Base { frequency_hz: self.frequency(&case, summary), base_mva: case.base_mva };
        let read_sites = |path: &PathBuf| {
            let text = files::read_text(path, LARGEST_TABLE)?;
            sites::read_table(&file_name(path), &text, base, summary).map_err(|e| e.in_file(path))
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
            |path: &PathBuf| attach_dynamics(path, &mut network, summary).map_err(|e| e.in_file(path));
        let exempt = self.dynamics.as_ref().map(attach).transpose()?.unwrap_or_default();
        if self.typical {
            spreadsheet::fill_typical(&mut network.case, &exempt, summary)?;
        }
        Ok(Loaded { network, base, stored, site_rows })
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

    fn require_machines(&self, case: &Case) -> Result<()> {
        if case.units.iter().any(|unit| unit.machine.is_some()) {
            return Ok(());
        }
        Err(match &self.dynamics {
            Some(path) => Error::input("it gives no running unit of this grid a machine of a known model")
                .in_file(path)
                .remedy("check that it belongs to this grid; in a table, fill in the column h"),
            None => Error::input("it holds no machine dynamics").in_file(&self.grid).remedy(
                "give a DYR file or a CSV table after it; --template FILE writes that table, and --typical \
                 assumes typical values",
            ),
        })
    }

    /// The grid, with a specification still to be settled.
    fn assemble(
        &self,
        case: &Case,
        base: Base,
        generators: impl Iterator<Item = Generator>,
        sites: &[Site],
    ) -> Grid {
        let short = |value: f64| rounded(value, DIGITS);
        let shorten = |g: Generator| {
            Generator::new(g.bus, short(g.inertia), short(g.damping))
                .with_turbine(short(g.turbine_gain), short(g.turbine_time))
        };
        let stem = self.grid.file_stem().unwrap_or_default().to_string_lossy();
        let name = stem.chars().filter(|c| !c.is_control()).take(100).collect();
        let mut grid = Grid::new(name, base.frequency_hz, base.base_mva, Spec::new(1.0, 1.0, 1.0));
        grid.generators = generators.map(shorten).collect();
        grid.sites = sites.iter().map(|site| site.place.clone()).collect();
        grid.lines = power_flow::lines(case);
        grid.lines.iter_mut().for_each(|line| line.weight = short(line.weight));
        grid
    }
}

/// Attaches a DYR file or a table. Returns the units that it declares to have no machine.
fn attach_dynamics(path: &Path, network: &mut Network, summary: &mut Summary) -> Result<HashSet<usize>> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let text = files::read_text(path, if extension == "csv" { LARGEST_TABLE } else { LARGEST_FILE })?;
    if extension == "dyr" || (extension != "csv" && dyr::looks_like(&text)) {
        return dyr::attach(&file_name(path), &text, network, summary).map(|()| HashSet::new());
    }
    spreadsheet::attach(&file_name(path), &text, network, summary)
}

/// Checks that the specification can be met, and writes out the sites' limits.
fn finish(grid: Grid, sites: &[Site], summary: &mut Summary) -> Result<Study> {
    if let Some(reason) = gridshape_grid::paper::attainable(&grid) {
        return Err(Error::input(reason).remedy(
            "change the specification or the sites, or leave the specification out to have one chosen",
        ));
    }
    let terms = gridshape_grid::paper::public_terms(&grid);
    let private: Vec<_> = sites.iter().map(|site| site.private(|private| private.resolve(&terms))).collect();
    spec::check_limits(&grid, &private.iter().map(|private| private.resolve(&terms)).collect::<Vec<_>>())?;
    let ([inertia, damping, gain], asked) =
        (grid.generator_totals().map(figure), grid.site_totals().map(figure));
    summary.read.push(format!(
        "The machines have {inertia} s of inertia, {damping} pu of damping and {gain} pu of turbine gain. The \
         sites must add {} s of inertia and {} pu of damping.",
        asked[0], asked[1]
    ));
    if sites.iter().any(|site| site.limits.as_flattened().contains(&None)) {
        summary.assumed.push(
            "Site limits that no table gives are a study's defaults, not any plant's ratings (--site-table)."
                .into(),
        );
    }
    let negative = grid.lines.iter().filter(|line| line.weight < 0.0).count();
    let study = Study::new(grid, private)?;
    if negative > 0 {
        summary.read.push(format!(
            "Lines of negative weight, as series capacitors have: {negative}. They are kept, and the reduced \
             network is stable with them."
        ));
    }
    Ok(study)
}
