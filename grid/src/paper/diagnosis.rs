//! Why a specification cannot be met, and what can be.

use gridshape_common::replies::Reach;
use gridshape_common::text::significant;
use gridshape_common::{Allocation, Attainable, Status};

use super::Grid;

/// What the sites could give with no limits at all: any positive inertia and net damping.
const UNLIMITED: Reach = Reach {
    inertia: [0.0, f64::INFINITY],
    damping: [0.0, f64::INFINITY],
    shaping_gain: [0.0, f64::INFINITY],
    net_damping: 0.0,
};

/// If public data alone show that no settings meet the specification: why, and what is attainable.
pub fn attainable(grid: &Grid) -> Option<String> {
    let [inertia, damping, gain] = grid.site_totals();
    // A total that is only the rounding of a difference is none.
    let [own_inertia, own_damping, _] = grid.generator_totals().map(|total| 1e-12 * total);
    (inertia <= own_inertia || damping - gain <= own_damping + 1e-12 * gain)
        .then(|| infeasible(grid, None).reason)
}

/// The result when `count` sites have limits that leave them no settings.
pub fn crossed(count: u32) -> Allocation {
    let sites = if count == 1 { "one site".to_owned() } else { format!("{count} sites") };
    Allocation::new(
        Status::Infeasible,
        format!(
            "The limits of {sites} leave no settings at all, once defaults and noise are applied. Such a site should \
             write out all its limits, widen them, let shaping_time meet the turbines' range, or use less noise."
        ),
    )
}

/// The result when the totals are out of reach: of any sites, or of these, whose summed reach is in these units.
pub fn infeasible(grid: &Grid, reach: Option<(Reach, [f64; 4])>) -> Allocation {
    let unscale = |(reach, unit): (Reach, [f64; 4])| {
        let ends = |ends: [f64; 2], k: usize| {
            ends.map(|end| if end >= Reach::OPEN { f64::INFINITY } else { end * unit[k] })
        };
        Reach {
            inertia: ends(reach.inertia, 0),
            damping: ends(reach.damping, 1),
            shaping_gain: ends(reach.shaping_gain, 2),
            net_damping: reach.net_damping * unit[1],
        }
    };
    let reach = reach.map_or(UNLIMITED, unscale);
    let ([own_inertia, own_damping, gain], imbalance) = (grid.generator_totals(), grid.spec.imbalance);
    let damping = [reach.damping[0].max(gain + reach.net_damping), reach.damping[1]];
    let range = |own: f64, [least, most]: [f64; 2]| {
        [most, least].map(|sites| Some(imbalance / (own + sites)).filter(|end| end.is_finite() && *end > 0.0))
    };
    let attainable = Attainable::new(range(own_inertia, reach.inertia), range(own_damping, damping));

    let mut sentences: Vec<String> =
        [inertia_fault(grid, &reach), damping_fault(grid, &reach)].into_iter().flatten().collect();
    let unshapeable = gain_fault(gain, &reach);
    let ranges = unshapeable.is_none().then_some(attainable);
    sentences.push(unshapeable.unwrap_or_else(|| {
        format!(
            "Attainable{}: a RoCoF {}, and a steady state {}.",
            if reach == UNLIMITED { ", before the sites' limits" } else { "" },
            span(attainable.rocof, grid.frequency_hz, "/s", "Hz/s"),
            span(attainable.steady_state, grid.frequency_hz, "pu", "Hz"),
        )
    }));
    let mut allocation = Allocation::new(Status::Infeasible, sentences.join(" "));
    allocation.attainable = ranges;
    allocation
}

fn shown(value: f64) -> String {
    significant(value, 4)
}

fn inertia_fault(grid: &Grid, reach: &Reach) -> Option<String> {
    let (own, needed) = (grid.generator_totals()[0], grid.site_totals()[0]);
    total_fault("RoCoF", "s of inertia", own, needed, reach.inertia)
}

fn damping_fault(grid: &Grid, reach: &Reach) -> Option<String> {
    let (own, [_, needed, gain]) = (grid.generator_totals()[1], grid.site_totals());
    let floor = gain + reach.net_damping;
    if needed > 1e-12 * own && needed <= floor * (1.0 + 1e-9) && floor > reach.damping[0] {
        return Some(format!(
            "There is too little damping to cancel the turbines: the steady state leaves the sites {} pu, and they need \
             more than {} pu to carry a shaping gain of {} pu and stay passive.",
            shown(needed),
            shown(floor),
            shown(gain),
        ));
    }
    total_fault("steady state", "pu of damping", own, needed, reach.damping)
}

fn total_fault(target: &str, what: &str, own: f64, needed: f64, [least, most]: [f64; 2]) -> Option<String> {
    let asks = format!("The {target} asks for {} {what} in all", shown(own + needed));
    let gap = |verdict: &str, end: f64| {
        format!("{asks}, {} of it from the sites, but their limits {verdict} {}.", shown(needed), shown(end))
    };
    if needed <= 1e-12 * own {
        Some(format!("{asks}, but the generators alone already have {}.", shown(own)))
    } else if needed > most {
        Some(gap("fall short: they can give at most", most))
    } else {
        (needed < least).then(|| gap("make them give at least", least))
    }
}

fn gain_fault(gain: f64, reach: &Reach) -> Option<String> {
    let [least, most] = reach.shaping_gain;
    (gain < least || gain > most).then(|| {
        format!(
            "The sites' shaping gains must add up to the turbines' {} pu, but their limits allow {} to {} pu. No RoCoF or \
             steady state is attainable until sites are added, or their limits of damping, shaping_gain or shaping_time change.",
            shown(gain),
            shown(least),
            shown(most),
        )
    })
}

/// A range in per unit and in hertz, rounded inwards so that its ends are themselves attainable.
fn span(ends: [Option<f64>; 2], frequency: f64, unit: &str, hertz: &str) -> String {
    let inwards = |value: f64, round: fn(f64) -> f64| {
        let digit = 10f64.powf(value.log10().floor() - 3.0);
        shown(round(value / digit) * digit)
    };
    let end = |value: f64, round| {
        format!("{} {unit} ({} {hertz})", inwards(value, round), inwards(value * frequency, round))
    };
    match ends {
        [Some(low), Some(high)] if high < low * 1.002 => {
            format!("of {low} {unit} ({} {hertz})", shown(low * frequency))
        }
        [Some(low), Some(high)] => format!("from {} to {}", end(low, f64::ceil), end(high, f64::floor)),
        [None, Some(high)] => format!("below {}", end(high, f64::floor)),
        [Some(low), None] => format!("above {}", end(low, f64::ceil)),
        [None, None] => "of any size".to_owned(),
    }
}
