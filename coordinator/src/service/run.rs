//! A run's solver, and all of it that survives a crash.

use std::path::Path;
use std::time::{Duration, Instant};

use gridshape_common::store::{self, Store};
use gridshape_common::{Allocation, Result, Settings, Status, files, sums};
use gridshape_grid::AnyModel;
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use crate::{Plan, Solver, SolverState};

/// Where the result of the run before goes when a new one begins.
const PREVIOUS_FILE: &str = "previous-result.json";
/// A step of the solver that takes longer is remembered, so that a site's drop during it does not cost it again.
const SLOW_STEP: Duration = Duration::from_millis(50);

/// Checks a result before any site hears of it, and takes `converged` from one that fails.
pub type Review = Box<dyn Fn(&mut Allocation) -> Result<()> + Send + Sync>;

/// What is stored.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    /// The fingerprint of the grid and the plan.
    study: String,
    checkpoint: Option<Checkpoint>,
    decision: Option<Decision>,
    /// The sites that are held from the very start, and at what.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    held: Vec<(usize, Option<Settings>)>,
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
    /// Empty once the hand-over is complete. Until then the ledger knows who of them has confirmed.
    pub owed: Vec<usize>,
}

impl Decision {
    pub fn commit(&self) -> pb::Commit {
        let status = self.allocation.status;
        pb::Commit {
            id: self.id,
            status: status.to_string(),
            converged: status == Status::Converged,
            held: None,
        }
    }
}

/// What the sites of a run are told when they connect.
pub(super) struct Welcomes {
    pub shared: pb::Welcome,
    /// Each site's bus and terms.
    own: Vec<(u64, pb::Terms)>,
}

impl Welcomes {
    pub fn index(&self, name: &str) -> Option<usize> {
        self.shared.sites.iter().position(|site| site == name)
    }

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
    /// Its number in a service, or zero.
    number: u64,
    /// The solver's state before any round or hold, unless it was resumed from a checkpoint.
    first: Option<SolverState>,
    /// The last slow step: its round, the fingerprint of its answers, and the state after it.
    slow: Option<(u64, String, SolverState)>,
    review: Option<Review>,
    /// The last result that was reviewed, before and after.
    reviewed: Option<(Allocation, Allocation)>,
    /// Whether the solver has moved on from the checkpoint.
    ahead: bool,
    unsaved: bool,
    resumed: bool,
}

impl Run {
    /// The name of the result in the state folder.
    pub const RESULT_FILE: &str = "result.json";

    /// A run that stores nothing. `solver` must be new, and of this model and plan.
    pub fn in_memory(model: impl Into<AnyModel>, plan: &Plan, solver: Solver) -> Self {
        Self {
            first: Some(solver.state().clone()),
            solver,
            model: model.into(),
            plan: plan.clone(),
            record: Record::default(),
            store: None,
            number: 0,
            slow: None,
            review: None,
            reviewed: None,
            ahead: false,
            unsaved: true,
            resumed: false,
        }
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
        Self::taken_up(model, plan, store, found, study)
    }

    /// The run of a service that has this `number`, and a `store` of its own.
    pub(super) fn numbered(number: u64, model: AnyModel, plan: &Plan, store: Store) -> Result<Self> {
        let found = store.load()?;
        Ok(Self { number, ..Self::taken_up(model, plan, store, found, String::new())? })
    }

    fn taken_up(
        model: AnyModel,
        plan: &Plan,
        store: Store,
        found: Option<Record>,
        study: String,
    ) -> Result<Self> {
        let (resumed, record) = (found.is_some(), found.unwrap_or(Record { study, ..Record::default() }));
        let mut run = match &record.checkpoint {
            Some(checkpoint) => {
                let solver = Solver::resume(model.clone(), checkpoint.state.clone());
                Self { first: None, ..Self::in_memory(model, plan, solver) }
            }
            None => Self::in_memory(model.clone(), plan, Solver::new(model, plan)?),
        };
        (run.record, run.store, run.resumed) = (record, Some(store), resumed);
        if run.record.checkpoint.is_none() {
            run.start_over()?;
        }
        Ok(run)
    }

    /// The same run, whose result must pass `review`.
    #[must_use]
    pub fn reviewed(self, review: Review) -> Self {
        Self { review: Some(review), ..self }
    }

    /// If an earlier process has handed its result to every site, makes it a new run of the same study.
    pub fn repeat_if_finished(&mut self) -> Result<()> {
        if self.finished().is_some() { self.repeat() } else { Ok(()) }
    }

    pub(super) fn repeat(&mut self) -> Result<()> {
        (self.record.decision, self.record.held, self.resumed) = (None, Vec::new(), false);
        self.start_over()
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
        let own = [Self::RESULT_FILE, PREVIOUS_FILE, super::ledger::FILE];
        self.store.as_ref().is_some_and(|store| own.iter().any(|file| store.holds(path, file)))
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

    pub(super) fn store(&self) -> Option<Store> {
        self.store.clone()
    }

    pub(super) fn is_ahead(&self) -> bool {
        self.ahead
    }

    /// Each site's welcome.
    pub(super) fn welcomes(&self) -> Welcomes {
        let (model, sites) = (&self.model, self.model.sites());
        let shared = pb::Welcome {
            privacy: pb::Privacy::from(self.plan.privacy).into(),
            sites: sites.iter().map(|site| site.name.clone()).collect(),
            base_mva: model.base_mva(),
            frequency_hz: model.frequency_hz(),
            revision: gridshape_proto::REVISION,
            run: self.number,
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
        let (round, began) = (self.solver.progress().rounds, Instant::now());
        self.ahead = true;
        if let Some((_, heard, state)) = self.slow.as_ref().filter(|slow| slow.0 == round)
            && *heard == gist(answers)?
        {
            self.solver = Solver::resume(self.model.clone(), state.clone());
            return Ok(());
        }
        self.solver.absorb(answers)?;
        if self.is_stored() && began.elapsed() >= SLOW_STEP {
            self.slow = Some((round, gist(answers)?, self.solver.state().clone()));
        }
        Ok(())
    }

    /// Makes the solver's present state the checkpoint `id`.
    pub(super) fn checkpoint(&mut self, id: u64) -> Result<()> {
        self.record.checkpoint = Some(Checkpoint { id, state: self.solver.state().clone() });
        (self.ahead, self.unsaved) = (false, true);
        self.save()
    }

    /// Goes back to the last checkpoint.
    pub(super) fn roll_back(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.ahead) {
            return Ok(());
        }
        self.solver = match self.record.checkpoint.as_ref().map(|at| &at.state).or(self.first.as_ref()) {
            Some(state) => Solver::resume(self.model.clone(), state.clone()),
            None => Solver::new(self.model.clone(), &self.plan)?,
        };
        if self.record.checkpoint.is_some() {
            return Ok(());
        }
        self.first.get_or_insert_with(|| self.solver.state().clone());
        self.record.held.iter().try_for_each(|&(site, settings)| self.solver.hold_at(site, settings))
    }

    /// Goes back to the very start, which needs nothing stored of any site.
    pub(super) fn start_over(&mut self) -> Result<()> {
        (self.record.checkpoint, self.slow, self.ahead, self.unsaved) = (None, None, true, true);
        self.roll_back()
    }

    /// Carries on without `site`, and says at what it is held. Settings `in_force` are what its plant acts on,
    /// so those come first, although the run then starts over.
    pub(super) fn hold(&mut self, site: usize, in_force: Option<Settings>) -> Result<&'static str> {
        if let (None, Some(checkpoint)) = (in_force, &mut self.record.checkpoint)
            && self.solver.hold(site).is_ok()
        {
            (checkpoint.state, self.slow, self.unsaved) = (self.solver.state().clone(), None, true);
            return Ok("its last accepted settings");
        }
        self.record.held.push((site, in_force));
        self.start_over()?;
        Ok(if in_force.is_some() { "its settings in force" } else { "the default settings" })
    }

    /// The result as it stands after its review.
    pub(super) fn review(&mut self, found: Allocation) -> Result<Allocation> {
        let Some(review) = &self.review else { return Ok(found) };
        if let Some((_, after)) = self.reviewed.as_ref().filter(|(before, _)| *before == found) {
            return Ok(after.clone());
        }
        let mut after = found.clone();
        review(&mut after)?;
        Ok(self.reviewed.insert((found, after)).1.clone())
    }

    pub(super) fn decision(&self) -> Option<&Decision> {
        self.record.decision.as_ref()
    }

    /// Stores the decision. The result is written after it, and again by a restart.
    pub(super) fn decide(&mut self, id: u64, allocation: Allocation) -> Result<()> {
        let owed = (0..self.model.sites().len()).collect();
        (self.record.decision, self.unsaved) = (Some(Decision { id, allocation, owed }), true);
        self.save()
    }

    /// Stores that the hand-over is complete.
    pub(super) fn close(&mut self) -> Result<()> {
        self.record.decision.iter_mut().for_each(|decision| decision.owed.clear());
        self.unsaved = true;
        self.save()
    }

    pub(super) fn publish(&self, allocation: &Allocation) -> Result<()> {
        self.store
            .as_ref()
            .map_or(Ok(()), |store| store.write(Self::RESULT_FILE, files::to_json(allocation)?))
    }

    /// An earlier run's result must not pass for this one's, nor be lost while its settings are in force.
    pub(super) fn set_result_aside(&self) -> Result<()> {
        let Some(store) = &self.store else { return Ok(()) };
        let Some(bytes) = store.read(Self::RESULT_FILE)? else { return Ok(()) };
        if serde_json::from_slice(&bytes).is_ok_and(|earlier: Allocation| earlier.status == Status::Converged)
        {
            store.write(PREVIOUS_FILE, bytes)?;
        }
        store.remove(Self::RESULT_FILE)
    }

    pub(super) fn save(&mut self) -> Result<()> {
        self.store.as_ref().filter(|_| self.unsaved).map_or(Ok(()), |store| store.save(&self.record))?;
        self.unsaved = false;
        Ok(())
    }
}

/// Whether the run in `store` has a result.
pub(super) fn is_decided(store: &Store) -> bool {
    decision_in(store).is_some()
}

/// The result of the run in `store`, if it was handed to every site.
pub(super) fn finished_in(store: &Store) -> Option<Decision> {
    decision_in(store).filter(|decision| decision.owed.is_empty())
}

fn decision_in(store: &Store) -> Option<Decision> {
    store.load::<Record>().ok()??.decision
}

/// A fingerprint of all that the solver reads of `answers`, which is the same under any masks.
fn gist(answers: &[Option<pb::Answer>]) -> Result<String> {
    let given = || answers.iter().flatten();
    let mut total = vec![0; given().map(|answer| answer.sums.len() / sums::TERM_BYTES).max().unwrap_or(0)];
    given().for_each(|answer| sums::add(&mut total, &answer.sums));
    let open: Vec<_> = given().map(|answer| (&answer.candidates, &answer.disclosed)).collect();
    store::fingerprint(&(total, open))
}
