//! A stand-in for a site, whose messages a test writes.

use gridshape_agent::client::Dialer;
use gridshape_common::identity::Identity;
use gridshape_common::masks::Exchange;
use gridshape_proto::v1::coordinator_client::CoordinatorClient;
use gridshape_proto::v1::from_site::Body;
use gridshape_proto::v1::{self as pb, to_site};
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

use super::rig::{Rig, SMALL};
use crate::process::{Party, all_exit};

pub struct Puppet {
    outbox: mpsc::UnboundedSender<pb::FromSite>,
    inbox: Streaming<pb::ToSite>,
    runtime: Runtime,
    pub welcome: pb::Welcome,
    pub epoch: pb::Epoch,
}

/// One connection with the certificate in `folder`.
pub fn connect(rig: &Rig, folder: &str) -> (Runtime, CoordinatorClient<Channel>) {
    let dialer = Dialer::new("127.0.0.1", rig.port, &Identity::read(&rig.path(folder)).unwrap()).unwrap();
    let runtime = Runtime::new().unwrap();
    let client = runtime.block_on(dialer.client()).unwrap();
    (runtime, client)
}

impl Puppet {
    pub fn dial(rig: &Rig, folder: &str) -> Result<Self, Status> {
        let ((runtime, mut client), (outbox, sent)) = (connect(rig, folder), mpsc::unbounded_channel());
        let inbox = runtime.block_on(client.join(UnboundedReceiverStream::new(sent)))?.into_inner();
        Ok(Self { outbox, inbox, runtime, welcome: Default::default(), epoch: Default::default() })
    }

    /// In the seat of "west", and asked for its key.
    pub fn seated(rig: &Rig) -> (Self, u64) {
        let mut puppet = Self::dial(rig, "run/sites/west").unwrap();
        let greeting = puppet.say(0, hello(1, "west")).unwrap();
        let request = puppet.say(0, Body::Consent(pb::Consent::default())).unwrap();
        let (Some(to_site::Body::Welcome(welcome)), Some(to_site::Body::Epoch(epoch))) =
            (greeting.body, request.body)
        else {
            panic!("it was not seated")
        };
        (Self { welcome, epoch, ..puppet }, request.sequence)
    }

    /// A sound key of "west" for the present epoch.
    pub fn exchange(&self, rig: &Rig) -> (Exchange, pb::SignedKey) {
        let (identity, roster) =
            (Identity::read(&rig.path("run/sites/west")).unwrap(), ["north", "south", "east", "west"]);
        let (mut exchange, mut key) =
            Exchange::begin(&identity, self.epoch.id, Default::default(), &roster, 3).unwrap();
        exchange.offer_binding(&identity, &mut key).unwrap();
        (exchange, key)
    }

    pub fn say(&mut self, sequence: u64, body: Body) -> Result<pb::ToSite, Status> {
        self.outbox.send(pb::FromSite { sequence, body: Some(body) }).unwrap();
        self.hear()
    }

    pub fn hear(&mut self) -> Result<pb::ToSite, Status> {
        self.runtime.block_on(self.inbox.message()).map(Option::unwrap)
    }
}

pub fn ready(key: pb::SignedKey) -> Body {
    Body::Ready(pb::Ready { checkpoint_lost: false, key: Some(key) })
}

pub fn hello(protocol: u32, site: &str) -> Body {
    Body::Hello(pb::Hello { protocol, site: site.to_owned(), revision: 1 })
}

pub fn answer(bytes: usize) -> Body {
    Body::Answer(pb::Answer { sums: vec![0; bytes], ..Default::default() })
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T, Status>, code: Code, text: &str) {
    let status = outcome.err().expect("it was accepted");
    assert!(status.code() == code && status.message().contains(text), "{status:?}");
}

/// A run that waits for "west".
pub fn waiting() -> (Rig, Party, Vec<Party>) {
    let rig = Rig::new(SMALL, "masked");
    let mut coordinator = rig.coordinator("");
    coordinator.await_log("listening");
    let agents = ["north", "south", "east"].map(|site| rig.agent(site)).into();
    (rig, coordinator, agents)
}

/// Starts "west", and returns the coordinator's log once all have the right settings.
pub fn unharmed(rig: &Rig, mut coordinator: Party, mut agents: Vec<Party>) -> crate::support::Ran {
    agents.push(rig.agent("west"));
    all_exit(&mut agents, 0);
    rig.assert_settings(&rig.solved(""));
    coordinator.exits(0)
}
