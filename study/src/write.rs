//! Study files and site files as text. `{:?}` gives the shortest digits that read back to the same bits.

use gridshape_agent::Private;
use gridshape_agent::noise::Noise;
use gridshape_common::{Settings, text};
use gridshape_grid::{Generator, Grid, Line, Place, Spec};

use crate::{Base, Format, Quantity, SiteFile};

/// A whole study, under `comments`.
pub fn study(grid: &Grid, private: &[Private], comments: &[String]) -> String {
    let mut lines = head(comments, Format::Paper, &grid.name, Base::of(grid));
    lines.extend(spec(grid));
    for (site, own) in grid.sites.iter().zip(private) {
        lines.push("\n[[site]]".to_owned());
        lines.extend(place(site));
        lines.extend(self::private(own, Base::of(grid)));
    }
    lines.extend(grid.generators.iter().map(generator));
    lines.push("\n[network]\n# from, to, weight\nlines = [".to_owned());
    lines.extend(grid.lines.iter().map(|Line { from, to, weight }| format!("  [{from}, {to}, {weight:?}],")));
    lines.join("\n") + "\n]\n"
}

/// One site's own file, in the earliest format that has all its keys.
pub fn site_file(file: &SiteFile) -> String {
    let tuned = |noise: &Noise| noise.prices_only || noise.difference.is_some() || noise.budget.is_some();
    let later = file.rating.is_some()
        || detailed_key(&file.private).is_some()
        || file.private.noise.as_ref().is_some_and(tuned);
    let format = if later { Format::Detailed } else { Format::Paper };
    let mut lines = vec![format!("format = {}", format as u32)];
    lines.extend(base(file.base()));
    lines.extend(place(&file.place));
    lines.extend(file.rating.map(|rating| measured("rating", rating, Quantity::Rating, file.base())));
    lines.extend(private(&file.private, file.base()));
    lines.join("\n") + "\n"
}

/// A key of `private` that means something only in a detailed study, if it has one.
pub fn detailed_key(private: &Private) -> Option<&'static str> {
    let hides =
        |name| private.noise.as_ref().and_then(|n| n.hide.as_ref()).is_some_and(|h| h.contains_key(name));
    [("limits.headroom", private.limits.headroom), ("limits.energy", private.limits.energy)]
        .into_iter()
        .find_map(|(key, limit)| (limit.is_some() || hides(key)).then_some(key))
}

/// The lines that a study starts with.
pub fn head(comments: &[String], format: Format, name: &str, of: Base) -> Vec<String> {
    let mut lines: Vec<String> = comments.iter().flat_map(|text| text.split('\n')).map(comment).collect();
    lines.extend([format!("format = {}", format as u32), format!("name = {}", quoted(name))]);
    lines.extend(base(of));
    lines
}

/// A key with its per-unit value, and that value in the usual unit as a comment.
pub fn measured(key: &str, value: f64, quantity: Quantity, base: Base) -> String {
    let shown = text::significant(base.engineering(quantity, value), 4);
    format!("{key} = {value:?}  # {shown} {}", quantity.unit())
}

fn comment(line: &str) -> String {
    format!("# {}", text::printable(line.trim_end())).trim_end().to_owned()
}

/// `text` as a TOML string.
pub fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn base(Base { frequency_hz, base_mva }: Base) -> [String; 2] {
    [format!("frequency_hz = {frequency_hz:?}"), format!("base_mva = {base_mva:?}")]
}

fn spec(grid: &Grid) -> [String; 5] {
    let Spec { imbalance, rocof, steady_state, shaping_tolerance, .. } = grid.spec;
    let base = Base::of(grid);
    [
        "\n[spec]".to_owned(),
        measured("imbalance", imbalance, Quantity::Power, base),
        measured("rocof", rocof, Quantity::Rocof, base),
        measured("steady_state", steady_state, Quantity::Frequency, base),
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

/// A site's name, bus and operator.
pub fn place(place: &Place) -> Vec<String> {
    let mut lines = vec![format!("name = {}", quoted(&place.name)), format!("bus = {}", place.bus)];
    lines.extend(place.operator.as_deref().map(|operator| format!("operator = {}", quoted(operator))));
    lines
}

/// A site's limits, prices, noise and demands.
pub fn private(private: &Private, base: Base) -> Vec<String> {
    let (mut lines, limits) = (Vec::new(), private.limits);
    let ranges = [limits.inertia, limits.damping, limits.shaping_gain, limits.shaping_time];
    for (name, range) in Settings::NAMES.iter().zip(ranges) {
        lines.extend(range.map(|range| format!("limits.{name} = {range:?}")));
    }
    lines.extend(limits.min_net_damping.map(|least| format!("limits.min_net_damping = {least:?}")));
    lines.extend(limits.headroom.map(|power| measured("limits.headroom", power, Quantity::Power, base)));
    lines.extend(limits.energy.map(|energy| measured("limits.energy", energy, Quantity::Energy, base)));
    let prices =
        Settings::NAMES.iter().zip(private.price.to_array()).filter(|(_, price)| price.to_bits() != 0);
    lines.extend(prices.map(|(name, price)| format!("price.{name} = {price:?}")));
    lines.extend(private.noise.as_ref().map(noise));
    lines.extend(private.min_privacy.map(|level| format!("min_privacy = \"{level}\"")));
    lines.extend(private.min_peers.map(|peers| format!("min_peers = {peers}")));
    lines.extend(private.bound_masks.then(|| "bound_masks = true".to_owned()));
    lines
}

fn noise(Noise { epsilon, delta, hide, prices_only, difference, budget, .. }: &Noise) -> String {
    let mut keys = vec![format!("epsilon = {epsilon:?}"), format!("delta = {delta:?}")];
    keys.extend(hide.as_ref().map(|hide| {
        let entries: Vec<String> =
            hide.iter().map(|(name, size)| format!("{} = {size:?}", quoted(name))).collect();
        format!("hide = {{ {} }}", entries.join(", "))
    }));
    keys.extend(prices_only.then(|| "prices_only = true".to_owned()));
    keys.extend(difference.map(|difference| format!("difference = {difference:?}")));
    keys.extend(budget.map(|budget| format!("budget = {budget:?}")));
    format!("noise = {{ {} }}", keys.join(", "))
}
