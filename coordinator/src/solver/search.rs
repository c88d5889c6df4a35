//! One start, from its first settings to its ending.
//!
//! ```text
//! begin → settle the totals → (shape → settle) → evaluate → optimise → settle → (shape → settle) → evaluate
//!              └→ ask the sites' reach → infeasible
//! ```

use gridshape_common::replies::{Proposal, Reach, Standing};
use gridshape_common::{Allocation, Iteration, Prices, Privacy, Result, Settings};
use gridshape_grid::{Cost, Grid};
use gridshape_proto::v1::{self as pb, task::Order};
use serde::{Deserialize, Serialize};

use super::descent::{Aim, Descent, Errors, Next};
use super::problem::{Context, Problem};
use super::settle::Settle;

/// The share of the shaping tolerance at which the solver aims.
const BALL: f64 = 0.99;
/// The share of it that a result may use; the rest is for what lies outside the basis.
pub const ACCEPTABLE: f64 = 0.997;
/// Where the tolerance is out of reach, the cost is lowered within this factor of the least mismatch found.
const CONCESSION: f64 = 1.02;

/// The summed terms that answer a search's order, and the candidates if it asked (`None` for a held site).
pub struct Reply {
    pub terms: Vec<f64>,
    pub candidates: Vec<Option<Settings>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Stage {
    Begin(Vec<Settings>),
    /// The sites report where they stand, after one of them was lost.
    Regroup,
    Settle(Settle),
    Descend(Descent),
    /// The cost at a descent's step.
    Judge(Descent),
    /// The cost at the accepted settings.
    Evaluate,
    Reach,
    Done(Ending),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Ending {
    /// At settings that meet the totals, and from which no step promises a gain.
    Stationary,
    /// At settings that meet the totals, with the iterations used up.
    Exhausted,
    /// This many sites have limits that leave no settings.
    Crossed(u32),
    /// The totals are out of the sites' reach, whose sums these are.
    Short(Vec<f64>),
}

/// What the sites hear with the next order.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Verdict {
    accepted: bool,
    gradient: Vec<Settings>,
    longest_step: f64,
}

/// The last accepted settings that the sites disclosed.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Disclosed {
    settings: Vec<Settings>,
    h2_squared: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    start: u32,
    stage: Stage,
    verdict: Option<Verdict>,
    /// The rows of the held sites.
    held_rows: Vec<f64>,
    /// At the accepted settings.
    errors: Errors,
    /// The scaled objective there, once evaluated.
    cost: f64,
    disclosed: Option<Disclosed>,
    /// The mismatch to keep within, if the tolerance has proved out of reach.
    conceded: Option<f64>,
    /// Whether the settings come straight from a shaping descent.
    shaped: bool,
    /// How the descent of the cost ended, and its prices of inertia and damping.
    optimised: Option<(Ending, [f64; 2])>,
    history: Vec<Iteration>,
    evaluations: u64,
}

impl Search {
    pub fn new(start: u32, settings: Vec<Settings>) -> Self {
        Self {
            start,
            stage: Stage::Begin(settings),
            verdict: None,
            held_rows: Vec::new(),
            errors: Errors::default(),
            cost: 0.0,
            disclosed: None,
            conceded: None,
            shaped: false,
            optimised: None,
            history: Vec::new(),
            evaluations: 0,
        }
    }

    pub fn start(&self) -> u32 {
        self.start
    }

    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    pub fn history(&self) -> &[Iteration] {
        &self.history
    }

    pub fn has_settings(&self) -> bool {
        self.disclosed.is_some()
    }

    pub fn ending(&self) -> Option<&Ending> {
        if let Stage::Done(ending) = &self.stage { Some(ending) } else { None }
    }

    pub fn phase(&self) -> &'static str {
        match &self.stage {
            Stage::Descend(descent) if descent.aim() == Aim::Shaping => "shaping",
            Stage::Descend(_) | Stage::Judge(_) => "optimising",
            Stage::Reach => "diagnosing",
            Stage::Done(_) => "done",
            _ if self.optimised.is_some() => "finishing",
            _ => "starting",
        }
    }

    pub fn verdict(&self, site: usize) -> Option<pb::Verdict> {
        self.verdict.as_ref().map(|verdict| pb::Verdict {
            accepted: verdict.accepted,
            gradient: verdict.gradient.get(site).map(|&gradient| gradient.into()),
            longest_step: verdict.longest_step,
        })
    }

    /// What `site` is to do next; `None` once the search has ended.
    pub fn order(&self, problem: &Problem, site: usize) -> Option<Order> {
        Some(match &self.stage {
            Stage::Begin(settings) => Order::Begin(pb::Begin {
                settings: Some(settings[site].into()),
                model: problem.models.get(site).cloned(),
            }),
            Stage::Regroup => Order::Shift(pb::Shift::default()),
            Stage::Settle(settle) => settle.order(),
            Stage::Descend(descent) => descent.order(),
            Stage::Judge(_) | Stage::Evaluate => {
                Order::Evaluate(pb::Evaluate { disclose: problem.privacy != Privacy::Sealed })
            }
            Stage::Reach => Order::Reach(pb::Reach {}),
            Stage::Done(_) => return None,
        })
    }

    /// Takes in the reply to its order, and moves on.
    pub fn absorb(&mut self, context: &Context, reply: Reply) -> Result<()> {
        let problem = context.problem;
        self.verdict = None;
        self.stage = match std::mem::replace(&mut self.stage, Stage::Regroup) {
            Stage::Begin(_) | Stage::Regroup => self.stand(problem, &reply, None),
            Stage::Settle(mut settle) if settle.awaits_offers() => {
                settle.take_offers(reply.terms[0]);
                Stage::Settle(settle)
            }
            Stage::Settle(settle) => self.stand(problem, &reply, Some(settle)),
            Stage::Descend(descent) => self.descend(problem, &reply, descent)?,
            Stage::Judge(descent) => self.judge(context, reply, descent)?,
            Stage::Evaluate => self.take_stock(context, reply)?,
            Stage::Reach => Stage::Done(Ending::Short(self.with_held(&reply.terms, problem))),
            done @ Stage::Done(_) => done,
        };
        Ok(())
    }

    fn errors_of(&self, problem: &Problem, rows: Vec<f64>) -> Errors {
        let errors = Errors(rows).plus(-1.0, &problem.goal);
        if self.held_rows.is_empty() { errors } else { errors.plus(1.0, &self.held_rows) }
    }

    /// The sites' reach, with what the held ones give.
    fn with_held(&self, terms: &[f64], problem: &Problem) -> Vec<f64> {
        let (mut reach, unit) = (Reach::from_terms(terms), problem.scaling.unit());
        if let [inertia, damping, gain, ..] = self.held_rows[..] {
            reach.inertia = reach.inertia.map(|end| end + inertia);
            reach.damping = reach.damping.map(|end| end + damping);
            reach.shaping_gain = reach.shaping_gain.map(|end| end + gain);
            reach.net_damping += damping - gain * unit[2] / unit[1];
        }
        reach.into_terms()
    }

    fn stand(&mut self, problem: &Problem, reply: &Reply, done: Option<Settle>) -> Stage {
        let standing = Standing::from_terms(&reply.terms);
        if standing.crossed != 0.0 {
            return Stage::Done(Ending::Crossed(standing.crossed as u32));
        }
        self.errors = self.errors_of(problem, standing.rows);
        self.settle(problem, done)
    }

    /// The next step towards settings that meet every constraint.
    fn settle(&mut self, problem: &Problem, done: Option<Settle>) -> Stage {
        if let Some(settle) = Settle::next(&self.errors, problem.size(), done) {
            return Stage::Settle(settle);
        } else if !Settle::totals_hold(&self.errors, problem.size()) {
            return Stage::Reach;
        }
        let (mismatch, tolerance) = (self.errors.mismatch(), self.tolerance(problem));
        if mismatch > ACCEPTABLE * tolerance {
            if !self.shaped {
                return Stage::Descend(self.descent(problem, Aim::Shaping));
            }
            self.conceded = Some(CONCESSION * mismatch);
        }
        Stage::Evaluate
    }

    fn tolerance(&self, problem: &Problem) -> f64 {
        self.conceded.unwrap_or(problem.tolerance)
    }

    fn descent(&self, problem: &Problem, aim: Aim) -> Descent {
        // A shaping descent aims well inside, so that it gets there in finitely many steps.
        let share = if aim == Aim::Shaping { BALL * BALL } else { BALL };
        Descent::new(aim, problem.size(), share * self.tolerance(problem), problem.goal.len())
    }

    fn descend(&mut self, problem: &Problem, reply: &Reply, mut descent: Descent) -> Result<Stage> {
        let proposal = Proposal::from_terms(&reply.terms, problem.goal.len());
        let trial = self.errors_of(problem, proposal.rows.clone());
        Ok(match descent.absorb(&self.errors, &proposal, &trial)? {
            Next::Iterate => Stage::Descend(descent),
            Next::Evaluate => Stage::Judge(descent),
            Next::Verdict { accepted } => {
                if accepted {
                    self.errors = trial;
                }
                self.verdict = Some(Verdict { accepted, gradient: Vec::new(), longest_step: 0.0 });
                self.go_on(problem, descent)
            }
        })
    }

    /// After an iteration: another one, or the end of the descent.
    fn go_on(&mut self, problem: &Problem, descent: Descent) -> Stage {
        self.shaped = descent.aim() == Aim::Shaping;
        let inside = self.shaped && self.errors.mismatch() <= BALL * self.tolerance(problem);
        if !(inside || descent.is_stationary() || descent.is_exhausted()) {
            return Stage::Descend(descent);
        }
        if !self.shaped {
            let ending = if descent.is_stationary() { Ending::Stationary } else { Ending::Exhausted };
            self.optimised = Some((ending, [descent.prices()[0], descent.prices()[1]]));
        }
        self.settle(problem, None)
    }

    fn judge(&mut self, context: &Context, reply: Reply, mut descent: Descent) -> Result<Stage> {
        let longest_step = descent.longest_step();
        self.evaluate(context, reply, longest_step, |fall| descent.judge(fall))?;
        self.record(context, descent.radius());
        Ok(self.go_on(context.problem, descent))
    }

    /// Evaluates the settled settings, before the descent of the cost and after it.
    fn take_stock(&mut self, context: &Context, reply: Reply) -> Result<Stage> {
        self.evaluate(context, reply, 0.0, |_| true)?;
        if let Some((ending, _)) = self.optimised.clone() {
            self.record(context, self.history.last().map_or(0.0, |last| last.trust_region));
            return Ok(Stage::Done(ending));
        }
        let descent = self.descent(context.problem, Aim::Cost);
        self.record(context, descent.radius());
        Ok(Stage::Descend(descent))
    }

    /// Evaluates the sites' candidates, and moves there if `accept` takes the fall in cost.
    fn evaluate(
        &mut self,
        context: &Context,
        reply: Reply,
        longest_step: f64,
        accept: impl FnOnce(f64) -> bool,
    ) -> Result<()> {
        let standing = Standing::from_terms(&reply.terms);
        let held = |site: usize| self.disclosed.as_ref().map(|known| known.settings[site]);
        let settings: Vec<Settings> =
            reply.candidates.iter().enumerate().filter_map(|(site, x)| x.or_else(|| held(site))).collect();
        let gramian = (!settings.is_empty()).then(|| context.model.cost(&settings)).transpose()?;
        self.evaluations += u64::from(gramian.is_some());
        let (h2_squared, gradient) =
            gramian.map_or((0.0, Vec::new()), |Cost { h2_squared, gradient, .. }| (h2_squared, gradient));
        let cost = standing.own_cost + context.problem.scaling.weight() * h2_squared;
        let accepted = accept(self.cost - cost);
        if accepted {
            (self.cost, self.errors) = (cost, self.errors_of(context.problem, standing.rows));
            self.disclosed = (!settings.is_empty()).then_some(Disclosed { settings, h2_squared });
        }
        self.verdict = Some(Verdict { accepted, gradient, longest_step });
        Ok(())
    }

    fn record(&mut self, context: &Context, trust_region: f64) {
        self.history.push(Iteration {
            iteration: self.history.len() as u32,
            objective: self.cost / context.problem.scaling.weight() + context.problem.modelled_cost,
            shaping_mismatch: self.errors.mismatch(),
            trust_region,
            rounds: context.rounds,
        });
    }

    /// Fixes `site` at its last accepted settings, and has the others find their optimum around it.
    pub fn hold(&mut self, problem: &Problem, site: usize) {
        let Some(disclosed) = &self.disclosed else { return };
        let rows = problem.scaling.rows(problem.scaling.scale(disclosed.settings[site]));
        self.held_rows =
            if self.held_rows.is_empty() { rows } else { Errors(rows).plus(1.0, &self.held_rows).0 };
        (self.stage, self.optimised, self.shaped) = (Stage::Regroup, None, false);
    }

    /// Fills in what this search knows of its accepted settings.
    pub fn describe(&self, grid: &Grid, problem: &Problem, allocation: &mut Allocation) {
        let Some(last) = self.history.last() else { return };
        allocation.history.clone_from(&self.history);
        allocation.shaping_mismatch = Some(last.shaping_mismatch);
        let (unit, weight) = (problem.scaling.unit(), problem.scaling.weight());
        allocation.prices = self.optimised.as_ref().map(|(_, [inertia, damping])| Prices {
            inertia: inertia / (weight * unit[0]),
            damping: damping / (weight * unit[1]),
        });
        if let Some(Disclosed { settings, h2_squared }) = &self.disclosed {
            (allocation.sites, allocation.shaping_mismatch) =
                (grid.named(settings), Some(grid.shaping_mismatch(settings)));
            (allocation.h2_squared, allocation.effort) = (Some(*h2_squared), Some(grid.effort(*h2_squared)));
            allocation.objective = Some(last.objective);
        }
    }
}
