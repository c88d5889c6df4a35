//! The centralised algorithm of the paper's section IV-A: SCvx* (Oguri, 2023, Algorithm 1).
//!
//! With `z = (l, settings)` it minimises the augmented Lagrangian over the totals and the limits:
//!
//! ```text
//! J(z) = l² + price·settings + λᵀg(z) + w/2 ‖g(z)‖²        g = (‖G‖² − l², Theorem 2's left side)
//! ```
//!
//! Each iteration linearises `g`, solves that convex problem in a trust region, and accepts the step if `J`
//! falls. Whenever `J` has nearly stopped falling, `λ` and `w` rise.
//!
//! The paper leaves the units open. Here settings are in shares, costs in the start's `‖G‖²`, and
//! Theorem 2's left side is over its constant, which makes it the squared shaping mismatch. The rows of `g`
//! that hold the Lyapunov equation are identically zero and are left out. `Σρ = Σα`, which Theorem 2
//! implies, is kept exact.

mod point;
mod region;
mod subproblem;

use std::ops::ControlFlow;

use gridshape_common::text::significant;
use gridshape_common::{Allocation, Iteration, Result, Status};
use gridshape_study::Study;

use self::point::{Point, Problem};
use self::region::Region;

// The published defaults.
/// It stops when `J` changes by less than this, and `‖g‖` is less than this.
const TOLERANCE: f64 = 1e-5;
/// The ratios of actual to predicted gain at which a step is accepted, the region stays, and it grows.
const RATIOS: [f64; 3] = [0.0, 0.25, 0.7];
/// The trust radius at first, and its bounds.
const FIRST_RADIUS: f64 = 0.1;
const RADII: [f64; 2] = [1e-10, 10.0];
/// What divides the radius after a poor step, and multiplies it after a good one.
const SHRINK: f64 = 2.0;
const GROW: f64 = 3.0;
/// `w` at first, what multiplies it, and its bound.
const FIRST_WEIGHT: f64 = 100.0;
const WEIGHT_GROWTH: f64 = 2.0;
const LARGEST_WEIGHT: f64 = 1e8;
/// What multiplies δ, the change in `J` below which `λ` is updated.
const STATIONARITY_DECAY: f64 = 0.9;

/// The algorithm has no limit of its own. This is over ten times what the default method needs.
const MOST_ITERATIONS: u32 = 1000;

/// Solves a `study` in one place, with every site's true limits and prices.
///
/// `progress` sees each iteration. If it breaks, the result is the last accepted point, as `interrupted`.
pub fn solve(study: &Study, progress: &mut dyn FnMut(&Iteration) -> ControlFlow<()>) -> Result<Allocation> {
    if let Some(reason) = gridshape_coordinator::attainable(study.grid()) {
        return Ok(Allocation::new(Status::Infeasible, reason));
    }
    let region = Region::new(study);
    let Some(start) = subproblem::nearest(&region, &study.grid().even_split())? else {
        let reason = "No settings within the sites' limits reach the totals. \
                      The default method says what is attainable.";
        return Ok(Allocation::new(Status::Infeasible, reason));
    };
    let (problem, point) = Problem::starting_at(study.model(), region, start)?;
    let mut search = Search::new(problem, point);
    let (mut history, mut stop) = (Vec::new(), None);
    loop {
        let line = search.line(history.len() as u32);
        history.push(line);
        let interrupted = progress(&line).is_break().then_some(Stop::Interrupted);
        if let Some(stop) =
            stop.or(interrupted).or((line.iteration == MOST_ITERATIONS).then_some(Stop::Limit))
        {
            return Ok(search.result(stop, history));
        }
        stop = search.iterate()?;
    }
}

#[derive(Clone, Copy)]
enum Stop {
    Converged,
    /// A step was refused at the smallest radius, so every further iteration would repeat it.
    Stalled,
    Limit,
    Interrupted,
}

/// The terms `λᵀg + w/2 ‖g‖²`.
struct Penalty {
    multipliers: [f64; 2],
    weight: f64,
}

impl Penalty {
    fn of(&self, g: [f64; 2]) -> f64 {
        g.iter().zip(self.multipliers).map(|(g, multiplier)| g * (multiplier + self.weight / 2.0 * g)).sum()
    }
}

struct Search<'a> {
    problem: Problem<'a>,
    point: Point,
    penalty: Penalty,
    radius: f64,
    /// δ.
    stationarity: f64,
    evaluations: u64,
}

impl<'a> Search<'a> {
    fn new(problem: Problem<'a>, point: Point) -> Self {
        let penalty = Penalty { multipliers: [0.0; 2], weight: FIRST_WEIGHT };
        Self { problem, point, penalty, radius: FIRST_RADIUS, stationarity: f64::INFINITY, evaluations: 1 }
    }

    fn iterate(&mut self) -> Result<Option<Stop>> {
        let (level, settings) = subproblem::step(&self.problem, &self.point, &self.penalty, self.radius)?;
        let trial = self.problem.evaluate(level, settings)?;
        self.evaluations += 1;

        let before = self.point.convex_cost + self.penalty.of(self.point.constraints);
        let actual = before - trial.convex_cost - self.penalty.of(trial.constraints);
        let predicted = before - trial.convex_cost - self.penalty.of(self.point.linearised_at(&trial));
        // Only the subproblem's rounding can make the predicted gain negative.
        let ratio = if predicted == 0.0 { 1.0 } else { actual / predicted.abs() };
        let converged = actual.abs() <= TOLERANCE && self.is_feasible(&trial);
        let stalled = ratio < RATIOS[0] && self.radius <= RADII[0];
        if ratio >= RATIOS[0] || converged {
            self.point = trial;
            self.update_penalty(actual.abs());
        }
        self.update_radius(ratio);
        Ok(converged.then_some(Stop::Converged).or(stalled.then_some(Stop::Stalled)))
    }

    /// The published test lets a mismatch of 3e-3 pass, so the study's own tolerance must hold as well.
    fn is_feasible(&self, point: &Point) -> bool {
        let [cost_gap, shaping] = point.constraints;
        cost_gap.hypot(shaping) <= TOLERANCE && point.mismatch <= self.problem.grid().spec.shaping_tolerance
    }

    fn update_penalty(&mut self, change: f64) {
        if change < self.stationarity {
            let Penalty { multipliers, weight } = &mut self.penalty;
            multipliers
                .iter_mut()
                .zip(self.point.constraints)
                .for_each(|(multiplier, g)| *multiplier += *weight * g);
            *weight = LARGEST_WEIGHT.min(WEIGHT_GROWTH * *weight);
            let first = self.stationarity.is_infinite();
            self.stationarity = if first { change } else { STATIONARITY_DECAY * self.stationarity };
        }
    }

    fn update_radius(&mut self, ratio: f64) {
        if ratio < RATIOS[1] {
            self.radius = RADII[0].max(self.radius / SHRINK);
        } else if ratio >= RATIOS[2] {
            self.radius = RADII[1].min(self.radius * GROW);
        }
    }

    fn line(&self, iteration: u32) -> Iteration {
        let Point { objective, mismatch, .. } = self.point;
        let mut line = Iteration::new(iteration, objective, mismatch);
        line.trust_region = self.radius;
        line
    }

    fn result(&self, stop: Stop, history: Vec<Iteration>) -> Allocation {
        let (grid, point) = (self.problem.grid(), &self.point);
        let (status, reason) = verdict(stop, point.mismatch, grid.spec.shaping_tolerance);
        let mut allocation = Allocation::new(status, reason);
        allocation.h2_squared = Some(point.h2_squared);
        allocation.effort = Some(grid.effort(point.h2_squared));
        allocation.objective = Some(point.objective);
        allocation.shaping_mismatch = Some(point.mismatch);
        allocation.evaluations = self.evaluations;
        allocation.sites = grid.named(&point.settings);
        allocation.history = history;
        allocation
    }
}

/// Every accepted point meets the totals and the limits, so only the shaping constraint is in doubt.
fn verdict(stop: Stop, mismatch: f64, tolerance: f64) -> (Status, String) {
    let ended = match stop {
        Stop::Converged => {
            return (Status::Converged, "SCvx* met its stopping test, and every constraint holds.".into());
        }
        Stop::Interrupted => return (Status::Interrupted, "SCvx* was stopped by a signal.".into()),
        Stop::Stalled => "SCvx* stalled at its smallest trust region".to_owned(),
        Stop::Limit => format!("SCvx* reached its limit of {MOST_ITERATIONS} iterations"),
    };
    if mismatch <= tolerance {
        return (
            Status::IterationLimit,
            format!("{ended}. Every constraint holds, but the cost may fall further."),
        );
    }
    let (mismatch, tolerance) = (significant(mismatch, 3), significant(tolerance, 3));
    let advice =
        "Its squared constraint flattens near zero; try the default method, or a wider shaping_tolerance.";
    (
        Status::ShapingNotMet,
        format!("{ended} with a shaping mismatch of {mismatch}, above {tolerance}. {advice}"),
    )
}
