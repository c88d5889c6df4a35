//! What the sites of a paper study are told about it.

use gridshape_common::Settings;
use gridshape_common::shaping::{self, Basis};
use gridshape_proto::v1 as pb;

use super::Grid;

/// The share of the shaping tolerance that may lie outside the basis. It adds in quadrature.
const BASIS_ERROR: f64 = 0.05;

/// The terms that need no Gramian, which is enough for default limits. `even_split_cost` is 1.
pub fn public_terms(grid: &Grid) -> pb::Terms {
    let (share, turbines) = (grid.share(), grid.turbines());
    let positive = |share: f64, otherwise: f64| if share > 0.0 { share } else { otherwise };
    let damping = positive(share.damping, 1.0);
    let unit = Settings {
        inertia: positive(share.inertia, 1.0),
        damping,
        shaping_gain: positive(share.shaping_gain, damping),
        ..share
    };
    let times = || turbines.iter().map(|turbine| turbine.time);
    let shortest_time = times().reduce(f64::min).unwrap_or(1.0) / 2.0;
    let longest_time = times().reduce(f64::max).unwrap_or(1.0) * 2.0;
    let turbine_norm = positive(shaping::norm(&turbines), 1.0);
    // The sites' lags and the turbines' each carry the whole gain.
    let gain = 2.0 * grid.site_totals()[2];
    let error = BASIS_ERROR * grid.spec.shaping_tolerance * turbine_norm / gain;
    let basis_size =
        if turbines.is_empty() { 0 } else { Basis::size_for(shortest_time, longest_time, error) };
    pb::Terms {
        sites: grid.sites.len() as u32,
        share: Some(share.into()),
        unit: Some(unit.into()),
        shortest_time,
        longest_time,
        basis_size: basis_size as u32,
        turbine_norm,
        even_split_cost: 1.0,
        code: None,
    }
}
