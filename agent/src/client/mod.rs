//! The agent on the network: it dials the coordinator, and dials again until the run has ended.

mod attend;
mod consent;
mod dial;
mod in_force;
mod memory;
mod runs;
mod session;
#[cfg(test)]
mod tests;
mod turns;

pub use attend::{Inbox, Line};
pub use consent::consent;
pub use dial::{Dialer, Trouble};
pub use in_force::{Physical, Record};

use std::time::Duration;

use gridshape_common::identity::Identity;
use gridshape_common::store::Store;
use gridshape_common::{Result, Settings};
use gridshape_proto::v1 as pb;

use crate::{Position, Private};
use session::Session;

/// A site, as its own file and certificate describe it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Agent {
    /// Its name in the study.
    pub name: String,
    /// Its bus.
    pub bus: u64,
    /// The base of its per-unit values.
    pub base_mva: f64,
    /// The nominal frequency.
    pub frequency_hz: f64,
    /// Its true limits and prices, and what it demands of a run.
    pub private: Private,
    /// Its key and certificate.
    pub identity: Identity,
    /// Its plant's rating in per unit, which a detailed study must agree with.
    pub rating: Option<f64>,
    /// The settings that it has in force, where no store holds them.
    pub in_force: Option<Settings>,
}

/// Turns the coordinator's terms into the numbers that a site acts on. Equal terms must give equal numbers.
pub type Resolve<'a> = Box<dyn FnMut(&pb::Terms) -> Result<Position> + Send + 'a>;

type Perturb<'a> = Box<dyn FnMut(&Private, &pb::Terms) -> Result<Position> + Send + 'a>;
type Deliver<'a> = Box<dyn FnMut(&Record) -> Result<()> + Send + 'a>;

/// How an agent takes part.
#[non_exhaustive]
pub struct Options<'a> {
    /// Whether it stays for run after run, and waits for the coordinator for ever.
    pub serve: bool,
    /// Otherwise, how long the coordinator may be out of reach.
    pub grace: Duration,
    /// Reads the site's file again: on joining a run, and at its end.
    pub read: Option<Box<dyn FnMut() -> Result<Agent> + Send + 'a>>,
    /// Turns the site's true numbers into those that it acts on. Equal arguments must give equal numbers.
    pub resolve: Perturb<'a>,
    /// Passes changed settings to the plant. The cause of its error goes to the coordinator.
    pub on_change: Option<Deliver<'a>>,
}

impl Default for Options<'_> {
    /// One run, on the true numbers.
    fn default() -> Self {
        let resolve = Box::new(|private: &Private, terms: &pb::Terms| Ok(private.resolve(terms)));
        Self { serve: false, grace: Duration::from_secs(600), read: None, resolve, on_change: None }
    }
}

/// How a run ended for one site.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ending {
    /// The run's status, as in `result.json`.
    pub status: String,
    /// Whether the settings are to be used.
    pub converged: bool,
    /// Where the site's settings stood at the end, if any rounds were run.
    pub settings: Option<Settings>,
    /// Whether this is the end of a run that an earlier process saw through.
    pub recalled: bool,
    /// Why the settings have not reached the plant, if [`Options::on_change`] failed.
    pub fault: Option<String>,
}

impl Agent {
    /// The name of the settings in the state folder.
    pub const SETTINGS_FILE: &str = "settings.json";

    /// The site `name`, on a grid with this nominal frequency and base.
    pub fn new(
        name: String,
        bus: u64,
        frequency_hz: f64,
        base_mva: f64,
        private: Private,
        identity: Identity,
    ) -> Self {
        Self { name, bus, base_mva, frequency_hz, private, identity, rating: None, in_force: None }
    }

    /// Takes part in a run, and gives up when the coordinator is out of reach for longer than `grace`.
    ///
    /// With a `store` it resumes where it stopped, and leaves its settings there. The future can be dropped at
    /// any time. Rounds and checkpoints block its thread.
    pub async fn run(
        &self,
        dialer: &Dialer,
        grace: Duration,
        store: Option<Store>,
        mut resolve: Resolve<'_>,
    ) -> Result<Ending> {
        let resolve = Box::new(move |_: &Private, terms: &pb::Terms| resolve(terms));
        self.run_with(dialer, store, Options { grace, resolve, ..Options::default() }).await
    }

    /// As [`Self::run`], with other than the default choices. A standing agent returns only with an error.
    pub async fn run_with(
        &self,
        line: &impl Line,
        store: Option<Store>,
        options: Options<'_>,
    ) -> Result<Ending> {
        attend::attend(&self.name, line, Session::new(self.clone(), store, options)?).await
    }
}
