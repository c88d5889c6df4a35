//! A submitter's and an observer's calls to a standing service.

use std::error::Error as _;
use std::time::Duration;

use gridshape_common::{Error, Result};
use gridshape_proto::v1::runs_client::RunsClient;
use gridshape_proto::{LARGEST_MESSAGE, PIECE, v1 as pb};
use tokio::time::{Instant, sleep};
use tonic::transport::Channel;
use tonic::{Code, Status};

use super::Dialer;
use super::dial::Trouble;

/// The pause before asking again, of a service that is out of reach.
const PAUSE: Duration = Duration::from_millis(500);

type Tried<T> = std::result::Result<T, Trouble>;

impl Dialer {
    /// Queues a run of the public part of a `study`, as its file's text. The run is stored once this returns.
    pub async fn submit(&self, study: &str, choices: pb::RunChoices) -> Result<pb::RunInfo> {
        let piece = |bytes: &[u8]| pb::Submission { study: bytes.to_vec(), choices: Some(choices) };
        let pieces: Vec<_> = study.as_bytes().chunks(PIECE).map(piece).collect();
        let mut service = self.service().await.map_err(|trouble| self.settle(trouble))?;
        answer(service.submit(tokio_stream::iter(pieces)).await).map_err(|trouble| match trouble {
            Trouble::Passing(_) => {
                self.settle(trouble).note("`gridshape runs` shows whether the run was accepted")
            }
            other => self.settle(other),
        })
    }

    /// Every run that the service keeps, the oldest first.
    pub async fn runs(&self) -> Result<Vec<pb::RunInfo>> {
        let list = async || answer(self.service().await?.list_runs(pb::ListRunsRequest {}).await);
        Ok(self.persist(Duration::ZERO, list).await?.runs)
    }

    /// Asks for a run to be cancelled. It may still end otherwise: [`Self::wait`] tells.
    pub async fn cancel(&self, run: u64) -> Result<pb::RunInfo> {
        let cancel = async || answer(self.service().await?.cancel_run(pb::CancelRunRequest { run }).await);
        self.persist(Duration::ZERO, cancel).await
    }

    /// Waits until a run has ended, also through restarts of the service that take less than `grace`.
    pub async fn wait(&self, run: u64, grace: Duration) -> Result<pb::RunInfo> {
        let ask = async || answer(self.service().await?.get_run(pb::GetRunRequest { run, wait: true }).await);
        loop {
            let info = self.persist(grace, ask).await?;
            if !info.ended.is_empty() {
                return Ok(info);
            }
        }
    }

    /// A file of a run, if it has that file.
    pub async fn fetch(&self, run: u64, file: &str, grace: Duration) -> Result<Option<Vec<u8>>> {
        let fetch = async || {
            let request = pb::FetchRequest { run, file: file.to_owned() };
            let (mut pieces, mut bytes) = (answer(self.service().await?.fetch(request).await)?, Vec::new());
            while let Some(piece) = pieces.message().await.map_err(judge)? {
                bytes.extend(piece.bytes);
            }
            Ok(bytes)
        };
        Ok(Some(self.persist(grace, fetch).await?).filter(|bytes| !bytes.is_empty()))
    }

    async fn service(&self) -> Tried<RunsClient<Channel>> {
        Ok(RunsClient::new(self.connect().await?).max_decoding_message_size(LARGEST_MESSAGE))
    }

    async fn persist<T>(&self, grace: Duration, call: impl AsyncFn() -> Tried<T>) -> Result<T> {
        let mut lost = None;
        loop {
            match call().await {
                Err(Trouble::Passing(_)) if lost.get_or_insert_with(Instant::now).elapsed() < grace => {
                    sleep(PAUSE).await;
                }
                outcome => return outcome.map_err(|trouble| self.settle(trouble)),
            }
        }
    }
}

fn answer<T>(outcome: std::result::Result<tonic::Response<T>, Status>) -> Tried<T> {
    outcome.map(tonic::Response::into_inner).map_err(judge)
}

fn judge(status: Status) -> Trouble {
    let why = format!("the coordinator refused: {}", status.message());
    Trouble::Lasting(match status.code() {
        _ if status.source().is_some() => return Trouble::Passing("the connection broke".to_owned()),
        Code::InvalidArgument => Error::input(why).remedy("mend the study or the options, and submit again"),
        Code::NotFound => Error::input(why).remedy("`gridshape runs` lists the runs that are kept"),
        Code::PermissionDenied => Error::input(why)
            .remedy("name DIR/submitter; `gridshape authority submitter` writes such a folder"),
        Code::FailedPrecondition => Error::failure(why).remedy("start the coordinator with --serve"),
        Code::Unimplemented => Error::failure("the coordinator is of a release that takes no runs")
            .remedy("upgrade it, and start it with --serve"),
        Code::ResourceExhausted => Error::failure(why).remedy("try again once that has changed"),
        _ => return Trouble::Passing(status.message().to_owned()),
    })
}
