//! The coordinator on the network.
//!
//! ```text
//! listener ── TLS ──▶ rpc ── events ──▶ hub ◀── requests ── conductor ──▶ run (solver, checkpoints)
//! ```
//!
//! Whenever a connection changes, the conductor calls a new *epoch*: everyone goes back to the last checkpoint
//! and draws new masks. Both sides are deterministic, so the rounds that follow repeat to the bit.

mod conductor;
mod handover;
mod hub;
mod listener;
mod metrics;
mod rpc;
mod run;
mod seat;

pub use listener::Listener;
pub use run::Run;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use gridshape_common::{Allocation, Error, Result};
use gridshape_proto::v1 as pb;

use crate::{Progress, transcript};
use conductor::Conductor;
use hub::Hub;

/// How to serve a run. None of it changes the result, unless a site is held.
#[non_exhaustive]
pub struct Options<'a> {
    /// How long a site may be away.
    pub grace: Duration,
    /// Whether to carry on without a site that is away for longer.
    pub hold_lost: bool,
    /// The time between checkpoints, in a run that stores them.
    pub checkpoint_interval: Duration,
    /// A delay that is added to each round trip.
    pub latency: Duration,
    /// The agents are in this process, so keepalives and news of connections are left out.
    pub in_process: bool,
    /// Where to record all that is sent and received.
    pub transcript: Option<transcript::Writer>,
    /// Once it is set, the run ends as `interrupted`.
    pub stop: Arc<AtomicBool>,
    /// Called after each round.
    pub progress: Box<dyn FnMut(&Progress) + 'a>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            grace: Duration::from_secs(600),
            hold_lost: false,
            checkpoint_interval: Duration::from_secs(1),
            latency: Duration::ZERO,
            in_process: false,
            transcript: None,
            stop: Arc::default(),
            progress: Box::new(|_| ()),
        }
    }
}

/// A run that has ended, or was interrupted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Served {
    /// The coordinator's result.
    pub allocation: Allocation,
    /// Each site's connection at the end, with its traffic.
    pub sites: Vec<pb::SiteStatus>,
}

/// Why the conductor stops early.
enum Halt {
    Stopped,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

type Flow<T> = std::result::Result<T, Halt>;

/// Serves `run` until every site has its result.
///
/// Gramians and checkpoints block the calling thread. So that keepalives are answered meanwhile, give this
/// future to `block_on` of a multi-threaded runtime. Connections stay open until that runtime is dropped.
pub async fn serve(listener: Listener, run: Run, mut options: Options<'_>) -> Result<Served> {
    let (hub, desk) = Hub::open(&run, listener.removed(), &mut options);
    let _tasks = listener.spawn(desk, !options.in_process)?;
    Conductor::new(hub, run, options).conduct().await
}
