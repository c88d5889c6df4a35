//! What was asked for against what was achieved, and how far the theory holds on this grid.

use gridshape_common::Status;
use gridshape_common::text::significant;
use gridshape_study::Quantity::{Frequency, Power, Rocof};

use super::evidence::Evidence;
use super::markup::{self, notice, number, paragraph, percent};
use crate::simulation::Response;

/// A figure this little beyond its specification, as a fraction of it, is a rounding error.
const ROUNDING: f64 = 1e-6;

/// No grid stays linear, or connected, at a deviation of this fraction of its nominal frequency.
const BEYOND_THE_MODEL: f64 = 0.1;

/// One line of the verdict.
struct Requirement {
    name: &'static str,
    specified: String,
    achieved: String,
    holds: bool,
}

pub fn section(evidence: &Evidence) -> String {
    let nadir = evidence.screen.worst_nadir();
    let swing = evidence.screen.worst_swing();
    let (required, expected) = (requirements(evidence, nadir), expectations(evidence, nadir, swing));
    let mut parts = vec![headline(evidence, &required, nadir)];
    let row = |line: Requirement, words: [&str; 2]| {
        vec![line.name.to_owned(), line.specified, line.achieved, words[usize::from(line.holds)].to_owned()]
    };
    let required = required.into_iter().map(|line| row(line, ["NOT MET", "met"]));
    let mut rows: Vec<Vec<String>> = required.collect();
    rows.splice(2..2, expected.map(|line| row(line, ["CAUTION", "close to the target"])));
    parts.push(markup::table(&["", "Specified", "Achieved", ""], &[0, 3], rows));
    parts.push(paragraph(&format!(
        "Simulated on the full network for a loss of {} at any bus; the worst is shown. RoCoF, steady state and \
         overshoot are those of the centre of inertia. The specified response is of first order, so it has no overshoot.",
        evidence.measure(Power, evidence.grid().spec.imbalance)
    )));
    parts.extend(cautions(evidence, nadir, swing));
    markup::section("Verdict", parts)
}

fn requirements(evidence: &Evidence, response: Response) -> Vec<Requirement> {
    let (grid, spec) = (evidence.grid(), evidence.grid().spec);
    let at_most = |name, specified: f64, achieved: f64, show: &dyn Fn(f64) -> String| Requirement {
        name,
        specified: show(specified),
        achieved: show(achieved),
        holds: achieved <= specified * (1.0 + ROUNDING),
    };
    let mut lines = vec![
        at_most("Initial RoCoF", spec.rocof, response.initial_rocof, &|x| evidence.measure(Rocof, x)),
        at_most("Steady state", spec.steady_state, response.steady_state, &|x| {
            evidence.measure(Frequency, x)
        }),
        at_most(
            "Shaping mismatch",
            spec.shaping_tolerance,
            grid.shaping_mismatch(evidence.settings),
            &number,
        ),
    ];
    let inside = (0..grid.sites.len()).filter(|&site| evidence.limits.broken(site).is_empty()).count();
    lines.extend(evidence.limits.known.then(|| Requirement {
        name: "Sites within their limits",
        specified: grid.sites.len().to_string(),
        achieved: inside.to_string(),
        holds: inside == grid.sites.len(),
    }));
    lines
}

/// What the theory promises of a tightly connected grid.
fn expectations(evidence: &Evidence, nadir: Response, swing: Response) -> [Requirement; 2] {
    let hertz = |value: f64| evidence.measure(Frequency, value);
    let beyond = evidence.grid().frequency_hz * nadir.overshoot * nadir.steady_state;
    [
        Requirement {
            name: "Overshoot",
            specified: hertz(0.0),
            achieved: format!("{beyond:.4} Hz ({})", percent(nadir.overshoot)),
            holds: !nadir.overshoots(),
        },
        Requirement {
            name: "Largest deviation of a single bus",
            specified: hertz(evidence.grid().spec.steady_state),
            achieved: hertz(swing.worst_bus_deviation),
            holds: !swing.swings(),
        },
    ]
}

fn headline(evidence: &Evidence, required: &[Requirement], nadir: Response) -> String {
    let missed: Vec<&str> = required.iter().filter(|line| !line.holds).map(|line| line.name).collect();
    let unfinished = evidence.result.filter(|result| result.status != Status::Converged);
    let ending = unfinished.map(|result| format!("The solve ended as {}. {}", result.status, result.reason));
    let overshoot = format!("The centre of inertia overshoots by up to {}.", percent(nadir.overshoot));
    match ending {
        _ if !missed.is_empty() => {
            let text = format!("Not met: {}. {}", missed.join("; "), ending.unwrap_or_default());
            notice("bad", "Do not load these settings.", &text)
        }
        Some(ending) => notice("bad", "These are not the settings of a finished solve.", &ending),
        None if nadir.overshoots() => {
            notice("caution", "The RoCoF and the steady state are met, but a nadir remains.", &overshoot)
        }
        None => notice("good", "The RoCoF and the steady state are met.", &overshoot),
    }
}

fn cautions(evidence: &Evidence, nadir: Response, swing: Response) -> Vec<String> {
    let responses = evidence.screen.responses();
    let count = |test: fn(&Response) -> bool| responses.iter().filter(|response| test(response)).count();
    let mut cautions = Vec::new();
    if nadir.overshoots() {
        let text = format!(
            "The theory assumes a tightly connected grid whose turbines are cancelled. Here the centre of inertia \
             overshoots by more than {}% for a loss at {} of the {} buses that were screened. At worst it falls by {}, for a \
             loss at bus {}.",
            100.0 * Response::NOTABLE_OVERSHOOT,
            count(Response::overshoots),
            responses.len(),
            evidence.measure(Frequency, nadir.steady_state * (1.0 + nadir.overshoot)),
            nadir.bus
        );
        cautions.push(notice("caution", "The response is not of first order.", &text));
    }
    if swing.swings() {
        let text = format!(
            "After a loss at bus {}, bus {} deviates by {}, which is {} times the steady state. Some bus goes more \
             than {}% beyond the steady state for a loss at {} of the {} buses that were screened. Check the protection \
             that acts on local frequency.",
            swing.bus,
            swing.worst_bus,
            evidence.measure(Frequency, swing.worst_bus_deviation),
            significant(swing.worst_bus_deviation / swing.steady_state, 3),
            100.0 * Response::NOTABLE_SWING,
            count(Response::swings),
            responses.len()
        );
        let beyond = " So large a swing is outside the range of a linear model: it shows that this bus could not \
                      bear the whole loss, not what its frequency would be.";
        let text = text + if swing.worst_bus_deviation > BEYOND_THE_MODEL { beyond } else { "" };
        cautions.push(notice("caution", "The buses do not move as one.", &text));
    }
    cautions
}
