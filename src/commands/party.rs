//! What the commands of a deployed coordinator and agent share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use gridshape_agent::client::Dialer;
use gridshape_common::store::Store;
use gridshape_common::{Error, Result};
use gridshape_deploy::{ObserverFolder, address::Url};
use tokio::runtime::{Builder, Runtime};

#[derive(clap::Args)]
pub struct State {
    /// Write the checkpoint and the result here, not into the party's own folder
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Discard the checkpoint of any earlier run. The settings in force stay
    #[arg(long)]
    fresh: bool,
}

impl State {
    pub fn open(&self, folder: &Path) -> Result<Store> {
        let store = Store::open(self.state.as_deref().unwrap_or(folder))?;
        if self.fresh {
            store.forget()?;
        }
        Ok(store)
    }
}

/// The way to the coordinator for whoever has this `folder`, at `url` if that is given.
pub fn dialer(folder: &Path, url: Option<Url>) -> Result<Dialer> {
    let folder = ObserverFolder::read(folder)?;
    let url = url.unwrap_or(folder.coordinator);
    Dialer::new(&url.host, url.port, &folder.identity)
}

/// A length of time, for clap.
pub fn seconds(text: &str) -> std::result::Result<Duration, String> {
    let seconds = text.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or_else(|| "give a number of seconds, zero or more".to_owned())
}

/// Runs `work` on this thread, which it may block, while other threads look after the connections.
pub fn block_on<T>(threads: usize, work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = runtime(Builder::new_multi_thread().worker_threads(threads))?;
    let result = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// A flag that Ctrl-C or SIGTERM sets from now on. A second signal ends the process at once.
pub fn stop_flag() -> Result<Arc<AtomicBool>> {
    /// What a shell reports of a process that Ctrl-C has ended.
    const KILLED: i32 = 130;
    let (flag, runtime) = (Arc::new(AtomicBool::new(false)), runtime(&mut Builder::new_current_thread())?);
    let (first, raised) = (runtime.block_on(async { stop_signal() })?, flag.clone());
    std::thread::spawn(move || {
        runtime.block_on(async {
            first.await;
            let second = stop_signal();
            raised.store(true, Ordering::Relaxed);
            if let Ok(second) = second {
                second.await;
                std::process::exit(KILLED);
            }
        });
    });
    Ok(flag)
}

fn runtime(builder: &mut Builder) -> Result<Runtime> {
    builder.enable_all().build().map_err(|error| Error::failure(format!("cannot start threads: {error}")))
}

/// Takes over Ctrl-C and SIGTERM at once, and returns the wait for either. Call it from within a runtime.
pub fn stop_signal() -> Result<impl Future<Output = ()> + Send + use<>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let listen =
            |kind| signal(kind).map_err(|e| Error::failure(format!("cannot listen for signals: {e}")));
        let (mut interrupt, mut terminate) =
            (listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);
        Ok(async move {
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        })
    }
    #[cfg(not(unix))]
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
