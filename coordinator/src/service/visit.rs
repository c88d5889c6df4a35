//! A site's stream, from its `Hello` until a run seats it, and then on to that run's hub.

use std::error::Error as _;
use std::time::Duration;

use gridshape_common::identity::{Certificate, Role};
use gridshape_proto::v1::{self as pb, from_site, to_site};
use gridshape_proto::{LARGEST_MESSAGE, VERSION};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_stream::{Stream, StreamExt};
use tonic::{Code, Status};

use super::office::{Board, Office, Seating, Stage};
use super::seat::{Link, Outbox};

/// How long a new stream may take over its `Hello`, and again over its `Consent`.
const GREETING_PATIENCE: Duration = Duration::from_secs(30);
/// How long a site may take over a `Commit`, for which it may run a command of its own.
const COMMIT_PATIENCE: Duration = Duration::from_secs(120);
/// How often a site that waits for a run, and whose command has failed, is told to try again.
const REMINDER: Duration = Duration::from_secs(60);
/// How long the last message may take to reach an agent.
pub const FAREWELL: Duration = Duration::from_secs(2);

pub type Answered<T> = std::result::Result<T, Status>;

/// News from a stream's task.
pub struct Event {
    pub site: usize,
    pub stream: u64,
    pub what: Happening,
}

pub enum Happening {
    /// Why, and whether the site would be turned away again.
    TurnedAway(String, bool),
    Joined(Box<(Link, Greeting)>),
    Said(pb::FromSite),
    Ended(Status),
}

/// The messages with which a stream began.
pub struct Greeting {
    pub hello: pb::FromSite,
    pub welcome: pb::ToSite,
    pub consent: pb::FromSite,
}

/// What a waiting site is called to do.
enum Call {
    /// To hear a result, after a welcome to its run where it needs one.
    Commit(pb::Commit, Option<Box<pb::Welcome>>),
    Release,
    Join(Seating, usize),
}

/// The name of the site that holds `certificate`, if it may open a stream.
pub fn admit(office: &Office, certificate: &Certificate) -> Answered<String> {
    match certificate.role() {
        Role::Site(name) if office.roster.as_ref().is_none_or(|roster| roster.contains(name)) => {
            Ok(name.clone())
        }
        other => {
            let why = format!("{other} is not among the sites of this study");
            tracing::warn!("refused a connection: {why}");
            Err(Status::permission_denied(why))
        }
    }
}

/// Attends to a stream of the site `name` until it ends.
pub async fn attend(
    office: &Office,
    name: &str,
    certificate: Certificate,
    inbox: impl Stream<Item = Answered<pb::FromSite>> + Unpin,
    outbox: Outbox,
) {
    let stream = office.next_stream();
    let mut visit =
        Visit { office, name, inbox, outbox, revision: 0, told: Vec::new(), may_go: false, lasting: false };
    let refusal = match visit.begin().await {
        Ok(Some((_present, seating, site, greeting))) => {
            let (attended, dismissed) = oneshot::channel();
            let link =
                Link { stream, certificate: certificate.into(), outbox: visit.outbox, _attended: attended };
            let joined = Event { site, stream, what: Happening::Joined(Box::new((link, greeting))) };
            return relay(joined, visit.inbox, dismissed, &seating.events).await;
        }
        Ok(None) => return,
        Err(refusal) => refusal,
    };
    let why = refusal.message().to_owned();
    let _ = visit.outbox.send(Err(refusal));
    match office.read(|board| seat_in(board, name)) {
        Some((seating, site)) => {
            drop(
                seating
                    .events
                    .send(Event { site, stream, what: Happening::TurnedAway(why, visit.lasting) })
                    .await,
            );
        }
        None => tracing::info!(site = name, "disconnected: {why}"),
    }
}

/// Passes all that a seated stream brings to the hub.
async fn relay(
    Event { site, stream, mut what }: Event,
    mut inbox: impl Stream<Item = Answered<pb::FromSite>> + Unpin,
    mut dismissed: oneshot::Receiver<()>,
    events: &mpsc::Sender<Event>,
) {
    let report = |what| events.send(Event { site, stream, what });
    while !matches!(what, Happening::Ended(_)) {
        if report(what).await.is_err() {
            return;
        }
        what = tokio::select! {
            biased;
            _ = &mut dismissed => return,
            message = receive(&mut inbox) => message.map_or_else(Happening::Ended, Happening::Said),
        };
    }
    let _ = report(what).await;
}

struct Visit<'a, S> {
    office: &'a Office,
    name: &'a str,
    inbox: S,
    outbox: Outbox,
    revision: u32,
    /// The results that it has answered on this stream.
    told: Vec<u64>,
    /// Whether its last answer leaves it nothing to wait for.
    may_go: bool,
    /// Whether it was turned away for a reason that dialling again does not change.
    lasting: bool,
}

impl<'a, S: Stream<Item = Answered<pb::FromSite>> + Unpin> Visit<'a, S> {
    /// Up to its seat in a run, or to its release from one that has ended.
    async fn begin(&mut self) -> Answered<Option<(Presence<'a>, Seating, usize, Greeting)>> {
        let hello = self.next(GREETING_PATIENCE).await?;
        self.revision = check_hello(&hello, self.name)?;
        let present = Presence::enter(self.office, self.name);
        loop {
            match self.await_call().await? {
                Call::Commit(commit, welcome) => self.tell(commit, welcome).await?,
                Call::Release => {
                    self.send(0, to_site::Body::Release(pb::Release {}));
                    let _ = self.next(FAREWELL).await;
                    return Ok(None);
                }
                Call::Join(seating, site) => {
                    let (welcome, consent) = self.welcome(seating.welcomes.of(site)).await?;
                    return Ok(Some((present, seating, site, Greeting { hello, welcome, consent })));
                }
            }
        }
    }

    async fn await_call(&mut self) -> Answered<Call> {
        loop {
            let (name, revision, single) = (self.name, self.revision, !self.office.is_service());
            let (told, may_go) = (&self.told, self.may_go);
            tokio::select! {
                biased;
                message = receive(&mut self.inbox) => {
                    return Err(message.err().unwrap_or_else(|| Status::invalid_argument("it spoke out of turn")));
                }
                call = self.office.until(|board| call(board, name, revision, single, told, may_go)) => return Ok(call),
                () = sleep(REMINDER), if !single => self.told.clear(),
            }
        }
    }

    async fn welcome(&mut self, welcome: pb::Welcome) -> Answered<(pb::ToSite, pb::FromSite)> {
        if self.revision == 0 && welcome.terms.is_some_and(|terms| terms.code.is_some()) {
            self.lasting = true;
            return Err(Status::failed_precondition(format!(
                "site {:?} runs an agent of the first release, which cannot take a detailed study",
                self.name
            )));
        }
        let welcome = self.send(0, to_site::Body::Welcome(welcome));
        Ok((welcome, self.consent(GREETING_PATIENCE).await?))
    }

    /// An agent of the first release takes the settings at which it was held from a `Prepare`.
    async fn tell(&mut self, commit: pb::Commit, welcome: Option<Box<pb::Welcome>>) -> Answered<()> {
        let id = commit.id;
        if let Some(welcome) = welcome {
            self.welcome(*welcome).await?;
        }
        if let Some(held) = commit.held.as_ref().filter(|_| self.revision == 0) {
            self.send(
                1,
                to_site::Body::Prepare(pb::Prepare { id, converged: true, start: 0, held_at: held.settings }),
            );
            self.consent(COMMIT_PATIENCE).await?;
        }
        self.send(2, to_site::Body::Commit(commit));
        let Some(from_site::Body::Consent(consent)) = self.consent(COMMIT_PATIENCE).await?.body else {
            return Ok(());
        };
        self.office.change(|board| board.confirm(id, &[(self.name, &consent)])).map_err(|error| {
            tracing::error!("{error}");
            Status::unavailable("the coordinator could not store its answer")
        })?;
        self.told.push(id);
        self.may_go = !consent.anew && (consent.fault.is_empty() || !self.office.is_service());
        Ok(())
    }

    async fn consent(&mut self, patience: Duration) -> Answered<pb::FromSite> {
        let reply = self.next(patience).await?;
        match &reply.body {
            Some(from_site::Body::Consent(_)) => Ok(reply),
            Some(from_site::Body::Refusal(refusal)) => {
                self.lasting = refusal.lasting;
                Err(given_up(refusal))
            }
            _ => Err(Status::invalid_argument("it sent a malformed reply where its consent was due")),
        }
    }

    async fn next(&mut self, patience: Duration) -> Answered<pb::FromSite> {
        let late = |_| Status::unavailable("it connected and then said nothing");
        timeout(patience, receive(&mut self.inbox)).await.map_err(late)?
    }

    /// If the stream has broken, the next read says why.
    fn send(&self, sequence: u64, body: to_site::Body) -> pb::ToSite {
        let message = pb::ToSite { sequence, body: Some(body) };
        let _ = self.outbox.send(Ok(message.clone()));
        message
    }
}

/// What a site has to do next, if anything. A result that it is owed comes before any later run.
fn call(board: &Board, name: &str, revision: u32, single: bool, told: &[u64], may_go: bool) -> Option<Call> {
    let entry = board.ledger.entry(name);
    let owed = entry.filter(|entry| entry.standing.is_open() && !told.contains(&entry.commit.id));
    if let Some(owed) = owed.filter(|_| revision > 0) {
        return Some(Call::Commit(owed.commit.clone(), None));
    }
    let Some(closing) = board.closing() else {
        return seat_in(board, name).map(|(seating, site)| Call::Join(seating, site));
    };
    let (site, id) = (closing.welcomes.index(name)?, closing.commit.id);
    if told.contains(&id) {
        return (closing.releasing && may_go).then_some(Call::Release);
    }
    let commit = entry.map(|entry| &entry.commit).filter(|commit| commit.id == id).unwrap_or(&closing.commit);
    let welcome = || (revision == 0 || !commit.converged).then(|| Box::new(closing.welcomes.of(site)));
    (single || owed.is_some_and(|owed| owed.commit.id == id)).then(|| Call::Commit(commit.clone(), welcome()))
}

fn seat_in(board: &Board, name: &str) -> Option<(Seating, usize)> {
    let Stage::Open(seating) = &board.stage else { return None };
    seating.welcomes.index(name).map(|site| (seating.clone(), site))
}

/// Counts a site as connected until it is dropped.
struct Presence<'a> {
    office: &'a Office,
    name: &'a str,
}

impl<'a> Presence<'a> {
    fn enter(office: &'a Office, name: &'a str) -> Self {
        office.change(|board| *board.present.entry(name.to_owned()).or_default() += 1);
        Self { office, name }
    }
}

impl Drop for Presence<'_> {
    fn drop(&mut self) {
        self.office.change(|board| match board.present.get_mut(self.name) {
            Some(streams @ 2..) => *streams -= 1,
            _ => drop(board.present.remove(self.name)),
        });
    }
}

/// The agent's revision.
fn check_hello(message: &pb::FromSite, name: &str) -> Answered<u32> {
    match &message.body {
        Some(from_site::Body::Hello(hello)) if hello.protocol != VERSION => Err(Status::failed_precondition(
            format!("it speaks protocol version {}, and the coordinator {VERSION}", hello.protocol),
        )),
        Some(from_site::Body::Hello(hello)) if hello.site != name => Err(Status::permission_denied(format!(
            "the certificate of site {name:?} was used under the name {:?}",
            excerpt(&hello.site)
        ))),
        Some(from_site::Body::Hello(hello)) => Ok(hello.revision),
        _ => Err(Status::invalid_argument("it sent a malformed first message")),
    }
}

/// The next message, or why there is none.
async fn receive(inbox: &mut (impl Stream<Item = Answered<pb::FromSite>> + Unpin)) -> Answered<pb::FromSite> {
    match inbox.next().await {
        Some(Ok(message)) => Ok(message),
        None => Err(Status::unavailable("it closed the connection")),
        Some(Err(error)) if error.source().is_some() => Err(Status::unavailable("its connection broke")),
        Some(Err(error)) if error.code() == Code::OutOfRange => {
            Err(Status::invalid_argument(format!("it sent a message of over {} MiB", LARGEST_MESSAGE >> 20)))
        }
        Some(Err(error)) => {
            Err(Status::invalid_argument(format!("it sent a malformed message ({})", error.message())))
        }
    }
}

/// How the stream of a site that gives up ends.
pub fn given_up(refusal: &pb::Refusal) -> Status {
    Status::aborted(format!("it gave up: {}", excerpt(&refusal.reason)))
}

/// A peer's text, made short and harmless enough for a line of the log.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 300;
    text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
