//! What `gridshape confirm` wrote, as far as the report shows it.

use std::path::Path;

use gridshape_common::files::{self, MIB};
use gridshape_common::{Bound, Error, Result, Settings, SiteSettings};
use gridshape_study::DetailedStudy;
use serde::Deserialize;
use sha2::{Digest, Sha256};

/// Settings that differ by no more than this share are the same.
const SAME: f64 = 1e-9;

/// What a nonlinear simulator made of some settings, in per unit and seconds.
#[derive(Clone, Debug, Deserialize)]
pub struct Confirmation {
    format: u64,
    /// The SHA-256 of the study, as gridshape writes it.
    study: Option<String>,
    pub(super) simulator: String,
    pub(super) holds: bool,
    #[serde(default)]
    pub(super) partial: bool,
    pub(super) summary: String,
    #[serde(default)]
    pub(super) notes: Vec<String>,
    sites: Vec<SiteSettings>,
    pub(super) events: Vec<Run>,
}

/// One event. A run that broke down has no figures.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Run {
    pub name: String,
    pub failure: Option<String>,
    nadir: Option<f64>,
    rocof: Option<f64>,
    steady_state: Option<f64>,
    overshoot: Option<f64>,
    pub traces: Option<Traces>,
}

#[derive(Clone, Debug, Deserialize)]
pub(super) struct Traces {
    pub times: Vec<f64>,
    pub centre: Vec<f64>,
    pub sites: Vec<Vec<f64>>,
}

impl Confirmation {
    /// The newest format that this release reads.
    const FORMAT: u32 = 1;

    /// Reads the file that `gridshape confirm -o` wrote.
    pub fn read(path: &Path) -> Result<Self> {
        files::read_json(path, 256 * MIB, Self::FORMAT)
    }

    /// Refuses it unless it is of these `settings` and of this `study`.
    pub(super) fn admit(&self, study: &DetailedStudy, settings: &[Settings]) -> Result<()> {
        let grid = study.grid();
        files::check_format(self.format, Self::FORMAT)?;
        let refuse = |cause: String| {
            Err(Error::input(format!("the confirmation {cause}"))
                .remedy("run `gridshape confirm` again on this study and this result"))
        };
        if !self.sites.iter().map(|site| &site.name).eq(grid.sites.iter().map(|site| &site.place.name)) {
            return refuse("is for other sites".to_owned());
        }
        for (site, ours) in self.sites.iter().zip(settings) {
            let mut pairs = site.settings.to_array().into_iter().zip(ours.to_array());
            if pairs.any(|(a, b)| (a - b).abs() > SAME * b.abs()) {
                return refuse(format!("has other settings for site \"{}\"", site.name));
            }
        }
        let whole = |Traces { times, centre, sites }: &Traces| {
            sites.len() == settings.len()
                && times.is_sorted()
                && sites.iter().chain([centre]).all(|trace| trace.len() == times.len())
        };
        for Run { name, traces, .. } in &self.events {
            if !grid.events.iter().any(|event| event.name == *name) {
                return refuse(format!("has an event {name:?}, which the study lacks"));
            }
            if !traces.iter().all(whole) {
                return refuse(format!("has damaged traces of {name:?}"));
            }
        }
        let ours = || super::record::hex(Sha256::new_with_prefix(study.to_toml(&[])));
        if self.study.as_ref().is_some_and(|theirs| *theirs != ours()) {
            return refuse("is of another study".to_owned());
        }
        Ok(())
    }

    pub(super) fn run(&self, event: &str) -> Option<&Run> {
        self.events.iter().find(|run| run.name == event)
    }
}

impl Run {
    pub fn figure(&self, bound: Bound) -> Option<f64> {
        match bound {
            Bound::Nadir => self.nadir,
            Bound::Rocof => self.rocof,
            Bound::SteadyState => self.steady_state,
            Bound::Overshoot => self.overshoot,
            _ => None,
        }
    }
}

impl Traces {
    /// The centre of inertia at `time`, between its samples; `None` beyond them.
    pub fn centre_at(&self, time: f64) -> Option<f64> {
        let next = self.times.partition_point(|&sample| sample <= time);
        let (before, after) = (*self.times.get(next.checked_sub(1)?)?, *self.times.get(next)?);
        let share = (time - before) / (after - before);
        Some(self.centre[next - 1] + share * (self.centre[next] - self.centre[next - 1]))
    }
}
