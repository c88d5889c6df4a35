//! A service's runs: those that wait, the one under way, and the last that have ended.
//!
//! `runs.jsonl` lists them, and `runs/NUMBER` holds each one's files. The first that has not ended is under way.

use gridshape_common::store::{self, Store};
use gridshape_common::{Error, Result};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use super::Admitted;
use crate::Plan;

const FILE: &str = "runs.jsonl";
pub const STUDY_FILE: &str = "study.toml";
pub const REPORT_FILE: &str = "report.html";
pub const CANCELLED: (&str, &str) = ("cancelled", "It was cancelled. The settings in force are unchanged.");
/// So that a submitter in a loop cannot fill the disk.
const MOST_WAITING: usize = 100;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Index {
    /// The last number that was given out.
    last: u64,
    runs: Vec<Entry>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub run: u64,
    pub study: String,
    sites: u32,
    /// It is `warm` if it may start from the settings in force.
    pub plan: Plan,
    submitted: String,
    cancelling: bool,
    ending: Option<Ending>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Ending {
    time: String,
    status: String,
    reason: String,
}

#[derive(Default)]
pub struct Queue {
    store: Option<Store>,
    keep: usize,
    index: Index,
}

impl Queue {
    /// The queue in `store`, which keeps so many ended runs.
    pub fn read(store: &Store, keep: usize) -> Result<Self> {
        Ok(Self { store: Some(store.clone()), keep, index: store.load_from(FILE)?.unwrap_or_default() })
    }

    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.index.runs.iter().map(|entry| entry.run)
    }

    /// How many runs have not ended.
    pub fn waiting(&self) -> usize {
        self.index.runs.iter().filter(|entry| entry.ending.is_none()).count()
    }

    pub fn current(&self) -> Option<&Entry> {
        self.index.runs.iter().find(|entry| entry.ending.is_none())
    }

    pub fn is_cancelling(&self) -> bool {
        self.current().is_some_and(|entry| entry.cancelling)
    }

    pub fn info(&self, run: u64) -> Option<pb::RunInfo> {
        let Entry { study, sites, submitted, ending, .. } = self.entry(run)?.clone();
        let Ending { time, status, reason } = ending.unwrap_or_else(|| {
            let status = if self.is_current(run) { "running" } else { "queued" };
            Ending { time: String::new(), status: status.to_owned(), reason: String::new() }
        });
        Some(pb::RunInfo { run, status, reason, study, sites, submitted, ended: time, ..Default::default() })
    }

    /// Stores a run with the `text` of its study, and returns its number.
    pub fn add(&mut self, text: &str, Admitted { name, sites, plan }: Admitted) -> Result<u64> {
        let store = self.store.as_ref().ok_or_else(|| Error::failure("this is no service"))?;
        if self.waiting() >= MOST_WAITING {
            return Err(Error::failure(format!("{MOST_WAITING} runs are waiting already")));
        }
        // A write that reports a failure may have landed, so its number is never given out again.
        self.index.last += 1;
        let (run, mut index) = (self.index.last, self.index.clone());
        store.remove(&folder_name(run))?;
        folder(store, run).write_private(STUDY_FILE, text)?;
        let (sites, submitted) = (sites as u32, store::timestamp());
        index.runs.push(Entry { run, study: name, sites, plan, submitted, cancelling: false, ending: None });
        self.save(index).map(|()| run)
    }

    /// Ends a run that waits. The one under way is only asked to end, since its result may be decided.
    pub fn cancel(&mut self, run: u64) -> Result<()> {
        if !self.is_current(run) {
            return self.end(run, CANCELLED);
        }
        let mut index = self.index.clone();
        index.runs.iter_mut().for_each(|entry| entry.cancelling |= entry.run == run);
        self.save(index)
    }

    /// Ends a run, unless it has ended, and deletes the oldest ended ones that are too many.
    pub fn end(&mut self, run: u64, (status, reason): (&str, &str)) -> Result<()> {
        let mut index = self.index.clone();
        let open = index.runs.iter_mut().find(|entry| entry.run == run && entry.ending.is_none());
        let (Some(entry), Some(store)) = (open, &self.store) else { return Ok(()) };
        entry.ending =
            Some(Ending { time: store::timestamp(), status: status.into(), reason: reason.into() });
        let others = index.runs.iter().filter(|entry| entry.ending.is_some() && entry.run != run);
        let old: Vec<u64> = others.rev().skip(self.keep.saturating_sub(1)).map(|entry| entry.run).collect();
        old.iter().try_for_each(|&old| store.remove(&folder_name(old)))?;
        index.runs.retain(|entry| !old.contains(&entry.run));
        self.save(index)
    }

    fn entry(&self, run: u64) -> Option<&Entry> {
        self.index.runs.iter().find(|entry| entry.run == run)
    }

    fn is_current(&self, run: u64) -> bool {
        self.current().is_some_and(|entry| entry.run == run)
    }

    fn save(&mut self, index: Index) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.save_as(FILE, &index))?;
        self.index = index;
        Ok(())
    }
}

/// The folder of a run, within the service's `store`.
pub fn folder(store: &Store, run: u64) -> Store {
    store.within(&folder_name(run))
}

fn folder_name(run: u64) -> String {
    format!("runs/{run:06}")
}
