//! The gRPC methods of a run, and who may call them.

use std::convert::Infallible;
use std::sync::Arc;

use gridshape_common::identity::Role;
use gridshape_common::{Error, Result};
use gridshape_proto::v1::coordinator_server::{Coordinator, CoordinatorServer};
use gridshape_proto::v1::runs_server::RunsServer;
use gridshape_proto::{DESCRIPTORS, LARGEST_MESSAGE, v1 as pb};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::http;
use tonic::service::Routes;
use tonic::{Request, Response, Streaming};
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use super::connections::Caller;
use super::office::Office;
use super::runs_rpc::Counter;
use super::visit::{self, Answered};
use super::{Service, metrics};

struct Desk(Arc<Office>);

/// The services, with health, reflection and metrics. Call it from within a runtime.
pub fn routes(office: Arc<Office>, service: Option<Service>) -> Result<Routes> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let unreflected = |error| Error::failure(format!("cannot describe the service: {error}"));
    let (health, runs) = (HealthReporter::new(), service.is_some().then_some(pb::runs_server::SERVICE_NAME));
    let desk = CoordinatorServer::new(Desk(office.clone())).max_decoding_message_size(LARGEST_MESSAGE);
    let mut routes = Routes::new(desk)
        .add_service(RunsServer::new(Counter::new(service)).max_decoding_message_size(LARGEST_MESSAGE))
        .add_service(HealthServer::new(HealthService::from_health_reporter(health.clone())))
        .add_service(reflection().build_v1().map_err(unreflected)?)
        .add_service(reflection().build_v1alpha().map_err(unreflected)?);
    tokio::spawn(async move {
        for name in [pb::coordinator_server::SERVICE_NAME].into_iter().chain(runs) {
            health.set_service_status(name, ServingStatus::Serving).await;
        }
    });
    let scrape = tower::service_fn(move |request: http::Request<_>| {
        std::future::ready(Ok::<_, Infallible>(scrape(request.extensions(), &office)))
    });
    let router = routes.axum_router_mut();
    *router = std::mem::take(router).route_service("/metrics", scrape);
    Ok(routes)
}

#[tonic::async_trait]
impl Coordinator for Desk {
    type JoinStream = UnboundedReceiverStream<Answered<pb::ToSite>>;

    async fn join(&self, request: Request<Streaming<pb::FromSite>>) -> Answered<Response<Self::JoinStream>> {
        let (caller, office) = (Caller::of(request.extensions())?, self.0.clone());
        let site = visit::admit(&office, caller.certificate())?;
        let (outbox, sent) = mpsc::unbounded_channel();
        tokio::spawn(async move {
            visit::attend(&office, &site, caller.certificate().clone(), request.into_inner(), outbox).await;
        });
        Ok(Response::new(sent.into()))
    }

    async fn get_status(&self, request: Request<pb::GetStatusRequest>) -> Answered<Response<pb::RunStatus>> {
        let (caller, mut status) = (Caller::of(request.extensions())?, self.0.status());
        if !observes(&caller) {
            (status.latest, status.trouble) = (None, String::new());
            for site in &mut status.sites {
                let pb::SiteStatus { name, connected, held, .. } = std::mem::take(site);
                *site = pb::SiteStatus { name, connected, held, ..Default::default() };
            }
        }
        Ok(Response::new(status))
    }
}

pub fn observes(caller: &Caller) -> bool {
    matches!(caller.certificate().role(), Role::Observer | Role::Coordinator | Role::Submitter)
}

fn scrape(extensions: &http::Extensions, office: &Office) -> http::Response<String> {
    let allowed = Caller::of(extensions).is_ok_and(|caller| observes(&caller));
    let text =
        if allowed { metrics::render(&office.status()) } else { "metrics are for observers\n".to_owned() };
    let mut response = http::Response::new(text);
    *response.status_mut() = if allowed { http::StatusCode::OK } else { http::StatusCode::FORBIDDEN };
    response
        .headers_mut()
        .insert(http::header::CONTENT_TYPE, http::HeaderValue::from_static(metrics::MEDIA_TYPE));
    response
}
