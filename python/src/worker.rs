//! Runs a job on other threads, so that Python's own can release the GIL and still hear Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use gridshape::{Error, ErrorKind, Result};
use pyo3::prelude::*;

use crate::logs;

/// How often signals are looked at.
const POLL: Duration = Duration::from_millis(50);
/// How long an interrupted job may take to stop. After that it is left to end on its own.
const GRACE: Duration = Duration::from_millis(500);
/// That of a process's main thread, on which the command line runs the same jobs.
const STACK: usize = 8 << 20;

enum Message<T> {
    Progress(String),
    Done(Result<T>),
}

/// A job's line to its caller.
pub struct Job<'a> {
    /// Set when the caller has given up.
    pub stop: Arc<AtomicBool>,
    /// Hands a JSON document to the caller's `progress`.
    pub progress: &'a (dyn Fn(String) + Sync),
}

/// What `work` returns. Its error, or its panic, becomes an exception.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Job) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    run_watched(py, None, work)
}

/// As [`run`], and calls `progress` on this thread. An exception from it stops the job.
pub fn run_watched<T: Send + 'static>(
    py: Python<'_>,
    progress: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(Job) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    logs::collect();
    let ((sender, mut receiver), stop) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    // A pool of its own, since the global one would have no threads in a process that was forked.
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK).panic_handler(drop).build();
    let pool = pool.map_err(|e| exception(py, &Error::failure(format!("cannot start a thread: {e}"))))?;
    let flag = stop.clone();
    pool.spawn(move || {
        let progress = |line| drop(sender.send(Message::Progress(line)));
        // Nobody listens to a job that was left.
        let _ = sender.send(Message::Done(work(Job { stop: flag, progress: &progress })));
    });
    loop {
        let inbox = &mut receiver;
        let heard = match py.detach(move || inbox.recv_timeout(POLL)) {
            Ok(Message::Done(done)) => return logs::forward(py).and(done.map_err(|e| exception(py, &e))),
            Ok(Message::Progress(line)) => progress.map_or(Ok(()), |call| call.call1((line,)).map(drop)),
            Err(RecvTimeoutError::Timeout) => Ok(()),
            Err(RecvTimeoutError::Disconnected) => {
                let fault = Error::failure("a fault in gridshape ended the job; standard error says where");
                return Err(exception(py, &fault));
            }
        };
        if let Err(raised) = heard.and_then(|()| logs::forward(py)).and_then(|()| py.check_signals()) {
            stop.store(true, Ordering::Relaxed);
            py.detach(move || while let Ok(Message::Progress(_)) = receiver.recv_timeout(GRACE) {});
            return Err(raised);
        }
    }
}

/// The package's exception for `error`, with the command line's message.
pub fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let class = if error.kind() == ErrorKind::Input { "InputError" } else { "RunError" };
    let made =
        py.import("gridshape._errors").and_then(|errors| errors.call_method1(class, (error.to_string(),)));
    made.map_or_else(|failed| failed, PyErr::from_value)
}
