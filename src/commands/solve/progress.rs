//! The live table of iterations, on standard error.

use std::io::Write;

use gridshape_common::Iteration;
use gridshape_common::text::significant;

use crate::commands::output;

#[derive(Default)]
pub struct Table {
    started: bool,
}

impl Table {
    /// Shows an iteration.
    pub fn show(&mut self, latest: &Iteration) {
        if !tracing::enabled!(tracing::Level::INFO) {
            return;
        }
        let Iteration { iteration, objective, shaping_mismatch, trust_region, rounds, worst_use, .. } =
            *latest;
        if output::logs_json() {
            return tracing::info!(
                iteration,
                objective,
                shaping_mismatch,
                worst_use,
                trust_region,
                rounds,
                "iteration"
            );
        }
        let (name, standing) = match worst_use {
            Some(used) => ("worst use", format!("{:.1}%", 100.0 * used)),
            None => ("mismatch", format!("{shaping_mismatch:.2e}")),
        };
        let heading = (!std::mem::replace(&mut self.started, true))
            .then(|| format!("iteration        cost{name:>11}  trust region  rounds\n"));
        let (heading, cost) = (heading.unwrap_or_default(), significant(objective, 7));
        let line =
            format!("{heading}{iteration:>9}{cost:>12}{standing:>11}{trust_region:>14.1e}{rounds:>8}\n");
        // Progress that nobody can read is no reason to stop the solve.
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}
