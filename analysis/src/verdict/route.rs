//! Every event's figures, by another route than the solver's wherever that is affordable.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use gridshape_common::{Bound, EventFigures, Result, Settings};
use gridshape_study::DetailedStudy;
use rayon::prelude::*;
use serde::Serialize;

use super::requirement::used;
use super::{Events, Subject};
use crate::simulation::Unstable;
use crate::simulation::event::{Modal, Search, difference};
use crate::words::percent;

/// The work that a check may spend on projections, in buses times events: half a minute or so on two cores.
const BUDGET: usize = 500_000;
/// What a projection costs on the smallest grid, in buses.
const OVERHEAD: usize = 500;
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
            (_, 0) if self.difference.is_none() => write!(f, "Checked by {MODES}, which shares no code with the solver."),
            (0, _) => f.write_str(
                "Computed from the sampled frequency response, as the solver does. No second method has checked \
                 the figures.",
            ),
            (some, rest) => {
                match rest {
                    0 => write!(f, "Every event was checked by {MODES}")?,
                    _ => write!(f, "{some} of the {} events were checked by {MODES}, the worst first", some + rest)?,
                }
                let agreement = self.difference.map(|d| format!(", and differ from the solver's by {}", percent(d)));
                write!(f, ". Those figures are its own{}. ", agreement.unwrap_or_default())?;
                let others = if rest > 0 { "Stability and the other events are" } else { "Stability is" };
                write!(f, "{others} judged from the solver's sampled frequency response.")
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
        let grid = self.study.grid();
        let (model, count) = (self.study.model(), grid.events.len());
        let search = Search::new(grid, self.settings, count, self.stop);
        let all_modal = Route { state_space: count, sampled: 0, difference: None };
        let mut modal = Vec::new();
        if search.whole {
            let all: Vec<usize> = (0..count).collect();
            let (before, after) = rayon::join(|| search.stability(), || by_modes(search, &all));
            match (before, after?) {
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
        if !search.whole {
            let worst = self.worst(&figures, affordable(self.study));
            // A projection never finds an instability.
            modal = by_modes(search, &worst)?.unwrap_or_default();
        }
        let difference = modal.iter().map(|(k, exact)| difference(&figures[*k], exact)).reduce(f64::max);
        let route = Route { state_space: modal.len(), sampled: count - modal.len(), difference };
        modal.into_iter().for_each(|(k, exact)| figures[k] = exact);
        Ok((Ok(figures), route))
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

/// How many events of a large `study` are worth projecting.
pub fn affordable(study: &DetailedStudy) -> usize {
    BUDGET / (study.grid().network.buses.len() + OVERHEAD)
}

/// The figures of those `events` whose modes can be found, or the first instability.
fn by_modes(
    search: Search,
    events: &[usize],
) -> Result<std::result::Result<Vec<(usize, EventFigures)>, Unstable>> {
    let (started, done, said) = (Instant::now(), AtomicUsize::new(0), AtomicUsize::new(0));
    let one = |&event: &usize| {
        let found = match search.motion(event)? {
            Modal::Stable(motion) => Some(Ok((event, motion.figures))),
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
