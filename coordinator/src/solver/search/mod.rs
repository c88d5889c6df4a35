//! One start, from its first settings to its ending.
//!
//! ```text
//! begin → settle the totals → (shape → settle) → evaluate → optimise → settle → (shape → settle) → evaluate
//!              └→ ask the sites' reach → infeasible
//! ```
//!
//! A detailed study has no totals to settle. `code` has its stages.

mod code;

use gridshape_common::replies::{Proposal, Reach, Standing};
use gridshape_common::{Allocation, Prices, Privacy, Result, Settings, Status};
use gridshape_grid::AnyModel;
use gridshape_proto::v1::{self as pb, task::Order};
use serde::{Deserialize, Serialize};

use super::accepted::Accepted;
use super::code::{Bounds, Reading, Watch};
use super::descent::{Aim, Descent, Next};
use super::feasibility::{Advice, BALL, Feasibility};
use super::problem::{Context, Problem, Reply};
use super::settle::Settle;
use super::starts;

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
    /// The sites hear their peaks at a descent's step, or at the accepted settings.
    Gauge(Box<Reading>, Option<Descent>),
    /// They say whether they lack energy.
    Strain,
    Done(Ending),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Ending {
    /// At settings that meet the totals, and from which further steps gain next to nothing.
    Stationary,
    /// At settings that meet the totals, with the iterations used up.
    Exhausted,
    /// This many sites have limits that leave no settings.
    Crossed(u32),
    /// The totals are out of the sites' summed reach.
    Short(Reach),
    /// No stable settings were found, for this reason.
    Unstable(String),
    /// It lagged in a race.
    Dropped,
}

/// What the sites hear with the next order.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Verdict {
    accepted: bool,
    gradient: Vec<Settings>,
    longest_step: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    bending: Vec<Settings>,
}

impl Verdict {
    fn new(accepted: bool, gradient: Vec<Settings>, longest_step: f64) -> Option<Self> {
        Some(Self { accepted, gradient, longest_step, bending: Vec::new() })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    start: u32,
    first: Vec<Settings>,
    stage: Stage,
    verdict: Option<Verdict>,
    accepted: Accepted,
    feasibility: Feasibility,
    /// How the descent of the cost ended, and its prices.
    optimised: Option<(Ending, Prices)>,
    /// There in a detailed study.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    watch: Option<Watch>,
}

impl Search {
    pub fn new(problem: &Problem, start: u32, first: Vec<Settings>) -> Self {
        Self {
            start,
            watch: problem.terms.code.map(|_| Watch::new(Bounds::new(first.len()))),
            stage: Stage::Begin(first.clone()),
            first,
            verdict: None,
            accepted: Accepted::new(problem),
            feasibility: Feasibility::new(problem.tolerance),
            optimised: None,
        }
    }

    pub fn start(&self) -> u32 {
        self.start
    }

    pub fn accepted(&self) -> &Accepted {
        &self.accepted
    }

    pub fn ending(&self) -> Option<&Ending> {
        if let Stage::Done(ending) = &self.stage { Some(ending) } else { None }
    }

    pub fn phase(&self) -> &'static str {
        match &self.stage {
            Stage::Descend(descent) if descent.aim() == Aim::Shaping => "shaping",
            Stage::Descend(_) | Stage::Judge(_) | Stage::Gauge(_, Some(_)) => "optimising",
            Stage::Reach | Stage::Strain => "diagnosing",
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
            bending: verdict.bending.get(site).map(|&bending| bending.into()),
        })
    }

    /// What `site` is to do next; `None` once the search has ended.
    pub fn order(&self, model: &AnyModel, problem: &Problem, site: usize) -> Option<Order> {
        Some(match &self.stage {
            Stage::Begin(settings) => Order::Begin(pb::Begin {
                settings: Some(settings[site].into()),
                model: problem.models.get(site).cloned(),
                in_force: problem.warm && self.start == 0 && *settings == self.first,
            }),
            Stage::Regroup => Order::Shift(pb::Shift::default()),
            Stage::Settle(settle) => settle.order(),
            Stage::Descend(descent) => match (descent.order(), model, &self.watch) {
                (Order::Convexify(order), AnyModel::Detailed(model), Some(watch)) => {
                    Order::Convexify(pb::Convexify { slopes: watch.slopes(model.grid(), site), ..order })
                }
                (order, ..) => order,
            },
            Stage::Gauge(reading, _) => Order::Gauge(pb::Gauge { peak: reading.peaks[site] }),
            Stage::Strain => Order::Strain(pb::Strain {}),
            Stage::Judge(_) | Stage::Evaluate => {
                Order::Evaluate(pb::Evaluate { disclose: problem.privacy != Privacy::Sealed })
            }
            Stage::Reach => Order::Reach(pb::Reach {}),
            Stage::Done(_) => return None,
        })
    }

    /// Takes in the reply to its order, and moves on.
    pub fn absorb(&mut self, context: &Context, reply: &Reply) -> Result<()> {
        self.verdict = None;
        if let AnyModel::Detailed(model) = context.model {
            return self.absorb_code(model, context, reply);
        }
        self.stage = match self.stage.clone() {
            Stage::Begin(_) | Stage::Regroup => self.stand(context, reply, None),
            Stage::Settle(mut settle) if settle.awaits_offers() => {
                settle.take_offers(reply.terms[0]);
                Stage::Settle(settle)
            }
            Stage::Settle(settle) => self.stand(context, reply, Some(settle)),
            Stage::Descend(descent) => self.descend(context, reply, descent)?,
            Stage::Judge(descent) => self.judge(context, reply, descent)?,
            Stage::Evaluate => self.take_stock(context, reply)?,
            Stage::Reach => Stage::Done(Ending::Short(
                self.accepted.with_held(context.problem, Reach::from_terms(&reply.terms)),
            )),
            other @ (Stage::Gauge(..) | Stage::Strain | Stage::Done(_)) => other,
        };
        Ok(())
    }

    fn stand(&mut self, context: &Context, reply: &Reply, done: Option<Settle>) -> Stage {
        let standing = Standing::from_terms(&reply.terms);
        if standing.crossed != 0.0 {
            return Stage::Done(Ending::Crossed(standing.crossed as u32));
        }
        self.accepted.errors = self.accepted.errors_of(context.problem, &standing.rows);
        self.settle(context, done)
    }

    /// The next step towards settings that meet every constraint.
    fn settle(&mut self, context: &Context, done: Option<Settle>) -> Stage {
        let (errors, size) = (&self.accepted.errors, context.problem.size());
        if let Some(settle) = Settle::next(errors, size, done) {
            return Stage::Settle(settle);
        } else if !Settle::totals_hold(errors, size) {
            return Stage::Reach;
        }
        match self.feasibility.advise(errors.mismatch()) {
            Advice::Proceed => Stage::Evaluate,
            Advice::Shape => Stage::Descend(self.descent(context.problem, Aim::Shaping)),
            Advice::Restart(attempt) => Stage::Begin(starts::attempt(context.model, &self.first, attempt)),
        }
    }

    fn descent(&self, problem: &Problem, aim: Aim) -> Descent {
        // A shaping descent aims well inside, so that it gets there in finitely many steps.
        let share = if aim == Aim::Shaping { BALL * BALL } else { BALL };
        Descent::new(aim, problem.size(), share * self.feasibility.tolerance, problem.goal.len())
    }

    fn descend(&mut self, context: &Context, reply: &Reply, mut descent: Descent) -> Result<Stage> {
        let proposal = Proposal::from_terms(&reply.terms, context.problem.goal.len());
        let trial = self.accepted.errors_of(context.problem, &proposal.rows);
        Ok(match descent.absorb(&self.accepted.errors, &proposal, &trial)? {
            Next::Iterate => Stage::Descend(descent),
            Next::Evaluate => Stage::Judge(descent),
            Next::Verdict { accepted } => {
                if accepted {
                    self.accepted.errors = trial;
                }
                self.verdict = Verdict::new(accepted, Vec::new(), 0.0);
                self.go_on(context, descent)
            }
        })
    }

    fn judge(&mut self, context: &Context, reply: &Reply, mut descent: Descent) -> Result<Stage> {
        let longest_step = descent.trust().longest_step();
        let (accepted, gradient) = self.accepted.evaluate(context, reply, |fall| descent.judge(fall))?;
        self.verdict = Verdict::new(accepted, gradient, longest_step);
        self.accepted.record(context, Some(descent.trust().radius), None);
        Ok(self.go_on(context, descent))
    }

    /// After an iteration: another one, or the end of the descent.
    fn go_on(&mut self, context: &Context, descent: Descent) -> Stage {
        let over = descent.is_stationary() || descent.is_exhausted();
        let inside = self.accepted.errors.mismatch() <= BALL * self.feasibility.tolerance;
        match descent.aim() {
            Aim::Shaping if inside || over => self.feasibility.stalled = !inside,
            Aim::Cost if over => {
                let ending = if descent.is_stationary() { Ending::Stationary } else { Ending::Exhausted };
                let scaling = &context.problem.scaling;
                let price = |k: usize| descent.prices()[k] / (scaling.weight() * scaling.unit()[k]);
                self.optimised = Some((ending, Prices::new(price(0), price(1))));
            }
            _ => return Stage::Descend(descent),
        }
        self.settle(context, None)
    }

    /// Evaluates the settled settings, before the descent of the cost and after it.
    fn take_stock(&mut self, context: &Context, reply: &Reply) -> Result<Stage> {
        let (accepted, gradient) = self.accepted.evaluate(context, reply, |_| true)?;
        self.verdict = Verdict::new(accepted, gradient, 0.0);
        if let Some((ending, _)) = &self.optimised {
            self.accepted.record(context, None, None);
            return Ok(Stage::Done(ending.clone()));
        }
        let descent = self.descent(context.problem, Aim::Cost);
        self.accepted.record(context, Some(descent.trust().radius), None);
        Ok(Stage::Descend(descent))
    }

    /// Fixes `site` at its last accepted settings, or else at `otherwise`. The others find their optimum around it.
    pub fn hold(&mut self, model: &AnyModel, problem: &Problem, site: usize, otherwise: Settings) {
        let unbegun = matches!(self.stage, Stage::Begin(_)) && !self.accepted.is_disclosed();
        self.accepted.hold(problem, site, otherwise);
        if let (AnyModel::Detailed(model), Some(watch)) = (model, &mut self.watch) {
            watch.bounds.hold(model.grid(), site);
        }
        if !unbegun {
            (self.stage, self.optimised) = (Stage::Regroup, None);
        }
    }

    /// Gives it up, since others in a race are ahead.
    pub fn drop_out(&mut self) {
        (self.stage, self.verdict) = (Stage::Done(Ending::Dropped), None);
    }

    /// Whether it meets the shaping tolerance, or may yet.
    pub fn is_hopeful(&self, problem: &Problem) -> bool {
        self.feasibility.tolerance <= problem.tolerance
    }

    /// Whether its final figures keep the margin of a detailed study.
    pub fn keeps_margin(&self, model: &AnyModel) -> bool {
        match (model, &self.watch) {
            (AnyModel::Detailed(model), Some(watch)) => watch.keeps_margin(model.grid()),
            _ => true,
        }
    }

    /// Fills in what this search knows of its accepted settings.
    pub fn describe(&self, model: &AnyModel, problem: &Problem, allocation: &mut Allocation) {
        self.accepted.describe(model, allocation);
        match (model, &self.watch, self.accepted.settings()) {
            (AnyModel::Detailed(model), Some(watch), Some(settings))
                if allocation.status != Status::Interrupted =>
            {
                watch.describe(model.grid(), settings, problem.scaling.weight(), allocation);
            }
            (AnyModel::Paper(_), ..) => {
                allocation.prices = self.optimised.as_ref().map(|(_, prices)| *prices)
            }
            _ => {}
        }
    }
}
