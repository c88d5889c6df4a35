//! A detailed study: the AC network, whole machines, sites with their plants, events and a grid code.

mod code;
mod events;
mod generators;
mod network;
mod plants;
mod response;
mod trips;

use gridshape_agent::Private;
use gridshape_common::Result;
use gridshape_grid::detailed::Grid;
use gridshape_study::DetailedStudy;

use crate::load::Loaded;
use crate::summary::{Summary, short};
use crate::{Request, dynamics};

pub use self::code::Bounds;
pub use self::trips::Trips;

pub(crate) fn study(request: &Request, loaded: &mut Loaded, summary: &mut Summary) -> Result<DetailedStudy> {
    let base = loaded.base;
    let chosen = loaded.choose_sites(request, summary)?;
    let (sites, replaced) = plants::install(request, &chosen, &mut loaded.network, base, summary)?;
    let case = &loaded.network.case;
    let events = events::list(request, &loaded.network, &replaced, base, summary)?;
    let requirements = code::requirements(request, base, summary)?;
    dynamics::report(case, summary);

    let network = network::of(case, summary);
    let mut grid = Grid::new(request.name(), base.frequency_hz, base.base_mva, requirements, network);
    grid.generators = generators::of(case, &events, base, requirements.steady_state, summary);
    (grid.sites, grid.events, grid.warnings) = (sites, events.events, summary.warnings.clone());
    let bare = DetailedStudy::new(grid.clone(), vec![Private::default(); chosen.len()])?;
    let terms = |site: usize| bare.model().public_terms(site);
    let private = chosen.iter().enumerate().map(|(k, site)| {
        let mut private: Private = site.private(|private| private.resolve(&terms(k)));
        private.limits.headroom = site.plant.headroom.or(private.resolve(&terms(k)).headroom).map(short);
        private.limits.energy = site.plant.energy.map(short);
        private
    });
    let private = private.collect();
    DetailedStudy::new(grid, private)
}
