//! Study files, as a deployed coordinator takes them in and judges their results.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use gridshape_analysis::{report, verdict};
use gridshape_common::{Allocation, Error, MOST_STARTS, Privacy, Result, Settings};
use gridshape_coordinator::Plan;
use gridshape_coordinator::service::{Admitted, Opened, Review, Studies};
use gridshape_grid::AnyModel;
use gridshape_proto::v1 as pb;
use gridshape_study::AnyStudy;

use crate::CoordinatorConfig;
use crate::folder::{check_level, check_public};

/// The studies of a standing service.
pub struct StudyFiles {
    config: CoordinatorConfig,
    stop: Arc<AtomicBool>,
    /// The last run's model, whose sampled responses serve again while the grid stays the same.
    last: Mutex<Option<AnyModel>>,
}

impl StudyFiles {
    /// What a submitter does not choose comes from `config`. Setting `stop` ends a check that is under way.
    pub fn new(config: CoordinatorConfig, stop: Arc<AtomicBool>) -> Self {
        Self { config, stop, last: Mutex::default() }
    }
}

impl Studies for StudyFiles {
    fn admit(&self, text: &str, choices: &pb::RunChoices) -> Result<Admitted> {
        let (study, config) = (AnyStudy::parse(text)?, &self.config);
        check_public(&study)?;
        let privacy = match choices.privacy {
            0 => config.privacy,
            _ => Privacy::from_wire(choices.privacy()).ok_or_else(|| Error::input("the level is unknown"))?,
        };
        check_level(privacy, &study)?;
        if privacy < config.privacy {
            return Err(Error::input(format!("this service runs at `{}` or above", config.privacy)));
        }
        let starts = choices.starts.unwrap_or(config.starts);
        if starts > MOST_STARTS {
            return Err(Error::input(format!("a run has at most {MOST_STARTS} starts")));
        }
        let plan = Plan::new(privacy, starts, choices.seed.unwrap_or(config.seed));
        Ok(Admitted { name: study.model().name().to_owned(), sites: study.sites().len(), plan })
    }

    fn open(&self, text: &str, plan: &Plan) -> Result<Opened> {
        let study = AnyStudy::parse(text)?;
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let model = last.take().into_iter().fold(study.model(), |model, earlier| model.reusing(&earlier));
        *last = Some(model.clone());
        model.watch(self.stop.clone());
        let plan = gridshape_local::plan(&study, plan.privacy, plan.starts, plan.seed)?;
        let (review, stop) = (review(&study, &self.stop), self.stop.clone());
        Ok(Opened { model, plan, review, report: Box::new(move |result| page(&study, result, &stop)) })
    }
}

/// The check of a result from its settings alone, against a `study` that holds no site's limits.
pub fn review(study: &AnyStudy, stop: &Arc<AtomicBool>) -> Review {
    let (study, mut options) = (study.clone(), verdict::Options::default());
    (options.public_copy, options.stop) = (true, stop.clone());
    Box::new(move |allocation| verdict::endorse_with(&study, allocation, &options).map(drop))
}

/// A sealed result has no settings to report on, nor has that of an infeasible study.
fn page(study: &AnyStudy, result: &Allocation, stop: &Arc<AtomicBool>) -> Result<Option<String>> {
    let settings: Vec<Settings> = result.sites.iter().map(|site| site.settings).collect();
    if settings.is_empty() {
        return Ok(None);
    }
    let mut request = report::Request::default();
    (request.public_copy, request.stop) = (true, stop.clone());
    report::page(study, &settings, Some(result), &request).map(Some)
}
