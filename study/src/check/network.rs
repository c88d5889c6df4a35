//! The network's size, its lines, and where the devices stand on it.

use std::collections::{HashMap, HashSet};

use gridshape_grid::{Grid, Line, Model, NetworkFault};

use super::{Checked, Fault, range};
use crate::Study;

/// Refuses a study that is too small to pose the problem, or too large to solve.
pub fn size(grid: &Grid) -> Checked {
    let devices = grid.generators.len() + grid.sites.len();
    if grid.sites.is_empty() {
        return Err(Fault::new("site", "the study has no site", "add a [[site]] with a name and a bus"));
    }
    if devices < 2 {
        return Err(Fault::new(
            "site/0",
            "the study has only one device",
            "add a [[generator]] or a [[site]]",
        ));
    }
    let at_most = |path: &str, count: usize, limit: usize, things: &str| {
        let cause = format!("the study has {count} {things}, and the limit is {limit}");
        let remedy = "merge neighbouring units, or reduce distant parts of the grid to equivalents";
        if count > limit { Err(Fault::new(path, cause, remedy)) } else { Ok(()) }
    };
    let most = if grid.sites.len() > grid.generators.len() { "site" } else { "generator" };
    at_most(most, devices, Study::MOST_DEVICES, "generators and sites")?;
    at_most("network/lines", grid.lines.len(), Study::MOST_LINES, "lines")?;
    at_most("network/lines", buses(&grid.lines).len(), Study::MOST_BUSES, "buses")
}

/// Checks the lines and the devices' buses, then reduces the network.
pub fn reduce(grid: Grid) -> Checked<Model> {
    for (k, branch) in grid.lines.iter().enumerate() {
        line(branch).map_err(|fault| fault.under(&format!("network/lines/{k}")))?;
    }
    placement(&grid)?;
    Model::new(grid.clone()).map_err(|fault| explain(&fault, &grid))
}

/// Refuses a bus number that a TOML file cannot hold.
pub fn bus_number(path: &str, bus: u64) -> Checked {
    i64::try_from(bus).map(drop).map_err(|_| {
        Fault::new(path, format!("the bus number {bus} is too large"), "number the buses below 2^63")
    })
}

fn buses(lines: &[Line]) -> HashSet<u64> {
    lines.iter().flat_map(|line| [line.from, line.to]).collect()
}

fn line(&Line { from, to, weight }: &Line) -> Checked {
    bus_number("0", from.max(to))?;
    if from == to {
        return Err(Fault::new(
            "1",
            format!("a line joins bus {from} to itself"),
            "correct one end, or remove it",
        ));
    }
    range::WEIGHT.check("weight", format!("the line from bus {from} to bus {to}"), weight)
}

/// Each device's bus, the path of its key, and what to call it.
fn devices(grid: &Grid) -> impl Iterator<Item = (u64, String, String)> {
    let generators = grid.generators.iter().enumerate();
    let sites = grid.sites.iter().enumerate();
    generators
        .map(|(k, generator)| (generator.bus, format!("generator/{k}/bus"), "a generator".to_owned()))
        .chain(sites.map(|(k, site)| (site.bus, format!("site/{k}/bus"), format!("site \"{}\"", site.name))))
}

fn placement(grid: &Grid) -> Checked {
    let (buses, mut taken) = (buses(&grid.lines), HashMap::new());
    for (bus, path, device) in devices(grid) {
        if !buses.contains(&bus) {
            let cause = format!("{device} is at bus {bus}, which is on no line");
            return Err(Fault::new(path, cause, "correct the bus, or add its lines to `network.lines`"));
        }
        if let Some(first) = taken.insert(bus, device.clone()) {
            return Err(Fault::new(
                path,
                format!("{device} is at bus {bus}, which already has {first}"),
                "a bus carries one device: merge the two, remove one, or give one a new bus behind a line",
            ));
        }
    }
    Ok(())
}

fn explain(fault: &NetworkFault, grid: &Grid) -> Fault {
    match *fault {
        NetworkFault::Disconnected { bus } => {
            let line = grid.lines.iter().position(|line| line.from == bus || line.to == bus).unwrap_or(0);
            Fault::new(
                format!("network/lines/{line}"),
                format!(
                    "the network is disconnected: no path joins bus {bus} to bus {}",
                    grid.device_buses()[0]
                ),
                "add the missing line, or make one study for each island",
            )
        }
        NetworkFault::Indefinite { line } => {
            let Line { from, to, weight } = grid.lines[line];
            Fault::new(
                format!("network/lines/{line}"),
                format!(
                    "the reduced Laplacian is not positive semidefinite with one zero eigenvalue, so the grid is \
                     unstable; the line from bus {from} to bus {to}, of weight {weight}, is most to blame"
                ),
                "check its sign and size; merge a series capacitor with the line that it compensates",
            )
        }
        NetworkFault::TooMeshed => Fault::new(
            "network/lines",
            "the network is so densely meshed that eliminating its buses would pass the limit on memory",
            "check the bus numbers of its lines, or reduce parts of the grid to equivalents",
        ),
        _ => Fault::new("network/lines", format!("the network cannot be used: {fault:?}"), "check its lines"),
    }
}
