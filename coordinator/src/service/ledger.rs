//! Which result each site has in force, and whether it has said so.
//!
//! A converged result enters the ledger before any site hears of it. A site that has not confirmed it is told again
//! whenever it connects, and joins no later run before that. So no crash or absence leaves a site behind for good.

use std::collections::BTreeMap;

use gridshape_common::store::Store;
use gridshape_common::{Allocation, Result, Settings, Status};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use super::run::{self, Decision, Welcomes};

pub const FILE: &str = "in-force.jsonl";

#[derive(Clone, Default, Serialize, Deserialize)]
struct Pages {
    /// The last result that was entered.
    last: u64,
    sites: BTreeMap<String, Entry>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    /// The service's run, or zero.
    pub run: u64,
    pub commit: pb::Commit,
    /// The settings and the `base_mva` that they are on. A sealed run has none.
    settings: Option<(Settings, f64)>,
    pub standing: Standing,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Owed,
    Confirmed,
    /// It has stored the settings, but could not pass them to its plant.
    Fault(String),
    /// It has them, but its file has changed since it entered the run.
    Outdated,
    /// It does not have them, and telling it again would not help.
    Without,
}

pub struct Ledger {
    store: Option<Store>,
    pages: Pages,
}

impl Ledger {
    /// Reads `store`. A folder of the first release has no ledger, but may hold a finished run.
    pub fn read(store: Option<Store>) -> Result<Self> {
        let mut pages = store.as_ref().map(|store| store.load_from(FILE)).transpose()?.flatten();
        if let (Some(store), None) = (&store, &pages) {
            pages = run::finished_in(store).map(Pages::inherited);
            // The run's checkpoint may be deleted before another result is entered.
            pages.iter().try_for_each(|pages| store.save_as(FILE, pages))?;
        }
        Ok(Self { store, pages: pages.unwrap_or_default() })
    }

    /// Enters a `decision` if it has converged, and has not been entered.
    pub fn enter(&mut self, decision: &Decision, welcomes: &Welcomes) -> Result<()> {
        let Allocation { status, held, sites, .. } = &decision.allocation;
        if *status != Status::Converged || self.pages.last == decision.id {
            return Ok(());
        }
        let (mut pages, shared) = (self.pages.clone(), &welcomes.shared);
        pages.last = decision.id;
        for (site, name) in shared.sites.iter().enumerate() {
            let (settings, mut commit) = (sites.get(site).map(|site| site.settings), decision.commit());
            if held.contains(name) {
                let held = pb::Held { settings: settings.map(Into::into), welcome: Some(welcomes.of(site)) };
                commit.held = Some(Box::new(held));
            }
            let owed = decision.owed.contains(&site) || commit.held.is_some();
            let standing = if owed { Standing::Owed } else { Standing::Confirmed };
            let settings = settings.map(|settings| (settings, shared.base_mva));
            pages.sites.insert(name.clone(), Entry { run: shared.run, commit, settings, standing });
        }
        self.save(pages)
    }

    /// Takes note of the sites' answers to the result `id`.
    pub fn confirm(&mut self, id: u64, answers: &[(&str, &pb::Consent)]) -> Result<()> {
        let news = |&(name, consent): &(&str, &pb::Consent)| {
            let known = self.entry(name).filter(|entry| entry.commit.id == id)?;
            let standing = known.standing.after(consent);
            (known.standing != standing).then(|| (name.to_owned(), Entry { standing, ..known.clone() }))
        };
        let news: Vec<_> = answers.iter().filter_map(news).collect();
        if news.is_empty() {
            return Ok(());
        }
        for (site, entry) in news.iter().filter(|(_, entry)| entry.standing != Standing::Confirmed) {
            tracing::warn!(site, "{}", entry.standing.why());
        }
        let mut pages = self.pages.clone();
        pages.sites.extend(news);
        self.save(pages)
    }

    pub fn entry(&self, site: &str) -> Option<&Entry> {
        self.pages.sites.get(site)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&String, &Entry)> {
        self.pages.sites.iter()
    }

    /// The settings that a site has or is due, on `base_mva`, if they are known.
    pub fn settings(&self, site: &str, base_mva: f64) -> Option<Settings> {
        let (settings, base) =
            self.entry(site).filter(|entry| entry.standing != Standing::Without)?.settings?;
        Some(settings.rebased(base, base_mva))
    }

    /// Nothing is acted on that is not stored.
    fn save(&mut self, pages: Pages) -> Result<()> {
        self.store.as_ref().map_or(Ok(()), |store| store.save_as(FILE, &pages))?;
        self.pages = pages;
        Ok(())
    }
}

impl Pages {
    /// Such a result does not state its base, so its settings serve to hold no site.
    fn inherited(decision: Decision) -> Self {
        let Allocation { status, held, sites, .. } = &decision.allocation;
        let entry =
            Entry { run: 0, commit: decision.commit(), settings: None, standing: Standing::Confirmed };
        let holders = sites.iter().filter(|site| *status == Status::Converged && !held.contains(&site.name));
        Self { last: decision.id, sites: holders.map(|site| (site.name.clone(), entry.clone())).collect() }
    }
}

impl Standing {
    /// A site that was never released can have come for a new run only because its file has changed.
    fn after(&self, consent: &pb::Consent) -> Self {
        match consent {
            pb::Consent { without_settings: true, .. } => Self::Without,
            pb::Consent { fault, .. } if !fault.is_empty() => Self::Fault(super::visit::excerpt(fault)),
            pb::Consent { anew: true, .. } if matches!(self, Self::Owed | Self::Outdated) => Self::Outdated,
            _ => Self::Confirmed,
        }
    }

    /// Whether the site is to be told again.
    pub fn is_open(&self) -> bool {
        matches!(self, Self::Owed | Self::Fault(_))
    }

    /// What is amiss, if anything is.
    pub fn why(&self) -> String {
        match self {
            Self::Owed => "it has not confirmed its settings".to_owned(),
            Self::Confirmed => String::new(),
            Self::Fault(fault) => format!("its settings have not reached its plant: {fault}"),
            Self::Outdated => "its file has changed since the run began, so it needs another".to_owned(),
            Self::Without => "it has lost its settings, or cannot take those at which it was held".to_owned(),
        }
    }
}
