//! The grid as the sites see it, sampled once at their typical settings, and the loop that other settings close.
//!
//! Other settings add `Δ` to each site's admittance, which is a power of `−Δ w` into its rotor. With `G` the sites'
//! speeds by such powers, and `w₀` their speeds at the typical settings:
//!
//! ```text
//! M = (I + Δ G)⁻¹        K = M Δ        powers = −K w₀
//! ```

use gridshape_common::Settings;

use super::effort::{Grams, Rest};
use super::factored::Factored;
use super::lanes::Lanes;
use super::matrix::Matrix;
use super::mesh::Panel;
use super::system::{site_admittance, site_slopes};
use super::winding::Winding;

/// One panel's sample.
pub struct Ports {
    pub winding: Winding,
    /// `G`.
    pub speeds: Matrix,
    /// The generators' speeds by the same powers, if a bound on the buses needs them; else no rows.
    pub machines: Matrix,
    pub grams: Grams,
}

impl Ports {
    pub fn new(grid: &mut Factored, rest: &Rest, panel: Panel, with_machines: bool) -> Self {
        let (first, count) = (grid.system.first_site(), grid.system.grid.sites.len());
        let mut drives = grid.drives(count, |grid, i, x| {
            x.add(grid.system.devices[first + i].node, grid.port(first + i));
        });
        (0..count).for_each(|i| drives[(first + i, i)] -= Lanes::ONE);
        let speed = |k: usize, i: usize| grid.dynamics[k].speed * drives[(k, i)];
        let speeds = Matrix::from_fn(count, count, |k, i| speed(first + k, i));
        let machines = Matrix::from_fn(if with_machines { first } else { 0 }, count, speed);
        let power = |k: usize, i: usize| grid.dynamics[k].gain * drives[(k, i)] + f64::from(k == first + i);
        let powers = Matrix::from_fn(first + count, count, power);
        Self { winding: grid.winding(), speeds, machines, grams: Grams::new(grid, &powers, rest, panel) }
    }
}

/// The sites' loop at some settings, on one panel.
pub struct Loop {
    /// `M`.
    pub inverse: Matrix,
    /// `K`.
    pub gain: Matrix,
    /// It makes a half-turn less for each further mode that grows.
    pub winding: Winding,
    /// Each site's admittance by its four settings.
    pub slopes: Vec<[Lanes; 4]>,
}

impl Loop {
    pub fn new(ports: &Ports, settings: &[Settings], typical: &[Settings], panel: Panel) -> Self {
        let (s, count) = (panel.s(), settings.len());
        let changes: Vec<Lanes> = settings
            .iter()
            .zip(typical)
            .map(|(&x, &t)| site_admittance(x, s) - site_admittance(t, s))
            .collect();
        let (inverse, pivots) =
            Matrix::from_fn(count, count, |i, j| changes[i] * ports.speeds[(i, j)] + f64::from(i == j))
                .inverse();
        Self {
            gain: Matrix::from_fn(count, count, |i, j| inverse[(i, j)] * changes[j]),
            inverse,
            winding: Winding::new(pivots),
            slopes: settings.iter().map(|&x| site_slopes(x, s)).collect(),
        }
    }
}
