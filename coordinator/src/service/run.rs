//! A run's solver, and all of it that survives a crash.

use std::path::Path;

use gridshape_common::store::{self, Store};
use gridshape_common::{Allocation, Result, files};
use gridshape_grid::AnyModel;
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use crate::{Plan, Solver, SolverState};

/// What is stored.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    /// The fingerprint of the grid and the plan.
    study: String,
    checkpoint: Option<Checkpoint>,
    decision: Option<Decision>,
}

/// A state for which every site has stored its own, under the same random `id`.
#[derive(Serialize, Deserialize)]
struct Checkpoint {
    id: u64,
    state: SolverState,
}

/// A result that can no longer change.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Decision {
    pub id: u64,
    pub allocation: Allocation,
    /// The sites that have not confirmed it.
    pub owed: Vec<usize>,
}

/// What the sites of a run are told when they connect.
pub(super) struct Welcomes {
    pub shared: pb::Welcome,
    /// Each site's bus and terms.
    own: Vec<(u64, pb::Terms)>,
}

impl Welcomes {
    pub fn of(&self, site: usize) -> pb::Welcome {
        let (bus, terms) = self.own[site];
        pb::Welcome { bus, terms: Some(terms), ..self.shared.clone() }
    }
}

/// A run that is ready to be served.
pub struct Run {
    pub(super) solver: Solver,
    model: AnyModel,
    plan: Plan,
    record: Record,
    store: Option<Store>,
    /// Whether the solver has moved on from the checkpoint.
    ahead: bool,
    resumed: bool,
}

impl Run {
    /// The name of the result in the state folder.
    pub const RESULT_FILE: &str = "result.json";

    /// A run that stores nothing. `solver` must be new, and of this model and plan.
    pub fn in_memory(model: impl Into<AnyModel>, plan: &Plan, solver: Solver) -> Self {
        let (model, plan, record) = (model.into(), plan.clone(), Record::default());
        Self { solver, model, plan, record, store: None, ahead: false, resumed: false }
    }

    /// The run in `store`, or a new one if there is none or it is a finished one of another study.
    pub fn stored(model: impl Into<AnyModel>, plan: &Plan, store: Store) -> Result<Self> {
        let model = model.into();
        let study = store::fingerprint(&(&model, plan.privacy, plan.starts, plan.seed))?;
        let found = store.load::<Record>()?.filter(|found| found.study == study || found.decision.is_none());
        if found.as_ref().is_some_and(|found| found.study != study) {
            return Err(store.refusal(
                "this is the checkpoint of an unfinished run of another study, privacy level, starts or seed",
                "go back to those to resume it",
            ));
        }
        let resumed = found.is_some();
        let record = found.unwrap_or(Record { study, ..Record::default() });
        match &record.decision {
            Some(decision) => write_result(&store, &decision.allocation)?,
            None => store.remove(Self::RESULT_FILE)?,
        }
        let solver = solver_at(&model, plan, record.checkpoint.as_ref())?;
        Ok(Self { record, store: Some(store), resumed, ..Self::in_memory(model, plan, solver) })
    }

    /// Whether an earlier process began it.
    pub fn is_resumed(&self) -> bool {
        self.resumed
    }

    /// Its result, if an earlier process has handed that to every site.
    pub fn finished(&self) -> Option<&Allocation> {
        self.decision().filter(|decision| decision.owed.is_empty()).map(|decision| &decision.allocation)
    }

    /// Whether `path` is that of its checkpoint or its result.
    pub fn writes(&self, path: &Path) -> bool {
        self.store.as_ref().is_some_and(|store| store.holds(path, Self::RESULT_FILE))
    }

    /// What every site is told.
    pub fn terms(&self) -> &pb::Terms {
        self.solver.terms()
    }

    pub(super) fn model(&self) -> &AnyModel {
        &self.model
    }

    pub(super) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(super) fn is_stored(&self) -> bool {
        self.store.is_some()
    }

    /// Each site's welcome.
    pub(super) fn welcomes(&self) -> Welcomes {
        let (model, sites) = (&self.model, self.model.sites());
        let shared = pb::Welcome {
            privacy: pb::Privacy::from(self.plan.privacy).into(),
            sites: sites.iter().map(|site| site.name.clone()).collect(),
            base_mva: model.base_mva(),
            frequency_hz: model.frequency_hz(),
            ..Default::default()
        };
        let own = sites.iter().enumerate().map(|(site, place)| (place.bus, self.solver.terms_for(site)));
        Welcomes { shared, own: own.collect() }
    }

    /// The last checkpoint's id; zero for the very start.
    pub(super) fn checkpoint_id(&self) -> u64 {
        self.record.checkpoint.as_ref().map_or(0, |checkpoint| checkpoint.id)
    }

    pub(super) fn absorb(&mut self, answers: &[Option<pb::Answer>]) -> Result<()> {
        self.ahead = true;
        self.solver.absorb(answers)
    }

    /// Makes the solver's present state the checkpoint `id`.
    pub(super) fn checkpoint(&mut self, id: u64) -> Result<()> {
        self.record.checkpoint = Some(Checkpoint { id, state: self.solver.state().clone() });
        self.ahead = false;
        self.save()
    }

    /// Goes back to the last checkpoint.
    pub(super) fn roll_back(&mut self) -> Result<()> {
        if std::mem::take(&mut self.ahead) {
            self.solver = solver_at(&self.model, &self.plan, self.record.checkpoint.as_ref())?;
        }
        Ok(())
    }

    /// Goes back to the very start, which needs nothing stored of any site.
    pub(super) fn start_over(&mut self) -> Result<()> {
        (self.record.checkpoint, self.ahead) = (None, true);
        self.roll_back()
    }

    pub(super) fn decision(&self) -> Option<&Decision> {
        self.record.decision.as_ref()
    }

    /// Stores the decision, and only then the result, which a restart can write again.
    pub(super) fn decide(&mut self, decision: Decision) -> Result<()> {
        let allocation = decision.allocation.clone();
        self.record.decision = Some(decision);
        self.save()?;
        self.publish(&allocation)
    }

    /// Stores who has yet to confirm the decision.
    pub(super) fn set_owed(&mut self, owed: &[usize]) -> Result<()> {
        if let Some(decision) = &mut self.record.decision {
            decision.owed = owed.to_vec();
        }
        self.save()
    }

    pub(super) fn publish(&self, allocation: &Allocation) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| write_result(store, allocation))
    }

    pub(super) fn save(&self) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.save(&self.record))
    }
}

fn solver_at(model: &AnyModel, plan: &Plan, checkpoint: Option<&Checkpoint>) -> Result<Solver> {
    match checkpoint {
        Some(checkpoint) => Ok(Solver::resume(model.clone(), checkpoint.state.clone())),
        None => Solver::new(model.clone(), plan),
    }
}

fn write_result(store: &Store, allocation: &Allocation) -> Result<()> {
    files::write(&store.path(Run::RESULT_FILE), files::to_json(allocation)?)
}
