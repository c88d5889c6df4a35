//! Detailed studies: format 2. They are read and checked in the same two steps as paper studies.

mod check;
mod generate;
mod read;
#[cfg(test)]
mod tests;
mod write;

use std::path::Path;
use std::sync::Arc;

use gridshape_agent::Private;
use gridshape_common::files::MIB;
use gridshape_common::{Error, Result, text};
use gridshape_grid::detailed::{Grid, Model};

use crate::check::Checked;
use crate::document::{self, Document};
use crate::{Base, Format};

/// The largest study file, with room for the largest network and all its generators.
pub(crate) const LARGEST_FILE: u64 = 64 * MIB;

/// A checked detailed study: the public grid, and each site's private part.
#[derive(Clone, Debug)]
pub struct DetailedStudy {
    model: Arc<Model>,
    private: Vec<Private>,
}

impl DetailedStudy {
    /// The most buses in a study.
    pub const MOST_BUSES: usize = 100_000;
    /// The most branches.
    pub const MOST_BRANCHES: usize = 200_000;
    /// The most generators.
    pub const MOST_GENERATORS: usize = 20_000;
    /// The most sites. An evaluation takes the cube of it in time.
    pub const MOST_SITES: usize = 300;
    /// The most events.
    pub const MOST_EVENTS: usize = 10_000;
    /// The highest power of s in a governor.
    pub const HIGHEST_ORDER: usize = 16;

    /// Checks a study that was built in memory, as strictly as one read from a file.
    pub fn new(grid: Grid, private: Vec<Private>) -> Result<Self> {
        if private.len() != grid.sites.len() {
            let cause = format!("{} sites have {} private parts", grid.sites.len(), private.len());
            return Err(Error::input(cause).remedy("give one for each site, in the same order"));
        }
        Ok(Self::checked(grid, private)?)
    }

    fn checked(mut grid: Grid, private: Vec<Private>) -> Checked<Self> {
        // Warnings quote grid files, and are shown on terminals.
        grid.warnings.iter_mut().for_each(|warning| *warning = text::printable(warning).into_owned());
        Ok(Self { model: Arc::new(check::study(grid, &private)?), private })
    }

    /// Reads and checks a study file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&document::read_text(path, LARGEST_FILE)?).map_err(|e| e.in_file(path))
    }

    /// Reads and checks the text of a study file.
    pub fn parse(text: &str) -> Result<Self> {
        let document = Document::parse(text)?;
        document.require(Format::Detailed)?;
        Self::of(&document)
    }

    pub(crate) fn of(document: &Document) -> Result<Self> {
        let (grid, private) = read::study(document)?;
        Self::checked(grid, private).map_err(|fault| document.locate(fault))
    }

    /// A seeded, plausible AC grid with steam and hydro stations, and a code that its sites can usually meet.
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

    /// The public part, linearised.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// What its per-unit values are measured against.
    pub fn base(&self) -> Base {
        Base::of_detailed(self.grid())
    }

    /// Each site's private part, in the order of the grid's sites.
    pub fn private(&self) -> &[Private] {
        &self.private
    }
}
