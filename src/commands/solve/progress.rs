//! The live table of iterations, on standard error.

use std::io::Write;

use gridshape_common::Iteration;
use gridshape_common::text::significant;

use crate::commands::output;

#[derive(Default)]
pub struct Table {
    shown: Option<Iteration>,
}

impl Table {
    /// Shows an iteration, unless it is the one shown last.
    pub fn show(&mut self, latest: &Iteration) {
        let before = self.shown.replace(*latest);
        if before == Some(*latest) || !tracing::enabled!(tracing::Level::INFO) {
            return;
        }
        let Iteration { iteration, objective, shaping_mismatch, trust_region, rounds, .. } = *latest;
        if output::logs_json() {
            return tracing::info!(iteration, objective, shaping_mismatch, trust_region, rounds, "iteration");
        }
        let heading =
            if before.is_none() { "iteration        cost   mismatch  trust region  rounds\n" } else { "" };
        let cost = significant(objective, 7);
        let line = format!(
            "{heading}{iteration:>9}{cost:>12}{shaping_mismatch:>11.2e}{trust_region:>14.1e}{rounds:>8}\n"
        );
        // Progress that nobody can read is no reason to stop the solve.
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}
