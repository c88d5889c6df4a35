//! Handing the result over, as a two-phase commit.
//!
//! No site replaces its settings until every site of the rounds has checked and stored the new ones, and the
//! coordinator has stored its decision. After that the result never changes, whoever is restarted. Those who are
//! connected hear it at once, and the ledger sees to the rest.

use std::collections::BTreeSet;
use std::time::Duration;

use gridshape_common::{Error, Result, Status};
use gridshape_proto::v1::{self as pb, from_site, to_site};
use tokio::time::Instant;

use super::conductor::{Conductor, random_id};
use super::hub::wrong_kind;
use super::ledger::Standing;
use super::office::{Board, Closing, Office, Stage};
use super::visit::FAREWELL;
use super::{Flow, Halt, Served};
use crate::Outcome;

/// How long to wait for sites that may have finished and gone: several of an agent's longest pauses.
const LINGER: Duration = Duration::from_secs(10);

impl Conductor<'_, '_> {
    /// The first phase, and then the decision; false if a site left meanwhile.
    pub(super) async fn prepare(&mut self, outcome: Outcome) -> Flow<bool> {
        self.show(pb::Phase::HandingOver);
        let allocation = self.run.review(outcome.allocation).map_err(Halt::Failed)?;
        let (id, converged) = (random_id(), allocation.status == Status::Converged);
        let prepare = pb::Prepare { id, converged, start: outcome.start, held_at: None };
        let requests = self.for_members(|_| to_site::Body::Prepare(prepare));
        let replies = self.hub.ask(requests, |_, reply| check_consent(reply)).await?;
        if self.members().iter().any(|&site| replies[site].is_none()) {
            return Ok(false);
        }
        self.run.decide(id, allocation)?;
        Ok(true)
    }

    /// The second phase, for sites that this process has `prepared` or for those of an earlier one.
    /// False if a single run must be solved again, because a site has come for a new one.
    pub(super) async fn commit(&mut self, prepared: bool) -> Flow<bool> {
        self.show(pb::Phase::HandingOver);
        let decision = self.run.decision().cloned().expect("a result has been decided");
        let (welcomes, commit) = (self.hub.welcomes.clone(), decision.commit());
        self.run.publish(&decision.allocation)?;
        self.office.change(|board| {
            board.ledger.enter(&decision, &welcomes)?;
            let (commit, told) = (commit.clone(), BTreeSet::new());
            board.stage = Stage::Closing(Closing { welcomes, commit, told, anew: None, releasing: false });
            Ok::<_, Error>(())
        })?;
        match self.hand_over(&commit, &decision.allocation.held, prepared).await {
            Err(Halt::Stopped) if !self.office.is_service() => Ok(true),
            other => other,
        }
    }

    async fn hand_over(&mut self, commit: &pb::Commit, held: &[String], prepared: bool) -> Flow<bool> {
        let (office, single) = (self.office, !self.office.is_service());
        self.hub.keep_only(&if prepared { self.members() } else { Vec::new() });
        self.announce(commit).await?;
        self.await_members(commit, held).await?;
        if let Some(site) = office.read(|board| board.closing()?.anew.clone()).filter(|_| single) {
            tracing::info!(site, "a site has come for a new run, so the study is solved again");
            return Ok(false);
        }
        office.change(|board| {
            if let Stage::Closing(closing) = &mut board.stage {
                closing.releasing = true;
            }
        });
        for site in self.members() {
            self.hub.tell(site, to_site::Body::Release(pb::Release {}))?;
        }
        self.hub.close("the run has ended").await;
        if single {
            self.await_held(commit.id, held).await?;
            office.wait(FAREWELL, &self.options.stop, |board| board.present.is_empty()).await?;
            if office.read(|board| owed(board, commit.id).next().is_none()) {
                self.run.close()?;
            }
        }
        Ok(true)
    }

    /// Tells the sites that are seated, and stores their answers at once.
    async fn announce(&mut self, commit: &pb::Commit) -> Flow<()> {
        let requests = self.for_members(|_| to_site::Body::Commit(commit.clone()));
        let replies = self.hub.ask(requests, |_, reply| check_consent(reply)).await?;
        let names = self.hub.welcomes.shared.sites.iter().map(String::as_str);
        let answers: Vec<_> = (names.zip(&replies))
            .filter_map(|(name, reply)| match reply {
                Some(from_site::Body::Consent(consent)) => Some((name, consent)),
                _ => None,
            })
            .collect();
        Ok(self.office.change(|board| board.confirm(commit.id, &answers))?)
    }

    /// Waits for the sites of the rounds that were not there. A service does not let them hold up its queue.
    ///
    /// Of a site that owes nothing, a single run cannot tell whether it is away or has finished.
    async fn await_members(&mut self, commit: &pb::Commit, held: &[String]) -> Flow<()> {
        let (office, grace) = (self.office, self.options.grace);
        let (began, sites) = (Instant::now(), self.hub.seats.len());
        let anew = |board: &Board| !office.is_service() && board.closing().is_some_and(|c| c.anew.is_some());
        let pressed = |board: &Board| {
            board.queue.is_cancelling() || board.queue.waiting() > 1 && began.elapsed() >= LINGER
        };
        let confirmed = |board: &Board| owed(board, commit.id).all(|name| held.contains(name));
        if !office.read(confirmed) {
            tracing::info!("the result stands; waiting for the sites that have not confirmed it");
        }
        self.wait(grace, |board| confirmed(board) || anew(board) || pressed(board)).await?;
        if !office.is_service() {
            let members = |c: &Closing| c.told.iter().filter(|name| !held.contains(name)).count();
            let seen = |board: &Board| board.closing().is_some_and(|c| members(c) + held.len() == sites);
            self.wait(grace.min(LINGER), |board| seen(board) || anew(board)).await?;
        }
        Ok(())
    }

    /// Waits on the board, and keeps up with the hub meanwhile.
    async fn wait(&mut self, patience: Duration, mut ready: impl FnMut(&Board) -> bool) -> Flow<()> {
        let began = Instant::now();
        while !self.office.wait(Duration::ZERO, &self.options.stop, &mut ready).await?
            && began.elapsed() < patience
        {
            self.hub.catch_up()?;
        }
        Ok(())
    }

    /// A held site gets one more grace to come for its settings.
    async fn await_held(&self, id: u64, held: &[String]) -> Flow<()> {
        let served = |board: &Board| owed(board, id).all(|name| !held.contains(name));
        if !self.office.read(served) {
            tracing::info!("the other sites have their settings; waiting for those that were held");
        }
        self.office.wait(self.options.grace, &self.options.stop, served).await.map(drop)
    }
}

/// The sites that have not answered the result `id`.
fn owed(board: &Board, id: u64) -> impl Iterator<Item = &String> {
    let open = board.ledger.entries().filter(move |(_, entry)| entry.commit.id == id);
    open.filter(|(_, entry)| entry.standing == Standing::Owed).map(|(name, _)| name)
}

/// A single run has succeeded only if every site acts on its settings.
pub(super) fn verdict(office: &Office, served: Served) -> Result<Served> {
    let amiss = |site: &pb::SiteStatus| {
        let standing = office.read(|board| Some(board.ledger.entry(&site.name)?.standing.clone()))?;
        (standing != Standing::Confirmed).then(|| format!("site {:?}: {}", site.name, standing.why()))
    };
    let mut amiss =
        served.sites.iter().filter(|_| served.allocation.status == Status::Converged).filter_map(amiss);
    let Some(first) = amiss.next() else { return Ok(served) };
    let error = Error::failure(format!("the result stands, but not at {first}")).remedy(
        "start that site's agent and this command again to hand it over, or every agent for a new run",
    );
    Err(amiss.fold(error, Error::note))
}

fn check_consent(reply: &from_site::Body) -> Result<()> {
    if matches!(reply, from_site::Body::Consent(_)) { Ok(()) } else { Err(wrong_kind()) }
}
