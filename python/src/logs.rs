//! Hands the library's logs to Python's logger `gridshape`, from a thread that may call Python.

use std::fmt::{Debug, Write};
use std::sync::{Mutex, Once, PoisonError};

use pyo3::prelude::*;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

/// The lines that wait, each with the name of the logger's method.
static WAITING: Mutex<Vec<(&str, String)>> = Mutex::new(Vec::new());

struct Collector;

impl<S: Subscriber> Layer<S> for Collector {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn Debug| {
            let _ = match field.name() {
                "message" => write!(line, "{value:?}"),
                name => write!(line, " {name}={value:?}"),
            };
        });
        let method = match *event.metadata().level() {
            Level::ERROR => "error",
            Level::WARN => "warning",
            _ => "info",
        };
        WAITING.lock().unwrap_or_else(PoisonError::into_inner).push((method, line));
    }
}

/// Starts collecting, unless that is done already.
pub fn collect() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let ours = Targets::new().with_target("gridshape", Level::INFO);
        // It fails only if the command line has the logs, which then go to standard error.
        let _ = tracing_subscriber::registry().with(Collector.with_filter(ours)).try_init();
    });
}

/// Logs the lines that wait.
pub fn forward(py: Python<'_>) -> PyResult<()> {
    let waiting = std::mem::take(&mut *WAITING.lock().unwrap_or_else(PoisonError::into_inner));
    for (method, line) in waiting {
        py.import("logging")?
            .call_method1("getLogger", ("gridshape",))?
            .call_method1(method, ("%s", line))?;
    }
    Ok(())
}
