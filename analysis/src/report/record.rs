//! What the solver recorded, and what the report was made from.

use gridshape_common::{Allocation, Iteration};
use gridshape_plot::{self as plot, Axis, Chart, Colour, Series};
use gridshape_study::AnyStudy;
use sha2::{Digest, Sha256};

use super::markup::{self, WIDTH, figure, notice, paragraph};
use crate::verdict::Verdict;
use crate::words::{Notice, Tone, number};

pub fn hex(hash: Sha256) -> String {
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The date, the version, and a hash of the study and the settings that does not depend on how their files are laid out.
pub fn stamp(verdict: &Verdict) -> String {
    let mut hash = Sha256::new_with_prefix(verdict.study.to_toml(&[]));
    verdict.settings().iter().flat_map(|x| x.to_array()).for_each(|x| hash.update(x.to_le_bytes()));
    let hash = hex(hash);
    let (today, version) = (time::OffsetDateTime::now_utc().date(), env!("CARGO_PKG_VERSION"));
    format!("Written on {today} (UTC) by gridshape {version}. SHA-256 of the study and the settings: {hash}")
}

/// How the solve went. `changed` says how it shows that the solve was of another study or of other settings.
pub fn convergence(study: &AnyStudy, result: Option<&Allocation>, changed: Option<String>) -> String {
    const HEADING: &str = "Convergence";
    let Some(result) = result else {
        return markup::section(
            HEADING,
            [paragraph("The result holds settings only, with no record of a solve.")],
        );
    };
    let caution = |lead: &str, text: String| notice(&Notice::new(Tone::Caution, lead, text));
    let mut parts = vec![paragraph(&summary(result))];
    parts.extend(changed.map(|text| caution("The study or the result has changed since the solve.", text)));
    if !result.held.is_empty() {
        parts.push(caution("Lost during the solve, and held at earlier settings:", result.held.join(", ")));
    }
    parts.extend((result.history.len() > 1).then(|| history(study, &result.history)));
    markup::section(HEADING, parts)
}

fn summary(result: &Allocation) -> String {
    let objective =
        result.objective.map(|value| format!(" Objective: {}.", number(value))).unwrap_or_default();
    let privacy = result.privacy.map(|level| format!(" Privacy: {level}.")).unwrap_or_default();
    let estimated = if result.effort_estimated { crate::results::ESTIMATED } else { "" };
    format!(
        "Status: {}, after {} evaluations and {} rounds.{objective}{privacy} The problem is not convex, so at best \
         this is a local optimum. {} {estimated}",
        result.status, result.evaluations, result.rounds, result.reason
    )
}

fn history(study: &AnyStudy, history: &[Iteration]) -> String {
    let panel = |title: &str, y: Axis, measure: fn(&Iteration) -> f64| {
        let points = history.iter().map(|line| [line.iteration.into(), measure(line)]);
        Chart::new(Axis::count("Iteration"), y)
            .title(title)
            .size(WIDTH / 3.0, 220.0)
            .with(Series::line("", points))
    };
    let level = |name: &str, value: f64| {
        let ends = [history[0], history[history.len() - 1]].map(|line| [line.iteration.into(), value]);
        Series::line(name, ends).colour(Colour::BLACK).dashed()
    };
    let standing = match study {
        AnyStudy::Paper(study) => panel("Shaping mismatch", Axis::log(""), |line| line.shaping_mismatch)
            .with(level("Shaping tolerance", study.grid().spec.shaping_tolerance)),
        AnyStudy::Detailed(_) => panel("Worst use of a bound", Axis::linear("%"), |line| {
            100.0 * line.worst_use.unwrap_or(f64::NAN)
        })
        .with(level("The bound", 100.0)),
    };
    let panels = [
        panel("Objective", Axis::linear(""), |line| line.objective),
        standing,
        panel("Trust radius", Axis::log(""), |line| line.trust_region),
    ];
    figure(&plot::side_by_side(&panels), "")
}
