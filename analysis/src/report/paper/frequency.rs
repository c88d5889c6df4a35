//! Every bus's frequency, and how much it matters where the loss is.

use gridshape_study::Quantity::{Frequency, Power};

use super::evidence::{Evidence, Loss};
use super::markup::{self, WIDTH, figure};
use crate::simulation::{self, Response};
use crate::words::{list, percent};
use gridshape_plot::{self as plot, Axis, Chart, Colour, Series};

/// The height of a plot over time, in pixels.
const HEIGHT: f64 = 340.0;
/// Deviations that reach this many times the steady state are ranked on a logarithmic axis.
const WIDE_RANGE: f64 = 10.0;
/// The caption of a ranking names this many buses.
const NAMED: usize = 5;
/// Where a bus swings to this many times the steady state, the centre of inertia gets a plot of its own.
const DWARFED: f64 = 2.5;

pub fn section(evidence: &Evidence) -> String {
    let chosen = if evidence.options.bus.is_some() {
        "The chosen loss."
    } else {
        "The loss with the largest overshoot."
    };
    let mut parts = vec![buses(evidence, &evidence.plotted, chosen)];
    parts.extend(
        evidence
            .widest_swing
            .iter()
            .map(|loss| buses(evidence, loss, "The loss with the largest swing of one bus.")),
    );
    parts.push(ranking(evidence));
    markup::section("Frequency response", parts)
}

/// Empty axes for frequency over time.
pub fn chart(evidence: &Evidence, subject: &str, bus: u64) -> Chart {
    let imbalance = evidence.measure(Power, evidence.grid().spec.imbalance);
    Chart::new(Axis::tight("Time (s)"), Axis::linear("Frequency deviation (Hz)"))
        .title(&format!("{subject} after a loss of {imbalance} at bus {bus}"))
        .size(WIDTH, HEIGHT)
}

/// The first-order response that was specified.
pub fn target(evidence: &Evidence, times: &[f64]) -> Series {
    Series::line(
        "First-order target",
        evidence.points(times, &simulation::target(evidence.grid(), times), Frequency),
    )
    .colour(Colour::BLACK)
    .dashed()
}

fn buses(evidence: &Evidence, loss: &Loss, why: &str) -> String {
    let Loss { response, traces } = loss;
    let line =
        |name: &str, trace: &[f64]| Series::line(name, evidence.points(&traces.times, trace, Frequency));
    let mut chart = chart(evidence, "Every bus", response.bus);
    for (device, trace) in traces.frequency.iter().enumerate() {
        let generator = device < evidence.grid().generators.len();
        let (name, colour) = if generator { ("Generators", Colour::GREY) } else { ("Sites", Colour::SKY) };
        chart = chart.with(line(name, trace).colour(colour).faint());
    }
    let centred = |chart: Chart| {
        chart
            .with(line("Centre of inertia", &traces.centre).colour(Colour::VERMILION))
            .with(target(evidence, &traces.times))
    };
    let mut charts = vec![centred(chart)];
    if response.worst_bus_deviation > DWARFED * response.steady_state {
        let alone = centred(self::chart(evidence, "", response.bus)).title("The centre of inertia alone");
        charts = vec![charts.remove(0).size(0.6 * WIDTH, HEIGHT), alone.size(0.4 * WIDTH, HEIGHT)];
    }
    let caption = format!(
        "{why} The centre of inertia overshoots by {}. The largest deviation is {}, at bus {}.",
        percent(response.overshoot),
        evidence.measure(Frequency, response.worst_bus_deviation),
        response.worst_bus
    );
    figure(&plot::side_by_side(&charts), &caption)
}

fn ranking(evidence: &Evidence) -> String {
    let hertz = evidence.grid().frequency_hz;
    let panel = |title: &str, y: Axis, measure: &dyn Fn(&Response) -> f64| {
        let mut values: Vec<f64> = evidence.screen.responses().iter().map(measure).collect();
        values.sort_by(|a, b| b.total_cmp(a));
        let points = (1..).zip(values).map(|(rank, value)| [f64::from(rank), value]);
        Chart::new(Axis::count("Bus of the loss, ranked from the worst"), y.including(0.0))
            .title(title)
            .size(WIDTH / 2.0, 230.0)
            .with(Series::scatter("One loss", points))
    };
    let steady = hertz * evidence.plotted.response.steady_state;
    let steady = [1, evidence.screen.responses().len()].map(|rank| [rank as f64, steady]);
    let swing = evidence.screen.worst_swing();
    let deviation =
        if swing.worst_bus_deviation > WIDE_RANGE * swing.steady_state { Axis::log } else { Axis::linear };
    let panels = [
        panel("Overshoot of the centre of inertia", Axis::linear("Overshoot (%)"), &|response| {
            100.0 * response.overshoot
        }),
        panel("Largest deviation of a single bus", deviation("Deviation (Hz)"), &|response| {
            hertz * response.worst_bus_deviation
        })
        .with(Series::line("Steady state", steady).colour(Colour::BLACK).dashed()),
    ];
    let caption = "In a tightly connected grid it would not matter where the loss is: the overshoot would be zero, and no \
                   bus would pass the steady state. A bus with no generator or site is screened only if it can be the worst.";
    let worst = |measure: fn(&Response) -> f64| {
        let mut ranked = evidence.screen.responses().to_vec();
        ranked.sort_by(|a, b| measure(b).total_cmp(&measure(a)));
        list(&ranked.iter().take(NAMED).map(|response| response.bus).collect::<Vec<_>>(), NAMED)
    };
    let caption = format!(
        "The largest overshoots follow a loss at bus {}, in that order, and the largest deviations one at bus {}. {caption}",
        worst(|response| response.overshoot),
        worst(|response| response.worst_bus_deviation)
    );
    figure(&plot::side_by_side(&panels), &caption)
        + &markup::folded("Every bus that is ranked", &table(evidence))
}

fn table(evidence: &Evidence) -> String {
    let mut ranked = evidence.screen.responses().to_vec();
    ranked.sort_by(|a, b| b.overshoot.total_cmp(&a.overshoot));
    let row = |Response { bus, overshoot, worst_bus_deviation, worst_bus, .. }| {
        vec![
            bus.to_string(),
            percent(overshoot),
            evidence.scaled(Frequency, worst_bus_deviation),
            worst_bus.to_string(),
        ]
    };
    markup::table(
        &["Loss at bus", "Overshoot", "Largest deviation\nHz", "\nat bus"],
        &[],
        ranked.into_iter().map(row),
    )
}
