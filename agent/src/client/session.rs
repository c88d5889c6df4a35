//! The agent's side of the protocol, with no network in it: a message in, perhaps a reply out.

use gridshape_common::masks::{Exchange, Mask};
use gridshape_common::{Error, Privacy, Result, Settings};
use gridshape_proto::v1::{self as pb, from_site, to_site};

use super::consent::{breach, check_roster, check_welcome};
use super::memory::Memory;
use super::{Agent, Ending, Resolve};
use crate::Site;

pub struct Session<'a> {
    agent: &'a Agent,
    memory: Memory<'a>,
    resolve: Resolve<'a>,
    /// The run of the present connection.
    welcomed: Option<(pb::Welcome, Privacy)>,
    epoch: Epoch,
}

/// How far the present epoch has come. No round is answered before its mask is agreed.
enum Epoch {
    None,
    Keyed(Box<Site>, Exchange),
    /// A plain run has no mask.
    Open(Box<Site>, Option<Mask>),
}

const CONSENT: from_site::Body = from_site::Body::Consent(pb::Consent {});

impl<'a> Session<'a> {
    pub fn new(agent: &'a Agent, memory: Memory<'a>, resolve: Resolve<'a>) -> Self {
        Self { agent, memory, resolve, welcomed: None, epoch: Epoch::None }
    }

    /// Forgets the connection with its keys, and says whether it had got as far as a welcome.
    pub fn hang_up(&mut self) -> bool {
        self.epoch = Epoch::None;
        self.welcomed.take().is_some()
    }

    pub fn ending(&self) -> Option<Ending> {
        self.memory.ending()
    }

    pub fn hear(&mut self, message: &to_site::Body) -> Result<Option<from_site::Body>> {
        Ok(Some(match message {
            to_site::Body::Welcome(welcome) => self.welcome(welcome).map(|()| CONSENT)?,
            to_site::Body::Epoch(epoch) => from_site::Body::Ready(self.begin(epoch)?),
            to_site::Body::Peers(peers) => return self.agree(peers).map(|()| None),
            to_site::Body::Work(work) => from_site::Body::Answer(self.work(work)?),
            to_site::Body::Prepare(prepare) => self.prepare(prepare).map(|()| CONSENT)?,
            to_site::Body::Commit(commit) => self.commit(commit).map(|()| CONSENT)?,
            to_site::Body::Release(_) => return Ok(None),
        }))
    }

    fn welcome(&mut self, welcome: &pb::Welcome) -> Result<()> {
        if self.welcomed.is_some() {
            return Err(breach("a second welcome"));
        }
        let privacy = check_welcome(self.agent, welcome)?;
        self.memory.admit(welcome)?;
        self.welcomed = Some((welcome.clone(), privacy));
        Ok(())
    }

    fn begin(&mut self, epoch: &pb::Epoch) -> Result<pb::Ready> {
        self.epoch = Epoch::None;
        let (welcome, privacy) = self.welcomed.as_ref().ok_or_else(out_of_turn)?;
        let (roster, own) = check_roster(self.agent, welcome, *privacy, &epoch.held)?;
        let terms = welcome.terms.unwrap_or_default();
        let position = (self.resolve)(&terms)?;
        self.memory.enter(welcome, position)?;
        let site = match epoch.checkpoint {
            0 => Some(Site::new(&terms, &position)?.with_settings_in_force(self.agent.in_force)),
            id => self.memory.checkpoint(id),
        };
        let Some(site) = site.map(Box::new) else {
            return Ok(pb::Ready { checkpoint_lost: true, key: None });
        };
        if *privacy == Privacy::Plain {
            self.epoch = Epoch::Open(site, None);
            return Ok(pb::Ready::default());
        }
        if self.memory.is_stored() {
            privacy.warn_of_few_sites(roster.len());
        }
        let (exchange, key) = Exchange::begin(&self.agent.identity, epoch.id, *privacy, &roster, own)?;
        self.epoch = Epoch::Keyed(site, exchange);
        Ok(pb::Ready { checkpoint_lost: false, key: Some(key) })
    }

    fn agree(&mut self, peers: &pb::Peers) -> Result<()> {
        let Epoch::Keyed(site, exchange) = std::mem::replace(&mut self.epoch, Epoch::None) else {
            return Err(out_of_turn());
        };
        self.epoch = Epoch::Open(site, Some(exchange.finish(self.agent.identity.trust(), &peers.keys)?));
        Ok(())
    }

    fn work(&mut self, work: &pb::Work) -> Result<pb::Answer> {
        let (Epoch::Open(site, mask), Some((_, privacy)), Some(round)) =
            (&mut self.epoch, &self.welcomed, &work.round)
        else {
            return Err(out_of_turn());
        };
        if work.checkpoint != 0 {
            self.memory.add_checkpoint(work.checkpoint, site, work.keep)?;
        }
        let mut answer = site.answer(round)?;
        if *privacy == Privacy::Sealed && !(answer.candidates.is_empty() && answer.disclosed.is_empty()) {
            return Err(breach("a request for this site's settings in a sealed run"));
        }
        if let Some(mask) = mask {
            mask.apply(&mut answer.sums);
        }
        Ok(answer)
    }

    fn prepare(&mut self, prepare: &pb::Prepare) -> Result<()> {
        let (welcome, privacy) = self.welcomed.as_ref().ok_or_else(out_of_turn)?;
        let settings = match (&self.epoch, prepare.held_at) {
            (_, Some(_)) if *privacy == Privacy::Sealed => return Err(breach("settings in a sealed run")),
            (_, Some(held_at)) => Some(Settings::from(held_at)),
            (Epoch::Open(site, _), None) => site.settings(prepare.start),
            (_, None) => None,
        };
        if prepare.converged {
            let settings =
                settings.filter(|x| x.is_passive()).ok_or_else(|| breach("a result with no settings"))?;
            let terms = welcome.terms.unwrap_or_default();
            if let Some(limit) = self.agent.private.resolve(&terms).broken_limit_under(settings, &terms) {
                return Err(Error::failure(format!("the final settings break the site's limits.{limit}"))
                    .remedy("none were written; start the coordinator and the agents again with --fresh"));
            }
        }
        self.memory.prepare(
            welcome,
            prepare.id,
            settings.filter(|x| x.to_array().iter().all(|x| x.is_finite())),
        )
    }

    fn commit(&mut self, commit: &pb::Commit) -> Result<()> {
        let (welcome, _) = self.welcomed.as_ref().ok_or_else(out_of_turn)?;
        if !self.memory.commit(welcome, commit)? {
            return Err(Error::failure(
                "the coordinator's run has ended, and this site has no settings from it",
            )
            .remedy("for a new run, start the coordinator with --fresh"));
        }
        Ok(())
    }
}

/// What the coordinator is told of an `error` in hearing `message`: its cause only where that is public.
pub fn refusal(message: &to_site::Body, error: &Error) -> pb::Refusal {
    let reason = match message {
        to_site::Body::Epoch(_) => "it cannot begin; its own log says why",
        to_site::Body::Work(_) => "it cannot do the round; its own log says why",
        to_site::Body::Prepare(_) => "it cannot take the final settings; its own log says why",
        _ => error.cause(),
    };
    pb::Refusal { reason: reason.to_owned() }
}

fn out_of_turn() -> Error {
    breach("a message out of turn")
}
