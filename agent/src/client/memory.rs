//! All that an agent remembers from one connection to the next, and through a crash.

use gridshape_common::store::{self, Store};
use gridshape_common::{Result, Settings, SiteSettings, files};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use super::{Agent, Ending};
use crate::{Position, Site};

/// What is stored of one run.
#[derive(Serialize, Deserialize)]
struct Record {
    welcome: pb::Welcome,
    /// The fingerprint of the site's own numbers.
    numbers: String,
    /// What the checkpoints acted on.
    position: Option<Position>,
    checkpoints: Vec<(u64, Site)>,
    prepared: Option<Prepared>,
    commit: Option<pb::Commit>,
}

/// Settings that wait for the coordinator's decision.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Prepared {
    id: u64,
    settings: Option<Settings>,
}

pub struct Memory<'a> {
    agent: &'a Agent,
    store: Option<Store>,
    record: Option<Record>,
    /// Whether the run had ended before this process began.
    recalled: bool,
}

impl<'a> Memory<'a> {
    /// Reads `store`. A finished run on other numbers is forgotten, and an unfinished one is refused.
    pub fn recall(agent: &'a Agent, store: Option<Store>) -> Result<Self> {
        let mut record: Option<Record> = store.as_ref().map(Store::load).transpose()?.flatten();
        if let (Some(found), Some(store)) = (&record, &store)
            && found.numbers != numbers(agent, &found.welcome)?
        {
            if found.commit.is_none() {
                let cause = "this is the checkpoint of an unfinished run on other limits, prices or noise";
                return Err(store.refusal(cause, "go back to the earlier site.toml to resume it"));
            }
            record = None;
        }
        let memory = Self { agent, store, record, recalled: true };
        memory.ending().map_or(Ok(()), |_| memory.publish())?;
        Ok(memory)
    }

    /// Refuses another run while one is unfinished. In a sealed run, this is what keeps the roster the same.
    pub fn admit(&mut self, welcome: &pb::Welcome) -> Result<()> {
        let Some(other) = self.record.as_ref().filter(|record| record.welcome != *welcome) else {
            return Ok(());
        };
        if let (None, Some(store)) = (&other.commit, &self.store) {
            let cause =
                "the site's checkpoint is of an unfinished run of another study, roster or privacy level";
            return Err(store.refusal(cause, "have the coordinator go back to that run"));
        }
        self.record = None;
        Ok(())
    }

    /// Enters the rounds of a run. The settings of any earlier run go, before anything of this one is stored.
    pub fn enter(&mut self, welcome: &pb::Welcome, position: Position) -> Result<()> {
        let under_way = |record: &Record| record.commit.is_none() && record.position == Some(position);
        if !self.record.as_ref().is_some_and(under_way) {
            self.record = Some(Record { position: Some(position), ..self.blank(welcome)? });
            self.publish()?;
            self.save()?;
        }
        Ok(())
    }

    pub fn is_stored(&self) -> bool {
        self.store.is_some()
    }

    pub fn checkpoint(&self, id: u64) -> Option<Site> {
        let checkpoints = &self.record.as_ref()?.checkpoints;
        checkpoints.iter().find(|(stored, _)| *stored == id).map(|(_, site)| site.clone())
    }

    /// Stores `site` as the checkpoint `id`, and drops all others but `keep`.
    pub fn add_checkpoint(&mut self, id: u64, site: &Site, keep: u64) -> Result<()> {
        if let Some(record) = &mut self.record {
            record.checkpoints.retain(|(stored, _)| *stored == keep);
            record.checkpoints.push((id, site.clone()));
        }
        self.save()
    }

    pub fn prepare(&mut self, welcome: &pb::Welcome, id: u64, settings: Option<Settings>) -> Result<()> {
        let record = self.record.take().filter(|record| record.commit.is_none());
        let record = record.map_or_else(|| self.blank(welcome), Ok)?;
        self.record = Some(Record { prepared: Some(Prepared { id, settings }), ..record });
        self.publish()?;
        self.save()
    }

    /// Stores the decision, and only then the settings, which a restart can write again.
    /// False if the decision is for settings that this site does not have.
    pub fn commit(&mut self, welcome: &pb::Welcome, commit: &pb::Commit) -> Result<bool> {
        let prepared = self.record.as_ref().and_then(|record| record.prepared).filter(|p| p.id == commit.id);
        if commit.converged && prepared.is_none_or(|prepared| prepared.settings.is_none()) {
            return Ok(false);
        }
        self.record = Some(Record { prepared, commit: Some(commit.clone()), ..self.blank(welcome)? });
        self.recalled = false;
        self.save()?;
        self.publish().map(|()| true)
    }

    pub fn ending(&self) -> Option<Ending> {
        let record = self.record.as_ref()?;
        let (commit, settings) =
            (record.commit.clone()?, record.prepared.and_then(|prepared| prepared.settings));
        Some(Ending { status: commit.status, converged: commit.converged, settings, recalled: self.recalled })
    }

    fn blank(&self, welcome: &pb::Welcome) -> Result<Record> {
        let (welcome, numbers) = (welcome.clone(), numbers(self.agent, welcome)?);
        Ok(Record { welcome, numbers, position: None, checkpoints: Vec::new(), prepared: None, commit: None })
    }

    /// Makes `settings.json` agree with the record: it is there only once a run has converged.
    fn publish(&self) -> Result<()> {
        let Some(store) = &self.store else { return Ok(()) };
        match self.ending().filter(|ending| ending.converged).and_then(|ending| ending.settings) {
            Some(settings) => {
                let mut entry = SiteSettings::new(self.agent.name.clone(), self.agent.bus, settings);
                let code = self.record.as_ref().and_then(|record| record.welcome.terms?.code);
                entry.on_rating = code.map(|code| settings.on_rating(code.rating));
                files::write(&store.path(Agent::SETTINGS_FILE), files::to_json(&entry)?)
            }
            None => store.remove(Agent::SETTINGS_FILE),
        }
    }

    fn save(&self) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.save(&self.record))
    }
}

fn numbers(agent: &Agent, welcome: &pb::Welcome) -> Result<String> {
    let truth = agent.private.resolve(&welcome.terms.unwrap_or_default());
    let noise = agent.private.noise.as_ref().map(|noise| (noise.epsilon, noise.delta, &noise.hide));
    store::fingerprint(&(&agent.name, agent.bus, agent.base_mva, agent.frequency_hz, truth, noise))
}
