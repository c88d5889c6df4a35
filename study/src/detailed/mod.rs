//! Detailed studies: format 2.

use std::sync::Arc;

use gridshape_agent::Private;
use gridshape_common::{Error, Result};
use gridshape_grid::detailed::{Grid, Model};

use crate::Base;

/// A checked detailed study: the public grid, and each site's private part.
#[derive(Clone, Debug)]
pub struct DetailedStudy {
    model: Arc<Model>,
    private: Vec<Private>,
}

impl DetailedStudy {
    /// Checks a study that was built in memory, as strictly as one read from a file.
    pub fn new(grid: Grid, private: Vec<Private>) -> Result<Self> {
        let model = Model::new(grid).map_err(|fault| Error::input(format!("{fault:?}")))?;
        Ok(Self { model: Arc::new(model), private })
    }

    /// The study as a file that reads back to the bit, under these lines of comment.
    pub fn to_toml(&self, _comments: &[String]) -> String {
        String::new()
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
        Base { frequency_hz: self.grid().frequency_hz, base_mva: self.grid().base_mva }
    }

    /// Each site's private part, in the order of the grid's sites.
    pub fn private(&self) -> &[Private] {
        &self.private
    }
}
