//! Accepting connections: each TLS handshake in a task of its own, so that a silent one blocks nobody.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use gridshape_common::identity::{Identity, explain_refusal};
use gridshape_common::{Error, Result};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc::{self, UnboundedSender};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Server;

use super::rpc::Desk;

/// Enough for every agent of a large study to dial at once.
const BACKLOG: u32 = 4096;
/// Handshakes beyond one for each site. Past that the oldest is dropped, so strangers cannot use up the files.
const SPARE_HANDSHAKES: usize = 256;
/// Many round trips on any network.
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(20);
/// A pause when the system refuses to accept, as when it is out of files.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

type Door = UnboundedSender<io::Result<TlsStream<TcpStream>>>;

/// A bound port that speaks mutual TLS only.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: TlsAcceptor,
    removed: Option<PathBuf>,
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
        Ok(Self { socket, address, tls: Arc::new(config).into(), removed: removed.map(Path::to_owned) })
    }

    /// The address that was bound, with the port that the system chose for port 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(super) fn removed(&self) -> Option<PathBuf> {
        self.removed.clone()
    }

    /// Serves `desk` until the tasks are dropped.
    ///
    /// HTTP/1.1, for metrics, has a server of its own. The one for HTTP/2 then speaks first, which tells an
    /// agent that its certificate was accepted.
    pub(super) fn spawn(self, desk: Desk, keepalive: bool) -> Result<JoinSet<()>> {
        let most_handshakes = SPARE_HANDSHAKES + desk.sites();
        let (routes, mut tasks) = (desk.routes()?, JoinSet::new());
        let doors = [false, true].map(|http1| {
            let (door, arrivals) = mpsc::unbounded_channel();
            let server = Server::builder()
                .accept_http1(http1)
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
        tasks.spawn(self.accept(doors, most_handshakes));
        Ok(tasks)
    }

    async fn accept(self, doors: [Door; 2], most_handshakes: usize) {
        let mut handshakes: VecDeque<JoinHandle<_>> = VecDeque::new();
        loop {
            let Ok((stream, from)) = self.socket.accept().await else {
                sleep(ACCEPT_PAUSE).await;
                continue;
            };
            handshakes.retain(|task| !task.is_finished());
            if handshakes.len() >= most_handshakes {
                handshakes.pop_front().inspect(|oldest| oldest.abort());
            }
            let handshake = shake_hands(self.tls.clone(), stream, from, doors.clone());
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
    doors: [Door; 2],
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    match tls.accept(stream).into_fallible().await {
        Ok(stream) => {
            let http1 = stream.get_ref().1.alpn_protocol() != Some(b"h2");
            doors[usize::from(http1)].send(Ok(stream)).map_err(io::Error::other)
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
