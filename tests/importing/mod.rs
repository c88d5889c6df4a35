//! `gridshape import`, mostly on one made-up grid of six buses that `files/` holds in every format.

mod command;
mod damaged;
mod doubts;
mod formats;
mod matlab;
mod meaning;
mod packages;
mod pandapower;
mod public_grids;
mod raw_fields;
mod samples;
mod spelling;
mod tables;

use gridshape_common::Result;
use gridshape_grid::{Generator, Grid};
use gridshape_import::{Import, Request, Sites};

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/importing/files");
const RAW: &str = include_str!("files/six.raw");
const DYR: &str = include_str!("files/six.dyr");
const MATPOWER: &str = include_str!("files/six.m");
const PSAT: &str = include_str!("files/six_psat.m");
const TABLE: &str = include_str!("files/six.csv");

/// A file's name and content.
type File<'a> = (&'a str, &'a [u8]);

/// Imports a network file and perhaps a file of dynamics, with sites on buses 4 and 6 unless `adjust` differs.
fn import_with(files: &[File], adjust: impl FnOnce(&mut Request)) -> Result<Import> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, content)| std::fs::write(folder.path().join(name), content).unwrap());
    let path = |k: usize| files.get(k).map(|(name, _)| folder.path().join(name));
    let mut request = Request::new(path(0).unwrap());
    (request.dynamics, request.site_table) = (path(1), path(2));
    request.sites = Some(Sites::Buses(vec![4, 6]));
    adjust(&mut request);
    request.import()
}

fn psse(raw: &str, dyr: &str) -> Result<Import> {
    import_with(&[("six.raw", raw.as_bytes()), ("six.dyr", dyr.as_bytes())], |_| ())
}

fn matpower(text: &str) -> Result<Import> {
    import_with(&[("six.m", text.as_bytes()), ("six.dyr", DYR.as_bytes())], |_| ())
}

fn psat(text: &str) -> Result<Import> {
    import_with(&[("six.m", text.as_bytes())], |_| ())
}

fn clean() -> Import {
    psse(RAW, DYR).unwrap()
}

/// `text` with `old`, which it must hold, replaced.
#[track_caller]
fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old:?} is not there");
    text.replace(old, new)
}

/// A RAW file with `records` at the end of one section.
fn add(raw: &str, section: &str, records: &str) -> String {
    let end = format!("0 / END OF {section} DATA");
    edit(raw, &end, &format!("{records}\n{end}"))
}

/// Every number of the machines and the network.
fn numbers(grid: &Grid) -> Vec<f64> {
    let machine = |g: &Generator| [g.bus as f64, g.inertia, g.damping, g.turbine_gain, g.turbine_time];
    let lines = grid.lines.iter().flat_map(|line| [line.from as f64, line.to as f64, line.weight]);
    grid.generators.iter().flat_map(machine).chain(lines).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(close),
        "{found:?}\nis not\n{expected:?}"
    );
}

#[track_caller]
fn assert_same(found: &Import, expected: &Import) {
    assert_close(&numbers(found.study.grid()), &numbers(expected.study.grid()), 2e-9);
}

/// Asserts that an import gives the study of the clean files, and returns it.
#[track_caller]
fn same(import: Result<Import>) -> Import {
    let import = import.unwrap_or_else(|e| panic!("{e}"));
    assert_same(&import, &clean());
    import
}

#[track_caller]
fn says(findings: &[String], text: &str) {
    assert!(findings.iter().any(|finding| finding.contains(text)), "{text:?} is not in {findings:#?}");
}

#[track_caller]
fn refused(import: Result<Import>, text: &str) {
    let message = import.map(|import| import.summary).unwrap_err().to_string();
    assert!(message.contains(text), "{text:?} is not in: {message}");
}

/// The inertia, damping, turbine gain and turbine time on `bus`.
#[track_caller]
fn machine(import: &Import, bus: u64) -> [f64; 4] {
    let found = import.study.grid().generators.iter().find(|generator| generator.bus == bus).unwrap();
    [found.inertia, found.damping, found.turbine_gain, found.turbine_time]
}

/// A RAW file with its solution stored in it, but for an `error` in one angle.
fn with_solution(raw: &str, error: f64) -> String {
    let solved = psse(raw, DYR).unwrap().operating_point;
    assert!(!solved.stored);
    let mut lines: Vec<String> = raw.lines().map(String::from).collect();
    for (line, (bus, magnitude, angle)) in lines[3..].iter_mut().zip(&solved.voltages) {
        let angle = angle + if *bus == 5 { error } else { 0.0 };
        *line = edit(line, ",1.0,0.0", &format!(",{magnitude:.5},{angle:.4}"));
    }
    lines.join("\n")
}

/// The magnitude and the angle in degrees at `bus`.
#[track_caller]
fn voltage(import: &Import, bus: u64) -> [f64; 2] {
    let found = import.operating_point.voltages.iter().find(|voltage| voltage.0 == bus).unwrap();
    [found.1, found.2]
}

#[track_caller]
fn weight(import: &Import, from: u64, to: u64) -> f64 {
    import.study.grid().lines.iter().find(|line| (line.from, line.to) == (from, to)).unwrap().weight
}
