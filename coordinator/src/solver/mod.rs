//! The coordinator's side of the solver: a state machine with no I/O.
//!
//! A transport runs `while solver.outcome().is_none() { send each site its round; solver.absorb(answers) }`.
#![allow(unused)]

use std::sync::Arc;

use gridshape_common::{Allocation, Iteration, Privacy, Result};
use gridshape_grid::Model;
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

/// How to solve. With the grid it determines every round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// What the coordinator may see.
    pub privacy: Privacy,
    /// How many starts to try.
    pub starts: u32,
    /// The seed of the starts after the first.
    pub seed: u64,
}

impl Plan {
    /// A plan for a `plain` or `masked` run. `gridshape_local::plan` makes one for any level.
    pub fn new(privacy: Privacy, starts: u32, seed: u64) -> Self {
        Self { privacy, starts, seed }
    }
}

/// How a run ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The coordinator's result.
    pub allocation: Allocation,
    /// The start whose settings the sites are to keep.
    pub start: u32,
}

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
pub struct SolverState {}

/// What every site is told about `model`. It costs one Gramian evaluation.
pub fn terms(model: &Model) -> Result<pb::Terms> {
    unimplemented!()
}

/// One run of the decomposed method.
pub struct Solver {}

impl Solver {
    /// A run at its first round; or at its end, if the public data alone show that it is infeasible.
    pub fn new(model: Arc<Model>, plan: &Plan) -> Result<Self> {
        unimplemented!()
    }

    /// Takes up a run from a `state` of the same model and plan.
    pub fn resume(model: Arc<Model>, state: SolverState) -> Self {
        unimplemented!()
    }

    /// The state to store in a checkpoint; valid between any two rounds.
    pub fn state(&self) -> &SolverState {
        unimplemented!()
    }

    /// What every site must be told before its first round.
    pub fn terms(&self) -> &pb::Terms {
        unimplemented!()
    }

    /// The present round, for the site with this index in the study.
    pub fn round(&self, site: usize) -> pb::Round {
        unimplemented!()
    }

    /// Refuses an answer to the present round that has the wrong shape or unusable candidates.
    pub fn check(&self, answer: &pb::Answer) -> Result<()> {
        unimplemented!()
    }

    /// Takes every site's answer, in the study's order and `None` for a held site, and moves to the next round.
    /// Masks cancel in here. It may evaluate Gramians, so it can take seconds.
    pub fn absorb(&mut self, answers: &[Option<pb::Answer>]) -> Result<()> {
        unimplemented!()
    }

    /// Carries on without a site, which keeps its last accepted settings. This changes the present round.
    /// Fails in a sealed run, before any settings were accepted, and for the last site.
    pub fn hold(&mut self, site: usize) -> Result<()> {
        unimplemented!()
    }

    /// Whether a site is held.
    pub fn is_held(&self, site: usize) -> bool {
        unimplemented!()
    }

    /// Where the run stands.
    pub fn progress(&self) -> Progress {
        unimplemented!()
    }

    /// How the run ended, once it has.
    pub fn outcome(&self) -> Option<&Outcome> {
        unimplemented!()
    }

    /// The result of a run that is stopped here, with the status `interrupted`.
    pub fn interrupted(&self) -> Allocation {
        unimplemented!()
    }
}
