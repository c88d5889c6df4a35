//! What the solver sees of some settings: the cost, its gradient, and the figures that it must keep in bounds.

use std::fmt;

use gridshape_common::text::significant;
use gridshape_common::{Error, EventFigures, Result, Settings, SiteSettings};
use gridshape_study::{AnyStudy, DetailedStudy};
use serde::Serialize;

use crate::words::Table;
use crate::{results, simulation, terminal, verdict};

/// The cost of some settings, in per unit. It displays as text of 80 columns.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The transient control effort for a unit loss, summed over the devices' buses.
    pub h2_squared: f64,
    /// In a paper study, the mean effort for its imbalance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effort: Option<f64>,
    /// `h2_squared` plus prices times settings, and in a detailed study the price of support.
    pub objective: f64,
    /// In a paper study, the shaping error's norm over the turbines'.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shaping_mismatch: Option<f64>,
    /// Whether the part of `h2_squared` that no site can change was estimated from a sample of the devices.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub effort_estimated: bool,
    /// The settings, each with its gradient.
    pub sites: Vec<SiteGradient>,
    /// In a detailed study, what each event does.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<EventFigures>,
    #[serde(skip)]
    study: AnyStudy,
}

/// One site's settings, and how the cost changes with them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SiteGradient {
    /// The site and its settings.
    #[serde(flatten)]
    pub site: SiteSettings,
    /// Of `h2_squared`, in the order of `Settings::NAMES`.
    pub gradient: [f64; 4],
}

/// The typical settings of a detailed study, or the even split of a paper study if inverters can take it.
pub fn default_settings(study: impl Into<AnyStudy>) -> Result<Vec<Settings>> {
    let study = match study.into() {
        AnyStudy::Detailed(study) => return Ok(study.grid().typical()),
        AnyStudy::Paper(study) => study,
    };
    let settings = study.grid().even_split();
    if settings.iter().all(|x| x.is_passive()) {
        return Ok(settings);
    }
    let [inertia, damping, gain] = study.grid().site_totals().map(|total| significant(total, 4));
    Err(Error::input(format!(
        "no inverter can take the even split: the specification leaves the sites an inertia of {inertia} s, and a \
         damping of {damping} pu against a turbine gain of {gain} pu"
    ))
    .remedy("`gridshape solve` says which specifications can be met"))
}

/// Evaluates `settings` as the solver does. It is an error if the grid is unstable at them.
pub fn evaluate(study: impl Into<AnyStudy>, settings: &[Settings]) -> Result<Evaluation> {
    let study = study.into();
    simulation::admit(settings, study.sites().len())?;
    let cost = study.model().cost(settings)?;
    let priced: f64 = study.private().iter().zip(settings).map(|(site, &x)| site.price.dot(x)).sum();
    let sites = results::named(&study, settings).into_iter().zip(&cost.gradient);
    let mut evaluation = Evaluation {
        h2_squared: cost.h2_squared,
        effort: None,
        objective: cost.h2_squared + priced,
        shaping_mismatch: None,
        effort_estimated: false,
        sites: sites.map(|(site, gradient)| SiteGradient { site, gradient: gradient.to_array() }).collect(),
        events: Vec::new(),
        study: study.clone(),
    };
    match &study {
        AnyStudy::Paper(study) => {
            evaluation.effort = Some(study.grid().effort(cost.h2_squared));
            evaluation.shaping_mismatch = Some(study.grid().shaping_mismatch(settings));
        }
        AnyStudy::Detailed(study) => {
            evaluation.objective += support(study, settings)?;
            evaluation.effort_estimated = study.model().estimates_effort();
            evaluation.events = study.model().figures(settings)?;
        }
    }
    Ok(evaluation)
}

/// What the solver minimises in a detailed study.
pub(crate) fn objective(study: &DetailedStudy, settings: &[Settings]) -> Result<f64> {
    let priced: f64 = study.private().iter().zip(settings).map(|(site, &x)| site.price.dot(x)).sum();
    Ok(study.model().cost(settings)?.h2_squared + priced + support(study, settings)?)
}

fn support(study: &DetailedStudy, settings: &[Settings]) -> Result<f64> {
    // The solver, too, leaves the term out if no settings near the typical ones are stable.
    if study.model().reference()?.is_none() {
        return Ok(0.0);
    }
    let price = study.model().support_price()?;
    Ok(settings.iter().map(|&x| price.dot(x)).sum())
}

impl Evaluation {
    fn by_site(&self, numbers: fn(&SiteGradient) -> [f64; 4]) -> String {
        let row = |entry: &SiteGradient| {
            let place = [entry.site.name.clone(), entry.site.bus.to_string()];
            place.into_iter().chain(numbers(entry).map(|x| significant(x, 5))).collect()
        };
        Table::new(&[&["site", "bus"][..], &Settings::NAMES].concat(), &[0], self.sites.iter().map(row))
            .text()
    }
}

impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let totals = [
            ("h2_squared", Some(self.h2_squared)),
            ("effort", self.effort),
            ("objective", Some(self.objective)),
            ("shaping_mismatch", self.shaping_mismatch),
        ];
        let row = |(name, value): (&str, Option<f64>)| Some(vec![name.to_owned(), significant(value?, 6)]);
        f.write_str(&terminal::table(&["", ""], &[0, 1], totals.into_iter().filter_map(row)))?;
        if self.effort_estimated {
            f.write_str(&terminal::wrap(results::ESTIMATED))?;
        }
        write!(
            f,
            "\nSettings, in per unit and seconds\n{}",
            self.by_site(|entry| entry.site.settings.to_array())
        )?;
        write!(f, "\nGradient of h2_squared\n{}", self.by_site(|entry| entry.gradient))?;
        if let AnyStudy::Detailed(study) = &self.study {
            write!(f, "\n{}", verdict::Events::new(study, &self.events).text(usize::MAX))?;
        }
        Ok(())
    }
}
