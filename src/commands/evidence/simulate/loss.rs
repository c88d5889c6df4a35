//! A paper study: the loss of its imbalance at one bus.

use gridshape_analysis::evaluation::default_settings;
use gridshape_analysis::simulation::{Response, Screen, Simulation, virtual_inertia};
use gridshape_common::text::significant;
use gridshape_common::{Error, Result, Settings, files};
use gridshape_grid::Grid;
use gridshape_study::Study;
use serde::Serialize;

use super::{Args, Baseline};
use crate::commands::output;

/// How many losses of a screen are listed in the text; the JSON has them all.
const LISTED: usize = 10;

#[derive(Serialize)]
struct Findings<'a> {
    #[serde(flatten)]
    response: Response,
    horizon: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    screen: Option<&'a [Response]>,
}

pub fn run(args: &Args, study: &Study, found: Vec<Settings>) -> Result<()> {
    if args.event.is_some() {
        return Err(Error::input("a paper study has no events").remedy("give --bus BUS, or --screen"));
    }
    let settings = match args.baseline {
        None => found,
        Some(Baseline::EvenSplit) => default_settings(study)?,
        Some(Baseline::VirtualInertia) => virtual_inertia(&found),
    };
    let simulation = Simulation::new(study.model(), &settings)?;
    let (bus, screen) = match args.bus {
        Some(bus) => (bus, None),
        None => simulation.screen().map(|screen| (screen.worst_nadir().bus, Some(screen)))?,
    };
    let findings = Findings {
        response: simulation.response(bus)?,
        horizon: simulation.horizon(bus)?,
        screen: screen.as_ref().map(Screen::responses),
    };
    if let Some(csv) = &args.csv {
        let columns = 3 + 2 * study.grid().device_buses().len();
        let times =
            args.times(columns, findings.horizon, |until, most| simulation.times(bus, until, most))?;
        files::write(csv, simulation.traces(bus, times)?.to_csv(study.grid())?)?;
    }
    if args.json {
        return output::print_json(&findings);
    }
    let ranking = screen.as_ref().map(|screen| ranking(study.grid(), screen)).unwrap_or_default();
    output::print(&(ranking + &describe(study.grid(), &findings)))
}

fn percent(fraction: f64) -> String {
    format!("{:.2}%", 100.0 * fraction)
}

fn describe(grid: &Grid, Findings { response, horizon, .. }: &Findings) -> String {
    let hertz = |value: f64, unit: &str| format!("{} {unit}", significant(value * grid.frequency_hz, 4));
    let rows = [
        ["", "simulated", "specified"].map(str::to_owned),
        ["Initial RoCoF".into(), hertz(response.initial_rocof, "Hz/s"), hertz(grid.spec.rocof, "Hz/s")],
        ["Steady state".into(), hertz(response.steady_state, "Hz"), hertz(grid.spec.steady_state, "Hz")],
        ["Overshoot of the centre of inertia".into(), percent(response.overshoot), "none".into()],
        [
            format!("Largest deviation, at bus {}", response.worst_bus),
            hertz(response.worst_bus_deviation, "Hz"),
            String::new(),
        ],
        ["Effort".into(), format!("{} pu²·s", significant(response.effort, 4)), String::new()],
        ["Settled to 0.1% by".into(), format!("{} s", significant(*horizon, 2)), String::new()],
    ];
    let lost = significant(grid.spec.imbalance * grid.base_mva, 4);
    let mut text =
        format!("A loss of {lost} MW at bus {}\n{}", response.bus, output::table(&rows.map(Vec::from), 1));
    if response.overshoots() {
        text += "Caution: the centre of inertia has a nadir, so the response is not of first order.\n";
    }
    if response.swings() {
        let ratio = significant(response.worst_bus_deviation / response.steady_state, 3);
        text += &format!("Caution: bus {} reaches {ratio} times the steady state.\n", response.worst_bus);
    }
    text
}

fn ranking(grid: &Grid, screen: &Screen) -> String {
    let mut worst = screen.responses().to_vec();
    worst.sort_by(|a, b| b.overshoot.total_cmp(&a.overshoot));
    let hertz = |response: &Response| significant(response.worst_bus_deviation * grid.frequency_hz, 4);
    let row = |r: &Response| {
        [r.bus.to_string(), percent(r.overshoot), hertz(r), r.worst_bus.to_string(), significant(r.effort, 4)]
    };
    let header =
        ["loss at bus", "overshoot", "largest deviation (Hz)", "at bus", "effort"].map(str::to_owned);
    let rows: Vec<Vec<String>> =
        std::iter::once(header).chain(worst.iter().take(LISTED).map(row)).map(Vec::from).collect();
    let swing = screen.worst_swing();
    format!(
        "The largest overshoots, among the {} buses that can be the worst\n{}The largest deviation of all is {} Hz at bus \
         {}, after a loss at bus {}.\n\n",
        worst.len(),
        output::table(&rows, 0),
        hertz(&swing),
        swing.worst_bus,
        swing.bus
    )
}
