//! A detailed study as text: bare per-unit numbers, with the usual units in comments.

use gridshape_agent::Private;
use gridshape_grid::detailed::{Branch, Bus, Event, Generator, Governor, Grid, Network, Requirements, Site};

use crate::write::{self, measured, quoted};
use crate::{Base, Format, Quantity};

/// A whole study, under `comments`.
pub fn study(grid: &Grid, private: &[Private], comments: &[String]) -> String {
    let base = Base::of_detailed(grid);
    let mut lines = write::head(comments, Format::Detailed, &grid.name, base);
    if !grid.warnings.is_empty() {
        lines.extend(list("warnings", grid.warnings.iter().map(|warning| quoted(warning))));
    }
    lines.extend(requirements(&grid.requirements, base));
    lines.extend(grid.events.iter().flat_map(|one| event(one, base)));
    lines.extend(grid.sites.iter().zip(private).flat_map(|(one, private)| site(one, private, base)));
    lines.extend(grid.generators.iter().flat_map(generator));
    lines.extend(network(&grid.network));
    lines.join("\n") + "\n"
}

/// A list with one item on each line.
fn list(key: &str, items: impl Iterator<Item = String>) -> impl Iterator<Item = String> {
    [format!("{key} = [")].into_iter().chain(items.map(|item| format!("  {item},"))).chain(["]".to_owned()])
}

fn requirements(code: &Requirements, base: Base) -> Vec<String> {
    let bounds = [
        ("steady_state", Some(code.steady_state), Quantity::Frequency),
        ("nadir", code.nadir, Quantity::Frequency),
        ("rocof", code.rocof, Quantity::Rocof),
        ("overshoot", code.overshoot, Quantity::Share),
        ("bus_nadir", code.bus_nadir, Quantity::Frequency),
        ("bus_rocof", code.bus_rocof, Quantity::Rocof),
    ];
    let mut lines = vec!["\n[requirements]".to_owned()];
    lines.extend(bounds.into_iter().filter_map(|(key, bound, unit)| Some(measured(key, bound?, unit, base))));
    let Requirements { rocof_window, hold, margin, support_price, .. } = code;
    lines.push(format!("rocof_window = {rocof_window:?}\nhold = {hold:?}"));
    lines.push(format!("margin = {margin:?}\nsupport_price = {support_price:?}"));
    lines
}

fn event(event: &Event, base: Base) -> Vec<String> {
    let mut lines = vec![format!("\n[[event]]\nname = {}", quoted(&event.name))];
    if !event.trips.is_empty() {
        let names: Vec<String> = event.trips.iter().map(|name| quoted(name)).collect();
        lines.push(format!("trips = [{}]", names.join(", ")));
    }
    if let Some(step) = event.step {
        lines.extend([format!("bus = {}", step.bus), measured("power", step.power, Quantity::Power, base)]);
    }
    lines
}

fn site(site: &Site, private: &Private, base: Base) -> Vec<String> {
    let mut lines = vec!["\n[[site]]".to_owned()];
    lines.extend(write::place(&site.place));
    lines.push(measured("rating", site.rating, Quantity::Rating, base));
    lines.push(format!("reactance = {:?}\noutput = {:?}", site.reactance, site.output));
    lines.extend(write::private(private, base));
    lines
}

fn generator(generator: &Generator) -> Vec<String> {
    let Generator { name, bus, output, reactance, inertia, damping, damper, governors, .. } = generator;
    let mut lines = vec![
        format!("\n[[generator]]\nname = {}\nbus = {bus}\noutput = {output:?}", quoted(name)),
        format!("reactance = {reactance:?}\ninertia = {inertia:?}\ndamping = {damping:?}"),
    ];
    lines.extend(damper.map(|damper| format!("damper = {:?}", [damper.stiffness, damper.damping])));
    lines.push(format!("holds_voltage = {}", generator.holds_voltage));
    let governor = |Governor { numerator, denominator }: &Governor| {
        format!("{{ numerator = {numerator:?}, denominator = {denominator:?} }}")
    };
    if !governors.is_empty() {
        lines.extend(list("governors", governors.iter().map(governor)));
    }
    lines
}

fn network(network: &Network) -> Vec<String> {
    let bus = |Bus { number, voltage, angle, load: [p, q], shunt: [g, b] }: &Bus| {
        format!("[{number}, {voltage:?}, {angle:?}, {p:?}, {q:?}, {g:?}, {b:?}]")
    };
    let branch = |Branch { from, to, resistance, reactance, charging, tap, shift }: &Branch| {
        format!("[{from}, {to}, {resistance:?}, {reactance:?}, {charging:?}, {tap:?}, {shift:?}]")
    };
    let mut lines = vec![format!("\n[network]\nload_exponents = {:?}", network.load_exponents)];
    lines.push("# bus, voltage, angle, load P, load Q, shunt G, shunt B".to_owned());
    lines.extend(list("buses", network.buses.iter().map(bus)));
    lines.push("# from, to, r, x, charging, tap, shift".to_owned());
    lines.extend(list("branches", network.branches.iter().map(branch)));
    lines
}
