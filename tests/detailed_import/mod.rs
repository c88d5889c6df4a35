//! Importing detailed studies and exporting settings, mostly on the made-up grid of six buses.

mod code;
mod dyr;
mod events;
mod example;
mod export;
mod machines;
mod public_grids;
mod simulator;
mod sites;
mod tables;

use std::path::PathBuf;

use gridshape_common::Result;
use gridshape_grid::detailed::{Generator, Grid};
use gridshape_import::{AnyImport, Request};
use gridshape_study::AnyStudy;
use tempfile::TempDir;

const RAW: &str = include_str!("../importing/files/six.raw");
const DYR: &str = include_str!("../importing/files/six.dyr");
const MATPOWER: &str = include_str!("../importing/files/six.m");
/// Two records of unit 1:1, and one of an inverter plant without its bus.
const MACHINE: &str = "1 'GENROU' 1 7.0 0.03 0.5 0.05 5.0 2.0 1.8 1.7 0.3 0.5 0.25 0.2 0.1 0.4 /";
const GOVERNOR: &str = "1 'TGOV1' 1 0.05 0.5 1.0 0.0 2.0 7.5 0.0 /";
const CONVERTER: &str = "'REGCA1' 'W' 1 0.02 10 0.9 0.4 1.2 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 1 /";

/// A request and the folder of its files.
struct Trial {
    folder: TempDir,
    request: Request,
}

impl Trial {
    /// Batteries of 50 MVA on buses 4 and 6, and the trip of unit 3:1.
    fn of(name: &str, grid: impl AsRef<[u8]>) -> Self {
        let mut trial = Self { folder: tempfile::tempdir().unwrap(), request: Request::new(name) };
        trial.request.grid = trial.file(name, grid);
        trial.request.rating = Some("50 MW".into());
        trial.sites("4,6").trips("3:1")
    }

    fn psse(raw: impl AsRef<[u8]>, dyr: impl AsRef<[u8]>) -> Self {
        Self::of("six.raw", raw).dynamics("six.dyr", dyr)
    }

    fn six() -> Self {
        Self::psse(RAW, DYR)
    }

    fn file(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }

    fn with(mut self, change: impl FnOnce(&mut Request)) -> Self {
        change(&mut self.request);
        self
    }

    fn dynamics(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.file(name, content);
        self.with(|request| request.dynamics = Some(path))
    }

    fn site_table(self, content: impl AsRef<[u8]>) -> Self {
        let path = self.file("sites.csv", content);
        self.with(|request| (request.site_table, request.sites) = (Some(path), None))
    }

    fn event_table(self, content: impl AsRef<[u8]>) -> Self {
        let path = self.file("events.csv", content);
        self.with(|request| (request.event_table, request.trips) = (Some(path), None))
    }

    fn sites(self, sites: &str) -> Self {
        self.with(|request| request.sites = Some(sites.parse().unwrap()))
    }

    fn trips(self, trips: &str) -> Self {
        self.with(|request| request.trips = Some(trips.parse().unwrap()))
    }

    fn replacing(self, sites: &str) -> Self {
        self.sites(sites).with(|request| (request.rating, request.replace) = (None, sites != "inverters"))
    }

    /// The same files as a paper study.
    fn paper(self) -> Self {
        self.with(|request| (request.trips, request.rating) = (None, None))
    }

    fn attempt(&self) -> Result<AnyImport> {
        self.request.import_any()
    }

    #[track_caller]
    fn import(&self) -> AnyImport {
        self.attempt().unwrap_or_else(|e| panic!("{e}"))
    }

    #[track_caller]
    fn grid(&self) -> Grid {
        detailed(&self.import().study).clone()
    }

    #[track_caller]
    fn refused(&self, text: &str) {
        let message = self.attempt().map(|import| import.summary).unwrap_err().to_string();
        assert!(message.contains(text), "{text:?} is not in: {message}");
    }
}

#[track_caller]
fn detailed(study: &AnyStudy) -> &Grid {
    let AnyStudy::Detailed(study) = study else { panic!("it is a paper study") };
    study.grid()
}

#[track_caller]
fn generator<'a>(grid: &'a Grid, name: &str) -> &'a Generator {
    grid.generators.iter().find(|generator| generator.name == name).unwrap()
}

/// What a generator's governors give for a fall in speed, at a real `s`.
fn response(generator: &Generator, s: f64) -> f64 {
    let at = |terms: &[f64]| terms.iter().rev().fold(0.0, |sum, term| sum * s + term);
    generator.governors.iter().map(|governor| at(&governor.numerator) / at(&governor.denominator)).sum()
}

/// `text` with `old`, which it must hold, replaced.
#[track_caller]
fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old:?} is not there");
    text.replace(old, new)
}

/// The RAW file with one more unit.
fn with_unit(record: &str) -> String {
    edit(RAW, "0 / END OF GENERATOR", &format!("{record}\n0 / END OF GENERATOR"))
}

/// The six buses with a wind farm of 10 MVA beside the machine on bus 2.
fn with_wind() -> Trial {
    Trial::psse(with_unit("2,'W',5.0,0.0,9.0,-9.0,1.02,0,10.0"), format!("{DYR}2 {CONVERTER}\n"))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs() + 1e-12;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(close),
        "{found:?}\nis not\n{expected:?}"
    );
}

#[track_caller]
fn says(findings: &[String], text: &str) {
    assert!(findings.iter().any(|finding| finding.contains(text)), "{text:?} is not in {findings:#?}");
}

/// Every number of the network.
fn network_numbers(grid: &Grid) -> Vec<f64> {
    let buses = grid.network.buses.iter();
    let buses = buses
        .flat_map(|b| [b.number as f64, b.voltage, b.angle, b.load[0], b.load[1], b.shunt[0], b.shunt[1]]);
    let branches = grid.network.branches.iter();
    let branches = branches
        .flat_map(|b| [b.from as f64, b.to as f64, b.resistance, b.reactance, b.charging, b.tap, b.shift]);
    buses.chain(branches).collect()
}
