//! The best plain virtual inertia: the same study, solved with no shaping gain at any site.

use std::sync::atomic::Ordering;

use gridshape_agent::Private;
use gridshape_common::{Allocation, Error, Privacy, Result, Settings, Status};
use gridshape_local::Transport;
use gridshape_study::DetailedStudy;

use crate::report::Request;
use crate::results;
use crate::verdict::NO_SHAPING;
use crate::words::{number, percent};

/// What plain virtual inertia can do.
#[derive(Default)]
pub struct Plain {
    /// Its settings, unless they are the reported ones or none were found.
    pub settings: Option<Vec<Settings>>,
    /// How it compares, in a sentence or two.
    pub words: String,
}

impl Plain {
    /// Searches within the sites' limits. `solve` is the run that found the reported `settings`, if it is known.
    pub fn find(
        study: &DetailedStudy,
        settings: &[Settings],
        solve: Option<&Allocation>,
        request: &Request,
    ) -> Result<Self> {
        let none = |words: String| Ok(Self { settings: None, words });
        let finished = |solve: &Allocation| {
            !solve.events.is_empty() && matches!(solve.status, Status::Converged | Status::RequirementsNotMet)
        };
        if solve.is_some_and(finished) && settings.iter().all(|x| x.shaping_gain <= NO_SHAPING * x.damping) {
            return none(
                "The solve chose no shaping gain, so these settings are the best plain virtual inertia."
                    .into(),
            );
        }
        tracing::info!("solving once more with no shaping gain, for the report's comparison");
        match search(study, request) {
            _ if request.stop.load(Ordering::Relaxed) => Err(Error::failure("the report was interrupted")),
            Ok(found) if !found.sites.is_empty() && !found.events.is_empty() => Ok(Self {
                words: compare(study, settings, &found),
                settings: Some(results::settings(&found)),
            }),
            Ok(found) => {
                none(format!("No plain virtual inertia was found to compare with. {}", found.reason))
            }
            Err(error) => {
                none(format!("No plain virtual inertia was found to compare with: {}.", error.cause()))
            }
        }
    }
}

fn search(study: &DetailedStudy, request: &Request) -> Result<Allocation> {
    let unshaped = |own: &Private| {
        let mut limits = own.limits;
        limits.shaping_gain = Some([0.0; 2]);
        Private::new(limits, own.price)
    };
    let study = study.with_private(study.private().iter().map(unshaped).collect());
    let (plan, mut options) =
        (gridshape_local::plan(&study, Privacy::Plain, 1, 0)?, gridshape_local::Options::default());
    (options.transport, options.stop) = (Transport::Memory, request.stop.clone());
    Ok(gridshape_local::solve(&study, &plan, &options, &mut |_| {})?.allocation)
}

fn compare(study: &DetailedStudy, settings: &[Settings], plain: &Allocation) -> String {
    const OPENING: &str =
        "Plain virtual inertia is the same study solved with no shaping gain, within the same limits.";
    let ours = crate::evaluation::objective(study, settings).ok();
    match (plain.status, plain.objective.zip(ours)) {
        (Status::Converged, Some((theirs, ours))) => format!(
            "{OPENING} It meets the code at an objective of {}, which is {} {} the {} of these settings.",
            number(theirs),
            percent((theirs / ours - 1.0).abs()),
            if theirs < ours { "below" } else { "above" },
            number(ours)
        ),
        (Status::Converged, None) => format!("{OPENING} It meets the code."),
        (Status::RequirementsNotMet, _) => {
            format!("{OPENING} No such settings were found that meet the code; the nearest are shown.")
        }
        (status, _) => format!("{OPENING} That solve ended as {status}; its last settings are shown."),
    }
}
