//! Reaching the coordinator over mutual TLS, and telling whether a failure is worth another try.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use gridshape_common::identity::{Identity, SERVER_NAME, explain_refusal};
use gridshape_common::{Error, Result};
use gridshape_proto::v1::coordinator_client::CoordinatorClient;
use gridshape_proto::{KEEPALIVE_INTERVAL, KEEPALIVE_PATIENCE, LARGEST_MESSAGE, v1 as pb};
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use tokio::io::AsyncBufReadExt;
use tokio::net::TcpStream;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Status};

use super::{Inbox, Line};

/// Many round trips on any network.
const DIAL_PATIENCE: Duration = Duration::from_secs(10);
pub(super) const SEE_ITS_LOG: &str = "the coordinator's log says more";

/// Why a connection failed.
#[doc(hidden)]
pub enum Trouble {
    /// Dialling again may help.
    Passing(String),
    /// This run is over for the site, but it may join the next.
    Aborted(Error),
    /// Dialling again cannot help.
    Lasting(Error),
}

/// The way to one coordinator, as one party.
#[derive(Clone, Debug)]
pub struct Dialer {
    host: String,
    port: u16,
    tls: Arc<ClientConfig>,
    in_process: bool,
}

impl Dialer {
    /// `host` is a name or an IP address. The name is looked up anew for each connection.
    pub fn new(host: &str, port: u16, identity: &Identity) -> Result<Self> {
        Ok(Self { host: host.to_owned(), port, tls: identity.client_config()?, in_process: false })
    }

    /// For a coordinator in this process: keepalives, deadlines and news of the connection are left out.
    #[must_use]
    pub fn in_process(self) -> Self {
        Self { in_process: true, ..self }
    }

    /// Connects, once.
    pub async fn client(&self) -> Result<CoordinatorClient<Channel>> {
        self.connect().await.map(client).map_err(|trouble| self.settle(trouble))
    }

    /// Asks where the run stands, once.
    pub async fn status(&self) -> Result<pb::RunStatus> {
        let answer = self.client().await?.get_status(pb::GetStatusRequest {}).await;
        answer.map(tonic::Response::into_inner).map_err(|status| self.settle(status.into()))
    }

    pub(super) fn settle(&self, trouble: Trouble) -> Error {
        match trouble {
            Trouble::Passing(why) => self.unreachable(&why),
            Trouble::Aborted(error) | Trouble::Lasting(error) => error,
        }
    }

    pub(super) async fn connect(&self) -> std::result::Result<Channel, Trouble> {
        let patience = if self.in_process { 6 * DIAL_PATIENCE } else { DIAL_PATIENCE };
        let late = |_| Trouble::Passing(format!("no answer in {} s", patience.as_secs()));
        let mut stream =
            Some(timeout(patience, self.shake_hands()).await.map_err(late)?.map_err(|e| self.judge(&e))?);
        // The channel gets this one connection, which has its TLS already, and never makes another.
        let connector = tower::service_fn(move |_| {
            std::future::ready(
                stream.take().map(TokioIo::new).ok_or(io::Error::from(io::ErrorKind::NotConnected)),
            )
        });
        let origin = format!("https://{SERVER_NAME}").parse().expect("a constant URL");
        let mut endpoint = Endpoint::from_static("http://coordinator").origin(origin);
        if !self.in_process {
            endpoint = endpoint
                .http2_keep_alive_interval(KEEPALIVE_INTERVAL)
                .keep_alive_timeout(KEEPALIVE_PATIENCE)
                .keep_alive_while_idle(true);
        }
        let channel = endpoint.connect_with_connector(connector).await;
        channel.map_err(|error| Trouble::Passing(error.to_string()))
    }

    async fn shake_hands(&self) -> io::Result<TlsStream<TcpStream>> {
        let stream = TcpStream::connect((self.host.as_str(), self.port)).await?;
        stream.set_nodelay(true)?;
        let name = SERVER_NAME.try_into().map_err(io::Error::other)?;
        let mut stream = TlsConnector::from(self.tls.clone()).connect(name, stream).await?;
        // In TLS 1.3 only the first read tells whether our certificate was accepted.
        stream.fill_buf().await?;
        Ok(stream)
    }

    fn judge(&self, error: &io::Error) -> Trouble {
        match explain_refusal(error) {
            Some(why) => Trouble::Lasting(
                Error::failure(format!("no connection with the coordinator at {self}: {why}"))
                    .remedy("both sides need valid certificates of one authority; see `gridshape authority`"),
            ),
            None => Trouble::Passing(error.to_string()),
        }
    }
}

fn client(channel: Channel) -> CoordinatorClient<Channel> {
    CoordinatorClient::new(channel).max_decoding_message_size(LARGEST_MESSAGE)
}

impl Line for Dialer {
    async fn join(&self, messages: UnboundedReceiver<pb::FromSite>) -> std::result::Result<Inbox, Trouble> {
        let joined = client(self.connect().await?).join(UnboundedReceiverStream::new(messages)).await?;
        Ok(Box::pin(joined.into_inner()))
    }

    fn is_in_process(&self) -> bool {
        self.in_process
    }

    fn unreachable(&self, why: &str) -> Error {
        let remedy = if self.in_process {
            "allow two open files for each site (`ulimit -n`), or use --transport memory"
        } else {
            "check that it runs, and that it listens on an address that this machine can reach"
        };
        Error::failure(format!("cannot reach the coordinator at {self}: {why}")).remedy(remedy)
    }
}

impl fmt::Display for Dialer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

impl From<Status> for Trouble {
    fn from(status: Status) -> Self {
        let why = status.message();
        let remedy = match status.code() {
            _ if status.source().is_some() => return Self::Passing("the connection broke".to_owned()),
            Code::Aborted => {
                let resume = "start the coordinator and this command again, and the run resumes";
                return Self::Aborted(Error::failure(why).remedy(resume));
            }
            Code::AlreadyExists => "run one agent for each site",
            Code::PermissionDenied => "ask the coordinator's operator to add this site, or to sign a new key",
            Code::FailedPrecondition | Code::InvalidArgument | Code::OutOfRange | Code::Unimplemented => {
                "run the same release of gridshape on both sides"
            }
            _ => return Self::Passing(why.to_owned()),
        };
        Self::Lasting(Error::failure(format!("the coordinator refused this agent: {why}")).remedy(remedy))
    }
}
