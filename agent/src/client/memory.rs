//! All that an agent remembers of a run from one connection to the next, and through a crash.

use gridshape_common::store::{self, Store};
use gridshape_common::{Result, Settings};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use super::in_force::InForce;
use super::turns::Turns;
use super::{Agent, Ending};
use crate::{Position, Site};

/// What is stored of one run.
#[derive(Clone, Serialize, Deserialize)]
struct Run {
    welcome: pb::Welcome,
    /// The fingerprint of the site's own numbers.
    numbers: String,
    /// What the checkpoints acted on.
    position: Option<Position>,
    checkpoints: Vec<(u64, Site)>,
    /// The orders that came last before each of them.
    #[serde(default)]
    turns: Vec<(u64, Turns)>,
    prepared: Option<Prepared>,
    commit: Option<pb::Commit>,
    /// Whether the hand-over may still need this site. Once it does not, an agent that starts has come for a new run.
    #[serde(default)]
    unreleased: bool,
    /// The settings at which the site was last said to be held, since it last saw a run's rounds to their end.
    #[serde(default)]
    held_at: Option<Settings>,
}

/// Settings that wait for the coordinator's decision.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Prepared {
    id: u64,
    settings: Option<Settings>,
    /// They are of a run that did not converge, so they were never held against the site's limits.
    #[serde(default)]
    unchecked: bool,
}

pub struct Memory {
    store: Option<Store>,
    run: Option<Run>,
    pub in_force: InForce,
    /// A standing agent leaves an unfinished run for the next, where any other insists on it.
    standing: bool,
    /// Whether the run had ended before this process began.
    recalled: bool,
}

impl Memory {
    /// Reads `store`. An unfinished run on other numbers is refused, unless the agent is `standing`.
    pub fn recall(agent: &Agent, store: Option<Store>, standing: bool) -> Result<Self> {
        let run: Option<Run> = store.as_ref().map(Store::load).transpose()?.flatten();
        let in_force = InForce::recall(store.clone())?;
        let mut memory = Self { store, run, in_force, standing, recalled: true };
        if let (Some(run), Some(store)) = (&memory.run, &memory.store) {
            if run.commit.is_none() && !standing && memory.is_outdated(agent)? {
                let cause = "this is the checkpoint of an unfinished run on other limits, prices or noise";
                return Err(store.refusal(cause, "go back to the earlier site.toml to resume it"));
            }
            // The first release kept the settings in force in its checkpoint alone.
            if let (Some(commit), Some(settings), None) =
                (&run.commit, run.prepared.and_then(|prepared| prepared.settings), memory.in_force.record())
                && commit.converged
            {
                memory.in_force.replace(agent, &run.welcome, commit.id, settings)?;
            }
        }
        Ok(memory)
    }

    /// Refuses another run while one is unfinished. In a single sealed run, this is what keeps the roster the same.
    pub fn admit(&self, welcome: &pb::Welcome) -> Result<()> {
        match (&self.run, &self.store) {
            (Some(run), Some(store)) if !self.standing && run.commit.is_none() && !run.is(welcome) => {
                let cause =
                    "the site's checkpoint is of an unfinished run of another study, roster or privacy level";
                Err(store.refusal(cause, "have the coordinator go back to that run"))
            }
            _ => Ok(()),
        }
    }

    /// Enters the rounds of a run. The checkpoints of any other go, as do those on another `position`.
    pub fn enter(&mut self, agent: &Agent, welcome: &pb::Welcome, position: Position) -> Result<()> {
        let under_way = |run: &Run| run.is(welcome) && run.commit.is_none() && run.position == Some(position);
        if self.run.as_ref().is_some_and(under_way) && !self.is_outdated(agent)? {
            return Ok(());
        }
        self.save(Run { position: Some(position), ..self.blank(agent, welcome)? })
    }

    pub fn is_stored(&self) -> bool {
        self.store.is_some()
    }

    /// Whether the site's file has changed since it entered the run.
    pub fn is_outdated(&self, agent: &Agent) -> Result<bool> {
        self.run.as_ref().map_or(Ok(false), |run| Ok(run.numbers != numbers(agent, &run.welcome)?))
    }

    pub fn checkpoint(&self, id: u64) -> Option<(Site, Turns)> {
        let run = self.run.as_ref()?;
        let site = run.checkpoints.iter().find(|(stored, _)| *stored == id)?.1.clone();
        let turns = run.turns.iter().find(|(stored, _)| *stored == id).map(|(_, turns)| turns.clone());
        Some((site, turns.unwrap_or_default()))
    }

    /// Stores `site` as the checkpoint `id`, and drops all others but `keep`.
    pub fn add_checkpoint(&mut self, id: u64, site: &Site, turns: &Turns, keep: u64) -> Result<()> {
        if let Some(run) = &mut self.run {
            run.checkpoints.retain(|(stored, _)| *stored == keep);
            run.checkpoints.push((id, site.clone()));
            run.turns.retain(|(stored, _)| *stored == keep);
            run.turns.push((id, turns.clone()));
        }
        self.store.as_ref().map_or(Ok(()), |store| store.save(&self.run))
    }

    /// Whether the site may say if it can take the settings `held_at`.
    ///
    /// Each answer tells one bit of its limits. So beside those in force, it judges one set until it next sees a
    /// run's rounds to their end.
    pub fn may_judge(&mut self, agent: &Agent, welcome: &pb::Welcome, held_at: Settings) -> Result<bool> {
        if self.in_force.settings(welcome) == Some(held_at) {
            return Ok(true);
        }
        if let Some(judged) = self.run.as_ref().and_then(|run| run.held_at) {
            return Ok(judged == held_at);
        }
        let run = match self.run.clone() {
            Some(run) => run,
            None => self.blank(agent, welcome)?.left(),
        };
        self.save(Run { held_at: Some(held_at), ..run }).map(|()| true)
    }

    /// Stores the `settings` of the result `id`: the site's own from the rounds, or else those at which it was `held`.
    /// Only those that were `checked` against its limits can come into force.
    pub fn prepare(
        &mut self,
        agent: &Agent,
        welcome: &pb::Welcome,
        id: u64,
        settings: Option<Settings>,
        held: bool,
        checked: bool,
    ) -> Result<()> {
        let run = self.run.clone().filter(|run| !held && run.is(welcome) && run.commit.is_none());
        let run = run.map_or_else(|| self.blank(agent, welcome), Ok)?;
        let held_at = run.held_at.filter(|_| held);
        self.save(Run { prepared: Some(Prepared { id, settings, unchecked: !checked }), held_at, ..run })
    }

    /// Whether it has stored settings of the result `id`, in force or not.
    pub fn knows(&self, id: u64) -> bool {
        self.in_force.is_of(id) || self.prepared(id).is_some()
    }

    /// Acts on the decision; false if that is for settings that this site does not have.
    /// A run that has not converged leaves the settings in force as they are.
    pub fn commit(
        &mut self,
        agent: &Agent,
        welcome: Option<&pb::Welcome>,
        commit: &pb::Commit,
    ) -> Result<bool> {
        let prepared = self.prepared(commit.id);
        let welcome = self.run.as_ref().filter(|_| prepared.is_some()).map(|run| &run.welcome).or(welcome);
        match (prepared.and_then(|prepared| prepared.settings.filter(|_| !prepared.unchecked)), welcome) {
            _ if !commit.converged => {}
            (Some(settings), Some(welcome)) => self.in_force.replace(agent, welcome, commit.id, settings)?,
            _ if self.in_force.is_of(commit.id) => return self.in_force.publish().map(|()| true),
            _ => return Ok(false),
        }
        if let Some(welcome) = welcome.filter(|_| self.decision().is_none_or(|known| known.id != commit.id)) {
            let mut run = self.blank(agent, welcome)?;
            if let Some(entered) = self.run.as_ref().filter(|_| prepared.is_some()) {
                run.numbers.clone_from(&entered.numbers);
            }
            let commit = Some(pb::Commit { held: None, ..commit.clone() });
            self.save(Run { prepared, commit, unreleased: true, ..run })?;
            self.recalled = false;
        }
        Ok(true)
    }

    /// Whether the site is in the hand-over of the result `id`.
    pub fn awaits_release(&self, id: u64) -> bool {
        self.run.as_ref().is_some_and(|run| run.unreleased)
            && self.decision().is_some_and(|known| known.id == id)
    }

    /// How the run ended, while the site is in its hand-over.
    pub fn ending(&self) -> Option<Ending> {
        let run = self.run.as_ref().filter(|run| run.unreleased)?;
        let (commit, settings) = (run.commit.clone()?, run.prepared.and_then(|prepared| prepared.settings));
        Some(Ending {
            status: commit.status,
            converged: commit.converged,
            settings,
            recalled: self.recalled,
            fault: None,
        })
    }

    /// Leaves the hand-over. If that cannot be stored, the next start only looks for its end once more.
    pub fn release(&mut self) {
        if let Some(run) = self.run.as_mut().filter(|run| run.unreleased) {
            run.unreleased = false;
            let _ = self.store.as_ref().map(|store| store.save(&self.run));
        }
    }

    fn decision(&self) -> Option<&pb::Commit> {
        self.run.as_ref()?.commit.as_ref()
    }

    fn prepared(&self, id: u64) -> Option<Prepared> {
        self.run.as_ref()?.prepared.filter(|prepared| prepared.id == id)
    }

    fn blank(&self, agent: &Agent, welcome: &pb::Welcome) -> Result<Run> {
        Ok(Run {
            welcome: welcome.clone(),
            numbers: numbers(agent, welcome)?,
            position: None,
            checkpoints: Vec::new(),
            turns: Vec::new(),
            prepared: None,
            commit: None,
            unreleased: false,
            held_at: self.run.as_ref().and_then(|run| run.held_at),
        })
    }

    /// Nothing is remembered that is not stored.
    fn save(&mut self, run: Run) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.save(&run))?;
        self.run = Some(run);
        Ok(())
    }
}

impl Run {
    /// A run stays the same when its coordinator is upgraded.
    fn is(&self, welcome: &pb::Welcome) -> bool {
        self.welcome == pb::Welcome { revision: self.welcome.revision, ..welcome.clone() }
    }

    /// As a run that needs nothing more of the site.
    fn left(self) -> Self {
        Self { commit: Some(pb::Commit::default()), ..self }
    }
}

fn numbers(agent: &Agent, welcome: &pb::Welcome) -> Result<String> {
    let (truth, noise) =
        (agent.private.resolve(&welcome.terms.unwrap_or_default()), agent.private.noise.as_ref());
    let budget = noise.map(|noise| (noise.epsilon, noise.delta, &noise.hide));
    let first =
        store::fingerprint(&(&agent.name, agent.bus, agent.base_mva, agent.frequency_hz, truth, budget))?;
    // A file without the newer keys keeps the fingerprint that the first release gave it.
    match noise.filter(|noise| noise.prices_only || noise.difference.is_some()) {
        Some(noise) => store::fingerprint(&(first, noise.prices_only, noise.difference)),
        None => Ok(first),
    }
}
