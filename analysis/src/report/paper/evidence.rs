//! Everything that the report computes, before any of it is put into words.

use gridshape_common::{Allocation, Result, Settings};
use gridshape_grid::Grid;
use gridshape_study::{Quantity, Study};

use super::Options;
use crate::simulation::{Duty, Response, Screen, Simulation, Summary, Traces, virtual_inertia};
use crate::verdict::Verdict;
use crate::words;

/// Plots end when the centre of inertia is this close to its steady state, as a fraction of it.
const PLOTTED_BAND: f64 = 0.005;
/// But they span from this few to this many time constants of the first-order response.
const PLOTTED_SPAN: [f64; 2] = [8.0, 60.0];
/// Several samples for each pixel of a plot's width.
const PLOTTED_SAMPLES: usize = 4000;

/// The name of the settings that are reported on.
pub const THIS_ALLOCATION: &str = "This allocation";
/// The name of the baseline that gives every site one share.
pub const EVEN_SPLIT: &str = "Even split";

pub struct Evidence<'a> {
    pub study: &'a Study,
    pub settings: &'a [Settings],
    pub result: Option<&'a Allocation>,
    pub options: Options,
    /// From the Gramians.
    pub h2_squared: f64,
    pub verdict: Verdict,
    pub screen: Screen,
    /// The loss that the plots show.
    pub plotted: Loss,
    /// The loss with the largest swing of a single bus, if that is another one.
    pub widest_swing: Option<Loss>,
    /// Each site's largest power after a loss at any generator's bus, if there are generators.
    pub generator_peaks: Option<Vec<f64>>,
    /// Each site's duty after the loss that is worst for it.
    pub worst_duties: Vec<Duty>,
    /// This allocation, the even split if inverters can take it, and plain virtual inertia.
    pub candidates: Vec<Candidate>,
    /// The times at which they are compared.
    pub compared_times: Vec<f64>,
}

/// One loss, followed over time.
pub struct Loss {
    pub response: Response,
    pub traces: Traces,
}

/// One of the allocations that are compared.
#[derive(Clone)]
pub struct Candidate {
    pub name: &'static str,
    pub settings: Vec<Settings>,
    pub summary: Summary,
    /// The centre of inertia after the plotted loss.
    pub centre: Vec<f64>,
}

impl<'a> Evidence<'a> {
    pub fn gather(
        study: &'a Study,
        settings: &'a [Settings],
        mut verdict: Verdict,
        result: Option<&'a Allocation>,
        options: Options,
    ) -> Result<Self> {
        let simulation = Simulation::new(study.model(), settings)?;
        let generators: Vec<u64> = study.grid().generators.iter().map(|generator| generator.bus).collect();
        let generator_peaks =
            || (!generators.is_empty()).then(|| simulation.peak_powers(&generators)).transpose();
        let ((screen, others), (worst_duties, generator_peaks)) = rayon::join(
            || {
                rayon::join(
                    || verdict.screen.clone().map_or_else(|| simulation.screen(), Ok),
                    || baselines(study, settings),
                )
            },
            || (simulation.worst_duties(), generator_peaks()),
        );
        let (screen, others) = (screen?, others?);
        verdict.set_screen(screen.clone());
        let (bus, swinging) = (options.bus.unwrap_or(screen.worst_nadir().bus), screen.worst_swing().bus);
        let plotted = Loss::follow(&simulation, bus)?;

        let mut compared =
            vec![(Candidate::new(THIS_ALLOCATION, settings.to_vec(), screen.summary()), &simulation)];
        compared.extend(others.iter().map(|(candidate, simulation)| (candidate.clone(), simulation)));
        let spans = compared.iter().map(|(_, simulation)| span(simulation, &plotted.response));
        let times = even_times(spans.collect::<Result<Vec<_>>>()?.into_iter().fold(0.0, f64::max));
        let with_centre = |(candidate, simulation): (Candidate, &Simulation)| {
            Ok(Candidate { centre: simulation.centre(bus, &times)?, ..candidate })
        };
        Ok(Self {
            h2_squared: study.model().cost(settings)?.h2_squared,
            verdict,
            widest_swing: (swinging != bus).then(|| Loss::follow(&simulation, swinging)).transpose()?,
            generator_peaks: generator_peaks?,
            worst_duties: worst_duties?,
            candidates: compared.into_iter().map(with_centre).collect::<Result<_>>()?,
            compared_times: times,
            study,
            settings,
            result,
            options,
            screen,
            plotted,
        })
    }

    pub fn grid(&self) -> &Grid {
        self.study.grid()
    }

    /// A per-unit `value` in its engineering unit, without that unit's name.
    pub fn scaled(&self, quantity: Quantity, value: f64) -> String {
        words::scaled(self.study.base(), quantity, value)
    }

    /// A per-unit `value` in its engineering unit, as in `0.3125 Hz`.
    pub fn measure(&self, quantity: Quantity, value: f64) -> String {
        words::measure(self.study.base(), quantity, value)
    }

    /// A trace in its engineering unit, as the points of a line.
    pub fn points(&self, times: &[f64], trace: &[f64], quantity: Quantity) -> Vec<[f64; 2]> {
        let unit = self.study.base().engineering(quantity, 1.0);
        times.iter().zip(trace).map(|(&time, value)| [time, value * unit]).collect()
    }
}

impl Candidate {
    fn new(name: &'static str, settings: Vec<Settings>, summary: Summary) -> Self {
        Self { name, settings, summary, centre: Vec::new() }
    }
}

/// The baselines that inverters can take, each ready for more simulation.
fn baselines<'a>(study: &'a Study, settings: &[Settings]) -> Result<Vec<(Candidate, Simulation<'a>)>> {
    let all = [(EVEN_SPLIT, study.grid().even_split()), ("Plain virtual inertia", virtual_inertia(settings))];
    let stable = all.into_iter().filter(|(_, settings)| settings.iter().all(|x| x.is_passive()));
    let simulated = stable.map(|(name, settings)| {
        let simulation = Simulation::new(study.model(), &settings)?;
        Ok((Candidate::new(name, settings, simulation.summary()?), simulation))
    });
    simulated.collect()
}

/// How long a plot of the loss that gave `response` should run.
fn span(simulation: &Simulation, response: &Response) -> Result<f64> {
    let [shortest, longest] = PLOTTED_SPAN.map(|k| k * response.steady_state / response.initial_rocof);
    let times = even_times(longest);
    let unsettled = |value: &f64| (value.abs() / response.steady_state - 1.0).abs() > PLOTTED_BAND;
    let last = simulation.centre(response.bus, &times)?.iter().rposition(unsettled).unwrap_or(0);
    Ok(times[last].max(shortest))
}

fn even_times(until: f64) -> Vec<f64> {
    (0..=PLOTTED_SAMPLES).map(|k| until * k as f64 / PLOTTED_SAMPLES as f64).collect()
}

impl Loss {
    fn follow(simulation: &Simulation, bus: u64) -> Result<Self> {
        let response = simulation.response(bus)?;
        let times = simulation.times(bus, span(simulation, &response)?, PLOTTED_SAMPLES)?;
        Ok(Self { response, traces: simulation.traces(bus, times)? })
    }
}
