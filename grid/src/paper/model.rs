//! A grid reduced onto its devices, ready for Gramian evaluations.

use std::fmt;
use std::sync::Arc;

use gridshape_common::{Result, Settings};

use super::{Grid, cost};
use crate::paper::network::Network;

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
    /// The buses are so entangled that eliminating them would take gigabytes. No power grid is like that.
    TooMeshed,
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
#[derive(Clone)]
pub struct Model {
    grid: Grid,
    network: Arc<Network>,
    groundwork: Arc<cost::Groundwork>,
}

impl Model {
    /// Kron-reduces the network onto the device buses, and checks that it is stable.
    pub fn new(grid: Grid) -> std::result::Result<Self, NetworkFault> {
        let network = Arc::new(Network::reduce(&grid)?);
        Ok(Self { grid, network, groundwork: Arc::default() })
    }

    /// The grid that was reduced.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// 2π·frequency times the reduced Laplacian: n × n, symmetric, in the order of [`Grid::device_buses`].
    pub fn laplacian(&self) -> &[f64] {
        &self.network.laplacian
    }

    /// How a unit injection at any `bus` spreads over the device buses; `None` for an unknown bus.
    pub fn injection(&self, bus: u64) -> Option<Vec<f64>> {
        self.network.injection(bus)
    }

    /// The cost at the sites' `settings`. A pure function: the same settings give the same bits.
    ///
    /// It is an error if some oscillation never dies out, since the cost is then infinite.
    pub fn cost(&self, settings: &[Settings]) -> Result<Cost> {
        cost::evaluate(&self.grid, self.network.root.as_ref(), &self.groundwork, settings)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").field("grid", &self.grid).finish_non_exhaustive()
    }
}
