//! The table of a sweep.

use gridshape_common::{Allocation, Error, Privacy, Result, Status, text};
use gridshape_study::Study;
use serde::Serialize;

use super::{Run, Sweep};
use crate::{Count, Tally};

/// The runs at one level and budget, as they concern one operator or all. Means are over the runs that converged.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The level.
    pub privacy: Privacy,
    /// Each site's budget; none for no noise.
    pub epsilon: Option<f64>,
    /// Whose secrets and spending are counted; none for all sites.
    pub operator: Option<String>,
    /// How many runs were made.
    pub runs: usize,
    /// How many of them noise made infeasible.
    pub infeasible: usize,
    /// How many others did not converge.
    pub not_converged: usize,
    /// The mean rise of the whole true objective, as a share of that with no noise and no seal.
    pub lost_optimality: Option<f64>,
    /// The largest such rise.
    pub worst_lost_optimality: Option<f64>,
    /// The mean rise of these sites' prices times settings, as a share of the same objective.
    pub extra_spending: Option<f64>,
    /// The mean share of their secret prices and limits that the audit exposes.
    pub leakage: Option<f64>,
    /// The same of their prices alone.
    pub prices_exposed: Option<f64>,
    /// Of their limits alone.
    pub limits_exposed: Option<f64>,
    /// Of their settings.
    pub settings_exposed: Option<f64>,
}

/// The rows of some `runs` at one level and budget, against the `best` allocation.
pub(super) fn summarise(study: &Study, best: &Allocation, runs: &[Run]) -> Vec<Row> {
    let mut operators: Vec<&str> =
        study.grid().sites.iter().filter_map(|site| site.operator.as_deref()).collect();
    operators.sort_unstable();
    operators.dedup();
    [None]
        .into_iter()
        .chain(operators.into_iter().map(Some))
        .map(|operator| row(study, best, runs, operator))
        .collect()
}

fn row(study: &Study, best: &Allocation, runs: &[Run], operator: Option<&str>) -> Row {
    let counted =
        |site: usize| operator.is_none() || study.grid().sites[site].operator.as_deref() == operator;
    let sites = || (0..study.private().len()).filter(|&site| counted(site));
    let spending =
        |of: &Allocation| sites().map(|k| study.private()[k].price.dot(of.sites[k].settings)).sum::<f64>();
    let tally = |run: &Run| {
        let audit = run.audit.as_ref()?;
        Some(Tally::of(sites().flat_map(|site| &audit.sites[site].recovered)))
    };
    let converged: Vec<(&Allocation, Tally)> =
        runs.iter().filter_map(|run| Some((&run.allocation, tally(run)?))).collect();
    let mean = |measure: &dyn Fn(&Allocation, &Tally) -> f64| {
        let sum: f64 = converged.iter().map(|(allocation, tally)| measure(allocation, tally)).sum();
        Some(sum / converged.len() as f64).filter(|mean| mean.is_finite())
    };
    let objective = best.objective.unwrap_or_default();
    let lost = |of: &Allocation| (of.objective.unwrap_or_default() - objective) / objective.abs();
    let share = |count: Count| count.exposed as f64 / count.secrets.max(1) as f64;
    let infeasible = runs.iter().filter(|run| run.allocation.status == Status::Infeasible).count();
    Row {
        privacy: runs[0].privacy,
        epsilon: runs[0].epsilon,
        operator: operator.map(str::to_owned),
        runs: runs.len(),
        infeasible,
        not_converged: runs.len() - infeasible - converged.len(),
        lost_optimality: mean(&|of, _| lost(of)),
        worst_lost_optimality: converged
            .iter()
            .map(|(of, _)| lost(of))
            .filter(|x| x.is_finite())
            .reduce(f64::max),
        extra_spending: mean(&|of, _| (spending(of) - spending(best)) / objective.abs()),
        leakage: mean(&|_, tally| tally.leakage),
        prices_exposed: mean(&|_, tally| share(tally.prices)),
        limits_exposed: mean(&|_, tally| share(tally.limits)),
        settings_exposed: mean(&|_, tally| share(tally.settings)),
    }
}

impl Sweep {
    /// The rows, under the keys that they have in JSON.
    pub fn csv(&self) -> Result<Vec<u8>> {
        let failed = |cause: String| Error::failure(format!("cannot write CSV: {cause}"));
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in &self.rows {
            let operator = row.operator.as_deref().map(|name| text::spreadsheet_text(name).into_owned());
            writer.serialize(Row { operator, ..row.clone() }).map_err(|error| failed(error.to_string()))?;
        }
        writer.into_inner().map_err(|error| failed(error.to_string()))
    }
}
