//! A detailed grid, ready to be evaluated at any settings.

use gridshape_common::{Error, EventFigures, Result, Settings};
use gridshape_proto::v1 as pb;

use super::statics::Statics;
use super::system::{Outage, System};
use super::{Coupling, Grid};
use crate::{Cost, Place};

/// Why a detailed grid cannot be used.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// The network's equations have no unique solution at the stored voltages.
    Singular,
    /// The buses are so entangled that factoring them would take gigabytes. No power grid is like that.
    TooMeshed,
}

/// A motion that grows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Instability {
    /// Its frequency; zero for a drift.
    pub frequency_hz: f64,
    /// The buses whose devices take the largest part in it, the largest first.
    pub buses: Vec<u64>,
    /// The event after which it grows, if the whole grid is stable.
    pub event: Option<String>,
}

/// One event's response. Frequencies are falls and powers are rises, in per unit, at each time asked for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traces {
    /// The centre of inertia.
    pub centre: Vec<f64>,
    /// Each bus that still has a device, with its number.
    pub buses: Vec<(u64, Vec<f64>)>,
    /// Each site's power.
    pub sites: Vec<Vec<f64>>,
}

/// A detailed grid with its sampled frequency response.
#[derive(Debug)]
pub struct Model {
    system: System,
    places: Vec<Place>,
}

impl Model {
    /// Linearises the network. The grid's numbers, names and buses must have been checked, and its network
    /// must be connected. Sampling waits until it is needed.
    pub fn new(grid: Grid) -> std::result::Result<Self, Fault> {
        let places = grid.sites.iter().map(|site| site.place.clone()).collect();
        let system = System::new(grid)?;
        Statics::new(&system, &Outage::default()).ok_or(Fault::Singular)?;
        Ok(Self { system, places })
    }

    /// The grid that was linearised.
    pub fn grid(&self) -> &Grid {
        &self.system.grid
    }

    /// Where the sites are.
    pub fn places(&self) -> &[Place] {
        &self.places
    }

    /// The effort at the sites' `settings`, and its gradient. It is an error if the grid is unstable there.
    pub fn cost(&self, settings: &[Settings]) -> Result<Cost> {
        Err(Error::failure("not built yet"))
    }

    /// Whether the part of the effort that no site can change is estimated from a sample of the devices.
    pub fn estimates_effort(&self) -> bool {
        false
    }

    /// What each unit of a site's settings adds to the objective, besides effort and the site's own prices.
    pub fn support_price(&self) -> Result<Settings> {
        Err(Error::failure("not built yet"))
    }

    /// Every event's figures. It is an error if the grid is unstable after one of them.
    pub fn figures(&self, settings: &[Settings]) -> Result<Vec<EventFigures>> {
        Err(Error::failure("not built yet"))
    }

    /// The response to the event with this index, at these `times` after it.
    pub fn traces(&self, settings: &[Settings], event: usize, times: &[f64]) -> Result<Traces> {
        Err(Error::failure("not built yet"))
    }

    /// A motion that grows at these settings, in the whole grid or after an event.
    pub fn instability(&self, settings: &[Settings]) -> Result<Option<Instability>> {
        Err(Error::failure("not built yet"))
    }

    /// The network between the devices, after the event with this index or with none.
    pub fn coupling(&self, event: Option<usize>) -> Result<Coupling> {
        let outage = event.map(|event| &self.system.outages[event]);
        let statics = Statics::new(&self.system, outage.unwrap_or(&Outage::default()));
        Ok(statics
            .ok_or_else(|| Error::input("the network's equations are singular"))?
            .coupling(&self.system, outage))
    }

    /// The terms of one site that need no evaluation, which is enough for its default limits.
    pub fn public_terms(&self, site: usize) -> pb::Terms {
        self.grid().public_terms(site)
    }
}
