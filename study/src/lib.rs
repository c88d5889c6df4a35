//! Study files and site files: reading, checking, writing and generating.
//!
//! Reading has two steps. `read` turns TOML into numbers in per unit, and knows only keys, types and
//! units. `check` judges those numbers, wherever they came from, and names the key that is at fault.

mod any;
mod check;
mod detailed;
mod document;
mod generate;
mod names;
mod read;
mod result;
mod site_file;
#[cfg(test)]
mod tests;
mod units;
mod write;

use std::path::Path;
use std::sync::Arc;

use gridshape_agent::Private;
use gridshape_common::files::MIB;
use gridshape_common::{Allocation, Result, Settings};
use gridshape_grid::{Grid, Model};

use crate::check::Fault;
use crate::document::Document;

pub use any::AnyStudy;
pub use detailed::DetailedStudy;
pub use names::check_site_name;
pub use site_file::SiteFile;
pub use units::{Base, Quantity};

/// The `format` of a study file, which is its kind. A site file has the later one if it needs its keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Paper = 1,
    Detailed = 2,
}

/// The largest paper study: twice what the largest network takes.
const LARGEST_FILE: u64 = 32 * MIB;
/// The turbine time that stands in where a generator has no governor.
const UNUSED_TURBINE_TIME: f64 = 1.0;

/// A checked paper study: the public grid, and each site's private part.
#[derive(Clone, Debug)]
pub struct Study {
    model: Arc<Model>,
    private: Vec<Private>,
}

impl Study {
    /// The most buses in a study.
    pub const MOST_BUSES: usize = 100_000;
    /// The most generators and sites together. The Gramians take the cube of it in time.
    pub const MOST_DEVICES: usize = 2_000;
    /// The most lines in a study.
    pub const MOST_LINES: usize = 400_000;
    /// The text of the built-in example.
    pub const EXAMPLE: &str = include_str!("../../examples/island.toml");

    /// Checks a study that was built in memory, as strictly as one read from a file.
    pub fn new(grid: Grid, private: Vec<Private>) -> Result<Self> {
        Ok(Self::checked(grid, private)?)
    }

    fn checked(mut grid: Grid, private: Vec<Private>) -> std::result::Result<Self, Fault> {
        assert_eq!(private.len(), grid.sites.len());
        for generator in grid.generators.iter_mut().filter(|g| g.turbine_gain == 0.0) {
            (generator.turbine_gain, generator.turbine_time) = (0.0, UNUSED_TURBINE_TIME);
        }
        Ok(Self { model: Arc::new(check::study(grid, &private)?), private })
    }

    /// Reads and checks a study file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&document::read_text(path, LARGEST_FILE)?).map_err(|e| e.in_file(path))
    }

    /// Reads and checks the text of a study file.
    pub fn parse(text: &str) -> Result<Self> {
        let document = Document::parse(text)?;
        document.require(Format::Paper)?;
        Self::of(&document)
    }

    fn of(document: &Document) -> Result<Self> {
        let (grid, private) = read::study(document)?;
        Self::checked(grid, private).map_err(|fault| document.locate(fault))
    }

    /// The built-in example.
    pub fn example() -> Result<Self> {
        Self::parse(Self::EXAMPLE)
    }

    /// A seeded, plausible meshed grid with a feasible specification.
    pub fn generate(buses: usize, sites: usize, seed: u64) -> Result<Self> {
        let (grid, private) = generate::study(buses, sites, seed)?;
        Self::new(grid, private)
    }

    /// The study as a file that reads back to the bit, under these lines of comment.
    pub fn to_toml(&self, comments: &[String]) -> String {
        write::study(self.grid(), &self.private, comments)
    }

    /// The same study with every limit and price left to its default.
    pub fn public(&self) -> Self {
        self.with_private(vec![Private::default(); self.private.len()])
    }

    /// The same grid with other private parts, one for each site.
    pub fn with_private(&self, private: Vec<Private>) -> Self {
        assert_eq!(private.len(), self.private.len());
        Self { model: self.model.clone(), private }
    }

    /// The public part.
    pub fn grid(&self) -> &Grid {
        self.model.grid()
    }

    /// The public part, reduced.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// What its per-unit values are measured against.
    pub fn base(&self) -> Base {
        Base::of(self.grid())
    }

    /// Each site's private part, in the order of the grid's sites.
    pub fn private(&self) -> &[Private] {
        &self.private
    }

    /// Reads a result's settings in this study's order, and the whole result if it has a `status`.
    pub fn read_result(&self, path: &Path) -> Result<(Vec<Settings>, Option<Allocation>)> {
        result::read(&self.grid().sites, path, LARGEST_FILE).map_err(|e| e.in_file(path))
    }
}
