//! The convex problems, for Clarabel.
//!
//! Their variables are steps in shares over the trust radius, so that they stay near 1 at any radius.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use gridshape_common::{Error, Result, Settings};

use super::Penalty;
use super::point::{Point, Problem};
use super::region::Region;

/// The solution of the convexified penalty problem at `point`: `l`, and the settings.
pub(super) fn step(
    problem: &Problem,
    point: &Point,
    penalty: &Penalty,
    radius: f64,
) -> Result<(f64, Vec<Settings>)> {
    // After the settings come l, and the two rows of (ξ − g)/radius.
    let level = 4 * point.settings.len();
    let mut program = Program::within(&problem.region, &point.settings, radius);
    program.bound(level, -1.0, 1.0);
    for (row, gradient) in point.gradients.iter().enumerate() {
        let terms = gradient.iter().copied().enumerate().filter(|(_, slope)| *slope != 0.0);
        program.equalities.push((terms.chain([(level + 1 + row, -1.0)]).collect(), 0.0));
    }
    let pulls = [0, 1].map(|row| penalty.multipliers[row] + penalty.weight * point.constraints[row]);
    let slopes = [problem.prices().as_slice(), &[2.0 * point.level], &pulls].concat();
    let curvatures =
        [vec![0.0; level], [2.0, penalty.weight, penalty.weight].map(|c| c * radius).to_vec()].concat();
    let found = program.minimise(&curvatures, &slopes)?;
    // A failed solve counts as a step that went nowhere.
    let settings = moved(&problem.region, &point.settings, &found, radius);
    Ok(settings
        .map_or_else(|| (point.level, point.settings.clone()), |x| (point.level + radius * found[level], x)))
}

/// The settings in the `region` that are nearest to `start`, if it has any.
pub(super) fn nearest(region: &Region, start: &[Settings]) -> Result<Option<Vec<Settings>>> {
    if region.contains(start) {
        return Ok(Some(start.to_vec()));
    }
    // With the times inside their limits, nothing need move by more than a whole total.
    let timed = |(x, site): (&Settings, &gridshape_agent::Position)| Settings {
        shaping_time: x.shaping_time.min(site.high.shaping_time).max(site.low.shaping_time),
        ..*x
    };
    let start: Vec<Settings> = start.iter().zip(&region.positions).map(timed).collect();
    let (radius, size) = (start.len() as f64, 4 * start.len());
    let found =
        Program::within(region, &start, radius).minimise(&vec![radius * radius; size], &vec![0.0; size])?;
    Ok(moved(region, &start, &found, radius))
}

fn moved(region: &Region, from: &[Settings], steps: &[f64], radius: f64) -> Option<Vec<Settings>> {
    let site = |(x, step): (&Settings, &[f64])| {
        Settings::from(
            [0, 1, 2, 3].map(|k| x.to_array()[k] + radius * region.unit[k] * step[k].clamp(-1.0, 1.0)),
        )
    };
    let settings: Vec<Settings> = from.iter().zip(steps.chunks(4)).map(site).collect();
    steps.iter().all(|step| step.is_finite()).then(|| region.polish(&settings)).flatten()
}

/// The coefficients of some variables, and the right side.
type Row = (Vec<(usize, f64)>, f64);

#[derive(Default)]
struct Program {
    equalities: Vec<Row>,
    inequalities: Vec<Row>,
}

impl Program {
    /// The steps from `centre` that stay in the `region` and the trust region.
    fn within(region: &Region, centre: &[Settings], radius: f64) -> Self {
        let (mut program, reach) = (Self::default(), region.unit.map(|unit| unit * radius));
        for (k, total) in region.totals.iter().enumerate() {
            let lack = total - centre.iter().map(|x| x.to_array()[k]).sum::<f64>();
            program.equalities.push(((0..centre.len()).map(|i| (4 * i + k, 1.0)).collect(), lack / reach[k]));
        }
        for (i, (site, x)) in region.positions.iter().zip(centre).enumerate() {
            for (k, reach) in reach.iter().enumerate() {
                let to = |limit: Settings| (limit.to_array()[k] - x.to_array()[k]) / reach;
                program.bound(4 * i + k, to(site.low).max(-1.0), to(site.high).min(1.0));
            }
            let (gain, spare) =
                (reach[2] / reach[1], (x.damping - x.shaping_gain - site.min_net_damping) / reach[1]);
            program.inequalities.push((vec![(4 * i + 1, -1.0), (4 * i + 2, gain)], spare.min(2.0 + gain)));
        }
        program
    }

    fn bound(&mut self, variable: usize, low: f64, high: f64) {
        self.inequalities.extend([(vec![(variable, -1.0)], -low), (vec![(variable, 1.0)], high)]);
    }

    /// Clarabel's last iterate for `Σ curvature x²/2 + slope x`. It may break the constraints.
    fn minimise(&self, curvatures: &[f64], slopes: &[f64]) -> Result<Vec<f64>> {
        let (size, rows) = (slopes.len(), || self.equalities.iter().chain(&self.inequalities));
        let entries =
            rows().enumerate().flat_map(|(i, (terms, _))| terms.iter().map(move |&(j, value)| (i, j, value)));
        let (i, j, values) = entries.collect();
        let sides: Vec<f64> = rows().map(|(_, side)| *side).collect();
        let matrix = CscMatrix::new_from_triplets(sides.len(), size, i, j, values);
        let hessian =
            CscMatrix::new(size, size, (0..=size).collect(), (0..size).collect(), curvatures.to_vec());
        let cones = [
            SupportedConeT::ZeroConeT(self.equalities.len()),
            SupportedConeT::NonnegativeConeT(self.inequalities.len()),
        ];
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let mut solver = DefaultSolver::new(&hessian, slopes, &matrix, &sides, &cones, settings)
            .map_err(|e| Error::failure(format!("cannot set up the convex subproblem: {e}")))?;
        solver.solve();
        Ok(solver.solution.x)
    }
}
