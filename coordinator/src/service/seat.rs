//! One site's place in a run, which outlasts its connections.

use std::sync::Arc;
use std::time::Duration;

use gridshape_common::identity::Certificate;
use gridshape_proto::v1 as pb;
use prost::Message;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tonic::Status;

/// Every lost connection uses up at least this much grace, so a site that keeps failing is lost in the end.
const LEAST_ABSENCE: Duration = Duration::from_millis(250);
/// The grace, in a service, of a site that has said that it will not take the run: time to save a file twice.
const UNWILLING_GRACE: Duration = Duration::from_secs(5);

/// Needs no bound, since a site is sent nothing more until it has replied.
pub type Outbox = mpsc::UnboundedSender<Result<pb::ToSite, Status>>;

/// An open stream. Dropping it ends both directions.
pub struct Link {
    /// Rises with each stream that is opened.
    pub stream: u64,
    pub certificate: Arc<Certificate>,
    pub outbox: Outbox,
    pub _attended: oneshot::Sender<()>,
}

pub struct Seat {
    pub status: pb::SiteStatus,
    pub link: Option<Link>,
    /// Whether it has refused the run for a reason that dialling again does not change.
    pub unwilling: bool,
    /// Whether its connection has changed since the epoch was called.
    pub disturbed: bool,
    /// Whether it owes a reply to the open request.
    pub awaited: bool,
    /// Its reply to that, with the certificate of the stream that brought it.
    pub reply: Option<(pb::FromSite, Arc<Certificate>)>,
    left: Instant,
    /// Its earlier absences since the run last got further.
    spent: Duration,
}

impl Seat {
    pub fn new(name: &str) -> Self {
        let absence = "it has not connected".to_owned();
        let status = pb::SiteStatus { name: name.to_owned(), absence, ..Default::default() };
        let (left, spent) = (Instant::now(), Duration::ZERO);
        Self {
            status,
            link: None,
            unwilling: false,
            disturbed: false,
            awaited: false,
            reply: None,
            left,
            spent,
        }
    }

    pub fn stream(&self) -> Option<u64> {
        self.link.as_ref().map(|link| link.stream)
    }

    /// Seats a stream, once any earlier one has left.
    pub fn join(&mut self, link: Link) {
        self.spent = self.spent.saturating_add(self.left.elapsed().max(LEAST_ABSENCE));
        (self.link, self.disturbed, self.unwilling) = (Some(link), true, false);
        self.status.connected = true;
        self.status.connections += 1;
        self.status.absence.clear();
    }

    /// Ends the stream with `why`.
    pub fn leave(&mut self, why: Status) {
        self.status.connected = false;
        self.status.absence = why.message().to_owned();
        (self.left, self.disturbed, self.awaited) = (Instant::now(), true, false);
        self.link.take().inspect(|link| drop(link.outbox.send(Err(why))));
    }

    /// Queues a message. If the stream has broken, the hub hears of it from the stream's own task.
    pub fn send(&mut self, message: pb::ToSite) {
        if let Some(link) = &self.link {
            self.status.bytes_sent += message.encoded_len() as u64;
            let _ = link.outbox.send(Ok(message));
        }
    }

    /// Whether it is away, and has been for longer than `grace` in all since the run last got further.
    pub fn is_lost(&self, grace: Duration) -> bool {
        self.link.is_none() && self.spent.saturating_add(self.left.elapsed()) >= self.grace(grace)
    }

    /// How long it may be away, where others may for `grace`.
    pub fn grace(&self, grace: Duration) -> Duration {
        if self.unwilling { grace.min(UNWILLING_GRACE) } else { grace }
    }

    /// Counts `time` against its grace.
    pub fn charge(&mut self, time: Duration) {
        self.spent = self.spent.saturating_add(time);
    }

    /// Gives it its whole grace back.
    pub fn forgive(&mut self) {
        self.spent = Duration::ZERO;
    }
}
