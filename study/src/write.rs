//! Study files and site files as text. `{:?}` gives the shortest digits that read back to the same bits.

use gridshape_agent::Private;
use gridshape_agent::noise::Noise;
use gridshape_common::{Settings, text};
use gridshape_grid::{Generator, Grid, Line, Place, Spec};

use crate::{Base, FORMAT};

/// A whole study, under `comments`.
pub fn study(grid: &Grid, private: &[Private], comments: &[String]) -> String {
    let mut lines: Vec<String> = comments.iter().flat_map(|text| text.split('\n')).map(comment).collect();
    lines.extend([format!("format = {FORMAT}"), format!("name = {}", quoted(&grid.name))]);
    lines.extend(base(Base::of(grid)));
    lines.extend(spec(grid));
    for (place, private) in grid.sites.iter().zip(private) {
        lines.push("\n[[site]]".to_owned());
        lines.extend(site(place, private));
    }
    lines.extend(grid.generators.iter().map(generator));
    lines.push("\n[network]\n# from, to, weight\nlines = [".to_owned());
    lines.extend(grid.lines.iter().map(|Line { from, to, weight }| format!("  [{from}, {to}, {weight:?}],")));
    lines.join("\n") + "\n]\n"
}

/// One site's own file.
pub fn site_file(of: Base, place: &Place, private: &Private) -> String {
    let head = [format!("format = {FORMAT}")].into_iter().chain(base(of));
    head.chain(site(place, private)).map(|line| line + "\n").collect()
}

fn comment(line: &str) -> String {
    format!("# {}", text::printable(line.trim_end())).trim_end().to_owned()
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn base(Base { frequency_hz, base_mva }: Base) -> [String; 2] {
    [format!("frequency_hz = {frequency_hz:?}"), format!("base_mva = {base_mva:?}")]
}

fn spec(grid: &Grid) -> [String; 5] {
    let Spec { imbalance, rocof, steady_state, shaping_tolerance, .. } = grid.spec;
    let shown = |value: f64| text::significant(value, 4);
    [
        "\n[spec]".to_owned(),
        format!("imbalance = {imbalance:?}  # {} MW", shown(imbalance * grid.base_mva)),
        format!("rocof = {rocof:?}  # {} Hz/s", shown(rocof * grid.frequency_hz)),
        format!("steady_state = {steady_state:?}  # {} Hz", shown(steady_state * grid.frequency_hz)),
        format!("shaping_tolerance = {shaping_tolerance:?}"),
    ]
}

fn generator(&Generator { bus, inertia, damping, turbine_gain, turbine_time, .. }: &Generator) -> String {
    let machine = format!("\n[[generator]]\nbus = {bus}\ninertia = {inertia:?}\ndamping = {damping:?}");
    if turbine_gain > 0.0 {
        format!("{machine}\nturbine_gain = {turbine_gain:?}\nturbine_time = {turbine_time:?}")
    } else {
        machine
    }
}

fn site(place: &Place, private: &Private) -> Vec<String> {
    let mut lines = vec![format!("name = {}", quoted(&place.name)), format!("bus = {}", place.bus)];
    lines.extend(place.operator.as_deref().map(|operator| format!("operator = {}", quoted(operator))));
    let limits = private.limits;
    let ranges = [limits.inertia, limits.damping, limits.shaping_gain, limits.shaping_time];
    for (name, range) in Settings::NAMES.iter().zip(ranges) {
        lines.extend(range.map(|range| format!("limits.{name} = {range:?}")));
    }
    lines.extend(limits.min_net_damping.map(|least| format!("limits.min_net_damping = {least:?}")));
    let prices =
        Settings::NAMES.iter().zip(private.price.to_array()).filter(|(_, price)| price.to_bits() != 0);
    lines.extend(prices.map(|(name, price)| format!("price.{name} = {price:?}")));
    lines.extend(private.noise.as_ref().map(noise));
    lines.extend(private.min_privacy.map(|level| format!("min_privacy = \"{level}\"")));
    lines.extend(private.min_peers.map(|peers| format!("min_peers = {peers}")));
    lines
}

fn noise(Noise { epsilon, delta, hide, .. }: &Noise) -> String {
    let hide = hide.as_ref().map(|hide| {
        let entries: Vec<String> =
            hide.iter().map(|(name, size)| format!("{} = {size:?}", quoted(name))).collect();
        format!(", hide = {{ {} }}", entries.join(", "))
    });
    format!("noise = {{ epsilon = {epsilon:?}, delta = {delta:?}{} }}", hide.unwrap_or_default())
}
