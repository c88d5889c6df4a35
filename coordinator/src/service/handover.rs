//! Handing the result over, as a two-phase commit.
//!
//! No site writes its settings until every site has checked and stored them and the coordinator has stored its
//! decision. After that the result never changes, whoever is restarted.

use std::time::Duration;

use gridshape_common::{Allocation, Error, Result, Status};
use gridshape_proto::v1::{self as pb, from_site, to_site};

use super::conductor::{Conductor, random_id};
use super::hub::wrong_kind;
use super::run::Decision;
use super::{Flow, Halt};
use crate::Outcome;

/// How long to wait for sites that may have finished and gone: several of an agent's longest pauses.
const LINGER: Duration = Duration::from_secs(10);

impl Conductor<'_> {
    /// The first phase, and then the decision; false if a site left meanwhile.
    pub(super) async fn prepare(&mut self, outcome: Outcome) -> Flow<bool> {
        self.show(pb::Phase::HandingOver);
        let (id, converged) = (random_id(), outcome.allocation.status == Status::Converged);
        let request = |site: usize| {
            let held = outcome.allocation.sites.get(site).filter(|_| self.run.solver.is_held(site));
            let held_at = held.map(|site| site.settings.into());
            Some(to_site::Body::Prepare(pb::Prepare { id, converged, start: outcome.start, held_at }))
        };
        let requests = (0..self.hub.seats.len()).map(request).collect();
        let replies = self.hub.ask(requests, check_consent).await?;
        if self.members().iter().any(|&site| replies[site].is_none()) {
            return Ok(false);
        }
        self.decide(id, outcome, (0..replies.len()).filter(|&site| replies[site].is_some()).collect())?;
        Ok(true)
    }

    pub(super) fn decide(&mut self, id: u64, outcome: Outcome, owed: Vec<usize>) -> Result<()> {
        self.run.decide(Decision { id, allocation: outcome.allocation, owed })
    }

    /// The second phase. Sites that this process has `prepared` are known to be waiting for it; of others, it
    /// cannot be told whether they are away or have finished.
    pub(super) async fn commit(&mut self, prepared: bool) -> Result<Allocation> {
        self.show(pb::Phase::HandingOver);
        let mut decision = self.run.decision().cloned().expect("a result has been decided");
        let patience = if prepared { self.options.grace } else { self.options.grace.min(LINGER) };
        let stopped = match self.collect_confirmations(&mut decision, patience).await {
            Err(Halt::Failed(error)) => return Err(error),
            other => other.is_err(),
        };
        for site in (0..self.hub.seats.len()).filter(|site| !stopped && !decision.owed.contains(site)) {
            self.hub.tell(site, to_site::Body::Release(pb::Release {}))?;
        }
        if !stopped {
            self.hub.close("the run has ended").await;
        }
        if !decision.owed.is_empty() {
            let cause =
                format!("the result stands, but {} did not confirm it", self.hub.names(&decision.owed));
            let remedy = "if an agent has not finished, start it and this command again";
            if (prepared || stopped) && decision.allocation.status == Status::Converged {
                return Err(Error::failure(cause).remedy(remedy));
            }
            tracing::warn!("{cause}; {remedy}");
        }
        Ok(decision.allocation)
    }

    async fn collect_confirmations(&mut self, decision: &mut Decision, patience: Duration) -> Flow<()> {
        let status = decision.allocation.status;
        let commit = pb::Commit {
            id: decision.id,
            status: status.to_string(),
            converged: status == Status::Converged,
        };
        let owed = &mut decision.owed;
        while !owed.is_empty() && self.hub.gather(owed, 1, patience).await?.is_none() {
            let request = |site| owed.contains(&site).then(|| to_site::Body::Commit(commit.clone()));
            let replies =
                self.hub.ask((0..self.hub.seats.len()).map(request).collect(), check_consent).await?;
            owed.retain(|&site| replies[site].is_none());
            self.run.set_owed(owed)?;
        }
        Ok(())
    }
}

fn check_consent(reply: &from_site::Body) -> Result<()> {
    if matches!(reply, from_site::Body::Consent(_)) { Ok(()) } else { Err(wrong_kind()) }
}
