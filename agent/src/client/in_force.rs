//! The settings that a site has in force, and its record of all that it has had.

use std::collections::BTreeMap;

use gridshape_common::store::{self, Store};
use gridshape_common::{Error, PlantSettings, Result, Settings, SiteSettings, files};
use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use super::Agent;

const FORMAT: u32 = 1;
/// The latest record. Writing it is what puts settings in force; `settings.json` follows from it.
const LATEST_FILE: &str = "in-force.json";
const UNITS: [(&str, &str); 9] = [
    ("settings.inertia", "s, as 2H on base_mva"),
    ("settings.damping", "per unit on base_mva"),
    ("settings.shaping_gain", "per unit on base_mva"),
    ("settings.shaping_time", "s"),
    ("on_rating.h", "s, on rating_mva"),
    ("on_rating.droop", "per unit on rating_mva"),
    ("on_rating.damping", "per unit on rating_mva"),
    ("on_rating.shaping_gain", "per unit on rating_mva"),
    ("on_rating.shaping_time", "s"),
];

/// Settings that a site has put in force, with all that is needed to read them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// The version of this file's format.
    pub format: u32,
    /// Its number among the site's records, from 1.
    pub record: u64,
    /// The number of the service's run; none for a single run.
    pub run: Option<u64>,
    /// What tells the result from every other. It is the same at every site.
    pub result: String,
    /// When the site put the settings in force, in RFC 3339.
    pub time: String,
    /// The site's name.
    pub name: String,
    /// Its bus.
    pub bus: u64,
    /// The study's base of per-unit powers.
    pub base_mva: f64,
    /// The nominal frequency.
    pub frequency_hz: f64,
    /// The settings on that base.
    pub settings: Settings,
    /// The same in MW, Hz and seconds, which need no base.
    pub physical: Physical,
    /// The plant's rating, if its file or the study states one.
    pub rating_mva: Option<f64>,
    /// The settings on that rating.
    pub on_rating: Option<PlantSettings>,
    /// The unit of each number.
    pub units: BTreeMap<String, String>,
}

/// Settings as the power that a plant gives for a change of frequency.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Physical {
    /// MW for each Hz/s.
    pub inertia_mw_s_per_hz: f64,
    /// MW for each Hz, at once.
    pub damping_mw_per_hz: f64,
    /// The part of that which is withdrawn again.
    pub shaping_gain_mw_per_hz: f64,
    /// The time constant of the withdrawal.
    pub shaping_time_s: f64,
}

impl Record {
    /// Where it lies within the state folder.
    pub fn file(&self) -> String {
        format!("records/{:06}.json", self.record)
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Latest {
    #[serde(flatten)]
    record: Record,
    /// Whether the site's command has passed these settings on.
    delivered: bool,
    /// Whether `settings.json` has them on the rating too, as the result of a detailed study does.
    detailed: bool,
}

pub struct InForce {
    store: Option<Store>,
    latest: Option<Latest>,
}

impl InForce {
    /// Reads `store`, and mends `settings.json` if a crash left it behind.
    pub fn recall(store: Option<Store>) -> Result<Self> {
        let latest = store.as_ref().map(read).transpose()?.flatten();
        let in_force = Self { store, latest };
        in_force.publish().map(|()| in_force)
    }

    pub fn record(&self) -> Option<&Record> {
        self.latest.as_ref().map(|latest| &latest.record)
    }

    /// Whether the site's command has passed them on, or there are none.
    pub fn is_delivered(&self) -> bool {
        self.latest.as_ref().is_none_or(|latest| latest.delivered)
    }

    /// Whether they are those of the result `id`.
    pub fn is_of(&self, id: u64) -> bool {
        self.record().is_some_and(|record| record.result == label(id))
    }

    /// The settings in force on the base of the run `welcome`.
    pub fn settings(&self, welcome: &pb::Welcome) -> Option<Settings> {
        let Record { settings, base_mva, .. } = *self.record()?;
        Some(settings.rebased(base_mva, welcome.base_mva))
    }

    /// Puts the `settings` of the result `id` in force. Doing so again only completes the files.
    pub fn replace(
        &mut self,
        agent: &Agent,
        welcome: &pb::Welcome,
        id: u64,
        settings: Settings,
    ) -> Result<()> {
        if self.is_of(id) {
            return self.publish();
        }
        let code = welcome.terms.and_then(|terms| terms.code);
        let own = agent.rating.map(|rating| rating * (agent.base_mva / welcome.base_mva));
        let (rating, per_hz) =
            (code.map(|code| code.rating).or(own), welcome.base_mva / welcome.frequency_hz);
        let record = Record {
            format: FORMAT,
            record: self.record().map_or(1, |last| last.record + 1),
            run: (welcome.run != 0).then_some(welcome.run),
            result: label(id),
            time: store::timestamp(),
            name: agent.name.clone(),
            bus: welcome.bus,
            base_mva: welcome.base_mva,
            frequency_hz: welcome.frequency_hz,
            settings,
            physical: Physical {
                inertia_mw_s_per_hz: per_hz * settings.inertia,
                damping_mw_per_hz: per_hz * settings.damping,
                shaping_gain_mw_per_hz: per_hz * settings.shaping_gain,
                shaping_time_s: settings.shaping_time,
            },
            rating_mva: rating.map(|rating| rating * welcome.base_mva),
            on_rating: rating.map(|rating| settings.on_rating(rating)),
            units: UNITS.into_iter().map(|(key, unit)| (key.to_owned(), unit.to_owned())).collect(),
        };
        if let Some(store) = &self.store {
            store.write(&record.file(), files::to_json(&record)?)?;
        }
        let same = |last: &Record| {
            (last.settings, last.physical, last.on_rating) == (settings, record.physical, record.on_rating)
        };
        let delivered = self.latest.as_ref().is_some_and(|last| last.delivered && same(&last.record));
        self.save(Latest { record, delivered, detailed: code.is_some() })?;
        self.publish()
    }

    /// Has `command` pass the settings on, unless it has done so. The inner error is the command's own.
    pub fn deliver(&mut self, command: impl FnOnce(&Record) -> Result<()>) -> Result<Result<()>> {
        let Some(latest) = self.latest.clone().filter(|latest| !latest.delivered) else { return Ok(Ok(())) };
        match command(&latest.record) {
            Ok(()) => self.save(Latest { delivered: true, ..latest }).map(Ok),
            failed => Ok(failed),
        }
    }

    fn save(&mut self, latest: Latest) -> Result<()> {
        if let Some(store) = &self.store {
            store.write(LATEST_FILE, files::to_json(&latest)?)?;
        }
        self.latest = Some(latest);
        Ok(())
    }

    /// Makes `settings.json` agree. Without a record it is left as it is.
    pub fn publish(&self) -> Result<()> {
        let (Some(store), Some(Latest { record, detailed, .. })) = (&self.store, &self.latest) else {
            return Ok(());
        };
        let mut entry = SiteSettings::new(record.name.clone(), record.bus, record.settings);
        entry.on_rating = record.on_rating.filter(|_| *detailed);
        let text = files::to_json(&entry)?;
        if store.read(Agent::SETTINGS_FILE).ok().flatten().as_deref() == Some(text.as_bytes()) {
            return Ok(());
        }
        store.write(Agent::SETTINGS_FILE, text)
    }
}

fn read(store: &Store) -> Result<Option<Latest>> {
    let Some(bytes) = store.read(LATEST_FILE)? else { return Ok(None) };
    let damaged = |error: serde_json::Error| {
        Error::input(format!("the record of the settings in force is damaged: {error}"))
            .remedy("restore it from a backup; without it the site counts as having no settings")
    };
    let parse = || {
        let document: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        files::check_format(document["format"].as_u64().unwrap_or(0), FORMAT)?;
        serde_json::from_value(document).map_err(damaged)
    };
    parse().map(Some).map_err(|error: Error| error.in_file(store.path(LATEST_FILE)))
}

fn label(id: u64) -> String {
    format!("{id:016x}")
}
