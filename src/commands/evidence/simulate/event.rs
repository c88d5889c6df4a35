//! A detailed study: one of its events.

use gridshape_analysis::simulation::EventSimulation;
use gridshape_common::{Error, Result, Settings, files};
use gridshape_study::DetailedStudy;

use super::Args;
use crate::commands::output;

pub fn run(args: &Args, study: &DetailedStudy, settings: &[Settings]) -> Result<()> {
    let grid = study.grid();
    let (Some(name), None) = (&args.event, args.baseline) else {
        let first = grid.events.first().map_or("NAME", |event| &event.name);
        return Err(Error::input(
            "--bus, --screen and --baseline are for paper studies, and this is a detailed one",
        )
        .remedy(format!("name one of its events alone, as in --event {first:?}")));
    };
    let simulation = EventSimulation::new(study.model(), settings, name)?;
    let response = simulation.response()?;
    if let Some(csv) = &args.csv {
        let columns = 2 + grid.generators.len() + 2 * grid.sites.len();
        let times = args.times(columns, response.horizon, |until, most| Ok(simulation.times(until, most)))?;
        files::write(csv, simulation.traces(times)?.to_csv(grid)?)?;
    }
    if args.json { output::print_json(&response) } else { output::print(&response.text(study)) }
}
