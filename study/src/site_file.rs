//! The file that one site keeps for itself in a deployment.

use std::path::Path;

use gridshape_agent::Private;
use gridshape_common::Result;
use gridshape_common::files::MIB;
use gridshape_grid::Place;

use crate::check::{Checked, range};
use crate::document::{self, Document};
use crate::{Base, check, read, write};

/// One site's own file: `format`, `frequency_hz`, `base_mva` and its own keys of a `[[site]]` table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SiteFile {
    /// The nominal frequency, for values with units.
    pub frequency_hz: f64,
    /// The base of its per-unit values, which must be the coordinator's.
    pub base_mva: f64,
    /// Its name, bus and operator.
    pub place: Place,
    /// Its rated power in per unit, for settings on the plant's own base.
    pub rating: Option<f64>,
    /// Its limits, prices and noise.
    pub private: Private,
}

impl SiteFile {
    /// The file of one site, on this `base`.
    pub fn new(Base { frequency_hz, base_mva }: Base, place: Place, private: Private) -> Self {
        Self { frequency_hz, base_mva, place, rating: None, private }
    }

    /// Reads and checks a site file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&document::read_text(path, MIB)?).map_err(|e| e.in_file(path))
    }

    /// Reads and checks the text of a site file.
    pub fn parse(text: &str) -> Result<Self> {
        let document = Document::parse(text)?;
        let file = read::site_file(&document)?;
        file.checked().map_err(|fault| document.locate(fault))?;
        Ok(file)
    }

    /// Checks a site that was built in memory, as strictly as one read from a file.
    pub fn check(&self) -> Result<()> {
        check::base(self.base())?;
        Ok(self.checked()?)
    }

    fn checked(&self) -> Checked {
        check::site(&self.place, &self.private)?;
        let whose = format_args!("site \"{}\"", self.place.name);
        self.rating.map_or(Ok(()), |rating| range::RATING.check("rating", whose, rating))
    }

    /// The file's text, which reads back to the bit.
    pub fn to_toml(&self) -> String {
        write::site_file(self)
    }

    /// What its per-unit values are measured against.
    pub fn base(&self) -> Base {
        Base { frequency_hz: self.frequency_hz, base_mva: self.base_mva }
    }
}
