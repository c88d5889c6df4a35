//! The agent on the network: it dials the coordinator, and dials again until the run has ended.

mod consent;
mod dial;
mod memory;
mod session;
#[cfg(test)]
mod tests;

pub use consent::consent;
pub use dial::Dialer;

use std::time::{Duration, Instant};

use gridshape_common::identity::Identity;
use gridshape_common::store::Store;
use gridshape_common::{Error, Result, Settings};
use gridshape_proto::v1::{self as pb, from_site, to_site};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use crate::{Position, Private};
use dial::Trouble;
use memory::Memory;
use session::Session;

/// The pause before dialling again doubles from the first to the longest, less up to a half at random.
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How often the log says what the agent waits for.
const NOTICE: Duration = Duration::from_secs(10);
/// How long an agent that has its result goes on trying to say so. The coordinator may have finished too.
const LINGER: Duration = Duration::from_secs(4);
/// How long a refusal may take to reach the coordinator.
const FAREWELL: Duration = Duration::from_secs(2);

/// A site, as its own file and certificate describe it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Agent {
    /// Its name in the study.
    pub name: String,
    /// Its bus.
    pub bus: u64,
    /// The base of its per-unit values.
    pub base_mva: f64,
    /// The nominal frequency.
    pub frequency_hz: f64,
    /// Its true limits and prices, and what it demands of a run.
    pub private: Private,
    /// Its key and certificate.
    pub identity: Identity,
    /// Its plant's rating in per unit, which a detailed study must agree with.
    pub rating: Option<f64>,
    /// The settings that it has in force, where no store holds them.
    pub in_force: Option<Settings>,
}

/// Turns the coordinator's terms into the numbers that a site acts on. Equal terms must give equal numbers.
pub type Resolve<'a> = Box<dyn FnMut(&pb::Terms) -> Result<Position> + Send + 'a>;

/// How a run ended for one site.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ending {
    /// The run's status, as in `result.json`.
    pub status: String,
    /// Whether the settings are to be used.
    pub converged: bool,
    /// Where the site's settings stood at the end, if any rounds were run.
    pub settings: Option<Settings>,
    /// Whether this is the end of a run that an earlier process saw through.
    pub recalled: bool,
}

impl Agent {
    /// The name of the settings in the state folder.
    pub const SETTINGS_FILE: &str = "settings.json";

    /// The site `name`, on a grid with this nominal frequency and base.
    pub fn new(
        name: String,
        bus: u64,
        frequency_hz: f64,
        base_mva: f64,
        private: Private,
        identity: Identity,
    ) -> Self {
        Self { name, bus, base_mva, frequency_hz, private, identity, rating: None, in_force: None }
    }

    /// Takes part in a run, and gives up when the coordinator is out of reach for longer than `grace`.
    ///
    /// With a `store` it resumes where it stopped, and leaves its settings there. The future can be dropped at
    /// any time. Rounds and checkpoints block its thread.
    pub async fn run(
        &self,
        dialer: &Dialer,
        grace: Duration,
        store: Option<Store>,
        resolve: Resolve<'_>,
    ) -> Result<Ending> {
        let mut session = Session::new(self, Memory::recall(self, store)?, resolve);
        let (mut lost, mut pause, mut noticed) = (Instant::now(), FIRST_PAUSE, None::<Instant>);
        loop {
            let why = match self.converse(dialer, &mut session).await {
                Ok(ending) => return Ok(ending),
                Err(Trouble::Lasting(error)) => return Err(error),
                Err(Trouble::Passing(why)) => why,
            };
            if session.hang_up() {
                (lost, pause, noticed) = (Instant::now(), FIRST_PAUSE, None);
            }
            match session.ending() {
                Some(ending) if lost.elapsed() >= grace.min(LINGER) => return Ok(ending),
                None if lost.elapsed() >= grace => return Err(dialer.unreachable(&why)),
                _ if noticed.is_none_or(|when| when.elapsed() >= NOTICE) => {
                    tracing::info!("waiting for the coordinator at {dialer}: {why}");
                    noticed = Some(Instant::now());
                }
                _ => {}
            }
            tokio::time::sleep(pause.mul_f64(rand::random_range(0.5..1.0))).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// One connection, from its `Hello` to its end.
    async fn converse(
        &self,
        dialer: &Dialer,
        session: &mut Session<'_>,
    ) -> std::result::Result<Ending, Trouble> {
        let (outbox, sent) = mpsc::unbounded_channel();
        // If the stream has broken, the next read says why.
        let send = |sequence, body| drop(outbox.send(pb::FromSite { sequence, body: Some(body) }));
        send(
            0,
            from_site::Body::Hello(pb::Hello { protocol: gridshape_proto::VERSION, site: self.name.clone() }),
        );
        let mut inbox = dialer.join(UnboundedReceiverStream::new(sent)).await?;
        loop {
            let pb::ToSite { sequence, body } = receive(dialer, &mut inbox).await?;
            let Some(body) = body else { continue };
            if let to_site::Body::Release(_) = body {
                let ended =
                    || Error::failure("the run has ended without this site").remedy(dial::SEE_ITS_LOG);
                return session.ending().ok_or_else(|| Trouble::Lasting(ended()));
            }
            if matches!(body, to_site::Body::Welcome(_)) && !dialer.in_process {
                tracing::info!("connected to the coordinator at {dialer}");
            }
            match session.hear(&body) {
                Ok(reply) => reply.into_iter().for_each(|reply| send(sequence, reply)),
                Err(error) => {
                    send(sequence, from_site::Body::Refusal(session::refusal(&body, &error)));
                    let _ = timeout(FAREWELL, inbox.message()).await;
                    return Err(Trouble::Lasting(error));
                }
            }
        }
    }
}

/// There is no deadline: keepalives notice a dead coordinator, and a live one has deadlines of its own.
async fn receive(
    dialer: &Dialer,
    inbox: &mut Streaming<pb::ToSite>,
) -> std::result::Result<pb::ToSite, Trouble> {
    loop {
        match timeout(NOTICE, inbox.message()).await {
            Ok(message) => {
                return message?.ok_or_else(|| Trouble::Passing("it closed the connection".into()));
            }
            Err(_) if dialer.in_process => {}
            Err(_) => {
                tracing::info!("waiting for the coordinator, which is computing or waits for other sites")
            }
        }
    }
}
