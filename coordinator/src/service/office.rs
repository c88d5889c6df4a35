//! What the streams, the calls and the conductor share, from one run to the next.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gridshape_common::Result;
use gridshape_common::identity::Trust;
use gridshape_common::store::Store;
use gridshape_proto::v1 as pb;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, timeout};

use super::ledger::{Ledger, Standing};
use super::queue::Queue;
use super::run::Welcomes;
use super::visit::Event;
use super::{Flow, Halt};

/// How often whatever waits looks at the clock and at the stop flag.
pub const TICK: Duration = Duration::from_millis(100);

pub struct Office {
    pub trust: Trust,
    /// The sites of a single run. A service lets every certified site wait for one.
    pub roster: Option<Vec<String>>,
    board: Mutex<Board>,
    shown: Mutex<pb::RunStatus>,
    changed: Notify,
    streams: AtomicU64,
}

pub struct Board {
    pub stage: Stage,
    pub ledger: Ledger,
    /// Empty for a single run.
    pub queue: Queue,
    /// How many streams each connected site has.
    pub present: BTreeMap<String, usize>,
}

pub enum Stage {
    Idle,
    /// A run takes in its sites.
    Open(Seating),
    /// Its result is decided.
    Closing(Closing),
}

#[derive(Clone)]
pub struct Seating {
    pub welcomes: Arc<Welcomes>,
    pub events: mpsc::Sender<Event>,
}

pub struct Closing {
    pub welcomes: Arc<Welcomes>,
    pub commit: pb::Commit,
    /// The sites that have answered it to this process.
    pub told: BTreeSet<String>,
    /// One of them that has come for a new run.
    pub anew: Option<String>,
    /// Whether those who have answered may go.
    pub releasing: bool,
}

impl Office {
    pub fn for_one_run(trust: Trust, roster: Vec<String>, store: Option<Store>) -> Result<Arc<Self>> {
        Ok(Self::new(trust, Some(roster), Ledger::read(store)?, Queue::default()))
    }

    pub fn for_a_service(trust: Trust, store: &Store, keep: usize) -> Result<Arc<Self>> {
        Ok(Self::new(trust, None, Ledger::read(Some(store.clone()))?, Queue::read(store, keep)?))
    }

    fn new(trust: Trust, roster: Option<Vec<String>>, ledger: Ledger, queue: Queue) -> Arc<Self> {
        let board = Mutex::new(Board { stage: Stage::Idle, ledger, queue, present: BTreeMap::new() });
        let (shown, changed, streams) = Default::default();
        Arc::new(Self { trust, roster, board, shown, changed, streams })
    }

    pub fn is_service(&self) -> bool {
        self.roster.is_none()
    }

    /// A number for a new stream, above all before it.
    pub fn next_stream(&self) -> u64 {
        self.streams.fetch_add(1, Ordering::Relaxed)
    }

    pub fn read<T>(&self, look: impl FnOnce(&Board) -> T) -> T {
        look(&lock(&self.board))
    }

    /// Changes the board, and wakes whoever waits on it.
    pub fn change<T>(&self, change: impl FnOnce(&mut Board) -> T) -> T {
        let outcome = change(&mut lock(&self.board));
        self.changed.notify_waiters();
        outcome
    }

    pub async fn until<T>(&self, mut found: impl FnMut(&Board) -> Option<T>) -> T {
        loop {
            let changed = self.changed.notified();
            if let Some(found) = self.read(&mut found) {
                return found;
            }
            changed.await;
        }
    }

    /// Waits until the board is `ready`, and says whether it was within `patience`.
    pub async fn wait(
        &self,
        patience: Duration,
        stop: &AtomicBool,
        mut ready: impl FnMut(&Board) -> bool,
    ) -> Flow<bool> {
        let began = Instant::now();
        loop {
            if timeout(TICK, self.until(|board| ready(board).then_some(()))).await.is_ok() {
                return Ok(true);
            } else if stop.load(Ordering::Relaxed) {
                return Err(Halt::Stopped);
            } else if began.elapsed() >= patience {
                return Ok(false);
            }
        }
    }

    /// Changes what observers are shown of the present run.
    pub fn show(&self, change: impl FnOnce(&mut pb::RunStatus)) {
        change(&mut lock(&self.shown));
    }

    /// Shows no run, but keeps what counts for the whole process.
    pub fn show_nothing(&self) {
        self.show(|shown| {
            let trouble = std::mem::take(&mut shown.trouble);
            *shown = pb::RunStatus { epochs: shown.epochs, trouble, ..Default::default() };
        });
    }

    pub fn status(&self) -> pb::RunStatus {
        let mut status = pb::RunStatus { protocol: gridshape_proto::VERSION, ..lock(&self.shown).clone() };
        self.read(|Board { ledger, queue, present, .. }| {
            let open = ledger.entries().filter(|(_, entry)| entry.standing != Standing::Confirmed);
            (status.unconfirmed, status.queued) =
                (open.count() as u32, queue.waiting().saturating_sub(1) as u32);
            if let Some(entry) = queue.current() {
                status.run = entry.run;
                status.study.clone_from(&entry.study);
            } else if self.is_service() {
                status.set_phase(pb::Phase::Idle);
            }
            if status.sites.is_empty() {
                let names: BTreeSet<&String> =
                    ledger.entries().map(|(name, _)| name).chain(present.keys()).collect();
                let site = |name: &String| pb::SiteStatus {
                    name: name.clone(),
                    connected: present.contains_key(name),
                    ..Default::default()
                };
                status.sites = names.into_iter().map(site).collect();
            }
        });
        status
    }
}

impl Board {
    /// Takes note of the sites' answers to the result `id`.
    pub fn confirm(&mut self, id: u64, answers: &[(&str, &pb::Consent)]) -> Result<()> {
        self.ledger.confirm(id, answers)?;
        if let Stage::Closing(closing) = &mut self.stage
            && closing.commit.id == id
        {
            closing.told.extend(answers.iter().map(|&(name, _)| name.to_owned()));
            let anew = answers.iter().find(|(_, consent)| consent.anew).map(|&(name, _)| name.to_owned());
            closing.anew = closing.anew.take().or(anew);
        }
        Ok(())
    }

    pub fn closing(&self) -> Option<&Closing> {
        if let Stage::Closing(closing) = &self.stage { Some(closing) } else { None }
    }

    /// The runs that are kept, the oldest first.
    pub fn runs(&self) -> Vec<pb::RunInfo> {
        self.queue.numbers().filter_map(|run| self.run(run)).collect()
    }

    pub fn run(&self, run: u64) -> Option<pb::RunInfo> {
        let mut info = self.queue.info(run)?;
        for (site, entry) in self.ledger.entries().filter(|(_, entry)| entry.run == run) {
            info.in_force = true;
            if entry.standing != Standing::Confirmed {
                info.unconfirmed.push(pb::Unconfirmed { site: site.clone(), why: entry.standing.why() });
            }
        }
        Some(info)
    }
}

/// Whoever changes the board leaves it whole at every step, so a panic elsewhere does not spoil it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
