//! The table of a sweep.

use gridshape_common::{Error, Privacy, Result, Status, text};
use serde::Serialize;

use super::{RunRow, Sweep};

/// The runs at one level and noise, as they concern one operator or all. Means are over the runs that converged.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The level.
    pub privacy: Privacy,
    /// Each site's budget; none for no noise.
    pub epsilon: Option<f64>,
    /// Whose secrets and spending are counted; none for all sites that do not collude.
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
    /// The difference that each site hid, if the sweep set it.
    pub difference: Option<f64>,
    /// The share of their secret prices that blind draws would expose.
    pub prices_by_chance: Option<f64>,
}

impl Row {
    /// The row of some `runs` that differ only in their seeds.
    pub(super) fn summing(runs: &[RunRow]) -> Self {
        let figures = |of: fn(&RunRow) -> Option<f64>| runs.iter().filter_map(of);
        let mean = |of| Some(figures(of).sum::<f64>() / figures(of).count() as f64).filter(|x| x.is_finite());
        let ended = |status: Status| runs.iter().filter(|run| run.status == status).count();
        Self {
            privacy: runs[0].privacy,
            epsilon: runs[0].epsilon,
            operator: runs[0].operator.clone(),
            runs: runs.len(),
            infeasible: ended(Status::Infeasible),
            not_converged: runs.len() - ended(Status::Infeasible) - ended(Status::Converged),
            lost_optimality: mean(|run| run.lost_optimality),
            worst_lost_optimality: figures(|run| run.lost_optimality).reduce(f64::max),
            extra_spending: mean(|run| run.extra_spending),
            leakage: mean(|run| run.leakage),
            prices_exposed: mean(|run| run.prices_exposed),
            limits_exposed: mean(|run| run.limits_exposed),
            settings_exposed: mean(|run| run.settings_exposed),
            difference: runs[0].difference,
            prices_by_chance: mean(|run| run.prices_by_chance),
        }
    }

    /// Its noise, as a table or a plot names it.
    pub fn noise(&self) -> String {
        match (self.epsilon, self.difference) {
            (None, _) => "no noise".to_owned(),
            (Some(epsilon), None) => format!("ε {epsilon}"),
            (Some(epsilon), Some(difference)) => format!("ε {epsilon}, Δ {difference}"),
        }
    }

    /// Whom it concerns, as a heading.
    pub fn subject(&self) -> String {
        self.operator.as_ref().map_or("All sites".to_owned(), |name| format!("Operator {name}"))
    }
}

impl Sweep {
    /// The first row of all sites together, and that of each operator.
    pub fn subjects(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().take_while(|row| row.epsilon.is_none() && row.privacy == self.rows[0].privacy)
    }

    /// The rows, under the keys that they have in JSON.
    pub fn csv(&self) -> Result<Vec<u8>> {
        csv(self.rows.iter().map(|row| Row { operator: as_text(row.operator.as_deref()), ..row.clone() }))
    }

    /// The same of the runs.
    pub fn runs_csv(&self) -> Result<Vec<u8>> {
        csv(self.runs.iter().map(|run| RunRow { operator: as_text(run.operator.as_deref()), ..run.clone() }))
    }
}

fn as_text(name: Option<&str>) -> Option<String> {
    name.map(|name| text::spreadsheet_text(name).into_owned())
}

fn csv(mut rows: impl Iterator<Item = impl Serialize>) -> Result<Vec<u8>> {
    let failed = |cause: String| Error::failure(format!("cannot write CSV: {cause}"));
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.try_for_each(|row| writer.serialize(row)).map_err(|error| failed(error.to_string()))?;
    writer.into_inner().map_err(|error| failed(error.to_string()))
}
