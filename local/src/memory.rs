//! The transport with no sockets: the coordinator calls each site in turn.

use std::sync::atomic::Ordering;

use gridshape_agent::Site;
use gridshape_common::{Allocation, Error, Privacy, Result, Settings, masks};
use gridshape_coordinator::transcript::{Entry, RoundTrip};
use gridshape_coordinator::{Plan, Solver};
use gridshape_proto::v1 as pb;
use gridshape_study::AnyStudy;

use crate::loopback::Options;

/// Runs to the end, or until `options.stop`. Returns the coordinator's result and the sites' own settings.
pub fn run(
    study: &AnyStudy,
    plan: &Plan,
    mut solver: Solver,
    mut sites: Vec<Site>,
    mut options: Options<'_>,
) -> Result<(Allocation, Option<Vec<Settings>>)> {
    // Masks cancel exactly, so here only a transcript could tell whether they were applied.
    let masked = options.transcript.is_some() && plan.privacy != Privacy::Plain;
    let mut masks = if masked { masks::deal(sites.len()) } else { Vec::new() };
    for number in 0.. {
        if solver.outcome().is_some() || options.stop.load(Ordering::Relaxed) {
            break;
        }
        let rounds: Vec<pb::Round> = (0..sites.len()).map(|site| solver.round(site)).collect();
        let answer = |(index, site): (usize, &mut Site)| {
            let blame = |error: Error| error.about(format_args!("site {}", study.sites()[index].name));
            let mut answer = site.answer(&rounds[index]).map_err(blame)?;
            if let Some(mask) = masks.get_mut(index) {
                mask.apply(&mut answer.sums);
            }
            Ok(Some(answer))
        };
        let answers = sites.iter_mut().enumerate().map(answer).collect::<Result<Vec<_>>>()?;
        if let Some(transcript) = &mut options.transcript {
            let sent = rounds.into_iter().map(Some).collect();
            transcript.record(&Entry::Round(RoundTrip::new(number, sent, answers.clone())))?;
        }
        std::thread::sleep(options.latency);
        match solver.absorb(&answers) {
            Err(_) if options.stop.load(Ordering::Relaxed) => break,
            absorbed => absorbed?,
        }
        if let Some(progress) = &mut options.progress {
            progress(&solver.progress());
        }
    }
    Ok(match solver.outcome() {
        Some(outcome) => {
            (outcome.allocation.clone(), sites.iter().map(|site| site.settings(outcome.start)).collect())
        }
        None => (solver.interrupted(), None),
    })
}
