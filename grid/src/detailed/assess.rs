//! The effort and a few events at any settings, with gradients, from samples at the typical settings.
//!
//! The samples are kept, so an assessment costs a few products of the sites' size for each frequency.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use gridshape_common::{Result, Settings};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Model;
use super::clock::Clock;
use super::effort::{self, Density, Rest, Shift};
use super::event::{Closed, Sample};
use super::factored::Factored;
use super::lanes::{LANES, Reals};
use super::mesh::{Mesh, Panel, Rough, Swept};
use super::model::lock;
use super::ports::{Loop, Ports};
use super::signals::{Meter, Signals};
use super::statics::Statics;
use super::survey::Unstable;
use super::system::Outage;
use super::winding::half_turns;
use crate::Cost;

/// What an assessment looks at. With the settings, it determines every bit of the result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Focus {
    /// The indices of the events.
    pub events: Vec<usize>,
    /// The frequencies to begin with. More are added where the settings need them.
    mesh: Mesh,
}

/// The samples so far.
#[derive(Default)]
pub struct Samples {
    rest: OnceLock<Rest>,
    ports: Mutex<HashMap<Panel, Arc<Ports>>>,
    events: Mutex<HashMap<(Panel, usize), Arc<Sample>>>,
    statics: Mutex<HashMap<usize, Arc<Statics>>>,
}

/// All that was found on one panel.
pub struct Slice {
    pub panel: Panel,
    pub ports: Arc<Ports>,
    pub sites: Loop,
    density: Density,
    pub events: Vec<(Arc<Sample>, Closed, Vec<Reals>)>,
}

/// A stable grid at some settings.
pub struct Assessment<'a> {
    /// The effort and its gradient.
    pub cost: Cost,
    /// What was looked at, for the next assessment to begin with.
    pub focus: Focus,
    pub(super) model: &'a Model,
    pub(super) settings: &'a [Settings],
    pub(super) rest: Slice,
    pub(super) slices: Vec<Slice>,
    pub(super) statics: Vec<Option<Arc<Statics>>>,
    pub(super) signals: Vec<Signals>,
}

impl Model {
    /// The grid at `settings`; `None` if it is unstable there, as a whole or after one of the events in `focus`.
    pub fn assess<'a>(&'a self, settings: &'a [Settings], focus: &Focus) -> Result<Option<Assessment<'a>>> {
        Ok(self.assessed(settings, focus)?.ok())
    }

    pub(super) fn assessed<'a>(
        &'a self,
        settings: &'a [Settings],
        focus: &Focus,
    ) -> Result<std::result::Result<Assessment<'a>, Unstable>> {
        let (system, events, typical) = (&self.system, &focus.events, self.grid().typical());
        let shift =
            Shift::new(self.samples.rest.get_or_init(|| Rest::new(system, &typical)), settings, &typical);
        let statics = events.iter().map(|&event| self.kept_statics(event)).collect::<Result<Vec<_>>>()?;
        let meters: Vec<Meter> = (events.iter().zip(&statics))
            .map(|(&event, statics)| Meter::new(system, settings, &system.outages[event], statics.as_deref()))
            .collect();
        let slice = |panel: Panel| {
            let (ports, samples) = self.sampled(&typical, panel, events);
            let sites = Loop::new(&ports, settings, &typical, panel);
            let close = |(sample, meter): (Arc<Sample>, &Meter)| {
                let closed = sample.close(Some((&ports, &sites)));
                let spectra = meter.read(&closed, panel);
                (sample, closed, spectra)
            };
            let events = samples.into_iter().zip(&meters).map(close).collect();
            Slice { panel, density: shift.density(&ports, &sites), ports, sites, events }
        };
        let rest = slice(Panel::REST);
        let judge = |panels: &[Panel], slices: &[Slice]| {
            let mut rough = vec![Rough::default(); panels.len()];
            self.first_growing(slices, events, &mut rough);
            effort::judge(panels, &densities(slices), &mut rough);
            for (e, meter) in meters.iter().enumerate() {
                meter.judge(panels, &rest.events[e].2, &spectra(slices, e), &mut rough);
            }
            rough
        };
        let rate = system.fastest_rate(settings).max(system.fastest_rate(&typical));
        let (stop, mesh) = (self.stop(), focus.mesh.clone().reaching(rate));
        let Swept { mesh, found: slices, resolved } =
            mesh.sweep(self.budget(settings.len(), &stop), slice, judge)?;
        let growing = self.first_growing(&slices, events, &mut vec![Rough::default(); slices.len()]);
        let cost = shift.integral(mesh.panels(), &densities(&slices));
        if let Some(unstable) =
            growing.or((!resolved || !cost.h2_squared.is_finite()).then_some(Unstable(None)))
        {
            return Ok(Err(unstable));
        }
        let signals = |e: usize| Signals::new(system, &rest.events[e].2, &spectra(&slices, e));
        let signals = (0..events.len()).into_par_iter().map(signals).collect();
        tracing::trace!(frequencies = LANES * slices.len(), events = events.len(), "assessed");
        let focus = Focus { events: events.clone(), mesh };
        Ok(Ok(Assessment { cost, focus, model: self, settings, rest, slices, statics, signals }))
    }

    fn first_growing(&self, slices: &[Slice], events: &[usize], rough: &mut [Rough]) -> Option<Unstable> {
        let whole = half_turns(slices.iter().map(|slice| &slice.ports.winding), rough)
            + half_turns(slices.iter().map(|slice| &slice.sites.winding), rough);
        let after = |e: usize| half_turns(slices.iter().map(|slice| &slice.events[e].1.winding), rough);
        self.unstable(whole, events, &(0..events.len()).map(after).collect::<Vec<_>>())
    }

    fn bounds_buses(&self) -> bool {
        let code = &self.grid().requirements;
        code.bus_nadir.is_some() || code.bus_rocof.is_some()
    }

    /// The network after an event, if a bound on the buses needs it.
    fn kept_statics(&self, event: usize) -> Result<Option<Arc<Statics>>> {
        let known = lock(&self.samples.statics).get(&event).cloned();
        if known.is_some() || !self.bounds_buses() {
            return Ok(known);
        }
        let statics = Arc::new(self.statics(Some(event))?);
        lock(&self.samples.statics).insert(event, statics.clone());
        Ok(Some(statics))
    }

    /// One panel's samples. Those that are new take one factorisation.
    fn sampled(
        &self,
        typical: &[Settings],
        panel: Panel,
        events: &[usize],
    ) -> (Arc<Ports>, Vec<Arc<Sample>>) {
        let (system, kept) = (&self.system, &self.samples);
        let (mut grid, buses) = (None, self.bounds_buses());
        let factor = || Factored::new(system, typical, &Outage::default(), panel);
        let known = lock(&kept.ports).get(&panel).cloned();
        let ports = known.unwrap_or_else(|| {
            let rest = kept.rest.get_or_init(|| Rest::new(system, typical));
            let ports = Arc::new(Ports::new(grid.get_or_insert_with(factor), rest, panel, buses));
            lock(&kept.ports).insert(panel, ports.clone());
            ports
        });
        let mut missing = events.to_vec();
        let known = lock(&kept.events);
        missing.retain(|&event| !known.contains_key(&(panel, event)));
        drop(known);
        if !missing.is_empty() {
            let outages: Vec<&Outage> = missing.iter().map(|&event| &system.outages[event]).collect();
            let samples = Sample::of(grid.get_or_insert_with(factor), &outages, true, buses);
            lock(&kept.events)
                .extend(missing.iter().map(|&event| (panel, event)).zip(samples.into_iter().map(Arc::new)));
        }
        let known = lock(&kept.events);
        (ports, events.iter().map(|&event| known[&(panel, event)].clone()).collect())
    }
}

impl Assessment<'_> {
    pub(super) fn clock(&self) -> Arc<Clock> {
        self.model.clock(&self.focus.mesh)
    }
}

fn densities(slices: &[Slice]) -> Vec<&Density> {
    slices.iter().map(|slice| &slice.density).collect()
}

fn spectra(slices: &[Slice], event: usize) -> Vec<&[Reals]> {
    slices.iter().map(|slice| &slice.events[event].2[..]).collect()
}
