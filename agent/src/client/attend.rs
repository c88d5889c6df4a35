//! An agent's life: it dials, follows the coordinator for as long as the connection lasts, and dials again.

use std::fmt;
use std::pin::Pin;
use std::time::Duration;

use gridshape_common::{Error, Result};
use gridshape_proto::v1::{self as pb, from_site, to_site};
use tokio::sync::mpsc::{self, UnboundedReceiver};
use tokio::time::{Instant, sleep, timeout};
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

use super::Ending;
use super::dial::{SEE_ITS_LOG, Trouble};
use super::session::Session;

/// The pause before dialling again doubles from the first to the longest, less up to a half at random.
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How often the log says what the agent waits for.
const NOTICE: Duration = Duration::from_secs(10);
/// How long an agent that has its result goes on trying to say so. The coordinator may have finished too.
const LINGER: Duration = Duration::from_secs(10);
/// How long a refusal may take to reach the coordinator.
const FAREWELL: Duration = Duration::from_secs(2);

/// What the coordinator sends on one stream.
#[doc(hidden)]
pub type Inbox = Pin<Box<dyn Stream<Item = std::result::Result<pb::ToSite, Status>> + Send>>;

/// The way to the coordinator: a [`Dialer`](super::Dialer), or a simulation's stand-in for one.
#[doc(hidden)]
pub trait Line: fmt::Display + Sync {
    /// Opens a stream that carries `messages`.
    fn join(
        &self,
        messages: UnboundedReceiver<pb::FromSite>,
    ) -> impl Future<Output = std::result::Result<Inbox, Trouble>> + Send;

    /// Whether the coordinator is in this process, so that nothing is logged of the connection.
    fn is_in_process(&self) -> bool;

    /// The share of a pause that is waited, so that agents do not all dial at once.
    fn jitter(&self) -> f64 {
        rand::random_range(0.5..1.0)
    }

    /// The error for a coordinator that stays out of reach.
    fn unreachable(&self, why: &str) -> Error;
}

/// How a connection ended, where that is not the end of the agent.
enum Parting {
    Released,
    Broken(String),
    /// The site has refused a message, or the run has ended without it.
    Failed(Error),
}

/// Until the run has ended; for a standing agent, until dialling again cannot help.
pub async fn attend(name: &str, line: &impl Line, mut session: Session<'_>) -> Result<Ending> {
    let (grace, serve) = (session.options.grace, session.options.serve);
    let (mut lost, mut pause, mut noticed) = (Instant::now(), FIRST_PAUSE, None::<Instant>);
    loop {
        let (parting, welcomed) = (converse(name, line, &mut session).await?, session.hang_up());
        let failed = matches!(parting, Parting::Failed(_));
        if welcomed && !failed {
            (lost, pause, noticed) = (Instant::now(), FIRST_PAUSE, None);
        }
        let due = noticed.is_none_or(|when| when.elapsed() >= NOTICE);
        match parting {
            Parting::Released => match session.release() {
                Some(ending) if serve => tracing::info!(status = ending.status, "the run has ended"),
                Some(ending) => return Ok(ending),
                None if serve => {}
                None => {
                    let cause = "the run has ended without settings for this site's present limits";
                    return Err(Error::failure(cause).remedy(SEE_ITS_LOG));
                }
            },
            Parting::Failed(error) if !serve => return Err(error),
            Parting::Failed(error) if due => {
                tracing::warn!("{error}");
                noticed = Some(Instant::now());
            }
            Parting::Failed(_) => {}
            Parting::Broken(why) => {
                if !serve && lost.elapsed() >= grace.min(LINGER) && session.ending().is_some() {
                    return Ok(session.release().expect("the run has an ending"));
                } else if !serve && lost.elapsed() >= grace {
                    return Err(line.unreachable(&why));
                } else if due {
                    tracing::info!("waiting for the coordinator at {line}: {why}");
                    noticed = Some(Instant::now());
                }
            }
        }
        sleep(pause.mul_f64(line.jitter())).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

/// One connection, from its `Hello` to its end.
async fn converse(name: &str, line: &impl Line, session: &mut Session<'_>) -> Result<Parting> {
    let (outbox, sent) = mpsc::unbounded_channel();
    // If the stream has broken, the next read says why.
    let send = |sequence, body| drop(outbox.send(pb::FromSite { sequence, body: Some(body) }));
    let (protocol, revision) = (gridshape_proto::VERSION, gridshape_proto::REVISION);
    send(0, from_site::Body::Hello(pb::Hello { protocol, site: name.to_owned(), revision }));
    let mut inbox = match line.join(sent).await {
        Ok(inbox) => inbox,
        Err(trouble) => return part(trouble),
    };
    if !line.is_in_process() {
        tracing::info!("connected to the coordinator at {line}");
    }
    // Between runs there may be nothing to hear for hours.
    let quiet = line.is_in_process() || session.options.serve;
    loop {
        let pb::ToSite { sequence, body } = match receive(&mut inbox, quiet).await {
            Ok(message) => message,
            Err(trouble) => return part(trouble),
        };
        let Some(body) = body else { continue };
        if let to_site::Body::Release(_) = body {
            return Ok(Parting::Released);
        }
        match session.hear(&body) {
            Ok(reply) => reply.into_iter().for_each(|reply| send(sequence, reply)),
            Err(error) => {
                send(sequence, from_site::Body::Refusal(session.refusal(&body, &error)));
                let _ = timeout(FAREWELL, inbox.next()).await;
                return Ok(Parting::Failed(error));
            }
        }
    }
}

fn part(trouble: Trouble) -> Result<Parting> {
    match trouble {
        Trouble::Passing(why) => Ok(Parting::Broken(why)),
        Trouble::Aborted(error) => Ok(Parting::Failed(error)),
        Trouble::Lasting(error) => Err(error),
    }
}

/// There is no deadline: keepalives notice a dead coordinator, and a live one has deadlines of its own.
async fn receive(inbox: &mut Inbox, quiet: bool) -> std::result::Result<pb::ToSite, Trouble> {
    let message = loop {
        if quiet {
            break inbox.next().await;
        }
        match timeout(NOTICE, inbox.next()).await {
            Ok(message) => break message,
            Err(_) => {
                tracing::info!("waiting for the coordinator, which is computing or waits for other sites")
            }
        }
    };
    Ok(message.ok_or_else(|| Trouble::Passing("it closed the connection".into()))??)
}
