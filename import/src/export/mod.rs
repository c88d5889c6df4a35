//! Settings back into the PSS/E files that a detailed study came from, as records that every simulator has.

mod dyr;
mod raw;
mod source;
mod stands;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use gridshape_common::{Error, Result, Settings, files};
use gridshape_grid::detailed::Grid;
use gridshape_study::AnyStudy;
use serde::Serialize;

use self::source::Source;
use self::stands::Stand;
use crate::dynamics::dyr::records;
use crate::load::{Loaded, is_dyr};
use crate::read::raw::{has_header, layout};
use crate::summary::{Summary, short, under_headings};
use crate::{Request, Sites};

/// The names of the exported files.
const NAMES: [&str; 2] = ["grid.raw", "grid.dyr"];

/// A user's RAW and DYR files with a study's sites in them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The RAW file, in its own revision. It keeps its encoding, but UTF-16 becomes UTF-8.
    pub raw: Vec<u8>,
    /// The DYR file.
    pub dyr: Vec<u8>,
    /// Each site's unit, in the order of the sites.
    pub units: Vec<SiteUnit>,
    /// Where a simulation of these files will differ from the study.
    pub warnings: Vec<String>,
    inputs: [PathBuf; 2],
}

/// The generating unit that stands for a site.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SiteUnit {
    /// The site's name.
    pub site: String,
    /// The unit's bus.
    pub bus: u64,
    /// Its id there.
    pub id: String,
    /// Its machine base, which is the site's rating.
    pub mva: f64,
    /// The units that it takes the place of, each as `BUS:ID`.
    pub replaces: Vec<String>,
}

/// Puts the sites of a detailed `study`, at these `settings`, into its RAW file `grid` and DYR file `dynamics`.
pub fn export(study: &AnyStudy, settings: &[Settings], grid: &Path, dynamics: &Path) -> Result<Export> {
    let AnyStudy::Detailed(study) = study else {
        return Err(Error::input("a paper study's sites have no rating or reactance to export")
            .remedy("import the grid with --trips, and solve that study"));
    };
    let study = study.grid();
    check_settings(study, settings)?;
    let (mut raw, mut dyr) = (Source::read(grid)?, Source::read(dynamics)?);
    let (raw_text, dyr_text) = (raw.text(), dyr.text());
    check_formats([grid, dynamics], &raw_text, &dyr_text)?;
    let layout = layout::read(&raw_text).map_err(|e| e.in_file(grid))?;
    let records = records::read(&dyr_text).map_err(|e| e.in_file(dynamics))?.records;

    let loaded = load(study, grid, dynamics)?;
    let mut taken: HashSet<_> = layout.generators.iter().filter_map(raw::unit_of).collect();
    taken.extend(records.iter().filter_map(records::Record::unit));

    let mut warnings = Vec::new();
    let stands = stands::find(study, &loaded, taken, &mut warnings).map_err(|e| e.in_file(grid))?;
    raw::install(&mut raw, &layout, &stands, &loaded.network);
    dyr::install(&mut dyr, &records, &stands, settings, &mut warnings);
    let units = stands.iter().map(Stand::unit).collect();
    let inputs = [grid, dynamics].map(Path::to_owned);
    Ok(Export { raw: raw.into_bytes(), dyr: dyr.into_bytes(), units, warnings, inputs })
}

/// The files at their operating point, with duplicate circuits running if that is how the study has them.
fn load(study: &Grid, grid: &Path, dynamics: &Path) -> Result<Loaded> {
    let mut request = Request::new(grid);
    request.dynamics = Some(dynamics.to_owned());
    request.sites = Some(Sites::Buses(study.sites.iter().map(|site| site.place.bus).collect()));
    let plain = request.load(&mut Summary::default());
    if plain.as_ref().is_ok_and(|loaded| loaded.network.case.branches.len() >= study.network.branches.len()) {
        return plain;
    }
    request.keep_parallel = true;
    request.load(&mut Summary::default()).or(plain)
}

fn check_settings(study: &Grid, settings: &[Settings]) -> Result<()> {
    if settings.len() != study.sites.len() {
        let cause = format!(
            "the study has {} sites, and there are settings for {}",
            study.sites.len(),
            settings.len()
        );
        return Err(Error::input(cause).remedy("give settings for each site, in the same order"));
    }
    let fits = |own: &Settings| {
        let positive = [own.inertia, own.damping - own.shaping_gain, own.shaping_time];
        positive.iter().all(|value| value.is_finite() && *value > 0.0)
    };
    match study.sites.iter().zip(settings).find(|(_, own)| !fits(own)) {
        None => Ok(()),
        Some((site, _)) => {
            Err(Error::input(format!("no stock record holds the settings of site {:?}", site.place.name))
                .remedy("give it a positive inertia and shaping time, and more damping than shaping gain"))
        }
    }
}

fn check_formats([grid, dynamics]: [&Path; 2], raw: &str, dyr: &str) -> Result<()> {
    let remedy = "give the RAW file and then the DYR file that the study was imported from; for another simulator, \
                  take the settings on each plant's own base from settings.csv";
    if !has_header(raw) && !grid.extension().is_some_and(|found| found.eq_ignore_ascii_case("raw")) {
        return Err(Error::input("this is not a PSS/E RAW file").in_file(grid).remedy(remedy));
    }
    if !is_dyr(dynamics, dyr) {
        return Err(Error::input("this is not a PSS/E DYR file").in_file(dynamics).remedy(remedy));
    }
    Ok(())
}

impl Export {
    /// Each site's unit and the warnings, wrapped for a terminal.
    pub fn lines(&self) -> Vec<String> {
        let describe = |unit: &SiteUnit| {
            let place = match unit.replaces.is_empty() {
                true => "new".into(),
                false => format!("in place of {}", unit.replaces.join(", ")),
            };
            format!("{}: unit {}:{}, {} MVA, {place}.", unit.site, unit.bus, unit.id, unit.mva)
        };
        let units: Vec<String> = self.units.iter().map(describe).collect();
        let heading = "Sites, each with a GENCLS and a TGOV1 record and no current limit";
        under_headings(&[(heading, &units), ("Warnings", &self.warnings)])
    }

    /// Writes `grid.raw` and `grid.dyr` into a `folder`, unless one of them is an input. Returns their paths.
    pub fn write(&self, folder: &Path) -> Result<[PathBuf; 2]> {
        let paths = NAMES.map(|name| folder.join(name));
        let inputs = self.inputs.each_ref().map(PathBuf::as_path);
        paths.iter().try_for_each(|path| files::keep_inputs(path, &inputs))?;
        paths.iter().zip([&self.raw, &self.dyr]).try_for_each(|(path, bytes)| files::write(path, bytes))?;
        Ok(paths)
    }
}

/// A number in a record, to ten digits, with the point that marks it as real.
fn real(value: f64) -> String {
    let text = short(value).to_string();
    if text.contains('.') { text } else { text + ".0" }
}

/// A user's `text` in a comment, with nothing that any reader takes for a quote, a separator or a line's end.
fn remark(text: &str) -> String {
    text.chars().map(|c| if c.is_ascii_alphanumeric() || " -_.:".contains(c) { c } else { '_' }).collect()
}
