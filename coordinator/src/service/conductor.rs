//! The course of a run: epochs, rounds and checkpoints.

use std::time::Instant;

use gridshape_common::{Allocation, Error, Iteration, Privacy, Result, masks};
use gridshape_proto::v1::{self as pb, from_site, to_site};

use super::hub::{Hub, wrong_kind};
use super::{Flow, Halt, Options, Run, Served};
use crate::Outcome;
use crate::transcript::{Entry, RoundTrip};

pub struct Conductor<'a> {
    pub(super) hub: Hub,
    pub(super) run: Run,
    pub(super) options: Options<'a>,
    /// When the last checkpoint was made, and the latest iteration then.
    checkpointed: (Instant, Option<Iteration>),
    /// The most rounds that the run has had behind it.
    furthest: u64,
}

impl<'a> Conductor<'a> {
    pub fn new(hub: Hub, run: Run, options: Options<'a>) -> Self {
        Self { hub, run, options, checkpointed: (Instant::now(), None), furthest: 0 }
    }

    pub async fn conduct(mut self) -> Result<Served> {
        let ended = match self.solve().await {
            Ok(prepared) => self.commit(prepared).await,
            Err(Halt::Stopped) => self.interrupt(),
            // In one process the agents' errors would otherwise come first, and hide this one.
            Err(Halt::Failed(error)) if self.options.in_process => Err(error),
            Err(Halt::Failed(error)) => {
                self.hub.close("the coordinator has ended the run; its log says why").await;
                Err(error)
            }
        };
        Ok(Served { allocation: ended?, sites: self.hub.seats.into_iter().map(|seat| seat.status).collect() })
    }

    /// Runs until a result is decided, and says whether the sites were just now prepared for it.
    async fn solve(&mut self) -> Flow<bool> {
        if self.run.decision().is_some() {
            return Ok(false);
        }
        if let Some(outcome) = self.run.solver.outcome().cloned() {
            self.decide(random_id(), outcome, self.members())?;
            return Ok(false);
        }
        loop {
            self.gather().await?;
            if self.call_epoch().await?
                && let Some(outcome) = self.run_rounds().await?
                && self.prepare(outcome).await?
            {
                return Ok(true);
            }
            self.run.roll_back()?;
        }
    }

    /// The agents are not told, so that they wait for the coordinator to be started again.
    fn interrupt(&self) -> Result<Allocation> {
        let allocation = self.run.solver.interrupted();
        self.run.publish(&allocation).map(|()| allocation)
    }

    /// Waits, at the checkpoint, until every site is connected or held.
    async fn gather(&mut self) -> Flow<()> {
        loop {
            self.show(pb::Phase::Waiting);
            self.show_checkpoint();
            for (site, seat) in self.hub.seats.iter_mut().enumerate() {
                seat.status.held = self.run.solver.is_held(site);
            }
            let members = self.members();
            match self.hub.gather(&members, members.len(), self.options.grace).await? {
                Some(lost) => self.hold(lost)?,
                None => return Ok(()),
            }
        }
    }

    fn hold(&mut self, site: usize) -> Result<()> {
        let (grace, why) = (self.options.grace, &self.hub.seats[site].status.absence);
        let mut lost = format!("lost {} for over {} s: {why}", self.hub.names(&[site]), grace.as_secs_f64());
        let others: Vec<usize> = self
            .members()
            .into_iter()
            .filter(|&other| other != site && !self.hub.is_connected(other))
            .collect();
        if !others.is_empty() {
            lost += &format!("; also away: {}", self.hub.names(&others));
        }
        let resume = "start the agents and this command again, and the run resumes from its checkpoint";
        if !self.options.hold_lost {
            return Err(Error::failure(lost).remedy(resume));
        }
        if let Err(error) = self.run.solver.hold(site) {
            return Err(Error::failure(format!("{lost}; {}", error.cause())).remedy(resume));
        }
        tracing::warn!("{lost}; carrying on with it held at its last accepted settings");
        self.run.checkpoint(self.run.checkpoint_id())
    }

    /// Sends everyone back to the checkpoint and relays their new keys; false if that has to be done again.
    async fn call_epoch(&mut self) -> Flow<bool> {
        self.run.save()?;
        self.hub.seats.iter_mut().for_each(|seat| seat.disturbed = false);
        self.hub.status.send_modify(|status| status.epochs += 1);
        let (members, masked) = (self.members(), self.run.plan().privacy != Privacy::Plain);
        let held =
            (0..self.hub.seats.len()).filter(|&site| self.run.solver.is_held(site)).map(|site| site as u32);
        let epoch = pb::Epoch { id: random_id(), checkpoint: self.run.checkpoint_id(), held: held.collect() };
        let requests = self.for_members(|_| to_site::Body::Epoch(epoch.clone()));
        let replies = self.hub.ask(requests, |reply| check_ready(reply, &epoch, masked)).await?;
        let mut keys = Vec::new();
        for (site, reply) in replies.into_iter().enumerate() {
            let Some(from_site::Body::Ready(ready)) = reply else { continue };
            if ready.checkpoint_lost {
                let site = self.hub.names(&[site]);
                tracing::warn!("{site} has lost the checkpoint, so the run starts over, to the same result");
                return Ok(self.run.start_over().map(|()| false)?);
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
        self.checkpointed.0 = Instant::now();
        Ok(true)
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
            self.run.absorb(&answers)?;
            self.note_progress();
        }
        Ok(self.run.solver.outcome().cloned())
    }

    async fn round_trip(&mut self, checkpoint: u64) -> Flow<Vec<Option<pb::Answer>>> {
        let (solver, keep) = (&self.run.solver, if checkpoint == 0 { 0 } else { self.run.checkpoint_id() });
        let work = |site| to_site::Body::Work(pb::Work { round: Some(solver.round(site)), checkpoint, keep });
        let check = |reply: &from_site::Body| match reply {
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
        let (when, latest) = &self.checkpointed;
        self.run.is_stored()
            && (when.elapsed() >= self.options.checkpoint_interval
                || self.options.hold_lost && *latest != self.run.solver.progress().latest)
    }

    fn note_progress(&mut self) {
        let progress = self.run.solver.progress();
        if progress.rounds > self.furthest {
            self.furthest = progress.rounds;
            self.hub.seats.iter_mut().for_each(|seat| seat.forgive());
        }
        (self.options.progress)(&progress);
    }

    /// The sites that are not held.
    pub(super) fn members(&self) -> Vec<usize> {
        (0..self.hub.seats.len()).filter(|&site| !self.run.solver.is_held(site)).collect()
    }

    fn for_members(&self, body: impl Fn(usize) -> to_site::Body) -> Vec<Option<to_site::Body>> {
        (0..self.hub.seats.len()).map(|site| (!self.run.solver.is_held(site)).then(|| body(site))).collect()
    }

    fn is_disturbed(&self) -> bool {
        self.hub.seats.iter().any(|seat| seat.disturbed && !seat.status.held)
    }

    pub(super) fn show(&self, phase: pb::Phase) {
        let progress = self.run.solver.progress();
        self.hub.status.send_modify(|status| {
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
        self.hub.status.send_modify(|status| status.checkpoint_round = status.rounds);
    }
}

/// A key of the wrong size would otherwise be blamed on the neighbours that it is passed to.
fn check_ready(reply: &from_site::Body, epoch: &pb::Epoch, masked: bool) -> Result<()> {
    const LARGEST_KEY: usize = 16 << 10;
    let from_site::Body::Ready(ready) = reply else { return Err(wrong_kind()) };
    let sound =
        |key: &pb::SignedKey| key.public_key.len() == 32 && prost::Message::encoded_len(key) <= LARGEST_KEY;
    match ready.checkpoint_lost {
        true if epoch.checkpoint == 0 => Err(Error::failure("the very start cannot be lost")),
        false if masked && !ready.key.as_ref().is_some_and(sound) => {
            Err(Error::failure("it holds no sound key"))
        }
        _ => Ok(()),
    }
}

/// Never zero, which stands for none.
pub(super) fn random_id() -> u64 {
    rand::random_range(1..=u64::MAX)
}
