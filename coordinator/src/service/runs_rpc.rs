//! The gRPC methods of a service's queue, and who may call them.

use std::time::Duration;

use gridshape_common::files::MIB;
use gridshape_common::identity::Role;
use gridshape_common::{Error, ErrorKind, Result};
use gridshape_proto::v1::runs_server::Runs;
use gridshape_proto::{PIECE, v1 as pb};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tonic::{Request, Response, Status, Streaming};

use super::connections::Caller;
use super::queue::{self, REPORT_FILE, STUDY_FILE};
use super::rpc::observes;
use super::visit::{Answered, excerpt};
use super::{Run, Service};

/// Twice the largest study file, since the public part is written out with every digit.
const LARGEST_SUBMISSION: u64 = 128 * MIB;
/// How many submissions are in memory at once.
const SUBMISSIONS_AT_ONCE: usize = 2;
/// How long a submitter may pause between two pieces.
const PIECE_PATIENCE: Duration = Duration::from_secs(30);
/// How long the answer to a caller who waits is held back.
const LONGEST_WAIT: Duration = Duration::from_secs(20);

pub struct Counter {
    service: Option<Service>,
    submissions: Semaphore,
}

impl Counter {
    pub fn new(service: Option<Service>) -> Self {
        Self { service, submissions: Semaphore::new(SUBMISSIONS_AT_ONCE) }
    }

    /// The service, for a caller who may read its runs or, with `submits`, change them.
    fn open<T>(&self, request: &Request<T>, submits: bool) -> Answered<(Service, Caller)> {
        let caller = Caller::of(request.extensions())?;
        let role = caller.certificate().role();
        if !observes(&caller) || submits && *role != Role::Submitter {
            let needed = if submits { "a submitter's" } else { "an observer's or a submitter's" };
            return Err(Status::permission_denied(format!(
                "this needs {needed} certificate, not that of {role}"
            )));
        }
        let single = || Status::failed_precondition("it was started for a single run, and has no queue");
        Ok((self.service.clone().ok_or_else(single)?, caller))
    }
}

#[tonic::async_trait]
impl Runs for Counter {
    type FetchStream = tokio_stream::Iter<std::vec::IntoIter<Answered<pb::Piece>>>;

    async fn submit(&self, request: Request<Streaming<pb::Submission>>) -> Answered<Response<pb::RunInfo>> {
        let (service, _caller) = self.open(&request, true)?;
        let _turn = self.submissions.acquire().await;
        let (mut pieces, mut bytes, mut choices) = (request.into_inner(), Vec::new(), None);
        let late = |_| Status::deadline_exceeded("the rest of the study did not come");
        while let Some(piece) = timeout(PIECE_PATIENCE, pieces.message()).await.map_err(late)?? {
            choices.get_or_insert(piece.choices.unwrap_or_default());
            bytes.extend(piece.study);
            if bytes.len() as u64 > LARGEST_SUBMISSION {
                return Err(Status::invalid_argument("the study is larger than the limit"));
            }
        }
        let submit =
            move || service.submit(&gridshape_common::text::decode(&bytes)?, &choices.unwrap_or_default());
        aside(submit).await.map(Response::new)
    }

    async fn list_runs(&self, request: Request<pb::ListRunsRequest>) -> Answered<Response<pb::RunList>> {
        Ok(Response::new(pb::RunList { runs: self.open(&request, false)?.0.runs() }))
    }

    async fn get_run(&self, request: Request<pb::GetRunRequest>) -> Answered<Response<pb::RunInfo>> {
        let ((service, _caller), pb::GetRunRequest { run, wait }) =
            (self.open(&request, false)?, *request.get_ref());
        let ended = service.office.until(|board| {
            let info = board.run(run);
            info.as_ref().is_none_or(|info| !wait || !info.ended.is_empty()).then_some(info)
        });
        let info = timeout(LONGEST_WAIT, ended)
            .await
            .unwrap_or_else(|_| service.office.read(|board| board.run(run)));
        info.map(Response::new).ok_or_else(|| unknown(run))
    }

    async fn cancel_run(&self, request: Request<pb::CancelRunRequest>) -> Answered<Response<pb::RunInfo>> {
        let ((service, _caller), run) = (self.open(&request, true)?, request.get_ref().run);
        aside(move || service.cancel(run)).await?.map(Response::new).ok_or_else(|| unknown(run))
    }

    async fn fetch(&self, request: Request<pb::FetchRequest>) -> Answered<Response<Self::FetchStream>> {
        let ((service, _caller), pb::FetchRequest { run, file }) =
            (self.open(&request, true)?, request.into_inner());
        if ![STUDY_FILE, Run::RESULT_FILE, REPORT_FILE].contains(&file.as_str()) {
            return Err(Status::invalid_argument(format!("a run has no file {:?}", excerpt(&file))));
        }
        service.office.read(|board| board.run(run)).ok_or_else(|| unknown(run))?;
        let bytes = aside(move || queue::folder(&service.store, run).read(&file)).await?.unwrap_or_default();
        let pieces: Vec<_> =
            bytes.chunks(PIECE).map(|bytes| Ok(pb::Piece { bytes: bytes.to_vec() })).collect();
        Ok(Response::new(tokio_stream::iter(pieces)))
    }
}

/// Does slow `work` where it holds up no connection.
async fn aside<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Answered<T> {
    let refusal = |error: Error| {
        let why = error.to_string().lines().next().unwrap_or_default().to_owned();
        if error.kind() == ErrorKind::Input {
            Status::invalid_argument(why)
        } else {
            Status::resource_exhausted(why)
        }
    };
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|_| Status::internal("the call has crashed"))?
        .map_err(refusal)
}

fn unknown(run: u64) -> Status {
    Status::not_found(format!("it keeps no run {run}"))
}
