//! Grid files to a study of either kind, and settings back to grid files.

mod case;
mod detailed;
mod dynamics;
mod example;
mod export;
mod lag_fit;
mod load;
mod paper;
mod power_flow;
mod read;
mod sites;
mod spec;
mod summary;
mod table;
mod topology;

use std::path::PathBuf;

use gridshape_common::{Error, Result};
use gridshape_study::{AnyStudy, Study};
use serde::Serialize;

use crate::dynamics::spreadsheet;
use crate::load::Loaded;

pub use crate::detailed::{Bounds, Trips};
pub use crate::example::write_example;
pub use crate::export::{Export, SiteUnit, export};
pub use crate::sites::Sites;
pub use crate::spec::Wishes;
pub use crate::summary::Summary;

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
    /// In a paper study, the damping of a machine that has none, per unit on its own base.
    pub default_damping: f64,
    /// The nominal frequency, in place of the file's.
    pub frequency_hz: Option<f64>,
    /// Whether circuits with the same buses and id in a RAW file all run, whatever its stored voltages show.
    pub keep_parallel: bool,
    /// Where the sites are; by default, where the site table has them.
    pub sites: Option<Sites>,
    /// The seed of a random pick of sites.
    pub seed: u64,
    /// A CSV table of the sites' names, operators, limits and prices.
    pub site_table: Option<PathBuf>,
    /// The specification, as far as it is given. A detailed study takes its `rocof` and `steady_state`.
    pub wishes: Wishes,
    /// The units whose loss are the events of a detailed study.
    pub trips: Option<Trips>,
    /// A CSV table of events, which also makes the study a detailed one.
    pub event_table: Option<PathBuf>,
    /// In a detailed study, the rating of each site that the site table gives none: `50 MW`, or per unit.
    pub rating: Option<String>,
    /// In a detailed study, whether sites take the place of the machines on their buses.
    pub replace: bool,
    /// The rest of a detailed study's grid code.
    pub bounds: Bounds,
}

/// A paper study, and how it came about.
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

/// A study of either kind, and how it came about.
#[derive(Debug)]
#[non_exhaustive]
pub struct AnyImport {
    /// The study.
    pub study: AnyStudy,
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
            keep_parallel: false,
            sites: None,
            seed: 0,
            site_table: None,
            wishes: Wishes::default(),
            trips: None,
            event_table: None,
            rating: None,
            replace: false,
            bounds: Bounds::default(),
        }
    }

    /// Whether it asks for a detailed study, as it does by naming events.
    pub fn is_detailed(&self) -> bool {
        self.trips.is_some() || self.event_table.is_some()
    }

    /// A CSV table of the grid's running units, with the dynamics that are known, to fill in and import.
    pub fn template(&self) -> Result<String> {
        let loaded = Summary::explain(|summary| self.load(summary))?.0;
        spreadsheet::template(&loaded.network.case, loaded.base, self.is_detailed())
    }

    /// Makes a paper study. [`Self::import_any`] makes both kinds.
    pub fn import(&self) -> Result<Import> {
        if self.is_detailed() {
            return Err(
                Error::input("a request with events makes a detailed study").remedy("call import_any")
            );
        }
        let (study, summary, operating_point) = self.make(paper::study)?;
        Ok(Import { study, summary, operating_point })
    }

    /// Makes a detailed study if events are named, and a paper study if not.
    pub fn import_any(&self) -> Result<AnyImport> {
        let (study, summary, operating_point) = self.make(|request, loaded, summary| {
            Ok(match request.is_detailed() {
                true => AnyStudy::Detailed(detailed::study(request, loaded, summary)?),
                false => AnyStudy::Paper(paper::study(request, loaded, summary)?),
            })
        })?;
        Ok(AnyImport { study, summary, operating_point })
    }

    fn make<T>(
        &self,
        build: impl FnOnce(&Self, &mut Loaded, &mut Summary) -> Result<T>,
    ) -> Result<(T, Summary, OperatingPoint)> {
        self.check()?;
        let ((study, operating_point), summary) = Summary::explain(|summary| {
            let mut loaded = self.load(summary)?;
            Ok((build(self, &mut loaded, summary)?, loaded.operating_point()))
        })?;
        Ok((study, summary, operating_point))
    }

    /// Refuses what the kind of study would have to ignore.
    fn check(&self) -> Result<()> {
        if self.sites.is_none() && self.site_table.is_none() {
            return Err(Error::input("no sites are given").remedy("add --sites or --site-table"));
        }
        let first = |flags: &[(&'static str, bool)]| flags.iter().find(|flag| flag.1).map(|flag| flag.0);
        let of_paper = first(&[
            ("--imbalance", self.wishes.imbalance.is_some()),
            ("--shaping-tolerance", self.wishes.shaping_tolerance.is_some()),
            ("--default-damping", self.default_damping != Self::DEFAULT_DAMPING),
        ]);
        let of_detailed = first(&[("--rating", self.rating.is_some()), ("--replace", self.replace)])
            .or(self.bounds.first_given());
        match (self.is_detailed(), of_paper, of_detailed) {
            (true, Some(flag), _) => {
                Err(Error::input(format!("{flag} is for a paper study, and events make this a detailed one"))
                    .remedy("leave it out; a step of power is a row of --event-table"))
            }
            (false, _, Some(flag)) => {
                Err(Error::input(format!("{flag} is for a detailed study, which needs events"))
                    .remedy("add --trips, as in --trips largest:5, or --event-table"))
            }
            _ => Ok(()),
        }
    }

    /// The study's name: that of the network file.
    fn name(&self) -> String {
        let stem = self.grid.file_stem().unwrap_or_default().to_string_lossy();
        stem.chars().filter(|c| !c.is_control()).take(100).collect()
    }
}

impl AnyImport {
    /// The study's file, with the summary at its top.
    pub fn to_toml(&self) -> String {
        let title = "Made by `gridshape import`. A unit is named BUS:ID.".to_owned();
        self.study.to_toml(&[vec![title], self.summary.lines()].concat())
    }
}
