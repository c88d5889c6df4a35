//! What makes a study valid, whether it was read or built in memory.
//!
//! A specification that cannot be met is valid: the solver diagnoses it.

mod network;
pub mod range;
mod site;

use std::collections::HashMap;

use gridshape_agent::Private;
use gridshape_common::Error;
use gridshape_grid::{Generator, Grid, Model, Place, Spec};

use crate::names::check_label;
use crate::units::Base;

pub use network::bus_number;
pub use site::{net_room, settings, site};

/// An error, and the key that is at fault.
pub struct Fault {
    /// The keys and list indices that lead to it in a file, as in `site/2/limits/inertia`.
    pub path: String,
    pub error: Error,
}

/// The outcome of a check.
pub type Checked<T = ()> = Result<T, Fault>;

impl Fault {
    /// A fault at `path`.
    pub fn new(path: impl Into<String>, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { path: path.into(), error: Error::input(cause).remedy(remedy) }
    }

    /// Turns an error into a fault at `path`.
    pub fn at(path: &str) -> impl FnOnce(Error) -> Self {
        move |error| Self { path: path.to_owned(), error }
    }

    /// The same fault, seen from the table that holds `parent`.
    pub fn under(self, parent: &str) -> Self {
        Self { path: format!("{parent}/{}", self.path), ..self }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        fault.error
    }
}

/// Checks everything, the cheap things first, and reduces the network.
pub fn study(grid: Grid, private: &[Private]) -> Checked<Model> {
    network::size(&grid)?;
    check_label("study", &grid.name).map_err(Fault::at("name"))?;
    base(Base::of(&grid))?;
    spec(grid.spec).map_err(|fault| fault.under("spec"))?;
    for (k, (place, private)) in grid.sites.iter().zip(private).enumerate() {
        let checked = site(place, private).and_then(|()| of_paper_study(place, private));
        checked.map_err(|fault| fault.under(&format!("site/{k}")))?;
    }
    distinct_names(grid.sites.iter())?;
    for (k, machine) in grid.generators.iter().enumerate() {
        generator(machine).map_err(|fault| fault.under(&format!("generator/{k}")))?;
    }
    network::reduce(grid)
}

/// Checks the nominal frequency and the base power.
pub fn base(base: Base) -> Checked {
    range::FREQUENCY.check("frequency_hz", "the study", base.frequency_hz)?;
    range::BASE_POWER.check("base_mva", "the study", base.base_mva)
}

fn of_paper_study(place: &Place, private: &Private) -> Checked {
    let Some(key) = crate::write::detailed_key(private) else { return Ok(()) };
    let cause = format!("site \"{}\" names `{key}`, which a paper study does not have", place.name);
    Err(Fault::new("noise", cause, "leave it out, or make a detailed study"))
}

fn spec(spec: Spec) -> Checked {
    const WHOSE: &str = "the specification";
    range::SPECIFIED.check("imbalance", WHOSE, spec.imbalance)?;
    range::SPECIFIED.check("rocof", WHOSE, spec.rocof)?;
    range::SPECIFIED.check("steady_state", WHOSE, spec.steady_state)?;
    range::TOLERANCE.check("shaping_tolerance", WHOSE, spec.shaping_tolerance)
}

fn generator(generator: &Generator) -> Checked {
    let whose = format!("the generator at bus {}", generator.bus);
    range::INERTIA.check("inertia", &whose, generator.inertia)?;
    range::GAIN.check("damping", &whose, generator.damping)?;
    range::GAIN.check("turbine_gain", &whose, generator.turbine_gain)?;
    range::TIME.check("turbine_time", &whose, generator.turbine_time)
}

/// Some file systems ignore letter case, so names must differ in more than that.
pub fn distinct_names<'a>(sites: impl Iterator<Item = &'a Place>) -> Checked {
    let mut seen = HashMap::new();
    for (k, site) in sites.enumerate() {
        if let Some(first) = seen.insert(site.name.to_uppercase().to_lowercase(), site) {
            return Err(Fault::new(
                format!("site/{k}/name"),
                format!(
                    "duplicate site name \"{}\": the site at bus {} is \"{}\"",
                    site.name, first.bus, first.name
                ),
                "give each site a name of its own, which differs in more than letter case",
            ));
        }
    }
    Ok(())
}
