//! A study of either kind.

use std::borrow::Borrow;
use std::path::Path;

use gridshape_agent::{Position, Private};
use gridshape_common::files::MIB;
use gridshape_common::{Allocation, Result, Settings, SiteSettings};
use gridshape_grid::{AnyModel, Place};

use crate::document::{self, Document};
use crate::{Base, DetailedStudy, Format, Study, detailed, result};

/// The largest result: room for every site's peak in every event.
const LARGEST_RESULT: u64 = 128 * MIB;

/// A checked study of either kind.
#[derive(Clone, Debug)]
pub enum AnyStudy {
    /// The paper's model and problem: format 1.
    Paper(Study),
    /// The grid as a simulator sees it, with events and a grid code: format 2.
    Detailed(DetailedStudy),
}

impl AnyStudy {
    /// The size of the largest study file, in bytes.
    pub const LARGEST_FILE: u64 = detailed::LARGEST_FILE;

    /// Reads and checks a study file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&document::read_text(path, Self::LARGEST_FILE)?).map_err(|e| e.in_file(path))
    }

    /// Reads and checks the text of a study file.
    pub fn parse(text: &str) -> Result<Self> {
        let document = Document::parse(text)?;
        match document.format() {
            Format::Paper => Study::of(&document).map(Self::Paper),
            Format::Detailed => DetailedStudy::of(&document).map(Self::Detailed),
        }
    }

    /// The study as a file that reads back to the bit, under these lines of comment.
    pub fn to_toml(&self, comments: &[String]) -> String {
        match self {
            Self::Paper(study) => study.to_toml(comments),
            Self::Detailed(study) => study.to_toml(comments),
        }
    }

    /// The public part.
    pub fn model(&self) -> AnyModel {
        match self {
            Self::Paper(study) => study.model().clone().into(),
            Self::Detailed(study) => study.model().clone().into(),
        }
    }

    /// Where the sites are.
    pub fn sites(&self) -> &[Place] {
        match self {
            Self::Paper(study) => &study.grid().sites,
            Self::Detailed(study) => study.model().places(),
        }
    }

    /// Each site's private part, in the order of the sites.
    pub fn private(&self) -> &[Private] {
        match self {
            Self::Paper(study) => study.private(),
            Self::Detailed(study) => study.private(),
        }
    }

    /// Each site's true limits and prices, with every default filled in.
    pub fn positions(&self) -> Vec<Position> {
        let model = self.model();
        self.private().iter().enumerate().map(|(site, own)| own.resolve(&model.public_terms(site))).collect()
    }

    /// The same study with every limit and price left to its default.
    pub fn public(&self) -> Self {
        self.with_private(vec![Private::default(); self.private().len()])
    }

    /// The same grid with other private parts, one for each site.
    pub fn with_private(&self, private: Vec<Private>) -> Self {
        match self {
            Self::Paper(study) => Self::Paper(study.with_private(private)),
            Self::Detailed(study) => Self::Detailed(study.with_private(private)),
        }
    }

    /// What its per-unit values are measured against.
    pub fn base(&self) -> Base {
        match self {
            Self::Paper(study) => study.base(),
            Self::Detailed(study) => study.base(),
        }
    }

    /// Reads a result's settings in this study's order, and the whole result if it has a `status`.
    pub fn read_result(&self, path: &Path) -> Result<(Vec<Settings>, Option<Allocation>)> {
        result::read(self.sites(), path, LARGEST_RESULT)
            .map(|read| self.rated(read))
            .map_err(|e| e.in_file(path))
    }

    /// As [`Self::read_result`], from the text of a result file.
    pub fn parse_result(&self, text: &str) -> Result<(Vec<Settings>, Option<Allocation>)> {
        result::parse(self.sites(), text).map(|read| self.rated(read)).map_err(|e| e.about("the result"))
    }

    /// Adds a result's settings on the ratings of this study, whatever those of its own were.
    fn rated(&self, mut read: (Vec<Settings>, Option<Allocation>)) -> (Vec<Settings>, Option<Allocation>) {
        if let (Self::Detailed(study), Some(allocation)) = (self, &mut read.1) {
            for (entry, site) in allocation.sites.iter_mut().zip(&study.grid().sites) {
                entry.on_rating = Some(entry.settings.on_rating(site.rating));
            }
        }
        read
    }

    /// The settings of a result's `sites` in this study's order, checked as those of a file are.
    pub fn settings(&self, sites: &[SiteSettings]) -> Result<Vec<Settings>> {
        result::of_sites(self.sites(), sites).map_err(|e| e.about("the result"))
    }
}

impl From<Study> for AnyStudy {
    fn from(study: Study) -> Self {
        Self::Paper(study)
    }
}

impl From<DetailedStudy> for AnyStudy {
    fn from(study: DetailedStudy) -> Self {
        Self::Detailed(study)
    }
}

/// Also from a box or a shared pointer, as a parameter of the type `&Study` would take it.
impl<T: Borrow<Study>> From<&T> for AnyStudy {
    fn from(study: &T) -> Self {
        Self::Paper(study.borrow().clone())
    }
}

impl From<&DetailedStudy> for AnyStudy {
    fn from(study: &DetailedStudy) -> Self {
        Self::Detailed(study.clone())
    }
}

impl From<&AnyStudy> for AnyStudy {
    fn from(study: &AnyStudy) -> Self {
        study.clone()
    }
}
