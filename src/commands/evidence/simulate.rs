//! `gridshape simulate`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_analysis::simulation::{Response, Screen, Simulation, virtual_inertia};
use gridshape_common::text::significant;
use gridshape_common::{Error, Result, files};
use gridshape_grid::Grid;
use gridshape_study::Study;
use serde::Serialize;

use super::evaluate;
use crate::commands::output;

/// The numbers in a CSV file of graded times: about 50 MB, which a spreadsheet still opens.
const USUAL_CELLS: usize = 4_000_000;
/// The most numbers in a CSV file with a chosen step, all of which are held in memory.
const MOST_CELLS: usize = 50_000_000;
/// The most rows of graded times, however few the columns.
const USUAL_ROWS: usize = 50_000;
/// How many losses of a screen are listed in the text; the JSON has them all.
const LISTED: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// A result.json with the settings
    result: PathBuf,
    /// The bus where the study's imbalance is lost; it need not have a generator or a site
    #[arg(long, required_unless_present = "screen", conflicts_with = "screen")]
    bus: Option<u64>,
    /// Screen all buses, and take the one whose loss gives the largest overshoot
    #[arg(long)]
    screen: bool,
    /// Simulate these settings instead of the result's, for comparison
    #[arg(long, value_enum)]
    baseline: Option<Baseline>,
    /// Write every device's frequency and power over time to this file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// The time between the rows of the CSV file [default: short while the response is fast]
    #[arg(long, value_name = "SECONDS", requires = "csv", value_parser = duration)]
    step: Option<f64>,
    /// Where the CSV file ends [default: when the response has settled]
    #[arg(long, value_name = "SECONDS", requires = "csv", value_parser = duration)]
    until: Option<f64>,
    /// Print one JSON document, in per unit
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Baseline {
    /// Every site takes an equal share
    EvenSplit,
    /// No shaping filter, and equal shares of what gives the result's RoCoF and steady state
    VirtualInertia,
}

#[derive(Serialize)]
struct Findings<'a> {
    #[serde(flatten)]
    response: Response,
    horizon: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    screen: Option<&'a [Response]>,
}

/// A length of time on the command line, in the unit of its option.
pub fn duration(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse().ok().filter(|time| (1e-9..=1e9).contains(time)).ok_or("give a positive number, at most 1e9")
}

pub fn run(args: Args) -> Result<ExitCode> {
    if let Some(csv) = &args.csv {
        files::keep_inputs(csv, &[&args.study, &args.result])?;
    }
    let study = Study::read(&args.study)?;
    let (found, _) = study.read_result(&args.result)?;
    let settings = match args.baseline {
        None => found,
        Some(Baseline::EvenSplit) => evaluate::even_split(study.grid(), &args.study)?,
        Some(Baseline::VirtualInertia) => virtual_inertia(&found),
    };
    let in_study = |error: Error| error.in_file(&args.study);
    let simulation = Simulation::new(study.model(), &settings).map_err(in_study)?;
    let (bus, screen) = match args.bus {
        Some(bus) => (bus, None),
        None => simulation.screen().map(|screen| (screen.worst_nadir().bus, Some(screen)))?,
    };
    let findings = Findings {
        response: simulation.response(bus).map_err(in_study)?,
        horizon: simulation.horizon(bus)?,
        screen: screen.as_ref().map(Screen::responses),
    };
    if let Some(csv) = &args.csv {
        let times = times(&simulation, study.grid(), bus, args.step, args.until.unwrap_or(findings.horizon))?;
        files::write(csv, simulation.traces(bus, times)?.to_csv(study.grid())?)?;
    }
    if args.json {
        output::print_json(&findings)?;
    } else {
        let ranking = screen.as_ref().map(|screen| ranking(study.grid(), screen)).unwrap_or_default();
        output::print(&(ranking + &describe(study.grid(), &findings)))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn times(simulation: &Simulation, grid: &Grid, bus: u64, step: Option<f64>, until: f64) -> Result<Vec<f64>> {
    let columns = 3 + 2 * grid.device_buses().len();
    let Some(step) = step else {
        return simulation.times(bus, until, (USUAL_CELLS / columns).min(USUAL_ROWS));
    };
    // The margin keeps the last row where `until` is a whole number of steps in decimals.
    let (steps, most) = ((until / step * (1.0 + 1e-12)) as usize, MOST_CELLS / columns);
    if steps >= most {
        return Err(Error::input(format!(
            "that step takes {} rows, and the limit for this grid is {most}",
            steps + 1
        ))
        .remedy("give a longer --step or a shorter --until"));
    }
    Ok((0..=steps).map(|k| k as f64 * step).collect())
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
