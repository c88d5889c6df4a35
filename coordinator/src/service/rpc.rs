//! The gRPC methods: who may call them, and a stream's way from its `Hello` to the hub.

use std::convert::Infallible;
use std::error::Error as _;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use gridshape_common::identity::{Certificate, Role};
use gridshape_common::{Error, Result};
use gridshape_proto::v1::coordinator_server::{Coordinator, CoordinatorServer};
use gridshape_proto::v1::{self as pb, from_site, to_site};
use gridshape_proto::{DESCRIPTORS, LARGEST_MESSAGE, VERSION};
use tokio::sync::{mpsc, oneshot, watch};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::http;
use tonic::service::Routes;
use tonic::transport::server::{TcpConnectInfo, TlsConnectInfo};
use tonic::{Code, Request, Response, Status, Streaming};
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use super::metrics;
use super::run::Welcomes;
use super::seat::{Link, Outbox};

/// How long a new stream may take over its `Hello`, and again over its `Consent`.
const GREETING_PATIENCE: Duration = Duration::from_secs(30);

type Answered<T> = std::result::Result<T, Status>;

/// News from a stream's task.
pub struct Event {
    pub site: usize,
    pub stream: u64,
    pub what: Happening,
}

pub enum Happening {
    TurnedAway(String),
    Joined(Box<(Link, Greeting)>),
    Said(pb::FromSite),
    Ended(Status),
}

/// What the connections' tasks share.
#[derive(Clone)]
pub struct Desk {
    pub(super) welcomes: Arc<Welcomes>,
    pub events: mpsc::Sender<Event>,
    pub status: watch::Receiver<pb::RunStatus>,
    pub streams: Arc<AtomicU64>,
}

impl Desk {
    pub fn sites(&self) -> usize {
        self.welcomes.shared.sites.len()
    }

    /// The service, with health, reflection and metrics. Call it from within a runtime.
    pub fn routes(self) -> Result<Routes> {
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let unreflected = |error| Error::failure(format!("cannot describe the service: {error}"));
        let (health, status) = (HealthReporter::new(), self.status.clone());
        let mut routes = Routes::new(CoordinatorServer::new(self).max_decoding_message_size(LARGEST_MESSAGE))
            .add_service(HealthServer::new(HealthService::from_health_reporter(health.clone())))
            .add_service(reflection().build_v1().map_err(unreflected)?)
            .add_service(reflection().build_v1alpha().map_err(unreflected)?);
        tokio::spawn(async move {
            health.set_service_status(pb::coordinator_server::SERVICE_NAME, ServingStatus::Serving).await;
        });
        let scrape = tower::service_fn(move |request: http::Request<_>| {
            std::future::ready(Ok::<_, Infallible>(scrape(request.extensions(), &status.borrow())))
        });
        let router = routes.axum_router_mut();
        *router = std::mem::take(router).route_service("/metrics", scrape);
        Ok(routes)
    }

    /// Takes a stream through `Hello`, `Welcome` and `Consent`, then passes on all that it brings.
    async fn attend(
        self,
        site: usize,
        certificate: Certificate,
        mut inbox: Streaming<pb::FromSite>,
        outbox: Outbox,
    ) {
        let stream = self.streams.fetch_add(1, Ordering::Relaxed);
        let report = |what| self.events.send(Event { site, stream, what });
        let greeting = match self.greet(site, &mut inbox, &outbox).await {
            Ok(greeting) => greeting,
            Err(refusal) => {
                let why = refusal.message().to_owned();
                let _ = outbox.send(Err(refusal));
                let _ = report(Happening::TurnedAway(why)).await;
                return;
            }
        };
        let (attended, mut dismissed) = oneshot::channel();
        let link = Link { stream, certificate, outbox, _attended: attended };
        let mut what = Happening::Joined(Box::new((link, greeting)));
        while !matches!(what, Happening::Ended(_)) {
            if report(what).await.is_err() {
                return;
            }
            what = tokio::select! {
                message = receive(&mut inbox) => message.map_or_else(Happening::Ended, Happening::Said),
                _ = &mut dismissed => return,
            };
        }
        let _ = report(what).await;
    }

    async fn greet(
        &self,
        site: usize,
        inbox: &mut Streaming<pb::FromSite>,
        outbox: &Outbox,
    ) -> Answered<Greeting> {
        let mut next = async || {
            let late = |_| Status::unavailable("it connected and then said nothing");
            tokio::time::timeout(GREETING_PATIENCE, receive(inbox)).await.map_err(late)?
        };
        let hello = next().await?;
        check_hello(&hello, &self.welcomes.shared.sites[site])?;
        let body = to_site::Body::Welcome(self.welcomes.of(site));
        let welcome = pb::ToSite { sequence: 0, body: Some(body) };
        let _ = outbox.send(Ok(welcome.clone()));
        let consent = next().await?;
        match &consent.body {
            Some(from_site::Body::Consent(_)) => Ok(Greeting { hello, welcome, consent }),
            Some(from_site::Body::Refusal(refusal)) => Err(given_up(refusal)),
            _ => Err(Status::invalid_argument("it sent a malformed reply to the welcome")),
        }
    }
}

/// The messages with which a stream began.
pub struct Greeting {
    pub hello: pb::FromSite,
    pub welcome: pb::ToSite,
    pub consent: pb::FromSite,
}

#[tonic::async_trait]
impl Coordinator for Desk {
    type JoinStream = UnboundedReceiverStream<Answered<pb::ToSite>>;

    async fn join(&self, request: Request<Streaming<pb::FromSite>>) -> Answered<Response<Self::JoinStream>> {
        let certificate = caller(request.extensions())?;
        let named = |name: &String| matches!(certificate.role(), Role::Site(own) if own == name);
        let Some(site) = self.welcomes.shared.sites.iter().position(named) else {
            let why = format!("{} is not among the sites of this study", certificate.role());
            tracing::warn!("refused a connection: {why}");
            return Err(Status::permission_denied(why));
        };
        let (outbox, sent) = mpsc::unbounded_channel();
        tokio::spawn(self.clone().attend(site, certificate, request.into_inner(), outbox));
        Ok(Response::new(sent.into()))
    }

    async fn get_status(&self, request: Request<pb::GetStatusRequest>) -> Answered<Response<pb::RunStatus>> {
        let mut status = self.status.borrow().clone();
        if !observes(&caller(request.extensions())?) {
            status.latest = None;
            for site in &mut status.sites {
                let pb::SiteStatus { name, connected, held, .. } = std::mem::take(site);
                *site = pb::SiteStatus { name, connected, held, ..Default::default() };
            }
        }
        Ok(Response::new(status))
    }
}

fn caller(extensions: &http::Extensions) -> Answered<Certificate> {
    let chain = extensions.get::<TlsConnectInfo<TcpConnectInfo>>().and_then(TlsConnectInfo::peer_certs);
    let certificate = chain.and_then(|chain| Certificate::from_der(chain.first()?).ok());
    certificate.ok_or_else(|| Status::unauthenticated("the connection has no certificate"))
}

fn observes(certificate: &Certificate) -> bool {
    matches!(certificate.role(), Role::Observer | Role::Coordinator)
}

fn scrape(extensions: &http::Extensions, status: &pb::RunStatus) -> http::Response<String> {
    let allowed = caller(extensions).is_ok_and(|certificate| observes(&certificate));
    let text = if allowed { metrics::render(status) } else { "metrics are for observers\n".to_owned() };
    let mut response = http::Response::new(text);
    *response.status_mut() = if allowed { http::StatusCode::OK } else { http::StatusCode::FORBIDDEN };
    response
        .headers_mut()
        .insert(http::header::CONTENT_TYPE, http::HeaderValue::from_static(metrics::MEDIA_TYPE));
    response
}

fn check_hello(message: &pb::FromSite, name: &str) -> Answered<()> {
    match &message.body {
        Some(from_site::Body::Hello(hello)) if hello.protocol != VERSION => Err(Status::failed_precondition(
            format!("it speaks protocol version {}, and the coordinator {VERSION}", hello.protocol),
        )),
        Some(from_site::Body::Hello(hello)) if hello.site != name => Err(Status::permission_denied(format!(
            "the certificate of site {name:?} was used under the name {:?}",
            excerpt(&hello.site)
        ))),
        Some(from_site::Body::Hello(_)) => Ok(()),
        _ => Err(Status::invalid_argument("it sent a malformed first message")),
    }
}

/// The next message, or why there is none.
async fn receive(inbox: &mut Streaming<pb::FromSite>) -> Answered<pb::FromSite> {
    match inbox.message().await {
        Ok(Some(message)) => Ok(message),
        Ok(None) => Err(Status::unavailable("it closed the connection")),
        Err(error) if error.source().is_some() => Err(Status::unavailable("its connection broke")),
        Err(error) if error.code() == Code::OutOfRange => {
            Err(Status::invalid_argument(format!("it sent a message of over {} MiB", LARGEST_MESSAGE >> 20)))
        }
        Err(error) => {
            Err(Status::invalid_argument(format!("it sent a malformed message ({})", error.message())))
        }
    }
}

/// How the stream of a site that gives up ends.
pub fn given_up(refusal: &pb::Refusal) -> Status {
    Status::aborted(format!("it gave up: {}", excerpt(&refusal.reason)))
}

/// A peer's text, made short and harmless enough for a line of the log.
fn excerpt(text: &str) -> String {
    const LONGEST: usize = 300;
    text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
