//! A paper study's requirements, and how far its theory holds on this grid.

use gridshape_common::text::significant;
use gridshape_common::{Bound, Settings};
use gridshape_grid::Grid;
use gridshape_study::Base;
use gridshape_study::Quantity::Frequency;

use super::{Requirement, Subject, Verdict};
use crate::simulation::{Response, Screen};
use crate::words::{Notice, Tone, capital, measure, percent};

/// A figure this little beyond its specification, as a fraction of it, is a rounding error.
const ROUNDING: f64 = 1e-6;
/// No grid stays linear, or connected, at a deviation of this fraction of its nominal frequency.
const BEYOND_THE_MODEL: f64 = 0.1;

pub fn requirements(grid: &Grid, settings: &[Settings]) -> Vec<Requirement> {
    let sum = |of: fn(&Settings) -> f64| settings.iter().map(of).sum::<f64>();
    let ([inertia, damping, gain], spec) = (grid.generator_totals(), grid.spec);
    let (shaped, damping) = (sum(|x| x.shaping_gain), damping + sum(|x| x.damping));
    let at_most = |name, limit: f64, found: f64| {
        Requirement::new(name, limit, found, found <= limit * (1.0 + ROUNDING))
    };
    vec![
        at_most(Subject::InitialRocof, spec.rocof, spec.imbalance / (inertia + sum(|x| x.inertia))),
        at_most(
            Subject::Bound(Bound::SteadyState),
            spec.steady_state,
            spec.imbalance / (damping + gain - shaped),
        ),
        Requirement::new(Subject::ShapingGain, gain, shaped, (shaped - gain).abs() <= ROUNDING * damping),
        at_most(Subject::ShapingMismatch, spec.shaping_tolerance, grid.shaping_mismatch(settings)),
    ]
}

pub fn headline(verdict: &Verdict) -> Notice {
    let missed = verdict.requirements.iter().filter(|line| !line.holds);
    let missed: Vec<String> = missed.map(|line| capital(&line.name.to_string())).collect();
    let nadir = verdict.screen.as_ref().map(Screen::worst_nadir);
    let overshoot =
        |nadir: Response| format!("The centre of inertia overshoots by up to {}.", percent(nadir.overshoot));
    let overshoot = nadir.map(overshoot).unwrap_or_default();
    if !missed.is_empty() {
        Notice::new(Tone::Bad, "Do not load these settings.", format!("Not met: {}.", missed.join("; ")))
    } else if nadir.is_some_and(|nadir| nadir.overshoots()) {
        Notice::new(Tone::Caution, "The RoCoF and the steady state are met, but a nadir remains.", overshoot)
    } else {
        Notice::new(Tone::Good, "The RoCoF and the steady state are met.", overshoot)
    }
}

pub fn cautions(base: Base, screen: &Screen) -> Vec<Notice> {
    let (nadir, swing, responses) = (screen.worst_nadir(), screen.worst_swing(), screen.responses());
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
            measure(base, Frequency, nadir.steady_state * (1.0 + nadir.overshoot)),
            nadir.bus
        );
        cautions.push(Notice::new(Tone::Caution, "The response is not of first order.", text));
    }
    if swing.swings() {
        let text = format!(
            "After a loss at bus {}, bus {} deviates by {}, which is {} times the steady state. Some bus goes more \
             than {}% beyond the steady state for a loss at {} of the {} buses that were screened. Check the protection \
             that acts on local frequency.",
            swing.bus,
            swing.worst_bus,
            measure(base, Frequency, swing.worst_bus_deviation),
            significant(swing.worst_bus_deviation / swing.steady_state, 3),
            100.0 * Response::NOTABLE_SWING,
            count(Response::swings),
            responses.len()
        );
        let beyond = " So large a swing is outside the range of a linear model: it shows that this bus could not \
                      bear the whole loss, not what its frequency would be.";
        let text = text + if swing.worst_bus_deviation > BEYOND_THE_MODEL { beyond } else { "" };
        cautions.push(Notice::new(Tone::Caution, "The buses do not move as one.", text));
    }
    cautions
}
