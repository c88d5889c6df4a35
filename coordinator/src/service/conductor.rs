//! The course of a run: epochs, rounds and checkpoints.

use std::sync::atomic::Ordering;

use gridshape_common::identity::Certificate;
use gridshape_common::masks::{self, Exchange};
use gridshape_common::{Error, Iteration, Privacy, Result};
use gridshape_proto::v1::{self as pb, from_site, to_site};
use tokio::time::Instant;

use super::hub::{Hub, wrong_kind};
use super::office::Office;
use super::{Flow, Halt, Options, Run, Served};
use crate::Outcome;
use crate::transcript::{Entry, RoundTrip};

/// Once a run has been disturbed, a checkpoint is due after this share of the epoch's age. However short the
/// epochs then are, each keeps most of its work.
const AT_RISK: f64 = 0.25;
/// After so many epochs in a row that got no further, the log says so.
const FRUITLESS_EPOCHS: u64 = 10;

pub struct Conductor<'a, 'b> {
    pub(super) office: &'a Office,
    pub(super) hub: Hub<'a>,
    pub(super) run: &'a mut Run,
    pub(super) options: &'a mut Options<'b>,
    /// When the present epoch began, and how many have been called.
    epoch: (Instant, u64),
    /// When the last checkpoint was made, and the latest iteration then.
    checkpointed: (Instant, Option<Iteration>),
    /// The most rounds that the run has had behind it, and the epoch in which it got there.
    furthest: (u64, u64),
}

impl<'a, 'b> Conductor<'a, 'b> {
    pub fn new(office: &'a Office, run: &'a mut Run, options: &'a mut Options<'b>) -> Self {
        let (hub, now) = (Hub::new(office, run, options), Instant::now());
        Self { office, hub, run, options, epoch: (now, 0), checkpointed: (now, None), furthest: (0, 0) }
    }

    pub async fn conduct(mut self) -> Flow<Served> {
        match self.see_through().await {
            Err(Halt::Failed(_)) if self.options.stop.load(Ordering::Relaxed) => return Err(Halt::Stopped),
            // In one process the agents' errors would otherwise come first, and hide this one.
            Err(Halt::Failed(error)) if !self.options.in_process => {
                self.hub.abort("the coordinator has ended the run; its log says why").await;
                return Err(Halt::Failed(error));
            }
            Err(Halt::Cancelled) => {
                self.hub.abort("the run was cancelled").await;
                return Err(Halt::Cancelled);
            }
            other => other?,
        }
        let allocation = self.run.decision().expect("a result has been decided").allocation.clone();
        Ok(Served { allocation, sites: self.hub.seats.into_iter().map(|seat| seat.status).collect() })
    }

    async fn see_through(&mut self) -> Flow<()> {
        loop {
            let prepared = self.solve().await?;
            if self.commit(prepared).await? {
                return Ok(());
            }
            self.run.repeat().map_err(Halt::Failed)?;
            (self.options.transcript, self.furthest) = (self.hub.transcript.take(), (0, self.epoch.1));
            self.hub = Hub::new(self.office, self.run, self.options);
        }
    }

    /// Runs until a result is decided, and says whether the sites were just now prepared for it.
    async fn solve(&mut self) -> Flow<bool> {
        if self.run.decision().is_some() {
            return Ok(false);
        }
        self.run.set_result_aside()?;
        if let Some(outcome) = self.run.solver.outcome() {
            self.run.decide(random_id(), outcome.allocation.clone())?;
            return Ok(false);
        }
        self.hub.open();
        loop {
            self.gather().await?;
            if self.call_epoch().await?
                && let Some(outcome) = self.run_rounds().await?
                && self.prepare(outcome).await?
            {
                return Ok(true);
            }
            self.run.roll_back().map_err(Halt::Failed)?;
        }
    }

    /// Waits, at the checkpoint, until every site is connected or held.
    async fn gather(&mut self) -> Flow<()> {
        loop {
            self.show(pb::Phase::Waiting);
            self.show_checkpoint();
            for (site, seat) in self.hub.seats.iter_mut().enumerate() {
                seat.status.held = self.run.solver.is_held(site);
            }
            match self.hub.gather(&self.members(), self.options.grace).await? {
                Some(lost) => self.hold(lost)?,
                None => return Ok(()),
            }
        }
    }

    fn hold(&mut self, site: usize) -> Flow<()> {
        let (seat, members) = (&self.hub.seats[site], self.members());
        let (grace, why) = (seat.grace(self.options.grace).as_secs_f64(), &seat.status.absence);
        let mut lost = format!("lost {} for over {grace} s: {why}", self.hub.names(&[site]));
        let away = |&other: &usize| other != site && !self.hub.is_connected(other);
        let others: Vec<usize> = members.iter().copied().filter(away).collect();
        if !others.is_empty() {
            lost += &format!("; also away: {}", self.hub.names(&others));
        }
        let resume = "start the agents and this command again, and the run resumes from its checkpoint";
        let fail = |cause: String| Halt::Failed(Error::failure(cause).remedy(resume));
        if !self.options.hold_lost {
            return Err(fail(lost));
        } else if members.len() <= 2 {
            return Err(fail(format!("{lost}; without it too few sites are left to mask a sum")));
        }
        let base = self.run.model().base_mva();
        let in_force = self.office.read(|board| board.ledger.settings(&seat.status.name, base));
        let at = self.run.hold(site, in_force).map_err(|error| fail(format!("{lost}; {}", error.cause())))?;
        tracing::warn!("{lost}; carrying on with it held at {at}");
        self.furthest.0 = self.run.solver.progress().rounds;
        Ok(self.run.save()?)
    }

    /// Sends everyone back to the checkpoint and relays their new keys; false if that has to be done again.
    async fn call_epoch(&mut self) -> Flow<bool> {
        self.run.save()?;
        self.hub.seats.iter_mut().for_each(|seat| seat.disturbed = false);
        self.office.show(|status| status.epochs += 1);
        self.count_epoch();
        let (members, privacy, welcomes) =
            (self.members(), self.run.plan().privacy, self.hub.welcomes.clone());
        let masked = privacy != Privacy::Plain;
        let held =
            (0..self.hub.seats.len()).filter(|&site| self.run.solver.is_held(site)).map(|site| site as u32);
        let epoch = pb::Epoch { id: random_id(), checkpoint: self.run.checkpoint_id(), held: held.collect() };
        let requests = self.for_members(|_| to_site::Body::Epoch(epoch.clone()));
        let roster: Vec<&str> = members.iter().map(|&site| welcomes.shared.sites[site].as_str()).collect();
        let (trust, own_agents) = (&self.office.trust, self.options.in_process);
        let check = |holder: &Certificate, reply: &from_site::Body| match offered_key(reply, &epoch, masked)?
        {
            Some(key) if !own_agents => match Exchange::check(trust, epoch.id, privacy, &roster, key) {
                Ok(signer) if signer == *holder => Ok(()),
                Ok(_) => Err(Error::failure("its key is signed with another certificate")),
                Err(error) => Err(error.about("its key is refused")),
            },
            _ => Ok(()),
        };
        let replies = self.hub.ask(requests, check).await?;
        let mut keys = Vec::new();
        for (site, reply) in replies.into_iter().enumerate() {
            let Some(from_site::Body::Ready(ready)) = reply else { continue };
            if ready.checkpoint_lost {
                let site = self.hub.names(&[site]);
                tracing::warn!("{site} has lost the checkpoint or changed its file, so the run starts over");
                self.furthest.0 = 0;
                return self.run.start_over().map(|()| false).map_err(Halt::Failed);
            }
            keys.extend(ready.key.filter(|_| masked));
        }
        if self.is_disturbed() {
            return Ok(false);
        }
        for (rank, &site) in members.iter().enumerate().take(keys.len()) {
            let keys = masks::neighbours(rank, members.len()).into_iter().map(|other| keys[other].clone());
            self.hub.tell(site, to_site::Body::Peers(pb::Peers { keys: keys.collect() }))?;
        }
        if !self.options.in_process {
            tracing::info!(sites = members.len(), from_round = self.run.solver.progress().rounds, "solving");
        }
        (self.epoch.0, self.checkpointed.0) = (Instant::now(), Instant::now());
        Ok(true)
    }

    fn count_epoch(&mut self) {
        self.epoch.1 += 1;
        let fruitless = self.epoch.1 - self.furthest.1;
        if fruitless.is_multiple_of(FRUITLESS_EPOCHS) {
            tracing::warn!("sites drop out so often that {fruitless} epochs in a row have got no further");
        }
    }

    /// The outcome; or `None` as soon as a connection changes.
    async fn run_rounds(&mut self) -> Flow<Option<Outcome>> {
        while self.run.solver.outcome().is_none() {
            self.show(pb::Phase::Solving);
            let checkpoint = if self.is_checkpoint_due() { random_id() } else { 0 };
            let answers = self.round_trip(checkpoint).await?;
            if self.is_disturbed() {
                return Ok(None);
            }
            if checkpoint != 0 {
                self.run.checkpoint(checkpoint)?;
                self.checkpointed = (Instant::now(), self.run.solver.progress().latest);
                self.show_checkpoint();
            }
            self.run.absorb(&answers).map_err(Halt::Failed)?;
            self.note_progress();
        }
        Ok(self.run.solver.outcome().cloned())
    }

    async fn round_trip(&mut self, checkpoint: u64) -> Flow<Vec<Option<pb::Answer>>> {
        let (solver, keep) = (&self.run.solver, if checkpoint == 0 { 0 } else { self.run.checkpoint_id() });
        let work = |site| to_site::Body::Work(pb::Work { round: Some(solver.round(site)), checkpoint, keep });
        let check = |_: &Certificate, reply: &from_site::Body| match reply {
            from_site::Body::Answer(answer) => solver.check(answer),
            _ => Err(wrong_kind()),
        };
        let answer = |reply| match reply {
            Some(from_site::Body::Answer(answer)) => Some(answer),
            _ => None,
        };
        let requests = self.for_members(work);
        let answers: Vec<_> = self.hub.ask(requests, check).await?.into_iter().map(answer).collect();
        self.hub.record(|| {
            let sent = (0..answers.len()).map(|site| (!solver.is_held(site)).then(|| solver.round(site)));
            Entry::Round(RoundTrip::new(solver.progress().rounds, sent.collect(), answers.clone()))
        })?;
        Ok(answers)
    }

    /// A site is held at a checkpoint, so where that may happen each iteration gets one.
    fn is_checkpoint_due(&self) -> bool {
        let ((when, latest), (began, epochs)) = (&self.checkpointed, self.epoch);
        let mut interval = self.options.checkpoint_interval;
        if epochs > 1 || self.run.is_resumed() {
            interval = interval.min(began.elapsed().mul_f64(AT_RISK));
        }
        self.run.is_stored()
            && self.run.is_ahead()
            && (when.elapsed() >= interval
                || self.options.hold_lost && *latest != self.run.solver.progress().latest)
    }

    fn note_progress(&mut self) {
        let progress = self.run.solver.progress();
        if progress.rounds > self.furthest.0 {
            self.furthest = (progress.rounds, self.epoch.1);
            self.hub.seats.iter_mut().for_each(|seat| seat.forgive());
        }
        (self.options.progress)(&progress);
    }

    /// The sites that are not held.
    pub(super) fn members(&self) -> Vec<usize> {
        (0..self.hub.seats.len()).filter(|&site| !self.run.solver.is_held(site)).collect()
    }

    pub(super) fn for_members(&self, body: impl Fn(usize) -> to_site::Body) -> Vec<Option<to_site::Body>> {
        (0..self.hub.seats.len()).map(|site| (!self.run.solver.is_held(site)).then(|| body(site))).collect()
    }

    fn is_disturbed(&self) -> bool {
        self.hub.seats.iter().any(|seat| seat.disturbed && !seat.status.held)
    }

    pub(super) fn show(&self, phase: pb::Phase) {
        let progress = self.run.solver.progress();
        self.office.show(|status| {
            status.set_phase(phase);
            progress.phase.clone_into(&mut status.step);
            (status.rounds, status.evaluations) = (progress.rounds, progress.evaluations);
            status.latest = progress.latest.map(|latest| pb::IterationStatus {
                iteration: latest.iteration,
                objective: latest.objective,
                shaping_mismatch: latest.shaping_mismatch,
                trust_region: latest.trust_region,
            });
        });
    }

    fn show_checkpoint(&self) {
        self.office.show(|status| status.checkpoint_round = status.rounds);
    }
}

/// The key in a site's answer to `epoch`. A bad one would be blamed on the neighbours that it is passed to.
fn offered_key<'a>(
    reply: &'a from_site::Body,
    epoch: &pb::Epoch,
    masked: bool,
) -> Result<Option<&'a pb::SignedKey>> {
    const LARGEST_KEY: usize = 16 << 10;
    let from_site::Body::Ready(ready) = reply else { return Err(wrong_kind()) };
    let sound = |key: &&pb::SignedKey| prost::Message::encoded_len(*key) <= LARGEST_KEY;
    match ready.checkpoint_lost {
        true if epoch.checkpoint == 0 => Err(Error::failure("the very start cannot be lost")),
        false if masked => {
            ready.key.as_ref().filter(sound).map(Some).ok_or_else(|| Error::failure("it holds no sound key"))
        }
        _ => Ok(None),
    }
}

/// Never zero, which stands for none.
pub(super) fn random_id() -> u64 {
    rand::random_range(1..=u64::MAX)
}
