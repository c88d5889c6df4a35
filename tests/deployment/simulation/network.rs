//! Streams between an agent and the coordinator. As with TCP, messages keep their order, but may be late or cut off.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use gridshape_agent::client::{Inbox, Line, Trouble};
use gridshape_common::Error;
use gridshape_proto::v1 as pb;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::time::sleep;
use tokio_stream::wrappers::UnboundedReceiverStream;

use super::disk::Life;

/// How long a keepalive takes to notice a dead peer.
const KEEPALIVE: Duration = Duration::from_secs(15);

/// The way to the coordinator of one process of an agent.
pub struct Wire(pub Arc<Life>);

impl Line for Wire {
    async fn join(&self, messages: UnboundedReceiver<pb::FromSite>) -> Result<Inbox, Trouble> {
        let (agent, world) = (&self.0, &self.0.world);
        let reachable = world.coordinator().filter(|_| !agent.is_dead() && !world.is_cut_off(agent.party));
        let (service, coordinator) = reachable.ok_or_else(|| Trouble::Passing("no answer".into()))?;
        let ((up, heard), (outbox, said), (down, inbox)) =
            (mpsc::unbounded_channel(), mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let certificate = world.identity(agent.party).certificate().clone();
        tokio::spawn(async move {
            service.attend(certificate, UnboundedReceiverStream::new(heard), outbox).await
        });
        tokio::spawn(carry(messages, up, Ok, agent.party, [agent.clone(), coordinator.clone()]));
        tokio::spawn(carry(said, down, |message| message, agent.party, [coordinator, agent.clone()]));
        Ok(Box::pin(UnboundedReceiverStream::new(inbox)))
    }

    fn is_in_process(&self) -> bool {
        true
    }

    fn jitter(&self) -> f64 {
        self.0.world.between(0.5, 1.0)
    }

    fn unreachable(&self, why: &str) -> Error {
        Error::failure(why)
    }
}

impl fmt::Display for Wire {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the simulated coordinator")
    }
}

/// One direction of a stream. Each end learns of a break in its own time, so one may dial again before the other knows.
async fn carry<T, U>(
    mut from: UnboundedReceiver<T>,
    to: UnboundedSender<U>,
    wrap: fn(T) -> U,
    site: usize,
    [sender, receiver]: [Arc<Life>; 2],
) {
    let world = &sender.world;
    loop {
        let next = tokio::time::timeout(Duration::from_secs(1), from.recv()).await;
        if sender.is_dead() || receiver.is_dead() || to.is_closed() {
            break;
        }
        let message = match next {
            Ok(Some(message)) => message,
            Ok(None) => return,
            Err(_) if world.is_cut_off(site) => break,
            Err(_) => continue,
        };
        if world.chance(world.climate.delay) {
            sleep(Duration::from_secs_f64(world.between(0.0, 4.0).powi(2))).await;
        }
        sleep(Duration::from_secs_f64(world.between(0.0, 0.05))).await;
        if world.is_cut_off(site) || world.chance(world.climate.reset) {
            world.note(format_args!("cut {site}"));
            break;
        }
        if receiver.is_dead() || to.send(wrap(message)).is_err() {
            break;
        }
    }
    sleep(KEEPALIVE.mul_f64(world.between(0.0, 1.0).powi(4))).await;
}
