//! Everything that the report computes, before any of it is put into words.

use gridshape_common::{Allocation, Binding, Error, EventFigures, Result, Settings, Status};
use gridshape_study::DetailedStudy;
use rayon::prelude::*;

use super::plain::Plain;
use crate::report::{Confirmation, Request};
use crate::simulation::event::{EventSimulation, Modal, Search, difference, growing};
use crate::verdict::{self, Events, Subject, Verdict};

/// At least this many events get plots of their frequency, and at most this many.
const PLOTTED: [usize; 2] = [3, 8];
/// The most further events that are followed, each because it is the worst for some site.
const MOST_FOR_SITES: usize = 60;
/// A plot ends when the centre of inertia stays within this share of its nadir from its final value.
const PLOTTED_BAND: f64 = 0.02;
/// But it spans from this few to this many seconds.
const PLOTTED_SPAN: [f64; 2] = [20.0, 180.0];
/// Nor does it last more than this many times as long as the nadir takes, which a slow recovery would squeeze.
const NADIR_TIMES: f64 = 10.0;
/// About one sample for each pixel, and more while the rotors swing.
const SAMPLES: usize = 1000;
/// A solve whose figures differ from the check's by more than this share was of another study, or other settings.
const SAME_FIGURES: f64 = 0.02;

pub struct Evidence<'a> {
    pub study: &'a DetailedStudy,
    pub verdict: &'a Verdict,
    pub events: Events<'a>,
    /// The record of the solve, if it was of this study and these settings.
    pub solve: Option<&'a Allocation>,
    pub confirmed: Option<&'a Confirmation>,
    pub plain: Plain,
    /// The worst events, the worst first.
    pub plotted: Vec<Compared>,
    /// Other events that are the worst for some site.
    pub further: Vec<Course>,
}

/// One event at some settings, followed over time. Frequencies are deviations, in per unit.
pub struct Course {
    pub event: usize,
    pub figures: EventFigures,
    pub times: Vec<f64>,
    pub centre: Vec<f64>,
    /// The change of `centre` over the window that starts at each time, over that window.
    pub rocof: Vec<f64>,
    /// At each time, the bus that is farthest out.
    pub farthest: Vec<f64>,
    pub sites: Vec<Vec<f64>>,
}

/// One event at the reported settings, and at others.
pub struct Compared {
    pub ours: Course,
    pub plain: Option<Course>,
    /// With the sites' power constant, or why there is no such course.
    pub unsupported: std::result::Result<Course, String>,
}

impl<'a> Evidence<'a> {
    pub fn gather(
        study: &'a DetailedStudy,
        verdict: &'a Verdict,
        result: Option<&'a Allocation>,
        request: &'a Request,
    ) -> Result<Self> {
        let (events, settings) = (Events::new(study, &verdict.events), verdict.settings());
        let (solve, confirmed) =
            (result.filter(|result| is_current(result, study, verdict)), request.confirmed.as_ref());
        let mut evidence = Self {
            study,
            verdict,
            events,
            solve,
            confirmed,
            plain: Plain::default(),
            plotted: Vec::new(),
            further: Vec::new(),
        };
        if verdict.unstable.is_some() {
            return Ok(evidence);
        }
        evidence.plain = Plain::find(study, &settings, solve, request)?;
        let (plotted, further) = evidence.chosen();
        tracing::debug!("following {} events for the report", plotted.len() + further.len());
        let follower = Follower { study, request, events: 3 * plotted.len() + further.len() };
        let compared = |&event: &usize| {
            let plain =
                || evidence.plain.settings.as_ref().map(|plain| follower.follow(plain, event)).transpose();
            let ((ours, plain), unsupported) = rayon::join(
                || rayon::join(|| follower.follow(&settings, event), plain),
                || follower.follow(&[], event),
            );
            let ours = ours?.map_err(Error::failure)?;
            Ok(Compared { ours, plain: plain?.and_then(|plain| plain.ok()), unsupported: unsupported? })
        };
        let plotted = plotted.par_iter().map(compared).collect::<Result<_>>()?;
        let further =
            further.par_iter().map(|&event| follower.follow(&settings, event)).collect::<Result<Vec<_>>>()?;
        Ok(Self { plotted, further: further.into_iter().flatten().collect(), ..evidence })
    }

    /// The events whose frequency is plotted, and the further ones that the sites' plots need.
    ///
    /// The first are the worst for each bound of the code, those that were confirmed, and then the next worst.
    fn chosen(&self) -> (Vec<usize>, Vec<usize>) {
        let (verdict, ranked) = (self.verdict, self.events.ranked());
        let named = |event: usize, name: &Option<String>| name.as_ref() == Some(&verdict.events[event].name);
        let sets_a_bound = |event: usize| {
            verdict.requirements.iter().any(|line| line.site.is_none() && named(event, &line.event))
        };
        let simulated =
            |event: usize| self.confirmed.is_some_and(|all| all.run(&verdict.events[event].name).is_some());
        let mut places: Vec<usize> = (0..ranked.len()).collect();
        places.sort_by_cached_key(|&place| (!sets_a_bound(ranked[place]), !simulated(ranked[place])));
        let wanted = ranked.iter().filter(|&&event| sets_a_bound(event) || simulated(event)).count();
        places.truncate(wanted.clamp(PLOTTED[0], PLOTTED[1]));
        places.sort_unstable();
        let plotted: Vec<usize> = places.into_iter().map(|place| ranked[place]).collect();
        let needed = |event: &usize| {
            !plotted.contains(event) && verdict.sites.iter().any(|site| named(*event, &site.peak_event))
        };
        let further = ranked
            .into_iter()
            .filter(needed)
            .take(MOST_FOR_SITES.min(verdict::affordable(self.study)))
            .collect();
        (plotted, further)
    }

    /// Of the events that were followed, the one that asks most of a `site`.
    pub fn worst_for(&self, site: usize) -> Option<&Course> {
        let all = self.plotted.iter().map(|compared| &compared.ours).chain(&self.further);
        all.max_by(|a, b| a.figures.site_peaks[site].total_cmp(&b.figures.site_peaks[site]))
    }
}

/// Whether nothing shows that `result` is of another study: its figures are these, a miss is still one, and what binds is near.
fn is_current(result: &Allocation, study: &DetailedStudy, verdict: &Verdict) -> bool {
    let same = |(theirs, ours): (&EventFigures, &EventFigures)| {
        theirs.name == ours.name && difference(theirs, ours) <= SAME_FIGURES
    };
    let least_use = 1.0 - study.grid().requirements.margin - SAME_FIGURES;
    let is_near = |binding: &Binding| {
        let line = verdict.requirements.iter().find(|line| line.name == Subject::Bound(binding.bound));
        line.is_some_and(|line| line.severity() >= least_use) || !verdict.limits_known
    };
    let is_missed = result.shortfall.is_none() || !verdict.holds || !verdict.limits_known;
    result.events.is_empty()
        || result.events.len() == verdict.events.len()
            && result.events.iter().zip(&verdict.events).all(same)
            && is_missed
            && (result.status != Status::Converged || result.binding.iter().take(1).all(is_near))
}

struct Follower<'a> {
    study: &'a DetailedStudy,
    request: &'a Request,
    /// How many courses are to be followed.
    events: usize,
}

impl Follower<'_> {
    /// The course of an `event` at `settings` that are known to be stable, or else with no sites.
    fn follow(&self, settings: &[Settings], event: usize) -> Result<std::result::Result<Course, String>> {
        let grid = self.study.grid();
        let motion = match Search::new(grid, settings, self.events, &self.request.stop).motion(event)? {
            Modal::Stable(motion) => Some(motion),
            Modal::Unstable(unstable) => return Ok(Err(unstable.to_string())),
            Modal::Unknown
                if grid.generators.len() == grid.events[event].trips.len() && settings.is_empty() =>
            {
                return Ok(Err("no machine is left to hold the frequency".to_owned()));
            }
            Modal::Unknown if settings.is_empty() => {
                return Ok(Err("no response was found that settles".to_owned()));
            }
            Modal::Unknown => None,
        };
        let simulation = EventSimulation::with(self.study.model(), settings, event, motion);
        let (times, window) = (growing(PLOTTED_SPAN[1], SAMPLES), grid.requirements.rocof_window);
        let later = simulation.traces(times.iter().map(|time| time + window).collect())?.centre;
        let traces = simulation.traces(times)?;
        let farthest = |k: usize| {
            traces
                .buses
                .iter()
                .map(|(_, trace)| trace[k])
                .fold(0.0, |a: f64, b| if b.abs() > a.abs() { b } else { a })
        };
        Ok(Ok(Course {
            event,
            figures: simulation.figures()?,
            rocof: later.iter().zip(&traces.centre).map(|(later, now)| (later - now) / window).collect(),
            farthest: (0..later.len()).map(farthest).collect(),
            times: traces.times,
            centre: traces.centre,
            sites: traces.sites,
        }))
    }
}

impl Course {
    /// How long its plot should run.
    pub fn span(&self) -> f64 {
        let EventFigures { nadir, steady_state, .. } = self.figures;
        let unsettled = |value: &f64| (value.abs() - steady_state).abs() > PLOTTED_BAND * nadir;
        let lowest = self.centre.iter().position(|value| value.abs() >= (1.0 - PLOTTED_BAND) * nadir);
        let settled = self.times[self.centre.iter().rposition(unsettled).unwrap_or(0)];
        settled.min(lowest.map_or(f64::INFINITY, |k| NADIR_TIMES * self.times[k])).max(PLOTTED_SPAN[0])
    }
}
