//! What the solver recorded, and what the report rests on.

use gridshape_study::Quantity::{Damping, Inertia};

use super::evidence::Evidence;
use super::markup::{self, paragraph};
use crate::words::number;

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

/// What shows that the result is of another study, or of other settings.
pub fn changed(evidence: &Evidence) -> Option<String> {
    let recorded =
        evidence.result?.h2_squared.filter(|h2| (h2 / evidence.h2_squared - 1.0).abs() > SAME_COST)?;
    Some(format!(
        "It states an h2_squared of {}, and these settings give {} here. The history and the prices may not apply.",
        number(recorded),
        number(evidence.h2_squared)
    ))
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
    let model = "The model is linear: constant voltages, lossless lines, one lag for each governor, and no limit on any current, \
         ramp or reserve. Confirm the settings in a detailed dynamic simulation before loading them. The method is that of \
         Lyu, Zhang and Jiang, \"Optimal Allocation of Grid-Forming Frequency Shaping Control\".";
    markup::section("What this rests on", [paragraph(&check), paragraph(model)])
}
