//! Study files and site files: reading, checking, writing and generating.
#![allow(unused)]

use std::path::Path;
use std::sync::Arc;

use gridshape_agent::Private;
use gridshape_common::{Allocation, Result, Settings};
use gridshape_grid::{Grid, Model, Place};

/// A checked study: the public grid, and each site's private part.
#[derive(Clone, Debug)]
pub struct Study {
    model: Arc<Model>,
    private: Vec<Private>,
}

impl Study {
    /// Checks a study that was built in memory, as strictly as one read from a file.
    pub fn new(grid: Grid, private: Vec<Private>) -> Result<Self> {
        unimplemented!()
    }

    /// Reads and checks a study file.
    pub fn read(path: &Path) -> Result<Self> {
        unimplemented!()
    }

    /// Reads and checks the text of a study file.
    pub fn parse(text: &str) -> Result<Self> {
        unimplemented!()
    }

    /// The built-in example.
    pub fn example() -> Result<Self> {
        unimplemented!()
    }

    /// A seeded, plausible meshed grid with a feasible specification.
    pub fn generate(buses: usize, sites: usize, seed: u64) -> Result<Self> {
        unimplemented!()
    }

    /// The study as a file that reads back to the bit, under these lines of comment.
    pub fn to_toml(&self, comments: &[String]) -> String {
        unimplemented!()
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

    /// Each site's private part, in the order of the grid's sites.
    pub fn private(&self) -> &[Private] {
        &self.private
    }

    /// Reads a result's settings in this study's order, and the whole result if it has a `status`.
    pub fn read_result(&self, path: &Path) -> Result<(Vec<Settings>, Option<Allocation>)> {
        unimplemented!()
    }
}

/// One site's own file: `format`, `frequency_hz`, `base_mva` and the keys of a `[[site]]` table.
#[derive(Clone, Debug, PartialEq)]
pub struct SiteFile {
    /// The nominal frequency, for values with units.
    pub frequency_hz: f64,
    /// The base of its per-unit values, which must be the coordinator's.
    pub base_mva: f64,
    /// Its name, bus and operator.
    pub place: Place,
    /// Its limits, prices and noise.
    pub private: Private,
}

impl SiteFile {
    /// Reads and checks a site file.
    pub fn read(path: &Path) -> Result<Self> {
        unimplemented!()
    }

    /// The file's text, which reads back to the bit.
    pub fn to_toml(&self) -> String {
        unimplemented!()
    }
}
