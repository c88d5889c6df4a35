//! A detailed study's requirements: the grid code in every event, and each site's headroom and energy.

use std::sync::atomic::AtomicBool;

use gridshape_common::{Bound, Miss, Result};
use gridshape_study::DetailedStudy;

use super::route::Job;
use super::{Events, Requirement, SiteStanding, Subject, Verdict};
use crate::words::{Notice, Tone, capital, list, percent, quoted};

/// Two routes that differ by more than this share do not keep the accuracy that is claimed for them.
const AGREEMENT: f64 = 2e-3;
/// Beyond this share of the nominal frequency, load shedding and protection act, and no linear model holds.
const LINEAR_RANGE: f64 = 0.05;

/// Fills in what depends on the events. `stated` is whether the study has anything private.
pub fn judge(verdict: &mut Verdict, study: &DetailedStudy, stated: bool, stop: &AtomicBool) -> Result<()> {
    let headroom = verdict.sites.iter().map(|site| site.headroom).collect();
    let (figures, route) = Job { study, settings: &verdict.settings(), headroom, stop }.run()?;
    (verdict.route, verdict.warnings) = (Some(route), study.grid().warnings.clone());
    match figures {
        Ok(figures) => verdict.events = figures,
        Err(unstable) => verdict.unstable = Some(unstable),
    }
    for (k, site) in verdict.sites.iter_mut().enumerate() {
        let worst = verdict.events.iter().max_by(|a, b| a.site_peaks[k].total_cmp(&b.site_peaks[k]));
        (site.peak, site.peak_event) = worst.map(|event| (event.site_peaks[k], event.name.clone())).unzip();
    }

    let events = Events::new(study, &verdict.events);
    let of_code =
        |&bound: &Bound| worst((0..verdict.events.len()).filter_map(|event| events.against(event, bound)));
    let of_code: Vec<Requirement> = Bound::OF_A_CODE.iter().filter_map(of_code).collect();
    let peaks: Vec<Requirement> = verdict.sites.iter().filter_map(peak).collect();
    let mut broken: Vec<&Requirement> = of_code.iter().chain(&peaks).filter(|line| !line.holds).collect();
    broken.sort_by(|a, b| b.severity().total_cmp(&a.severity()));
    verdict.misses = broken.into_iter().filter_map(miss).collect();
    verdict.requirements = of_code;
    verdict.requirements.extend(worst(peaks.into_iter()));
    verdict.requirements.extend(worst(verdict.sites.iter().filter_map(energy)));
    verdict.cautions = cautions(verdict, stated);
    Ok(())
}

/// The first of those that use most.
fn worst(lines: impl Iterator<Item = Requirement>) -> Option<Requirement> {
    lines.reduce(|worst, next| if next.severity() > worst.severity() { next } else { worst })
}

fn peak(own: &SiteStanding) -> Option<Requirement> {
    let (name, event) = (Subject::Bound(Bound::Headroom), own.peak_event.as_deref());
    Some(Requirement::at_most(name, own.headroom?, own.peak?, event, Some(&own.site.name)))
}

fn energy(own: &SiteStanding) -> Option<Requirement> {
    Some(Requirement::at_most(Subject::Energy, own.energy_limit?, own.energy?, None, Some(&own.site.name)))
}

fn miss(line: &Requirement) -> Option<Miss> {
    let Subject::Bound(bound) = line.name else { return None };
    Some(Miss::new(line.event.clone()?, bound, line.site.clone(), line.found, line.limit))
}

fn cautions(verdict: &Verdict, stated: bool) -> Vec<Notice> {
    let mut cautions = Vec::new();
    let mut add = |lead: &str, text: String| cautions.push(Notice::new(Tone::Caution, lead, text));
    if let Some(difference) = verdict.route.and_then(|route| route.difference).filter(|&d| d > AGREEMENT) {
        let text = format!(
            "They differ by {}, so the events that were not rechecked may be as far out.",
            percent(difference)
        );
        add("The two methods disagree.", text);
    }
    if verdict.events.iter().any(|event| event.bus_nadir > LINEAR_RANGE) {
        let text = format!(
            "It moves by more than {}%, where load shedding and protection would act.",
            100.0 * LINEAR_RANGE
        );
        add("Frequency leaves the range of the model.", text);
    }
    if !verdict.limits_known {
        add(
            "No site's limits are checked.",
            "This is a coordinator's copy, and only the sites know them.".into(),
        );
    } else if !stated {
        let text = "So the defaults on each rating are checked, with no limit on energy. If this is a coordinator's \
                    copy, only the sites know their true limits.";
        add("The study states no site's limits.", text.into());
    }
    cautions
}

pub fn headline(verdict: &Verdict, study: &DetailedStudy) -> Notice {
    const REFUSAL: &str = "Do not load these settings.";
    if let Some(unstable) = &verdict.unstable {
        return Notice::new(Tone::Bad, REFUSAL, capital(&format!("{unstable}.")));
    }
    let (events, count) = (Events::new(study, &verdict.events), verdict.events.len());
    // Of what holds, the code's own bounds say most: some site is nearly always at a limit.
    let telling = |line: &&Requirement| {
        line.used.is_some() && if verdict.holds { line.site.is_none() } else { !line.holds }
    };
    let tightest = worst(verdict.requirements.iter().filter(telling).cloned()).map(|line| {
        let [found, limit] = [line.found, line.limit].map(|value| line.name.show(study.base(), value));
        let site = line.site.map(|site| format!(" of {site}")).unwrap_or_default();
        let event = line.event.map(|event| format!(" after {}", quoted(&event))).unwrap_or_default();
        let opening = if line.holds { "The nearest bound" } else { "The worst miss" };
        format!("{opening} is the {}{site}{event}: {found} against {limit}. ", line.name)
    });
    let details = tightest.unwrap_or_default() + &events.extremes();
    if verdict.holds {
        let all = if count == 1 { "in its one event".to_owned() } else { format!("in all {count} events") };
        return Notice::new(Tone::Good, format!("The grid code is met {all}."), details);
    }
    let name = |line: &Requirement| match line.name {
        Subject::Limits => "the limits of the settings".to_owned(),
        name => name.to_string(),
    };
    let missed: Vec<String> = verdict.requirements.iter().filter(|line| !line.holds).map(name).collect();
    let code = match (0..count).filter(|&event| !super::requirement::within(events.severity(event))).count() {
        0 => "Frequency keeps to the grid code, but a site is asked for more than it can give.".to_owned(),
        _ if count == 1 => "The grid code is not met in its one event.".to_owned(),
        broken => format!("The grid code is not met in {broken} of {count} events."),
    };
    Notice::new(Tone::Bad, REFUSAL, format!("{code} Not met: {}. {details}", list(&missed, missed.len())))
}
