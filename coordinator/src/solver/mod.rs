//! The coordinator's side of the solver: a state machine with no I/O.
//!
//! A transport runs `while solver.outcome().is_none() { send each site its round; solver.absorb(answers) }`.
//! Each start is a `Search`; the starts under way share their round trips, and their Gramians run in parallel.

mod accepted;
mod answers;
mod code;
mod consensus;
mod descent;
mod errors;
mod feasibility;
mod outcome;
mod plan;
mod prices;
mod problem;
mod race;
mod search;
mod settle;
mod simplex;
mod starts;
mod trust;

use gridshape_common::{Allocation, Error, Iteration, Privacy, Result, Settings, Status};
use gridshape_grid::AnyModel;
use gridshape_proto::v1::{self as pb, task::Order};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use gridshape_grid::paper::{attainable, public_terms};
pub use outcome::Outcome;
pub use plan::Plan;
pub use problem::terms;

use answers::{FRACTION_BITS, Shape};
use problem::{Context, Problem, Reply};
use search::{Ending, Search};

/// How many starts share a round, which bounds the size of a message.
const STARTS_AT_ONCE: usize = 16;

/// Where a run stands.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// What the leading start is doing, in a word.
    pub phase: &'static str,
    /// The leading start's latest iteration.
    pub latest: Option<Iteration>,
    /// The Gramian evaluations so far.
    pub evaluations: u64,
    /// The round trips so far.
    pub rounds: u64,
}

/// All that a [`Solver`] remembers between rounds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SolverState {
    problem: Problem,
    searches: Vec<Search>,
    held: Vec<usize>,
    /// Evaluations that belong to no present search.
    other_evaluations: u64,
    rounds: u64,
    outcome: Option<Outcome>,
}

/// One run of the decomposed method.
pub struct Solver {
    model: AnyModel,
    state: SolverState,
}

impl Solver {
    /// A run at its first round; or at its end, if the public data alone show that it is infeasible.
    pub fn new(model: impl Into<AnyModel>, plan: &Plan) -> Result<Self> {
        let model = model.into();
        plan.check(&model)?;
        let (problem, starts) = match &model {
            AnyModel::Paper(model) => {
                let (problem, even) = Problem::of_paper(model, plan)?;
                (problem, even.map(|even| starts::choose(model.grid(), plan, &even)).unwrap_or_default())
            }
            AnyModel::Detailed(model) => {
                let steady = model
                    .reference()?
                    .map_or_else(|| model.grid().typical(), |(settings, _)| settings.clone());
                (Problem::of_code(model, plan)?, starts::of_code(&steady, plan))
            }
        };
        let other_evaluations = plan.evaluations + u64::from(!starts.is_empty());
        let searches = starts
            .into_iter()
            .zip(0..)
            .map(|(settings, start)| Search::new(&problem, start, settings))
            .collect();
        let state =
            SolverState { problem, searches, held: Vec::new(), other_evaluations, rounds: 0, outcome: None };
        let mut solver = Self { model, state };
        solver.conclude()?;
        Ok(solver)
    }

    /// Takes up a run from a `state` of the same model and plan.
    pub fn resume(model: impl Into<AnyModel>, state: SolverState) -> Self {
        Self { model: model.into(), state }
    }

    /// The state to store in a checkpoint; valid between any two rounds.
    pub fn state(&self) -> &SolverState {
        &self.state
    }

    /// What every site must be told before its first round.
    pub fn terms(&self) -> &pb::Terms {
        &self.state.problem.terms
    }

    /// What the site with this index must be told. In a detailed study each has terms of its own.
    pub fn terms_for(&self, site: usize) -> pb::Terms {
        self.state.problem.terms_for(&self.model, site)
    }

    /// The searches that take part in the present round.
    fn live(&self) -> impl Iterator<Item = &Search> {
        self.state.searches.iter().filter(|search| search.ending().is_none()).take(STARTS_AT_ONCE)
    }

    /// The present round, for the site with this index in the study.
    pub fn round(&self, site: usize) -> pb::Round {
        let task = |search: &Search| pb::Task {
            start: search.start(),
            fraction_bits: FRACTION_BITS,
            verdict: search.verdict(site),
            order: search.order(&self.model, &self.state.problem, site),
        };
        pb::Round { tasks: self.live().map(task).collect() }
    }

    /// What answers each live search.
    fn shapes(&self) -> Vec<Shape> {
        let problem = &self.state.problem;
        let shape = |order: Order| Shape::of(&order, problem.goal.len());
        self.live().filter_map(|search| search.order(&self.model, problem, 0)).map(shape).collect()
    }

    /// Refuses an answer to the present round that has the wrong shape or unusable candidates.
    pub fn check(&self, answer: &pb::Answer) -> Result<()> {
        answers::check(&self.shapes(), answer)
    }

    /// Takes every site's answer, in the study's order and `None` for a held site, and moves to the next round.
    /// Masks cancel in here. It may evaluate the grid, so it can take minutes. After an error the run is as before.
    pub fn absorb(&mut self, answers: &[Option<pb::Answer>]) -> Result<()> {
        let replies = answers::replies(&self.shapes(), self.model.sites(), &self.state.held, answers)?;
        let evaluating = replies.iter().filter(|reply| !reply.candidates.is_empty()).count();
        // Only an evaluation can be stopped half-way.
        let before = (evaluating > 0).then(|| (self.state.searches.clone(), self.state.rounds));
        let advanced = self.advance(replies, evaluating > 1);
        if let (Err(_), Some(before)) = (&advanced, before) {
            (self.state.searches, self.state.rounds) = before;
        }
        advanced
    }

    fn advance(&mut self, replies: Vec<Reply>, in_parallel: bool) -> Result<()> {
        let SolverState { problem, searches, rounds, .. } = &mut self.state;
        *rounds += 1;
        let context = Context { model: &self.model, problem, rounds: *rounds };
        let live = searches.iter_mut().filter(|search| search.ending().is_none()).zip(replies);
        let advance = |(search, reply): (&mut Search, Reply)| search.absorb(&context, &reply);
        if in_parallel {
            live.collect::<Vec<_>>().into_par_iter().try_for_each(advance)?;
        } else {
            live.into_iter().try_for_each(advance)?;
        }
        race::cull(problem, searches);
        self.conclude()
    }

    fn conclude(&mut self) -> Result<()> {
        if self.live().next().is_none() {
            for search in &self.state.searches {
                let objectives: Vec<f64> =
                    search.accepted().history().iter().map(|line| line.objective).collect();
                tracing::debug!(start = search.start(), ?objectives, "ended");
            }
            let mut outcome = outcome::best(&self.model, &self.state.problem, &self.state.searches);
            outcome::verify(&self.model, &self.state.problem, &outcome.allocation)?;
            self.count(&mut outcome.allocation);
            self.state.outcome = Some(outcome);
        }
        Ok(())
    }

    /// Adds what belongs to the run as a whole.
    fn count(&self, allocation: &mut Allocation) {
        let (progress, sites) = (self.progress(), self.model.sites());
        (allocation.evaluations, allocation.rounds) = (progress.evaluations, progress.rounds);
        allocation.privacy = Some(self.state.problem.privacy);
        allocation.held = self.state.held.iter().map(|&site| sites[site].name.clone()).collect();
        if matches!(self.model, AnyModel::Detailed(_)) && !allocation.held.is_empty() {
            allocation.reason +=
                " A held site's headroom may be assumed: check its peak against its own limit.";
        }
    }

    /// Carries on without a site, which keeps its last accepted settings. This changes the present round.
    /// Fails in a sealed run, before any settings were accepted, and for the last site.
    pub fn hold(&mut self, site: usize) -> Result<()> {
        self.carry_on(site, None)
    }

    /// The same for a site that may be absent from the start. It then keeps its `settings` in force, or else takes
    /// the even split's or its typical ones.
    pub fn hold_at(&mut self, site: usize, settings: Option<Settings>) -> Result<()> {
        let usual = || match &self.model {
            AnyModel::Paper(model) => model.grid().even_split()[site],
            AnyModel::Detailed(model) => model.grid().sites[site].typical(),
        };
        self.carry_on(site, Some(settings.unwrap_or_else(usual)))
    }

    fn carry_on(&mut self, site: usize, otherwise: Option<Settings>) -> Result<()> {
        let sites = self.model.sites();
        let refuse = |why: &str| {
            Err(Error::failure(format!("cannot carry on without site {}: {why}", sites[site].name))
                .remedy("bring its agent back, and run the same command again"))
        };
        let is_out = |search: &Search| matches!(search.ending(), Some(Ending::Dropped | Ending::Unstable(_)));
        let begun = self.state.searches.iter().any(|s| s.accepted().is_disclosed() && !is_out(s));
        if self.is_held(site) || self.state.outcome.is_some() {
            return Ok(());
        } else if self.state.problem.privacy == Privacy::Sealed {
            return refuse("in a sealed run, sums with and without it would give its settings away");
        } else if self.state.held.len() + 1 >= sites.len() {
            return refuse("no other site is left");
        } else if !begun && !otherwise.is_some_and(Settings::is_passive) {
            return refuse("it has no accepted settings yet");
        }
        let SolverState { problem, searches, held, other_evaluations, .. } = &mut self.state;
        *other_evaluations += searches
            .extract_if(.., |s| is_out(s) || begun && !s.accepted().is_disclosed())
            .map(|s| s.accepted().evaluations())
            .sum::<u64>();
        searches
            .iter_mut()
            .for_each(|search| search.hold(&self.model, problem, site, otherwise.unwrap_or_default()));
        held.push(site);
        Ok(())
    }

    /// Whether a site is held.
    pub fn is_held(&self, site: usize) -> bool {
        self.state.held.contains(&site)
    }

    /// Where the run stands.
    pub fn progress(&self) -> Progress {
        let SolverState { searches, other_evaluations, rounds, .. } = &self.state;
        Progress {
            phase: self.live().next().map_or("done", Search::phase),
            latest: outcome::leader(searches).and_then(|search| search.accepted().history().last().copied()),
            evaluations: other_evaluations + searches.iter().map(|s| s.accepted().evaluations()).sum::<u64>(),
            rounds: *rounds,
        }
    }

    /// How the run ended, once it has.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.state.outcome.as_ref()
    }

    /// The result of a run that is stopped here, with the status `interrupted`.
    pub fn interrupted(&self) -> Allocation {
        let mut allocation = Allocation::new(Status::Interrupted, "Stopped by a signal before it converged.");
        if let Some(leader) = outcome::leader(&self.state.searches) {
            leader.describe(&self.model, &self.state.problem, &mut allocation);
        }
        self.count(&mut allocation);
        allocation
    }
}
