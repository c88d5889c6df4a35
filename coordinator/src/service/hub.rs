//! All the sites' streams, as one thing that can be asked and waited for.
//!
//! Connections come and go only while the hub waits, so between two waits the conductor sees a still picture.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use gridshape_common::identity::Certificate;
use gridshape_common::{Error, Result};
use gridshape_proto::v1::{self as pb, from_site, to_site};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{Instant, Interval, MissedTickBehavior};
use tonic::Status;

use super::office::{Office, Seating, Stage, TICK};
use super::run::Welcomes;
use super::seat::{Link, Seat};
use super::visit::{Event, FAREWELL, Greeting, Happening, given_up};
use super::{Flow, Halt, Options, Run};
use crate::transcript::{Entry, Writer};

/// When the log first says whom the run waits for, and how often after that.
const FIRST_NOTICE: Duration = Duration::from_secs(1);
const NEXT_NOTICE: Duration = Duration::from_secs(10);
/// A site that answers keepalives is slow, not dead: it gets its grace to reply, and at least this.
const LEAST_PATIENCE: Duration = Duration::from_secs(10);
/// How many sites a line of the log names.
const MOST_NAMES: usize = 12;

pub struct Hub<'a> {
    pub seats: Vec<Seat>,
    pub welcomes: Arc<Welcomes>,
    pub transcript: Option<Writer>,
    office: &'a Office,
    reports: mpsc::Sender<Event>,
    events: mpsc::Receiver<Event>,
    tick: Interval,
    sequence: u64,
    /// Once the result is decided, nobody is seated and the run cannot be cancelled.
    decided: bool,
    stop: Arc<AtomicBool>,
    patience: Duration,
    latency: Duration,
    quiet: bool,
}

impl<'a> Hub<'a> {
    pub fn new(office: &'a Office, run: &Run, options: &mut Options<'_>) -> Self {
        let welcomes = Arc::new(run.welcomes());
        let (reports, events) = mpsc::channel(2 * welcomes.shared.sites.len());
        office.show(|status| {
            (status.study, status.privacy) = (run.model().name().into(), welcomes.shared.privacy)
        });
        let mut tick = tokio::time::interval(TICK);
        tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let hub = Self {
            seats: welcomes.shared.sites.iter().map(|name| Seat::new(name)).collect(),
            welcomes,
            transcript: options.transcript.take(),
            office,
            reports,
            events,
            tick,
            sequence: 0,
            decided: false,
            stop: options.stop.clone(),
            patience: options.grace.max(LEAST_PATIENCE),
            latency: options.latency,
            quiet: options.in_process,
        };
        hub.publish();
        hub
    }

    /// Lets the run's sites in.
    pub fn open(&self) {
        let seating = Seating { welcomes: self.welcomes.clone(), events: self.reports.clone() };
        self.office.change(|board| board.stage = Stage::Open(seating));
    }

    /// Once the result is decided: ends every stream but those of `sites`. The others dial again, and are told then.
    pub fn keep_only(&mut self, sites: &[usize]) {
        self.decided = true;
        for (_, seat) in self.seats.iter_mut().enumerate().filter(|(site, _)| !sites.contains(site)) {
            seat.link = None;
        }
    }

    pub fn is_connected(&self, site: usize) -> bool {
        self.seats[site].link.is_some()
    }

    /// Waits until all `sites` are connected, or else returns one that is away for longer than `grace`.
    pub async fn gather(&mut self, sites: &[usize], grace: Duration) -> Flow<Option<usize>> {
        let mut notice = Instant::now() + FIRST_NOTICE;
        loop {
            let away: Vec<usize> = sites.iter().copied().filter(|&site| !self.is_connected(site)).collect();
            if away.is_empty() {
                return Ok(None);
            }
            if let Some(&lost) = away.iter().find(|&&site| self.seats[site].is_lost(grace)) {
                return Ok(Some(lost));
            }
            if self.is_due(&mut notice) {
                tracing::info!("waiting for {} to connect", self.names(&away));
            }
            self.step().await?;
        }
    }

    /// Sends each site its request, and waits until each has replied or left.
    /// A reply that does not pass `check`, which is also given the site's certificate, ends its stream.
    pub async fn ask(
        &mut self,
        requests: Vec<Option<to_site::Body>>,
        check: impl Fn(&Certificate, &from_site::Body) -> Result<()>,
    ) -> Flow<Vec<Option<from_site::Body>>> {
        if !self.latency.is_zero() {
            tokio::time::sleep(self.latency).await;
        }
        self.sequence += 1;
        for (site, body) in requests.into_iter().enumerate().filter(|(_, body)| body.is_some()) {
            self.seats[site].awaited = self.is_connected(site);
            self.send(site, pb::ToSite { sequence: self.sequence, body })?;
        }
        self.await_replies().await?;
        Ok((0..self.seats.len()).map(|site| self.take_reply(site, &check)).collect::<Result<_>>()?)
    }

    /// Sends a message that needs no reply.
    pub fn tell(&mut self, site: usize, body: to_site::Body) -> Result<()> {
        self.send(site, pb::ToSite { sequence: 0, body: Some(body) })
    }

    /// Lets nobody in any more, and closes.
    pub async fn abort(&mut self, why: &str) {
        self.office.change(|board| board.stage = Stage::Idle);
        self.close(why).await;
    }

    /// Ends every stream with `why`, after what is queued on it, and waits a moment for the agents to hang up.
    pub async fn close(&mut self, why: &str) {
        for link in self.seats.iter().flat_map(|seat| &seat.link) {
            let _ = link.outbox.send(Err(Status::aborted(why)));
        }
        let mut open: Vec<u64> = self.seats.iter().flat_map(Seat::stream).collect();
        let hang_ups = async {
            while !open.is_empty()
                && let Some(event) = self.events.recv().await
            {
                open.retain(|&stream| stream != event.stream || !matches!(event.what, Happening::Ended(_)));
            }
        };
        let _ = tokio::time::timeout(FAREWELL, hang_ups).await;
        self.publish();
        self.seats.iter_mut().for_each(|seat| seat.link = None);
        self.events.close();
        while self.events.try_recv().is_ok() {}
    }

    /// Takes in what has happened meanwhile. A stream that was on its way to a seat ends, and dials again.
    pub fn catch_up(&mut self) -> Result<()> {
        while let Ok(event) = self.events.try_recv() {
            self.handle(event)?;
        }
        self.publish();
        Ok(())
    }

    /// `sites` by name, for a sentence.
    pub fn names(&self, sites: &[usize]) -> String {
        let name = |&site: &usize| format!("{:?}", self.seats[site].status.name);
        let names = sites.iter().take(MOST_NAMES).map(name).collect::<Vec<_>>().join(", ");
        match sites.len() {
            1 => format!("site {names}"),
            ..=MOST_NAMES => format!("sites {names}"),
            all => format!("sites {names} and {} more", all - MOST_NAMES),
        }
    }

    /// Adds to the transcript, if one is kept.
    pub fn record(&mut self, entry: impl FnOnce() -> Entry) -> Result<()> {
        self.transcript.as_mut().map_or(Ok(()), |transcript| transcript.record(&entry()))
    }

    async fn await_replies(&mut self) -> Flow<()> {
        let (asked, mut first) = (Instant::now(), 0);
        let mut notice = asked + FIRST_NOTICE;
        while let Some(answered) = self.seats[first..].iter().position(|seat| seat.awaited) {
            first += answered;
            if !self.step().await? {
                continue;
            }
            let slow: Vec<usize> =
                (first..self.seats.len()).filter(|&site| self.seats[site].awaited).collect();
            if asked.elapsed() > self.patience {
                let why = format!("it did not reply for {} s", self.patience.as_secs());
                for site in slow {
                    self.dismiss(site, Status::unavailable(&why));
                    self.seats[site].charge(self.patience);
                }
            } else if !slow.is_empty() && self.is_due(&mut notice) {
                tracing::info!("waiting for a reply from {}, still connected", self.names(&slow));
            }
        }
        Ok(())
    }

    fn take_reply(
        &mut self,
        site: usize,
        check: impl Fn(&Certificate, &from_site::Body) -> Result<()>,
    ) -> Result<Option<from_site::Body>> {
        let Some((reply, holder)) = self.seats[site].reply.take() else { return Ok(None) };
        let verdict = reply.body.as_ref().map_or_else(|| Err(wrong_kind()), |body| check(&holder, body));
        // The conductor records a round's answers together.
        if verdict.is_err() || !matches!(reply.body, Some(from_site::Body::Answer(_))) {
            self.record_received(site, &reply)?;
        }
        if let Err(error) = verdict {
            self.dismiss(
                site,
                Status::invalid_argument(format!("it sent a malformed reply: {}", error.cause())),
            );
            return Ok(None);
        }
        Ok(reply.body)
    }

    /// Handles one event or one tick, and says whether it was a tick.
    async fn step(&mut self) -> Flow<bool> {
        if self.stop.load(Ordering::Relaxed) {
            return Err(Halt::Stopped);
        }
        tokio::select! {
            biased;
            _ = self.tick.tick() => {
                self.publish();
                let cancelled = !self.decided && self.office.read(|board| board.queue.is_cancelling());
                if cancelled { Err(Halt::Cancelled) } else { Ok(true) }
            }
            Some(event) = self.events.recv() => Ok(self.handle(event).map(|()| false)?),
        }
    }

    fn handle(&mut self, Event { site, stream, what }: Event) -> Result<()> {
        let seat = &mut self.seats[site];
        match what {
            Happening::TurnedAway(why, lasting) => {
                if !self.quiet {
                    tracing::warn!(site = seat.status.name, "turned a connection away: {why}");
                }
                if seat.link.is_none() {
                    (seat.status.absence, seat.unwilling) = (why, lasting && self.office.is_service());
                }
            }
            Happening::Joined(_) if self.decided => {}
            Happening::Joined(joined) if Some(stream) > seat.stream() => {
                self.seat(site, joined.0, joined.1)?
            }
            Happening::Joined(overtaken) => drop(overtaken.0.outbox.send(Err(replaced()))),
            _ if Some(stream) != seat.stream() => {}
            Happening::Said(message) => self.hear(site, message)?,
            Happening::Ended(why) => self.dismiss(site, why),
        }
        Ok(())
    }

    /// The newest stream wins, since the older may be one whose end nobody has noticed yet.
    fn seat(&mut self, site: usize, link: Link, greeting: Greeting) -> Result<()> {
        self.dismiss(site, replaced());
        self.seats[site].join(link);
        let status = &mut self.seats[site].status;
        status.bytes_sent += greeting.welcome.encoded_len() as u64;
        status.bytes_received += (greeting.hello.encoded_len() + greeting.consent.encoded_len()) as u64;
        if !self.quiet {
            tracing::info!(site = status.name, "connected");
        }
        self.record_received(site, &greeting.hello)?;
        self.record(|| Entry::Sent { site, message: Box::new(greeting.welcome) })?;
        self.record_received(site, &greeting.consent)
    }

    fn hear(&mut self, site: usize, message: pb::FromSite) -> Result<()> {
        let seat = &mut self.seats[site];
        seat.status.bytes_received += message.encoded_len() as u64;
        let why = match &message.body {
            Some(from_site::Body::Refusal(refusal)) => {
                seat.unwilling = refusal.lasting && self.office.is_service();
                given_up(refusal)
            }
            _ if seat.awaited && message.sequence == self.sequence => {
                (seat.awaited, seat.reply) =
                    (false, seat.link.as_ref().map(|link| (message, link.certificate.clone())));
                return Ok(());
            }
            _ => Status::invalid_argument(format!("it sent a stale reply, to request {}", message.sequence)),
        };
        self.dismiss(site, why);
        self.record_received(site, &message)
    }

    fn send(&mut self, site: usize, message: pb::ToSite) -> Result<()> {
        let bare_round = matches!(&message.body, Some(to_site::Body::Work(work)) if work.checkpoint == 0);
        if self.is_connected(site) && !bare_round {
            self.record(|| Entry::Sent { site, message: Box::new(message.clone()) })?;
        }
        self.seats[site].send(message);
        Ok(())
    }

    fn dismiss(&mut self, site: usize, why: Status) {
        let seat = &mut self.seats[site];
        if seat.link.is_some() {
            if !self.quiet {
                tracing::warn!(site = seat.status.name, "disconnected: {}", why.message());
            }
            seat.leave(why);
        }
    }

    fn record_received(&mut self, site: usize, message: &pb::FromSite) -> Result<()> {
        self.record(|| Entry::Received { site, message: Box::new(message.clone()) })
    }

    fn publish(&self) {
        self.office.show(|status| status.sites = self.seats.iter().map(|s| s.status.clone()).collect());
    }

    fn is_due(&self, notice: &mut Instant) -> bool {
        let due = !self.quiet && Instant::now() >= *notice;
        if due {
            *notice = Instant::now() + NEXT_NOTICE;
        }
        due
    }
}

fn replaced() -> Status {
    Status::already_exists("a newer connection of the same site has taken its place")
}

pub fn wrong_kind() -> Error {
    Error::failure("it is not of the kind that was asked for")
}
