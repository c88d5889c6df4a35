//! One site's name, limits, prices and noise.

use gridshape_agent::noise::Noise;
use gridshape_agent::{Limits, Private};
use gridshape_common::Settings;
use gridshape_grid::Place;

use super::{Checked, Fault, network, range};
use crate::document::unknown_key;
use crate::names::{check_label, check_site_name};

/// Checks all that a site can get wrong without knowing the grid.
pub fn site(place: &Place, private: &Private) -> Checked {
    check_site_name(&place.name).map_err(Fault::at("name"))?;
    network::bus_number("bus", place.bus)?;
    if let Some(operator) = &place.operator {
        check_label("operator", operator).map_err(Fault::at("operator"))?;
    }
    let whose = format!("site \"{}\"", place.name);
    limits(&private.limits, &whose)?;
    net_damping(&private.limits, &whose)?;
    for (name, price) in Settings::NAMES.iter().zip(private.price.to_array()) {
        range::PRICE.check(&format!("price/{name}"), &whose, price)?;
    }
    range::PEERS.check("min_peers", &whose, private.min_peers.unwrap_or(0).into())?;
    private.noise.as_ref().map_or(Ok(()), |chosen| noise(chosen, &whose))
}

/// Refuses settings that no inverter can take.
pub fn settings(site: &str, settings: Settings) -> Checked {
    let whose = format!("site \"{site}\"");
    for ((name, value), range) in Settings::NAMES.iter().zip(settings.to_array()).zip(range::SETTINGS) {
        range.check(name, &whose, value)?;
    }
    if settings.is_passive() {
        return Ok(());
    }
    let Settings { damping, shaping_gain, .. } = settings;
    Err(Fault::new(
        "damping",
        format!("{whose} has a damping of {damping}, which is not above its shaping gain of {shaping_gain}"),
        "an inverter is stable only with more damping than shaping gain",
    ))
}

fn limits(limits: &Limits, whose: &str) -> Checked {
    let stated = [limits.inertia, limits.damping, limits.shaping_gain, limits.shaping_time];
    for ((name, stated), range) in Settings::NAMES.iter().zip(stated).zip(range::SETTINGS) {
        let Some([low, high]) = stated else { continue };
        let path = format!("limits/{name}");
        range.check(&path, whose, low)?;
        range.check(&path, whose, high)?;
        if low > high {
            let cause = format!("`limits.{name}` of {whose} has its low end {low} above its high end {high}");
            return Err(Fault::new(path, cause, "write [low, high]; equal ends fix the setting"));
        }
    }
    limits.headroom.map_or(Ok(()), |power| range::HEADROOM.check("limits/headroom", whose, power))?;
    limits.energy.map_or(Ok(()), |energy| range::ENERGY.check("limits/energy", whose, energy))
}

/// The most net damping. Limits that meet exactly in decimals may miss by a rounding error in binary.
pub fn net_room(most_damping: f64, least_gain: f64) -> f64 {
    most_damping * (1.0 + 4.0 * f64::EPSILON) - least_gain
}

fn net_damping(limits: &Limits, whose: &str) -> Checked {
    if let Some(least) = limits.min_net_damping {
        range::NET_DAMPING.check("limits/min_net_damping", whose, least)?;
    }
    let Some([_, damping]) = limits.damping else { return Ok(()) };
    let gain = limits.shaping_gain.map_or(0.0, |[low, _]| low);
    let room = net_room(damping, gain);
    let (path, shortfall) = match limits.min_net_damping {
        Some(least) if room < least => {
            ("limits/min_net_damping", format!("less than `min_net_damping`, {least}"))
        }
        _ if damping <= gain => ("limits/damping", "no net damping".to_owned()),
        _ => return Ok(()),
    };
    Err(Fault::new(
        path,
        format!(
            "the limits of {whose} contradict each other: a damping of at most {damping} and a shaping gain of \
             at least {gain} leave {shortfall}"
        ),
        "raise the upper limit of damping, or lower the others",
    ))
}

fn noise(noise: &Noise, whose: &str) -> Checked {
    range::EPSILON.check("noise/epsilon", whose, noise.epsilon)?;
    range::DELTA.check("noise/delta", whose, noise.delta)?;
    noise.difference.map_or(Ok(()), |share| range::SHARE_HIDDEN.check("noise/difference", whose, share))?;
    noise
        .budget
        .map_or(Ok(()), |budget| range::budget(noise.epsilon).check("noise/budget", whose, budget))?;
    let Some(hide) = &noise.hide else { return Ok(()) };
    if noise.prices_only || noise.difference.is_some() {
        let cause = format!("the noise of {whose} has `hide` beside `prices_only` or `difference`");
        let remedy = "`hide` names its own numbers and differences: keep one or the other";
        return Err(Fault::new("noise/hide", cause, remedy));
    }
    if hide.is_empty() {
        let remedy = "name a quantity, or leave `hide` out to protect the usual ones";
        return Err(Fault::new("noise/hide", format!("`noise.hide` of {whose} protects nothing"), remedy));
    }
    for (name, &difference) in hide {
        if !Noise::PROTECTABLE.contains(&name.as_str()) {
            return Err(Fault::at("noise/hide")(unknown_key(name, &Noise::PROTECTABLE)));
        }
        range::DIFFERENCE.check(&format!("noise/hide/{name}"), whose, difference)?;
    }
    Ok(())
}
