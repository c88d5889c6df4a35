//! Events at one set of settings, sampled there directly: every figure of every event, and whether it is stable.

use gridshape_common::{EventFigures, Result, Settings};
use rayon::prelude::*;

use super::Model;
use super::event::Sample;
use super::factored::Factored;
use super::lanes::Reals;
use super::mesh::{Mesh, Panel, Rough, Swept};
use super::signals::{Meter, Signals};
use super::statics::Statics;
use super::system::Outage;
use super::winding::{Winding, half_turns};

/// Events are sampled together until they have this many devices between them, which takes about 400 MB.
const DEVICES_AT_ONCE: usize = 100_000;
/// Or until they are this many, since each panel that one of them needs is sampled for them all.
const EVENTS_AT_ONCE: usize = 48;

/// Where some motion does not decay: after the event with this index, or in the whole grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unstable(pub Option<usize>);

/// The figures of every event, or the first instability.
pub type Survey = std::result::Result<Vec<EventFigures>, Unstable>;

/// Some events' signals, on the mesh that they need.
pub type Sampled = std::result::Result<(Mesh, Vec<Signals>), Unstable>;

struct Slice {
    whole: Winding,
    events: Vec<(Winding, Vec<Reals>)>,
}

impl Model {
    pub(super) fn survey(&self, settings: &[Settings]) -> Result<Survey> {
        let all: Vec<usize> = (0..self.grid().events.len()).collect();
        let batch = (DEVICES_AT_ONCE / self.system.devices.len()).clamp(1, EVENTS_AT_ONCE);
        let (mut figures, mut said) = (Vec::new(), std::time::Instant::now());
        for first in (0..all.len().max(1)).step_by(batch) {
            let events = &all[first..all.len().min(first + batch)];
            let (mesh, signals) = match self.sample(settings, events)? {
                Ok(sampled) => sampled,
                Err(unstable) => return Ok(Err(unstable)),
            };
            let clock = self.clock(&mesh);
            let of = |(signals, &event): (&Signals, &usize)| {
                signals.figures(&clock, &self.grid().events[event].name)
            };
            figures.par_extend(signals.par_iter().zip(events).map(of));
            if said.elapsed() > super::mesh::REPORT {
                said = std::time::Instant::now();
                tracing::info!("screening the events: {} of {}", figures.len(), all.len());
            }
        }
        Ok(Ok(figures))
    }

    pub(super) fn sample(&self, settings: &[Settings], events: &[usize]) -> Result<Sampled> {
        let system = &self.system;
        let outages: Vec<&Outage> = events.iter().map(|&event| &system.outages[event]).collect();
        let statics: Vec<Statics> =
            events.par_iter().map(|&event| self.statics(Some(event))).collect::<Result<_>>()?;
        let meters: Vec<Meter> = outages
            .iter()
            .zip(&statics)
            .map(|(outage, statics)| Meter::new(system, settings, outage, Some(statics)))
            .collect();
        let slice = |panel: Panel| {
            let mut grid = Factored::new(system, settings, &Outage::default(), panel);
            // A few at a time, since a sample is several times the size of what is kept of it.
            let mut events = Vec::new();
            for (outages, meters) in outages.chunks(8).zip(meters.chunks(8)) {
                for (sample, meter) in Sample::of(&mut grid, outages, false, true).iter().zip(meters) {
                    let closed = sample.close(None);
                    let spectra = meter.read(&closed, panel);
                    events.push((closed.winding, spectra));
                }
            }
            Slice { whole: grid.winding(), events }
        };
        let rest = slice(Panel::REST);
        let judge = |panels: &[Panel], slices: &[Slice]| {
            let mut rough = vec![Rough::default(); panels.len()];
            self.first_unstable(slices, events, &mut rough);
            for (e, meter) in meters.iter().enumerate() {
                meter.judge(panels, &rest.events[e].1, &spectra_of(slices, e), &mut rough);
            }
            rough
        };
        let Swept { mesh, found, resolved } = Mesh::default().reaching(system.fastest_rate(settings)).sweep(
            self.budget(0, &self.stop()),
            slice,
            judge,
        )?;
        let mut rough = vec![Rough::default(); found.len()];
        if let Some(unstable) = self.first_unstable(&found, events, &mut rough) {
            return Ok(Err(unstable));
        } else if !resolved {
            let is_rough = |e: &usize| {
                let mut rough = vec![Rough::default(); found.len()];
                meters[*e].judge(mesh.panels(), &rest.events[*e].1, &spectra_of(&found, *e), &mut rough);
                rough.iter().any(|rough| rough.response)
            };
            return Ok(Err(Unstable((0..events.len()).find(is_rough).map(|e| events[e]))));
        }
        let signals = |e: usize| Signals::new(system, &rest.events[e].1, &spectra_of(&found, e));
        Ok(Ok((mesh, (0..events.len()).into_par_iter().map(signals).collect())))
    }

    fn first_unstable(&self, slices: &[Slice], events: &[usize], rough: &mut [Rough]) -> Option<Unstable> {
        let whole = half_turns(slices.iter().map(|slice| &slice.whole), rough);
        let after: Vec<i64> = (0..events.len())
            .map(|e| half_turns(slices.iter().map(|slice| &slice.events[e].0), rough))
            .collect();
        self.unstable(whole, events, &after)
    }

    /// The first instability, given the half-turns of the `whole` grid and those that each of `events` adds.
    pub(super) fn unstable(&self, whole: i64, events: &[usize], after: &[i64]) -> Option<Unstable> {
        if whole != self.system.devices.len() as i64 {
            return Some(Unstable(None));
        }
        let grows = |(event, turns): &(&usize, &i64)| {
            **turns != -(self.system.outages[**event].tripped().count() as i64)
        };
        events.iter().zip(after).find(grows).map(|(&event, _)| Unstable(Some(event)))
    }
}

fn spectra_of(slices: &[Slice], event: usize) -> Vec<&[Reals]> {
    slices.iter().map(|slice| &slice.events[event].1[..]).collect()
}
