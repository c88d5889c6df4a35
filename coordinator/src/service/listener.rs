//! Accepting connections: each TLS handshake in a task of its own, so that a silent one blocks nobody.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gridshape_common::identity::{Certificate, Identity, Trust, explain_refusal};
use gridshape_common::{Error, Result};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc::{self, UnboundedSender};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Server;

use super::connections::{self, Connections, Guarded};
use super::office::Office;
use super::{Service, rpc};

/// Enough for every agent of a large study to dial at once.
const BACKLOG: u32 = 4096;
/// Past so many handshakes the oldest is dropped. The largest study's sites fit, with room for strangers.
const MOST_HANDSHAKES: usize = 4096;
/// The calls that one connection may have under way. An agent needs one.
const MOST_STREAMS: u32 = 16;
/// How often the open connections are held against the removed certificates.
const SWEEP_INTERVAL: Duration = Duration::from_millis(100);
/// Many round trips on any network.
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(20);
/// A pause when the system refuses to accept, as when it is out of files.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

type Door = UnboundedSender<io::Result<Guarded>>;

/// A bound port that speaks mutual TLS only.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: TlsAcceptor,
    trust: Trust,
    connections: Arc<Connections>,
}

impl Listener {
    /// Binds `address`, from within a runtime. The list at `removed` is followed as it changes.
    pub fn bind(address: SocketAddr, identity: &Identity, removed: Option<&Path>) -> Result<Self> {
        let mut config = Arc::unwrap_or_clone(identity.server_config(removed)?);
        config.alpn_protocols.push(b"http/1.1".to_vec());
        let (address, socket) = listen(address).map_err(|error| {
            Error::failure(format!("cannot listen on {address}: {error}"))
                .remedy("stop what uses that port, or give --listen another address of this machine")
        })?;
        let (trust, connections) = (identity.trust().clone(), Arc::new(Connections::new(removed)));
        Ok(Self { socket, address, tls: Arc::new(config).into(), trust, connections })
    }

    /// The address that was bound, with the port that the system chose for port 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(super) fn trust(&self) -> &Trust {
        &self.trust
    }

    /// Serves the `office`, and the queue of any `service`, until the tasks are dropped.
    ///
    /// HTTP/1.1, for metrics, has a server of its own. The one for HTTP/2 then speaks first, which tells an
    /// agent that its certificate was accepted.
    pub(super) fn spawn(
        self,
        office: Arc<Office>,
        service: Option<Service>,
        keepalive: bool,
    ) -> Result<JoinSet<()>> {
        let (routes, mut tasks) = (rpc::routes(office, service)?, JoinSet::new());
        let doors = [false, true].map(|http1| {
            let (door, arrivals) = mpsc::unbounded_channel();
            let server = Server::builder()
                .accept_http1(http1)
                .max_concurrent_streams(MOST_STREAMS)
                .http2_keepalive_interval(keepalive.then_some(gridshape_proto::KEEPALIVE_INTERVAL))
                .http2_keepalive_timeout(Some(gridshape_proto::KEEPALIVE_PATIENCE))
                .add_routes(routes.clone());
            tasks.spawn(async move {
                if let Err(error) = server.serve_with_incoming(UnboundedReceiverStream::new(arrivals)).await {
                    tracing::error!("the server has stopped: {error}");
                }
            });
            door
        });
        let connections = self.connections.clone();
        tasks.spawn(async move {
            loop {
                sleep(SWEEP_INTERVAL).await;
                connections.sweep(Instant::now());
            }
        });
        tasks.spawn(self.accept(doors));
        Ok(tasks)
    }

    /// Strangers give way first, and then idle connections, so that neither can use up the open files.
    async fn accept(self, doors: [Door; 2]) {
        let (mut handshakes, room) = (VecDeque::<JoinHandle<_>>::new(), connections::room());
        loop {
            let Ok((stream, from)) = self.socket.accept().await else {
                sleep(ACCEPT_PAUSE).await;
                continue;
            };
            handshakes.retain(|task| !task.is_finished());
            if handshakes.len() >= MOST_HANDSHAKES || handshakes.len() + self.connections.count() >= room {
                match handshakes.pop_front() {
                    // Its file is closed only once the task has ended.
                    Some(oldest) => {
                        oldest.abort();
                        let _ = oldest.await;
                    }
                    None if self.connections.shed() => tokio::task::yield_now().await,
                    None => continue,
                }
            }
            let handshake =
                shake_hands(self.tls.clone(), stream, from, self.connections.clone(), doors.clone());
            handshakes.push_back(tokio::spawn(timeout(HANDSHAKE_PATIENCE, handshake)));
        }
    }
}

fn listen(address: SocketAddr) -> io::Result<(SocketAddr, TcpListener)> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // A restarted coordinator must get its port back at once. On Windows the option means something else.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    Ok((socket.local_addr()?, socket.listen(BACKLOG)?))
}

async fn shake_hands(
    tls: TlsAcceptor,
    stream: TcpStream,
    from: SocketAddr,
    connections: Arc<Connections>,
    doors: [Door; 2],
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    match tls.accept(stream).into_fallible().await {
        Ok(stream) => {
            let session = stream.get_ref().1;
            let http1 = session.alpn_protocol() != Some(b"h2");
            let leaf =
                session.peer_certificates().and_then(<[_]>::first).ok_or(io::ErrorKind::InvalidData)?;
            let certificate = Certificate::from_der(leaf).map_err(io::Error::other)?;
            let admitted = doors[usize::from(http1)].send(Ok(connections.admit(stream, certificate)));
            admitted.map_err(|_| io::ErrorKind::NotConnected.into())
        }
        Err((error, mut stream)) => {
            match explain_refusal(&error) {
                Some(why) => tracing::warn!(%from, "refused a connection: {why}"),
                None if error.kind() == io::ErrorKind::InvalidData => {
                    tracing::warn!(%from, "refused a connection: {error}");
                }
                None => tracing::debug!(%from, "a handshake broke off: {error}"),
            }
            // Closing with bytes unread would reset the connection, and the client might miss the alert.
            tokio::io::AsyncWriteExt::shutdown(&mut stream).await?;
            tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.map(drop)
        }
    }
}
