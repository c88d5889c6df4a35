//! What one run of a sweep lost and leaked.

use gridshape_common::{Allocation, Privacy, Status};
use gridshape_study::Study;
use serde::Serialize;

use super::Run;
use crate::{Count, Tally};

/// One run, as it concerns one operator or all. Only a run that converged has figures.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunRow {
    /// The level.
    pub privacy: Privacy,
    /// Each site's budget; none for no noise.
    pub epsilon: Option<f64>,
    /// The difference that each site hid, if the sweep set it.
    pub difference: Option<f64>,
    /// The seed of the noise; none for no noise.
    pub seed: Option<u64>,
    /// Whose secrets and spending are counted; none for all sites that do not collude.
    pub operator: Option<String>,
    /// How it ended.
    pub status: Status,
    /// The rise of the whole true objective, as a share of that with no noise and no seal.
    pub lost_optimality: Option<f64>,
    /// The rise of these sites' prices times settings, as a share of the same objective.
    pub extra_spending: Option<f64>,
    /// The share of their secret prices and limits that the audit exposes.
    pub leakage: Option<f64>,
    /// The same of their prices alone.
    pub prices_exposed: Option<f64>,
    /// Of their limits alone.
    pub limits_exposed: Option<f64>,
    /// Of their settings.
    pub settings_exposed: Option<f64>,
    /// The share of their secret prices that blind draws would expose.
    pub prices_by_chance: Option<f64>,
}

/// The sites that one row counts.
pub(super) struct Group<'a> {
    operator: Option<&'a str>,
    /// Each one's place in the study, and in an audit, which leaves out the colluders.
    sites: Vec<(usize, usize)>,
}

/// All sites that are not `colluding`, and then those of each operator.
pub(super) fn groups<'a>(study: &'a Study, colluding: &[bool]) -> Vec<Group<'a>> {
    let audited = || (0..colluding.len()).filter(|&site| !colluding[site]).zip(0..);
    let owner = |site: usize| study.grid().sites[site].operator.as_deref();
    let mut operators: Vec<Option<&str>> = audited().map(|(site, _)| owner(site)).chain([None]).collect();
    operators.sort_unstable();
    operators.dedup();
    let group = |operator: Option<&'a str>| {
        let sites = audited().filter(|&(site, _)| operator.is_none() || owner(site) == operator).collect();
        Group { operator, sites }
    };
    operators.into_iter().map(group).collect()
}

impl RunRow {
    /// Measures a `run` against the `best` allocation.
    pub(super) fn new(study: &Study, best: &Allocation, run: &Run, group: &Group) -> Self {
        let tally = (run.audit.as_ref())
            .map(|audit| Tally::of(group.sites.iter().flat_map(|&(_, place)| &audit.sites[place].recovered)));
        let figure = |of: &dyn Fn(&Tally) -> f64| tally.as_ref().map(of).filter(|x| x.is_finite());
        let objective = |of: &Allocation| of.objective.unwrap_or_default();
        let spending = |of: &Allocation| {
            group
                .sites
                .iter()
                .map(|&(site, _)| study.private()[site].price.dot(of.sites[site].settings))
                .sum()
        };
        let rise = |of: &dyn Fn(&Allocation) -> f64| (of(&run.allocation) - of(best)) / objective(best).abs();
        let share = |count: Count| count.exposed as f64 / count.secrets.max(1) as f64;
        Self {
            privacy: run.privacy,
            epsilon: run.dose.epsilon,
            difference: run.dose.difference,
            seed: run.dose.epsilon.map(|_| run.seed),
            operator: group.operator.map(str::to_owned),
            status: run.allocation.status,
            lost_optimality: figure(&|_| rise(&objective)),
            extra_spending: figure(&|_| rise(&spending)),
            leakage: figure(&|tally| tally.leakage),
            prices_exposed: figure(&|tally| share(tally.prices)),
            limits_exposed: figure(&|tally| share(tally.limits)),
            settings_exposed: figure(&|tally| share(tally.settings)),
            prices_by_chance: figure(&|tally| tally.prices_by_chance / tally.prices.secrets.max(1) as f64),
        }
    }
}
