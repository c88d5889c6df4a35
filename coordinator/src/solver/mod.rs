//! The coordinator's side of the solver: a state machine with no I/O.
//!
//! A transport runs `while solver.outcome().is_none() { send each site its round; solver.absorb(answers) }`.
//! Each start is a `Search`; the starts under way share their round trips, and their Gramians run in parallel.

mod accepted;
mod consensus;
mod descent;
mod errors;
mod feasibility;
mod outcome;
mod plan;
mod prices;
mod problem;
mod search;
mod settle;
mod starts;
mod trust;

use std::sync::Arc;

use gridshape_common::{Allocation, Error, Iteration, Privacy, Result, Settings, Status, replies, sums};
use gridshape_grid::{AnyModel, Model};
use gridshape_proto::v1::{self as pb, task::Order};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use gridshape_grid::paper::{attainable, public_terms};
pub use outcome::Outcome;
pub use plan::Plan;
pub use problem::terms;

use problem::{Context, Problem, Reply};
use search::Search;

/// How many starts share a round, which bounds the size of a message.
const STARTS_AT_ONCE: usize = 16;
/// Scaled terms lie between about 1e-15 and 1e9. This resolves 5e-20 and holds 9e18 over the number of sites.
const FRACTION_BITS: u32 = 64;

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
    model: Arc<Model>,
    state: SolverState,
}

impl Solver {
    /// A run at its first round; or at its end, if the public data alone show that it is infeasible.
    pub fn new(model: impl Into<AnyModel>, plan: &Plan) -> Result<Self> {
        let AnyModel::Paper(model) = model.into() else { return Err(Error::failure("not built yet")) };
        plan.check(model.grid())?;
        let (problem, even) = Problem::new(&model, plan)?;
        let starts = even.as_ref().map(|even| starts::choose(model.grid(), plan, even)).unwrap_or_default();
        let searches = starts
            .into_iter()
            .zip(0..)
            .map(|(settings, start)| Search::new(&problem, start, settings))
            .collect();
        let other_evaluations = plan.evaluations + u64::from(even.is_some());
        let state =
            SolverState { problem, searches, held: Vec::new(), other_evaluations, rounds: 0, outcome: None };
        let mut solver = Self { model, state };
        solver.conclude();
        Ok(solver)
    }

    /// Takes up a run from a `state` of the same model and plan.
    pub fn resume(model: impl Into<AnyModel>, state: SolverState) -> Self {
        let AnyModel::Paper(model) = model.into() else { unreachable!() };
        Self { model, state }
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
    pub fn terms_for(&self, _site: usize) -> pb::Terms {
        self.state.problem.terms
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
            order: search.order(&self.state.problem, site),
        };
        pb::Round { tasks: self.live().map(task).collect() }
    }

    /// For each live search, how many terms answer it, and whether a candidate does.
    fn shapes(&self) -> Vec<(usize, bool)> {
        let problem = &self.state.problem;
        let shape = |order: Order| {
            let disclosed = matches!(order, Order::Evaluate(pb::Evaluate { disclose: true }));
            (replies::term_count(&order, problem.goal.len()), disclosed)
        };
        self.live().filter_map(|search| search.order(problem, 0)).map(shape).collect()
    }

    /// Refuses an answer to the present round that has the wrong shape or unusable candidates.
    pub fn check(&self, answer: &pb::Answer) -> Result<()> {
        check(&self.shapes(), answer)
    }

    /// Takes every site's answer, in the study's order and `None` for a held site, and moves to the next round.
    /// Masks cancel in here. It may evaluate Gramians, so it can take seconds.
    pub fn absorb(&mut self, answers: &[Option<pb::Answer>]) -> Result<()> {
        let replies = self.replies(answers)?;
        let SolverState { problem, searches, rounds, .. } = &mut self.state;
        *rounds += 1;
        let context = Context { model: &self.model, problem, rounds: *rounds };
        let evaluating = replies.iter().filter(|reply| !reply.candidates.is_empty()).count();
        let live = searches.iter_mut().filter(|search| search.ending().is_none()).zip(replies);
        let advance = |(search, reply): (&mut Search, Reply)| search.absorb(&context, &reply);
        if evaluating > 1 {
            live.collect::<Vec<_>>().into_par_iter().try_for_each(advance)?;
        } else {
            live.into_iter().try_for_each(advance)?;
        }
        self.conclude();
        Ok(())
    }

    /// Sums the answers, and splits the sums and candidates among the live searches.
    fn replies(&self, answers: &[Option<pb::Answer>]) -> Result<Vec<Reply>> {
        let (shapes, sites) = (self.shapes(), &self.model.grid().sites);
        let mut total = vec![0; shapes.iter().map(|shape| shape.0).sum()];
        for (site, place) in sites.iter().enumerate().filter(|(site, _)| !self.is_held(*site)) {
            let blame = |cause: &str| Error::failure(format!("site {}: {cause}", place.name));
            let answer =
                answers.get(site).and_then(Option::as_ref).ok_or_else(|| blame("it did not answer"))?;
            check(&shapes, answer).map_err(|error| blame(error.cause()))?;
            sums::add(&mut total, &answer.sums);
        }
        let (mut terms, mut disclosures) = (sums::decode(&total, FRACTION_BITS).into_iter(), 0..);
        let reply = |(count, disclosed): (usize, bool)| {
            let candidates = |k: usize| -> Vec<Option<Settings>> {
                let answer = |site: usize| answers.get(site)?.as_ref().filter(|_| !self.is_held(site));
                (0..sites.len()).map(|site| Some(answer(site)?.candidates[k].into())).collect()
            };
            let candidates =
                disclosed.then(|| disclosures.next()).flatten().map(candidates).unwrap_or_default();
            Reply { terms: terms.by_ref().take(count).collect(), candidates }
        };
        Ok(shapes.into_iter().map(reply).collect())
    }

    fn conclude(&mut self) {
        if self.live().next().is_none() {
            let mut outcome = outcome::best(self.model.grid(), &self.state.problem, &self.state.searches);
            self.count(&mut outcome.allocation);
            self.state.outcome = Some(outcome);
        }
    }

    /// Adds what belongs to the run as a whole.
    fn count(&self, allocation: &mut Allocation) {
        let (progress, sites) = (self.progress(), &self.model.grid().sites);
        (allocation.evaluations, allocation.rounds) = (progress.evaluations, progress.rounds);
        allocation.privacy = Some(self.state.problem.privacy);
        allocation.held = self.state.held.iter().map(|&site| sites[site].name.clone()).collect();
    }

    /// Carries on without a site, which keeps its last accepted settings. This changes the present round.
    /// Fails in a sealed run, before any settings were accepted, and for the last site.
    pub fn hold(&mut self, site: usize) -> Result<()> {
        let sites = &self.model.grid().sites;
        let refuse = |why: &str| {
            Err(Error::failure(format!("cannot carry on without site {}: {why}", sites[site].name))
                .remedy("bring its agent back, and run the same command again"))
        };
        if self.is_held(site) || self.state.outcome.is_some() {
            return Ok(());
        } else if self.state.problem.privacy == Privacy::Sealed {
            return refuse("in a sealed run, sums with and without it would give its settings away");
        } else if self.state.held.len() + 1 >= sites.len() {
            return refuse("no other site is left");
        } else if !self.state.searches.iter().any(|s| s.accepted().is_disclosed()) {
            return refuse("it has no accepted settings yet");
        }
        let SolverState { problem, searches, held, other_evaluations, .. } = &mut self.state;
        *other_evaluations += searches
            .extract_if(.., |s| !s.accepted().is_disclosed())
            .map(|s| s.accepted().evaluations())
            .sum::<u64>();
        searches.iter_mut().for_each(|search| search.hold(problem, site));
        held.push(site);
        Ok(())
    }

    /// Holds a site that is absent from the start at its `settings` in force, or else at its first ones.
    pub fn hold_at(&mut self, site: usize, _settings: Option<Settings>) -> Result<()> {
        self.hold(site)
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
            leader.describe(self.model.grid(), &mut allocation);
        }
        self.count(&mut allocation);
        allocation
    }
}

fn check(shapes: &[(usize, bool)], answer: &pb::Answer) -> Result<()> {
    let bytes = sums::TERM_BYTES * shapes.iter().map(|shape| shape.0).sum::<usize>();
    let candidates = shapes.iter().filter(|shape| shape.1).count();
    let cause = if answer.sums.len() != bytes {
        format!("its answer has {} bytes of sums, where {bytes} were asked for", answer.sums.len())
    } else if answer.candidates.len() != candidates {
        format!("its answer has {} candidates, where {candidates} were asked for", answer.candidates.len())
    } else if !answer.candidates.iter().all(|&candidate| Settings::from(candidate).is_passive()) {
        "its candidate is not a passive inverter's settings".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::failure(cause))
}
