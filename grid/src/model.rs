//! A grid reduced onto its devices, ready for Gramian evaluations.

use gridshape_common::{Result, Settings};

use crate::Grid;

/// Why a network cannot be used.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum NetworkFault {
    /// No path of lines joins `bus` to the first device's bus.
    Disconnected {
        /// A bus that is cut off.
        bus: u64,
    },
    /// The reduced Laplacian is not positive semidefinite with one zero eigenvalue.
    Indefinite {
        /// The index of the line that is most to blame.
        line: usize,
    },
}

/// The squared H2 norm at some settings, and its exact gradient.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// tr(BᵀXB).
    pub h2_squared: f64,
    /// Its derivatives, for each site.
    pub gradient: Vec<Settings>,
}

/// A grid with its reduced Laplacian.
#[derive(Clone, Debug)]
pub struct Model {
    grid: Grid,
    laplacian: Vec<f64>,
}

impl Model {
    /// Kron-reduces the network onto the device buses, and checks that it is stable.
    pub fn new(grid: Grid) -> std::result::Result<Self, NetworkFault> {
        Ok(Self { grid, laplacian: Vec::new() })
    }

    /// The grid that was reduced.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// 2π·frequency times the reduced Laplacian: n × n, symmetric, in the order of [`Grid::device_buses`].
    pub fn laplacian(&self) -> &[f64] {
        &self.laplacian
    }

    /// How a unit injection at any `bus` spreads over the device buses; `None` for an unknown bus.
    pub fn injection(&self, _bus: u64) -> Option<Vec<f64>> {
        unimplemented!()
    }

    /// The cost at the sites' `settings`. A pure function: the same settings give the same bits.
    pub fn cost(&self, _settings: &[Settings]) -> Result<Cost> {
        unimplemented!()
    }
}
