//! The coordinator on the network.
//!
//! ```text
//! listener ── TLS ──▶ rpc ──▶ visit ── events ──▶ hub ◀── requests ── conductor ──▶ run (solver, checkpoints)
//!                      │        │                                         ▲
//!                      └────────┴──▶ office (stage, ledger, queue) ◀── standing
//! ```
//!
//! Whenever a connection changes, the conductor calls a new *epoch*: everyone goes back to the last checkpoint
//! and draws new masks. Both sides are deterministic, so the rounds that follow repeat to the bit.
//!
//! A hub and a conductor last for one run. The office lasts for the process, and what it stores for longer.

mod conductor;
mod connections;
mod handover;
mod hub;
mod ledger;
mod listener;
mod metrics;
mod office;
mod queue;
mod rpc;
mod run;
mod runs_rpc;
mod seat;
mod standing;
mod visit;

pub use listener::Listener;
pub use run::{Review, Run};
pub use standing::{Admitted, Opened, Service, Studies};

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use gridshape_common::{Allocation, Error, Result};
use gridshape_proto::v1 as pb;

use crate::{Progress, transcript};
use conductor::Conductor;
use office::Office;

/// How to serve a run. None of it changes the result, unless a site is held.
#[non_exhaustive]
pub struct Options<'a> {
    /// How long a site may be away.
    pub grace: Duration,
    /// Whether to carry on without a site that is away for longer.
    pub hold_lost: bool,
    /// The longest time between checkpoints, in a run that stores them.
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
    Cancelled,
    /// The run cannot go on, and the agents are told so.
    Failed(Error),
    /// Something could not be written. The agents are not told, since the run goes on once it can be.
    Unstored(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Unstored(error)
    }
}

type Flow<T> = std::result::Result<T, Halt>;

/// Serves `run` until every site has its result. A run that had ended before is solved again, since the sites'
/// files may have changed. A converged result is returned only once every site has confirmed its settings.
///
/// Gramians and checkpoints block the calling thread. So that keepalives are answered meanwhile, give this
/// future to `block_on` of a multi-threaded runtime. Connections stay open until that runtime is dropped.
pub async fn serve(listener: Listener, mut run: Run, mut options: Options<'_>) -> Result<Served> {
    let roster: Vec<String> = run.model().sites().iter().map(|site| site.name.clone()).collect();
    connections::make_room(roster.len(), options.in_process)?;
    let office = Office::for_one_run(listener.trust().clone(), roster, run.store())?;
    let _tasks = listener.spawn(office.clone(), None, !options.in_process)?;
    run.repeat_if_finished()?;
    match Conductor::new(&office, &mut run, &mut options).conduct().await {
        Ok(served) => handover::verdict(&office, served),
        // The agents are not told, so that they wait for the coordinator to be started again.
        Err(Halt::Stopped | Halt::Cancelled) => {
            let allocation = run.solver.interrupted();
            run.publish(&allocation).map(|()| Served { allocation, sites: office.status().sites })
        }
        Err(Halt::Failed(error) | Halt::Unstored(error)) => Err(error),
    }
}
