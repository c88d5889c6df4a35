//! Everything that the report computes, before any of it is put into words.

use gridshape_common::{Allocation, Result, Settings};
use gridshape_grid::Grid;
use gridshape_study::{Quantity, Study};
use rayon::prelude::*;

use super::Options;
use super::limits::Standing;
use super::markup::number;
use crate::simulation::{Duty, Response, Screen, Simulation, Traces, virtual_inertia};

/// Plots end when the centre of inertia is this close to its steady state, as a fraction of it.
const PLOTTED_BAND: f64 = 0.01;
/// But they span from this few to this many time constants of the first-order response.
const PLOTTED_SPAN: [f64; 2] = [8.0, 60.0];
/// Several samples for each pixel of a plot's width.
const PLOTTED_SAMPLES: usize = 4000;

/// The name of the baseline that gives every site one share.
pub const EVEN_SPLIT: &str = "Even split";

pub struct Evidence<'a> {
    pub study: &'a Study,
    pub settings: &'a [Settings],
    pub result: Option<&'a Allocation>,
    pub options: Options,
    /// From the Gramians.
    pub h2_squared: f64,
    pub limits: Standing,
    pub screen: Screen,
    /// The loss that the plots show.
    pub plotted: Loss,
    /// The loss with the largest swing of a single bus, if that is another one.
    pub widest_swing: Option<Loss>,
    /// Each site's duty after the plotted loss.
    pub plotted_duties: Vec<Duty>,
    /// Each site's duty after the loss that is worst for it.
    pub worst_duties: Vec<Duty>,
    /// The even split, if inverters can take it, and plain virtual inertia.
    pub baselines: Vec<Baseline>,
}

/// One loss, followed over time.
pub struct Loss {
    pub response: Response,
    pub traces: Traces,
}

/// Other settings to compare with.
pub struct Baseline {
    pub name: &'static str,
    pub settings: Vec<Settings>,
    pub screen: Screen,
    /// The centre of inertia after the plotted loss.
    pub centre: Vec<f64>,
}

impl<'a> Evidence<'a> {
    pub fn gather(
        study: &'a Study,
        settings: &'a [Settings],
        result: Option<&'a Allocation>,
        options: Options,
    ) -> Result<Self> {
        let grid = study.grid();
        let mut candidates = vec![
            ("This allocation", settings.to_vec()),
            (EVEN_SPLIT, grid.even_split()),
            ("Plain virtual inertia", virtual_inertia(settings)),
        ];
        candidates.retain(|(_, other)| other == settings || other.iter().all(|x| x.is_passive()));
        let screened = candidates.into_par_iter().map(|(name, settings)| {
            let simulation = Simulation::new(study.model(), &settings)?;
            Ok((name, settings, simulation.screen()?, simulation))
        });
        let mut others = screened.collect::<Result<Vec<_>>>()?;
        let (.., screen, simulation) = others.remove(0);

        let bus = options.bus.unwrap_or(screen.worst_nadir().bus);
        let simulations = || others.iter().map(|(.., other)| other).chain([&simulation]);
        let settled = simulations()
            .try_fold(0.0, |latest, s| s.settling_time(bus, PLOTTED_BAND).map(|t| t.max(latest)))?;
        let plotted = Loss::follow(&simulation, bus, settled)?;
        let swinging = screen.worst_swing().bus;
        let baseline = |(name, settings, screen, other): (_, _, _, Simulation)| {
            Ok(Baseline {
                name,
                settings,
                screen,
                centre: other.traces(bus, plotted.traces.times.clone())?.centre,
            })
        };
        Ok(Self {
            h2_squared: study.model().cost(settings)?.h2_squared,
            limits: Standing::of(study, settings)?,
            widest_swing: (swinging != bus).then(|| Loss::follow(&simulation, swinging, 0.0)).transpose()?,
            plotted_duties: simulation.duties(&[bus])?,
            worst_duties: simulation.worst_duties()?,
            baselines: others.into_iter().map(baseline).collect::<Result<_>>()?,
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
        number(self.study.base().engineering(quantity, value))
    }

    /// A per-unit `value` in its engineering unit, as in `0.3125 Hz`.
    pub fn measure(&self, quantity: Quantity, value: f64) -> String {
        format!("{}\u{a0}{}", self.scaled(quantity, value), quantity.unit())
    }

    /// A trace in its engineering unit, as the points of a line.
    pub fn points(&self, times: &[f64], trace: &[f64], quantity: Quantity) -> Vec<[f64; 2]> {
        let unit = self.study.base().engineering(quantity, 1.0);
        times.iter().zip(trace).map(|(&time, value)| [time, value * unit]).collect()
    }

    /// The simulated effort, averaged over a loss at each device.
    pub fn mean_effort(&self, screen: &Screen) -> f64 {
        let devices = self.grid().device_buses().len();
        screen.responses()[..devices].iter().map(|response| response.effort).sum::<f64>() / devices as f64
    }
}

impl Loss {
    fn follow(simulation: &Simulation, bus: u64, until: f64) -> Result<Self> {
        let response = simulation.response(bus)?;
        let [shortest, longest] = PLOTTED_SPAN.map(|k| k * response.steady_state / response.initial_rocof);
        let times = simulation.times(bus, until.clamp(shortest, longest), PLOTTED_SAMPLES)?;
        Ok(Self { response, traces: simulation.traces(bus, times)? })
    }
}
