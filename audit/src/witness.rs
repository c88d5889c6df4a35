//! What public data say of a transcript: whose it is, which start won, and where it falls short.

use gridshape_common::replies::Standing;
use gridshape_common::{Error, Privacy, Result, Scaling, Settings, masks};
use gridshape_coordinator::transcript::Header;
use gridshape_grid::Model;
use gridshape_proto::v1::{Terms, task::Order};

use super::attack::{self, MOST_FITTED};
use super::evidence::{Evidence, Step};

/// The same study gives the same terms to this precision on any machine.
const SAME: f64 = 1e-7;

/// Refuses the `header` of a run of other sites, or on another grid or specification.
pub fn check_study(model: &Model, header: &Header) -> Result<()> {
    let numbers = |terms: &Terms| {
        let [share, unit] =
            [terms.share, terms.unit].map(|x| Settings::from(x.unwrap_or_default()).to_array());
        let others = [terms.sites.into(), terms.basis_size.into(), terms.turbine_norm, terms.even_split_cost];
        [share, unit, others].concat()
    };
    let same = |(a, b): (f64, f64)| (a - b).abs() <= SAME * a.abs();
    let differs = if !model.grid().sites.iter().map(|site| &site.name).eq(&header.sites) {
        "sites"
    } else if !numbers(&gridshape_coordinator::terms(model)?)
        .into_iter()
        .zip(numbers(&header.terms))
        .all(same)
    {
        "grid or specification"
    } else {
        return Ok(());
    };
    Err(Error::input(format!("the transcript is of another study, with different {differs}"))
        .remedy("give the study that the run solved"))
}

/// The steps of the start that ended lowest, within the shaping tolerance if any did.
pub fn leading_start<'a>(model: &Model, evidence: &'a Evidence) -> &'a [Step] {
    let rank = |steps: &[Step]| {
        let settings: Vec<Settings> = (0..evidence.sites())
            .map(|site| attack::disclosed::settings(steps, site))
            .collect::<Option<_>>()?;
        let own_cost = Standing::from_terms(&steps.iter().rfind(|step| step.is_standing())?.total).own_cost;
        let excess = model.grid().shaping_mismatch(&settings).max(model.grid().spec.shaping_tolerance);
        Some((excess, objective(model, &evidence.scaling, &settings, own_cost)?))
    };
    let starts = || evidence.starts.values().map(Vec::as_slice);
    let ranked =
        starts().filter(|_| evidence.starts.len() > 1).filter_map(|steps| Some((rank(steps)?, steps)));
    let best = ranked.min_by(|(a, _), (b, _)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    best.map(|(_, steps)| steps).or_else(|| starts().next()).unwrap_or_default()
}

fn objective(model: &Model, scaling: &Scaling, settings: &[Settings], own_cost: f64) -> Option<f64> {
    Some(own_cost + scaling.weight() * model.cost(settings).ok()?.h2_squared)
}

/// Why a real attacker could know more than this audit does.
pub fn caveats(evidence: &Evidence, last: &[Step], colluding: &[bool]) -> Vec<String> {
    let masked = evidence.privacy != Privacy::Plain;
    // An evaluation in the middle of a descent follows a proposal that has had no verdict yet.
    let is_final = |before: &Step, step: &Step| {
        matches!(step.order, Order::Evaluate(_))
            && (before.iterate().is_none() || (0..evidence.sites()).any(|site| step.verdict(site).is_some()))
    };
    let finished = matches!(last, [.., before, step] if is_final(before, step));
    let caveats = [
        (!finished, "The transcript ends before a result. The settings are those at its end."),
        (
            evidence.steps().any(|step| !step.unbroken),
            "The transcript lacks some rounds, and no site can be simulated past the first gap.",
        ),
        (
            masked && evidence.sites() > MOST_FITTED,
            "There are too many sites to fit to the sums, so the sums may tell more than is shown here.",
        ),
        (
            masked && splits_masks(colluding),
            "The colluders' keys would split the masks into sums over fewer sites. A transcript holds no keys, so \
             they could learn more than is shown here.",
        ),
    ];
    caveats.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text.to_owned()).collect()
}

/// Whether the other sites fall into groups that share no mask.
fn splits_masks(colluding: &[bool]) -> bool {
    let mut reached = colluding.to_vec();
    let mut frontier: Vec<usize> = colluding.iter().position(|colludes| !colludes).into_iter().collect();
    while let Some(site) = frontier.pop() {
        if !std::mem::replace(&mut reached[site], true) {
            frontier.extend(masks::neighbours(site, colluding.len()));
        }
    }
    reached.contains(&false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn among_nine_sites_no_three_split_the_masks_and_some_four_do() {
        let splits = |set: u32| splits_masks(&(0..9).map(|site| set >> site & 1 == 1).collect::<Vec<_>>());
        let fewest = (0..1u32 << 9).filter(|&set| splits(set)).map(u32::count_ones).min();
        assert_eq!(fewest, Some(4));
    }
}
