//! A coordinator that stays up, and takes the runs of its queue one after another.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use gridshape_common::identity::{Certificate, Trust};
use gridshape_common::store::Store;
use gridshape_common::{Allocation, Error, Result, text};
use gridshape_grid::AnyModel;
use gridshape_proto::v1 as pb;
use tokio::sync::mpsc::UnboundedSender;
use tokio_stream::Stream;
use tonic::Status;

use super::conductor::Conductor;
use super::office::{Office, Stage};
use super::queue::{self, CANCELLED, Entry, REPORT_FILE, STUDY_FILE};
use super::{Flow, Halt, Listener, Options, Review, Run, connections, run, visit};
use crate::Plan;

/// The pause before a run is taken up again after a failed write doubles from the first to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// Reads study files for a service. This crate cannot, since such a file may hold the sites' private numbers.
pub trait Studies: Send + Sync {
    /// Checks a submitted study, and fills in what the submitter did not choose.
    fn admit(&self, text: &str, choices: &pb::RunChoices) -> Result<Admitted>;

    /// Makes an admitted study ready to run, which may take long.
    fn open(&self, text: &str, plan: &Plan) -> Result<Opened>;
}

/// A study that can be run.
pub struct Admitted {
    /// Its name.
    pub name: String,
    /// How many sites it has.
    pub sites: usize,
    /// The level, the starts and the seed.
    pub plan: Plan,
}

type Report = Box<dyn FnOnce(&Allocation) -> Result<Option<String>>>;

/// A study that is ready to run.
pub struct Opened {
    /// Its grid.
    pub model: AnyModel,
    /// The whole plan, with the frozen models of a sealed run.
    pub plan: Plan,
    /// The check of a result before any site hears of it.
    pub review: Review,
    /// The report on a result, as HTML, if there can be one.
    pub report: Report,
}

/// A standing service, with its queue and its ledger of the settings in force.
#[derive(Clone)]
pub struct Service {
    pub(super) office: Arc<Office>,
    pub(super) store: Store,
    studies: Arc<dyn Studies>,
}

impl Service {
    /// Takes up the service in `store`, which keeps so many ended runs.
    pub fn open(store: Store, trust: Trust, studies: Arc<dyn Studies>, keep: usize) -> Result<Self> {
        Ok(Self { office: Office::for_a_service(trust, &store, keep)?, store, studies })
    }

    /// Serves until `options.stop` is set. A run that is under way then resumes at the next start.
    ///
    /// It blocks its thread as [`serve`](super::serve) does.
    pub async fn serve(&self, listener: Listener, options: Options<'_>) -> Result<()> {
        tracing::info!("the limit of open files leaves room for {} sites", connections::room_for_sites());
        let _tasks = listener.spawn(self.office.clone(), Some(self.clone()), true)?;
        self.work(options).await;
        Ok(())
    }

    /// Queues a run of the study `text`. It is stored before this returns.
    pub fn submit(&self, text: &str, choices: &pb::RunChoices) -> Result<pb::RunInfo> {
        let mut admitted = self.studies.admit(text, choices)?;
        connections::make_room(admitted.sites, false)?;
        admitted.plan.warm = !choices.cold;
        let info = self.office.change(|board| board.queue.add(text, admitted).map(|run| board.run(run)))?;
        Ok(info
            .inspect(|info| tracing::info!(run = info.run, study = info.study, "queued"))
            .unwrap_or_default())
    }

    /// Asks for a run to be cancelled, and says where it stands; `None` if it is not kept.
    pub fn cancel(&self, run: u64) -> Result<Option<pb::RunInfo>> {
        self.office.change(|board| board.queue.cancel(run).map(|()| board.run(run)))
    }

    /// The runs that are kept, the oldest first.
    pub fn runs(&self) -> Vec<pb::RunInfo> {
        self.office.read(|board| board.runs())
    }

    /// Attends to one site's stream, with no network.
    #[doc(hidden)]
    pub async fn attend(
        &self,
        certificate: Certificate,
        inbox: impl Stream<Item = std::result::Result<pb::FromSite, Status>> + Unpin,
        outbox: UnboundedSender<std::result::Result<pb::ToSite, Status>>,
    ) {
        if let Ok(site) = visit::admit(&self.office, &certificate) {
            visit::attend(&self.office, &site, certificate, inbox, outbox).await;
        }
    }

    /// [`Self::serve`], with no network.
    #[doc(hidden)]
    pub async fn work(&self, mut options: Options<'_>) {
        let (office, stop, mut pause) = (&self.office, options.stop.clone(), FIRST_PAUSE);
        while office.wait(Duration::MAX, &stop, |board| board.queue.current().is_some()).await.is_ok() {
            let Some(entry) = office.read(|board| board.queue.current().cloned()) else { continue };
            let outcome = self.take(&entry, &mut options).await;
            office.show_nothing();
            office.change(|board| {
                if board.closing().is_none() {
                    board.stage = Stage::Idle;
                }
            });
            let Err(Halt::Unstored(error)) = outcome else {
                office.show(|shown| shown.trouble.clear());
                pause = FIRST_PAUSE;
                if stop.load(Ordering::Relaxed) { return } else { continue }
            };
            tracing::error!(run = entry.run, "the run waits until this is mended: {error}");
            office.show(|shown| {
                shown.trouble = error.to_string().lines().next().unwrap_or_default().to_owned()
            });
            if office.wait(pause, &stop, |_| false).await.is_err() {
                return;
            }
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// Takes a run from wherever the disk has it to its end.
    async fn take(&self, entry: &Entry, options: &mut Options<'_>) -> Flow<()> {
        let folder = queue::folder(&self.store, entry.run);
        let (status, reason) = match self.solve(entry, &folder, options).await {
            Ok(allocation) => (allocation.status.to_string(), allocation.reason),
            Err(Halt::Failed(_)) if options.stop.load(Ordering::Relaxed) => return Err(Halt::Stopped),
            Err(Halt::Failed(error)) => ("failed".to_owned(), error.cause().to_owned()),
            Err(Halt::Cancelled) => (CANCELLED.0.to_owned(), CANCELLED.1.to_owned()),
            Err(halt) => return Err(halt),
        };
        self.office.show_nothing();
        self.office.change(|board| board.queue.end(entry.run, (&status, &reason)))?;
        tracing::info!(run = entry.run, "{status}: {reason}");
        // It is of no more use, and goes with the folder at the latest.
        let _ = folder.forget();
        Ok(())
    }

    async fn solve(&self, entry: &Entry, folder: &Store, options: &mut Options<'_>) -> Flow<Allocation> {
        if self.office.read(|board| board.queue.is_cancelling()) && !run::is_decided(folder) {
            return Err(Halt::Cancelled);
        }
        tracing::info!(run = entry.run, study = entry.study, privacy = %entry.plan.privacy, "starting");
        // Some sites may have the settings of a decided run, so that one must be tried again.
        let halt = |error| if run::is_decided(folder) { Halt::Unstored(error) } else { Halt::Failed(error) };
        let (mut run, report) = self.prepare(entry, folder).map_err(halt)?;
        let allocation = Conductor::new(&self.office, &mut run, options).conduct().await?.allocation;
        // A single run's checkpoint is behind the sites from now on, and the ledger has what it knew.
        let _ = self.store.forget();
        match report(&allocation) {
            Ok(Some(page)) => folder.write(REPORT_FILE, page)?,
            Ok(None) => {}
            Err(_) if options.stop.load(Ordering::Relaxed) => return Err(Halt::Stopped),
            Err(error) => tracing::warn!(run = entry.run, "the run has no report: {error}"),
        }
        Ok(allocation)
    }

    fn prepare(&self, entry: &Entry, folder: &Store) -> Result<(Run, Report)> {
        let text = folder.read(STUDY_FILE)?.ok_or_else(|| Error::failure("its study file is gone"))?;
        let Opened { model, mut plan, review, report } =
            self.studies.open(&text::decode(&text)?, &entry.plan)?;
        let has_settings = |name: &str| self.office.read(|board| board.ledger.entry(name).is_some());
        plan.warm = entry.plan.warm && model.sites().iter().any(|site| has_settings(&site.name));
        Ok((Run::numbered(entry.run, model, &plan, folder.clone())?.reviewed(review), report))
    }
}
