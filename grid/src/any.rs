//! A model of either kind, as far as a run needs to know it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use gridshape_common::{Result, Settings, SiteSettings};
use gridshape_proto::v1 as pb;
use serde::{Serialize, Serializer};

use crate::{Cost, Place, detailed, paper};

/// The public part of a study of either kind. It serialises as its grid.
#[derive(Clone, Debug)]
pub enum AnyModel {
    /// The paper's model.
    Paper(Arc<paper::Model>),
    /// The grid as a simulator sees it.
    Detailed(Arc<detailed::Model>),
}

impl AnyModel {
    /// The study's name.
    pub fn name(&self) -> &str {
        match self {
            Self::Paper(model) => &model.grid().name,
            Self::Detailed(model) => &model.grid().name,
        }
    }

    /// The nominal frequency.
    pub fn frequency_hz(&self) -> f64 {
        match self {
            Self::Paper(model) => model.grid().frequency_hz,
            Self::Detailed(model) => model.grid().frequency_hz,
        }
    }

    /// The base of per-unit powers.
    pub fn base_mva(&self) -> f64 {
        match self {
            Self::Paper(model) => model.grid().base_mva,
            Self::Detailed(model) => model.grid().base_mva,
        }
    }

    /// Where the sites are.
    pub fn sites(&self) -> &[Place] {
        match self {
            Self::Paper(model) => &model.grid().sites,
            Self::Detailed(model) => model.places(),
        }
    }

    /// `settings`, each with its site's name and bus.
    pub fn named(&self, settings: &[Settings]) -> Vec<SiteSettings> {
        match self {
            Self::Paper(model) => model.grid().named(settings),
            Self::Detailed(model) => model.grid().named(settings),
        }
    }

    /// The terms of one site that need no evaluation, which is enough for its default limits.
    pub fn public_terms(&self, site: usize) -> pb::Terms {
        match self {
            Self::Paper(model) => paper::public_terms(model.grid()),
            Self::Detailed(model) => model.public_terms(site),
        }
    }

    /// An `earlier` model in place of this one if their grids are equal, so that its groundwork serves again.
    #[must_use]
    pub fn reusing(self, earlier: &Self) -> Self {
        match (&self, earlier) {
            (Self::Paper(new), Self::Paper(old)) if new.grid() == old.grid() => earlier.clone(),
            (Self::Detailed(new), Self::Detailed(old)) if new.grid() == old.grid() => earlier.clone(),
            _ => self,
        }
    }

    /// From now on, a long evaluation ends with an error once `stop` is set.
    pub fn watch(&self, stop: Arc<AtomicBool>) {
        if let Self::Detailed(model) = self {
            model.watch(stop);
        }
    }

    /// The squared H2 norm at the sites' `settings`, and its gradient. It is an error if it is infinite.
    pub fn cost(&self, settings: &[Settings]) -> Result<Cost> {
        match self {
            Self::Paper(model) => model.cost(settings),
            Self::Detailed(model) => model.cost(settings),
        }
    }
}

impl From<Arc<paper::Model>> for AnyModel {
    fn from(model: Arc<paper::Model>) -> Self {
        Self::Paper(model)
    }
}

impl From<Arc<detailed::Model>> for AnyModel {
    fn from(model: Arc<detailed::Model>) -> Self {
        Self::Detailed(model)
    }
}

impl Serialize for AnyModel {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match self {
            Self::Paper(model) => model.grid().serialize(serializer),
            Self::Detailed(model) => model.grid().serialize(serializer),
        }
    }
}
