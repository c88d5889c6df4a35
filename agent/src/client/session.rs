//! The agent's side of the protocol, with no network in it: a message in, perhaps a reply out.
//!
//! Once a site's numbers are perturbed, no reply depends on the true ones. It can only show *that* the file changed.

use gridshape_common::masks::{Exchange, Mask};
use gridshape_common::store::Store;
use gridshape_common::{Error, ErrorKind, Privacy, Result, Settings};
use gridshape_proto::v1::{self as pb, from_site, to_site};

use super::consent::{breach, check_roster, check_welcome, doubts, unbound};
use super::memory::Memory;
use super::turns::Turns;
use super::{Agent, Ending, Options};
use crate::Site;

pub struct Session<'a> {
    /// The site, as its file was last read.
    agent: Agent,
    pub options: Options<'a>,
    memory: Memory,
    /// The run of the present connection.
    welcomed: Option<(pb::Welcome, Privacy)>,
    epoch: Epoch,
    /// Why the settings in force have not reached the plant.
    fault: Option<String>,
}

/// How far the present epoch has come. No round is answered before its mask is agreed.
enum Epoch {
    None,
    Keyed(Box<(Site, Turns)>, Exchange, pb::Epoch),
    /// A plain run has no mask.
    Open(Box<(Site, Turns)>, Option<Mask>),
}

impl<'a> Session<'a> {
    pub fn new(agent: Agent, store: Option<Store>, options: Options<'a>) -> Result<Self> {
        let memory = Memory::recall(&agent, store, options.serve)?;
        Ok(Self { agent, options, memory, welcomed: None, epoch: Epoch::None, fault: None })
    }

    /// Forgets the connection with its keys, and says whether it had got as far as a welcome.
    pub fn hang_up(&mut self) -> bool {
        self.epoch = Epoch::None;
        self.welcomed.take().is_some()
    }

    /// How the run ended, if it was one on the site's present numbers.
    pub fn ending(&self) -> Option<Ending> {
        let current = matches!(self.memory.is_outdated(&self.agent), Ok(false));
        let owed = self.options.on_change.is_some() && !self.memory.in_force.is_delivered();
        let fault = |ending: &Ending| {
            let undelivered =
                (owed && ending.converged).then(|| "its command has not passed them on".to_owned());
            self.fault.clone().or(undelivered)
        };
        self.memory.ending().filter(|_| current).map(|ending| Ending { fault: fault(&ending), ..ending })
    }

    /// Leaves the run for good, with its ending.
    pub fn release(&mut self) -> Option<Ending> {
        let ending = self.ending();
        self.memory.release();
        ending
    }

    pub fn hear(&mut self, message: &to_site::Body) -> Result<Option<from_site::Body>> {
        let consent = |()| from_site::Body::Consent(pb::Consent::default());
        Ok(Some(match message {
            to_site::Body::Welcome(welcome) => self.welcome(welcome).map(consent)?,
            to_site::Body::Epoch(epoch) => from_site::Body::Ready(self.begin(epoch)?),
            to_site::Body::Peers(peers) => return self.agree(peers).map(|()| None),
            to_site::Body::Work(work) => from_site::Body::Answer(self.work(work)?),
            to_site::Body::Prepare(prepare) => self.prepare(prepare).map(consent)?,
            to_site::Body::Commit(commit) => from_site::Body::Consent(self.commit(commit)?),
            to_site::Body::Release(_) => return Ok(None),
        }))
    }

    /// What the coordinator is told of an `error` in hearing `message`: its cause only where that is public.
    pub fn refusal(&self, message: &to_site::Body, error: &Error) -> pb::Refusal {
        let public = |welcome| check_welcome(&self.agent, welcome).err().or(self.memory.admit(welcome).err());
        let reason = match message {
            to_site::Body::Welcome(welcome) => match public(welcome) {
                Some(public) => public.cause().to_owned(),
                None => "it cannot join; its own log says why".to_owned(),
            },
            to_site::Body::Epoch(_) => "it cannot begin; its own log says why".to_owned(),
            to_site::Body::Work(_) => "it cannot do the round; its own log says why".to_owned(),
            to_site::Body::Peers(_) => error.cause().to_owned(),
            _ => "it cannot take the final settings; its own log says why".to_owned(),
        };
        pb::Refusal { reason, lasting: error.kind() == ErrorKind::Input }
    }

    fn read_file(&mut self) -> Result<()> {
        if let Some(read) = &mut self.options.read {
            self.agent = read()?;
        }
        Ok(())
    }

    fn welcome(&mut self, welcome: &pb::Welcome) -> Result<()> {
        if self.welcomed.is_some() {
            return Err(breach("a second welcome"));
        }
        self.read_file()?;
        let privacy = check_welcome(&self.agent, welcome)?;
        self.memory.admit(welcome)?;
        if self.memory.is_stored() {
            let run = (welcome.run != 0).then_some(welcome.run);
            tracing::info!(run, %privacy, roster = ?welcome.sites, "joining a run of {} sites", welcome.sites.len());
            doubts(&self.agent.private.limits, welcome).for_each(|doubt| tracing::warn!("site.toml {doubt}"));
        }
        self.welcomed = Some((welcome.clone(), privacy));
        Ok(())
    }

    fn begin(&mut self, epoch: &pb::Epoch) -> Result<pb::Ready> {
        self.epoch = Epoch::None;
        let (welcome, privacy) = self.welcomed.as_ref().ok_or_else(out_of_turn)?;
        let (roster, own) = check_roster(&self.agent, welcome, *privacy, &epoch.held)?;
        let terms = welcome.terms.unwrap_or_default();
        let position = (self.options.resolve)(&self.agent.private, &terms)?;
        self.memory.enter(&self.agent, welcome, position)?;
        let in_force = self.memory.in_force.settings(welcome).or(self.agent.in_force);
        let state = match epoch.checkpoint {
            0 => Some((Site::new(&terms, &position)?.with_settings_in_force(in_force), Turns::default())),
            id => self.memory.checkpoint(id),
        };
        let Some(state) = state.map(Box::new) else {
            return Ok(pb::Ready { checkpoint_lost: true, key: None });
        };
        if *privacy == Privacy::Plain {
            self.epoch = Epoch::Open(state, None);
            return Ok(pb::Ready::default());
        }
        if self.memory.is_stored() {
            privacy.warn_of_few_sites(roster.len());
            if !epoch.held.is_empty() {
                tracing::warn!(?roster, "the run goes on without {} of its sites", epoch.held.len());
            }
        }
        let identity = &self.agent.identity;
        let (mut exchange, mut key) = Exchange::begin(identity, epoch.id, *privacy, &roster, own)?;
        if welcome.revision > 0 {
            exchange.offer_binding(identity, &mut key)?;
        }
        self.epoch = Epoch::Keyed(state, exchange, epoch.clone());
        Ok(pb::Ready { checkpoint_lost: false, key: Some(key) })
    }

    fn agree(&mut self, peers: &pb::Peers) -> Result<()> {
        let (Epoch::Keyed(state, exchange, epoch), Some((welcome, _))) =
            (std::mem::replace(&mut self.epoch, Epoch::None), &self.welcomed)
        else {
            return Err(out_of_turn());
        };
        match exchange.unbound(&peers.keys) {
            Some(neighbour) if self.agent.private.bound_masks => return Err(unbound(&self.agent, neighbour)),
            Some(neighbour) if self.memory.is_stored() => {
                tracing::warn!("the masks shared with {neighbour} are not bound, as in the first release");
            }
            _ => {}
        }
        let mut mask = exchange.finish(self.agent.identity.trust(), &peers.keys)?;
        mask.bind_to_epoch(welcome, &epoch);
        self.epoch = Epoch::Open(state, Some(mask));
        Ok(())
    }

    fn work(&mut self, work: &pb::Work) -> Result<pb::Answer> {
        let (Epoch::Open(state, mask), Some((welcome, privacy)), Some(round)) =
            (&mut self.epoch, &self.welcomed, &work.round)
        else {
            return Err(out_of_turn());
        };
        let (site, turns) = &mut **state;
        if work.checkpoint != 0 {
            self.memory.add_checkpoint(work.checkpoint, site, turns, work.keep)?;
        }
        turns.take(round, welcome.terms.is_some_and(|terms| terms.code.is_some()))?;
        let mut answer = site.answer(round)?;
        if *privacy == Privacy::Sealed && !(answer.candidates.is_empty() && answer.disclosed.is_empty()) {
            return Err(breach("a request for this site's settings in a sealed run"));
        }
        if let Some(mask) = mask {
            mask.bind_to_work(work);
            mask.apply(&mut answer.sums);
        }
        Ok(answer)
    }

    fn prepare(&mut self, prepare: &pb::Prepare) -> Result<()> {
        let (welcome, privacy) = self.welcomed.clone().ok_or_else(out_of_turn)?;
        let settings = match (&self.epoch, prepare.held_at) {
            (_, Some(_)) if privacy == Privacy::Sealed => return Err(breach("settings in a sealed run")),
            (Epoch::None, Some(held_at)) => Some(Settings::from(held_at)),
            (_, Some(_)) => return Err(breach("settings for a site that was not held")),
            (Epoch::Open(state, _), None) => state.0.settings(prepare.start),
            (_, None) => None,
        };
        let held = prepare.held_at.is_some();
        if prepare.converged {
            let settings = settings.ok_or_else(|| breach("a result with no settings"))?;
            if let Some(objection) = self.objection(&welcome, settings, held)? {
                return Err(objection);
            }
        }
        let settings = settings.filter(|x| x.to_array().iter().all(|x| x.is_finite()));
        self.memory.prepare(&self.agent, &welcome, prepare.id, settings, held, prepare.converged)
    }

    /// Why the site cannot take `settings`. A perturbed limit is never looser than the true one.
    fn objection(&mut self, welcome: &pb::Welcome, settings: Settings, held: bool) -> Result<Option<Error>> {
        if !settings.is_passive() {
            return Ok(Some(breach("a result with no settings")));
        }
        if held && !self.memory.may_judge(&self.agent, welcome, settings)? {
            return Ok(Some(breach("a second set of settings for a held site")));
        }
        let terms = welcome.terms.unwrap_or_default();
        let position = (self.options.resolve)(&self.agent.private, &terms)?;
        Ok(position.broken_limit_under(settings, &terms).map(|limit| {
            Error::failure(format!("the final settings break the site's limits.{limit}"))
                .remedy("none were written; a new run with this site in it finds some that fit")
        }))
    }

    fn commit(&mut self, commit: &pb::Commit) -> Result<pb::Consent> {
        if let Err(error) = self.read_file() {
            tracing::warn!("going by the site's file as it was last read: {error}");
        }
        if let Some(held) = commit.held.as_ref().filter(|_| !self.memory.knows(commit.id))
            && let Some(objection) = self.take_held(commit, held)?
        {
            tracing::warn!("the site was held at settings that it cannot take: {objection}");
            self.memory.release();
            return Ok(pb::Consent { without_settings: true, ..Default::default() });
        }
        let welcome = self.welcomed.as_ref().map(|(welcome, _)| welcome);
        let (first_release, fresh) =
            (welcome.is_some_and(|w| w.revision == 0), !self.memory.in_force.is_of(commit.id));
        let taken = self.memory.commit(&self.agent, welcome, commit)?;
        let anew =
            !taken || !self.memory.awaits_release(commit.id) || self.memory.is_outdated(&self.agent)?;
        if anew && first_release {
            return Err(Error::failure(
                "the coordinator's run has ended, and gives this site no new settings",
            )
            .remedy("for a new run, start the coordinator with --fresh"));
        }
        self.fault = None;
        if let Some(record) = self.memory.in_force.record().filter(|_| taken && commit.converged) {
            if fresh && self.memory.is_stored() {
                tracing::info!(run = record.run, record = record.file(), "new settings are in force");
            }
            self.deliver()?;
        }
        Ok(pb::Consent { anew, without_settings: !taken, fault: self.fault.clone().unwrap_or_default() })
    }

    /// Prepares the settings of a run that went on without this site, or says why not.
    fn take_held(&mut self, commit: &pb::Commit, held: &pb::Held) -> Result<Option<Error>> {
        let (Some(welcome), Some(settings), Epoch::None) = (&held.welcome, held.settings, &self.epoch) else {
            return Err(breach("settings for a site that was not held"));
        };
        let objection = match check_welcome(&self.agent, welcome) {
            Ok(Privacy::Sealed) => return Err(breach("settings in a sealed run")),
            Ok(_) if commit.converged => self.objection(welcome, settings.into(), true)?,
            other => other.err(),
        };
        if objection.is_none() {
            let settings = commit.converged.then(|| settings.into());
            self.memory.prepare(&self.agent, welcome, commit.id, settings, true, commit.converged)?;
        }
        Ok(objection)
    }

    fn deliver(&mut self) -> Result<()> {
        if let Some(command) = &mut self.options.on_change
            && let Err(error) = self.memory.in_force.deliver(command)?
        {
            tracing::warn!("the settings in force have not reached the plant: {error}");
            self.fault = Some(error.cause().to_owned());
        }
        Ok(())
    }
}

fn out_of_turn() -> Error {
    breach("a message out of turn")
}
