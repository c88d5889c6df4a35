//! Every event's figures, by another route than the solver's wherever that is affordable.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use gridshape_common::{Bound, Error, EventFigures, Result, Settings};
use gridshape_study::DetailedStudy;
use rayon::prelude::*;
use serde::Serialize;

use super::requirement::used;
use super::{Events, Subject};
use crate::simulation::Unstable;
use crate::simulation::event::{Modal, Motion, modal_states, whole};
use crate::words::percent;

/// The work that a check may spend on modes, in cubed states: half a minute or so on two cores.
const BUDGET: f64 = 1.5e10;
/// The fewest events that are rechecked, where modes can be found at all: one for each of two cores.
const FEWEST_RECHECKED: usize = 2;
/// A long check says how far it is, this often.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(5);

/// How the events' figures were computed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Route {
    /// How many events come from the modes of a state matrix, which the solver does not use.
    pub state_space: usize,
    /// How many come from the solver's own sampled frequency response.
    pub sampled: usize,
    /// Where some events went both ways, the largest relative difference of any figure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub difference: Option<f64>,
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MODES: &str = "the modes of a state-space model";
        match (self.state_space, self.sampled) {
            (_, 0) => write!(f, "Checked by {MODES}, which shares only the linearised network with the solver."),
            (0, _) => f.write_str(
                "Computed from the sampled frequency response, as the solver does: this grid's modes are out of \
                 reach, so no second method has checked the figures.",
            ),
            (some, rest) => {
                write!(f, "{some} of the {} events, the worst among them, were checked by {MODES}", some + rest)?;
                self.difference.iter().try_for_each(|&d| write!(f, ", which agrees with the solver to {}", percent(d)))?;
                f.write_str(". The others come from the solver's sampled frequency response.")
            }
        }
    }
}

/// What the events do, unless the grid is unstable.
pub type Figures = std::result::Result<Vec<EventFigures>, Unstable>;

pub struct Job<'a> {
    pub study: &'a DetailedStudy,
    pub settings: &'a [Settings],
    /// Each site's headroom, if it is known.
    pub headroom: Vec<Option<f64>>,
    pub stop: &'a AtomicBool,
}

impl Job<'_> {
    pub fn run(&self) -> Result<(Figures, Route)> {
        let affordable = |states: usize| ((BUDGET / (states as f64).powi(3)) as usize).max(FEWEST_RECHECKED);
        self.within(modal_states(self.study.grid()).map_or(0, affordable))
    }

    /// Finds the modes of at most `affordable` events.
    pub fn within(&self, affordable: usize) -> Result<(Figures, Route)> {
        let (model, count) = (self.study.model(), self.study.grid().events.len());
        let all_modal = Route { state_space: count, sampled: 0, difference: None };
        let mut modal = Vec::new();
        if count <= affordable {
            let all: Vec<usize> = (0..count).collect();
            let (before, after) = rayon::join(|| whole(model, self.settings), || self.modal(&all));
            match (before?, after?) {
                (Modal::Unstable(unstable), _) | (_, Err(unstable)) => return Ok((Err(unstable), all_modal)),
                (Modal::Stable(()), Ok(found)) if found.len() == count => {
                    return Ok((Ok(found.into_iter().map(|(_, figures)| figures).collect()), all_modal));
                }
                (_, Ok(found)) => modal = found,
            }
        }
        let all_sampled = Route { state_space: 0, sampled: count, difference: None };
        if let Some(instability) = model.instability(self.settings)? {
            return Ok((Err(instability.into()), all_sampled));
        }
        let mut figures = model.figures(self.settings)?;
        if count > affordable {
            match self.modal(&self.worst(&figures, affordable))? {
                Ok(found) => modal = found,
                Err(unstable) => return Ok((Err(unstable), all_modal)),
            }
        }
        let difference = modal.iter().map(|(k, exact)| difference(&figures[*k], exact)).reduce(f64::max);
        let route = Route { state_space: modal.len(), sampled: count - modal.len(), difference };
        modal.into_iter().for_each(|(k, exact)| figures[k] = exact);
        Ok((Ok(figures), route))
    }

    /// The figures of those `events` whose modes can be found, or the first instability.
    fn modal(&self, events: &[usize]) -> Result<std::result::Result<Vec<(usize, EventFigures)>, Unstable>> {
        let (grid, started) = (self.study.grid(), Instant::now());
        let (done, said) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let one = |&event: &usize| {
            if self.stop.load(Ordering::Relaxed) {
                return Err(Error::failure("the check was interrupted"));
            }
            let found = match Motion::new(self.study.model(), self.settings, event)? {
                Modal::Stable(motion) => Some(Ok((
                    event,
                    motion.figures(&grid.events[event].name, grid.requirements.rocof_window),
                ))),
                Modal::Unstable(unstable) => Some(Err(unstable)),
                Modal::Unknown => None,
            };
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            let due = started.elapsed().div_duration_f64(PROGRESS_INTERVAL) as usize;
            if said.fetch_max(due, Ordering::Relaxed) < due {
                tracing::info!("checked {done} of {} events", events.len());
            }
            Ok(found)
        };
        let found = events.par_iter().with_max_len(1).map(one).collect::<Result<Vec<_>>>()?;
        Ok(found.into_iter().flatten().collect())
    }

    /// The `most` events that come nearest to a bound or a headroom.
    fn worst(&self, figures: &[EventFigures], most: usize) -> Vec<usize> {
        let events = Events::new(self.study, figures);
        let severity = |event: usize| {
            let peaks = figures[event].site_peaks.iter().zip(&self.headroom);
            let shares =
                peaks.filter_map(|(&peak, &limit)| Some(used(Subject::Bound(Bound::Headroom), peak, limit?)));
            shares.fold(events.severity(event), f64::max)
        };
        let mut ranked: Vec<(usize, f64)> =
            (0..figures.len()).map(|event| (event, severity(event))).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked.into_iter().take(most).map(|(event, _)| event).collect()
    }
}

/// The largest relative difference between two accounts of one event.
fn difference(sampled: &EventFigures, exact: &EventFigures) -> f64 {
    let code = Bound::OF_A_CODE.iter().map(|&bound| bound.used(sampled.of(bound), exact.of(bound)));
    let peaks = sampled.site_peaks.iter().zip(&exact.site_peaks).map(|(sampled, exact)| sampled / exact);
    code.chain(peaks).map(|ratio| (ratio - 1.0).abs()).fold(0.0, f64::max)
}
