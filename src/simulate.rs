//! The response to one disturbance, in the same shape for both kinds of study.

use gridshape_analysis::simulation::{EventResponse, EventSimulation, EventTraces, Response, Simulation};
use gridshape_common::{Error, Result, Settings};
use gridshape_study::{AnyStudy, DetailedStudy, Study};
use serde::Serialize;

/// The most times that are chosen where none are given.
const USUAL_TIMES: usize = 2_000;
/// The most numbers in the traces, all of which are held in memory.
const MOST_VALUES: usize = 50_000_000;
/// The latest time, in seconds.
const LATEST: f64 = 1e9;

/// What happens to the grid.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disturbance {
    /// A detailed study's event of this name.
    Event(String),
    /// The loss of a paper study's imbalance at this bus.
    Loss(u64),
}

/// The magnitudes that follow a disturbance. They serialise as `gridshape simulate --json` prints them.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Figures {
    /// Of a detailed study's event.
    Event(EventResponse),
    /// Of a paper study's loss.
    #[non_exhaustive]
    Loss {
        /// What follows it.
        #[serde(flatten)]
        response: Response,
        /// The time by which it has settled to 0.1%.
        horizon: f64,
    },
}

/// A response over time, in per unit. After a loss of generation, frequencies fall and powers rise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Simulated {
    /// Its peaks and its steady state, whatever the times are.
    pub figures: Figures,
    /// The seconds since the disturbance.
    pub times: Vec<f64>,
    /// The frequency deviation of the centre of inertia.
    pub centre: Vec<f64>,
    /// That of each bus with a running device, with its number.
    pub buses: Vec<(u64, Vec<f64>)>,
    /// Each site's change of power.
    pub sites: Vec<Vec<f64>>,
}

/// Simulates a `disturbance` with the sites at `settings`: at these `times`, or else until it has settled.
pub fn simulate(
    study: &AnyStudy,
    settings: &[Settings],
    disturbance: &Disturbance,
    times: Option<Vec<f64>>,
) -> Result<Simulated> {
    match (study, disturbance) {
        (AnyStudy::Detailed(study), Disturbance::Event(name)) => event(study, settings, name, times),
        (AnyStudy::Paper(study), &Disturbance::Loss(bus)) => loss(study, settings, bus, times),
        (AnyStudy::Detailed(study), _) => Err(Error::input("a detailed study simulates its own events")
            .remedy(format!("name one of them, such as {:?}", study.grid().events[0].name))),
        (AnyStudy::Paper(_), _) => {
            Err(Error::input("a paper study has no events")
                .remedy("name the bus where its imbalance is lost"))
        }
    }
}

fn event(
    study: &DetailedStudy,
    settings: &[Settings],
    name: &str,
    times: Option<Vec<f64>>,
) -> Result<Simulated> {
    admit(times.as_deref(), study.grid().generators.len() + settings.len())?;
    let simulation = EventSimulation::new(study.model(), settings, name)?;
    let response = simulation.response()?;
    let times = times.unwrap_or_else(|| simulation.times(response.horizon, USUAL_TIMES));
    let EventTraces { times, centre, buses, sites, .. } = simulation.traces(times)?;
    Ok(Simulated { figures: Figures::Event(response), times, centre, buses, sites })
}

fn loss(study: &Study, settings: &[Settings], bus: u64, times: Option<Vec<f64>>) -> Result<Simulated> {
    let grid = study.grid();
    admit(times.as_deref(), grid.generators.len() + settings.len())?;
    let simulation = Simulation::new(study.model(), settings)?;
    let (response, horizon) = (simulation.response(bus)?, simulation.horizon(bus)?);
    let times = times.map_or_else(|| simulation.times(bus, horizon, USUAL_TIMES), Ok)?;
    let mut traces = simulation.traces(bus, times)?;
    Ok(Simulated {
        figures: Figures::Loss { response, horizon },
        times: traces.times,
        centre: traces.centre,
        buses: grid.device_buses().into_iter().zip(traces.frequency).collect(),
        sites: traces.power.split_off(grid.generators.len()),
    })
}

fn admit(times: Option<&[f64]>, devices: usize) -> Result<()> {
    let (Some(times), most) = (times, MOST_VALUES / (2 * devices)) else { return Ok(()) };
    if (1..=most).contains(&times.len())
        && times.is_sorted()
        && times.iter().all(|t| (0.0..=LATEST).contains(t))
    {
        return Ok(());
    }
    Err(Error::input("the times cannot be simulated")
        .remedy(format!("give 1 to {most} times in rising order, in seconds from 0 to {LATEST:e}")))
}
