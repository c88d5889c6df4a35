//! What the solver recorded, and what the report rests on.

use gridshape_common::{Allocation, Iteration};
use gridshape_study::Quantity::{Damping, Inertia};

use super::evidence::Evidence;
use super::markup::{self, WIDTH, figure, notice, number, paragraph};
use gridshape_plot::{self as plot, Axis, Chart, Colour, Series};

/// A recorded cost that differs by more than this fraction was not computed for this study and these settings.
const SAME_COST: f64 = 1e-5;

/// The consensus prices.
pub fn worth(evidence: &Evidence) -> String {
    const HEADING: &str = "What one more unit is worth";
    let Some(prices) = evidence.result.and_then(|result| result.prices) else {
        return markup::section(HEADING, [paragraph("The result holds no consensus prices.")]);
    };
    let rows = [("Inertia", "s", Inertia, prices.inertia), ("Damping", "pu", Damping, prices.damping)];
    let rows = rows.map(|(name, unit, quantity, price)| {
        let engineering = price / evidence.study.base().engineering(quantity, 1.0);
        vec![
            name.to_owned(),
            format!("{} per {unit}", number(price)),
            format!("{} per {}", number(engineering), quantity.unit()),
        ]
    });
    let explanation = paragraph(
        "The consensus prices: how much the objective falls if the sites together supply one unit more. A negative worth \
         means that more would raise the objective, so it is the price of a stricter RoCoF or steady state. They hold for \
         small changes.",
    );
    markup::section(
        HEADING,
        [explanation, markup::table(&["", "In per unit", "In engineering units"], &[0], rows)],
    )
}

/// How the solve went.
pub fn convergence(evidence: &Evidence) -> String {
    const HEADING: &str = "Convergence";
    let Some(result) = evidence.result else {
        return markup::section(
            HEADING,
            [paragraph("The result holds settings only, with no record of a solve.")],
        );
    };
    let mut parts = vec![paragraph(&summary(result))];
    if let Some(recorded) = result.h2_squared.filter(|h2| (h2 / evidence.h2_squared - 1.0).abs() > SAME_COST)
    {
        let text = format!(
            "It states an h2_squared of {}, and these settings give {} here. The history and the prices may not apply.",
            number(recorded),
            number(evidence.h2_squared)
        );
        parts.push(notice("caution", "The study or the result has changed since the solve.", &text));
    }
    if !result.held.is_empty() {
        parts.push(notice(
            "caution",
            "Lost during the solve, and held at earlier settings:",
            &result.held.join(", "),
        ));
    }
    parts.extend(
        (!result.history.is_empty())
            .then(|| history(&result.history, evidence.grid().spec.shaping_tolerance)),
    );
    markup::section(HEADING, parts)
}

fn summary(result: &Allocation) -> String {
    let objective =
        result.objective.map(|value| format!(" Objective: {}.", number(value))).unwrap_or_default();
    let privacy = result.privacy.map(|level| format!(" Privacy: {level}.")).unwrap_or_default();
    format!(
        "Status: {}, after {} Gramian evaluations and {} rounds.{objective}{privacy} The problem is not convex, so at best \
         this is a local optimum. {}",
        result.status, result.evaluations, result.rounds, result.reason
    )
}

fn history(history: &[Iteration], tolerance: f64) -> String {
    let panel = |title: &str, y: Axis, measure: fn(&Iteration) -> f64| {
        let points = history.iter().map(|line| [line.iteration.into(), measure(line)]);
        Chart::new(Axis::count("Iteration"), y)
            .title(title)
            .size(WIDTH / 3.0, 220.0)
            .with(Series::line("", points))
    };
    let ends = [history[0], history[history.len() - 1]].map(|line| [line.iteration.into(), tolerance]);
    let panels = [
        panel("Objective", Axis::linear(""), |line| line.objective),
        panel("Shaping mismatch", Axis::log(""), |line| line.shaping_mismatch)
            .with(Series::line("Shaping tolerance", ends).colour(Colour::BLACK).dashed()),
        panel("Trust radius", Axis::log(""), |line| line.trust_region),
    ];
    figure(&plot::side_by_side(&panels), "")
}

/// The model's limits, and the check of the optimiser's cost against the simulation.
pub fn basis(evidence: &Evidence) -> String {
    let (simulated, predicted) =
        (evidence.screen.summary().mean_effort, evidence.grid().effort(evidence.h2_squared));
    let check = format!(
        "The Gramians give an h2_squared of {}, and so an effort of {} pu²·s. The simulation, which shares only the \
         reduced network with them, gives {} pu²·s: a relative difference of {:.0e}.",
        number(evidence.h2_squared),
        number(predicted),
        number(simulated),
        (simulated / predicted - 1.0).abs()
    );
    let model = format!(
        "The model is linear: constant voltages, lossless lines, one lag for each governor, and no limit on any current, \
         ramp or reserve. Confirm the settings in a detailed dynamic simulation before loading them. The method is that of \
         Lyu, Zhang and Jiang, \"Optimal Allocation of Grid-Forming Frequency Shaping Control\". Written by gridshape {}.",
        env!("CARGO_PKG_VERSION")
    );
    markup::section("What this rests on", [paragraph(&check), paragraph(&model)])
}
