//! The modes that one event excites, on a grid of any size.
//!
//! The response lies close to the span of `b, T b, T² b, …` with `T = (σ − A)⁻¹`, each of which takes one sparse solve.
//! The system is projected on ever more of these directions, until its figures stop changing.

use faer::{Mat, concat};
use gridshape_grid::detailed::Grid;

use super::fleet::Shifted;
use super::motion::{Modal, Motion};
use super::network::Network;
use super::system::Plant;

/// σ, each second: between the governors' rates and the rotors' swings, so that both converge quickly.
const SHIFT: f64 = 3.0;
/// The numbers of directions that are tried in turn. The public grids need about 100.
const SIZES: [usize; 6] = [56, 80, 112, 160, 240, 360];
/// Two sizes whose figures differ by no more than this share have converged.
const SETTLED: f64 = 3e-4;
/// A direction with no more than this share outside the span adds nothing: the span is complete.
const NOTHING_NEW: f64 = 1e-11;

/// The directions so far.
struct Span<'a> {
    plant: &'a Plant,
    devices: Shifted<'a>,
    network: Network,
    /// The common angle, and then the directions.
    basis: Mat<f64>,
}

/// The motion of `plant`, unless it does not converge. That says nothing of modes which the event leaves alone.
pub fn motion(grid: &Grid, plant: &Plant, stopped: &dyn Fn() -> bool) -> Option<Motion> {
    let devices = plant.fleet.shifted(SHIFT);
    let gives = devices.gives();
    let network = Network::new(grid, &plant.fleet.devices, |k| gives[k])?;
    let mut span = Span { plant, devices, network, basis: plant.fleet.rotation() };
    span.add(plant.push()).then_some(())?;
    let (mut rates, mut outputs) = plant.images(&span.basis.subcols(1, 1).to_owned());
    let mut before: Option<Motion> = None;
    for size in SIZES {
        let (known, mut growing) = (span.basis.ncols(), true);
        while growing && span.basis.ncols() <= size {
            growing = span.add(span.next());
            (!stopped()).then_some(())?;
        }
        let (more_rates, more_outputs) = plant.images(&span.basis.get(.., known..).to_owned());
        (rates, outputs) = (concat![[rates, more_rates]], concat![[outputs, more_outputs]]);
        let system = plant.projected(span.basis.get(.., 1..), &rates, &outputs);
        // Too few directions can give a growing mode that the grid does not have.
        if let Modal::Stable(motion) = Motion::of(&system, grid.requirements.rocof_window) {
            let settled = |before: &Motion| super::difference(&before.figures, &motion.figures) <= SETTLED;
            if !growing || before.as_ref().is_some_and(settled) {
                return Some(motion);
            }
            before = Some(motion);
        }
        growing.then_some(())?;
    }
    None
}

impl Span<'_> {
    /// T times the last direction.
    fn next(&self) -> Mat<f64> {
        let last = self.basis.get(.., self.basis.ncols() - 1..).to_owned();
        let free = self.plant.fleet.sources(&self.devices.solve(&last, |_| 0.0));
        let powers = self.network.respond(&free);
        self.devices.solve(&last, |k| powers[(k, 0)])
    }

    /// Adds what is new in `direction`, and says whether anything is.
    fn add(&mut self, mut direction: Mat<f64>) -> bool {
        let length = direction.norm_l2();
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            direction -= &self.basis * (self.basis.transpose() * &direction);
        }
        let (left, (rows, columns)) = (direction.norm_l2(), self.basis.shape());
        let new = left > NOTHING_NEW * length;
        if new {
            self.basis.reserve(rows, (columns + 1).next_multiple_of(SIZES[0]));
            self.basis.resize_with(rows, columns + 1, |row, _| direction[(row, 0)] / left);
        }
        new
    }
}
