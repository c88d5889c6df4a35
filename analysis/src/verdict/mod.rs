//! Do these settings meet the study's requirements? One answer for `check`, `solve` and the report.
//!
//! It is computed from the study and the settings alone, whatever a result says of itself.

mod code;
mod events;
mod least;
mod paper;
mod requirement;
mod route;
mod sites;
mod text;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use gridshape_common::{Allocation, EventFigures, Miss, Result, Settings, Shortfall, Status};
use gridshape_study::{AnyStudy, DetailedStudy};
use serde::Serialize;

use crate::answers::LEAST_SETTINGS;
use crate::simulation::{self, Screen, Simulation, Unstable};
use crate::words::{Notice, Tone};

pub(crate) use events::Events;
pub use requirement::{Requirement, Subject};
pub use route::Route;
pub(crate) use route::affordable;
pub use sites::SiteStanding;
pub(crate) use sites::{NO_SHAPING, standings};

/// How some settings stand against a study, in per unit. It displays as text of 80 columns.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The version of this document's format.
    pub format: u32,
    /// Whether the grid is stable and every requirement holds.
    pub holds: bool,
    /// The same in words.
    pub summary: String,
    /// Each requirement, where it is used most.
    pub requirements: Vec<Requirement>,
    /// In a detailed study, the bounds that some event breaks, the worst first.
    pub misses: Vec<Miss>,
    /// A motion that grows. No event has figures then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unstable: Option<Unstable>,
    /// In a detailed study, what each event does.
    pub events: Vec<EventFigures>,
    /// Each site against its own limits.
    pub sites: Vec<SiteStanding>,
    /// In a detailed study, how the events' figures were computed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Route>,
    /// What fails no requirement, but should be known.
    pub(crate) cautions: Vec<Notice>,
    /// What the import assumed or left out.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) study: AnyStudy,
    /// Whether the sites' limits were checked.
    #[serde(skip)]
    pub(crate) limits_known: bool,
    /// Whether the least settings that the sites allow were tried too, and hold.
    #[serde(skip)]
    pub(crate) least_settings_suffice: bool,
    /// In a paper study, the response to a loss at each bus, once that is simulated.
    #[serde(skip)]
    pub(crate) screen: Option<Screen>,
}

/// How to check.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The study is a coordinator's copy: only the sites know their limits, so none is checked.
    pub public_copy: bool,
    /// Set it to end the check with an error.
    pub stop: Arc<AtomicBool>,
}

/// Judges `settings`, which are in the order of the study's sites. An unstable grid is a verdict, and no error.
pub fn check(study: impl Into<AnyStudy>, settings: &[Settings]) -> Result<Verdict> {
    check_with(study, settings, &Options::default())
}

/// As [`check`], with other than the default choices.
pub fn check_with(study: impl Into<AnyStudy>, settings: &[Settings], options: &Options) -> Result<Verdict> {
    let mut verdict = Verdict::new(study.into(), settings, options)?;
    verdict.add_cautions()?;
    Ok(verdict)
}

/// Checks the settings of a finished solve, and takes `converged` from it if they fail. A solve that was
/// interrupted, or that has no settings, gets no verdict. A paper study's lacks [`Verdict::add_cautions`].
pub fn endorse(study: impl Into<AnyStudy>, allocation: &mut Allocation) -> Result<Option<Verdict>> {
    endorse_with(study, allocation, &Options::default())
}

/// As [`endorse`], with other than the default choices.
pub fn endorse_with(
    study: impl Into<AnyStudy>,
    allocation: &mut Allocation,
    options: &Options,
) -> Result<Option<Verdict>> {
    if allocation.sites.is_empty() || allocation.status == Status::Interrupted {
        return Ok(None);
    }
    let settings: Vec<Settings> = allocation.sites.iter().map(|site| site.settings).collect();
    let mut verdict = Verdict::new(study.into(), &settings, options)?;
    verdict.try_least_settings(options)?;
    if verdict.least_settings_suffice {
        allocation.reason = format!("{} {LEAST_SETTINGS}", allocation.reason).trim().to_owned();
    }
    if allocation.status == Status::Converged && !verdict.holds {
        let mut shortfall = Shortfall::default();
        shortfall.misses.clone_from(&verdict.misses);
        allocation.status = Status::RequirementsNotMet;
        allocation.reason =
            format!("The solver converged, but its settings fail the check. {}", verdict.summary);
        (allocation.events, allocation.shortfall) = (verdict.events.clone(), Some(shortfall));
    }
    Ok(Some(verdict))
}

/// Does some `work` in which `stop` also ends the sampling of the `study`'s frequency response.
pub(crate) fn watching<T>(study: &DetailedStudy, stop: &Arc<AtomicBool>, work: impl FnOnce() -> T) -> T {
    study.model().watch(stop.clone());
    let done = work();
    study.model().watch(Arc::default());
    done
}

impl Verdict {
    /// The format that this release writes.
    const FORMAT: u32 = 1;

    pub(crate) fn new(study: AnyStudy, settings: &[Settings], options: &Options) -> Result<Self> {
        simulation::admit(settings, study.sites().len())?;
        let stated = study.private().iter().any(|private| *private != Default::default());
        // A paper study that states no limit may be a coordinator's copy. A plant's rating gives its own.
        let limits_known = !options.public_copy && (stated || matches!(study, AnyStudy::Detailed(_)));
        let mut verdict = Self {
            format: Self::FORMAT,
            holds: false,
            summary: String::new(),
            requirements: Vec::new(),
            misses: Vec::new(),
            unstable: None,
            events: Vec::new(),
            sites: sites::standings(&study, settings, limits_known),
            route: None,
            cautions: Vec::new(),
            warnings: Vec::new(),
            study: study.clone(),
            limits_known,
            least_settings_suffice: false,
            screen: None,
        };
        match &study {
            AnyStudy::Paper(study) => verdict.requirements = paper::requirements(study.grid(), settings),
            AnyStudy::Detailed(study) => {
                watching(study, &options.stop, || code::judge(&mut verdict, study, stated, &options.stop))?;
            }
        }
        verdict.requirements.extend(limits_known.then(|| sites::within_limits(&verdict.sites)));
        verdict.holds = verdict.unstable.is_none() && verdict.requirements.iter().all(|line| line.holds);
        verdict.summary = verdict.headline(None).plain();
        Ok(verdict)
    }

    /// Simulates a paper study's loss at every bus, and adds how far the theory holds. That fails no requirement.
    pub fn add_cautions(&mut self) -> Result<()> {
        if let (AnyStudy::Paper(study), None) = (&self.study, &self.screen) {
            let screen = Simulation::new(study.model(), &self.settings())?.screen()?;
            self.set_screen(screen);
        }
        Ok(())
    }

    /// Where a detailed study's verdict holds, finds out whether the least settings would do as well.
    pub(crate) fn try_least_settings(&mut self, options: &Options) -> Result<()> {
        if let (AnyStudy::Detailed(study), true) = (&self.study, self.holds && self.limits_known) {
            self.least_settings_suffice = least::suffice(self, study, options)?;
        }
        Ok(())
    }

    pub(crate) fn set_screen(&mut self, screen: Screen) {
        self.cautions = paper::cautions(self.study.base(), &screen);
        self.screen = Some(screen);
        self.summary = self.headline(None).plain();
    }

    pub(crate) fn settings(&self) -> Vec<Settings> {
        self.sites.iter().map(|standing| standing.site.settings).collect()
    }

    /// The verdict in a few sentences, with a word on the solve that gave `result` if that did not converge.
    pub(crate) fn headline(&self, result: Option<&Allocation>) -> Notice {
        let unfinished = result.filter(|result| result.status != Status::Converged);
        let ending = unfinished.map(|result| format!("The solve ended as {}.", result.status));
        let found = match &self.study {
            AnyStudy::Paper(_) => paper::headline(self),
            AnyStudy::Detailed(study) => code::headline(self, study),
        };
        match ending {
            None => found,
            Some(ending) if !self.holds => Notice { text: format!("{} {ending}", found.text), ..found },
            Some(ending) => {
                let text = format!("{ending} {}", found.sentences());
                Notice::new(Tone::Caution, "These are not the settings of a finished solve.", text)
            }
        }
    }
}
