//! The connections that have shown a certificate: how many there may be, and when one is cut.

use std::io;
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use gridshape_common::identity::{Certificate, Removed, Role};
use gridshape_common::{Error, Result};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio_rustls::server::TlsStream;
use tonic::Status;
use tonic::codegen::http;
use tonic::transport::server::Connected;

use super::office::lock;
use super::visit::Answered;

/// Open files that no connection may take: checkpoints, results, logs and the runtime's own.
const RESERVED_FILES: usize = 32;
/// Beside one for each site, a run needs these few for observers and for sites that dial again.
const SPARE_FILES: usize = 16;
/// Enough for the largest study, with every site dialling anew before its old connection is gone.
const WANTED_FILES: u64 = 16_384;
/// A site needs one connection. Scripts and dashboards share the other certificates.
const MOST_OF_A_SITE: usize = 4;
const MOST_OF_ANOTHER: usize = 32;
/// A connection with no call for so long is closed.
const IDLE_PATIENCE: Duration = Duration::from_secs(60);

/// How many connections there may be, after raising the limit of open files as far as is allowed.
pub fn room() -> usize {
    let limit = rlimit::increase_nofile_limit(WANTED_FILES).unwrap_or(WANTED_FILES).min(WANTED_FILES);
    (limit as usize).saturating_sub(RESERVED_FILES)
}

pub fn room_for_sites() -> usize {
    room().saturating_sub(SPARE_FILES)
}

/// Refuses so many `sites` if the limit of open files cannot be raised to hold them.
pub fn make_room(sites: usize, in_process: bool) -> Result<()> {
    let wanted = if in_process { 2 * sites } else { sites };
    if wanted <= room_for_sites() {
        return Ok(());
    }
    let (needed, limit) = (wanted + SPARE_FILES + RESERVED_FILES, room() + RESERVED_FILES);
    let or_else = if in_process { ", or use --transport memory" } else { "" };
    Err(Error::failure(format!("{sites} sites need {needed} open files, and this process may have {limit}"))
        .remedy(format!("raise the hard limit, with `ulimit -n` or systemd's LimitNOFILE{or_else}")))
}

/// Who is at the other end of a connection, and whether it is in use.
pub struct Peer {
    certificate: Certificate,
    removed: Option<PathBuf>,
    calls: AtomicUsize,
    used: Mutex<Instant>,
}

impl Peer {
    /// Since when it has had no call under way.
    fn idle_since(&self) -> Option<Instant> {
        (self.calls.load(Ordering::Relaxed) == 0).then(|| *lock(&self.used))
    }
}

/// A call that is under way, which keeps its connection from counting as idle.
pub struct Caller(Arc<Peer>);

impl Caller {
    /// A connection outlasts the check at its handshake, so each call is checked again.
    pub fn of(extensions: &http::Extensions) -> Answered<Self> {
        let peer = extensions.get::<Arc<Peer>>();
        let peer = peer.ok_or_else(|| Status::unauthenticated("the connection has no certificate"))?;
        match peer.removed.as_deref().map(Removed::read) {
            Some(Err(_)) => Err(Status::unavailable("the list of removed certificates cannot be read")),
            Some(Ok(removed)) if removed.contains(&peer.certificate) => {
                Err(Status::permission_denied("its certificate was removed"))
            }
            _ => {
                peer.calls.fetch_add(1, Ordering::Relaxed);
                Ok(Self(peer.clone()))
            }
        }
    }

    pub fn certificate(&self) -> &Certificate {
        &self.0.certificate
    }
}

impl Drop for Caller {
    fn drop(&mut self) {
        *lock(&self.0.used) = Instant::now();
        self.0.calls.fetch_sub(1, Ordering::Relaxed);
    }
}

/// The open connections, the oldest first. Dropping a sender cuts its connection.
pub struct Connections {
    open: Mutex<Vec<(Arc<Peer>, oneshot::Sender<()>)>>,
    removed: Option<PathBuf>,
}

impl Connections {
    pub fn new(removed: Option<&Path>) -> Self {
        Self { open: Mutex::default(), removed: removed.map(Path::to_owned) }
    }

    pub fn count(&self) -> usize {
        let mut open = lock(&self.open);
        open.retain(|(_, line)| !line.is_closed());
        open.len()
    }

    /// Takes in a connection. If its certificate has too many, the longest idle one goes, or else the oldest.
    pub fn admit<S>(&self, stream: S, certificate: Certificate) -> Guarded<S> {
        let most = if matches!(certificate.role(), Role::Site(_)) { MOST_OF_A_SITE } else { MOST_OF_ANOTHER };
        let mut open = lock(&self.open);
        open.retain(|(_, line)| !line.is_closed());
        let own = || (0..open.len()).filter(|&k| open[k].0.certificate.serial() == certificate.serial());
        let rank = |&k: &usize| open[k].0.idle_since().map_or((1, None), |since| (0, Some(since)));
        if let Some(spare) = own().min_by_key(rank).filter(|_| own().count() >= most) {
            open.remove(spare);
        }
        let (removed, used) = (self.removed.clone(), Mutex::new(Instant::now()));
        let (peer, (line, cut)) =
            (Arc::new(Peer { certificate, removed, calls: 0.into(), used }), oneshot::channel());
        open.push((peer.clone(), line));
        Guarded { stream, peer, cut: Some(cut) }
    }

    /// Cuts the connection that has been idle for longest, and says whether there was one.
    pub fn shed(&self) -> bool {
        let mut open = lock(&self.open);
        let idle = open.iter().enumerate().filter_map(|(k, (peer, _))| Some((peer.idle_since()?, k))).min();
        idle.map(|(_, k)| open.remove(k)).is_some()
    }

    /// Cuts those that are idle, and those whose certificate was removed or has expired.
    /// While the list is unreadable nobody gets in, and those who are in may stay.
    pub fn sweep(&self, now: Instant) {
        let removed = self.removed.as_deref().and_then(|path| Removed::read(path).ok()).unwrap_or_default();
        lock(&self.open).retain(|(peer, line)| {
            let certificate = &peer.certificate;
            let void = match certificate.validity().days_left() {
                _ if removed.contains(certificate) => Some("was removed"),
                ..0 => Some("has expired"),
                _ => None,
            };
            if let Some(why) = void {
                tracing::warn!("cut a connection: the certificate of {} {why}", certificate.role());
            }
            let idle = peer.idle_since().is_some_and(|since| now.duration_since(since) >= IDLE_PATIENCE);
            void.is_none() && !idle && !line.is_closed()
        });
    }
}

/// A connection that fails in both directions once it is cut.
pub struct Guarded<S = TlsStream<TcpStream>> {
    stream: S,
    peer: Arc<Peer>,
    cut: Option<oneshot::Receiver<()>>,
}

impl<S: Unpin> Guarded<S> {
    fn pass<T>(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        work: impl FnOnce(Pin<&mut S>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let this = self.get_mut();
        if this.cut.as_mut().is_some_and(|cut| Pin::new(cut).poll(context).is_pending()) {
            return work(Pin::new(&mut this.stream), context);
        }
        this.cut = None;
        Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()))
    }
}

impl<S> Connected for Guarded<S> {
    type ConnectInfo = Arc<Peer>;

    fn connect_info(&self) -> Arc<Peer> {
        self.peer.clone()
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Guarded<S> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.pass(cx, |stream, cx| stream.poll_read(cx, buffer))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Guarded<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.pass(cx, |stream, cx| stream.poll_write(cx, bytes))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.pass(cx, |stream, cx| stream.poll_write_vectored(cx, slices))
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.pass(cx, |stream, cx| stream.poll_flush(cx))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.pass(cx, |stream, cx| stream.poll_shutdown(cx))
    }
}

#[cfg(test)]
mod tests {
    use gridshape_common::identity::Authority;
    use tokio::sync::oneshot::error::TryRecvError;

    use super::*;

    fn is_cut(connection: &mut Guarded<()>) -> bool {
        connection.cut.as_mut().unwrap().try_recv() == Err(TryRecvError::Closed)
    }

    #[test]
    fn idle_and_surplus_connections_go_and_one_in_use_stays() {
        let site = Authority::generate().unwrap().issue(Role::Site("north".into())).unwrap();
        let connections = Connections::new(None);
        let mut all = vec![connections.admit((), site.certificate().clone())];
        let mut extensions = http::Extensions::new();
        extensions.insert(all[0].connect_info());
        let call = Caller::of(&extensions).unwrap();
        all.extend((0..MOST_OF_A_SITE).map(|_| connections.admit((), site.certificate().clone())));

        connections.sweep(Instant::now());
        assert_eq!(all.iter_mut().map(is_cut).collect::<Vec<_>>(), [false, true, false, false, false]);
        connections.sweep(Instant::now() + IDLE_PATIENCE);
        assert_eq!(all.iter_mut().map(is_cut).collect::<Vec<_>>(), [false, true, true, true, true]);
        drop(call);
        connections.sweep(Instant::now() + IDLE_PATIENCE);
        assert!(is_cut(&mut all[0]));
    }
}
